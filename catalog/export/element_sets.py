"""SGP4 element sets that follow our own orbits."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.parameters import EX, EY, MEAN_LONGITUDE, MOTION
from catalog.astro.sgp4 import ElementSets
from catalog.astro.sgp4_fit import fit_element_sets
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits, means_of, trajectory_gcrf
from catalog.jit.arrays import FloatArray

# A set is for predicting, so it is fitted to the time after its epoch. Over a single day B* takes
# up the Earth's daily ripples, and the set is then 5 km off by the third. So the short span serves
# only where SGP4 cannot follow the long one, as near re-entry.
SPAN_S, SHORT_SPAN_S, WORTH_A_SHORT_SPAN_KM = 3 * DAY_S, DAY_S, 2.0
FEWEST_REVOLUTIONS, LONGEST_SPAN_S = 2, 30 * DAY_S  # for high orbits
SAMPLES = 145  # three to a revolution in low orbit


class Fits(NamedTuple):
    """Element sets, and how far SGP4 strays from our orbit over a span. NaN marks a failure."""

    sets: ElementSets
    span_s: FloatArray
    rms_km: FloatArray
    worst_km: FloatArray


def _sample_offsets_s(means: FloatArray, least_span_s: float) -> FloatArray:
    """Even steps of eccentric anomaly: even steps of time would miss a high orbit's perigee."""
    motion, ex, ey = (means[:, [k]] for k in (MOTION, EX, EY))
    span_s = np.clip(FEWEST_REVOLUTIONS * TWO_PI / motion, least_span_s, LONGEST_SPAN_S)
    first = longitude = means[:, [MEAN_LONGITUDE]]
    for _ in range(50):  # Kepler's equation, as nearly as the choice of samples needs it
        first = longitude + ex * np.sin(first) - ey * np.cos(first)
    eccentric = first + motion * span_s * np.linspace(0, 1, SAMPLES)
    mean = eccentric - ex * np.sin(eccentric) + ey * np.cos(eccentric)
    return (mean - mean[:, :1]) / motion


def _fit_over(orbits: Orbits, epoch_s: FloatArray, span_s: float, weather: SpaceWeather) -> Fits:
    every = np.arange(len(epoch_s))
    means = means_of(epoch_s, trajectory_gcrf(orbits, every, epoch_s, weather))
    offsets_s = np.nan_to_num(_sample_offsets_s(means, span_s))
    time_s = epoch_s[:, None] + offsets_s
    states = trajectory_gcrf(orbits, every.repeat(SAMPLES), time_s.ravel(), weather)
    states = states.reshape(*time_s.shape, 6)
    sets, rms_km, worst_km = fit_element_sets(epoch_s, time_s, states)
    return Fits(sets, (offsets_s * np.isfinite(states[..., 0])).max(axis=1), rms_km, worst_km)


def fit_sets(orbits: Orbits, epoch_s: FloatArray, weather: SpaceWeather) -> Fits:
    """A set for each orbit at the given epoch; NaN if it is down by then, or SGP4 fails."""
    fits = _fit_over(orbits, epoch_s, SPAN_S, weather)
    if len(rows := np.flatnonzero(~(fits.rms_km < WORTH_A_SHORT_SPAN_KM))):
        short = _fit_over(orbits.take(rows), epoch_s[rows], SHORT_SPAN_S, weather)
        better = short.rms_km < 0.5 * np.nan_to_num(fits.rms_km[rows], nan=np.inf)
        for column, other in zip((*fits.sets, *fits[1:]), (*short.sets, *short[1:]), strict=True):
            column[rows[better]] = other[better]
    return fits
