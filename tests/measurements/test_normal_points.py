"""The fits' measurement model, outliers, and the reduction of a pass to three points."""

from dataclasses import replace

import numpy as np
import pytest

from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.astro.numerical import propagate
from catalog.measurements.corrections import reduce_calibrated
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.model import observe
from catalog.measurements.noise import Calibration
from catalog.measurements.normal_points import reduce_tracklets
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE, Measurements
from catalog.measurements.observations import (
    BY_TIME,
    OFFSET,
    PREDICTED,
    VALUES,
    compare,
    to_observations,
)
from catalog.measurements.troposphere import air_effects
from catalog.simulate.scenarios import SURVEY_SENSORS
from tests.sky import START_S

RADAR = replace(SURVEY_SENSORS[0], noise_by_range_km=())
SIGMAS = np.array([0.02, 0.002, np.radians(0.17), np.radians(0.17)])


def overhead_pass(north_km, offsets_s, sensor=RADAR):
    """An eastward pass at 800 km. It crosses north of the site, or goes through its zenith."""
    site = site_states_cirs(sensor, np.array([START_S]))[0, :3]
    up, east = site / np.linalg.norm(site), np.cross([0, 0, 1], site)
    east /= np.linalg.norm(east)
    state = np.concatenate([site + 800 * up + north_km * np.cross(up, east), 7.45 * east])
    back = gcrf_to_cirs(np.array([START_S])).transpose(0, 2, 1)
    time_s, zero = START_S + offsets_s, np.zeros(1)
    start = rotate_states(back, state[None])
    path = propagate(
        np.array([START_S]), start, zero, zero, np.zeros(len(time_s), dtype=int), time_s
    )
    return state, Measurements(np.array([0, len(time_s)]), time_s, observe(sensor, time_s, path))


def noisy(measurements, seed):
    noise = SIGMAS * np.random.default_rng(seed).standard_normal(measurements.values.shape)
    return measurements._replace(values=measurements.values + noise)


def compared(state, observation):
    comparison = np.empty((4, 8))
    compare(state, observation, comparison)
    return comparison


def test_sightings_agree_with_the_model_that_is_checked_against_orekit():
    state, exact = overhead_pass(900, np.linspace(-60, 60, 7))
    for observation in to_observations(RADAR, exact, np.array([START_S])):
        residuals = observation[VALUES:] - compared(state, observation)[:, PREDICTED]
        assert (np.abs(residuals) < [1e-3, 2e-4, 1e-6, 1e-6]).all()


def test_partials_match_finite_differences():
    state, exact = overhead_pass(900, np.array([-50.0, 0.0, 40.0]))
    for observation in to_observations(RADAR, exact, np.array([START_S])):
        comparison = compared(state, observation)
        for column, step in enumerate([1e-3] * 3 + [1e-5] * 3):
            slope = (compared(state + step * np.eye(6)[column], observation) - comparison)[
                :, PREDICTED
            ] / step
            # The partials leave out light time, which is 4 ms here.
            by_position, by_velocity = np.abs(comparison[:, :6]).reshape(4, 2, 3).max(axis=2).T
            allowed = 2e-3 * by_position if column < 3 else 2e-3 * by_velocity + 5e-3 * by_position
            assert (np.abs(slope - comparison[:, column]) <= allowed).all()
        later = observation.copy()
        later[OFFSET] += 1e-3
        later[1:4] += 1e-3 * observation[4:7]
        rate = (compared(state, later) - comparison)[:, PREDICTED] / 1e-3
        assert rate == pytest.approx(comparison[:, BY_TIME], rel=5e-3, abs=3e-5)


@pytest.mark.parametrize("north_km", [0, 900], ids=["through the zenith", "across north"])
def test_a_pass_keeps_all_its_detections_and_gives_its_state(north_km):
    state, exact = overhead_pass(north_km, np.arange(-60.0, 61, 5))
    assert np.ptp(exact.values[:, FIRST_ANGLE]) > 3 and (
        north_km or exact.values[:, SECOND_ANGLE].max() > 1.56
    )
    reduction = reduce_tracklets(RADAR, Calibration.unknown(), noisy(exact, 1))
    assert not reduction.outliers.any()
    assert np.linalg.norm(reduction.states[0, :3] - state[:3]) < 2.0


def test_outliers_are_named_and_do_not_move_the_arc():
    clean = noisy(overhead_pass(900, np.arange(-40.0, 41, 5))[1], 2)
    dirty = clean._replace(values=clean.values.copy())
    dirty.values[[0, 9], RANGE] += [0.4, 300]
    dirty.values[16, SECOND_ANGLE] += 0.3
    reduction = reduce_tracklets(RADAR, Calibration.unknown(), dirty)
    assert np.argwhere(reduction.outliers).tolist() == [[RANGE, 0], [RANGE, 9], [SECOND_ANGLE, 16]]
    reference = reduce_tracklets(RADAR, Calibration.unknown(), clean)
    assert np.linalg.norm((reduction.states - reference.states)[0, :3]) < 0.6


