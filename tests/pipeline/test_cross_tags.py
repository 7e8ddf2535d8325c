"""Cross-tags, duplicates and mixtures: the tracker mends them, unless an operator made them."""

from itertools import compress, pairwise

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc, to_utc_strings
from catalog.simulate.fleets import thrusting
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states
from catalog.store import ownership
from catalog.store.invariants import find_breaches
from catalog.store.tables.catalogue import identifications, objects, orbits
from catalog.store.tables.tracklets import matches, refusals, tracklets
from tests.pipeline.deliveries import give, rows_of_day
from tests.sky import START_S

FALSE_ID = 999


@pytest.fixture(autouse=True)
def few_windows(monkeypatch):
    monkeypatch.setenv("ORBCAT_WINDOW_HOURS", "24")


def in_line(*anomalies_rad):
    """Objects that follow one another round one orbit. A thousandth of a radian is 7 km."""
    return make_objects(START_S, keplerian_states(780, 0.001, 1.2, 1.0, 0, np.array(anomalies_rad)))


def climbing(*anomalies_rad):
    """Such satellites under thrust, and their element sets."""
    satellites = in_line(*anomalies_rad)
    known = known_objects(satellites, np.arange(len(anomalies_rad)), START_S)
    for row in known.object.tolist():
        satellites = thrusting(satellites, row, (START_S, START_S + 4 * DAY_S), 1.0)
    return satellites, known


def owners(world):
    """The object of each linked tracklet, in time order."""
    return dict(
        world.rows("SELECT id, object_id FROM tracklets WHERE linked_s > 0 ORDER BY start_s")
    )


def arcs(world):
    """Each object's tracklets, in time order."""
    held = owners(world)
    return {one: [k for k in held if held[k] == one] for one in sorted({*held.values()})}


def mis_tag(world, moves, linked_by="association"):
    """Move tracklets, as if the fits had bent to hold them and the objects were now to search."""
    with world.engine.begin() as connection:
        for tracklet_id, owner in moves.items():
            moved = sa.update(tracklets).where(tracklets.c.id == tracklet_id)
            connection.execute(moved.values(object_id=owner, linked_by=linked_by, log_odds=6.0))
        tracked = connection.scalars(sa.select(objects.c.id).where(ownership.TRACKED)).all()
        ownership.recount(connection, tracked, to_search="pool")


def found_false_object(world, members, like, status="confirmed", linked_by="hypothesis"):
    """Make an object of others' tracklets, on a copy of the first orbit of the object `like`."""
    with world.engine.begin() as connection:
        own = sa.select(orbits).where(orbits.c.object_id == like, orbits.c.source == "fitted")
        first = own.where(orbits.c.tracklets >= 4).order_by(orbits.c.id)
        copy = dict(connection.execute(first).first()._mapping, id=10**6, object_id=FALSE_ID)
        connection.execute(sa.insert(objects).values(id=FALSE_ID, status=status))
        connection.execute(sa.insert(orbits).values(copy))
        ownership.recount(connection, [FALSE_ID], orbit_id=copy["id"])
    mis_tag(world, dict.fromkeys(members, FALSE_ID), linked_by)


def fate(world):
    with world.engine.connect() as connection:
        assert not find_breaches(connection)
    return tuple(world.rows(f"SELECT status, merged_into FROM objects WHERE id = {FALSE_ID}")[0])


@pytest.mark.parametrize("apart_rad", [2e-4, 3e-4])
def test_twins_are_each_confirmed_with_their_own_share_of_their_passes(
    world, monkeypatch, apart_rad
):
    monkeypatch.delenv("ORBCAT_WINDOW_HOURS")
    score = world.observe(in_line(0.0, apart_rad), 2).feed().score()
    assert (score.found, score.false, score.duplicates, score.precision) == (2, 0, 0, 1)
    assert score.recall > 0.9


@pytest.mark.parametrize("linked_by", ["association", "operator"])
def test_cross_tagged_twins_get_their_own_tracklets_back(world, linked_by):
    world.observe(in_line(0.0, 4e-4), 1.5).feed()
    true, ((one, ones), (other, others)) = owners(world), arcs(world).items()
    assert world.score()[:5] == (2, 2, 0, 0, 0)
    swapped = {ones[1]: other, ones[3]: other, others[1]: one, others[3]: one}
    mis_tag(world, swapped, linked_by)
    assert owners(world.work()) == (true | swapped if linked_by == "operator" else true)


def test_an_operators_link_stands_among_cross_tags_that_are_mended(world):
    world.observe(in_line(0.0, 4e-4), 1.5).feed()
    (one, ones), (other, others) = arcs(world).items()
    by_hand = {ones[1]: other, others[1]: one}
    mis_tag(world, by_hand, "operator")
    mis_tag(world, {ones[3]: other, others[3]: one, ones[4]: other, others[4]: one})
    assert by_hand.items() <= owners(world.work()).items()


