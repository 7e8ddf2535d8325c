"""Custody of satellites that manoeuvre: each kind of burn, slot-mates, and a train in a shell."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from sgp4.api import Satrec

from catalog.astro.constants import DAY_S, HOUR_S
from catalog.estimation.manoeuvres import are_working
from catalog.export.requests import Tle
from catalog.export.run import export
from catalog.simulate.campaigns import RING_SENSORS, fleet_survey
from catalog.simulate.fleets import thrusting, trains
from catalog.simulate.fragments import break_up
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import Burn, make_objects, states_at, with_burn
from catalog.simulate.population import geostationary_population, keplerian_states
from catalog.simulate.stripes import survey_ring
from catalog.simulate.telescope import Telescope
from catalog.store.ownership import take_back
from tests.sky import START_S

MANOEUVRES = """SELECT catalogue_number, time_s, evidence FROM events
    JOIN objects o ON o.id = object_id WHERE kind = 'manoeuvred' ORDER BY 1, 2"""
BURN_S = START_S + 1.6 * DAY_S


def satellites(count):
    """In planes of their own at 600 km, with their element sets."""
    turns = np.linspace(0, 5, count)
    objects = make_objects(START_S, keplerian_states(600, 0.001, 1.3, turns, 0, 3 * turns))
    return objects, known_objects(objects, np.arange(count), START_S)


def held(world, known):
    """Check that each satellite has one object, with its number, and return the share of tracks."""
    score, numbers = world.score(), world.numbers()
    assert (score.false, score.duplicates) == (0, 0) and score.precision > 0.99
    assert [numbers[k] for k in known.object] == known.catalogue_number.tolist()
    assert not world.rows("SELECT 1 FROM events WHERE kind IN ('lost', 'recovered', 'merged')")
    return score.recall


def test_each_kind_of_impulse_is_one_event_with_its_size_and_direction(world):
    objects, known = satellites(6)
    kicks_m_s = {0: (0, 0.15, 0), 1: (0, -1.5, 0), 2: (0, 0, 2.5), 3: (0, 0.4, 0)}
    burns = [Burn(k, BURN_S, tuple(1e-3 * np.array(kick))) for k, kick in kicks_m_s.items()]
    second_half = Burn(3, BURN_S + 2900, (0, 0.0004, 0))  # of a Hohmann transfer, in the same gap
    world.observe(with_burn(objects, *burns, second_half), 3.5, known).feed()
    assert held(world, known) > 0.99
    told = world.rows(MANOEUVRES)
    assert [row.catalogue_number for row in told] == known.catalogue_number[:4].tolist()
    assert [row.evidence["along_m_s"] for row in told] == pytest.approx(
        [0.15, -1.5, 0, 0.8], abs=0.06, rel=0.15
    )
    assert abs(told[2].evidence["across_m_s"]) == pytest.approx(2.5, abs=0.5)
    assert all(row.evidence["from_s"] < BURN_S < row.evidence["to_s"] for row in told)
    assert told[1].time_s == pytest.approx(BURN_S, abs=HOUR_S / 2)


def test_days_of_thrust_are_one_episode_and_the_element_set_climbs_too(world):
    objects, known = satellites(3)
    objects = thrusting(objects, 0, (START_S + DAY_S, START_S + 3.5 * DAY_S), 4.0)
    objects = thrusting(objects, 1, (START_S + 2 * DAY_S, START_S + 7 * DAY_S), 4.0)
    world.observe(objects, 5.5, known).feed()
    assert held(world, known) > 0.95
    episodes = [row for row in world.rows(MANOEUVRES) if row.evidence.get("until_s")]
    assert [row.catalogue_number for row in episodes] == known.catalogue_number[:2].tolist()
    assert len(world.rows(MANOEUVRES)) <= 4  # an end of the thrust may look like a small burn
    assert episodes[0].time_s == pytest.approx(START_S + DAY_S, abs=DAY_S / 2)
    assert episodes[0].evidence["along_m_s"] == pytest.approx(10, rel=0.25)

    parts = []
    with world.engine.connect() as connection:
        export(connection, Tle(), lambda _, text: parts.append(text))
    number = str(known.catalogue_number[1])
    first, second = (
        line for line in "".join(parts).splitlines() if line[2:7] == number and line[0] != "0"
    )
    later_s = START_S + 6 * DAY_S
    place_km = Satrec.twoline2rv(first, second).sgp4(2451545.0, (later_s - 37) / DAY_S)[1]
    true_km = states_at(objects, np.array([1]), np.array([later_s]))[0, :3]
    # SGP4's axes are those of the day, 0.36° from GCRF's. Coasting would be 200 km further off.
    assert np.linalg.norm(place_km - true_km) < 70


def test_slot_mates_that_burn_on_the_same_night_keep_their_numbers(world):
    sector_rad, end_s = (0.1, 0.13), START_S + 6 * DAY_S
    objects = geostationary_population(10, START_S, world.random, sector_rad)
    beside = Rotation.from_euler("z", 0.04, degrees=True)  # 30 km, within one control box
    objects.states_gcrf[1] = beside.apply(objects.states_gcrf[0].reshape(2, 3)).ravel()
    outward = objects.states_gcrf[1, :3] / np.linalg.norm(objects.states_gcrf[1, :3])
    objects.states_gcrf[1] += [0, 0, 20, *0.0015 * outward]  # apart in e and i, as operators fly
    known, night_s = known_objects(objects, np.arange(3), START_S), START_S + 3 * DAY_S
    objects = with_burn(
        objects, Burn(0, night_s, (0, 0, 0.0015)), Burn(1, night_s + HOUR_S, (0, 0.00012, 0))
    )
    telescopes = [Telescope(sensor) for sensor in RING_SENSORS]
    tracks = survey_ring(objects, telescopes, START_S, end_s, world.random, sector_rad)
    world.take((objects, tracks, START_S, end_s, known)).feed()
    assert held(world, known) > 0.97
    told = world.rows(MANOEUVRES)
    assert [row.catalogue_number for row in told] == known.catalogue_number[:2].tolist()
    assert [row.time_s for row in told] == pytest.approx([night_s] * 2, abs=DAY_S)
    assert abs(told[0].evidence["across_m_s"]) == pytest.approx(1.5, abs=0.4)
    assert told[1].evidence["along_m_s"] == pytest.approx(0.12, abs=0.04)


def test_a_new_train_is_confirmed_while_it_climbs_through_a_shell(world):
    simulation = fleet_survey(START_S, count=20, train=5, days=4)
    world.take(simulation).feed()
    assert held(world, simulation.known) > 0.93
    assert [world.numbers()[k] for k in range(20, 25)] == [0] * 5
    assert world.rows("SELECT count(*) FROM events WHERE kind = 'new'") == [(5,)]
    assert not world.rows("SELECT 1 FROM breakups")


def test_newcomers_that_hold_their_height_by_a_few_arcs_a_day_are_linked(world):
    turns = np.array([0.0, 2.0, 4.0])
    objects = make_objects(START_S, keplerian_states(340, 0.0005, 1.7, turns, 0, 3 * turns))
    times_s = START_S + DAY_S * np.cumsum(world.random.uniform(0.3, 0.7, (3, 9)), axis=1)
    burns = [Burn(k, time_s, (0, 0.0003, 0)) for k in range(3) for time_s in times_s[k]]
    score = world.observe(with_burn(objects, *burns), 4).feed().score()
    assert (score.found, score.false, score.duplicates) == (3, 0, 0) and score.recall > 0.85


def test_no_fragment_is_taken_for_its_parent_after_a_burn(world):
    objects, known = satellites(3)
    world.observe(break_up(objects, 0, START_S + DAY_S, 40, world.random), 3, known).feed()
    assert not world.rows(MANOEUVRES)
    assert {number for k, number in world.numbers().items() if k >= 3} == {0}


def test_a_train_that_starts_to_climb_after_its_element_sets_keeps_its_numbers(world):
    objects = trains(12, (START_S, START_S + 3 * DAY_S), world.random)
    known = known_objects(objects, np.arange(12), START_S)
    score, numbers = world.observe(objects, 2.5, known).feed().score(), world.numbers()
    assert (score.false, score.duplicates) == (0, 0) and score.recall > 0.9
    assert [numbers[k] for k in known.object] == known.catalogue_number.tolist()
    assert not world.rows("SELECT 1 FROM events WHERE kind = 'new'")


def test_light_debris_keeps_its_drag_and_is_not_said_to_burn(world):
    objects, _ = satellites(2)
    objects.drag_m2_kg[:] = 2.0
    known = known_objects(objects, np.arange(2), START_S)
    world.observe(objects, 3, known).feed()
    assert held(world, known) > 0.99 and not world.rows(MANOEUVRES)
    drags = world.rows("SELECT parameters[7] FROM objects JOIN orbits ON orbits.id = orbit_id")
    assert [drag for (drag,) in drags] == pytest.approx([2.0, 2.0], rel=0.2)


def test_a_claim_stands_when_its_tracklet_falls_behind_a_satellites_search(world):
    objects, known = satellites(1)
    world.observe(thrusting(objects, 0, (START_S, START_S + 7 * DAY_S), 4.0), 6, known)
    world.feed("sensors.toml", "catalogue.tle", "day0[1-5]*")
    [(oldest,)] = world.rows(
        "UPDATE tracklets SET object_id = NULL, linked_s = NULL"
        " WHERE start_s = (SELECT min(start_s) FROM tracklets) RETURNING id"
    )
    world.rows(
        "INSERT INTO matches (object_id, tracklet_id, log_odds, probability, made_s)"
        f" VALUES (1, {oldest}, 2, 0.9, {START_S + DAY_S}) RETURNING 1"
    )
    world.feed("day06*")
    standing = "SELECT object_id, tracklet_id FROM matches WHERE probability > 0.5"
    assert world.rows(standing) == [(1, oldest)]


def test_a_quiet_newcomer_is_taken_to_work_only_if_it_flies_in_a_fleet(world):
    turns, inclinations = np.linspace(0, 5, 9), np.array([1.3] * 8 + [1.5])
    objects = make_objects(START_S, keplerian_states(600, 0.001, inclinations, turns, 0, 3 * turns))
    known = known_objects(objects, np.arange(7), START_S)
    burns = [Burn(k, START_S + 0.7 * DAY_S, (0, 0.0005, 0)) for k in range(7)]
    assert held(world.observe(with_burn(objects, *burns), 2, known).feed(), known) > 0.95
    newcomers = world.rows(
        "SELECT parameters, habits FROM objects JOIN orbits ON orbits.id = orbit_id"
        " WHERE status = 'confirmed' AND catalogue_number IS NULL ORDER BY inclination_rad"
    )
    assert are_working(*map(np.array, zip(*newcomers, strict=True))).tolist() == [True, False]


def test_a_burn_is_withdrawn_with_the_link_that_showed_it(world):
    objects, known = satellites(2)
    for k in (0, 1):
        objects = with_burn(objects, Burn(k, BURN_S, (0, 0.001, 0)))
    world.observe(objects, 3, known).feed()
    first, second = world.rows(MANOEUVRES)
    after = f"SELECT id FROM tracklets WHERE {first.evidence['to_s']} BETWEEN start_s AND end_s"
    with world.engine.begin() as connection:
        take_back(connection, np.array(connection.exec_driver_sql(after).scalars().all()))
    assert world.rows(MANOEUVRES) == [second]
