"""Robust statistics of a sensor's leave-one-out residuals, as the objects' fits leave them."""

import math
import warnings
from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import FloatArray

FEWEST_RESIDUALS = 12
TRIMMED_SIGMAS = 4.0
NORMAL_MEDIAN_SIZE = 0.6745


class ErrorSummary(NamedTuple):
    """Of one kind of residual. All NaN if there are too few."""

    mean: float
    mean_sigma: float
    spread: float  # about the mean, in the residuals' own sigmas
    excess_variance: float  # what would bring that spread to one; negative if it is below
    typical_sigma: float


def summarise(residuals: FloatArray, sigmas: FloatArray) -> ErrorSummary:
    """Robust statistics of residuals that each have their own sigma."""
    usable = np.isfinite(residuals) & (sigmas > 0) & (sigmas < 1e6)
    if usable.sum() < FEWEST_RESIDUALS:
        return ErrorSummary(*[math.nan] * 5)
    # The sharper half knows most about an error that all share.
    sharp = usable & (sigmas <= np.quantile(sigmas[usable], 0.6))
    residuals, variances = residuals[sharp], sigmas[sharp] ** 2
    gaps = np.abs(residuals - np.median(residuals))
    # With this much added to each variance, the median gap is that of a normal law.
    excess = float(np.median((gaps / NORMAL_MEDIAN_SIZE) ** 2 - variances))
    excess = max(excess, -0.9 * variances.min())
    spread = float(np.median(gaps / np.sqrt(variances))) / NORMAL_MEDIAN_SIZE
    widened = variances + max(excess, 0.0)
    weights = (gaps**2 < TRIMMED_SIGMAS**2 * widened) / widened
    mean = float(weights @ residuals / weights.sum())
    return ErrorSummary(
        mean, 1 / math.sqrt(weights.sum()), spread, excess, math.sqrt(np.median(variances))
    )


class ErrorSummaries(NamedTuple):
    """The fields of `ErrorSummary`, each as an array over the kinds of error."""

    mean: FloatArray
    mean_sigma: FloatArray
    spread: FloatArray
    excess_variance: FloatArray
    typical_sigma: FloatArray


def summarise_kinds(residuals: FloatArray, sigmas: FloatArray) -> ErrorSummaries:
    """`summarise` for each column."""
    kinds = zip(residuals.T, sigmas.T, strict=True)
    return ErrorSummaries(*np.array([summarise(*kind) for kind in kinds]).T)


def typical_scatter(scatter: FloatArray) -> FloatArray:
    """The median over tracklets of each observable's scatter; NaN if it was never measured."""
    with warnings.catch_warnings(action="ignore"):
        median: FloatArray = np.nanmedian(scatter, axis=0)
    return median
