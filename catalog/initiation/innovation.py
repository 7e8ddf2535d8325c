"""The innovation of a single-tracklet IOD against a predicted orbit, on which the gates rest.

The innovation is the IOD's elements less the predicted ones. Its covariance is the sum of the two,
and its Mahalanobis distance decides a correlation (Reihs, radar-optical, section 2.1, eq. 3). The
`fused_` functions are the Kalman update with it.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.elements import plane_scale
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.secular import drift_and_partials
from catalog.estimation.process_noise import noise_between
from catalog.estimation.state_estimate import StateEstimate
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import solve_lower, solve_lower_transposed

CURVATURE = 1.0  # an IOD's errors are Gaussian in its state; in its elements they bend
# The columns of `Innovation.whitened`: the innovation, and what one more revolution adds to it.
RESIDUAL, ONE_TURN = 0, 1


class Innovation(NamedTuple):
    """The outcome of one comparison, and room to work in."""

    whitened: FloatArray  # divided by `lower`, so that its squares sum to a χ²
    lower: FloatArray  # the Cholesky factor of the innovation's covariance
    predicted: FloatArray  # the estimate's elements at the tracklet's epoch
    spread: FloatArray  # the covariance of those
    partials: FloatArray  # of those, by the estimate's parameters
    cross_covariance: FloatArray  # between those and the estimate's parameters


@kernel
def new_innovation() -> Innovation:
    """Room for comparisons."""
    shape = (ELEMENTS, PARAMETERS)
    return Innovation(
        np.zeros((ELEMENTS, 2)),
        np.empty((ELEMENTS, ELEMENTS)),
        np.empty(ELEMENTS),
        np.empty((ELEMENTS, ELEMENTS)),
        np.empty(shape),
        np.empty(shape),
    )


@lean_kernel
def add_curvature(mean: FloatArray, covariance: FloatArray, widened: FloatArray) -> None:
    """Add to `widened` the variance that an IOD's covariance misses by being linear."""
    tilt = plane_scale(mean)
    square = (
        covariance[EX, EX]
        + covariance[EY, EY]
        + (covariance[IX, IX] + covariance[IY, IY]) / tilt**2
    )
    # Near the perigee of an eccentric orbit, a small error of speed is a large one of period.
    period = mean[MOTION] / (1 - min(math.sqrt(mean[EX] ** 2 + mean[EY] ** 2), 0.9)) ** 2
    for k in range(ELEMENTS):
        unit = period if k == MOTION else tilt if IX <= k <= IY else 1.0
        widened[k, k] += (CURVATURE * square * unit) ** 2


@lean_kernel
def predict_elements(estimate: StateEstimate, epoch_s: float, innovation: Innovation) -> None:
    """Fill in the prediction, which serves for any number of `compare_elements`."""
    elapsed_s = epoch_s - estimate.epoch_s
    drift_and_partials(
        estimate.orbit, estimate.rates, elapsed_s, innovation.predicted, innovation.partials
    )
    noise_between(estimate.noise, elapsed_s, elapsed_s, innovation.spread)
    for row in range(ELEMENTS):
        for column in range(PARAMETERS):
            total = 0.0
            for k in range(PARAMETERS):
                total += innovation.partials[row, k] * estimate.covariance[column, k]
            innovation.cross_covariance[row, column] = total
        for column in range(row + 1):
            total = 0.0
            for k in range(PARAMETERS):
                total += innovation.cross_covariance[row, k] * innovation.partials[column, k]
            innovation.spread[row, column] += total
        innovation.spread[row, row] += estimate.noise.periodic[row]


