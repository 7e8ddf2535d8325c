"""Twins: their mixed or contested tracklets are set right, unless an operator mixed them."""

import numpy as np
import pytest
import sqlalchemy as sa
from catalog.maintenance.cross_tags import confusable_pairs
from catalog.pipeline.custody.hindsight import looking_back
from catalog.pipeline.identity.duplicates import end_if_false, newly_rivalled, outlived
from catalog.pipeline.identity.twins import Choice, settle_twins

from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.store.orbits import load_current
from catalog.store.ownership import OPEN_WINDOW, TRACKED, exchange, unlink
from catalog.store.tables.catalogue import identifications, objects
from catalog.store.tables.tracklets import hypotheses, tracklets
from catalog.store.tracklets import load_tracklets
from catalog.tracking.association import Matches
from tests.sky import START_S


def test_twins_are_near_in_every_element_even_across_the_turn_of_the_longitude():
    orbits = np.tile([1e-3, 0.001, 0.0, 0.5, 0.2, np.pi - 1e-4, 0.02, 0.02, 0.0], (9, 1))
    orbits[1, 5] *= -1
    orbits[2:8, :6] += np.diag([1e-7, 0.01, 0.01, 0.01, 0.01, 0.1])
    orbits[8] = np.nan
    assert confusable_pairs(orbits).tolist() == [[0, 1]]


@pytest.mark.parametrize("linked_by", ["association", "operator"])
def test_mixed_twins_are_untangled(world, linked_by):
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array([0.0, 4e-4]))
    world.observe(make_objects(START_S, states), 2).feed()
    before = world.links()
    assert world.score()[:5] == (2, 2, 0, 0, 0)

    held = world.rows("SELECT id, object_id FROM tracklets WHERE linked_s > 0 ORDER BY start_s")
    swapped = [row.id for row in (*held[2:4], *held[6:8])]
    with world.engine.begin() as connection:
        exchange(connection, *{row.object_id for row in held}, swapped)
        for statement in (
            "UPDATE objects SET to_fit = false",  # as if the fits had bent to hold them
            f"UPDATE tracklets SET linked_by = '{linked_by}', chi2 = 20,"
            " checked = true, linked_in = (SELECT max(id) FROM windows) WHERE linked_s > 0",
            "UPDATE windows SET stage = 'untangle' WHERE id = (SELECT max(id) FROM windows)",
        ):
            connection.execute(sa.text(statement))
    mixed = world.links()
    assert mixed != before
    assert world.feed().links() == (mixed if linked_by == "operator" else before)


def test_an_old_contested_tracklet_goes_to_the_twin_whose_arc_holds_it(world):
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array([0.0, 4e-4]))
    world.observe(make_objects(START_S, states), 3).feed()
    held = world.rows("SELECT id, object_id FROM tracklets WHERE linked_s > 0 ORDER BY start_s")
    old, owner = held[4]
    with world.engine.begin() as connection:
        unlink(connection, tracklets.c.id == old, stage="enlist")
        versions = load_current(connection, TRACKED)
        pool = load_tracklets(connection, tracklets.c.id == old)
        tied = Matches(np.arange(2), np.zeros(2, dtype=np.int64), np.full(2, 5.0), np.zeros(2))
        uncontested = looking_back(connection, versions, pool, tied, []).log_odds
        odds = looking_back(connection, versions, pool, tied, [old]).log_odds
    assert uncontested.tolist() == [5.0, 5.0]
    assert odds[versions.object_ids == owner] > 10 and odds[versions.object_ids != owner] < 0


def test_an_object_is_outlived_once_its_double_has_been_seen_often_enough_without_it(world):
    states = keplerian_states(780, 0.001, 1.2, np.array([1.0, 2.0]), 0, 0.0)
    world.observe(make_objects(START_S, states), 2).feed()
    early, late = (
        row.id for row in world.rows("SELECT id FROM objects WHERE status = 'confirmed'")
    )
    seen = world.rows(f"SELECT start_s FROM tracklets WHERE object_id = {late} ORDER BY 1 DESC")
    with world.engine.begin() as connection:
        connection.execute(
            sa.update(objects).where(objects.c.id == early).values(last_seen_s=seen[3].start_s)
        )
        assert outlived(connection, [early, late], 3) == []
        asked = {"object_id": late, "known_id": early, "probability": 0.9, "evidence": {}}
        connection.execute(sa.insert(identifications).values(asked))
        assert [outlived(connection, [early, late], count) for count in (3, 4)] == [[early], []]
        connection.execute(sa.update(identifications).values(rejected=True))
        assert outlived(connection, [early, late], 3) == []


