"""Which tracklets of the pool may found an object. The others can still join one.

A track that no orbit could make would pair with every plane-mate, for its drag has no bound. A pass
that two sensors report, or one sensor under two ids, would count twice in a hypothesis's score and
size, although its second report says nothing more of the orbit's period.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2
from catalog.astro.elements import LOWEST_PERIGEE_KM
from catalog.astro.parameters import EX, EY, IX, IY, MOTION
from catalog.astro.secular import ForceEnvironment
from catalog.astro.short_arc import dot, plus, vector
from catalog.estimation.tracklets import ANGLES, PARTIAL, TRUNCATED, SingleTrackletIods, Tracklets
from catalog.initiation.element_gate import GATE_CHI2, iod_estimate
from catalog.initiation.innovation import (
    mahalanobis2,
    measure_innovation,
    nearest_revolutions,
    new_innovation,
)
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, VALUES
from catalog.measurements.optical import BEND_SHARE, DIRECTION, SIGMA_ANGLE, SIGMA_RATE, TURNING

_SIZE_AND_SHAPE = [MOTION, EX, EY]
SAME_INSTANT_S = 0.01  # two files may round one time differently


def may_stay_up(iod: SingleTrackletIods) -> BoolArray:
    """False for a radar track whose perigee is too low by more than the gate allows for errors."""
    motion, ex, ey = iod.elements[:, _SIZE_AND_SHAPE].T
    axis_km, shape = np.cbrt(MU_KM3_S2 / motion**2), np.hypot(ex, ey).clip(min=1e-12)
    slopes = axis_km * np.stack([2 / 3 * (1 - shape) / motion, ex / shape, ey / shape])
    covariance = iod.covariance[:, _SIZE_AND_SHAPE][:, :, _SIZE_AND_SHAPE]
    variance_km2 = np.einsum("ik,kij,jk->k", slopes, covariance, slopes)
    too_low_km = (EARTH_RADIUS_KM + LOWEST_PERIGEE_KM - axis_km * (1 - shape)).clip(min=0.0)
    return np.asarray((iod.kind > TRUNCATED) | ~(too_low_km**2 > GATE_CHI2 * variance_km2))


@kernel
def _same_orbit(tracklets: Tracklets, k: int, other: int, environment: ForceEnvironment) -> bool:
    """Whether two radar IODs pass the element gate. Most fail by their planes alone."""
    elements, covariance = tracklets.iod.elements, tracklets.iod.covariance
    apart2, variance = 0.0, 0.0
    for element in (IX, IY):
        apart2 += (elements[k, element] - elements[other, element]) ** 2
        variance += covariance[k, element, element] + covariance[other, element, element]
    if apart2 > GATE_CHI2 * variance:
        return False
    estimate, innovation = iod_estimate(tracklets, k, environment), new_innovation()
    epoch_s = tracklets.points.epoch_s[other]
    spread = measure_innovation(estimate, epoch_s, elements[other], covariance[other], innovation)
    if math.isnan(spread):
        return False
    return mahalanobis2(innovation, nearest_revolutions(innovation)) < GATE_CHI2


@lean_kernel
def _variance(tracklets: Tracklets, k: int, observable: int) -> float:
    weight = tracklets.points.weights[k, observable, 0, 0]
    return float(1 / weight**2 + tracklets.points.shared_sigmas[k, observable] ** 2)


@lean_kernel
def _same_line_of_sight(tracklets: Tracklets, k: int, other: int) -> bool:
    """Whether two optical tracklets, or two single detections, lie in one direction and range."""
    points, sights = tracklets.points, tracklets.iod.attributables
    if tracklets.iod.kind[k] == ANGLES:
        elapsed_s = points.epoch_s[other] - points.epoch_s[k]
        turning = vector(sights[k], TURNING)
        moved = plus(vector(sights[k], DIRECTION), elapsed_s, turning)
        miss, in_range = plus(vector(sights[other], DIRECTION), -1.0, moved), 0.0
        bend_rad = 0.5 * BEND_SHARE * dot(turning, turning) * elapsed_s**2
        variance = sights[k, SIGMA_ANGLE] ** 2 + sights[other, SIGMA_ANGLE] ** 2
        variance += (sights[k, SIGMA_RATE] * elapsed_s) ** 2 + bend_rad**2
    else:
        one, two = points.observations[k, 1], points.observations[other, 1]
        variance = _variance(tracklets, k, FIRST_ANGLE) + _variance(tracklets, other, FIRST_ANGLE)
        miss = plus(vector(one, LINE_OF_SIGHT), -1.0, vector(two, LINE_OF_SIGHT))
        in_range = (one[VALUES + RANGE] - two[VALUES + RANGE]) ** 2
        in_range /= _variance(tracklets, k, RANGE) + _variance(tracklets, other, RANGE)
    return bool(dot(miss, miss) / variance + in_range < GATE_CHI2)


@kernel
def _repeats(
    tracklets: Tracklets, order: IntArray, start_s: FloatArray, environment: ForceEnvironment
) -> BoolArray:
    """`order` has the rows by their start. Of two reports, the fuller or else the first stays."""
    kind, ids, repeat = tracklets.iod.kind, tracklets.ids, np.zeros(len(start_s), np.bool_)
    for place, k in enumerate(order):
        end_s = start_s[k] + 2 * tracklets.half_span_s[k] + SAME_INSTANT_S
        for other in order[place + 1 :]:
            if start_s[other] > end_s:
                break
            if tracklets.sensors[other] == tracklets.sensors[k]:
                continue
            if max(kind[k], kind[other]) <= TRUNCATED:
                same = _same_orbit(tracklets, k, other, environment)
            else:
                same = kind[k] == kind[other] and _same_line_of_sight(tracklets, k, other)
            if same:
                repeat[other if (kind[k], ids[k]) < (kind[other], ids[other]) else k] = True
    return repeat


def linkable_rows(tracklets: Tracklets, environment: ForceEnvironment) -> IntArray:
    """The rows of the tracklets that may be paired and grown into hypotheses."""
    possible = may_stay_up(tracklets.iod)
    start_s = tracklets.points.epoch_s - tracklets.half_span_s
    compared = np.flatnonzero(possible & (tracklets.iod.kind != PARTIAL))
    order = compared[np.argsort(start_s[compared])]
    return np.flatnonzero(possible & ~_repeats(tracklets, order, start_s, environment))
