"""The linear comparison of an orbit with a tracklet's lone orbit, on which the gates rest."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.elements import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.matrices import cholesky, solve_lower, solve_lower_transposed
from catalog.astro.secular import drift_and_partials
from catalog.estimate.process_noise import noise_between
from catalog.link.match import Track

CURVATURE = 1.0  # a lone orbit's errors are Gaussian in its state; in its elements they bend


class Gap(NamedTuple):
    """The outcome of one comparison, and room to work in."""

    whitened: FloatArray  # two columns: the lone elements less the orbit's, and one turn of λ
    lower: FloatArray  # the Cholesky factor of the gap's covariance
    carried: FloatArray
    partials: FloatArray
    spread: FloatArray


@kernel
def new_gap() -> Gap:
    """Room for comparisons."""
    shape = (ELEMENTS, PARAMETERS)
    return Gap(
        np.zeros((ELEMENTS, 2)),
        np.empty((ELEMENTS, ELEMENTS)),
        np.empty(ELEMENTS),
        np.empty(shape),
        np.empty(shape),
    )


@lean_kernel
def add_bend(mean: FloatArray, covariance: FloatArray, widened: FloatArray) -> None:
    """Add to `widened` the variance that a lone orbit's covariance misses by being linear."""
    tilt = 0.5 * (1 + mean[IX] ** 2 + mean[IY] ** 2)
    square = (
        covariance[EX, EX]
        + covariance[EY, EY]
        + (covariance[IX, IX] + covariance[IY, IY]) / tilt**2
    )
    # Near the perigee of an eccentric orbit, a small error of speed is a large one of period.
    period = mean[MOTION] / (1 - min(math.hypot(mean[EX], mean[EY]), 0.9)) ** 2
    for k in range(ELEMENTS):
        unit = period if k == MOTION else tilt if IX <= k <= IY else 1.0
        widened[k, k] += (CURVATURE * square * unit) ** 2


@lean_kernel
def measure_gap(
    track: Track, epoch_s: float, mean: FloatArray, covariance: FloatArray, gap: Gap
) -> float:
    """Compare with a lone orbit. Returns the log of the gap's spread in all six elements, or NaN.

    λ comes last in the factor, so only the last whitened row depends on the revolution count.
    """
    elapsed_s = epoch_s - track.epoch_s
    drift_and_partials(track.orbit, track.rates, elapsed_s, gap.carried, gap.partials)
    noise_between(track.noise, elapsed_s, elapsed_s, gap.lower)
    add_bend(mean, covariance, gap.lower)
    for row in range(ELEMENTS):
        for column in range(PARAMETERS):
            total = 0.0
            for k in range(PARAMETERS):
                total += gap.partials[row, k] * track.covariance[column, k]
            gap.spread[row, column] = total
        for column in range(row + 1):
            total = covariance[row, column]
            for k in range(PARAMETERS):
                total += gap.spread[row, k] * gap.partials[column, k]
            gap.lower[row, column] += total
        gap.lower[row, row] += track.noise.periodic[row]
        gap.whitened[row, 0], gap.whitened[row, 1] = mean[row] - gap.carried[row], 0.0
    gap.whitened[MEAN_LONGITUDE, 1] = 2 * math.pi
    log_spread = cholesky(gap.lower)
    solve_lower(gap.lower, gap.whitened)
    return log_spread


@lean_kernel
def nearest_revolutions(gap: Gap) -> int:
    """The number of turns that closes the gap best."""
    return round(-gap.whitened[MEAN_LONGITUDE, 0] / gap.whitened[MEAN_LONGITUDE, 1])


@lean_kernel
def gap_chi2(gap: Gap, revolutions: int) -> float:
    """The gap's χ², with so many turns added."""
    chi2 = (gap.whitened[MEAN_LONGITUDE, 0] + revolutions * gap.whitened[MEAN_LONGITUDE, 1]) ** 2
    for row in range(MEAN_LONGITUDE):
        chi2 += gap.whitened[row, 0] ** 2
    return float(chi2)


@kernel
def _pull(gap: Gap, revolutions: int) -> FloatArray:
    """The gap, divided by its covariance."""
    pull = np.empty((ELEMENTS, 1))
    for row in range(ELEMENTS):
        pull[row, 0] = gap.whitened[row, 0] + revolutions * gap.whitened[row, 1]
    solve_lower_transposed(gap.lower, pull)
    return pull


@kernel
def fused_partner(
    mean: FloatArray, covariance: FloatArray, gap: Gap, revolutions: int
) -> FloatArray:
    """The elements that agree best with both sides of a measured gap, at its far side."""
    pull, fused = _pull(gap, revolutions), mean.copy()
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            fused[row] -= covariance[row, column] * pull[column, 0]
    return fused


@kernel
def fused_orbit(track: Track, gap: Gap, revolutions: int) -> FloatArray:
    """The orbit at the track's epoch that agrees best with both sides of a measured gap."""
    pull = _pull(gap, revolutions)
    orbit = track.orbit.copy()
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            orbit[column] += gap.spread[row, column] * pull[row, 0]
    return orbit


@kernel
def fused_covariance(track: Track, gap: Gap) -> FloatArray:
    """The covariance of `fused_orbit`."""
    gain, covariance = gap.spread.copy(), track.covariance.copy()
    solve_lower(gap.lower, gain)
    for row in range(PARAMETERS):
        for column in range(PARAMETERS):
            for element in range(ELEMENTS):
                covariance[row, column] -= gain[element, row] * gain[element, column]
    return covariance
