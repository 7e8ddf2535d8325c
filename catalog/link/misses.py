"""The passes through a fence that a hypothesis must have made, and that nothing was seen of."""

import math
from collections.abc import Mapping

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.constants import EARTH_ROTATION_RAD_S, HOUR_S
from catalog.astro.elements import ELEMENTS, MOTION, is_ellipse
from catalog.astro.frames import cirs_to_itrf
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.astro.tides import ROTATION_AT_J2000_RAD
from catalog.estimate.tracklets import Tracklets
from catalog.link.match import Track, is_near, longitude_variance
from catalog.observe.false_alarms import USUAL_SCAN_S
from catalog.observe.geometry import north_east_up, site_itrf_km, site_states_cirs, spherical_axes
from catalog.observe.measurements import RANGE
from catalog.observe.sensors import Fence, Sensor
from catalog.observe.sightings import VALUES

DETECTION_PROBABILITY = 0.9  # in one scan
LOG_MISS = math.log(1 - DETECTION_PROBABILITY)  # a fading object is missed in a whole pass at once
SURE_SCANS = 1.5  # a crossing that lasts this long cannot fall between two scans
EDGE_RAD = 0.05  # an orbit this near the fan's end, or the horizon, may pass outside
VAGUEST_LONGITUDE_RAD = 0.05
AWAKE_S = HOUR_S / 2  # a sensor was working if it reported within this, both before and after
FASTEST_KM_S, SHORTEST_STEP_S = 9.0, 20.0
# A fan is one row: its site and three axes in ITRF, two half angles, its scan and its sensor.
SITE, ALONG, ACROSS, OUT, HALF_WIDTH, THICKNESS, SCAN, SENSOR = 0, 3, 6, 9, 12, 13, 14, 15


def _fan_axes(sensor: Sensor, fence: Fence) -> FloatArray:
    boresight = np.array([fence.azimuth_rad]), np.array([fence.elevation_rad])
    axes: FloatArray = spherical_axes(*boresight)[0] @ north_east_up(sensor)
    return axes


def fans_of(sensors: Mapping[int, Sensor]) -> FloatArray:
    """A row for each fence. The keys are those of `Tracklets.sensors`."""
    rows = [
        [
            *site_itrf_km(sensor),
            *_fan_axes(sensor, fence).ravel(),
            fence.width_rad / 2,
            fence.thickness_rad,
            sensor.scan_interval_s or USUAL_SCAN_S,
            key,
        ]
        for key, sensor in sensors.items()
        if (fence := sensor.fence)
    ]
    return np.array(rows, dtype=float).reshape(-1, SENSOR + 1)


def scans_in_fence(sensor: Sensor, time_s: FloatArray, states: FloatArray) -> FloatArray:
    """How many scans each object, which is in the fence now, takes to cross it."""
    fan = fans_of({0: sensor})[0]
    line, motion = np.split(states - site_states_cirs(sensor, time_s), 2, axis=1)
    through_km_s = np.abs((fan[OUT : OUT + 3] @ cirs_to_itrf(time_s) * motion).sum(axis=1))
    scans: FloatArray = fan[THICKNESS] * np.linalg.norm(line, axis=1) / (through_km_s * fan[SCAN])
    return scans


@kernel
def _went_unseen(track: Track, tracklets: Tracklets, sensor: float, time_s: float) -> bool:
    """Whether the sensor was at work then, and reported nothing near the orbit."""
    epoch_s, sigma_rad = (
        tracklets.points.epoch_s,
        math.sqrt(longitude_variance(track, time_s - track.epoch_s)),
    )
    slack_s, before, after = 60.0 + 3 * sigma_rad / track.orbit[MOTION], False, False
    for k in range(np.searchsorted(epoch_s, time_s - AWAKE_S), len(epoch_s)):
        if epoch_s[k] > time_s + (slack_s if after else AWAKE_S):
            break
        if tracklets.sensors[k] == sensor:
            before, after = before or epoch_s[k] < time_s, epoch_s[k] > time_s
            if abs(epoch_s[k] - time_s) < slack_s and is_near(track, tracklets, k):
                return False
    return before and after and sigma_rad < VAGUEST_LONGITUDE_RAD


@kernel
def missed_passes(track: Track, tracklets: Tracklets, members: IntArray, fans: FloatArray) -> int:
    """Count them between the first and last member that each fence saw, within their range."""
    missed, mean, state = 0, np.empty(ELEMENTS), np.empty(6)
    for fan in fans:
        time_s, last_s, reach_km = math.inf, -math.inf, 0.0
        for k in members:
            if tracklets.sensors[k] == fan[SENSOR]:
                epoch_s = tracklets.points.epoch_s[k]
                time_s, last_s = min(time_s, epoch_s + AWAKE_S), max(last_s, epoch_s - AWAKE_S)
                reach_km = max(reach_km, tracklets.points.sightings[k, 1, VALUES + RANGE])
        site, before_km, step_s = vector(fan, SITE), 0.0, 0.0
        while time_s < last_s:
            drift(track.orbit, track.rates, time_s - track.epoch_s, mean)
            if not is_ellipse(mean):
                break
            mean_to_state(mean, state)
            angle_rad = ROTATION_AT_J2000_RAD + EARTH_ROTATION_RAD_S * time_s
            sin, cos = math.sin(angle_rad), math.cos(angle_rad)
            fixed = (cos * state[0] + sin * state[1], cos * state[1] - sin * state[0], state[2])
            line = plus(fixed, -1.0, site)
            out_km, range_km = dot(line, vector(fan, OUT)), math.sqrt(dot(line, line))
            if out_km * before_km < 0 and range_km < reach_km:
                aside_rad = math.atan2(
                    dot(line, vector(fan, ACROSS)), dot(line, vector(fan, ALONG))
                )
                crossing_s = fan[THICKNESS] * range_km * step_s / abs(out_km - before_km)
                missed += (
                    abs(aside_rad) < fan[HALF_WIDTH] - EDGE_RAD
                    and dot(line, site) > EDGE_RAD * range_km * math.sqrt(dot(site, site))
                    and crossing_s > SURE_SCANS * fan[SCAN]
                    and _went_unseen(track, tracklets, fan[SENSOR], time_s)
                )
            step_s = max(abs(out_km), range_km - reach_km) / FASTEST_KM_S + SHORTEST_STEP_S
            time_s, before_km = time_s + step_s, out_km
    return missed
