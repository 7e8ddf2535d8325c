"""Find the objects of tracklets that a sensor's fault keeps out of every gate.

Such matches link nothing. They let the calibration see the fault, which the tracklets that still
fit would hide.
"""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import IntArray
from catalog.tracking.association import IMPORTED_REACH_S, Searches, find_matches

MOST_ORBITS, MOST_TRACKLETS = 1500, 3000
LEAST_FREE_SHARE = 0.02  # of a sensor's tracklets; fewer are not worth the search


def loose_matches(
    orbits: Orbits, tracklets: Tracklets, sigmas: tuple[float, ...], weather: SpaceWeather
) -> tuple[IntArray, IntArray]:
    """Rows of the orbits and of the tracklets that fit no other, if biased by these sigmas."""
    shared = np.hypot(tracklets.points.shared_sigmas, sigmas)
    widened = tracklets._replace(points=tracklets.points._replace(shared_sigmas=shared))
    reach = orbits.epoch_s - IMPORTED_REACH_S, orbits.epoch_s + IMPORTED_REACH_S
    found = find_matches(Searches(orbits, *reach), widened, weather)
    alone = np.bincount(found.tracklet)[found.tracklet] == 1
    return found.search[alone], found.tracklet[alone]
