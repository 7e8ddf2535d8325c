"""A tracklet of any length, reduced to three normal points with the weight of all its detections.

The residuals from the pass's own arc are smoothed by a parabola, which is read off at three of the
detections. Any orbit near the arc differs from it by little more than a parabola, so fitting the
three points gives what fitting every detection would. A pass with no angles has no arc, and
a curve through its ranges stands in for one.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, cholesky, solve_lower, solve_lower_transposed
from catalog.measurements.noise import (
    BENDING,
    DELAY,
    SHARED_ERRORS,
    Calibration,
    base_sigmas,
    detection_sigmas,
    stated_shared_sigmas,
)
from catalog.measurements.observables import FIRST_ANGLE, OBSERVABLES, Measurements
from catalog.measurements.observations import (
    LINE_OF_SIGHT,
    OBSERVATION_WIDTH,
    OFFSET,
    VALUES,
    to_observations,
)
from catalog.measurements.pass_fit import fit_pass
from catalog.measurements.range_curve import curve_terms, fit_range_curve
from catalog.measurements.sensors import Sensor, band_of
from catalog.measurements.troposphere import zenith_delay_km

NODES = 3
GAUSS_NODE = math.sqrt(0.6)  # of the half-span: the outer node of three-point Gauss-Legendre
ASSUMED_NOISE_WORTH = 4.0  # an assumed sigma counts as this many residuals
MOST_OUTLIERS = 0.5  # with more than this share of an observable out, the arc is what is wrong
FEWEST_FOR_TAILS = 8  # detections; the arc of a shorter pass follows its noise


class NormalPoints(NamedTuple):
    """Reduced tracklets, one along the first axis of each array."""

    epoch_s: FloatArray
    observations: FloatArray  # (NODES, OBSERVATION_WIDTH)
    weights: FloatArray  # (OBSERVABLES, NODES, NODES): makes an observable's residuals white
    shared_sigmas: FloatArray  # (SHARED_ERRORS,)


class Reduction(NamedTuple):
    """Normal points, and what was learnt in making them."""

    points: NormalPoints
    states: FloatArray  # of each pass's own arc; NaN if it has no angles
    scatter: FloatArray  # of each observable about that arc, on the scale of the sensor's sigmas
    outliers: BoolArray  # (OBSERVABLES, detections)
    residuals: FloatArray  # likewise: from the arc, on the scale of `scatter`; NaN with no arc


@kernel
def _choose_nodes(observations: FloatArray, outliers: BoolArray) -> IntArray:
    """The detections nearest to the Gauss nodes of the pass, sound ones first."""
    nodes = np.full(min(NODES, len(observations)), -1)
    half_span_s = observations[-1, OFFSET]
    for place in range(len(nodes)):
        wanted_s, least = (place - 1) * GAUSS_NODE * half_span_s, math.inf
        for k in range(len(observations)):
            cost = abs(observations[k, OFFSET] - wanted_s)
            for kind in range(OBSERVABLES):
                cost += half_span_s * (
                    outliers[kind, k] or math.isnan(observations[k, VALUES + kind])
                )
            for earlier in range(place):
                cost += math.inf if nodes[earlier] == k else 0.0
            if cost < least:
                nodes[place], least = k, cost
    return nodes


@kernel
def _noise_scales(
    residuals: FloatArray, sigmas: FloatArray, outliers: BoolArray, stated: bool
) -> tuple[float, float, float]:
    """In sigmas: the scatter seen, the noise to weigh a detection by, and the shared error."""
    count, square, lagged, previous = 0, 0.0, 0.0, 0.0
    for k in range(len(residuals)):
        if not (outliers[k] or math.isnan(residuals[k])):
            size = residuals[k] / sigmas[k]
            count, square, lagged, previous = (
                count + 1,
                square + size * size,
                lagged + size * previous,
                size,
            )
    freedom = count - 2.0
    if freedom < 1:
        return math.nan, 1.0, 0.0
    variance, shared = square / freedom, 0.0
    doubt = math.exp(4 * math.sqrt(2 / freedom))  # how far chance can take that variance
    if not stated:
        used = (square + ASSUMED_NOISE_WORTH / freedom) / (freedom + ASSUMED_NOISE_WORTH / freedom)
    elif freedom >= 15 and variance < 1 / doubt**1.5:
        used, shared = max(variance, 0.01), 1 - variance  # what does not show as scatter is common
    else:
        used = variance if variance > doubt else 1.0
    # Correlated errors are worth fewer detections: the effective sample size of an AR(1) series.
    memory = lagged / square if square > 0 else 0.0
    if memory > 3 / math.sqrt(count):
        used *= min((1 + memory) / (1 - memory), count / NODES)
    return math.sqrt(variance), math.sqrt(used), math.sqrt(shared)


@kernel
def _tail_weight(sigmas: float, freedom: float) -> float:
    """The factor on the weight of a detection so far off, when the noise follows Student's t.

    It is that of maximum likelihood, scaled so that its mean square is the Fisher information.
    """
    # None gains: what looks like a narrow core in real passes is noise that detections share.
    return min(1.0, (freedom + 1) / math.sqrt((freedom + 3) * (freedom - 2 + sigmas**2)))


@kernel
def _smooth(
    offsets_s: FloatArray,
    nodes: IntArray,
    residuals: FloatArray,
    weights: FloatArray,
    root: FloatArray,
) -> FloatArray:
    """The least-squares parabola at each node (a Lagrange basis); fills its information's root."""
    size = len(nodes)
    information, values, basis = np.zeros((size, size)), np.zeros((size, 1)), np.empty(size)
    for k in range(len(offsets_s)):
        if weights[k] > 0:
            for row in range(size):
                basis[row] = weights[k]
                for other in range(size):
                    if other != row:
                        origin_s = offsets_s[nodes[other]]
                        basis[row] *= (offsets_s[k] - origin_s) / (offsets_s[nodes[row]] - origin_s)
                values[row, 0] += basis[row] * weights[k] * residuals[k]
                for column in range(row + 1):
                    information[row, column] += basis[row] * basis[column]
    trace = 0.0
    for row in range(size):
        trace += information[row, row]
    if trace > 0:
        for row in range(size):
            information[row, row] += 1e-13 * trace
        cholesky(information)
        solve_lower(information, values)
        solve_lower_transposed(information, values)
        for row in range(size):
            for column in range(row, size):
                root[row, column] = information[column, row]
    return values[:, 0].copy()


