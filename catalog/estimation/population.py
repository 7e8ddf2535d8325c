"""Where objects are, in round figures: the prior for tracklets that fix no orbit by themselves.

Densities count objects for each unit of the six equinoctial elements. The families and their sizes
follow the public catalogue. Only their proportions matter, since `initiation.new_object_density`
scales them to the number of unknown objects that the sensors report.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S, TWO_PI
from catalog.astro.elements import bare_ix, semi_major_axis_km
from catalog.astro.parameters import EX, EY, IX, IY, MOTION
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import cholesky, solve_lower

_COUNT, _MOTION, _MOTION_SHARE, _SHAPE, _PLANE, _PLANE_SIGMA = range(6)
_LAPLACE_PLANE = math.tan(math.radians(7.4) / 2)  # about which uncontrolled ring orbits precess
# Near-circular families, as Gaussians in n, the eccentricity vector and the plane's. A plane sigma
# of zero stands for any plane.
ROUND_FAMILIES = np.array(
    [
        [500, EARTH_ROTATION_RAD_S, 1e-4, 2e-4, 0.0, 5e-4],  # on station
        [200, EARTH_ROTATION_RAD_S, 3e-4, 5e-4, 0.0, 0.002],  # and loosely so
        [400, EARTH_ROTATION_RAD_S, 0.001, 8e-4, _LAPLACE_PLANE, 0.05],  # inclined, or librating
        [600, 0.992 * EARTH_ROTATION_RAD_S, 0.01, 0.002, _LAPLACE_PLANE, 0.05],  # graveyard
        [300, EARTH_ROTATION_RAD_S, 0.04, 0.012, _LAPLACE_PLANE, 0.06],  # stages and debris
        [60, EARTH_ROTATION_RAD_S, 0.01, 0.01, 0.0, 0.0],  # steeply inclined
        [400, 1.42e-4, 0.1, 0.008, 0.0, 0.0],  # navigation
        [15000, 1.05e-3, 0.07, 0.002, 0.0, 0.0],  # low
        [5000, 1.0e-3, 0.1, 0.012, 0.0, 0.0],
    ]
)
LOW_OBJECTS, HIGH_OBJECTS = 21000.0, 5500.0
SLOWEST_LOW_RAD_S = 6e-4  # a period of three hours
# Eccentric orbits, even in log n. Most keep a low perigee, and half lie near the equator.
TRANSFER_OBJECTS, STRAY_OBJECTS, NEARLY_ROUND_OBJECTS = 2500.0, 500.0, 1200.0
PERIGEE_SCALE_KM, NEARLY_ROUND_SCALE, EQUATORIAL_SIGMA = 800.0, 0.05, 0.12
LOG_MOTION_SPAN = 3.3  # periods from 90 minutes to 40 hours
LOW_RADIUS_KM, LOW_RADIUS_SIGMA_KM, HIGH_SPAN_KM = 7200.0, 500.0, 36000.0


@kernel
def any_plane_density(ix: float, iy: float) -> float:
    """Of the inclination vector, if the pole is as likely in one direction as in another."""
    return 1 / (math.pi * (1 + bare_ix(ix, iy) ** 2 + iy * iy) ** 2)


@kernel
def eccentric_density(motion: float, ex: float, ey: float, ix: float, iy: float) -> float:
    """The density of the objects outside the round families. It is smooth, and taken at a point."""
    axis, shape = semi_major_axis_km(motion), max(math.hypot(ex, ey), 0.01)
    perigee_km = axis * (1 - shape) - EARTH_RADIUS_KM
    by_shape = (
        TRANSFER_OBJECTS * axis / PERIGEE_SCALE_KM * math.exp(-abs(perigee_km) / PERIGEE_SCALE_KM)
        + NEARLY_ROUND_OBJECTS / NEARLY_ROUND_SCALE * math.exp(-shape / NEARLY_ROUND_SCALE)
        + STRAY_OBJECTS
    )
    spread = 2 * EQUATORIAL_SIGMA**2
    equatorial = math.exp(-(ix * ix + iy * iy) / spread) / (math.pi * spread)
    by_plane = 0.6 * any_plane_density(ix, iy) + 0.4 * equatorial
    return by_shape * by_plane / (TWO_PI**2 * shape * motion * LOG_MOTION_SPAN)


@lean_kernel
def log_normal(spread: FloatArray, gap: FloatArray) -> float:
    """The log of a column's normal density under a covariance. Both are overwritten."""
    exponent = -cholesky(spread) - 0.5 * len(gap) * math.log(TWO_PI)
    solve_lower(spread, gap)
    for row in range(len(gap)):
        exponent -= 0.5 * gap[row, 0] ** 2
    return exponent


@kernel
def round_density(orbit: FloatArray, covariance: FloatArray) -> float:
    """The density of the round families, averaged over an orbit's errors."""
    total = 0.0
    for family in ROUND_FAMILIES:
        sigma, size = family[_MOTION] * family[_MOTION_SHARE], 5 if family[_PLANE_SIGMA] else 3
        if (orbit[MOTION] - family[_MOTION]) ** 2 > 50 * (sigma**2 + covariance[MOTION, MOTION]):
            continue
        spread, gap = np.empty((size, size)), np.empty((size, 1))
        for row in range(size):
            for column in range(size):
                spread[row, column] = covariance[row, column]
            width = sigma if row == MOTION else family[_SHAPE if row <= EY else _PLANE_SIGMA]
            centre = family[_MOTION] if row == MOTION else family[_PLANE] if row == IX else 0.0
            spread[row, row] += width**2
            gap[row, 0] = orbit[row] - centre
        density = family[_COUNT] * math.exp(log_normal(spread, gap)) / TWO_PI
        if not math.isnan(density):
            total += density * (1.0 if size == 5 else any_plane_density(orbit[IX], orbit[IY]))
    return total


@kernel
def log_density(orbit: FloatArray, covariance: FloatArray, shape_sigma: float) -> float:
    """The log density of objects about an orbit that was fitted with a pull towards a circle.

    The pull, of `shape_sigma` in the eccentricity vector, is taken back out.
    """
    pull = 0.5 * (orbit[EX] ** 2 + orbit[EY] ** 2) / shape_sigma**2
    rest = eccentric_density(orbit[MOTION], orbit[EX], orbit[EY], orbit[IX], orbit[IY])
    return math.log(round_density(orbit, covariance) + rest * math.exp(min(pull, 20.0)))


def densities_per_km3(radius_km: FloatArray) -> FloatArray:
    """The density of objects in space, at distances from the Earth's centre."""
    off = (radius_km - LOW_RADIUS_KM) / LOW_RADIUS_SIGMA_KM
    low = LOW_OBJECTS * np.exp(-0.5 * off * off) / (math.sqrt(TWO_PI) * LOW_RADIUS_SIGMA_KM)
    return (low + HIGH_OBJECTS / HIGH_SPAN_KM) / (2 * TWO_PI * radius_km**2)
