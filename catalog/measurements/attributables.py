"""Radar attributables: a tracklet reduced to a position and a range rate at its middle.

After Reihs et al. (2021), sections 2 and 3 and table 2. The two "attributable optimised" systems
(AOS) are spherical, with the plane of the motion, seen from the radar or from the Earth's centre,
as their equator. That plane is taken at the epoch and not through the first and last detections,
which lie in one line when a pass runs from horizon to horizon.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements import attributable_fit as fit
from catalog.measurements.geometry import (
    angle_frames_cirs,
    noise_factor,
    site_states_cirs,
    sky_axes_cirs,
)
from catalog.measurements.noise import ASSUMED_SIGMAS, stated_sigmas
from catalog.measurements.observables import (
    FIRST_ANGLE,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor


class System(IntEnum):
    """The coordinates in which the polynomials are fitted."""

    AZIMUTH_ELEVATION = fit.AZIMUTH_ELEVATION
    INERTIAL = fit.INERTIAL
    TOPOCENTRIC_AOS = fit.TOPOCENTRIC_AOS
    GEOCENTRIC_AOS = fit.GEOCENTRIC_AOS


class Attributables(NamedTuple):
    """A row for each tracklet. What its detections cannot give is NaN."""

    epoch_s: FloatArray  # midway between the first and the last detection
    position_cirs_km: FloatArray
    position_covariance_km2: FloatArray  # (n, 3, 3)
    velocity_cirs_km_s: FloatArray  # from ranges and angles
    range_rate_km_s: FloatArray  # from the ranges if the tracklet has no range rate
    range_rate_variance_km2_s2: FloatArray


class _Rule(NamedTuple):
    """A row of table 2: the order rises each time that a tracklet exceeds one of the lengths."""

    lengths_s: tuple[float, ...]
    orders: tuple[int, ...]


_NEWTON_STEPS = 8
_SETTLED_KM = 0.05  # the step after one so short would be millimetres
_ERRORS = [
    RANGE,
    FIRST_ANGLE,
    SECOND_ANGLE,
    RANGE_RATE,
]  # the order in which the kernel takes sigmas

_RANGE_RATE = _Rule((30, 130), (1, 2, 4))
_RANGE = _Rule((60, 150), (2, 4, 6))
_AZIMUTH = _Rule((25, 80, 150), (1, 2, 4, 6))
_ELEVATION = _Rule((40, 120), (1, 2, 4))
_AOS_ANGLE = _Rule((30, 130), (1, 2, 4))
_COORDINATE_RULES = {
    System.AZIMUTH_ELEVATION: (_RANGE, _AZIMUTH, _ELEVATION),
    System.INERTIAL: (_Rule((30,), (1, 2)),) * 3,
    System.TOPOCENTRIC_AOS: (_RANGE, _AOS_ANGLE, _AOS_ANGLE),
    System.GEOCENTRIC_AOS: (_Rule((), (1,)),) * 3,
}


def polynomial_orders(system: System, length_s: FloatArray) -> IntArray:
    """For each length: the orders of the three coordinates, range, range rate and sky angles."""
    rules = (*_COORDINATE_RULES[system], _RANGE, _RANGE_RATE, _AOS_ANGLE, _AOS_ANGLE)
    return np.column_stack(
        [np.take(rule.orders, np.searchsorted(rule.lengths_s, length_s)) for rule in rules]
    )


def radar_attributables(
    sensor: Sensor, measurements: Measurements, system: System = System.TOPOCENTRIC_AOS
) -> Attributables:
    """The attributable of each tracklet, none of which may be empty. NaN values are skipped.

    The default system keeps the precision of the ranges, which the geocentric ones mix with the
    errors of the angles (benchmarks/attributables.py).

    The noise is the sensor's where it states it, and else that of each tracklet's residuals. An
    attributable needs two detections with range and both angles, or one that lies at the epoch;
    that one has no velocity and is not corrected for light time.
    """
    starts, time_s, values = measurements
    first_s, last_s = time_s[starts[:-1]], time_s[starts[1:] - 1]
    epoch_s = (first_s + last_s) / 2
    sighted = np.isfinite(values[:, FIRST_ANGLE] + values[:, SECOND_ANGLE])
    sky = sky_axes_cirs(sensor, time_s, values[:, FIRST_ANGLE], values[:, SECOND_ANGLE])
    points = fit.Detections(
        time_s - np.repeat(epoch_s, np.diff(starts)),
        site_states_cirs(sensor, time_s),
        np.where(sighted[:, None], sky.reshape(-1, 9), np.nan),
        values[:, RANGE].copy(),
        values[:, RANGE_RATE].copy(),
        np.cos(values[:, SECOND_ANGLE]),
        noise_factor(sensor, values[:, RANGE]),
    )
    places_km = points.site[:, :3] + points.range_km[:, None] * points.sky[:, :3]
    complete = np.flatnonzero(np.isfinite(places_km[:, 0]))
    bounds = np.searchsorted(complete, starts)
    noise = np.array([stated_sigmas(sensor), ASSUMED_SIGMAS["radar"]]).take(_ERRORS, axis=1)
    means = np.full((len(epoch_s), fit.ROWS), np.nan)  # the state, then the range rate
    covariances = np.full((len(epoch_s), fit.ROWS, fit.ROWS), np.nan)

    arcs = np.flatnonzero(np.diff(bounds) > 1)
    ends = complete[np.column_stack([bounds[arcs], bounds[arcs + 1] - 1])]
    zeniths = angle_frames_cirs(sensor, epoch_s[arcs])[:, 2]
    means[arcs], covariances[arcs] = _settle(
        points,
        np.column_stack([starts[arcs], starts[arcs + 1]]),
        system,
        polynomial_orders(system, (last_s - first_s)[arcs]),
        fit.arcs_through(points.time_s[ends], places_km[ends].reshape(-1, 6)),
        np.hstack([site_states_cirs(sensor, epoch_s[arcs]), zeniths]),
        noise,
    )

    iod = np.flatnonzero(np.diff(bounds) == 1)
    iod = iod[points.time_s[complete[bounds[iod]]] == 0]
    rows = complete[bounds[iod]]
    means[iod, :3], means[iod, -1] = places_km[rows], points.range_rate_km_s[rows]
    sigmas = np.outer(points.noise_factor[rows], np.where(np.isnan(noise[0]), noise[1], noise[0]))
    sigmas[:, 1:3] *= points.range_km[rows, None]
    sigmas[:, 1] *= points.cos_elevation[rows]
    errors_km = sigmas[:, :3, None] * sky[rows]
    covariances[iod, :3, :3] = errors_km.transpose(0, 2, 1) @ errors_km
    covariances[iod, -1, -1] = np.where(np.isnan(means[iod, -1]), np.nan, sigmas[:, 3] ** 2)
    columns = means[:, :3], covariances[:, :3, :3], means[:, 3:6], means[:, 6], covariances[:, 6, 6]
    return Attributables(epoch_s, *map(np.ascontiguousarray, columns))


def _settle(
    points: fit.Detections,
    spans: IntArray,
    system: System,
    orders: IntArray,
    states: FloatArray,
    centres: FloatArray,
    noise: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """Newton's method for the arcs whose fitted offsets vanish; NaN where it does not settle."""
    means = np.full((len(states), fit.ROWS), np.nan)
    covariances = np.full((len(states), fit.ROWS, fit.ROWS), np.nan)
    moving = np.arange(len(states))
    for _ in range(_NEWTON_STEPS):
        shape = len(moving), fit.ROWS
        fits = fit.Fits(np.zeros(shape), np.zeros((*shape, 6)), np.zeros((*shape, fit.ROWS)))
        arcs = orders[moving], states[moving], centres[moving]
        fit.fit_offsets(points, spans[moving], int(system), *arcs, noise, fits)
        slopes = np.zeros((*shape, fit.ROWS))
        slopes[:, :, :6], slopes[:, -1, -1] = fits.by_state, 1.0
        solvable = np.abs(np.linalg.det(np.nan_to_num(slopes))) > 0
        moving, inverse = moving[solvable], np.linalg.inv(slopes[solvable])
        steps = np.einsum("nij,nj->ni", inverse, fits.values[solvable])
        states[moving] += steps[:, :6]
        at_start_km = steps[:, 3:6] * points.time_s[spans[moving, :1]]
        settled = (np.abs(steps[:, :3]) + np.abs(at_start_km)).max(axis=1) < _SETTLED_KM
        means[moving[settled]] = np.hstack([states[moving], steps[:, 6:]])[settled]
        covariance = inverse @ fits.covariance[solvable] @ inverse.transpose(0, 2, 1)
        covariances[moving[settled]] = covariance[settled]
        moving = moving[~settled]
        if not len(moving):
            break
    return means, covariances