@kernel
def _arc_failed(residuals: FloatArray, outliers: BoolArray, observations: FloatArray) -> bool:
    measured, missed = 0, 0
    for kind in range(OBSERVABLES):
        for k in range(len(observations)):
            if not math.isnan(observations[k, VALUES + kind]):
                measured += 1
                missed += outliers[kind, k] or math.isnan(residuals[kind, k])
    return missed > MOST_OUTLIERS * measured


@kernel
def _has_angles(observations: FloatArray) -> bool:
    found = False
    for k in range(len(observations)):
        found = found or not math.isnan(observations[k, VALUES + FIRST_ANGLE])
    return found


@kernel
def _reduce_pass(
    observations: FloatArray,
    sigmas: FloatArray,
    stated: BoolArray,
    tails: FloatArray,
    at: int,
    first: int,
    result: Reduction,
) -> None:
    count, points = len(observations), result.points
    outliers = np.zeros((OBSERVABLES, count), np.bool_)
    residuals, terms = np.empty((OBSERVABLES, count)), NODES
    if _has_angles(observations):
        state, predicted = fit_pass(observations, sigmas, stated, outliers)
        assign(result.states[at], state)
    else:
        terms = curve_terms(observations, sigmas)
        predicted = fit_range_curve(observations, sigmas, stated, terms, outliers)
    # A curve with more terms than a parabola follows more of the noise. Its residuals are then too
    # small, and its values less sure.
    restored = math.sqrt(max(count - NODES, 1) / max(count - terms, 1))
    unsure = math.sqrt(terms / NODES)
    for kind in range(OBSERVABLES):
        for k in range(count):
            residuals[kind, k] = restored * (observations[k, VALUES + kind] - predicted[kind, k])
    # Without an arc to smooth about, three detections stand for the pass as they are.
    bare = _arc_failed(residuals, outliers, observations)
    if bare:
        outliers.fill(False)
    nodes = _choose_nodes(observations, outliers)
    for place in range(NODES):
        assign(points.observations[at, place], observations[nodes[min(place, len(nodes) - 1)]])
    offsets_s, weights = observations[:, OFFSET].copy(), np.zeros(count)
    for kind in range(OBSERVABLES):
        seen, used, shared = _noise_scales(
            residuals[kind], sigmas[kind], outliers[kind], stated[kind]
        )
        result.scatter[at, kind] = math.nan if bare else seen
        points.shared_sigmas[at, kind] = 0.0 if bare else shared * sigmas[kind, count // 2]
        for k in range(count):
            result.outliers[kind, first + k] = outliers[kind, k]
            absent = outliers[kind, k] or math.isnan(observations[k, VALUES + kind])
            weights[k] = 0.0 if absent or bare else 1 / (used * sigmas[kind, k])
            if not bare:
                result.residuals[kind, first + k] = residuals[kind, k] / sigmas[kind, k]
            if weights[k] > 0 and count >= FEWEST_FOR_TAILS and not math.isnan(tails[kind]):
                weights[k] *= _tail_weight(weights[k] * residuals[kind, k], tails[kind])
            weights[k] /= unsure
        smooth = _smooth(offsets_s, nodes, residuals[kind], weights, points.weights[at, kind])
        for place in range(NODES):
            node = nodes[min(place, len(nodes) - 1)]
            value = observations[node, VALUES + kind]
            if bare and place < len(nodes) and not math.isnan(value):
                points.weights[at, kind, place, place] = 1 / sigmas[kind, node]
            elif not bare and place < len(nodes):
                value = predicted[kind, node] + smooth[place]
            points.observations[at, place, VALUES + kind] = 0.0 if math.isnan(value) else value


@kernel
def _reduce_all(
    starts: IntArray,
    observations: FloatArray,
    sigmas: FloatArray,
    stated: BoolArray,
    tails: FloatArray,
    result: Reduction,
) -> None:
    for at in range(len(starts) - 1):
        first, end = starts[at], starts[at + 1]
        _reduce_pass(
            observations[first:end], sigmas[:, first:end].copy(), stated, tails, at, first, result
        )


def _keep_singles(observations: FloatArray, sigmas: FloatArray, result: Reduction) -> None:
    """A single detection is its own normal point. Fences make too many to fit an arc to each."""
    measured = np.isfinite(observations[:, VALUES:])
    result.points.observations[:] = np.nan_to_num(observations)[:, None]
    result.points.weights[:, :, 0, 0] = measured / sigmas.T
    result.scatter[:] = np.nan


def _angular_rates_rad_s(observations: FloatArray, starts: IntArray) -> FloatArray:
    """For each detection, the mean rate of its tracklet across the sky."""
    first, last = observations[starts[:-1]], observations[starts[1:] - 1]
    chord = np.linalg.norm((last - first)[:, LINE_OF_SIGHT : LINE_OF_SIGHT + 3], axis=1)
    return np.repeat(chord / np.maximum((last - first)[:, OFFSET], 1e-3), np.diff(starts))


def used_nodes(points: NormalPoints) -> BoolArray:
    """For each observable, the nodes that carry weight."""
    pivots = np.abs(np.diagonal(points.weights, axis1=2, axis2=3))
    used: BoolArray = pivots > 1e-4 * pivots.max(axis=2, keepdims=True)
    return used


def reduce_tracklets(
    sensor: Sensor, calibration: Calibration, measurements: Measurements
) -> Reduction:
    """The normal points of one sensor's tracklets, each at the middle of its pass.

    Of the calibration, only the noise and the delay of ranges with no angles are used here.
    `corrections.reduce_calibrated` applies the rest.
    """
    starts, time_s = measurements.starts, measurements.time_s
    count = len(starts) - 1
    points = NormalPoints(
        0.5 * (time_s[starts[:-1]] + time_s[starts[1:] - 1]),
        np.zeros((count, NODES, OBSERVATION_WIDTH)),
        np.zeros((count, OBSERVABLES, NODES, NODES)),
        np.zeros((count, SHARED_ERRORS)),
    )
    outliers = np.zeros((OBSERVABLES, len(time_s)), dtype=bool)
    scatter, residuals = np.zeros((count, OBSERVABLES)), np.full(outliers.shape, np.nan)
    result = Reduction(points, np.full((count, 6), np.nan), scatter, outliers, residuals)
    base, stated = base_sigmas(sensor, calibration)
    atmospheres = sensor.tropospheric_delay + calibration.air[DELAY - BENDING]
    delay_km = atmospheres and atmospheres * zenith_delay_km(band_of(sensor), sensor.altitude_km)
    observations = to_observations(sensor, measurements, points.epoch_s, delay_km)
    sigmas = detection_sigmas(sensor, base, measurements)
    if sensor.kind == "optical" and sensor.sigma_time_s:
        blur_rad = sensor.sigma_time_s * _angular_rates_rad_s(observations, starts)
        sigmas[FIRST_ANGLE] = np.hypot(
            sigmas[FIRST_ANGLE], blur_rad
        )  # that axis is along the motion
    if len(time_s) > count:
        _reduce_all(starts, observations, sigmas, stated, calibration.tail_freedom, result)
    else:
        _keep_singles(observations, sigmas, result)
    scatter *= base
    residuals *= base[:, None]
    points.shared_sigmas[:] = np.hypot(points.shared_sigmas, stated_shared_sigmas(sensor))
    return result
