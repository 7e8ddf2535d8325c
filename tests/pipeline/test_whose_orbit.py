"""Our own orbit, a public element set and an operator's ephemeris, side by side."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.time import to_utc
from catalog.export.passes import forecast_passes
from catalog.export.requests import Oem, Omm, Opm, Passes
from catalog.export.run import export
from catalog.formats.oem import write_oem
from catalog.formats.oem_reader import read_oem
from catalog.formats.records import StateVector
from catalog.formats.text import Text
from catalog.formats.tle import write_tle
from catalog.simulate.objects import Burn, states_at, with_burn
from catalog.store import states
from catalog.store.listings.dossier import load_dossier
from catalog.store.ownership import lose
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


@pytest.mark.parametrize(("ahead_km", "told"), [(5.9, []), (9.0, [("fitted",)])])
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


def exported(world, wanted):
    texts = []
    with world.engine.begin() as connection:
        export(connection, wanted, lambda _, text: texts.append(text))
    return "".join(texts)


def test_a_fresh_set_is_used_once_our_own_orbit_is_the_vaguer(world):
    objects = satellites(1)
    track(world, objects, 1)
    give(world, public_set(objects, 15))
    assert predicted(world, START_S + DAY_S).sources == ["fitted"]
    assert predicted(world, START_S + 15.1 * DAY_S).sources == ["imported"]
    assert error_km(world, objects, 15.1) < 2 and not world.rows(DISAGREEMENTS)


def test_every_export_and_pass_takes_the_same_orbit_and_names_it(world):
    objects = satellites(1)
    planned = with_burn(objects, Burn(0, START_S + 2.3 * DAY_S, (0, 0.001, 0)))
    track(world, objects, 2)
    give(world, public_set(objects, 2.05, 30))
    give(world, plan(planned, 2, 3.5))
    for days, source in ((2.1, "fitted"), (2.9, "ephemeris")):
        at = to_utc(START_S + days * DAY_S)
        assert error_km(world, planned, days) < 0.2
        assert f"ORBIT_SOURCE = {source}" in exported(world, Opm(at=at))
        assert f'ORBIT_SOURCE": "{source}"' in exported(world, Omm(at=at, encoding="json"))
    text = exported(world, Oem(start=to_utc(START_S + 2 * DAY_S)))
    ours, theirs = read_oem(Text(text.encode()))
    assert text.index("source: fitted") < text.index("source: ephemeris")
    assert ours.time_s[-1] == theirs.time_s[0] <= START_S + 2.3 * DAY_S
    with world.engine.connect() as connection:
        passes = forecast_passes(connection, Passes(start=at, hours=12)).rows
        listed = load_dossier(connection, 1)["orbit_sources"]
    assert {row[-1] for row in passes} == {"ephemeris"}
    assert [(row["source"], row["used"], row["doubted"]) for row in listed] == [
        ("fitted", True, False),
        ("imported", False, True),
        ("ephemeris", False, False),
    ]


@pytest.mark.parametrize(("burn_days", "used"), [(2.0, "ephemeris"), (0.0, "fitted")])
def test_an_ephemeris_that_starts_elsewhere_is_used_only_if_a_burn_leads_there(
    world, burn_days, used
):
    objects = satellites(1)
    track(world, objects, 2)
    planned = with_burn(objects, Burn(0, START_S + burn_days * DAY_S + 60, (0, 0.002, 0)))
    give(world, plan(planned, 2.2, 2.6))
    assert world.rows(DISAGREEMENTS) == [(used,)]
    assert predicted(world, START_S + 2.5 * DAY_S).sources == [used]


def test_a_set_that_disagrees_with_an_ephemeris_is_told_of(world):
    objects = satellites(1)
    give(world, plan(objects, 0, 1))
    give(world, public_set(objects, 0.5, 100))
    assert world.rows(DISAGREEMENTS) == [("ephemeris",)] and error_km(world, objects, 0.5) < 0.1


@pytest.mark.parametrize("rows", [[0], [100], [0, 45, 400], range(0, 720, 10)])
def test_an_ephemeris_gives_each_covariance_that_it_states_and_carries_it_on(world, rows):
    stated = {row: np.diag(np.repeat([100.0 + row, 1e-6], 3)) for row in rows}
    give(world, plan(satellites(1), 0, 0.5, stated))
    for row in list(rows)[::7] + list(rows)[-2:]:
        found = predicted(world, START_S + 60 * row).covariance[0]
        assert np.diag(found)[:3] == pytest.approx(100.0 + row, rel=0.45)
    assert np.trace(predicted(world, START_S + 0.49 * DAY_S).covariance[0, :3, :3]) > 300


def test_a_covariance_between_two_states_keeps_its_axes_on_the_orbit():
    objects = satellites(1)
    [state] = states_at(objects, np.array([0]), np.array([START_S + 85]))
    axes = np.kron(np.eye(2), orbit_axes(state))
    stated = axes @ np.diag([0.01, 100, 0.04, 1e-6, 1e-6, 1e-6]) @ axes.T
    head, tail = plan(objects, 0, 0.01, {1: stated}).split("COVARIANCE_START")
    text = f"{head}COVARIANCE_START{tail.replace('T00:01:00', 'T00:01:25')}"
    [found] = read_oem(Text(text.encode()))
    axes = orbit_axes(found.states_gcrf[1])
    own = axes.T @ found.covariance_gcrf[1][:3, :3] @ axes
    assert np.diag(own) == pytest.approx([0.01, 100, 0.04], rel=0.01)


def test_an_object_that_an_earlier_release_left_on_a_worse_set_goes_back_to_our_fit(world):
    objects = satellites(1)
    track(world, objects, 2)
    give(world, public_set(objects, 2.02, 2.0))
    world.rows("UPDATE objects SET orbit_id = (SELECT max(id) FROM orbits) RETURNING id")
    assert predicted(world, START_S + 2.5 * DAY_S).sources == ["fitted"]
    give(world, public_set(objects, 2.05))
    current = "SELECT source FROM objects JOIN orbits ON orbits.id = orbit_id"
    assert world.rows(current) == [("fitted",)]


@pytest.mark.parametrize("why", ["lost", "long unseen"])
def test_a_set_that_disagrees_takes_over_once_our_own_orbit_has_failed(world, why):
    objects, days = with_burn(satellites(1), Burn(0, START_S + DAY_S, (0, 0.01, 0))), 4.5
    track(world, objects, 1)
    if why == "lost":
        with world.engine.begin() as connection:
            lose(connection, 1, "unseen")
        days = 2.1
    give(world, public_set(objects, days))
    assert world.rows(DISAGREEMENTS) == [("imported",)] and standing(world)[0][1] == "confirmed"
    assert error_km(world, objects, days + 1) < 3


def test_a_cross_tagged_set_of_an_untracked_object_is_told_of_once_and_a_burn_is_not(world):
    objects = satellites(1)
    moved = with_burn(objects, Burn(0, START_S + 0.8 * DAY_S, (0, 0.002, 0)))
    for days in (0, 0.5, 2):
        give(world, public_set(moved, days))
    assert not world.rows(DISAGREEMENTS)
    file_id = give(world, public_set(moved, 2.5, 300.0))
    give(world, public_set(moved, 3))
    assert world.rows(DISAGREEMENTS) == [("imported",)]
    assert "km from the one before it" in notes(world, file_id)
    take_back(world, file_id)
    assert not world.rows(DISAGREEMENTS)
