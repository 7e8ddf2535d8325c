"""The new-object density: how densely unknown objects fill the elements around a tracklet.

It is the null hypothesis that every link must beat (docs/score.md).

The estimate is a kernel density over a day of uncorrelated tracklets, in the five slow elements,
with the mean longitude uniform. A sharp kernel finds constellations and debris clouds. A broad one,
uniform in the node, stands for the objects that have not been seen yet. Objects that were let go
together are not yet spread round their orbit, so a third kernel, in all six elements, counts the
other tracklets of the same pass. A tracklet with no radar orbit has no place in the elements, and
takes the population's density, scaled to the pool.
"""

import math
from collections.abc import Iterable

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import plane_scale, plane_tangent2, turned_plane, wrapped
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.estimation.population import (
    HIGH_OBJECTS,
    LOW_OBJECTS,
    SLOWEST_LOW_RAD_S,
    log_density,
    log_normal,
)
from catalog.estimation.tracklets import (
    ANGLES,
    PARTIAL,
    POSITION,
    TRUNCATED,
    SingleTrackletIods,
    Tracklets,
)
from catalog.initiation.planes import Planes, index_planes, same_inclination, same_plane
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE
from catalog.measurements.sensors import Sensor

SLOW = MEAN_LONGITUDE  # the elements before λ
DENSITY_SPAN_S = DAY_S
SHARP_MOTION_SHARE, SHARP_ECCENTRICITY, SHARP_PLANE_RAD = 1e-3, 1e-3, 1e-3
BROAD_MOTION_SHARE, BROAD_ECCENTRICITY, BROAD_INCLINATION_RAD = 0.02, 0.008, 0.02
# What a spring of 1 m/s does to the slow elements, and in hours to λ.
PASS_SHARE, PASS_LONGITUDE_RAD = 2e-4, 0.01
PASS_S = 120.0
MOST_NEIGHBOURS = 300  # a sample of this size gives the density to a few percent
FAR_CHI2 = 36.0  # a neighbour this far off in one element adds nothing
FEWEST_UNKNOWN = 50  # objects, however empty the pool


@lean_kernel
def _normal_density(spread: FloatArray, offset: FloatArray) -> float:
    """That of a column under a covariance, or zero if it has none. Both are overwritten."""
    exponent = log_normal(spread, offset)
    return 0.0 if math.isnan(exponent) else math.exp(exponent)


@kernel
def _sharp_density(planes: Planes, iod: SingleTrackletIods, k: int) -> float:
    """From the tracklets in the same plane, less the nearest, which may be the object itself."""
    neighbours = same_plane(planes, k, DENSITY_SPAN_S, 4 * SHARP_PLANE_RAD)
    stride = 1 + len(neighbours) // MOST_NEIGHBOURS
    own, spread, offset = iod.elements[k], np.empty((SLOW, SLOW)), np.empty((SLOW, 1))
    tilt = plane_scale(own) * SHARP_PLANE_RAD
    widths = (SHARP_MOTION_SHARE * own[MOTION], SHARP_ECCENTRICITY, SHARP_ECCENTRICITY, tilt, tilt)
    total, nearest = 0.0, 0.0
    for other in neighbours[::stride]:
        motion2 = iod.covariance[k, MOTION, MOTION] + iod.covariance[other, MOTION, MOTION]
        if (iod.elements[other, MOTION] - own[MOTION]) ** 2 > FAR_CHI2 * (motion2 + widths[0] ** 2):
            continue
        turn = planes.node_rate_rad_s[k] * (planes.epoch_s[k] - planes.epoch_s[other])
        mean = iod.elements[other]
        for row in range(SLOW):
            offset[row, 0] = mean[row] - own[row]
            for column in range(row + 1):
                spread[row, column] = (
                    iod.covariance[k, row, column] + iod.covariance[other, row, column]
                )
            spread[row, row] += widths[row] ** 2
        ix, iy = turned_plane(mean[IX], mean[IY], turn)
        offset[IX, 0], offset[IY, 0] = ix - own[IX], iy - own[IY]
        density = _normal_density(spread, offset)
        total, nearest = total + density, max(nearest, density)
    return stride * (total - nearest)


@kernel
def _broad_density(planes: Planes, iod: SingleTrackletIods, k: int) -> float:
    """From the tracklets of like height, shape and inclination, whatever their node and perigee."""
    neighbours = same_inclination(planes, k, 2 * BROAD_INCLINATION_RAD)
    stride = 1 + len(neighbours) // MOST_NEIGHBOURS
    own, covariance = iod.elements[k], iod.covariance[k]
    shape = math.hypot(own[EX], own[EY])
    motion2 = (BROAD_MOTION_SHARE * own[MOTION]) ** 2 + covariance[MOTION, MOTION]
    shape2 = (
        BROAD_ECCENTRICITY**2 + 0.5 * (covariance[EX, EX] + covariance[EY, EY]) + (0.1 * shape) ** 2
    )
    tilt2 = BROAD_INCLINATION_RAD**2 + planes.sigma_rad[k] ** 2
    total = 0.0
    for other in neighbours[::stride]:
        mean = iod.elements[other]
        if other != k and abs(planes.epoch_s[other] - planes.epoch_s[k]) < DENSITY_SPAN_S:
            chi2 = (mean[MOTION] - own[MOTION]) ** 2 / motion2
            chi2 += (math.hypot(mean[EX], mean[EY]) - shape) ** 2 / shape2
            chi2 += (planes.inclination_rad[other] - planes.inclination_rad[k]) ** 2 / tilt2
            total += stride * math.exp(-0.5 * chi2)
    # The kernel's volume: a ring in the eccentricity vector, and one in the plane's.
    tangent = math.sqrt(plane_tangent2(own))
    shape_area = TWO_PI * (shape2 + shape * math.sqrt(TWO_PI * shape2))
    tangent_sigma = 0.5 * (1 + tangent**2) * math.sqrt(tilt2)
    plane_area = TWO_PI * tangent_sigma * (tangent_sigma + tangent * math.sqrt(TWO_PI))
    return (1 + total) / (math.sqrt(TWO_PI * motion2) * shape_area * plane_area)