@lean_kernel
def compare_elements(mean: FloatArray, covariance: FloatArray, innovation: Innovation) -> float:
    """Fill in an IOD's innovation. Returns half the log determinant of its covariance, or NaN.

    λ comes last in the factor, so only the last whitened row depends on the revolution count.
    Linking a crowd spends most of its time here, so the factor is written out for its fixed size.
    """
    lower, whitened, determinant = innovation.lower, innovation.whitened, 1.0
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            lower[row, column] = innovation.spread[row, column] + covariance[row, column]
        whitened[row, RESIDUAL], whitened[row, ONE_TURN] = mean[row] - innovation.predicted[row], 0
    add_curvature(mean, covariance, lower)
    for pivot in range(ELEMENTS):
        scale = 1 / math.sqrt(lower[pivot, pivot])
        determinant *= lower[pivot, pivot]
        whitened[pivot, RESIDUAL] *= scale
        for row in range(pivot, ELEMENTS):
            lower[row, pivot] *= scale
        for row in range(pivot + 1, ELEMENTS):
            whitened[row, RESIDUAL] -= lower[row, pivot] * whitened[pivot, RESIDUAL]
            for column in range(pivot + 1, row + 1):
                lower[row, column] -= lower[row, pivot] * lower[column, pivot]
    whitened[MEAN_LONGITUDE, ONE_TURN] = TWO_PI / lower[MEAN_LONGITUDE, MEAN_LONGITUDE]
    return 0.5 * math.log(determinant) if determinant > 0 else math.nan


@lean_kernel
def measure_innovation(
    estimate: StateEstimate,
    epoch_s: float,
    mean: FloatArray,
    covariance: FloatArray,
    innovation: Innovation,
) -> float:
    """`compare_elements`, with a prediction to the IOD's own epoch."""
    predict_elements(estimate, epoch_s, innovation)
    return compare_elements(mean, covariance, innovation)


@lean_kernel
def nearest_revolutions(innovation: Innovation) -> int:
    """The revolution count with the smallest Mahalanobis distance."""
    return round(
        -innovation.whitened[MEAN_LONGITUDE, RESIDUAL]
        / innovation.whitened[MEAN_LONGITUDE, ONE_TURN]
    )


@lean_kernel
def mahalanobis2(innovation: Innovation, revolutions: int) -> float:
    """The squared Mahalanobis distance, with so many revolutions added."""
    chi2 = (
        innovation.whitened[MEAN_LONGITUDE, RESIDUAL]
        + revolutions * innovation.whitened[MEAN_LONGITUDE, ONE_TURN]
    ) ** 2
    for row in range(MEAN_LONGITUDE):
        chi2 += innovation.whitened[row, RESIDUAL] ** 2
    return float(chi2)


@kernel
def _pull(innovation: Innovation, revolutions: int) -> FloatArray:
    """The innovation, times the inverse of its covariance."""
    pull = np.empty((ELEMENTS, 1))
    for row in range(ELEMENTS):
        pull[row, 0] = (
            innovation.whitened[row, RESIDUAL] + revolutions * innovation.whitened[row, ONE_TURN]
        )
    solve_lower_transposed(innovation.lower, pull)
    return pull


@kernel
def fused_partner(
    mean: FloatArray, covariance: FloatArray, innovation: Innovation, revolutions: int
) -> FloatArray:
    """The IOD's elements, updated with the prediction."""
    pull, fused = _pull(innovation, revolutions), mean.copy()
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            fused[row] -= covariance[row, column] * pull[column, 0]
    return fused


@kernel
def fused_orbit(estimate: StateEstimate, innovation: Innovation, revolutions: int) -> FloatArray:
    """The estimate's orbit at its own epoch, updated with the IOD."""
    pull = _pull(innovation, revolutions)
    orbit = estimate.orbit.copy()
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            orbit[column] += innovation.cross_covariance[row, column] * pull[row, 0]
    return orbit


@kernel
def fused_covariance(estimate: StateEstimate, innovation: Innovation) -> FloatArray:
    """The covariance of `fused_orbit`."""
    gain, covariance = innovation.cross_covariance.copy(), estimate.covariance.copy()
    solve_lower(innovation.lower, gain)
    for row in range(PARAMETERS):
        for column in range(PARAMETERS):
            for element in range(ELEMENTS):
                covariance[row, column] -= gain[element, row] * gain[element, column]
    return covariance
