"""A cloud is noticed from single tracklets, and what only looks like one is not."""

import numpy as np
import pytest

from catalog.astro.constants import HOUR_S
from catalog.breakups.events import Origin
from catalog.breakups.surges import PATIENCE_S, find_surges, is_crowded, unexplained, why_withdrawn
from catalog.breakups.trace_back import resolved_square
from catalog.simulate.detections import detect
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.population import keplerian_states
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.tracking.batch import tracklets_from
from tests.breakups.conftest import BREAKUP_S, orbits_of
from tests.sky import START_S, WEATHER

# The parent, a neighbour 70 km ahead of it, and two others in its plane.
INTACT = make_objects(START_S, keplerian_states(800, 0.001, 1.2, 1.0, 0, np.array([0, 0.01, 1, 4])))
COUNT = 60


@pytest.fixture(scope="module")
def catalogue():
    return orbits_of(INTACT, range(4), START_S)


@pytest.fixture(scope="module")
def origin():
    return Origin(BREAKUP_S, states_at(INTACT, np.array([0]), np.array([BREAKUP_S]))[0])


def tracklets_of(states):
    objects, random = make_objects(BREAKUP_S, states), np.random.default_rng(2)
    radars = [survey_radar(sensor) for sensor in SURVEY_SENSORS]
    tracks = detect(objects, radars, BREAKUP_S, BREAKUP_S + 8 * HOUR_S, random)
    return tracklets_from([(track.sensor, track.measurements) for track in tracks], WEATHER)


def thrown(state, sigma_km_s):
    states = np.tile(state, (COUNT, 1))
    states[:, 3:] += sigma_km_s * np.random.default_rng(1).normal(size=(COUNT, 3))
    return states


@pytest.fixture(scope="module")
def explosion(origin):
    return tracklets_of(thrown(origin.state_gcrf, 0.06))


def surges(tracklets, catalogue, known_s=START_S):
    ucts = unexplained(tracklets, [])
    assert is_crowded(ucts)
    return find_surges(ucts, catalogue, np.full(len(catalogue.epoch_s), known_s), WEATHER)


def test_an_explosion_names_its_parent_and_time_from_the_first_passes(explosion, catalogue):
    (surge,) = surges(explosion, catalogue)
    assert surge.parent == 0 and surge.probability > 0.9
    assert abs(surge.time_s - BREAKUP_S) < min(60, 4 * surge.time_sigma_s)
    assert surge.spread_km_s == pytest.approx(0.06, rel=0.5)


def test_no_bystander_is_blamed_when_the_parent_is_not_catalogued(explosion, catalogue):
    assert surges(explosion, catalogue.take(np.array([2, 3]))) == []


def test_an_object_that_became_known_later_is_no_parent(explosion, catalogue):
    assert surges(explosion, catalogue, explosion.points.epoch_s[0]) == []


def test_a_known_clouds_tracklets_raise_no_second_alarm(explosion, origin):
    assert not is_crowded(unexplained(explosion, [(origin, 0.06)]))


def test_a_deployment_from_a_catalogued_stage_is_no_surge(origin, catalogue):
    assert surges(tracklets_of(thrown(origin.state_gcrf, 0.001)), catalogue) == []


def test_a_cloud_that_only_crosses_an_objects_path_is_not_its_breakup(origin, catalogue):
    pole = np.cross(*origin.state_gcrf.reshape(2, 3))
    crossing = origin.state_gcrf + np.append(np.zeros(3), 0.15 * pole / np.linalg.norm(pole))
    assert surges(tracklets_of(thrown(crossing, 0.03)), catalogue) == []


def test_a_difference_counts_only_beyond_its_error():
    covariance = np.tile(np.diag([1.0, 1e-4]), (2, 1, 1))
    resolved = resolved_square(np.array([[2.0, 0.0], [0.0, 2.0]]), covariance)
    assert resolved == pytest.approx([0, 4], abs=1e-3)


def test_a_suspicion_ends_without_tracklets_or_in_time():
    assert why_withdrawn(50, 0.0) is None
    assert "gone" in why_withdrawn(3, 0.0) and "3 days" in why_withdrawn(50, PATIENCE_S + 1)
