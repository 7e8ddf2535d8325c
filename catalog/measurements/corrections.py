"""Take a sensor's systematic errors off its measurements: those declared, and those learnt.

A radar's first bias is of the azimuth itself. A telescope's is on the sky, as its noise is.
"""

import numpy as np

from catalog.astro.frames import cirs_to_itrf
from catalog.jit.arrays import FloatArray
from catalog.measurements.aberration import aberration_shift
from catalog.measurements.geometry import angle_frames_cirs, north_east_up, spherical_axes
from catalog.measurements.noise import (
    ABERRATION,
    ASSUMED_BIAS_SIGMAS,
    BENDING,
    DELAY,
    LEAST_AZIMUTH_SHARE,
    SHARED_ERRORS,
    SYSTEMATIC_ERRORS,
    TIME,
    Calibration,
    stated_sigmas,
)
from catalog.measurements.normal_points import Reduction, reduce_tracklets
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor, band_of
from catalog.measurements.troposphere import air_effects

_LEAST_COSINE = 1e-3  # keeps a right ascension finite at the pole


def middles_s(measurements: Measurements) -> FloatArray:
    """The middle of each tracklet."""
    starts, time_s, _ = measurements
    return 0.5 * (time_s[starts[:-1]] + time_s[starts[1:] - 1])


def learnt_errors(calibration: Calibration, time_s: FloatArray) -> FloatArray:
    """The systematic errors that a calibration gives for each time, a row for each."""
    latest = np.hstack([calibration.biases, calibration.air, calibration.aberration])
    errors = np.tile(latest, (len(time_s), 1))
    for step in sorted(calibration.steps, key=lambda step: -step.time_s):
        errors[time_s < step.time_s, step.kind] = step.before
    return errors


def known_errors(sensor: Sensor, calibration: Calibration, time_s: FloatArray) -> FloatArray:
    """`learnt_errors`, added to those that the description declares."""
    # Declared aberration is corrected as the angles are read.
    declared = [*sensor.biases, sensor.refraction, sensor.tropospheric_delay, 0.0]
    return learnt_errors(calibration, time_s) + np.array(declared, dtype=float)


def effects(sensor: Sensor, time_s: FloatArray, values: FloatArray) -> FloatArray:
    """What a unit of each systematic error adds to each observable, with the angles on the sky.

    The shape is (detections, OBSERVABLES, SYSTEMATIC_ERRORS). A clock's error changes no value.
    A detection with no angles is taken to be at the zenith.
    """
    added = np.tile(np.eye(OBSERVABLES, SYSTEMATIC_ERRORS), (len(time_s), 1, 1))
    if sensor.kind == "radar":
        elevation_rad = np.nan_to_num(values[:, SECOND_ANGLE], nan=np.pi / 2)
        added[:, FIRST_ANGLE, FIRST_ANGLE] = np.cos(elevation_rad)
        upward = np.array([0.0, 1.0])
    else:
        zenith = north_east_up(sensor)[2] @ cirs_to_itrf(time_s)
        axes_gcrf = spherical_axes(*values[:, FIRST_ANGLE:].T)
        added[:, FIRST_ANGLE:, ABERRATION] = np.einsum(
            "nij,nj->ni", axes_gcrf[:, 1:], -aberration_shift(time_s)
        )
        axes = axes_gcrf @ angle_frames_cirs(sensor, time_s)
        sine, upward = np.split(np.einsum("nij,nj->ni", axes, zenith), [1], axis=1)
        elevation_rad = np.arcsin(sine[:, 0].clip(-1, 1))
        upward /= np.maximum(np.linalg.norm(upward, axis=1, keepdims=True), 1e-12)
    air = air_effects(
        band_of(sensor), sensor.altitude_km, elevation_rad, *values[:, :FIRST_ANGLE].T
    )
    added[:, FIRST_ANGLE:, BENDING] = air.elevation_rad[:, None] * upward
    added[:, RANGE, DELAY], added[:, RANGE_RATE, DELAY] = air.range_km, air.range_rate_km_s
    return np.nan_to_num(added)


