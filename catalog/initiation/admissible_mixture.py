"""The orbits that each tracklet admits, as a Gaussian mixture that a linear gate can compare.

A radar tracklet has one component, its single-tracklet IOD. An optical one has its circular orbit,
and, if it may be eccentric, a component for each of the likeliest cells of its admissible region.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import is_ellipse, plane_tangent2
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MOTION
from catalog.astro.secular import zonal_rates_rad_s
from catalog.estimation.tracklets import ANGLES, SingleTrackletIods
from catalog.initiation.admissible_region import (
    CELL_OBJECTS,
    CELL_RANGE,
    CELL_RATE,
    cell_gaussian,
    eccentric_cells,
)
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, assign_block, cholesky

MOST_CELLS = 28
LEAST_ECCENTRIC = 1e-3  # a tracklet that is surer than this of a circle gets no cells
LEAST_CELL_SHARE = 2e-3  # of the likeliest cell
# The columns of `Mixtures.summaries`, for the coarse test: the J2 drift of the node and of the
# perigee's longitude (rad/s); the variance of the mean motion, and the traces of those of the
# eccentricity vector and the pole; and the log of the component's weight.
NODE_RATE, PERIGEE_RATE, MOTION_VARIANCE, SHAPE_VARIANCE, PLANE_VARIANCE, LOG_SHARE = range(6)


class Mixtures(NamedTuple):
    """Tracklet k has `counts[k]` components from `firsts[k]` on, its IOD first if it has one."""

    firsts: IntArray
    counts: IntArray
    means: FloatArray
    covariances: FloatArray
    summaries: FloatArray


@kernel
def log_gaussian_volume(covariance: FloatArray) -> float:
    """The log of the integral of a Gaussian whose peak is one."""
    return cholesky(covariance.copy()) + 0.5 * len(covariance) * math.log(TWO_PI)


@kernel
def _add(
    mixtures: Mixtures, k: int, mean: FloatArray, covariance: FloatArray, share: float
) -> None:
    if not is_ellipse(mean):
        return
    row = mixtures.firsts[k] + mixtures.counts[k]
    mixtures.counts[k] += 1
    assign(mixtures.means[row], mean)
    assign_block(mixtures.covariances[row], covariance)
    summary, e2 = mixtures.summaries[row], mean[EX] ** 2 + mean[EY] ** 2
    rates = zonal_rates_rad_s(mean[MOTION], e2, plane_tangent2(mean))
    summary[NODE_RATE], summary[PERIGEE_RATE], summary[LOG_SHARE] = (
        rates[0],
        rates[1],
        math.log(share),
    )
    summary[MOTION_VARIANCE] = covariance[MOTION, MOTION]
    summary[SHAPE_VARIANCE] = covariance[EX, EX] + covariance[EY, EY]
    summary[PLANE_VARIANCE] = covariance[IX, IX] + covariance[IY, IY]


@kernel
def _fill(iod: SingleTrackletIods, rows: IntArray, mixtures: Mixtures) -> None:
    mean, covariance = np.empty(ELEMENTS), np.empty((ELEMENTS, ELEMENTS))
    for k in rows:
        _add(mixtures, k, iod.elements[k], iod.covariance[k], 1.001 - iod.eccentric[k])
        if iod.eccentric[k] < LEAST_ECCENTRIC:
            continue
        cells, total, largest = eccentric_cells(iod.attributables[k]), 0.0, 0.0
        for cell in cells:
            total, largest = total + cell[CELL_OBJECTS], max(largest, cell[CELL_OBJECTS])
        for _ in range(MOST_CELLS):
            best = cells[0]
            for cell in cells:
                if cell[CELL_OBJECTS] > best[CELL_OBJECTS]:
                    best = cell
            if not best[CELL_OBJECTS] > LEAST_CELL_SHARE * largest:
                break
            cell_gaussian(
                iod.attributables[k], best[CELL_RANGE], best[CELL_RATE], 1.0, mean, covariance
            )
            _add(mixtures, k, mean, covariance, iod.eccentric[k] * best[CELL_OBJECTS] / total)
            best[CELL_OBJECTS] = 0.0


def mixtures_of(iod: SingleTrackletIods) -> Mixtures:
    """The mixture of every tracklet that admits an orbit."""
    room = (iod.kind <= ANGLES) + MOST_CELLS * (iod.eccentric >= LEAST_ECCENTRIC)
    size = room.sum()
    mixtures = Mixtures(
        np.cumsum(room) - room,
        np.zeros(len(room), dtype=np.int64),
        np.empty((size, ELEMENTS)),
        np.empty((size, ELEMENTS, ELEMENTS)),
        np.empty((size, LOG_SHARE + 1)),
    )
    _fill(iod, np.flatnonzero(room), mixtures)
    return mixtures
