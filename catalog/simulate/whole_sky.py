"""Today's whole sky, at any scale: every regime, the fleets that thrust, radars and telescopes."""

from dataclasses import replace
from functools import reduce
from math import radians

import numpy as np

from catalog.astro.constants import ARCSEC_RAD, DAY_S, HOUR_S
from catalog.simulate.campaigns import RING_SENSORS
from catalog.simulate.detections import detect
from catalog.simulate.fleets import keeping_slots, shells, trains
from catalog.simulate.known_objects import known_objects
from catalog.simulate.objects import joined
from catalog.simulate.population import (
    CONTROLLED_SHARE,
    eccentric_population,
    geostationary_population,
    low_orbit_population,
    navigation_population,
)
from catalog.simulate.scenarios import SURVEY_SENSORS, survey_radar
from catalog.simulate.telescope import Telescope, chance_sightings
from catalog.simulate.tracks import Simulation

OBJECTS = 28_000
# Of those. The rest are low objects that coast. With the ring's controlled share, 12,000 thrust.
IN_THE_RING, ECCENTRIC, NAVIGATING, IN_SHELLS, IN_TRAINS = 1500, 1200, 300, 10_300, 1100
# With no element set: of the objects that coast, and of the trains. That is 5% of all.
UNKNOWN_SHARE, NEWLY_LAUNCHED_SHARE = 0.08, 0.1

# Their fields give the 28,000 objects about 100,000 tracklets a day.
RADARS = tuple(replace(one, elevation_rad=(radians(34), radians(70))) for one in SURVEY_SENSORS)
TELESCOPES = tuple(
    replace(site, sigma_angle_rad=ARCSEC_RAD, sigma_track_bias_rad=None)
    for site in RING_SENSORS[::2]
)
_REVISIT_S = 3 * HOUR_S  # of the time in which one telescope could see the object
_NEAREST_KM = 10_000.0


def whole_sky(
    start_s: float, *, count: int = OBJECTS, days: float = 3, seed: int = 1
) -> Simulation:
    """The high objects come first, then those that coast low, the shells and the trains."""
    random, end_s = np.random.default_rng(seed), start_s + days * DAY_S
    span_s = start_s, end_s
    sizes = IN_THE_RING, ECCENTRIC, NAVIGATING, IN_SHELLS, IN_TRAINS
    ring, eccentric, navigating, keeping, climbing = parts = [n * count // OBJECTS for n in sizes]
    controlled = np.arange(round(CONTROLLED_SHARE * ring))
    high = reduce(
        joined,
        (
            keeping_slots(
                geostationary_population(ring, start_s, random), controlled, span_s, random
            ),
            eccentric_population(eccentric, start_s, random),
            navigation_population(navigating, start_s, random),
        ),
    )
    low = low_orbit_population(count - sum(parts), start_s, random)
    objects = reduce(
        joined, (high, low, shells(keeping, span_s, random), trains(climbing, span_s, random))
    )

    tracks = detect(objects, [survey_radar(one) for one in RADARS], start_s, end_s, random)
    tracks += [
        chance_sightings(
            high, Telescope(one), *span_s, random, revisit_s=_REVISIT_S, nearest_km=_NEAREST_KM
        )
        for one in TELESCOPES
    ]
    coasting = np.arange(len(controlled), count - keeping - climbing)
    unknown = np.append(
        coasting[random.random(len(coasting)) < UNKNOWN_SHARE],
        np.arange(count - round(NEWLY_LAUNCHED_SHARE * climbing), count),
    )
    known = known_objects(objects, np.setdiff1d(np.arange(count), unknown), start_s)
    return Simulation(objects, tracks, start_s, end_s, known)