def twins_as_hypotheses(world, apart_rad, mixed):
    """Two objects' true tracklets, and hypotheses of them that swap two passes if `mixed`."""
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array([0.0, apart_rad]))
    world.observe(make_objects(START_S, states), 2).feed()
    held = world.rows("SELECT id, object_id FROM tracklets WHERE object_id > 0 ORDER BY start_s")
    owners = sorted({row.object_id for row in held})
    true = [frozenset(row.id for row in held if row.object_id == owner) for owner in owners]
    swapped = {row.id for row in (*held[2:4], *held[6:8])} if mixed else set()
    keys = [own ^ swapped for own in true]
    with world.engine.begin() as connection:
        last = load_current(connection, TRACKED).last
        connection.execute(sa.delete(hypotheses))
        for key, epoch_s, orbit in zip(keys, last.epoch_s, last.parameters, strict=True):
            row = {"members": sorted(key), "epoch_s": epoch_s, "orbit": orbit.tolist()}
            connection.execute(sa.insert(hypotheses).values(score=100.0, **row))
    return owners, true, keys


@pytest.mark.parametrize("mixed", [False, True])
@pytest.mark.parametrize("twin", ["reliable", "not shown", "confirmed"])
def test_a_candidate_is_confirmed_only_with_its_own_share_of_its_twins_passes(world, twin, mixed):
    owners, true, keys = twins_as_hypotheses(world, 4e-4, mixed)
    choices = [Choice(key, key, 0.999, True) for key in keys]
    with world.engine.begin() as connection:
        if twin == "confirmed":
            exchange(connection, *owners, list(true[0] ^ keys[0]))
            del owners[1], choices[1]
        elif twin == "not shown":
            choices[1] = Choice(keys[1], frozenset(), 1.0, False)
        connection.execute(
            sa.update(objects).where(objects.c.id.in_(owners)).values(status="candidate")
        )
        settled = settle_twins(connection, choices)
    assert settled[0].reliable
    assert settled[0].tracklet_ids == (true[0] if twin == "reliable" else true[0] & keys[0])


@pytest.mark.parametrize("linked_by", ["hypothesis", "operator"])
def test_a_lost_mixture_is_dissolved_once_its_true_objects_are_confirmed(world, linked_by):
    states = keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array([0.0, 0.02]))
    world.observe(make_objects(START_S, states), 3).feed()
    before = world.links()
    one, other = (row.id for row in world.rows("SELECT id FROM objects WHERE tracklets > 0"))
    mix = f"""
        INSERT INTO objects (id, status, tracklets, orbit_id)
        SELECT 99, 'lost', 4, orbit_id FROM objects WHERE id = {one};
        UPDATE tracklets SET object_id = 99, linked_by = '{linked_by}' WHERE id IN (
            (SELECT id FROM tracklets WHERE object_id = {one} ORDER BY start_s LIMIT 2) UNION
            (SELECT id FROM tracklets WHERE object_id = {other} ORDER BY start_s LIMIT 2 OFFSET 2));
        UPDATE objects SET confirmed_in = NULL"""
    with world.engine.begin() as connection:
        connection.exec_driver_sql(mix)
        assert newly_rivalled(connection, [one, other, 99]) == []
        just_now = sa.update(objects).where(objects.c.id == other).values(confirmed_in=OPEN_WINDOW)
        connection.execute(just_now)
        assert newly_rivalled(connection, [one, other, 99]) == [99]
        assert end_if_false(connection, 99) == (linked_by != "operator")
    if linked_by != "operator":
        assert world.rows("SELECT status FROM objects WHERE id = 99") == [("dissolved",)]
        assert world.feed().links() == before