def corrected(sensor: Sensor, calibration: Calibration, measured: Measurements) -> Measurements:
    """What a sensor without its known systematic errors would have measured in a vacuum.

    A range with no angles keeps its delay, which the measurement model takes from the orbit.
    """
    errors = known_errors(sensor, calibration, middles_s(measured))
    if not errors.any():
        return measured
    errors = np.repeat(errors, np.diff(measured.starts), axis=0)
    time_s, values = measured.time_s - errors[:, TIME], measured.values - errors[:, :TIME]
    stretch = 1 / np.maximum(np.cos(measured.values[:, SECOND_ANGLE]), _LEAST_COSINE)
    if sensor.kind == "optical":
        values[:, FIRST_ANGLE] += errors[:, FIRST_ANGLE] * (1 - stretch)
    if errors[:, BENDING:].any():
        errors[np.isnan(values[:, FIRST_ANGLE:]).any(axis=1), DELAY] = 0.0
        by_direction = effects(sensor, time_s, values)[:, :, BENDING:]
        added = np.einsum("nij,nj->ni", by_direction, errors[:, BENDING:])
        added[:, FIRST_ANGLE] *= np.nan_to_num(stretch)
        values -= added
    return Measurements(measured.starts, time_s, values)


def learnt_on_sky(sensor: Sensor, calibration: Calibration, measured: Measurements) -> FloatArray:
    """What the learnt errors add to each tracklet's residuals, in each observable and in time."""
    errors = learnt_errors(calibration, middles_s(measured))
    if errors.any():
        rows = (measured.starts[:-1] + measured.starts[1:]) // 2
        added = effects(sensor, measured.time_s[rows], measured.values[rows])
        errors[:, :TIME] = np.einsum("nij,nj->ni", added, errors)
    return errors[:, :BENDING]


def sky_shares(sensor: Sensor, measured: Measurements) -> FloatArray:
    """How much of each error that a pass shares shows on the sky: less of a radar's azimuth."""
    shares = np.ones((len(measured.starts) - 1, SHARED_ERRORS))
    if sensor.kind == "radar":
        middles = (measured.starts[:-1] + measured.starts[1:]) // 2
        cosines = np.cos(measured.values[middles, SECOND_ANGLE])
        shares[:, FIRST_ANGLE] = np.fmax(cosines, LEAST_AZIMUTH_SHARE)
    return shares


def remaining_sigmas(sensor: Sensor, calibration: Calibration, time_s: FloatArray) -> FloatArray:
    """How wrong each bias may still be after the correction, a row for each time.

    A description that states an observable's noise is believed until the residuals contradict it.
    One that does not has said nothing of its bias either.
    """
    unstated = np.append(np.isnan(stated_sigmas(sensor)), False)
    assumed = np.fmin(calibration.bias_sigmas, ASSUMED_BIAS_SIGMAS[sensor.kind])
    estimated = np.nan_to_num(calibration.bias_sigmas) * (calibration.biases != 0)
    sigmas = np.tile(np.where(unstated, assumed, estimated), (len(time_s), 1))
    for step in calibration.steps:
        after = learnt_errors(calibration, np.array([step.time_s]))[0, step.kind]
        near = np.abs(time_s - step.time_s) <= step.doubt_s
        sigmas[near, step.kind] = abs(after - step.before)
    return sigmas


def reduce_calibrated(
    sensor: Sensor, calibration: Calibration, measured: Measurements
) -> Reduction:
    """The normal points of raw measurements. What the biases may still be is a shared error."""
    reduction = reduce_tracklets(sensor, calibration, corrected(sensor, calibration, measured))
    shared = reduction.points.shared_sigmas
    remaining = remaining_sigmas(sensor, calibration, middles_s(measured))
    learnt = np.hypot(calibration.shared_sigmas, remaining) * sky_shares(sensor, measured)
    shared[:] = np.hypot(shared, learnt)
    return reduction
