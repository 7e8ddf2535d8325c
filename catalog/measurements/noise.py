"""A sensor's errors: those of each detection, and those that a whole pass shares."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import ARCSEC_RAD
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.geometry import noise_factor
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor

TIME = 4  # the fifth error that a pass can share, after one for each observable
SHARED_ERRORS = 5
# A sensor's systematic errors are a bias of each of those, the air's two effects on it, and the
# annual aberration of a telescope that measures against the stars.
BENDING, DELAY, ABERRATION = 5, 6, 7
SYSTEMATIC_ERRORS = 8

# Assumed until the residuals tell: a modest radar, and a small telescope.
ASSUMED_SIGMAS = {
    "radar": (0.05, 0.005, np.radians(0.1), np.radians(0.1)),
    "optical": (0.05, 0.005, 5 * ARCSEC_RAD, 5 * ARCSEC_RAD),
}
# How far off such a sensor may be throughout, in each observable and in time.
ASSUMED_BIAS_SIGMAS = {
    "radar": (0.05, 0.005, np.radians(0.05), np.radians(0.05), 0.0),
    "optical": (0.05, 0.005, 10 * ARCSEC_RAD, 10 * ARCSEC_RAD, 0.0),
}
LEAST_AZIMUTH_SHARE = 0.05  # at the zenith an azimuth error still moves the beam a little


class BiasStep(NamedTuple):
    """A sudden change in one of a sensor's biases."""

    kind: int
    time_s: float
    doubt_s: float  # it happened within this of that time
    before: float  # the bias until then


class Calibration(NamedTuple):
    """What residuals have shown of a sensor, beyond its description. NaN if they have not."""

    detection_sigmas: FloatArray  # by observable
    tail_freedom: FloatArray  # likewise: the degrees of freedom of Student's t, if tails are long
    shared_sigmas: FloatArray  # by observable, then time
    biases: FloatArray  # likewise: measured less true, since the last step
    bias_sigmas: FloatArray
    air: FloatArray  # the bending and the delay, as multiples of a mean atmosphere's
    aberration: float  # 1 if the stored angles still need its correction; -1 if they had it twice
    steps: tuple[BiasStep, ...]

    @staticmethod
    def unknown() -> "Calibration":
        """A sensor that has no residuals yet."""
        return Calibration(
            detection_sigmas=np.full(OBSERVABLES, np.nan),
            tail_freedom=np.full(OBSERVABLES, np.nan),
            shared_sigmas=np.zeros(SHARED_ERRORS),
            biases=np.zeros(SHARED_ERRORS),
            bias_sigmas=np.full(SHARED_ERRORS, np.nan),
            air=np.zeros(2),
            aberration=0.0,
            steps=(),
        )


def stated_sigmas(sensor: Sensor) -> FloatArray:
    """The noise that the description gives for each observable, or NaN."""
    angle = sensor.sigma_angle_rad
    return np.array(
        [sensor.sigma_range_km, sensor.sigma_range_rate_km_s, angle, angle], dtype=float
    )


def base_sigmas(sensor: Sensor, calibration: Calibration) -> tuple[FloatArray, BoolArray]:
    """The best known noise of each observable, and whether the description gave one.

    A scatter below the stated noise does not lower it: the rest may be common to each pass.
    """
    stated = stated_sigmas(sensor)
    known = np.fmax(stated, calibration.detection_sigmas)
    return np.where(np.isnan(known), ASSUMED_SIGMAS[sensor.kind], known), ~np.isnan(stated)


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
