from unittest import mock

import numba
import numpy as np
import pytest

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2, TWO_PI
from catalog.astro.lambert import solve_lambert
from catalog.simulate.population import keplerian_states

with mock.patch.object(numba.config, "DISABLE_JIT", True):  # compiling it takes half a minute
    from lamberthub import gooding1990

NORTH = np.array([0.0, 0.0, 1.0])


def momentum(states):
    return np.cross(states[:, :3], states[:, 3:])


@pytest.mark.parametrize("revolutions", [0, 1, 14])
@pytest.mark.parametrize("angle_deg", [2, 100, 179.99, 180.01, 350])
@pytest.mark.parametrize("inclination_deg", [0, 51, 89.999, 90.001, 140])
def test_arcs_agree_with_lamberthub(inclination_deg, angle_deg, revolutions):
    ends = keplerian_states(
        [500, 900], 0, np.radians(inclination_deg), 1, 2, np.radians([0, angle_deg])
    )[:, :3].copy()
    elapsed_s, prograde = 6100 * (revolutions + angle_deg / 360), inclination_deg < 90
    pole = NORTH if prograde else -NORTH
    for upper in False, True:
        arcs = solve_lambert(ends[:1], ends[1:], elapsed_s, revolutions, pole, upper, j2=0)
        expected = gooding1990(
            MU_KM3_S2, *ends, elapsed_s, revolutions, prograde, upper, 100, 1e-12, 1e-12
        )
        if expected[0] @ expected[0] > 2 * MU_KM3_S2 / np.linalg.norm(ends[0]):
            assert np.isnan(np.vstack(arcs)).all()  # no satellite is on a hyperbola
        else:
            np.testing.assert_allclose(np.vstack(arcs), expected, atol=1e-7)


def test_the_pole_settles_a_polar_plane_and_a_half_turn():
    ends = keplerian_states(700, 0.1, np.pi / 2, 1, 0, [0, np.pi])
    elapsed_s = 5 * np.pi * np.sqrt(((EARTH_RADIUS_KM + 700) / 0.9) ** 3 / MU_KM3_S2)
    arcs = solve_lambert(
        ends[[0, 0], :3],
        ends[1, :3],
        elapsed_s,
        2,
        momentum(ends)[0],
        np.array([False, True]),
        j2=0,
    )
    assert np.linalg.norm(arcs.departure_km_s - ends[0, 3:], axis=1).min() < 1e-9


@pytest.mark.parametrize(("elapsed_s", "revolutions"), [(3000, 3), (0, 0), (-5, 0), (3000, -1)])
@pytest.mark.parametrize("j2", [0, J2])
def test_an_impossible_arc_is_nan(elapsed_s, revolutions, j2):
    ends = keplerian_states(700, 0, 1, 0, 0, [0, 2])[:, :3]
    arcs = solve_lambert(ends[:1], ends[1:], elapsed_s, revolutions, NORTH, True, j2=j2)
    assert np.isnan(arcs).all()


def drifting(orbits, elapsed_s, j2):
    """States on ellipses that drift at the textbook rates, and their arguments of latitude."""
    height_km, e, inclination, node, perigee, anomaly = orbits
    axis_km = (EARTH_RADIUS_KM + height_km) / (1 - e)
    angle = np.sqrt(MU_KM3_S2 / axis_km**3) * elapsed_s
    drift, cos = j2 * angle * (EARTH_RADIUS_KM / axis_km / (1 - e * e)) ** 2, np.cos(inclination)
    mean = eccentric = anomaly + angle + 0.75 * drift * np.sqrt(1 - e * e) * (3 * cos**2 - 1)
    for _ in range(120):
        eccentric = mean + e * np.sin(eccentric)
    beta = e / (1 + np.sqrt(1 - e * e))
    true = eccentric + 2 * np.arctan2(beta * np.sin(eccentric), 1 - beta * np.cos(eccentric))
    node, perigee = node - 1.5 * drift * cos, perigee + 0.75 * drift * (5 * cos**2 - 1)
    return keplerian_states(height_km, e, inclination, node, perigee, true), perigee + true


@pytest.mark.parametrize(
    ("j2", "most_eccentric", "least_share"), [(0, 0.75, 1), (J2, 0.02, 0.99), (J2, 0.75, 0.98)]
)
def test_a_random_orbit_is_one_of_the_two_arcs(j2, most_eccentric, least_share):
    random, count = np.random.default_rng(1), 3000
    limits = [(300, 2000), (0, most_eccentric), (0, np.pi), *[(0, TWO_PI)] * 3]
    orbits = [random.uniform(*limit, count) for limit in limits]
    elapsed_s = random.uniform(60, 86400, count)
    (start, first_rad), (end, last_rad) = drifting(orbits, 0, j2), drifting(orbits, elapsed_s, j2)
    problem = start[:, :3], end[:, :3], elapsed_s, (last_rad - first_rad) // TWO_PI, momentum(start)
    expected = [
        (drifting(orbits, t + 0.01, j2)[0] - drifting(orbits, t - 0.01, j2)[0])[:, :3] / 0.02
        for t in (0, elapsed_s)
    ]
    errors = [
        np.abs(np.array(solve_lambert(*problem, upper, j2=j2)) - expected).max(axis=(0, 2))
        for upper in (False, True)
    ]
    assert np.mean(np.fmin(*errors) < 1e-5) >= least_share
