"""The days that screening, passes and ephemerides cover, by a live clock and in a replay."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.time import from_utc, to_utc
from catalog.export.passes import forecast_passes
from catalog.export.requests import Oem, Passes
from catalog.formats.oem import write_oem
from catalog.formats.oem_reader import read_oem
from catalog.formats.opm import write_opm
from catalog.formats.records import StateVector
from catalog.formats.text import Text
from catalog.simulate.objects import states_at
from catalog.simulate.population import keplerian_states
from catalog.store.listings.objects import ObjectFilter, objects_query
from catalog.store.listings.records import fetch
from catalog.store.present import now_s, present_s
from catalog.store.screenings import request_screening
from tests.approaches.conftest import COVARIANCE
from tests.approaches.planted import crossing, wound_back
from tests.pipeline.conftest import World
from tests.pipeline.deliveries import give, notes
from tests.pipeline.test_whose_orbit import exported
from tests.sky import START_S

FIRST, OTHER = keplerian_states(np.array([800, 1100]), 0.001, np.array([1.7, 0.9]), 1.0, 2.0, 3.0)
RADAR = """[[sensor]]
id = "NORTH"
kind = "radar"
latitude_deg = 48.0
longitude_deg = 8.0
altitude_m = 100.0
"""
SLACK_S = 600  # the wall's clock runs on while a test does


@pytest.fixture
def world(engine, drain, tmp_path, monkeypatch):
    monkeypatch.setenv("ORBCAT_SCREENING_DAYS", "0.25")
    world = World(engine, drain, tmp_path)
    give(world, RADAR, "sensors.toml")
    return world


@pytest.fixture(params=["live", "replay"])
def today_s(request):
    return now_s() if request.param == "live" else START_S


def opm(number, state, at_s, epoch_s):
    earlier = wound_back(at_s, state[None], epoch_s)
    known = earlier.states_gcrf[0], COVARIANCE, earlier.drag_m2_kg[0], earlier.radiation_m2_kg[0]
    return write_opm(StateVector(number, None, None, epoch_s, *known))


def detection(time_s):
    header = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg"
    return [header, f"{to_utc(time_s)},NORTH,a,1500,1,180,40"]


def meet(world, tca_s, epoch_s):
    """Objects 1 and 2 pass at 20 m."""
    second = crossing(FIRST, 1.0, (0.02, 0, 0))
    give(world, opm(1, FIRST, tca_s, epoch_s) + opm(2, second, tca_s, epoch_s))


def screened(world, tca_s, start_s=None):
    with world.engine.begin() as connection:
        request_screening(connection, start_s)
    near = f"abs(tca_s - {tca_s}) < 60 AND miss_km < 0.5"
    return [row.state for row in world.work().rows(f"SELECT state FROM approaches WHERE {near}")]


def assert_all_start_at(world, start_s):
    with world.engine.connect() as connection:
        passes = forecast_passes(connection, Passes(hours=1))
        screening_s = connection.scalar(sa.text("SELECT start_s FROM screenings"))
    ephemeris = read_oem(Text(exported(world, Oem(object=(1,), step_s=3600)).encode()))
    starts_s = [screening_s, passes.start_s, ephemeris[0].time_s[0]]
    assert starts_s == pytest.approx([start_s] * 3, abs=SLACK_S, rel=0)


@pytest.mark.parametrize("stray", ["orbit", "detection"])
def test_one_date_ahead_of_the_rest_moves_no_start(world, today_s, stray):
    tca_s = today_s + 3 * HOUR_S
    meet(world, tca_s, today_s)
    assert screened(world, tca_s) == ["open"]
    if stray == "orbit":
        give(world, opm(3, OTHER, tca_s, today_s + 2 * DAY_S))
    else:
        give(world, detection(today_s + 5 * DAY_S))
        assert world.rows("SELECT count(*) FROM windows") == [(1,)]
    assert screened(world, tca_s) == ["open"]
    assert_all_start_at(world, today_s)


def test_a_detection_dated_in_the_future_brings_no_object_down(world):
    today_s, (low,) = now_s(), keplerian_states(190, 0.001, 0.9)
    give(world, opm(1, low, today_s - HOUR_S, today_s - HOUR_S))
    [(latest_s,)] = world.rows("SELECT latest_s FROM reentries")
    file_id = give(world, detection(today_s + 10 * DAY_S))
    assert latest_s < today_s + 10 * DAY_S and "days ahead" in notes(world, file_id)
    assert world.rows("SELECT status FROM objects") == [("confirmed",)]


def test_the_first_hours_of_an_ephemeris_are_screened(world, today_s):
    tca_s, time_s = today_s + 2 * HOUR_S, today_s + np.arange(0, 0.5 * DAY_S, 120)
    path = states_at(wound_back(tca_s, FIRST[None], today_s), np.zeros(len(time_s), int), time_s)
    give(
        world, write_oem([StateVector(1, None, None, *at) for at in zip(time_s, path, strict=True)])
    )
    give(world, opm(2, crossing(FIRST, 1.0, (0.02, 0, 0)), tca_s, today_s))
    assert screened(world, tca_s) == ["open"]
    assert_all_start_at(world, today_s)


def test_after_eight_silent_days_it_is_today_that_is_screened(world):
    today_s = now_s()
    meet(world, today_s + 3 * HOUR_S, today_s - 8 * DAY_S)
    assert screened(world, today_s + 3 * HOUR_S) == ["open"]
    assert_all_start_at(world, today_s)
    with world.engine.connect() as connection:
        listed = fetch(connection, objects_query(ObjectFilter()))
    assert [row["orbit_age_days"] for row in listed] == pytest.approx([8, 8], abs=0.01)


def test_a_catalogue_that_was_live_stays_so_however_long_it_is_silent(world):
    meet(world, START_S, START_S)
    with world.engine.begin() as connection:
        assert present_s(connection) == START_S
        connection.execute(sa.text(f"UPDATE files SET received_at = '{to_utc(START_S)}'"))
        assert present_s(connection) == pytest.approx(now_s(), abs=SLACK_S, rel=0)


def test_a_simulation_of_the_far_future_is_a_replay(world):
    meet(world, start_s := from_utc("2090-01-01"), start_s)
    with world.engine.connect() as connection:
        assert present_s(connection) == start_s


def test_screening_later_days_makes_nothing_pass_that_is_still_to_come(world):
    tca_s = now_s() + 3 * HOUR_S
    meet(world, tca_s, now_s())
    assert screened(world, tca_s) == screened(world, tca_s, tca_s + DAY_S) == ["open"]
