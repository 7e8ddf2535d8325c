"""How well uncorrelated tracklets trace back to a point on a catalogue object's path.

A fragment's orbit passes through its parent's position at the time of the breakup. Each tracklet's
single-tracklet IOD is propagated back to trial times, and its miss distance from the parent is
weighed against the better of two null hypotheses. A companion has the same relative orbit, but
passes the parent at any phase of it. A bystander is anywhere along the track. So a tracklet gives
evidence only as far as its orbit is seen to differ from the parent's, and objects that merely fly
together give none.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import (
    eccentric_longitude_rad,
    longitude_of,
    plane_axes,
    plane_scales,
    plane_tangent2,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.secular import drift, drift_and_partials, zonal_rates_rad_s
from catalog.astro.short_arc import Vector, dot, plus, times
from catalog.estimation.orbits import Orbits
from catalog.estimation.student import TAIL_FREEDOM
from catalog.initiation.innovation import add_curvature
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, cholesky, product, product_transposed, solve_lower

ALONG = 1  # a miss is radial, along-track and cross-track
SHAPE, PLANE = slice(EX, EY + 1), slice(IX, IY + 1)
MODEL_ERROR = 1e-4  # of the radius: 700 m in low orbit, for comparing mean elements
RESOLVED_SIGMAS = 2.5  # a difference of elements counts only beyond this much of its error
HOPELESS_SIGMAS = 4.0
PHASE_MARGIN_RAD = 0.15  # an impulse itself moves λ by a few times dv / v
ANY_PHASE_RAD2 = math.pi**2 / 3  # the variance of a uniform angle
STEP = 1e-7  # of the finite differences


class RelativeOrbits(NamedTuple):
    """The squared differences from the parent's orbit that each tracklet resolves."""

    axis2: FloatArray  # as a share of the semi-major axis
    shape2: FloatArray  # of the eccentricity vector
    plane2: FloatArray  # of the pole, in radians


@lean_kernel
def _mean_position(mean: FloatArray) -> Vector:
    """The Keplerian position. A parent and its fragments have nearly the same periodic terms."""
    ex, ey = mean[EX], mean[EY]
    anomaly = eccentric_longitude_rad(ex, ey, wrapped(mean[MEAN_LONGITUDE]))
    sin, cos = math.sin(anomaly), math.cos(anomaly)
    lag = (ex * sin - ey * cos) / (1 + math.sqrt(1 - ex * ex - ey * ey))
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    unit = plus(times(cos - ex + ey * lag, (fx, fy, fz)), sin - ey - ex * lag, (gx, gy, gz))
    return times(semi_major_axis_km(mean[MOTION]), unit)


@lean_kernel
def _miss(mean: FloatArray, point: Vector) -> Vector:
    """An orbit's curvilinear offset from a point, in units of the point's radius."""
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    pole = (fy * gz - fz * gy, fz * gx - fx * gz, fx * gy - fy * gx)
    x, y = dot(point, (fx, fy, fz)), dot(point, (gx, gy, gz))
    latus_km = semi_major_axis_km(mean[MOTION]) * (1 - mean[EX] ** 2 - mean[EY] ** 2)
    abreast_km = latus_km / (1 + (mean[EX] * x + mean[EY] * y) / math.hypot(x, y))
    radius_km = math.sqrt(dot(point, point))
    lead_rad = wrapped(mean[MEAN_LONGITUDE] - longitude_of(point, mean)[0])
    return abreast_km / radius_km - 1, lead_rad, -dot(point, pole) / radius_km


@kernel
def _student(miss: Vector, covariance: FloatArray, added: Vector) -> float:
    """Student's density, but for its constant, with variances added on the diagonal."""
    lower, whitened = covariance.copy(), np.empty((3, 1))
    for axis in range(3):
        lower[axis, axis] += added[axis]
        whitened[axis, 0] = miss[axis]
    log_spread = cholesky(lower)
    solve_lower(lower, whitened)
    chi2 = whitened[0, 0] ** 2 + whitened[1, 0] ** 2 + whitened[2, 0] ** 2
    return math.exp(-log_spread - (TAIL_FREEDOM + 3) / 2 * math.log1p(chi2 / TAIL_FREEDOM))


@kernel
def _miss_covariance(
    mean: FloatArray, point: Vector, transition: FloatArray, covariance: FloatArray
) -> FloatArray:
    miss, partials, moved = _miss(mean, point), np.empty((3, ELEMENTS)), mean.copy()
    for k in range(ELEMENTS):
        step = STEP * (mean[MOTION] if k == MOTION else 1.0)
        assign(moved, mean)
        moved[k] += step
        changed = _miss(moved, point)
        for axis in range(3):
            partials[axis, k] = wrapped(changed[axis] - miss[axis]) / step
    by_iod = product(partials, transition)
    return product_transposed(product(by_iod, covariance), by_iod)


