from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.frames import east_north_up, gcrf_to_cirs, gcrf_to_itrf, rotate_states
from catalog.astro.time import from_utc
from catalog.measurements.attributables import System, polynomial_orders, radar_attributables
from catalog.measurements.geometry import site_itrf_km
from catalog.measurements.model import observe
from catalog.measurements.observables import (
    FIRST_ANGLE,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.polynomials import fit_polynomial
from catalog.measurements.sensors import Sensor
from catalog.simulate.objects import make_objects, states_at
from catalog.simulate.radar import Radar, measured

SENSOR = Sensor(
    "A", "radar", 0.7, -1.2, 0.4, 0.02, 0.002, 0.001, ((750, 1.0), (2000, 1.5)), scan_interval_s=3
)
MIDDLE_S = from_utc("2024-03-18T06:00:00Z")
# East, north and up from the radar at the middle of each pass: km, then km/s.
PASSES = {
    "rising": (-900, -500, 700, 6.3, 3.6, 1.0),
    "across north": (0, 900, 600, 7.5, 0, 0),
    "through the zenith": (0, 0, 1400, 5.1, 5.1, 0),
}
TRIALS = 600


def fly_over(name, offsets_s):
    """The true CIRS state and range rate at the middle, and the tracklet without noise."""
    to_gcrf = gcrf_to_itrf(np.array([MIDDLE_S]))[0].T
    place, velocity = np.reshape(PASSES[name], (2, 3)) @ east_north_up(0.7, -1.2)
    state = np.append(to_gcrf @ (site_itrf_km(SENSOR) + place), to_gcrf @ velocity)[None]
    time_s = MIDDLE_S + np.append(0, offsets_s)
    states = states_at(make_objects(MIDDLE_S, state), np.zeros(len(time_s), int), time_s)
    values = observe(SENSOR, time_s, states)
    tracklet = Measurements(np.array([0, len(offsets_s)]), time_s[1:], values[1:])
    return rotate_states(gcrf_to_cirs(time_s[:1]), state)[0], values[0, RANGE_RATE], tracklet


def with_noise(tracklet):
    values = measured(
        Radar(SENSOR), np.tile(tracklet.values, (TRIALS, 1)), np.random.default_rng(1)
    )
    starts = len(tracklet.time_s) * np.arange(TRIALS + 1)
    return Measurements(starts, np.tile(tracklet.time_s, TRIALS), values)


def mean_chi_squares(found, state, rate_km_s):
    """For one degree of freedom: of the position, and of the range rate."""
    miss = found.position_cirs_km - state[:3]
    whitened = np.linalg.solve(found.position_covariance_km2, miss[..., None])[..., 0]
    rate_squares = (found.range_rate_km_s - rate_km_s) ** 2 / found.range_rate_variance_km2_s2
    return (miss * whitened).mean(), rate_squares.mean()


def evenly(length_s, count):
    return np.linspace(-length_s / 2, length_s / 2, count)


@pytest.mark.parametrize("system", System)
@pytest.mark.parametrize("name", PASSES)
@pytest.mark.parametrize(("length_s", "count"), [(3, 2), (30, 11), (170, 35), (300, 3)])
def test_a_pass_without_noise_gives_its_state_to_metres(system, name, length_s, count):
    state, rate_km_s, tracklet = fly_over(name, evenly(length_s, count))
    found = radar_attributables(SENSOR, tracklet, system)
    assert found.epoch_s[0] == pytest.approx(MIDDLE_S, abs=1e-6)
    assert np.linalg.norm(found.position_cirs_km - state[:3]) < 0.003
    assert np.linalg.norm(found.velocity_cirs_km_s - state[3:]) < 0.0003
    assert found.range_rate_km_s[0] == pytest.approx(rate_km_s, abs=1e-4)


@pytest.mark.parametrize("system", System)
@pytest.mark.parametrize("name", ["rising", "across north"])
def test_covariances_follow_chi_square_in_every_system(system, name):
    state, rate_km_s, tracklet = fly_over(name, evenly(45, 16))
    found = radar_attributables(SENSOR, with_noise(tracklet), system)
    assert mean_chi_squares(found, state, rate_km_s) == pytest.approx((1, 1), abs=0.2)


@pytest.mark.parametrize("name", PASSES)
@pytest.mark.parametrize(("length_s", "count"), [(0, 1), (6, 2), (140, 29), (1200, 121), (400, 5)])
def test_covariances_follow_chi_square_at_every_length(name, length_s, count):
    state, rate_km_s, tracklet = fly_over(name, evenly(length_s, count))
    found = radar_attributables(SENSOR, with_noise(tracklet))
    position, rate = mean_chi_squares(found, state, rate_km_s)
    assert rate == pytest.approx(1, abs=0.2)
    if count > 1:
        assert position == pytest.approx(1, abs=0.2)
    else:  # a lone detection is where the object was one light time earlier
        assert np.isnan(found.velocity_cirs_km_s).all()
        assert np.linalg.norm(found.position_cirs_km.mean(axis=0) - state[:3]) < 0.3
        spread = np.trace(np.cov(found.position_cirs_km.T))
        assert np.trace(found.position_covariance_km2.mean(axis=0)) == pytest.approx(spread, 0.15)


def test_unstated_noise_comes_from_the_residuals():
    state, rate_km_s, tracklet = fly_over("rising", evenly(100, 51))
    silent = replace(SENSOR, sigma_range_km=None, sigma_range_rate_km_s=None, sigma_angle_rad=None)
    found = radar_attributables(silent, with_noise(tracklet))
    assert mean_chi_squares(found, state, rate_km_s) == pytest.approx((1, 1), abs=0.2)


def test_range_rate_comes_from_the_ranges_and_gaps_are_skipped():
    state, rate_km_s, tracklet = fly_over("across north", evenly(60, 21))
    noisy = with_noise(tracklet)
    gaps = np.random.default_rng(2).random(noisy.values.shape) < 0.15
    noisy.values[gaps] = noisy.values[:, RANGE_RATE] = np.nan
    found = radar_attributables(SENSOR, noisy)
    assert mean_chi_squares(found, state, rate_km_s) == pytest.approx((1, 1), abs=0.2)


@pytest.mark.parametrize("missing", [RANGE, FIRST_ANGLE, SECOND_ANGLE])
def test_a_tracklet_that_fixes_no_position_gives_nan_and_spares_the_rest(missing):
    noisy = with_noise(fly_over("rising", evenly(30, 11))[2])
    noisy.values[11:22, missing] = np.nan
    unknown = np.isnan(radar_attributables(SENSOR, noisy).position_cirs_km).any(axis=1)
    assert np.flatnonzero(unknown).tolist() == [1]


def test_no_tracklets_give_no_attributables():
    nothing = Measurements(np.zeros(1, int), np.empty(0), np.empty((0, 4)))
    assert radar_attributables(SENSOR, nothing).position_covariance_km2.shape == (0, 3, 3)


def test_orders_are_those_of_the_papers_table():
    orders = polynomial_orders(System.AZIMUTH_ELEVATION, np.array([25, 50, 100, 160]))
    assert orders[:, :3].tolist() == [[2, 1, 1], [2, 2, 2], [4, 4, 2], [6, 6, 4]]


@pytest.mark.parametrize("order", [1, 2, 6])
def test_polynomials_agree_with_numpy(order):
    random = np.random.default_rng(order)
    time_s, values, weights = random.uniform(-90, 90, 20), random.normal(size=20), np.empty((2, 20))
    expected = np.polynomial.Polynomial.fit(time_s[2:], values[2:], order)
    variance = ((expected(time_s) - values)[2:] ** 2).sum() / (17 - order)
    found = fit_polynomial(time_s, np.append([np.nan] * 2, values[2:]), order, weights)
    assert found == pytest.approx((expected(0), expected.deriv()(0), variance))
    assert weights @ values == pytest.approx(found[:2])
