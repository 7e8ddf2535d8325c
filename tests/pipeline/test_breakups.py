"""Breakups are noticed unprompted, traced to their origin, and kept apart."""

import json

import numpy as np
import pytest

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.time import to_utc
from catalog.errors import OperatorError
from catalog.pipeline.breakups.declare import declare_breakup, retract_breakup
from catalog.simulate.fragments import break_up
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import joined, make_objects, states_at
from catalog.simulate.population import keplerian_states, low_orbit_population
from catalog.store.exports import state_rows
from catalog.store.ownership import lose, merge
from tests.sky import START_S

BREAKUP_S = START_S + 5 * HOUR_S


def parents(*anomalies_rad, node_rad=1.0):
    return make_objects(
        START_S, keplerian_states(780, 0.001, 1.2, node_rad, 0, np.array(anomalies_rad))
    )


def members(world):
    """The true rows of each breakup's fragments."""
    identities, found = world.score().identities, {}
    for breakup, member in world.rows(
        "SELECT breakup_id, object_id FROM breakup_members WHERE probability > 0.5"
    ):
        found.setdefault(breakup, set()).add(int(identities[str(member)][1:]) - 1)
    return [found[row.id] for row in world.rows("SELECT id FROM breakups ORDER BY time_s")]


def test_a_breakup_in_a_catalogue_names_its_parent_and_leaves_a_bystander_out(
    world, orbcat, database_url
):
    # Row 1 is catalogued and row 2 is not; both share the parent's plane.
    intact = joined(parents(0.0, 0.5, 3.0), low_orbit_population(8, START_S, world.random))
    known = known_objects(intact, np.array([0, 1, *range(3, 11)]), START_S)
    objects = break_up(intact, 0, BREAKUP_S, 25, world.random)
    world.observe(objects, 2, known).feed()

    (event,) = world.rows(
        "SELECT b.*, catalogue_number FROM breakups b JOIN objects o ON o.id = parent_id"
    )
    assert event.catalogue_number == known.catalogue_number[0]
    assert abs(event.time_s - BREAKUP_S) < min(30, 5 * event.time_sigma_s + 1)
    true = states_at(intact, np.array([0]), np.array([event.time_s]))[0]
    assert np.linalg.norm(event.state_gcrf[:3] - true[:3]) < 1.0
    assert members(world)[0] >= set(range(12, 36)) and not members(world)[0] & set(range(1, 11))
    assert not any(number for row, number in world.numbers().items() if row > 11)

    fragments = {
        k for (k,) in world.rows("SELECT object_id FROM breakup_members WHERE probability > 0.5")
    }
    with world.engine.begin() as connection:
        lose(connection, event.parent_id, "unseen")
        before, after = (
            {row[0]: row[2:5] for row in state_rows(connection, time_s)[0]}
            for time_s in (BREAKUP_S - 600, START_S + 2 * DAY_S)
        )
    assert fragments <= after.keys() - before.keys() and event.parent_id not in after
    true = states_at(intact, np.array([0]), np.array([BREAKUP_S - 600]))[0]
    assert np.linalg.norm(before[event.parent_id] - true[:3]) < 3.0

    outside = {"ORBCAT_DATABASE_URL": database_url}
    (listed,) = json.loads(orbcat("breakups", "--format", "json", env=outside).stdout)
    shown = json.loads(
        orbcat("breakups", "show", listed["breakup"], "--format", "json", env=outside).stdout
    )
    growth = [row["objects"] for row in shown["history"]]
    assert growth == sorted(growth) and growth[0] == 0 and growth[-1] == listed["fragments"]
    speeds = [
        np.linalg.norm([m["radial_m_s"], m["along_m_s"], m["across_m_s"]]) for m in shown["members"]
    ]
    assert np.median(speeds) == pytest.approx(30, abs=0.7)


def test_two_breakups_in_one_plane_are_kept_apart(world):
    first = break_up(parents(0.0, 2.0), 0, START_S + HOUR_S, 15, world.random)
    world.observe(break_up(first, 1, START_S + 3 * HOUR_S, 15, world.random), 2).feed()
    times_s = [row.time_s - START_S for row in world.rows("SELECT time_s FROM breakups ORDER BY 1")]
    assert times_s == pytest.approx([HOUR_S, 3 * HOUR_S], abs=60)
    early, late = members(world)
    assert early - {0} == set(range(2, 17)) and late - {1} == set(range(17, 32))