@lean_kernel
def _is_hopeless(
    iod: FloatArray, covariance: FloatArray, parent: FloatArray, elapsed_s: float
) -> bool:
    """A cheap test of the phase alone, against the parent's elements that much earlier."""
    e2, tangent2 = iod[EX] ** 2 + iod[EY] ** 2, plane_tangent2(iod)
    rate_rad_s = zonal_rates_rad_s(iod[MOTION], e2, tangent2)[2]
    lead_rad = wrapped(iod[MEAN_LONGITUDE] - rate_rad_s * elapsed_s - parent[MEAN_LONGITUDE])
    sigma_rad = math.sqrt(covariance[MEAN_LONGITUDE, MEAN_LONGITUDE])
    sigma_rad += math.sqrt(covariance[MOTION, MOTION]) * elapsed_s
    return abs(lead_rad) > PHASE_MARGIN_RAD + HOPELESS_SIGMAS * sigma_rad


@kernel
def _ratios(
    iods: Orbits,
    relative: RelativeOrbits,
    parent: Orbits,
    rates: FloatArray,
    time_s: FloatArray,
    step_s: float,
) -> FloatArray:
    ratios = np.zeros((len(time_s), len(iods.epoch_s)))
    own, own_s = parent.parameters[0], parent.epoch_s[0]
    mean, transition = np.empty(ELEMENTS), np.empty((ELEMENTS, PARAMETERS))
    path = np.empty((len(time_s), ELEMENTS))
    for instant in range(len(time_s)):
        drift(own, rates, time_s[instant] - own_s, path[instant])
    for k, epoch_s in enumerate(iods.epoch_s):
        iod, covariance = iods.parameters[k], iods.covariance[k].copy()
        add_curvature(iod, iods.covariance[k], covariance)
        # The mean squares of relative motion, by the Hill-Clohessy-Wiltshire equations.
        radial2, across2 = relative.axis2[k] + relative.shape2[k] / 2, relative.plane2[k] / 2
        # Between two trial times, a fragment moves off at its separation velocity.
        blur2 = MODEL_ERROR**2 + (radial2 + across2) * (own[MOTION] * step_s) ** 2 / 12
        for instant in range(len(time_s)):
            elapsed_s = epoch_s - time_s[instant]
            if elapsed_s < 0 or _is_hopeless(iod, covariance, path[instant], elapsed_s):
                continue
            drift_and_partials(iod, rates, -elapsed_s, mean, transition)
            point = _mean_position(path[instant])
            miss, spread = _miss(mean, point), _miss_covariance(mean, point, transition, covariance)
            for axis in range(3):
                spread[axis, axis] += blur2
            spread[ALONG, ALONG] += parent.covariance[0, MEAN_LONGITUDE, MEAN_LONGITUDE]
            drift2 = relative.axis2[k] * (1.5 * own[MOTION] * elapsed_s) ** 2 / 3
            companion = (radial2, 2 * relative.shape2[k] + min(drift2, 1.0), across2)
            bystander = (radial2, ANY_PHASE_RAD2, across2)
            null = max(_student(miss, spread, companion), _student(miss, spread, bystander))
            if null > 0:
                ratios[instant, k] = _student(miss, spread, (0.0, 0.0, 0.0)) / null
    return ratios


def resolved_square(difference: FloatArray, covariance: FloatArray) -> FloatArray:
    """The least squared length that noisy vectors are seen to have, along their principal axes."""
    variances, axes = np.linalg.eigh(covariance)
    squares = np.einsum("ki,kij->kj", difference, axes) ** 2
    return np.asarray(np.maximum(squares - RESOLVED_SIGMAS**2 * variances, 0.0).sum(axis=1))


@kernel
def elements_at(parent: Orbits, rates: FloatArray, time_s: FloatArray) -> FloatArray:
    """One orbit's mean elements at many times."""
    elements = np.empty((len(time_s), ELEMENTS))
    for k in range(len(time_s)):
        drift(parent.parameters[0], rates, time_s[k] - parent.epoch_s[0], elements[k])
    return elements


def _relative_orbits(iods: Orbits, parent: Orbits, rates: FloatArray) -> RelativeOrbits:
    own = elements_at(parent, rates, iods.epoch_s)
    difference = iods.parameters[:, :ELEMENTS] - own
    motion2, shape2, plane2 = (
        resolved_square(difference[:, part], iods.covariance[:, part, part])
        for part in (slice(MOTION, EX), SHAPE, PLANE)
    )
    stretch = plane_scales(own)
    return RelativeOrbits(motion2 / (1.5 * own[:, MOTION]) ** 2, shape2, plane2 / stretch**2)


def likelihood_ratios(
    iods: Orbits, parent: Orbits, rates: FloatArray, time_s: FloatArray
) -> FloatArray:
    """For evenly spaced trial times (rows) and each tracklet: a fragment against the null.

    It is zero for a tracklet from before the time. All are given the parent's `surface_rates`.
    """
    relative = _relative_orbits(iods, parent, rates)
    return _ratios(iods, relative, parent, rates, time_s, float(time_s[1] - time_s[0]))
