"""A sensor's errors: those of each detection, and those that a whole pass shares."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import ARCSEC_RAD
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.geometry import noise_factor
from catalog.measurements.observables import FIRST_ANGLE, RANGE, SECOND_ANGLE, Measurements
from catalog.measurements.sensors import Sensor

TIME = 4  # the fifth error that a pass can share, after one for each observable
SHARED_ERRORS = 5

# Assumed until the residuals tell: a modest radar, and a small telescope.
ASSUMED_SIGMAS = {
    "radar": (0.05, 0.005, np.radians(0.1), np.radians(0.1)),
    "optical": (0.05, 0.005, 5 * ARCSEC_RAD, 5 * ARCSEC_RAD),
}
LEAST_AZIMUTH_SHARE = 0.05  # at the zenith an azimuth error still moves the beam a little


class Calibration(NamedTuple):
    """What residuals have shown of a sensor. NaN marks what they have not."""

    detection_sigmas: FloatArray  # by observable
    shared_sigmas: FloatArray  # by observable, then time
    biases: FloatArray  # measured less true, likewise; taken off before a fit

    @staticmethod
    def unknown() -> "Calibration":
        """A sensor that has no residuals yet."""
        return Calibration(np.full(4, np.nan), np.zeros(SHARED_ERRORS), np.zeros(SHARED_ERRORS))


def stated_sigmas(sensor: Sensor) -> FloatArray:
    """The noise that the description gives for each observable, or NaN."""
    angle = sensor.sigma_angle_rad
    return np.array(
        [sensor.sigma_range_km, sensor.sigma_range_rate_km_s, angle, angle], dtype=float
    )


def base_sigmas(sensor: Sensor, calibration: Calibration) -> tuple[FloatArray, BoolArray]:
    """The best known noise of each observable, and whether the description gave it."""
    stated, learnt = stated_sigmas(sensor), calibration.detection_sigmas
    fallback = np.where(np.isnan(learnt), ASSUMED_SIGMAS[sensor.kind], learnt)
    return np.where(np.isnan(stated), fallback, stated), ~np.isnan(stated)


def detection_sigmas(sensor: Sensor, base: FloatArray, measurements: Measurements) -> FloatArray:
    """Each detection's noise, a row for each observable, with angles measured on the sky."""
    values = measurements.values
    sigmas: FloatArray = np.outer(base, noise_factor(sensor, np.nan_to_num(values[:, RANGE])))
    if sensor.kind == "radar":
        sigmas[FIRST_ANGLE] *= np.fmax(np.cos(values[:, SECOND_ANGLE]), LEAST_AZIMUTH_SHARE)
    return sigmas


def stated_shared_sigmas(sensor: Sensor) -> FloatArray:
    """The errors that the description says a pass shares."""
    angle = sensor.sigma_track_bias_rad or 0.0
    return np.array([0.0, 0.0, angle, angle, sensor.sigma_time_s or 0.0])
