"""An index of tracklets by sensor and time, which an orbit searches only while it is in view."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.constants import EARTH_ROTATION_RAD_S
from catalog.astro.elements import ELEMENTS, EX, EY, MOTION, is_ellipse, semi_major_axis_km
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimate.tracklets import Tracklets
from catalog.link.match import COARSE_SIGMAS, Track, longitude_variance
from catalog.observe.sightings import OFFSET, SITE

HORIZON_MARGIN_RAD = 0.03  # refraction, the Earth's flattening and the analytic model's error
LOOK_AHEAD_S = 60.0  # one position of the orbit serves for this long


class PassIndex(NamedTuple):
    """Sensor k has `rows[starts[k]:starts[k + 1]]`, seen at the rising times beside them."""

    starts: IntArray
    rows: IntArray
    time_s: FloatArray


def index_passes(tracklets: Tracklets, rows: IntArray) -> PassIndex:
    """Sort some of the tracklets by sensor, then by time."""
    time_s = tracklets.points.epoch_s[rows] + tracklets.points.sightings[rows, 1, OFFSET]
    order = np.lexsort((time_s, tracklets.sensors[rows]))
    starts = np.unique(tracklets.sensors[rows[order]], return_index=True)[1]
    return PassIndex(np.append(starts, len(rows)), rows[order], time_s[order])


@kernel
def seen_in_view(
    track: Track,
    index: PassIndex,
    sightings: FloatArray,
    from_s: float,
    to_s: float,
    vaguest_rad: float,
) -> list[int]:
    """The tracklets between two times that were taken with the orbit above the sensor's horizon.

    Times at which the orbit's λ is less sure than `vaguest_rad` are passed over.
    """
    found, mean, state = [0][:0], np.empty(ELEMENTS), np.empty(6)
    eccentricity = math.hypot(track.orbit[EX], track.orbit[EY])
    apogee_km = semi_major_axis_km(track.orbit[MOTION]) * (1 + eccentricity)
    quickening = math.sqrt((1 + eccentricity) / (1 - eccentricity) ** 3)  # at perigee
    fastest_rad_s = 1.02 * track.orbit[MOTION] * quickening + EARTH_ROTATION_RAD_S
    for sensor in range(len(index.starts) - 1):
        time_s, rows = (
            index.time_s[index.starts[sensor] : index.starts[sensor + 1]],
            index.rows[index.starts[sensor] : index.starts[sensor + 1]],
        )
        place = np.searchsorted(time_s, from_s)
        while place < len(rows) and time_s[place] < to_s:
            now_s = time_s[place]
            sigma_rad = math.sqrt(longitude_variance(track, now_s - track.epoch_s))
            drift(track.orbit, track.rates, now_s - track.epoch_s, mean)
            wait_s = 10 * LOOK_AHEAD_S
            if sigma_rad < vaguest_rad and is_ellipse(mean):
                mean_to_state(mean, state)
                site, position = vector(sightings[rows[place], 1], SITE), vector(state, 0)
                ground_km, radius_km = (
                    math.sqrt(dot(site, site)),
                    math.sqrt(dot(position, position)),
                )
                apart_rad = math.acos(min(1.0, dot(site, position) / (ground_km * radius_km)))
                horizon_rad = math.acos(min(1.0, ground_km / apogee_km)) + HORIZON_MARGIN_RAD
                wait_s = (
                    apart_rad - horizon_rad - COARSE_SIGMAS * sigma_rad * quickening
                ) / fastest_rad_s
            if wait_s > LOOK_AHEAD_S:
                place = np.searchsorted(time_s, now_s + wait_s)
            while (
                not wait_s > LOOK_AHEAD_S
                and place < len(rows)
                and time_s[place] < min(to_s, now_s + LOOK_AHEAD_S)
            ):
                found.append(rows[place])
                place += 1
    return found
