"""The mirrored elements of orbits near i = 180°, against states and the numerical model."""

import numpy as np
import pytest

from catalog.astro.constants import DAY_S
from catalog.astro.elements import are_mirrored, inclinations_rad, nodes_rad, plane_axes, poles
from catalog.astro.parameters import ELEMENTS, IX, IY, MEAN_LONGITUDE, starting_orbits
from catalog.astro.secular import drift, drift_and_partials
from catalog.astro.short_period import states_of, to_means, to_means_in_form
from catalog.estimation.orbits import Orbits, numerical_means
from catalog.simulate.population import keplerian_states
from tests.astro.test_tides import errors_km
from tests.sky import START_S, WEATHER

INCLINATIONS_DEG = np.array([20.0, 140.0, 177.9, 178.0, 178.1, 179.9, 180.0])
STATES = keplerian_states(800.0, 0.02, np.radians(INCLINATIONS_DEG), 0.7, 2.0, 1.0)
NO_RATES = np.zeros((2, 3))


def test_either_form_gives_the_state_and_its_plane_back():
    means = to_means(STATES)
    assert are_mirrored(means)[[2, 4]].tolist() == [False, True]
    assert states_of(means) == pytest.approx(STATES, abs=1e-6)
    assert np.degrees(inclinations_rad(means)) == pytest.approx(INCLINATIONS_DEG, abs=0.03)
    assert nodes_rad(means)[:-1] == pytest.approx(0.7, abs=2e-3)
    momentum = np.cross(STATES[:, :3], STATES[:, 3:])
    momentum /= np.linalg.norm(momentum, axis=1, keepdims=True)
    assert poles(means) == pytest.approx(momentum, abs=1e-3)
    axes = np.array([plane_axes(*mean[[IX, IY]]) for mean in means])
    assert np.cross(axes[:, :3], axes[:, 3:]) == pytest.approx(poles(means), abs=1e-12)


@pytest.mark.parametrize(("row", "mirrored"), [(2, True), (3, True), (4, False), (6, True)])
def test_an_orbit_keeps_its_form_and_drifts_as_the_integration_does(row, mirrored):
    start = starting_orbits(to_means_in_form(STATES[[row]], np.array([mirrored])))
    start[:, ELEMENTS:] = 0.0
    orbit, later_s = Orbits.of(np.array([START_S]), start), np.array([START_S + DAY_S])
    true, drifted = numerical_means(orbit, np.zeros(1, int), later_s, WEATHER), np.empty((1, 6))
    drift(start[0], NO_RATES, DAY_S, drifted[0])
    assert are_mirrored(true).tolist() == [mirrored]
    assert poles(drifted) == pytest.approx(poles(true), abs=1e-4)
    assert np.linalg.norm((states_of(drifted) - states_of(true))[0, :3]) < 25.0


def test_the_partials_of_a_mirrored_orbit_are_those_of_finite_differences():
    start = starting_orbits(to_means(STATES[[4]]))[0]
    mean, moved, partials = np.empty(6), np.empty(6), np.empty((6, len(start)))
    drift_and_partials(start, NO_RATES, DAY_S, mean, partials)
    for column in range(1, MEAN_LONGITUDE + 1):
        drift(start + 1e-6 * (np.arange(len(start)) == column), NO_RATES, DAY_S, moved)
        assert partials[:, column] == pytest.approx((moved - mean) / 1e-6, abs=5e-3)


def test_the_tides_tilt_a_mirrored_orbit_the_right_way():
    without, with_tides = errors_km(keplerian_states(30000.0, 0.01, np.radians(179.0), 1.0, 2.0))
    assert with_tides < 3.0 and with_tides < without / 2.5
