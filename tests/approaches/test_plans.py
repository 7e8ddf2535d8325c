"""Screening an operator's ephemeris with its burns, in the catalogue and as a what-if."""

import csv
import io

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.time import from_utc, to_utc
from catalog.export.approaches import export_cdm
from catalog.formats.cdm import read_cdm
from catalog.formats.oem_reader import read_oem
from catalog.formats.opm import write_opm
from catalog.formats.records import StateVector
from catalog.formats.text import Text
from catalog.formats.tle import write_tle
from catalog.pipeline.approaches.what_if import WHAT_IF_COLUMNS, screen_ephemeris
from catalog.simulate.objects import Burn, states_at, with_burn
from catalog.store.listings.approaches import IS_OPEN, described
from catalog.store.listings.records import fetch
from catalog.store.screenings import request_screening
from tests.approaches.conftest import COVARIANCE
from tests.approaches.planted import crossing, wound_back
from tests.pipeline.conftest import World
from tests.pipeline.deliveries import element_set, give, satellites, take_back
from tests.pipeline.test_whose_orbit import plan, public_set, track
from tests.sky import START_S

BURN_S, TCA_S = START_S + 2.2 * DAY_S + 17, START_S + 2.6 * DAY_S


@pytest.fixture
def world(engine, drain, tmp_path, monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")
    monkeypatch.setenv("ORBCAT_SCREENING_DAYS", "0.7")
    return World(engine, drain, tmp_path)


def fragment(objects, tca_s, number=50001):
    """An OPM of an object that passes 13 m above the first of these."""
    [state] = states_at(objects, np.array([0]), np.array([tca_s]))
    earlier = wound_back(tca_s, crossing(state, 1.5, (0.013, 0, 0))[None], START_S + 2 * DAY_S)
    surface = earlier.drag_m2_kg[0], earlier.radiation_m2_kg[0]
    at = earlier.epoch_s[0], earlier.states_gcrf[0]
    return write_opm(StateVector(number, "DEB", None, *at, COVARIANCE, *surface))


def screened(world, tca_s):
    with world.engine.begin() as connection:
        request_screening(connection, START_S + 2 * DAY_S)
    with world.work().engine.connect() as connection:
        found = fetch(connection, described(1e-4).where(IS_OPEN))
    return [row for row in found if abs(from_utc(row["tca"]) - tca_s) < 60]


@pytest.mark.parametrize(
    ("known_by", "burn_m_s"), [("plan", 0.5), ("set", 0.01), ("tracks", 0.01), ("tracks", 0.5)]
)
def test_a_planned_burn_is_screened_whatever_else_is_known(world, known_by, burn_m_s):
    objects = satellites(1)
    planned = with_burn(objects, Burn(0, BURN_S, (0, burn_m_s / 1000, 0)))
    if known_by == "tracks":
        track(world, objects, 2)
    elif known_by == "set":
        give(world, public_set(objects, 1.9))
    file_id = give(world, plan(planned, 1.95, 3))
    give(world, fragment(planned, TCA_S))
    [found] = screened(world, TCA_S)
    assert found["miss_m"] < 40 and found["first_orbit_source"] == "ephemeris"
    assert not world.rows("SELECT 1 FROM events")
    take_back(world, file_id)
    assert all(row["miss_m"] > 300 for row in screened(world, TCA_S))


def test_our_sharper_orbit_is_screened_until_the_burn_and_a_new_plan_is_screened_again(world):
    objects, before_s = satellites(1), START_S + 2.1 * DAY_S
    planned = with_burn(objects, Burn(0, BURN_S, (0, 0.0005, 0)))
    track(world, objects, 2)
    give(world, fragment(objects, before_s) + fragment(planned, TCA_S, 50002))
    assert not screened(world, TCA_S)
    give(world, plan(planned, 1.95, 3))
    assert [row["first_orbit_source"] for row in screened(world, before_s)] == ["fitted"]
    assert [row["first_orbit_source"] for row in screened(world, TCA_S)] == ["ephemeris"]

    ids, texts = [screened(world, tca_s)[0]["id"] for tca_s in (before_s, TCA_S)], {}
    with world.engine.connect() as connection:
        export_cdm(connection, ids, texts.__setitem__)
    ours, theirs = (read_cdm(Text(texts[f"{k}.cdm"].encode()))[0].parties[0] for k in ids)
    [(name,)] = world.rows("SELECT upper(name) FROM files ORDER BY id DESC LIMIT 1")
    assert (ours.ephemeris, ours.default_covariance, theirs.ephemeris) == (None, False, name)


@pytest.mark.parametrize("after_s", [-17.0, -0.001, 13.0, 43.0])
def test_an_approach_beside_a_burn_is_found_once(world, after_s):
    planned = with_burn(satellites(1), Burn(0, BURN_S, (0, 0.0005, 0)))
    give(world, plan(planned, 1.95, 2.4))
    give(world, fragment(planned, BURN_S + after_s))
    [found] = screened(world, BURN_S + after_s)
    assert found["miss_m"] < 40


def test_a_station_that_follows_its_plan_does_not_approach_the_craft_docked_to_it(world):
    objects = satellites(1)
    give(world, write_tle([element_set(objects, 0, number, 1.9) for number in (41001, 41002)]))
    give(world, plan(with_burn(objects, Burn(0, BURN_S, (0, 0, 0.002))), 1.85, 3))
    screened(world, TCA_S)
    assert world.rows("SELECT count(*) FROM screened_objects") == [(2,)]
    assert not world.rows("SELECT 1 FROM approaches")


def test_a_what_if_finds_the_approach_of_a_plan_and_writes_nothing(world):
    objects = satellites(1)
    planned = with_burn(objects, Burn(0, BURN_S, (0, 0.0005, 0)))
    give(world, public_set(objects, 1.9))
    give(world, fragment(planned, TCA_S))
    with world.engine.connect().execution_options(postgresql_readonly=True) as connection:
        rows = screen_ephemeris(connection, read_oem(Text(plan(planned, 1.95, 3).encode())), 0.005)
    found = [dict(zip(WHAT_IF_COLUMNS, row, strict=True)) for row in rows]
    assert {row["catalogue_number"] for row in found} == {50001}
    nearest = min(found, key=lambda row: row["miss_m"])
    assert nearest["miss_m"] < 40 and nearest["radius_m"] == 7
    assert from_utc(nearest["tca"]) == pytest.approx(TCA_S, abs=0.1, rel=0)


def announced(objects, frame, velocity_km_s, duration_s=0.0, covariance=COVARIANCE):
    """An OPM with a manoeuvre about `BURN_S`, and one from before its epoch."""
    epoch_s = START_S + 1.95 * DAY_S
    [state] = states_at(objects, np.array([0]), np.array([epoch_s]))
    surface = objects.drag_m2_kg[0], objects.radiation_m2_kg[0]
    text = write_opm(StateVector(41001, None, None, epoch_s, state, covariance, *surface))
    for ignition_s in (epoch_s - HOUR_S, BURN_S - duration_s / 2):
        text += f"MAN_EPOCH_IGNITION = {to_utc(ignition_s)}\nMAN_DURATION = {duration_s} [s]\n"
        text += f"MAN_DELTA_MASS = -0.1\nMAN_REF_FRAME = {frame}\n"
        text += "".join(f"MAN_DV_{k + 1} = {value}\n" for k, value in enumerate(velocity_km_s))
    return text


@pytest.mark.parametrize(
    ("frame", "duration_s", "covariance"),
    [("RTN", 0, COVARIANCE), ("TNW", 150, None), ("GCRF", 0, COVARIANCE)],
)
def test_the_manoeuvres_of_an_opm_are_screened(world, frame, duration_s, covariance):
    objects, burn = satellites(1), (0, 0.0005, 0)
    planned = with_burn(objects, Burn(0, BURN_S, burn))
    [axes] = orbit_axes(states_at(objects, np.array([0]), np.array([BURN_S])))
    velocity_km_s = {"RTN": burn, "TNW": (0.0005, 0, 0), "GCRF": axes @ burn}[frame]
    give(world, public_set(objects, 1.9))
    give(world, announced(objects, frame, velocity_km_s, duration_s, covariance))
    give(world, fragment(planned, TCA_S))
    [found], texts = screened(world, TCA_S), []
    assert found["miss_m"] < 40 and found["first_orbit_source"] == "ephemeris"
    assert not world.rows("SELECT 1 FROM events")
    with world.engine.connect() as connection:
        export_cdm(connection, [found["id"]], lambda _, text: texts.append(text))
    [message] = read_cdm(Text(texts[0].encode()))
    assert message.parties[0].default_covariance == (covariance is None)
    # An error of 2% in the burn has moved it by 3 Δv t along the track.
    assert np.sqrt(message.covariance_rtn[0, 1, 1]) > 0.9 * 3 * 1e-5 * (TCA_S - BURN_S)


@pytest.mark.parametrize("along_km_s", [-0.5, 4.0])
def test_the_plan_of_an_opm_ends_where_the_object_comes_down_or_escapes(world, along_km_s):
    give(world, announced(satellites(1), "RTN", (0, along_km_s, 0)))
    [(end_s,)] = world.rows("SELECT max(epoch_s) FROM orbits")
    assert BURN_S - 1 < end_s < BURN_S + HOUR_S


def test_the_command_tries_the_plan_of_a_satellite_that_is_not_catalogued(orbcat, tmp_path):
    planned, tca_s = with_burn(satellites(1), Burn(0, BURN_S, (0, 0.0005, 0))), BURN_S + HOUR_S
    (tmp_path / "plan.oem").write_text(plan(planned, 2.1, 2.3))
    (tmp_path / "fragment.opm").write_text(fragment(planned, tca_s))
    orbcat("run", tmp_path / "fragment.opm")
    listed = orbcat("approaches", "what-if", tmp_path / "plan.oem", "--format", "csv").stdout
    assert float(next(csv.DictReader(io.StringIO(listed)))["miss_m"]) < 40
    (tmp_path / "set.tle").write_text(public_set(planned, 1.9))
    refused = orbcat("approaches", "what-if", tmp_path / "set.tle", check=False)
    assert refused.returncode and "set.tle" in refused.stderr
    assert "Traceback" not in refused.stderr
