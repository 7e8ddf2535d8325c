"""Screening, against a search of every pair at every few seconds."""

import numpy as np
import pytest

from catalog.approaches.docked import are_docked
from catalog.approaches.ephemeris import SPAN_S, make_ephemerides, span_at
from catalog.approaches.screening import Screened, screen_span
from catalog.approaches.succession import earlier_findings
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.parameters import EX, MEAN_LONGITUDE, MOTION
from catalog.estimation.imported import from_states
from catalog.estimation.orbits import trajectory_gcrf
from catalog.simulate.objects import make_objects
from catalog.simulate.population import keplerian_states, low_orbit_population
from tests.approaches.planted import crossing, wound_back
from tests.sky import START_S, WEATHER

SPANS = range(span_at(START_S) + 2, span_at(START_S) + 5)
# Perigee, eccentricity, the angle between the two paths, and the ratio of their speeds.
REGIMES = {
    "low": (700, 0.002, 1.5, 1.0),
    "head on": (550, 0.001, 3.1, 1.0),
    "low and slow": (800, 0.001, 0.01, 1.0),
    "decaying": (260, 0.001, 2.0, 1.0),
    "transfer orbit at perigee": (400, 0.001, 0.8, 1.31),
    "two transfer orbits": (300, 0.72, 2.5, 1.0),
    "navigation": (20200, 0.005, 1.0, 1.0),
    "inclined through the ring": (35786, 0.0002, 0.2, 1.0),
    "slow in the ring": (35786, 0.0002, 0.001, 1.0),
}


def orbits_of(objects, sigma_km=0.02):
    covariance = np.diag(np.repeat([sigma_km, 1e-3 * sigma_km], 3) ** 2)
    surface = np.column_stack([objects.drag_m2_kg, objects.radiation_m2_kg])
    return from_states(
        objects.epoch_s, objects.states_gcrf, np.tile(covariance, (len(surface), 1, 1)), surface
    )


@pytest.fixture(scope="module")
def population():
    random, states, times_s = np.random.default_rng(5), [], []
    for perigee_km, eccentricity, angle_rad, speed_share in list(REGIMES.values()) * 4:
        tilt = random.uniform(0, 3.0 if perigee_km < 30000 else 0.002)
        place = *random.uniform(0, 6.28, 2), random.normal(0, 0.05)
        (state,) = keplerian_states(perigee_km, eccentricity, tilt, *place)
        states += [state, crossing(state, angle_rad, random.uniform(-2.5, 2.5, 3), speed_share)]
        times_s += [SPAN_S * random.uniform(SPANS.start + 0.3, SPANS.stop - 0.3)] * 2
    others = low_orbit_population(70, START_S, random).states_gcrf
    objects = wound_back([*times_s, *[START_S] * 70], np.vstack([states, others]), START_S)
    return orbits_of(objects), random.choice([5.0, 100.0], len(objects.epoch_s))


def screened(orbits, reach_km, changed, threshold=1.0, radius_km=0.005):
    """Rows of the two orbits, the time, the miss and the probability."""
    made, found = make_ephemerides(orbits, SPANS.start, SPANS.stop, WEATHER), []
    for span in SPANS:
        own = made.span == span
        rows = made.orbit[own]
        ephemeris = made.nodes[own], made.error_km[own]
        always = rows, rows, np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
        sizes = reach_km[rows], np.full(len(rows), radius_km)
        objects = Screened(orbits.take(rows), *ephemeris, *sizes, changed[rows], *always)
        some = screen_span(objects, span, 0.0, threshold, WEATHER)
        miss_km = np.linalg.norm(some.encounters.relative[:, :3], axis=1)
        assert ((some.risks.probability >= 0) & (some.risks.probability <= 1)).all()
        found.append(
            np.column_stack([rows[some.pair], some.tca_s, miss_km, some.risks.probability])
        )
    return np.array(sorted(np.vstack(found).tolist()))


def brute_force(orbits, reach_km):
    """Rows of the two orbits, the time and the miss, integrating each from its epoch."""
    count, times_s = len(reach_km), np.arange(SPANS.start * SPAN_S, SPANS.stop * SPAN_S + 1, 20.0)
    which = np.arange(count).repeat(len(times_s))
    paths = trajectory_gcrf(orbits, which, np.tile(times_s, count), WEATHER).reshape(count, -1, 6)
    found = []
    for k in range(count):
        line, motion = np.split(paths[k + 1 :] - paths[k], 2, axis=2)
        closing = np.einsum("nti,nti->nt", line, motion) < 0
        others, steps = np.nonzero(closing[:, :-1] & ~closing[:, 1:])
        near = np.linalg.norm(line[others, steps], axis=1) < 600
        found += [
            (k, k + 1 + other, step) for other, step in zip(others[near], steps[near], strict=True)
        ]
    pair, time_s = np.array(found)[:, :2], times_s[np.array(found)[:, 2]] + 10
    for halving in range(20):
        states = trajectory_gcrf(orbits, pair.ravel(), time_s.repeat(2), WEATHER)
        line, motion = np.split(states[1::2] - states[::2], 2, axis=1)
        time_s -= 5 * 0.5**halving * np.sign((line * motion).sum(axis=1))
    miss_km = np.linalg.norm(line, axis=1)
    return np.column_stack([pair, time_s, miss_km])[miss_km < reach_km[pair].max(axis=1)]


