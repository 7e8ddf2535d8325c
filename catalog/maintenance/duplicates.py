"""Recognise a duplicate whose orbit was biased by one mis-tagged tracklet.

Such an object goes missing, and its later tracklets found a second object with the true orbit.
"""

from collections import Counter

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.tracking.association import FITTED_REACH_S, Searches, find_matches

MOST_TRACKLETS = 8  # with more, one mis-tag cannot bias an orbit far
FEWEST_SHARED = 3
LEAST_LOG_ODDS = 5.0  # for each of those, on the other object's orbit


def original_of(held: Tracklets, others: Orbits, weather: SpaceWeather) -> tuple[int, int] | None:
    """The row of the only other orbit that fits all the tracklets but one, and how many it fits."""
    reach = others.epoch_s - FITTED_REACH_S, others.epoch_s + FITTED_REACH_S
    found = find_matches(Searches(others, *reach), held, weather)
    shared = Counter(found.search[found.log_odds > LEAST_LOG_ODDS].tolist())
    fitting = [item for item in shared.items() if item[1] >= max(FEWEST_SHARED, len(held.ids) - 1)]
    return fitting[0] if len(fitting) == 1 else None
