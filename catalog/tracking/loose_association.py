"""Find the objects of tracklets that a sensor's fault keeps out of every gate.

Such matches link nothing. They let the calibration see the fault, which the tracklets that still
fit would hide.
"""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import IntArray
from catalog.tracking.association import Searches, find_matches
from catalog.tracking.claims import pass_numbers

MOST_ORBITS, MOST_TRACKLETS = 1500, 3000
REACH_S, VAGUEST_RAD = 10 * DAY_S, 0.05  # an older or a vaguer orbit shows no sensor's fault
LEAST_LOG_ODDS = 3.0  # twenty to one against an unknown object
LEAST_FREE_SHARE = 0.02  # of a sensor's tracklets; fewer are not worth the search


def loose_matches(
    orbits: Orbits, tracklets: Tracklets, sigmas: tuple[float, ...], weather: SpaceWeather
) -> tuple[IntArray, IntArray]:
    """Rows of the orbits and of the tracklets that fit no other, if biased by these sigmas.

    An orbit that fits two tracklets at once is in a cloud, where its other matches are chance too.
    """
    shared = np.hypot(tracklets.points.shared_sigmas, sigmas)
    widened = tracklets._replace(points=tracklets.points._replace(shared_sigmas=shared))
    reach = orbits.epoch_s - REACH_S, orbits.epoch_s + REACH_S
    found = find_matches(Searches(orbits, *reach), widened, weather, VAGUEST_RAD)
    time_s, half_s = tracklets.points.epoch_s[found.tracklet], tracklets.half_span_s[found.tracklet]
    passes = pass_numbers(
        found.search, tracklets.sensors[found.tracklet], time_s - half_s, time_s + half_s
    )
    crowded = np.isin(found.search, found.search[np.bincount(passes)[passes] > 1])
    alone = np.bincount(found.tracklet)[found.tracklet] == 1
    kept = alone & ~crowded & (found.log_odds > LEAST_LOG_ODDS)
    return found.search[kept], found.tracklet[kept]
