"""The null hypothesis for an old tracklet that was one of a bunch, as after a deployment.

The new-object density spreads unknown objects evenly round their orbit. Those of a bunch pass
within seconds of each other, and any of them may own a tracklet that the first to be catalogued
finds when it looks back. Those that are still unknown go on leaving UCTs in their plane, so the
doubt ends as the bunch is catalogued.
"""

import math

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import wrapped
from catalog.astro.parameters import ELEMENTS, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.estimation.tracklets import TRUNCATED, Tracklets
from catalog.initiation.planes import Planes, index_planes, same_plane
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import cholesky, solve_lower

# The kernel's widths: what a spring of 1 m/s does to the slow elements, and in hours to λ.
BUNCH_SHARE, BUNCH_LONGITUDE_RAD = 2e-4, 0.01
SAME_PASS_S = 120.0
BUNCH_PLANE_RAD = 0.01  # what unlike heights do to the nodes in weeks


@kernel
def _share_still_unknown(planes: Planes, k: int, last_s: float) -> float:
    """Of the others in a tracklet's pass: no more than its plane's last day of UCTs, and one."""
    time_s = planes.epoch_s[k]
    then, now = 0, 0
    for other in same_plane(planes, k, last_s - time_s + SAME_PASS_S, BUNCH_PLANE_RAD):
        then += abs(planes.epoch_s[other] - time_s) < SAME_PASS_S
        now += planes.epoch_s[other] > last_s - DAY_S
    return min(1.0, (now + 1) / max(then, 1))


def log_bunching(pool: Tracklets, rows: IntArray) -> FloatArray:
    """How much the others of its pass raise each tracklet's `log_new_density`."""
    if not len(rows):
        return np.zeros(0)
    own, which = np.unique(rows, return_inverse=True)
    return _log_bunching(pool, index_planes(pool.points.epoch_s, pool.iod), own)[which]


@kernel
def _log_bunching(pool: Tracklets, planes: Planes, rows: IntArray) -> FloatArray:
    iod, time_s, result = pool.iod, pool.points.epoch_s, np.zeros(len(rows))
    spread, offset = np.empty((ELEMENTS, ELEMENTS)), np.empty((ELEMENTS, 1))
    for place, k in enumerate(rows):
        own, density = iod.elements[k], 0.0
        tilt = 0.5 * (1 + own[IX] ** 2 + own[IY] ** 2)
        scales = (own[MOTION], 1.0, 1.0, tilt, tilt, BUNCH_LONGITUDE_RAD / BUNCH_SHARE)
        first = np.searchsorted(time_s, time_s[k] - SAME_PASS_S)
        for other in range(first, np.searchsorted(time_s, time_s[k] + SAME_PASS_S)):
            beside = other != k and pool.sensors[other] == pool.sensors[k]
            if not beside or max(iod.kind[k], iod.kind[other]) > TRUNCATED:
                continue
            for row in range(ELEMENTS):
                offset[row, 0] = iod.elements[other, row] - own[row]
                for column in range(row + 1):
                    spread[row, column] = iod.covariance[k, row, column]
                    spread[row, column] += iod.covariance[other, row, column]
                spread[row, row] += (BUNCH_SHARE * scales[row]) ** 2
            passed = own[MOTION] * (time_s[other] - time_s[k])
            offset[MEAN_LONGITUDE, 0] = wrapped(offset[MEAN_LONGITUDE, 0] - passed)
            exponent = -cholesky(spread) - 0.5 * ELEMENTS * math.log(TWO_PI)
            solve_lower(spread, offset)
            for row in range(ELEMENTS):
                exponent -= 0.5 * offset[row, 0] ** 2
            density += 0.0 if math.isnan(exponent) else math.exp(exponent - pool.log_new_density[k])
        if density > 0:
            result[place] = math.log1p(density * _share_still_unknown(planes, k, time_s[-1]))
    return result
