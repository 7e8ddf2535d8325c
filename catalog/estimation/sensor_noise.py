"""A sensor's random errors: the scale and the tails of its noise, and what each pass shares."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage
from scipy.special import stdtrit

from catalog.estimation.bias_equations import Equations, shared_columns
from catalog.estimation.bias_fit import BiasFit, Passes
from catalog.estimation.sensor_errors import NORMAL_MEDIAN_SIZE
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.normal_points import FEWEST_FOR_TAILS
from catalog.measurements.observables import OBSERVABLES

FEWEST_DETECTIONS = 3  # of a pass: one more than a straight line takes
FEWEST_RESIDUALS = 12
WILD_SIGMAS = 10.0  # a value further off is a blunder, and no part of the noise
# A pass that scatters so much more than the median pass is not one object in free flight.
WILD_PASS_RATIO = 5.0
TAIL_FREEDOMS = np.array([1000.0, 12.0, 7.0, 5.0, 4.0, 3.0])  # the first stands for normal noise
LONG_TAIL_FREEDOM, SURE_TAIL_SIGMAS = 12.0, 5.0
NORMAL_PEAKEDNESS, PEAKEDNESS_SIGMA = math.sqrt(math.pi / 2), 0.35  # of a normal sample of one
CLIPPED_SIGMAS = 3.5


class Noise(NamedTuple):
    """The noise of one observable. All NaN if there are too few residuals."""

    sigma: float  # the root mean square
    relative_error: float  # of that estimate
    tail_freedom: float  # NaN unless the tails are surely long


def _studentised(passes: IntArray, time_s: FloatArray, residuals: FloatArray) -> FloatArray:
    """Residuals from a straight line through each pass, scaled to the variance of the noise.

    A pass's own arc takes out little but such a line, and by an amount that is not known.
    """
    counts = np.bincount(passes)[passes]

    def mean(values: FloatArray) -> FloatArray:
        return np.asarray(np.bincount(passes, values)[passes] / counts)

    offset_s = time_s - mean(time_s)
    shape = offset_s / np.sqrt(mean(offset_s**2))
    left = residuals - mean(residuals) - shape * mean(shape * residuals)
    return np.asarray(left / np.sqrt(np.maximum(1 - (1 + shape**2) / counts, 1e-6)))


def in_wild_passes(passes: IntArray, residuals: FloatArray) -> BoolArray:
    """Which detections belong to a pass that is wild in this observable.

    Each pass has one vote, however long it is.
    """
    known = np.isfinite(residuals)
    known &= np.bincount(passes, known)[passes] >= FEWEST_DETECTIONS
    if not known.any():
        return known
    labels = np.unique(passes[known])
    sizes = np.asarray(ndimage.median(np.abs(residuals[known]), passes[known], labels))
    return np.isin(passes, labels[sizes > WILD_PASS_RATIO * np.median(sizes)])


def _usable(passes: IntArray, residuals: FloatArray, fewest: int) -> BoolArray:
    """The residuals that are no blunders, of passes that have enough such."""
    sizes = np.abs(residuals)
    kept = sizes < WILD_SIGMAS * np.nanmedian(sizes) / NORMAL_MEDIAN_SIZE
    return np.asarray(kept & (np.bincount(passes, kept)[passes] >= fewest))


def _peakedness(passes: IntArray, time_s: FloatArray, residuals: FloatArray) -> float:
    """The root mean square over the mean size, which long tails raise (Geary's ratio, inverted)."""
    kept = _usable(passes, residuals, FEWEST_DETECTIONS)
    values = _studentised(passes[kept], time_s[kept], residuals[kept])
    return float(np.sqrt(np.mean(values**2)) / np.mean(np.abs(values)))


def _tail_freedom(passes: IntArray, time_s: FloatArray, residuals: FloatArray) -> float:
    """The degrees of freedom of Student's t, if the tails are surely long; else NaN.

    Taking a line out of a pass shortens its tails. So the residuals are compared with draws from
    each distribution that have been treated in the same way.
    """
    kept = _usable(passes, residuals, FEWEST_FOR_TAILS)
    if kept.sum() < FEWEST_RESIDUALS:
        return math.nan
    passes, time_s = passes[kept], time_s[kept]
    seen = _peakedness(passes, time_s, residuals[kept])
    if seen < NORMAL_PEAKEDNESS + SURE_TAIL_SIGMAS * PEAKEDNESS_SIGMA / math.sqrt(len(passes)):
        return math.nan
    quantiles = (np.random.default_rng(0).permutation(len(passes)) + 0.5) / len(passes)
    expected = [_peakedness(passes, time_s, stdtrit(k, quantiles)) for k in TAIL_FREEDOMS]
    freedom = 1 / float(np.interp(seen, expected, 1 / TAIL_FREEDOMS))
    return freedom if freedom < LONG_TAIL_FREEDOM else math.nan


def fit_noise(passes: IntArray, time_s: FloatArray, residuals: FloatArray) -> Noise:
    """From one observable's residuals on each pass's own arc. `passes` numbers their passes."""
    if np.isfinite(residuals).any():
        kept = _usable(passes, residuals, FEWEST_DETECTIONS)
        freedom = kept.sum() - 2 * len(np.unique(passes[kept]))
        if freedom >= FEWEST_RESIDUALS:
            squares = _studentised(passes[kept], time_s[kept], residuals[kept]) ** 2
            if variance := float(squares.mean()):
                error = 0.5 * float(squares.std()) / (variance * math.sqrt(freedom))
                return Noise(math.sqrt(variance), error, _tail_freedom(passes, time_s, residuals))
    return Noise(math.nan, math.nan, math.nan)


def excess_shared_variances(
    equations: Equations, passes: Passes, fit: BiasFit, sensors: int
) -> tuple[FloatArray, FloatArray]:
    """What each sensor's shared variances lack, by observable, and the sigma of that; or NaN.

    It is one step of Fisher scoring for restricted maximum likelihood, with far residuals clipped.
    """
    columns, shape = shared_columns(equations), (*passes.sensors.shape, OBSERVABLES)
    information = equations.information[:, columns][:, :, columns].reshape(*shape, *shape[1:])
    gradient, weights = fit.gradient[:, columns].reshape(shape), fit.weights / fit.weights.max()
    excess, sigmas = np.full((2, sensors, OBSERVABLES), np.nan)
    for sensor, kind in np.ndindex(excess.shape):
        shares = passes.sky_shares[..., kind]
        between = information[:, :, kind, :, kind] * shares[:, None] * shares[..., None]
        expected, seen = np.diagonal(between, axis1=1, axis2=2), (shares * gradient[..., kind]) ** 2
        own = (passes.sensors == sensor) & (expected > 0)
        if own.sum() >= FEWEST_RESIDUALS:
            typical = np.median(seen[own] / expected[own]) / NORMAL_MEDIAN_SIZE**2
            seen = np.minimum(seen, CLIPPED_SIGMAS**2 * typical * expected)
            scores = weights * (own * (seen - expected)).sum(axis=1)
            fisher = weights * (own[:, None] * own[..., None] * between**2).sum(axis=(1, 2))
            excess[sensor, kind] = scores.sum() / fisher.sum()
            scatter = ((scores - excess[sensor, kind] * fisher) ** 2).sum()
            sigmas[sensor, kind] = math.sqrt(max(scatter, 2 * fisher.sum())) / fisher.sum()
    return excess, sigmas
