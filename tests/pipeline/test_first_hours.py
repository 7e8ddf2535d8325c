"""From the first UCTs of a cloud to a confirmed collision, a withdrawn suspicion, or a launch."""

import json

import numpy as np
import pytest

from catalog.astro.constants import HOUR_S
from catalog.pipeline.breakups import gather
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import joined, make_objects, states_at
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from tests.breakups.test_kinds import turned
from tests.sky import START_S

# It sees a cloud too seldom to give orbits in the first window.
ONE_RADAR = [survey_radar(SURVEY_SENSORS[0])]
BREAKUP_S = START_S + 2 * HOUR_S
STATE = keplerian_states(800, 0.001, 1.2, 1.0, 0, np.array([0.0]))[0]
EVENTS = """SELECT b.*, catalogue_number FROM breakups b LEFT JOIN objects o ON o.id = parent_id
    ORDER BY catalogue_number"""


def thrown(states, count, sigma_km_s, random):
    states = np.repeat(states, count, axis=0)
    states[:, 3:] += sigma_km_s * random.normal(size=(len(states), 3))
    return make_objects(BREAKUP_S, states, birth_s=BREAKUP_S)


def broken(world, states, days, radars=None):
    """Catalogued parents that are at these states when they break up."""
    rows, start_s = np.arange(len(states)), np.full(len(states), START_S)
    parents = make_objects(START_S, states_at(make_objects(BREAKUP_S, states), rows, start_s))
    known = known_objects(parents, rows, START_S)
    parents.death_s[:] = BREAKUP_S
    world.observe(joined(parents, thrown(states, 30, 0.06, world.random)), days, known, radars)
    return sorted(known.catalogue_number)


def test_a_collision_is_suspected_from_ucts_and_the_same_events_are_confirmed(world, monkeypatch):
    numbers = broken(world, np.array([STATE, turned(STATE, 0.9)]), 2, ONE_RADAR)
    seen, pair_collisions = [], gather._pair_collisions

    def pair_and_look(connection):
        pair_collisions(connection)
        seen.append(connection.exec_driver_sql(EVENTS).all())

    monkeypatch.setattr(gather, "_pair_collisions", pair_and_look)
    world.feed()
    first, final = next(rows for rows in seen if len(rows) == 2), world.rows(EVENTS)
    assert "suspected" in {row.status for row in first}
    assert [row.id for row in first] == [row.id for row in final]
    for rows, within_s in ((first, 60), (final, 1)):
        assert [row.catalogue_number for row in rows] == numbers
        assert [row.collision_with for row in rows] == [row.id for row in rows[::-1]]
        assert [row.time_s for row in rows] == pytest.approx([BREAKUP_S] * 2, abs=within_s)
    assert {(row.status, row.probability) for row in final} == {("confirmed", None)}
    ((members,),) = world.rows("SELECT count(*) FROM breakup_members WHERE probability > 0.5")
    assert members + sum(row.still_to_come for row in final) == pytest.approx(60, abs=8)
    assert not world.rows("SELECT 1 FROM launches")


def test_a_suspicion_is_withdrawn_with_the_file_that_raised_it(world, engine, drain):
    broken(world, STATE[None], 0.4, ONE_RADAR)
    world.feed()
    (event,) = world.rows(EVENTS)
    assert event.status == "suspected" and 15 < event.still_to_come < 60  # of 30
    for (file_id,) in world.rows("SELECT DISTINCT file_id FROM tracklets"):
        with engine.begin() as connection:
            withdraw(connection, file_id)
    drain(engine)
    (ended,) = world.rows(EVENTS)
    assert (ended.id, ended.status, ended.parent_id) == (event.id, "withdrawn", None)


def test_a_deployment_is_listed_as_a_launch(world, orbcat, database_url):
    world.observe(thrown(STATE[None], 8, 0.0012, world.random), 3).feed()
    assert not world.rows("SELECT 1 FROM breakups")
    outside = {"ORBCAT_DATABASE_URL": database_url}
    ((launch_id,),) = world.rows("SELECT id FROM launches")
    shown = json.loads(
        orbcat("launches", "show", launch_id, "--format", "json", env=outside).stdout
    )
    assert shown["objects"] == len(shown["members"]) == world.score().found >= 6
    assert shown["height_km"] == pytest.approx(800, abs=15)