def test_objects_that_only_share_a_plane_are_no_breakup(world):
    world.observe(parents(*np.linspace(0, 6, 12)), 1.5).feed()
    assert world.score().found == 12
    assert not world.rows("SELECT 1 FROM breakups")


def test_a_declared_breakup_gathers_element_sets_from_weeks_later(world, engine, drain):
    intact = parents(0.0)
    objects = break_up(intact, 0, BREAKUP_S, 40, world.random)
    epochs_s = np.append(START_S, np.full(40, START_S + 20 * DAY_S))
    known = known_objects(objects._replace(death_s=np.full(41, np.inf)), np.arange(41), epochs_s)
    world.observe(objects, 0.001, known).feed("*.tle")
    with engine.begin() as connection:
        with pytest.raises(OperatorError, match=f"no orbit that reaches {to_utc(START_S - DAY_S)}"):
            declare_breakup(connection, int(known.catalogue_number[0]), START_S - DAY_S)
        declare_breakup(connection, int(known.catalogue_number[0]), BREAKUP_S + 1500)
    drain(engine)
    assert world.rows("SELECT time_s FROM breakups")[0].time_s == pytest.approx(BREAKUP_S, abs=400)
    assert world.rows("SELECT count(*) FROM breakup_members WHERE probability > 0.5")[0][0] >= 38
    lost = world.rows("SELECT id FROM objects WHERE status = 'lost'")
    assert lost == world.rows("SELECT parent_id FROM breakups")


def test_a_fragment_that_was_taken_for_its_parent_gives_the_number_back(world, engine):
    intact = parents(0.0)
    known = known_objects(intact, np.array([0]), START_S)
    world.observe(break_up(intact, 0, BREAKUP_S, 15, world.random), 2, known).feed()
    cloud = members(world)
    [(fragment_id,)] = world.rows("SELECT min(object_id) FROM breakup_members")
    with engine.begin() as connection:
        merge(connection, fragment_id, 1)
    for _ in range(2):  # the cloud takes the fragment in again once it has an orbit
        world.rows("UPDATE breakups SET to_gather = true RETURNING id")
        world.work()
    [(status, seen_s)] = world.rows("SELECT status, last_seen_s FROM objects WHERE id = 1")
    assert status == "lost" and (seen_s or START_S) < BREAKUP_S
    assert members(world) == cloud


@pytest.mark.parametrize("declared_first", [False, True])
def test_taking_back_a_declaration_leaves_the_breakup_that_the_data_show(
    world, engine, declared_first
):
    intact = parents(0.0)
    known = known_objects(intact, np.array([0]), START_S)
    world.observe(break_up(intact, 0, BREAKUP_S, 15, world.random), 2, known).feed("*.tle")
    if not declared_first:
        world.feed()
    for late_s in (1200, 600):  # the second declaration corrects the first
        with engine.begin() as connection:
            breakup_id = declare_breakup(connection, 70001, BREAKUP_S + late_s)
        world.feed()
    cloud = members(world)
    with engine.begin() as connection:
        assert retract_breakup(connection, breakup_id)
    [event] = world.work().rows("SELECT * FROM breakups")
    assert (event.id, event.status, event.parent_id) == (breakup_id, "confirmed", 1)
    assert event.declared_s is None and event.time_s == pytest.approx(BREAKUP_S, abs=30)
    assert members(world) == cloud and len(cloud[0]) >= 14


def test_a_suspicion_that_was_declared_is_a_suspicion_again(world, engine):
    world.observe(parents(0.0), 0.001, known_objects(parents(0.0), np.array([0]), START_S))
    world.feed("*.tle")
    with engine.begin() as connection:
        declare_breakup(connection, 70001, BREAKUP_S)
    suspicion = "UPDATE breakups SET status = 'suspected', probability = 0.95, declared_s = NULL"
    before = world.rows(f"{suspicion} RETURNING *")
    with engine.begin() as connection:
        assert retract_breakup(connection, declare_breakup(connection, 70001, BREAKUP_S + 900))
    assert world.rows("SELECT * FROM breakups") == before
