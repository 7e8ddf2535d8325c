"""An index of tracklets by sensor and time, which an orbit searches only while it is in view."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_ROTATION_RAD_S
from catalog.astro.elements import is_ellipse, plane_axes, semi_major_axis_km
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MOTION
from catalog.astro.secular import drift
from catalog.astro.short_arc import Vector, cross, dot, plus, times, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimation.state_estimate import (
    StateEstimate,
    longitude_variance,
    prediction_variances,
)
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES
from catalog.tracking.gating import (
    CLOCK_MARGIN_KM_S,
    COARSE_MARGIN_KM,
    COARSE_MARGIN_RAD,
    COARSE_SIGMAS,
    observation_blur_km,
)

HORIZON_MARGIN_RAD = 0.03  # refraction, the Earth's flattening and the analytic model's error
LOOK_AHEAD_S = 60.0  # one position of the orbit serves for this long
LOOK_AHEAD_SLACK = 1.2  # for how the plane and its errors change meanwhile
# The columns of `PassIndex.positions`, in km: where a radar saw the object (three, in CIRS), how
# far that is from the Earth's centre, and the margin for the measurement's errors.
PLACE, RADIUS, BLUR = 0, 3, 4


class PassIndex(NamedTuple):
    """Sensor k has `rows[starts[k]:starts[k + 1]]`, seen at the rising times beside them."""

    starts: IntArray
    rows: IntArray
    time_s: FloatArray
    positions: FloatArray  # NaN without both a range and angles


@kernel
def _positions(tracklets: Tracklets, rows: IntArray) -> FloatArray:
    positions, points = np.full((len(rows), BLUR + 1), math.nan), tracklets.points
    for row, k in enumerate(rows):
        seen = positions[row]
        if points.weights[k, RANGE, 0, 0] > 0 and points.weights[k, FIRST_ANGLE, 0, 0] > 0:
            observation, range_km = (
                points.observations[k, 1],
                points.observations[k, 1, VALUES + RANGE],
            )
            place = plus(vector(observation, SITE), range_km, vector(observation, LINE_OF_SIGHT))
            seen[0], seen[1], seen[2] = place
            seen[RADIUS] = math.sqrt(dot(place, place))
            seen[BLUR] = observation_blur_km(tracklets, k, range_km)
            seen[BLUR] += CLOCK_MARGIN_KM_S * points.shared_sigmas[k, -1]
    return positions


@lean_kernel
def _quickening(eccentricity: float) -> float:
    """The angular rate at perigee over the mean motion."""
    return math.sqrt((1 + eccentricity) / (1 - eccentricity) ** 3)


def index_passes(tracklets: Tracklets, rows: IntArray) -> PassIndex:
    """Sort some of the tracklets by sensor, then by time."""
    time_s = tracklets.points.epoch_s[rows] + tracklets.points.observations[rows, 1, OFFSET]
    order = np.lexsort((time_s, tracklets.sensors[rows]))
    starts = np.unique(tracklets.sensors[rows[order]], return_index=True)[1]
    rows = rows[order]
    return PassIndex(np.append(starts, len(rows)), rows, time_s[order], _positions(tracklets, rows))


@lean_kernel
def _keep_beside(
    estimate: StateEstimate, mean: FloatArray, position: Vector, swept_rad: float, index: PassIndex,
    first: int, end: int, found: IntArray, count: int,
) -> int:  # fmt: skip
    """Add to `found` those of some tracklets that lie by the next stretch of the orbit's path.

    It passes all that `is_near` would, for two dot products each. Returns the new count.
    """
    axis_km, eccentricity = semi_major_axis_km(mean[MOTION]), math.hypot(mean[EX], mean[EY])
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    pole = cross((fx, fy, fz), (gx, gy, gz))
    ahead = times(1 / math.sqrt(dot(position, position)), cross(pole, position))
    elapsed_s = index.time_s[first] - estimate.epoch_s
    _, along2, across2 = prediction_variances(estimate, elapsed_s)
    stretch = 1 / (1 - eccentricity)
    scale_km = LOOK_AHEAD_SLACK * COARSE_SIGMAS * axis_km * stretch
    margin_km = LOOK_AHEAD_SLACK * stretch * (COARSE_MARGIN_KM + COARSE_MARGIN_RAD * axis_km)
    across_km = margin_km + scale_km * math.sqrt(across2)
    turn_rad_km = _quickening(eccentricity) / axis_km
    along_rad = swept_rad + turn_rad_km * (margin_km + scale_km * math.sqrt(along2))
    for at in range(first, end):
        seen = index.positions[at]
        place, blur_km = vector(seen, PLACE), seen[BLUR]
        if abs(dot(place, pole)) > across_km + blur_km:
            continue
        if abs(dot(place, ahead)) > seen[RADIUS] * (along_rad + turn_rad_km * stretch * blur_km):
            continue
        found[count], count = index.rows[at], count + 1
    return count


@kernel
def seen_in_view(
    estimate: StateEstimate, index: PassIndex, observations: FloatArray, from_s: float, to_s: float,
    vaguest_rad: float, found: IntArray,
) -> IntArray:  # fmt: skip
    """The tracklets between two times that may be of the orbit, as the front of `found`.

    They were taken with the orbit above the sensor's horizon, and its λ surer than `vaguest_rad`.
    """
    count, mean, state = 0, np.empty(ELEMENTS), np.empty(6)
    eccentricity = math.hypot(estimate.orbit[EX], estimate.orbit[EY])
    apogee_km = semi_major_axis_km(estimate.orbit[MOTION]) * (1 + eccentricity)
    quickening = _quickening(eccentricity)
    fastest_rad_s = 1.02 * estimate.orbit[MOTION] * quickening + EARTH_ROTATION_RAD_S
    for sensor in range(len(index.starts) - 1):
        first = index.starts[sensor]
        time_s = index.time_s[first : index.starts[sensor + 1]]
        place = np.searchsorted(time_s, from_s)
        while place < len(time_s) and time_s[place] < to_s:
            now_s = time_s[place]
            sigma_rad = math.sqrt(longitude_variance(estimate, now_s - estimate.epoch_s))
            drift(estimate.orbit, estimate.rates, now_s - estimate.epoch_s, mean)
            if not (sigma_rad < vaguest_rad and is_ellipse(mean)):
                place = np.searchsorted(time_s, now_s + 10 * LOOK_AHEAD_S)
                continue
            mean_to_state(mean, state)
            site, position = (
                vector(observations[index.rows[first + place], 1], SITE),
                vector(state, 0),
            )
            ground_km, radius_km = math.sqrt(dot(site, site)), math.sqrt(dot(position, position))
            apart_rad = math.acos(min(1.0, dot(site, position) / (ground_km * radius_km)))
            horizon_rad = math.acos(min(1.0, ground_km / apogee_km)) + HORIZON_MARGIN_RAD
            below_rad = apart_rad - horizon_rad - COARSE_SIGMAS * sigma_rad * quickening
            if below_rad > fastest_rad_s * LOOK_AHEAD_S:
                place = np.searchsorted(time_s, now_s + below_rad / fastest_rad_s)
                continue
            end = np.searchsorted(time_s, min(to_s, now_s + LOOK_AHEAD_S))
            swept_rad = fastest_rad_s * LOOK_AHEAD_S
            count = _keep_beside(
                estimate, mean, position, swept_rad, index, first + place, first + end, found, count
            )
            place = end
    return found[:count]
