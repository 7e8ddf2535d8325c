"""When a sensor's residuals justify another calibration, and when they deserve a flag."""

import math
import warnings
from collections.abc import Mapping

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.estimation.sensor_errors import ErrorSummaries
from catalog.jit.arrays import FloatArray
from catalog.measurements.noise import TIME, Calibration, base_sigmas, stated_sigmas
from catalog.measurements.observables import RANGE
from catalog.measurements.sensors import Sensor

MEMORY_S = 5 * DAY_S  # the residuals that a calibration rests on, and the tracklets that it redoes
MOST_RESIDUALS = 4000
# Applying a calibration means reducing and fitting again, so it must be both sure and worth it.
SURE_SIGMAS = 5.0
WORTHWHILE_BIAS_SIGMAS = 0.4  # of a typical residual's sigma
WORTHWHILE_RATIO = 1.35
# A mean residual is worth a trial when it is this sure, and this share of a typical sigma.
SUSPICIOUS_SIGMAS, SUSPICIOUS_SHARE = 3.0, 0.15
TRIAL_BIASES = {RANGE: 0.01, TIME: 0.002}  # km and s: too small to make any tracklet an outlier
TRIAL_OBJECTS = 128
FLAGGED_TIME_BIAS_S = 0.005  # 35 m along a low orbit


def typical_scatter(scatter: FloatArray) -> FloatArray:
    """The median over tracklets of each observable's scatter; NaN if it was never measured."""
    with warnings.catch_warnings(action="ignore"):
        median: FloatArray = np.nanmedian(scatter, axis=0)
    return median


def time_reference(applied: Mapping[str, Calibration], counts: Mapping[str, int]) -> str | None:
    """Orbits absorb an error that all clocks share, so the least corrected one sets the time."""
    return min(
        applied, key=lambda key: (abs(applied[key].biases[TIME]), -counts[key]), default=None
    )


def suspicious_kinds(old: Calibration, errors: ErrorSummaries) -> list[int]:
    """The kinds of error whose mean residual is worth a trial bias."""
    least = np.maximum(
        SUSPICIOUS_SIGMAS * errors.mean_sigma, SUSPICIOUS_SHARE * errors.typical_sigma
    )
    return [
        kind for kind in TRIAL_BIASES if abs(errors.mean[kind] - old.biases[kind]) > least[kind]
    ]


def bias_from_trial(kind: int, pull_before: float, pull_after: float) -> tuple[float, float]:
    """The least-squares bias and its sigma, from how a trial changed the weighted residuals."""
    information = (pull_before - pull_after) / TRIAL_BIASES[kind]
    return (pull_before / information, information**-0.5) if information > 0 else (math.nan,) * 2


def recalibrated(
    sensor: Sensor, old: Calibration, errors: ErrorSummaries, scatter: FloatArray
) -> Calibration:
    """The old calibration, changed only where the residuals surely and materially disagree."""
    noise = base_sigmas(sensor, old)[0]
    off = np.isnan(stated_sigmas(sensor)) & (
        np.maximum(scatter / noise, noise / scatter) > WORTHWHILE_RATIO
    )
    gap = np.abs(errors.mean - old.biases)
    moved = (gap > SURE_SIGMAS * errors.mean_sigma) & (
        gap > WORTHWHILE_BIAS_SIGMAS * errors.typical_sigma
    )
    # The spread's own relative error is about twice that of the mean over a typical sigma.
    doubt = 1 + SURE_SIGMAS * errors.mean_sigma / (
        errors.typical_sigma * np.maximum(errors.spread, 1.0)
    )
    wrong = np.maximum(errors.spread, 1 / errors.spread) > np.maximum(WORTHWHILE_RATIO, doubt)
    wrong[TIME] = False  # the drag's errors look just like those of a clock
    shared = np.sqrt(np.fmax(old.shared_sigmas**2 + errors.excess_variance, 0.0))
    return Calibration(
        np.where(off, scatter, old.detection_sigmas),
        np.where(wrong, shared, old.shared_sigmas),
        np.where(moved, errors.mean, old.biases),
    )


def flags(sensor: Sensor, calibration: Calibration, errors: ErrorSummaries) -> list[str]:
    """A phrase for each bias that is both sure and large."""
    sure = np.abs(errors.mean) > SURE_SIGMAS * errors.mean_sigma
    found = []
    if sure[RANGE] and abs(errors.mean[RANGE]) > base_sigmas(sensor, calibration)[0][RANGE]:
        found.append(f"range bias of {1e3 * errors.mean[RANGE]:+.0f} m")
    if sure[TIME] and abs(errors.mean[TIME]) > FLAGGED_TIME_BIAS_S:
        found.append(f"time bias of {1e3 * errors.mean[TIME]:+.1f} ms")
    return found
