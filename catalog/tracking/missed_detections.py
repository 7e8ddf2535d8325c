"""Missed detections: the passes through a fence that a hypothesis must have made, unseen.

Each adds log(1 - P_D) to its score, for the sensor's detection probability P_D. It counts once for
a pass, not for each scan, since a fading object is missed in a whole pass at once.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_ROTATION_RAD_S, HOUR_S
from catalog.astro.elements import is_ellipse
from catalog.astro.parameters import ELEMENTS, MOTION
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.astro.tides import ROTATION_AT_J2000_RAD
from catalog.estimation.state_estimate import StateEstimate, longitude_variance
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.fence import (
    ACROSS,
    ALONG,
    DETECTION,
    HALF_WIDTH,
    OUT,
    SCAN,
    SENSOR,
    SITE,
    THICKNESS,
)
from catalog.measurements.observables import RANGE
from catalog.measurements.observations import VALUES
from catalog.tracking.gating import is_near

SURE_SCANS = 1.5  # a crossing that lasts this long cannot fall between two scans
EDGE_RAD = 0.05  # an orbit this near the fan's end, or the horizon, may pass outside
VAGUEST_LONGITUDE_RAD = 0.05
AWAKE_S = HOUR_S / 2  # a sensor was working if it reported within this, both before and after
FASTEST_KM_S, SHORTEST_STEP_S = 9.0, 20.0


@kernel
def _went_unseen(
    estimate: StateEstimate, tracklets: Tracklets, sensor: float, time_s: float
) -> bool:
    """Whether the sensor was at work then, and reported nothing near the orbit."""
    epoch_s, sigma_rad = (
        tracklets.points.epoch_s,
        math.sqrt(longitude_variance(estimate, time_s - estimate.epoch_s)),
    )
    slack_s, before, after = 60.0 + 3 * sigma_rad / estimate.orbit[MOTION], False, False
    for k in range(np.searchsorted(epoch_s, time_s - AWAKE_S), len(epoch_s)):
        if epoch_s[k] > time_s + (slack_s if after else AWAKE_S):
            break
        if tracklets.sensors[k] == sensor:
            before, after = before or epoch_s[k] < time_s, epoch_s[k] > time_s
            if abs(epoch_s[k] - time_s) < slack_s and is_near(estimate, tracklets, k):
                return False
    return before and after and sigma_rad < VAGUEST_LONGITUDE_RAD


@kernel
def log_odds_of_misses(
    estimate: StateEstimate, tracklets: Tracklets, members: IntArray, fans: FloatArray
) -> float:
    """The sum over each fence's misses, between the members that it saw and within their range."""
    log_odds, mean, state = 0.0, np.empty(ELEMENTS), np.empty(6)
    for fan in fans:
        time_s, last_s, reach_km = math.inf, -math.inf, 0.0
        for k in members:
            if tracklets.sensors[k] == fan[SENSOR]:
                epoch_s = tracklets.points.epoch_s[k]
                time_s, last_s = min(time_s, epoch_s + AWAKE_S), max(last_s, epoch_s - AWAKE_S)
                reach_km = max(reach_km, tracklets.points.observations[k, 1, VALUES + RANGE])
        site, before_km, step_s = vector(fan, SITE), 0.0, 0.0
        while time_s < last_s:
            drift(estimate.orbit, estimate.rates, time_s - estimate.epoch_s, mean)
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
                if (
                    abs(aside_rad) < fan[HALF_WIDTH] - EDGE_RAD
                    and dot(line, site) > EDGE_RAD * range_km * math.sqrt(dot(site, site))
                    and crossing_s > SURE_SCANS * fan[SCAN]
                    and _went_unseen(estimate, tracklets, fan[SENSOR], time_s)
                ):
                    log_odds += math.log(1 - fan[DETECTION])
            step_s = max(abs(out_km), range_km - reach_km) / FASTEST_KM_S + SHORTEST_STEP_S
            time_s, before_km = time_s + step_s, out_km
    return log_odds