def test_an_old_tracklet_between_twins_goes_to_the_one_whose_arc_holds_it(world):
    world.observe(in_line(0.0, 4e-4), 3).feed()
    true = owners(world)
    with world.engine.begin() as connection:  # both of a pass, so neither goes by elimination
        ownership.unlink(connection, tracklets.c.id.in_(list(true)[4:6]), stage="enlist")
    assert owners(world.work()) == true


def test_a_duplicate_that_a_mis_tag_has_bent_is_merged_without_that_tracklet(world):
    world.observe(in_line(0.0, 0.02), 2).feed()
    true, ((one, ones), (_, others)) = owners(world), arcs(world).items()
    found_false_object(world, [*ones[:4], others[4]], like=one)
    assert owners(world.work()) == true
    assert fate(world) == ("merged", one)


def test_two_objects_that_an_operator_has_told_apart_stay_two(world):
    [(one, ones)] = arcs(world.observe(in_line(0.0), 2).feed()).items()
    found_false_object(world, ones[:4], like=one)
    with world.engine.begin() as connection:
        ruling = {"object_id": FALSE_ID, "known_id": one, "probability": 0.9, "evidence": {}}
        connection.execute(sa.insert(identifications).values(rejected=True, **ruling))
    assert arcs(world.work()) == {one: ones[4:], FALSE_ID: ones[:4]}


def test_a_tracklet_that_an_operator_detached_does_not_come_back_with_a_duplicate(world):
    [(one, ones)] = arcs(world.observe(in_line(0.0), 2).feed()).items()
    found_false_object(world, ones[:4], like=one)
    with world.engine.begin() as connection:
        barred = {"object_id": one, "tracklet_id": ones[2], "by_operator": True}
        connection.execute(sa.insert(refusals).values(barred))
    assert arcs(world.work()) == {one: ones[:2] + ones[3:]}


@pytest.mark.parametrize("linked_by", ["hypothesis", "operator"])
def test_a_lost_mixture_of_two_objects_is_dissolved(world, linked_by):
    world.observe(in_line(0.0, 0.02), 2).feed()
    true, ((one, ones), (_, others)) = owners(world), arcs(world).items()
    mixture = [*ones[:2], *others[2:4]]
    found_false_object(world, mixture, like=one, status="lost", linked_by=linked_by)
    if linked_by == "operator":
        assert arcs(world.work())[FALSE_ID] == mixture
    else:
        assert owners(world.work()) == true
        assert fate(world) == ("dissolved", None)


def test_a_wrong_link_between_named_thrusting_satellites_is_taken_back_by_later_data(world):
    satellites, known = climbing(0.0, 4e-3)
    world.observe(satellites, 3, known).feed("sensors.toml", "catalogue.tle", "day01*")
    # The data stop with the pass after the day's longest gap, in which a burn can do the most.
    header, *rows = rows_of_day(world, 2)
    times_s = np.array([from_utc(row.split(",")[0]) for row in rows])
    in_order_s = np.sort(times_s)
    early = times_s < in_order_s[1 + np.diff(in_order_s).argmax()] + 600
    give(world, [header, *compress(rows, early)])
    (one, ones), (other, others) = arcs(world).items()
    ids, wrong = np.array([ones[-1], others[-1]]), np.array([other, one])
    with world.engine.begin() as connection:  # what a solve leaves that has swapped the last pass
        ownership.take_back(connection, ids)
        ownership.give(connection, ids, wrong, np.full(2, 8.0))
        connection.execute(sa.delete(matches))
        lost = {"log_odds": 6.0, "probability": 0.02, "made_s": ownership.clock_s(connection)}
        for tracklet_id, owner in ((ones[-1], one), (others[-1], other)):
            connection.execute(
                sa.insert(matches).values(object_id=owner, tracklet_id=tracklet_id, **lost)
            )
    assert [owners(world.work())[k] for k in ids] == wrong.tolist()

    give(world, [header, *compress(rows, ~early)])
    score = world.feed("day03*").score()
    assert [owners(world)[k] for k in ids] == [one, other]
    assert world.numbers() == {0: 70001, 1: 70002} and score.precision == 1 and score.recall > 0.9


def test_the_probabilities_of_a_tracklets_rivals_add_up_to_one_at_most(world):
    satellites, known = climbing(0.0, 1e-4, 2e-4)
    world.observe(satellites, 1, known).feed("sensors.toml", "catalogue.tle")
    header, *rows = rows_of_day(world, 1)
    edges, totals = to_utc_strings(START_S + np.arange(0, 1.1, 0.25) * DAY_S), []
    for start, end in pairwise(edges):
        give(world, [header, *(row for row in rows if start <= row < end)])
        totals += world.rows(
            "SELECT sum(probability) FROM matches GROUP BY tracklet_id HAVING count(*) > 1"
        )
    assert 0.5 < max(totals)[0] < 1 + 1e-9
