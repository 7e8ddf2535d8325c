"""The kernels behind `attributables`: polynomials through a tracklet's offsets from an arc.

Fitted to the measurements themselves, polynomials of the orders in Reihs et al. (2021), table 2,
are biased by the curvature of the pass. So they are fitted to the offsets from a short orbital arc,
and the attributable is the arc for which they vanish. Coordinates and orders stay the paper's.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import LIGHT_KM_S
from catalog.astro.short_arc import Vector, coast, dot, plus, tide_per_s2, times, vector
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.polynomials import RATE, VALUE, fit_polynomial

AZIMUTH_ELEVATION, INERTIAL, TOPOCENTRIC_AOS, GEOCENTRIC_AOS = range(4)
# The series that are fitted: the system's three coordinates, then what the radar itself measures.
_RANGE, _RANGE_RATE, _AZIMUTH, _ELEVATION, SERIES = range(3, 8)
# The results of a fit: the value and the rate of each coordinate's offset, then the range rate.
RANGE_RATE_ROW, ROWS = 6, 7

_SHOTS = 12  # enough to bring an arc of 20 minutes within a kilometre of its ends
_LEAST_COSINE = 1e-3  # keeps a longitude finite at its pole


class Detections(NamedTuple):
    """Radar detections in CIRS."""

    time_s: FloatArray  # from the epoch of their tracklet
    site: FloatArray  # states
    sky: FloatArray  # (n, 9): the line of sight, and the axes of azimuth and elevation; or NaN
    range_km: FloatArray
    range_rate_km_s: FloatArray
    cos_elevation: FloatArray
    noise_factor: FloatArray


class Fits(NamedTuple):
    """For each tracklet: the ROWS results, how they fall as the state grows, and their noise."""

    values: FloatArray
    by_state: FloatArray
    covariance: FloatArray


@kernel
def _unit_cross(a: Vector, b: Vector) -> tuple[Vector, float]:
    normal = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    size = math.sqrt(dot(normal, normal))
    return times(1 / size, normal), size


@kernel
def _gradients(system: int, radius: Vector, pole: Vector) -> tuple[Vector, Vector, Vector]:
    """How each of a system's coordinates changes with position."""
    if system == INERTIAL:
        return (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    inverse = 1 / math.sqrt(dot(radius, radius))
    outward = times(inverse, radius)
    along, cosine = _unit_cross(pole, outward)
    across = _unit_cross(outward, along)[0]
    return outward, times(inverse / max(cosine, _LEAST_COSINE), along), times(inverse, across)


@kernel
def _seen(
    position: Vector, velocity: Vector, site: FloatArray
) -> tuple[Vector, float, float, Vector]:
    """From the site to where the echo left; range; range rate; the turning of the line of sight."""
    apart, site_velocity = plus(position, -1.0, vector(site, 0)), vector(site, 3)
    apart = plus(apart, -math.sqrt(dot(apart, apart)) / LIGHT_KM_S, velocity)
    down_km, relative = math.sqrt(dot(apart, apart)), plus(velocity, -1.0, site_velocity)
    rate_km_s = dot(apart, relative) / down_km
    turning = times(1 / down_km, plus(relative, -rate_km_s / down_km, apart))
    return apart, down_km + dot(apart, site_velocity) / LIGHT_KM_S, rate_km_s, turning


@kernel
def _to_epoch(
    by_position: Vector, by_velocity: Vector, time_s: float, between: Vector, result: FloatArray
) -> None:
    """Turn derivatives by the state at a time into those by the state at the epoch."""
    bent, slowed = tide_per_s2(between, by_position), tide_per_s2(between, by_velocity)
    half_square = time_s * time_s / 2
    for axis in range(3):
        result[axis] = by_position[axis] + half_square * bent[axis] + time_s * slowed[axis]
        result[3 + axis] = by_velocity[axis] + time_s * by_position[axis]
        result[3 + axis] += half_square * (time_s / 3 * bent[axis] + slowed[axis])


@kernel
def arcs_through(time_s: FloatArray, ends_km: FloatArray) -> FloatArray:
    """The states at time 0 of arcs through two points each: times (n, 2) and places (n, 6)."""
    states = np.empty((len(time_s), 6))
    for k in range(len(time_s)):
        start_miss = start = vector(ends_km[k], 0)
        end_miss = end = vector(ends_km[k], 3)
        position = velocity = (0.0, 0.0, 0.0)
        for _ in range(_SHOTS):
            change = times(1 / (time_s[k, 1] - time_s[k, 0]), plus(end_miss, -1.0, start_miss))
            position = plus(position, 1.0, plus(start_miss, -time_s[k, 0], change))
            velocity = plus(velocity, 1.0, change)
            start_miss = plus(start, -1.0, coast(position, velocity, time_s[k, 0])[0])
            end_miss = plus(end, -1.0, coast(position, velocity, time_s[k, 1])[0])
            if dot(start_miss, start_miss) + dot(end_miss, end_miss) < 1.0:
                break
        for axis in range(3):
            states[k, axis], states[k, 3 + axis] = position[axis], velocity[axis]
    return states


@kernel
def _offsets(
    points: Detections, first: int, stop: int, system: int, state: FloatArray, centre: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The detections' offsets from an arc, by series and detection.

    With them, how each falls as the state grows, and how it grows with the radar's errors of
    range, azimuth, elevation and range rate. The angles' own series are on the sky.
    """
    size, topocentric = stop - first, system in (AZIMUTH_ELEVATION, TOPOCENTRIC_AOS)
    offsets, by_state = np.empty((SERIES, size)), np.empty((_AZIMUTH, size, 6))
    by_error = np.zeros((_AZIMUTH, size, 4))
    position, velocity, now_s, still = vector(state, 0), vector(state, 3), 0.0, (0.0, 0.0, 0.0)
    origin = -1.0 if topocentric else 0.0
    radius = plus(position, origin, vector(centre, 0))
    pole = _unit_cross(radius, plus(velocity, origin, vector(centre, 3)))[0]
    if system == AZIMUTH_ELEVATION:
        pole = vector(centre, 6)
    for j in range(size):
        k = first + j
        position, velocity = coast(position, velocity, points.time_s[k] - now_s)
        now_s, sky = points.time_s[k], points.sky[k]
        between = plus(
            vector(state, 0), 0.4 * now_s, vector(state, 3)
        )  # for a mean gravity gradient
        apart, range_km, rate_km_s, turning = _seen(position, velocity, points.site[k])
        down_km, farther_km = math.sqrt(dot(apart, apart)), points.range_km[k] - range_km
        out_km = down_km if topocentric else down_km + farther_km
        miss = plus(times(out_km, vector(sky, 0)), -1.0, apart)
        gradients = _gradients(system, plus(apart, 1 + origin, vector(points.site[k], 0)), pole)
        levers_km = 0.0 if topocentric else 1.0, down_km * points.cos_elevation[k], down_km
        sight = times(1 / down_km, apart)
        for c in range(_RANGE_RATE):
            if c == _RANGE or (c == 0 and topocentric):
                offsets[c, j], by_error[c, j, 0], gradient = farther_km, 1.0, sight
            else:
                offsets[c, j], gradient = dot(gradients[c], miss), gradients[c]
                for e in range(3):
                    by_error[c, j, e] = dot(gradient, vector(sky, 3 * e)) * levers_km[e]
            _to_epoch(gradient, still, now_s, between, by_state[c, j])
        offsets[_RANGE_RATE, j] = points.range_rate_km_s[k] - rate_km_s
        by_error[_RANGE_RATE, j, 3] = 1.0
        _to_epoch(turning, sight, now_s, between, by_state[_RANGE_RATE, j])
        offsets[_AZIMUTH, j] = dot(vector(sky, 3), sight)
        offsets[_ELEVATION, j] = dot(vector(sky, 6), sight)
    return offsets, by_state, by_error


@kernel
def _sigmas(
    points: Detections, first: int, offsets: FloatArray, variances: FloatArray, noise: FloatArray
) -> FloatArray:
    """The noise of range, azimuth, elevation and range rate: stated, else seen, else assumed."""
    size, factor_squared, cos_squared, sighted = offsets.shape[1], 0.0, 0.0, 0
    for j in range(size):
        factor_squared += points.noise_factor[first + j] ** 2 / size
        if not math.isnan(offsets[_AZIMUTH, j]):
            cos_squared += points.cos_elevation[first + j] ** 2
            sighted += 1
    # An error of azimuth shrinks on the sky.
    angle = (variances[_AZIMUTH] + variances[_ELEVATION]) / (1 + cos_squared / sighted)
    seen, sigmas = (variances[_RANGE], angle, angle, variances[_RANGE_RATE]), np.empty(4)
    for e in range(4):
        unstated = math.sqrt(seen[e] / factor_squared) if seen[e] > 0 else noise[1, e]
        sigmas[e] = unstated if math.isnan(noise[0, e]) else noise[0, e]
    return sigmas


@kernel
def fit_offsets(
    points: Detections,
    spans: IntArray,
    system: int,
    orders: IntArray,
    states: FloatArray,
    centres: FloatArray,
    noise: FloatArray,
    fits: Fits,
) -> None:
    """Add to `fits` the polynomials of each span of detections, about the arc through its state.

    A row of `centres` is the site's state at the epoch, then its zenith. The rows of `noise` are
    the stated and the assumed sigmas of range, azimuth, elevation and range rate.
    """
    fitted, response = np.empty((3, SERIES)), np.empty(ROWS)
    for k in range(len(spans)):
        first, stop = spans[k, 0], spans[k, 1]
        offsets, by_state, by_error = _offsets(points, first, stop, system, states[k], centres[k])
        weights = np.empty((SERIES, 2, stop - first))
        for c in range(SERIES):
            fit = fit_polynomial(points.time_s[first:stop], offsets[c], orders[k, c], weights[c])
            fitted[VALUE, c], fitted[RATE, c], fitted[-1, c] = fit
        sigmas = _sigmas(points, first, offsets, fitted[-1], noise)

        from_ranges = math.isnan(fitted[VALUE, _RANGE_RATE])
        series = 0, 1, 2, 0, 1, 2, _RANGE if from_ranges else _RANGE_RATE
        terms = VALUE, VALUE, VALUE, RATE, RATE, RATE, RATE if from_ranges else VALUE
        for row in range(ROWS):
            fits.values[k, row] = fitted[terms[row], series[row]]
        for j in range(stop - first):
            for e in range(4):
                sigma = sigmas[e] * points.noise_factor[first + j]
                for row in range(ROWS):
                    weight = weights[series[row], terms[row], j]
                    response[row] = weight * by_error[series[row], j, e] * sigma if weight else 0.0
                for row in range(ROWS):
                    for other in range(ROWS):
                        fits.covariance[k, row, other] += response[row] * response[other]
            for row in range(ROWS):
                weight = weights[series[row], terms[row], j]
                for axis in range(6):
                    fits.by_state[k, row, axis] += weight * by_state[series[row], j, axis]

        # The range rate is the arc's own, plus its fitted offset.
        apart, _, rate_km_s, turning = _seen(vector(states[k], 0), vector(states[k], 3), centres[k])
        fits.values[k, RANGE_RATE_ROW] += rate_km_s
        for axis in range(3):
            fits.by_state[k, RANGE_RATE_ROW, axis] -= turning[axis]
            fits.by_state[k, RANGE_RATE_ROW, 3 + axis] -= apart[axis] / math.sqrt(dot(apart, apart))
