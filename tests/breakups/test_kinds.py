"""Collisions, launches and explosions are told apart."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from catalog.astro.constants import DAY_S
from catalog.breakups.collisions import find_collisions
from catalog.breakups.events import Origin, same_cloud
from catalog.breakups.from_orbits import find_origins
from catalog.breakups.launches import find_trains, shape_spread_km_s
from catalog.estimation.orbits import Orbits
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.population import keplerian_states
from tests.breakups.conftest import orbits_of
from tests.sky import START_S, WEATHER

STATE = keplerian_states(600, 0.001, 1.7, 1.0, 0, np.array([0.0]))[0]


def released(count, sigma_km_s, later_s=DAY_S / 4, state=STATE):
    states = np.tile(state, (count, 1))
    states[:, 3:] += sigma_km_s * np.random.default_rng(3).normal(size=(count, 3))
    return orbits_of(make_objects(START_S, states), range(count), START_S + later_s)


def on_path(state, later_s, sigma_s):
    time_s = np.array([START_S + later_s])
    objects = make_objects(START_S, state[None])
    return Origin(time_s[0], states_at(objects, np.array([0]), time_s)[0], sigma_s)


def turned(state, angle_rad):
    up = state[:3] / np.linalg.norm(state[:3])
    return np.append(state[:3], Rotation.from_rotvec(angle_rad * up).apply(state[3:]))


def test_the_scatter_of_shapes_gives_the_separation_velocity():
    assert shape_spread_km_s(released(300, 0.01, 60)) == pytest.approx(0.01, rel=0.15)


def test_a_deployment_is_a_launch_and_no_breakup_although_its_orbits_meet(cloud):
    everything = Orbits.joined(released(20, 0.001), cloud.after)
    (train,) = find_trains(everything, WEATHER)
    assert sorted(train.rows) == list(range(20))
    assert (train.inclination_rad, train.height_km) == pytest.approx((1.7, 600), rel=0.02)
    (origin,) = find_origins(everything, WEATHER)
    assert origin.time_s == pytest.approx(cloud.origin.time_s, abs=10)


def test_a_weak_explosion_is_no_launch():
    fragments = released(20, 0.005)
    assert find_trains(fragments, WEATHER) == [] and len(find_origins(fragments, WEATHER)) == 1


@pytest.mark.parametrize(
    ("height_km", "phases_rad"),
    [(550, np.arange(0, 6.28, 0.07)), (550, np.arange(10) * 0.2), (35786, np.arange(8) * 1e-3)],
    ids=["a full plane", "slots", "slot-mates in the ring"],
)
def test_objects_on_station_are_no_launch(height_km, phases_rad):
    fleet = make_objects(START_S, keplerian_states(height_km, 0.0, 0.9, 1.0, 0, phases_rad))
    assert find_trains(orbits_of(fleet, range(len(phases_rad)), START_S), WEATHER) == []


def test_crossing_paths_are_a_collision_and_time_it():
    one, other = on_path(STATE, 12, 10.0), on_path(turned(STATE, 1.5), -9, 10.0)
    ((places, origins),) = find_collisions([one, on_path(STATE, 3000, 1.0), other])
    assert places == (0, 2)
    for origin in origins:
        assert origin.time_s == pytest.approx(START_S, abs=0.01) and origin.time_sigma_s < 1
        assert np.linalg.norm(origin.state_gcrf[:3] - STATE[:3]) < 0.1


def test_breakups_at_one_time_but_apart_are_no_collision():
    higher = turned(STATE, 1.5) * [1.01, 1.01, 1.01, 1, 1, 1]
    assert find_collisions([on_path(STATE, 0, 10.0), on_path(higher, 0, 10.0)]) == []
    assert find_collisions([on_path(STATE, 0, 1.0), on_path(turned(STATE, 1.5), 60, 1.0)]) == []


def test_a_cloud_is_the_same_although_its_node_has_drifted():
    low = keplerian_states(600, 0.001, 0.5, 1.0, 0, np.array([0.0]))[0]
    assert same_cloud(on_path(low, 0, 1.0), on_path(low, DAY_S, 1.0))
    assert not same_cloud(on_path(low, 0, 1.0), on_path(turned(low, 0.1), 0, 1.0))
