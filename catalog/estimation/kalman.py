"""The Kalman update of an orbit by one tracklet, whose rows are those of `tracklet_rows`."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import is_ellipse, wrapped
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.estimation.abreast import behind_rad
from catalog.estimation.tracklet_rows import tracklet_rows
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, cholesky, solve_lower
from catalog.measurements.noise import SHARED_ERRORS

MOST_ITERATIONS = 8
SETTLED_RAD = 2e-5  # a move this small leaves an error of its square
INNOVATION, SIGNATURES = 0, 1  # the columns of `Linearised.whitened`


class Linearised(NamedTuple):
    """A tracklet about some mean elements, and the outcome of the latest `weigh`."""

    about: FloatArray
    rows: FloatArray  # [A | z | the z of a unit of each error that a pass shares]
    unremoved: FloatArray  # one number: the χ² that no orbit can remove
    lower: FloatArray  # the Cholesky factor of the innovation's covariance
    whitened: FloatArray  # the innovation and those errors' signatures, with that divided out
    gain: FloatArray  # A P


@kernel
def new_linearised() -> Linearised:
    """Room to work in."""
    return Linearised(
        np.empty(ELEMENTS),
        np.empty((ELEMENTS, ELEMENTS + SIGNATURES + SHARED_ERRORS)),
        np.empty(1),
        np.empty((ELEMENTS, ELEMENTS)),
        np.empty((ELEMENTS, SIGNATURES + SHARED_ERRORS)),
        np.empty((ELEMENTS, PARAMETERS)),
    )


@lean_kernel
def weigh(
    line: Linearised, orbit: FloatArray, covariance: FloatArray, periodic: FloatArray, noise2: float
) -> tuple[float, float]:
    """The tracklet's log likelihood under a prediction, and its squared Mahalanobis distance.

    `periodic` is the model's error within a revolution, and `noise2` scales the sensor's variance.
    """
    rows, lower, whitened, gain = line.rows, line.lower, line.whitened, line.gain
    behind = wrapped(line.about[MEAN_LONGITUDE] - orbit[MEAN_LONGITUDE])
    for row in range(ELEMENTS):
        for column in range(whitened.shape[1]):
            whitened[row, column] = rows[row, ELEMENTS + column]
        for k in range(ELEMENTS):
            apart = behind if k == MEAN_LONGITUDE else line.about[k] - orbit[k]
            whitened[row, INNOVATION] += rows[row, k] * apart
        for column in range(PARAMETERS):
            total = 0.0
            for k in range(ELEMENTS):
                total += rows[row, k] * covariance[column, k]
            gain[row, column] = total
        for column in range(row + 1):
            total = noise2 if row == column else 0.0
            for k in range(ELEMENTS):
                total += (gain[row, k] + rows[row, k] * periodic[k]) * rows[column, k]
            lower[row, column] = total
    log_spread, chi2 = cholesky(lower), line.unremoved[0]
    solve_lower(lower, whitened)
    for row in range(ELEMENTS):
        chi2 += whitened[row, INNOVATION] ** 2
    return (
        (-math.inf, math.inf) if math.isnan(chi2 + log_spread) else (-0.5 * chi2 - log_spread, chi2)
    )


@lean_kernel
def update(line: Linearised, orbit: FloatArray, covariance: FloatArray) -> None:
    """Correct the prediction that was last weighed."""
    gain = line.gain
    solve_lower(line.lower, gain)
    for row in range(PARAMETERS):
        for k in range(ELEMENTS):
            orbit[row] += gain[k, row] * line.whitened[k, INNOVATION]
            for column in range(PARAMETERS):
                covariance[row, column] -= gain[k, row] * gain[k, column]


@lean_kernel
def shared_residual(line: Linearised, error: int) -> tuple[float, float]:
    """The size of one shared error that best explains the latest innovation, and its sigma."""
    pull, information = 0.0, 1e-30
    for row in range(ELEMENTS):
        signature = line.whitened[row, SIGNATURES + error]
        pull, information = (
            pull + signature * line.whitened[row, INNOVATION],
            information + signature**2,
        )
    return pull / information, 1 / math.sqrt(information)


@kernel
def linearise(
    tracklets: Tracklets, k: int, orbit: FloatArray, covariance: FloatArray, periodic: FloatArray,
    line: Linearised,
) -> bool:  # fmt: skip
    """Iterate to the elements that suit a tracklet and a wide prediction. False if none do."""
    if not is_ellipse(orbit):
        return False
    behind = behind_rad(tracklets, k, orbit) / (covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-10)
    for element in range(ELEMENTS):
        line.about[element] = orbit[element] + behind * covariance[element, MEAN_LONGITUDE]
    for _ in range(MOST_ITERATIONS):
        if not is_ellipse(line.about):
            return False
        line.unremoved[0] = tracklet_rows(tracklets.points, k, line.about, line.rows)
        if math.isinf(weigh(line, orbit, covariance, periodic, 1.0)[1]):
            return False
        better, moved = orbit.copy(), 0.0
        update(line, better, covariance.copy())
        for element in range(ELEMENTS):
            unit = orbit[MOTION] if element == MOTION else 1.0
            moved = max(moved, abs(better[element] - line.about[element]) / unit)
        if moved < SETTLED_RAD:
            return True
        assign(line.about, better)
    return False
