"""How the density correction moves in time: the prior of its estimate, and its forecast.

At each node the correction relaxes towards its recent median, and takes a random step that is
nearly the same at all heights: a first-order Gauss-Markov process. The steps are wider when ap is
high. The median itself fades over a solar rotation.
"""

import math

import numpy as np

from catalog.astro.atmosphere import mean_log_density
from catalog.astro.constants import DAY_S, HOUR_S
from catalog.astro.space_weather import CORRECTION_HEIGHTS_KM, DensityCorrection, SpaceWeather
from catalog.astro.time import to_utc_days
from catalog.jit.arrays import FloatArray

NODE_S = 3 * HOUR_S
QUIET_SIGMA = 0.13  # of the model's error in quiet times
MEMORY_S, MEDIAN_MEMORY_S = 2 * DAY_S, 27 * DAY_S
MEDIAN_SPAN_S = 10 * DAY_S
DOUBLING_AP = 100.0  # at which the steps are twice the quiet ones
UNREST_SPAN_S = DAY_S  # large steps are a sign of more to come, for about this long
HEIGHT_REACH_KM, UNSHARED = 500.0, 0.01  # of a step's correlation in height; its variance without

KEPT = math.exp(-NODE_S / MEMORY_S)  # of a departure from the median, after one step
QUIET_STEP = QUIET_SIGMA * math.sqrt(1 - KEPT**2)
_APART = (CORRECTION_HEIGHTS_KM[:, None] - CORRECTION_HEIGHTS_KM) / HEIGHT_REACH_KM
HEIGHT_CORRELATION = (1 - UNSHARED) * np.exp(-0.5 * _APART**2) + UNSHARED * np.eye(len(_APART))
_FORECAST_STEPS: FloatArray = np.append(np.arange(1.0, 24), np.geomspace(24, 1600, 12).round())


def step_sigmas(time_s: FloatArray, weather: SpaceWeather) -> FloatArray:
    """The sigma of the step that leads to each node, as far as ap tells."""
    mjd, seconds = to_utc_days(time_s - 0.5 * NODE_S)
    ap_3h = weather.indices(mjd).ap_3h
    ap = ap_3h[np.arange(len(mjd)), (seconds // NODE_S).astype(int).clip(max=ap_3h.shape[1] - 1)]
    return np.asarray(QUIET_STEP * np.sqrt(1 + 3 * (ap / DOUBLING_AP).clip(max=2.0) ** 2))


def recent_median(correction: DensityCorrection, until_s: float) -> FloatArray:
    """By height. It is zero until the record is half as long as the span."""
    time_s = np.arange(until_s - MEDIAN_SPAN_S, until_s, NODE_S)
    return np.asarray(np.median(correction.at(time_s).log_factor, axis=0))


def forecast(weather: SpaceWeather, until_s: float) -> DensityCorrection:
    """The correction after its last measured node, until nothing is left of it."""
    recent = weather.correction.at(until_s + np.arange(-UNREST_SPAN_S, NODE_S, NODE_S))
    median, ahead_s = recent_median(weather.correction, until_s), NODE_S * _FORECAST_STEPS
    departure = KEPT ** _FORECAST_STEPS[:, None] * (recent.log_factor[-1] - median)
    log_factor = np.exp(-ahead_s / MEDIAN_MEMORY_S)[:, None] * median + departure

    unrest = np.mean(np.diff(recent.log_factor, axis=0) ** 2) * np.exp(-ahead_s / UNREST_SPAN_S)
    settled = np.maximum(step_sigmas(until_s + ahead_s, weather) ** 2, unrest) / (1 - KEPT**2)
    variances = [recent.sigma[-1] ** 2]
    for steps, goal in zip(np.diff(_FORECAST_STEPS, prepend=0), settled, strict=True):
        variances.append(goal + KEPT ** (2 * steps) * (variances[-1] - goal))
    return DensityCorrection(until_s + ahead_s, log_factor, np.sqrt(variances[1:]))


def rebased(old: SpaceWeather, new: SpaceWeather, until_s: float) -> DensityCorrection:
    """The measured nodes that keep the density as it was, now that the indices are others.

    A storm that the orbits measured must not count again when its indices arrive.
    """
    measured = old.correction.at(old.correction.time_s[old.correction.time_s <= until_s])
    mjd = to_utc_days(measured.time_s)[0][:, None] + np.arange(-3, 2)  # the days that a node feels
    changed = np.zeros(len(mjd), dtype=bool)
    for before, after in zip(old.indices(mjd), new.indices(mjd), strict=True):
        changed |= (before != after).reshape(len(mjd), -1).any(axis=1)
    if changed.any():
        was, now = (
            mean_log_density(
                measured.time_s[changed, None],
                CORRECTION_HEIGHTS_KM,
                weather._replace(correction=DensityCorrection()),
            )
            for weather in (old, new)
        )
        measured.log_factor[changed] += was - now
    return measured
