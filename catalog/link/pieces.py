"""The orbits that each tracklet admits, as a few Gaussian pieces that a linear gate can compare.

A radar tracklet has one piece, its lone orbit. An optical one has its circular orbit, and the
likeliest cells of its admissible region if it may be eccentric.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.constants import TWO_PI
from catalog.astro.elements import ELEMENTS, EX, EY, IX, IY, MOTION, is_ellipse
from catalog.astro.matrices import assign, assign_block, cholesky
from catalog.astro.secular import zonal_rates_rad_s
from catalog.estimate.admissible import CELL_OBJECTS, CELL_RANGE, CELL_RATE, eccentric_cells, patch
from catalog.estimate.tracklets import ANGLES, LoneOrbits

MOST_CELLS = 28
LEAST_ECCENTRIC = 1e-3  # a tracklet that is surer than this of a circle gets no cells
LEAST_CELL_SHARE = 2e-3  # of the likeliest cell
# A piece in brief: how its node and perigee turn, its variances, and its share of the tracklet.
NODE_RATE, PERIGEE_RATE, MOTION_VARIANCE, SHAPE_VARIANCE, PLANE_VARIANCE, LOG_SHARE = range(6)


class Pieces(NamedTuple):
    """Tracklet k has `counts[k]` pieces from `firsts[k]` on, with any lone orbit first."""

    firsts: IntArray
    counts: IntArray
    means: FloatArray
    covariances: FloatArray
    briefs: FloatArray


@kernel
def log_gaussian_volume(covariance: FloatArray) -> float:
    """The log of the integral of a Gaussian whose peak is one."""
    return cholesky(covariance.copy()) + 0.5 * len(covariance) * math.log(TWO_PI)


@kernel
def _add(pieces: Pieces, k: int, mean: FloatArray, covariance: FloatArray, share: float) -> None:
    if not is_ellipse(mean):
        return
    row = pieces.firsts[k] + pieces.counts[k]
    pieces.counts[k] += 1
    assign(pieces.means[row], mean)
    assign_block(pieces.covariances[row], covariance)
    brief, e2 = pieces.briefs[row], mean[EX] ** 2 + mean[EY] ** 2
    rates = zonal_rates_rad_s(mean[MOTION], e2, mean[IX] ** 2 + mean[IY] ** 2)
    brief[NODE_RATE], brief[PERIGEE_RATE], brief[LOG_SHARE] = rates[0], rates[1], math.log(share)
    brief[MOTION_VARIANCE] = covariance[MOTION, MOTION]
    brief[SHAPE_VARIANCE] = covariance[EX, EX] + covariance[EY, EY]
    brief[PLANE_VARIANCE] = covariance[IX, IX] + covariance[IY, IY]


@kernel
def _fill(lone: LoneOrbits, rows: IntArray, pieces: Pieces) -> None:
    mean, covariance = np.empty(ELEMENTS), np.empty((ELEMENTS, ELEMENTS))
    for k in rows:
        _add(pieces, k, lone.elements[k], lone.covariance[k], 1.001 - lone.eccentric[k])
        if lone.eccentric[k] < LEAST_ECCENTRIC:
            continue
        cells, total, largest = eccentric_cells(lone.sights[k]), 0.0, 0.0
        for cell in cells:
            total, largest = total + cell[CELL_OBJECTS], max(largest, cell[CELL_OBJECTS])
        for _ in range(MOST_CELLS):
            best = cells[0]
            for cell in cells:
                if cell[CELL_OBJECTS] > best[CELL_OBJECTS]:
                    best = cell
            if not best[CELL_OBJECTS] > LEAST_CELL_SHARE * largest:
                break
            patch(lone.sights[k], best[CELL_RANGE], best[CELL_RATE], 1.0, mean, covariance)
            _add(pieces, k, mean, covariance, lone.eccentric[k] * best[CELL_OBJECTS] / total)
            best[CELL_OBJECTS] = 0.0


def pieces_of(lone: LoneOrbits) -> Pieces:
    """The pieces of every tracklet that admits an orbit."""
    room = (lone.kind <= ANGLES) + MOST_CELLS * (lone.eccentric >= LEAST_ECCENTRIC)
    size = room.sum()
    pieces = Pieces(
        np.cumsum(room) - room,
        np.zeros(len(room), dtype=np.int64),
        np.empty((size, ELEMENTS)),
        np.empty((size, ELEMENTS, ELEMENTS)),
        np.empty((size, LOG_SHARE + 1)),
    )
    _fill(lone, np.flatnonzero(room), pieces)
    return pieces
