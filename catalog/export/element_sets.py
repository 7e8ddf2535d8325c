"""SGP4 element sets that follow our own orbits."""

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import DRAG, EX, EY, MEAN_LONGITUDE, MOTION, RADIATION
from catalog.astro.numerical import Forces, propagate
from catalog.astro.sgp4_fit import FittedSets, fit_element_sets
from catalog.astro.space_weather import SpaceWeather
from catalog.estimate.orbits import Orbits, means_of, to_gcrf

# A set is for predicting, so it is fitted to the time after its epoch: a day, or for a high orbit
# enough revolutions to tell the mean motion from the Moon's pull.
SHORTEST_SPAN_S, FEWEST_REVOLUTIONS, LONGEST_SPAN_S = DAY_S, 3, 30 * DAY_S
SAMPLES = 97  # six to a revolution in low orbit


def trajectory_gcrf(
    orbits: Orbits, which: IntArray, time_s: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The state of orbit `which[j]` at `time_s[j]`, by integration; NaN once it is down."""
    drag, radiation = orbits.parameters[:, DRAG].copy(), orbits.parameters[:, RADIATION].copy()
    start = to_gcrf(orbits)[0]
    return propagate(orbits.epoch_s, start, drag, radiation, which, time_s, Forces(weather=weather))


def _sample_offsets_s(means: FloatArray) -> FloatArray:
    """Even steps of eccentric anomaly: even steps of time would miss a high orbit's perigee."""
    motion, ex, ey = (means[:, [k]] for k in (MOTION, EX, EY))
    span_s = np.clip(FEWEST_REVOLUTIONS * TWO_PI / motion, SHORTEST_SPAN_S, LONGEST_SPAN_S)
    first = longitude = means[:, [MEAN_LONGITUDE]]
    for _ in range(50):  # Kepler's equation, as nearly as the choice of samples needs it
        first = longitude + ex * np.sin(first) - ey * np.cos(first)
    eccentric = first + motion * span_s * np.linspace(0, 1, SAMPLES)
    mean = eccentric - ex * np.sin(eccentric) + ey * np.cos(eccentric)
    return (mean - mean[:, :1]) / motion


def fit_sets(orbits: Orbits, epoch_s: FloatArray, weather: SpaceWeather) -> FittedSets:
    """A set for each orbit at the given epoch; NaN if it is down by then, or SGP4 fails."""
    every = np.arange(len(epoch_s))
    means = means_of(epoch_s, trajectory_gcrf(orbits, every, epoch_s, weather))
    time_s = epoch_s[:, None] + np.nan_to_num(_sample_offsets_s(means))
    states = trajectory_gcrf(orbits, every.repeat(SAMPLES), time_s.ravel(), weather)
    return fit_element_sets(epoch_s, time_s, states.reshape(*time_s.shape, 6))
