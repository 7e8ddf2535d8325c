"""Where along an orbit a tracklet lies. A prediction errs mostly that way, so fits start there."""

import math

from catalog.astro.elements import longitude_of, plane_axes, semi_major_axis_km, wrapped
from catalog.astro.parameters import (
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
)
from catalog.astro.short_arc import Vector, dot, plus, times, vector
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES


@lean_kernel
def place_on(tracklets: Tracklets, k: int, mean: FloatArray) -> Vector:
    """Where the middle sighting puts the object: at its range, or else at the orbit's height there.

    NaN if it has no angles.
    """
    observation, weights = tracklets.points.observations[k, 1], tracklets.points.weights[k]
    site, sight = vector(observation, SITE), vector(observation, LINE_OF_SIGHT)
    if not weights[FIRST_ANGLE, 0, 0] > 0:
        return math.nan, math.nan, math.nan
    if weights[RANGE, 0, 0] > 0:
        return plus(site, observation[VALUES + RANGE], sight)
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    apse = plus(times(mean[EX], (fx, fy, fz)), mean[EY], (gx, gy, gz))
    latus_km, rise_km = semi_major_axis_km(mean[MOTION]) * (1 - dot(apse, apse)), dot(site, sight)
    position = plus(site, latus_km, sight)
    for _ in range(8):
        before_km = math.sqrt(dot(position, position))
        radius_km = latus_km / (1 + dot(apse, position) / before_km)
        reach2 = max(rise_km**2 + radius_km**2 - dot(site, site), rise_km**2)
        position = plus(site, math.sqrt(reach2) - rise_km, sight)
        if abs(radius_km - before_km) < 1e-4 * radius_km:
            break
    return position


@lean_kernel
def behind_rad(tracklets: Tracklets, k: int, mean: FloatArray) -> float:
    """How far in λ an orbit at a tracklet's epoch lags behind it; zero if it has no angles."""
    position = place_on(tracklets, k, mean)
    if math.isnan(position[0]):
        return 0.0
    reached = mean[MEAN_LONGITUDE] + mean[MOTION] * tracklets.points.observations[k, 1, OFFSET]
    return wrapped(longitude_of(position, mean)[0] - reached)
