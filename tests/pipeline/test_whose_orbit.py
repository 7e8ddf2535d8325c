"""Our own orbit, a public element set and an operator's ephemeris, side by side."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.formats.oem import write_oem
from catalog.formats.records import StateVector
from catalog.formats.tle import write_tle
from catalog.simulate.objects import Burn, states_at, with_burn
from catalog.store import states
from catalog.store.tables.catalogue import objects as table
from tests.pipeline.deliveries import (
    element_set,
    give,
    notes,
    rows_of_day,
    satellites,
    standing,
    take_back,
)
from tests.sky import START_S

DISAGREEMENTS = "SELECT evidence ->> 'used' FROM events WHERE kind = 'disagreement' ORDER BY id"


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")


def track(world, objects, days, of_days=None):
    world.observe(objects, of_days or days).receive("sensors.toml")
    give(world, write_tle([element_set(objects, 0, 41001)]), work=False)
    for day in range(1, days + 1):
        give(world, rows_of_day(world, day))


def public_set(objects, days, ahead_km=0.0):
    one = element_set(objects, 0, 41001, days)
    return write_tle([one._replace(mean_anomaly_rad=one.mean_anomaly_rad + ahead_km / 7280)])


def plan(objects, from_days, to_days, covariances=None):
    time_s = START_S + np.arange(from_days * DAY_S, to_days * DAY_S, 60.0)
    found = states_at(objects, np.zeros(len(time_s), dtype=np.int64), time_s)
    stated = [(covariances or {}).get(row) for row in range(len(time_s))]
    rows = zip(time_s, found, stated, strict=True)
    text = write_oem([StateVector(41001, "SAT 1", None, *row) for row in rows])
    return text.replace("OBJECT_ID = UNKNOWN", "OBJECT_ID = 41001").replace("SAT 1", "41001")


def predicted(world, time_s):
    with world.engine.connect() as connection:
        return states.states_at(connection, time_s, table.c.catalogue_number == 41001)


def error_km(world, objects, days):
    time_s = START_S + days * DAY_S
    true = states_at(objects, np.array([0]), np.array([time_s]))
    return np.linalg.norm((predicted(world, time_s).states - true)[0, :3])


@pytest.mark.parametrize(("ahead_km", "told"), [(2.0, []), (5.9, [("fitted",)])])
def test_a_later_public_set_leaves_a_better_orbit_of_ours_in_use(world, ahead_km, told):
    objects = satellites(1)
    track(world, objects, 2)
    before_km = error_km(world, objects, 2.5)
    give(world, public_set(objects, 2.05, ahead_km))
    assert error_km(world, objects, 2.5) == before_km < 0.2
    assert world.rows(DISAGREEMENTS) == told


@pytest.mark.parametrize("in_a_backlog", [False, True])
def test_a_cross_tagged_set_is_told_of_and_costs_no_custody(world, in_a_backlog):
    objects = satellites(1)
    track(world, objects, 1, 4)
    give(world, rows_of_day(world, 2), work=not in_a_backlog)
    file_id = give(world, public_set(objects, 2.05, 3800), work=not in_a_backlog)
    give(world, rows_of_day(world, 3) + rows_of_day(world, 4)[1:])
    assert standing(world) == [(41001, "confirmed", len(world.truth))]
    assert world.rows("SELECT kind FROM events") == [("disagreement",)]
    assert "41001" in notes(world, file_id) and error_km(world, objects, 4) < 0.2
    take_back(world, file_id)
    assert not world.rows(DISAGREEMENTS)


def test_a_set_that_shows_a_large_burn_is_followed_once_a_tracklet_bears_it_out(world):
    objects = with_burn(satellites(1), Burn(0, START_S + 2.01 * DAY_S, (0, 0.03, 0)))
    track(world, objects, 2, 5)
    give(world, public_set(objects, 3.1))
    assert world.rows(DISAGREEMENTS) == [("fitted",)]
    give(world, rows_of_day(world, 5))
    [(along_m_s,)] = world.rows(
        "SELECT evidence -> 'along_m_s' FROM events WHERE kind = 'manoeuvred'"
    )
    assert along_m_s == pytest.approx(30, rel=0.2)
    [(number, status, _)] = standing(world)
    assert (number, status) == (41001, "confirmed")
    assert all(link["object"] for link in world.links()) and error_km(world, objects, 5) < 1