def test_a_value_on_the_edge_of_rejection_goes_out_once_rather_than_in_and_out():
    clean, verdicts = noisy(overhead_pass(900, np.arange(-20.0, 21, 5))[1], 3), []
    for sigmas in np.linspace(3, 9, 120):
        edged = clean._replace(values=clean.values.copy())
        edged.values[0, RANGE] += sigmas * SIGMAS[RANGE]
        reduction = reduce_tracklets(RADAR, Calibration.unknown(), edged)
        assert np.isfinite(reduction.states).all()
        verdicts.append(bool(reduction.outliers[RANGE, 0]))
    assert verdicts == sorted(verdicts) and not verdicts[0] and verdicts[-1]


@pytest.mark.parametrize("offsets_s", [[0.0], [-2.0, 2.0], np.linspace(-330, 330, 200)])
def test_normal_points_of_any_pass_have_unit_chi2_on_the_true_orbit(offsets_s):
    state, exact = overhead_pass(900, np.array(offsets_s))
    chi2 = []
    for seed in range(60):
        points = reduce_tracklets(RADAR, Calibration.unknown(), noisy(exact, seed)).points
        chi2.append(chi2_on(state, points))
    assert np.mean(chi2) / (4 * min(3, len(offsets_s))) == pytest.approx(1, abs=0.3)


LASER = replace(RADAR, sigma_range_km=0.005, sigma_range_rate_km_s=1e-4, band="light")


def without_angles(measurements, seed, rates=False):
    noise = np.random.default_rng(seed).standard_normal(measurements.values.shape)
    sigmas = [0.005, 1e-4 if rates else np.nan, np.nan, np.nan]
    return measurements._replace(values=measurements.values + sigmas * noise)


def chi2_on(state, points):
    rows = points.observations[0]
    residuals = np.array([row[VALUES:] - compared(state, row)[:, PREDICTED] for row in rows])
    return (np.einsum("kij,jk->ki", points.weights[0], residuals) ** 2).sum()


@pytest.mark.parametrize("rates", [False, True], ids=["ranges", "ranges and rates"])
@pytest.mark.parametrize(("half_span_s", "count"), [(20, 4), (30, 12), (150, 15), (150, 200)])
def test_a_pass_with_no_angles_shows_its_own_noise_and_keeps_its_weight(half_span_s, count, rates):
    state, exact = overhead_pass(900, np.linspace(-half_span_s, half_span_s, count))
    measured = (without_angles(exact, seed, rates) for seed in range(100))
    found = [reduce_tracklets(LASER, Calibration.unknown(), one) for one in measured]
    chi2 = np.mean([chi2_on(state, one.points) for one in found])
    assert chi2 / (3 + 3 * rates) == pytest.approx(1, abs=0.35)
    assert np.sum([one.outliers for one in found]) < 3
    if count > 4:
        variance = np.mean([one.scatter[0, RANGE] ** 2 for one in found])
        assert np.sqrt(variance) == pytest.approx(0.005, rel=0.1)


def test_wild_ranges_are_named_in_a_pass_with_no_angles():
    measured = without_angles(overhead_pass(900, np.linspace(-300, 300, 40))[1], 1)
    measured.values[[7, 20], RANGE] += [0.06, 300]
    found = reduce_tracklets(LASER, Calibration.unknown(), measured)
    assert np.argwhere(found.outliers).tolist() == [[RANGE, 7], [RANGE, 20]]


def test_a_range_with_no_angles_is_delayed_as_the_orbits_elevation_says():
    state, exact = overhead_pass(900, np.array([-330.0, 100.0, 330.0]))
    elevation_rad = exact.values[:, SECOND_ANGLE]
    seen = elevation_rad + air_effects("light", 0.1, elevation_rad, *exact.values.T[:2])[0]
    delay_km = air_effects("light", 0.1, seen, *exact.values.T[:2]).range_km
    assert delay_km.max() > 3 * delay_km.min()
    ranges = exact._replace(values=exact.values + np.array([0, np.nan, np.nan, np.nan]))

    def residuals_km(sensor, added_km):
        delayed = ranges._replace(values=ranges.values + added_km[:, None])
        rows = reduce_calibrated(sensor, Calibration.unknown(), delayed).points.observations[0]
        return [row[VALUES + RANGE] - compared(state, row)[RANGE, PREDICTED] for row in rows]

    in_air = residuals_km(replace(LASER, tropospheric_delay=True), delay_km)
    assert in_air == pytest.approx(residuals_km(LASER, 0 * delay_km), abs=1e-4)


def test_noise_that_is_not_stated_is_read_from_the_scatter():
    silent = replace(RADAR, sigma_range_km=None, sigma_range_rate_km_s=None, sigma_angle_rad=None)
    measurements = noisy(overhead_pass(900, np.arange(-100.0, 101))[1], 4)
    assert reduce_tracklets(silent, Calibration.unknown(), measurements).scatter[
        0
    ] == pytest.approx(SIGMAS, rel=0.2)