@kernel
def _pass_density(tracklets: Tracklets, unknown: BoolArray, k: int) -> float:
    """From the `unknown` tracklets that the same sensor saw at nearly the same time and place.

    The nearest is left out. A lone twin is a rival that linking weighs itself, and no crowd.
    """
    iod, time_s, own = tracklets.iod, tracklets.points.epoch_s, tracklets.iod.elements[k]
    total, nearest = 0.0, 0.0
    spread, offset = np.empty((ELEMENTS, ELEMENTS)), np.empty((ELEMENTS, 1))
    tilt = plane_scale(own)
    scales = (own[MOTION], 1.0, 1.0, tilt, tilt, PASS_LONGITUDE_RAD / PASS_SHARE)
    first = np.searchsorted(time_s, time_s[k] - PASS_S)
    for other in range(first, np.searchsorted(time_s, time_s[k] + PASS_S)):
        beside = other != k and unknown[other] and tracklets.sensors[other] == tracklets.sensors[k]
        if not beside or iod.kind[other] > TRUNCATED:
            continue
        for row in range(ELEMENTS):
            offset[row, 0] = iod.elements[other, row] - own[row]
            for column in range(row + 1):
                spread[row, column] = (
                    iod.covariance[k, row, column] + iod.covariance[other, row, column]
                )
            spread[row, row] += (PASS_SHARE * scales[row]) ** 2
        passed = own[MOTION] * (time_s[other] - time_s[k])
        offset[MEAN_LONGITUDE, 0] = wrapped(offset[MEAN_LONGITUDE, 0] - passed)
        density = _normal_density(spread, offset)
        total, nearest = total + density, max(nearest, density)
    return total - nearest


@kernel
def _log_densities(
    planes: Planes, tracklets: Tracklets, unknown: BoolArray, rows: IntArray
) -> FloatArray:
    iod, result = tracklets.iod, np.zeros(len(rows))
    for place, k in enumerate(rows):
        if iod.kind[k] <= TRUNCATED:
            spread_out = (_sharp_density(planes, iod, k) + _broad_density(planes, iod, k)) / TWO_PI
            result[place] = math.log(spread_out + _pass_density(tracklets, unknown, k))
    return result


def _unknown_low_objects(
    epoch_s: FloatArray, iod: SingleTrackletIods, false_alarms_per_s: float
) -> float:
    """From a day's radar arcs, and the single detections beyond what noise explains."""
    recent = epoch_s > epoch_s[-1] - DENSITY_SPAN_S
    single_s = epoch_s[recent & (iod.kind == POSITION)]
    false = false_alarms_per_s * (np.ptp(single_s) if len(single_s) else 0.0)
    excess = max(0.0, len(single_s) - false - 3 * math.sqrt(false))
    return float(excess + (recent & (iod.kind <= TRUNCATED)).sum())


def log_new_density(
    tracklets: Tracklets,
    rows: IntArray,
    sensors: Iterable[Sensor] = (),
    unknown: BoolArray | bool = True,
) -> FloatArray:
    """`Tracklets.log_new_density` of the tracklets `rows`, among the uncorrelated ones given.

    Name the sensors if their false alarms are among those. Only the tracklets that the catalogue
    has searched, and does not claim, are `unknown` objects of a pass.
    """
    epoch_s, iod = tracklets.points.epoch_s, tracklets.iod
    counted = np.ones(len(epoch_s), dtype=bool) & unknown
    result = _log_densities(index_planes(epoch_s, iod), tracklets, counted, rows)
    if not len(rows):
        return result
    # No more objects are unknown than there are tracklets.
    optical, low = iod.kind == ANGLES, iod.elements[:, MOTION] > SLOWEST_LOW_RAD_S
    # A single direction shows no height. Telescopes mostly look where the high objects are.
    has_angles = tracklets.points.weights[:, FIRST_ANGLE, 0, 0] > 0
    direction = (iod.kind == PARTIAL) & (iod.dimensions == 2) & has_angles
    noise_per_s = sum(sensor.false_alarms_per_s for sensor in sensors if sensor.kind == "radar")
    for among, count, population in (
        (optical & ~low, (optical & ~low).sum(), HIGH_OBJECTS),
        (optical & low, (optical & low).sum(), LOW_OBJECTS),
        (direction, (direction | optical).sum(), HIGH_OBJECTS),
        (iod.kind == POSITION, _unknown_low_objects(epoch_s, iod, noise_per_s), LOW_OBJECTS),
    ):
        result[among[rows]] = math.log(min(1.0, (FEWEST_UNKNOWN + count) / population))
    return result


@kernel
def log_unknown_density(
    tracklets: Tracklets, members: IntArray, orbit: FloatArray, covariance: FloatArray, sigma: float
) -> float:
    """The log density of unknown objects about an orbit, which `shape_sigma` held to a circle.

    Radar tracklets have measured it. Without them, it is the population's share that is unknown.
    """
    measured, measures, share, shares = 0.0, 0, 0.0, 0
    for k in members:
        new_density, kind = tracklets.log_new_density[k], tracklets.iod.kind[k]
        if kind <= TRUNCATED:
            measured, measures = measured + new_density, measures + 1
        elif kind != PARTIAL and new_density > -math.inf:
            share, shares = share + new_density, shares + 1
    if measures:
        return measured / measures
    return share / max(shares, 1) + log_density(orbit, covariance, sigma)