def test_no_approach_is_missed_in_any_regime_and_times_agree_to_a_millisecond(population):
    orbits, reach_km = population
    true, found = brute_force(*population), screened(orbits, reach_km, reach_km > 0)
    planted = {(2 * k, 2 * k + 1) for k in range(4 * len(REGIMES))}
    assert planted <= set(map(tuple, true[:, :2].tolist())) and len(true) > 2 * len(planted)
    assert found[:, :2].tolist() == true[:, :2].tolist()
    assert np.abs(found[:, 2] - true[:, 2]).max() < 1e-3
    assert np.abs(found[:, 3] - true[:, 3]).max() < 1e-3


def test_only_pairs_with_a_changed_object_are_screened_again(population):
    orbits, reach_km = population
    changed = np.arange(len(reach_km)) % 5 == 0
    every, some = screened(orbits, reach_km, reach_km > 0), screened(orbits, reach_km, changed)
    wanted = changed[every[:, :2].astype(int)].any(axis=1)
    assert 0 < len(some) < len(every) and some == pytest.approx(every[wanted], abs=1e-5, rel=0)


def test_a_risk_is_found_however_wide_its_miss_and_a_safe_wide_pass_is_not_listed():
    """As in real messages: one orbit is vague along its track, and both are sharp across it."""
    random, states, sigmas_km = np.random.default_rng(7), [], []
    for perigee_km, eccentricity, angle_rad, speed_share in list(REGIMES.values()) * 10:
        place = *random.uniform(0, 6.28, 2), random.normal(0, 0.6)
        (state,) = keplerian_states(perigee_km, eccentricity, random.uniform(0, 3), *place)
        other = crossing(state, angle_rad, (random.normal(0, 0.03), 0, 0), speed_share)
        states += [state, other]
        sigmas_km += [0.0, random.uniform(5, 30)]
    count, time_s = len(states), SPAN_S * (SPANS.start + 1.4)
    orbits = orbits_of(make_objects(time_s, np.array(states)), 0.002)
    sigma_rad = np.array(sigmas_km) / np.cbrt(MU_KM3_S2 / orbits.parameters[:, MOTION] ** 2)
    orbits.covariance[:, MEAN_LONGITUDE, MEAN_LONGITUDE] += sigma_rad**2
    orbits.parameters[:, MEAN_LONGITUDE] += sigma_rad * random.uniform(-2.5, 2.5, count)
    every = np.ones(count, bool)
    wide = screened(orbits, np.full(count, 100.0), every, radius_km=0.015)
    found = screened(orbits, np.full(count, 5.0), every, 1e-4, 0.015)
    miss_km, probability = wide[:, 3:].T
    assert ((miss_km > 9) & (probability > 1e-4)).sum() > 10
    wanted = (miss_km < 5) | (probability >= 5e-5)
    assert not wanted.all() and found == pytest.approx(wide[wanted], abs=1e-5, rel=0)


@pytest.mark.parametrize(
    ("height_km", "element", "apart_km", "sigma_km", "docked"),
    [
        (420, MEAN_LONGITUDE, 0.0, 0.01, True),
        (420, MEAN_LONGITUDE, 1.0, 0.5, True),  # two element sets of one station
        (420, MEAN_LONGITUDE, 1.0, 0.01, False),  # a formation that is well tracked
        (35786, EX, 4.0, 5.0, False),  # slot-mates, however vague
    ],
)
def test_docked_craft_are_told_from_neighbours(height_km, element, apart_km, sigma_km, docked):
    states = keplerian_states(height_km, 1e-4, 0.9, 1.0, 2.0, 3.0).repeat(2, axis=0)
    orbits = orbits_of(wound_back(START_S, states, START_S), sigma_km)
    orbits.parameters[1, element] += apart_km / (6378 + height_km)
    assert are_docked(orbits, np.array([[0, 1]]), WEATHER).tolist() == [docked]


def test_an_approach_is_known_again_after_seconds_but_not_half_a_revolution_later():
    states = np.tile(keplerian_states(700, 0.0, 1.0, 0.0, 0.0, 0.0), (3, 2, 1))
    pair, tca_s = np.array([[1, 2], [1, 2], [1, 3]]), np.array([2950.0, 4.0, 0.0])
    assert earlier_findings(pair, tca_s, states, pair[:1], np.zeros(1)).tolist() == [-1, 0, -1]
