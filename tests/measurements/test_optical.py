"""Optical attributables, against the true angles and their own covariance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from catalog.astro.constants import ARCSEC_RAD
from catalog.measurements.geometry import spherical_angles, spherical_axes
from catalog.measurements.noise import Calibration
from catalog.measurements.normal_points import reduce_tracklets
from catalog.measurements.observables import Measurements
from catalog.measurements.optical import optical_attributables
from catalog.simulate.campaigns import RING_SENSORS
from tests.sky import START_S

TELESCOPE = replace(
    RING_SENSORS[1], sigma_angle_rad=ARCSEC_RAD, sigma_track_bias_rad=3 * ARCSEC_RAD
)
RATES_RAD_S = 15 * ARCSEC_RAD * np.array([0.8, 0.6])
COUNT = 300


def attributables(sensor, ra_deg, dec_deg, frames=7):
    """Of many tracklets that move along a great circle through one place, and their errors."""
    random = np.random.default_rng(3)
    axes = spherical_axes(*np.radians([[ra_deg], [dec_deg]]))[0]
    offsets_s = np.linspace(-45, 45, frames)
    late_s = (sensor.sigma_time_s or 0.0) * random.normal(size=(COUNT, frames))
    sky = (offsets_s + late_s)[..., None] * RATES_RAD_S
    sky += sensor.sigma_angle_rad * random.normal(size=(COUNT, frames, 2))
    sky += (sensor.sigma_track_bias_rad or 0.0) * random.normal(size=(COUNT, 1, 2))
    values = np.full((COUNT * frames, 4), np.nan)
    values[:, 2], values[:, 3] = spherical_angles(axes[0] + sky.reshape(-1, 2) @ axes[1:])
    found = Measurements(np.arange(COUNT + 1) * frames, START_S + np.tile(offsets_s, COUNT), values)
    points, states, *_ = reduce_tracklets(sensor, Calibration.unknown(), found)
    result = optical_attributables(sensor, points, states)
    own = spherical_axes(*result.angles_rad.T)
    true_turning = RATES_RAD_S @ axes[1:]
    errors = np.hstack([-own[:, 1:] @ axes[0], result.rates_rad_s - own[:, 1:] @ true_turning])
    return result, errors


@pytest.mark.parametrize(("ra_deg", "dec_deg"), [(120, 20), (0, 35), (200, 89.99)])
def test_errors_follow_the_covariance_anywhere_on_the_sky(ra_deg, dec_deg):
    result, errors = attributables(TELESCOPE, ra_deg, dec_deg)
    chi2 = np.einsum("ni,nij,nj->n", errors, np.linalg.inv(result.covariance), errors)
    assert stats.kstest(chi2, stats.chi2(4).cdf).pvalue > 0.001


def test_an_error_that_the_tracklet_shares_does_not_average_down():
    result, _ = attributables(TELESCOPE, 120, 20, frames=31)
    assert np.sqrt(result.covariance[:, 0, 0]) == pytest.approx(3 * ARCSEC_RAD, rel=0.02)


def test_timing_noise_lies_along_the_motion():
    sensor = replace(TELESCOPE, sigma_track_bias_rad=None, sigma_time_s=1.0)
    result, errors = attributables(sensor, 120, 20)
    along = RATES_RAD_S / np.linalg.norm(RATES_RAD_S)
    for axis, ratio in ((along, 15), (along[::-1] * [1, -1], 1)):
        expected_rad_s = ratio * ARCSEC_RAD / (15 * np.sqrt(28))
        assert np.std(errors[:, 2:] @ axis) == pytest.approx(expected_rad_s, rel=0.15)
        stated = np.sqrt(np.median(axis @ result.covariance[:, 2:, 2:] @ axis))
        assert stated == pytest.approx(expected_rad_s, rel=0.05)
