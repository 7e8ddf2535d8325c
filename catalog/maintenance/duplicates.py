"""Recognise a young object whose tracklets are really those of others.

One mis-tagged tracklet biases an orbit, and the alternate passes of two fragments can fit a third.
Such an object goes missing, and its later tracklets found other objects with the true orbits.
"""

from collections import Counter

import numpy as np

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import IntArray
from catalog.tracking.association import FITTED_REACH_S, Searches, find_matches

MOST_TRACKLETS = 8  # with more, one mis-tag cannot bias an orbit far
FEWEST_SHARED = 3
LEAST_LOG_ODDS = 5.0  # for each of those, on the other object's orbit


def claims_on(held: Tracklets, others: Orbits, weather: SpaceWeather) -> IntArray:
    """Pairs of rows: another orbit, and a tracklet that it fits."""
    reach = others.epoch_s - FITTED_REACH_S, others.epoch_s + FITTED_REACH_S
    found = find_matches(Searches(others, *reach), held, weather)
    return np.column_stack([found.search, found.tracklet])[found.log_odds > LEAST_LOG_ODDS]


def nearly_all(count: int) -> int:
    """How many of an object's tracklets others must explain."""
    return max(FEWEST_SHARED, count - 1)


def original_of(claims: IntArray, count: int) -> tuple[int, int] | None:
    """The only other orbit that fits all `count` tracklets but one, and how many it fits."""
    shared = Counter(claims[:, 0].tolist())
    fitting = [item for item in shared.items() if item[1] >= nearly_all(count)]
    return fitting[0] if len(fitting) == 1 else None
