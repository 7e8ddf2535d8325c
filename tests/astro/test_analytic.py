"""The analytic model against the numerical one, and its partials against finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S, MU_KM3_S2, TWO_PI
from catalog.astro.environment import environment_at
from catalog.astro.parameters import DRAG, MEAN_LONGITUDE, MOTION, THRUST
from catalog.astro.secular import drift, drift_and_partials, surface_rates, zonal_rates_rad_s
from catalog.astro.short_period import to_means, to_states
from catalog.astro.time import from_utc
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates

EPOCH_S = from_utc("2025-09-01T00:00:00Z")
WEATHER = SpaceWeather.unknown()


def orbit(axis_km, eccentricity, inclination_deg, node=0.7, perigee=2.0, longitude=1.0, drag=0.0):
    tangent, motion = np.tan(np.radians(inclination_deg) / 2), np.sqrt(MU_KM3_S2 / axis_km**3)
    shape = eccentricity * np.array([np.cos(perigee), np.sin(perigee)])
    return np.array(
        [motion, *shape, tangent * np.cos(node), tangent * np.sin(node), longitude, drag, 0, 0]
    )


def numerically(start, elapsed_s):
    orbits = Orbits.of(np.array([EPOCH_S]), start[None])
    return numerical_means(
        orbits, np.zeros(len(elapsed_s), dtype=int), EPOCH_S + elapsed_s, WEATHER
    )


def test_sun_synchronous_node_keeps_pace_with_the_sun():
    sun_synchronous = orbit(7178.1, 0, 98.60)
    node_rate = zonal_rates_rad_s(sun_synchronous[0], 0.0, np.tan(np.radians(98.60) / 2) ** 2)[0]
    assert node_rate * 365.2422 * DAY_S == pytest.approx(TWO_PI, rel=5e-3)


angles = st.floats(-3, 3)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.floats(6700, 42000), st.floats(0, 0.75), st.floats(0, 150), angles, angles, angles)
def test_mean_elements_come_back_from_their_state(perigee_km, e, inclination, node, perigee, place):
    mean = orbit(perigee_km / (1 - e), e, inclination, node, perigee, place)[None, :6].copy()
    states = to_states(mean)[0]
    assert to_states(to_means(states))[0] == pytest.approx(states, abs=1e-6)


@pytest.mark.parametrize(
    "elements",
    [(7000, 0.001, 98), (7200, 0.05, 65), (7100, 0, 0), (9000, 0.25, 40), (7300, 0.01, 140)],
)
def test_mean_axis_of_a_numerical_orbit_is_steady_where_the_osculating_one_swings_by_km(elements):
    means = numerically(orbit(*elements), np.linspace(0, 12000, 60))
    assert np.cbrt(MU_KM3_S2 / means[:, MOTION] ** 2).std() < 0.08


def test_drift_follows_the_numerical_plane_and_shape_for_three_days():
    start, mean = orbit(7150, 0.004, 72), np.empty(6)
    drift(start, np.zeros((2, 3)), 3 * DAY_S, mean)
    assert 7150 * np.abs(mean - numerically(start, np.array([3 * DAY_S]))[0])[1:5].max() < 1.0


def test_averaged_drag_gives_the_numerical_decay():
    start, day = orbit(6850, 0.002, 51, drag=0.05), np.array([DAY_S])
    rates = orbit_rates(np.array([EPOCH_S]), start[None], WEATHER)[0]
    gained = numerically(start, day) - numerically(orbit(6850, 0.002, 51), day)
    assert start[DRAG] * rates[0, MOTION] * DAY_S == pytest.approx(gained[0, MOTION], rel=0.15)


@pytest.mark.parametrize("elements", [(6900, 0.002, 97), (7500, 0.08, 30), (24000, 0.7, 7)])
def test_drift_partials_match_finite_differences(elements):
    start, elapsed_s = orbit(*elements, drag=0.02), 2 * DAY_S
    rates = surface_rates(start, environment_at(EPOCH_S, WEATHER), 1.0)
    partials, mean, moved = np.zeros((6, 9)), np.empty(6), np.empty(6)
    drift_and_partials(start, rates, elapsed_s, mean, partials)
    for column, step in enumerate([1e-7 * start[0], *[1e-7] * 5, 1e-3, 1e-3, 1e-2]):
        drift(start + step * np.eye(9)[column], rates, elapsed_s, moved)
        expected = (moved - mean) / step
        assert partials[:, column] == pytest.approx(
            expected, abs=0.02 * np.abs(expected).max() + 1e-5
        )
    assert partials[MEAN_LONGITUDE, MOTION] == pytest.approx(elapsed_s, rel=0.01)


@pytest.mark.parametrize("days", [-2, 3, 20])
def test_thrust_spirals_as_edelbaum_has_it_and_ends_after_a_fortnight(days):
    """On a slow spiral, the circular speed falls by the Δv that is spent."""
    start, elapsed_s = orbit(7000, 0.001, 53), np.array([days * DAY_S])
    coasted = numerically(start, elapsed_s)[0]
    start[THRUST] = 5.0
    speeds_m_s = 1e3 * np.cbrt(
        MU_KM3_S2 * np.array([coasted, numerically(start, elapsed_s)[0]])[:, MOTION]
    )
    assert speeds_m_s[0] - speeds_m_s[1] == pytest.approx(5 * min(days, 14), abs=0.15)


def test_the_analytic_model_lags_under_thrust_as_the_numerical_one_does():
    start, day, drifted = orbit(7000, 0.001, 53), np.array([DAY_S]), np.empty((2, 6))
    integrated = []
    for thrust, mean in zip((0.0, 5.0), drifted, strict=True):
        start[THRUST] = thrust
        drift(start, np.zeros((2, 3)), DAY_S, mean)
        integrated.append(numerically(start, day)[0])
    lag_km = 7000 * np.diff(integrated, axis=0)[0, MEAN_LONGITUDE]
    assert lag_km == pytest.approx(-1.5 * 5e-3 * DAY_S, rel=0.01)
    assert 7000 * np.diff(drifted, axis=0)[0, MEAN_LONGITUDE] == pytest.approx(lag_km, abs=2)
