"""Track extension: search the pool for the tracklet that adds most to a hypothesis's score.

This is the "dredging" of Samotokhin, section 2.4, with log odds in place of limits on residuals.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.astro.elements import (
    is_ellipse,
    plane_axes,
    plane_scale,
    plane_tangent2,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.secular import ForceEnvironment, drift, motion_rate, zonal_rates_rad_s
from catalog.astro.short_arc import cross, dot, plus, times, vector
from catalog.astro.tides import tidal_offsets
from catalog.estimation.orbits import predict
from catalog.estimation.process_noise import ANALYTIC, noise_on
from catalog.estimation.state_estimate import StateEstimate, longitude_variance
from catalog.estimation.tracklets import ANGLES, Tracklets, simultaneous
from catalog.initiation.element_gate import GATE_CHI2
from catalog.initiation.innovation import (
    Innovation,
    compare_elements,
    mahalanobis2,
    nearest_revolutions,
    predict_elements,
)
from catalog.initiation.planes import Planes, same_plane
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, SITE, VALUES
from catalog.tracking.gating import COARSE_SIGMAS, is_near, match

VAGUEST_LONGITUDE_RAD = 0.3  # beyond this a prediction points nowhere
VAGUEST_FOR_POINT_RAD = 0.03  # and beyond this, some false alarm always lies where it points
LONGITUDE_SIGMAS = 4.0
SAME_PASS_S = 120.0  # one prediction's covariance serves for this long
LOG_NORMAL_PEAK = -0.5 * ELEMENTS * math.log(2 * math.pi)
LEAST_GAIN = -3.0  # the gate's log odds, which the fit then sharpens; they must end above even
SAME_PLANE_S = 900.0  # one plane serves for this long
PLANE_MARGIN_RAD = 0.004  # for that, for the tides and for the short-period terms
# The columns of `lines_of_sight`: the time; the site (km) and the unit direction, three each, in
# CIRS; the range (km) or NaN; and the sigma of the direction (rad).
LINE_TIME, LINE_SITE, LINE_SIGHT, LINE_RANGE, LINE_BLUR = 0, 1, 4, 7, 8


@lean_kernel
def _seen_apart(tracklets: Tracklets, members: IntArray, k: int) -> bool:
    apart = True
    for member in members:
        apart &= not simultaneous(tracklets, member, k)
    return apart


@kernel
def mates_in_time_order(planes: Planes, k: int, longest_s: float) -> IntArray:
    """The tracklets in the `same_plane` as one. The pool's rows are in time order."""
    mates, marked = same_plane(planes, k, longest_s, 0.0), np.zeros(len(planes.epoch_s), np.bool_)
    for mate in mates:
        marked[mate] = True
    count = 0
    for row, is_mate in enumerate(marked):
        if is_mate:
            mates[count], count = row, count + 1
    return mates


@kernel
def likeliest_addition(
    estimate: StateEstimate,
    tracklets: Tracklets,
    members: IntArray,
    mates: IntArray,
    innovation: Innovation,
) -> tuple[int, float]:
    """The best of `mates`, which have IODs, by their innovations; or -1. And its log odds.

    Most are passed over by λ alone. They come in time order, so a pass shares one prediction.
    """
    orbit, iod, later, moved = estimate.orbit, tracklets.iod, np.empty(ELEMENTS), np.empty(ELEMENTS)
    rate = zonal_rates_rad_s(orbit[MOTION], orbit[EX] ** 2 + orbit[EY] ** 2, plane_tangent2(orbit))[
        2
    ]
    bend = 0.5 * motion_rate(orbit, estimate.rates)
    best, best_gain, variance, gated_s, predicted_s = -1, LEAST_GAIN, 0.0, -math.inf, -math.inf
    for k in mates:
        elapsed_s = tracklets.points.epoch_s[k] - estimate.epoch_s
        if elapsed_s > gated_s + SAME_PASS_S:
            gated_s, variance = elapsed_s, longitude_variance(estimate, elapsed_s)
        behind = wrapped(
            iod.elements[k, MEAN_LONGITUDE]
            - orbit[MEAN_LONGITUDE]
            - elapsed_s * (rate + bend * elapsed_s)
        )
        spread = variance + iod.covariance[k, MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-6
        if behind**2 > LONGITUDE_SIGMAS**2 * spread or variance > VAGUEST_LONGITUDE_RAD**2:
            continue
        if elapsed_s > predicted_s + SAME_PASS_S:
            predicted_s = elapsed_s
            predict_elements(estimate, estimate.epoch_s + elapsed_s, innovation)
            drift(orbit, estimate.rates, elapsed_s + SAME_PASS_S, later)
        share = (elapsed_s - predicted_s) / SAME_PASS_S
        for row in range(ELEMENTS):
            moved[row] = iod.elements[k, row] - share * (later[row] - innovation.predicted[row])
        log_spread = compare_elements(moved, iod.covariance[k], innovation)
        if math.isnan(log_spread):
            continue
        chi2 = mahalanobis2(innovation, nearest_revolutions(innovation))
        gain = LOG_NORMAL_PEAK - 0.5 * chi2 - log_spread - tracklets.log_new_density[k]
        if gain > best_gain and chi2 < GATE_CHI2 and _seen_apart(tracklets, members, k):
            best, best_gain = k, gain
    return best, best_gain


def lines_of_sight(tracklets: Tracklets) -> tuple[IntArray, FloatArray]:
    """The tracklets that have a direction but no radar orbit, and the line of sight of each."""
    points = tracklets.points
    rows = np.flatnonzero(
        (tracklets.iod.kind >= ANGLES) & (points.weights[:, FIRST_ANGLE, 0, 0] > 0)
    )
    middle, first = points.observations[rows, 1], points.weights[rows, :, 0, 0]
    lines = np.column_stack(
        [
            points.epoch_s[rows],
            middle[:, SITE : SITE + 3],
            middle[:, LINE_OF_SIGHT : LINE_OF_SIGHT + 3],
            np.where(first[:, RANGE] > 0, middle[:, VALUES + RANGE], np.nan),
            1 / first[:, FIRST_ANGLE] + points.shared_sigmas[rows, FIRST_ANGLE],
        ]
    )
    return rows, lines


@kernel
def _in_plane(
    estimate: StateEstimate, lines: FloatArray, places: IntArray, due: IntArray
) -> tuple[int, int]:
    """Keep at the front of `places` the lines of sight that may meet the orbit's plane.

    Those that the orbit can be predicted to are copied to `due`. Returns the count of each.
    """
    p, mean, kept, count, plane_s = estimate.covariance, np.empty(ELEMENTS), 0, 0, -math.inf
    axis_km = semi_major_axis_km(estimate.orbit[MOTION])
    swing = math.hypot(estimate.orbit[EX], estimate.orbit[EY])
    swing += COARSE_SIGMAS * math.sqrt(p[EX, EX] + p[EY, EY]) + PLANE_MARGIN_RAD
    pole, ahead, reach_km, least_cos, variance = (0.0, 0.0, 1.0), (1.0, 0.0, 0.0), 0.0, -1.0, 0.0
    for place in places:
        line = lines[place]
        if line[LINE_TIME] > plane_s + SAME_PLANE_S / 2:
            plane_s = line[LINE_TIME] + SAME_PLANE_S / 2
            drift(estimate.orbit, estimate.rates, plane_s - estimate.epoch_s, mean)
            variance = longitude_variance(estimate, plane_s - estimate.epoch_s)
            variance = variance if is_ellipse(mean) else math.inf
            fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
            pole, stretch = (
                cross((fx, fy, fz), (gx, gy, gz)),
                1 / plane_scale(mean),
            )
            tilt_rad = math.sqrt(stretch**2 * (p[IX, IX] + p[IY, IY]) + 1e-5 * variance)
            reach_km = axis_km * (1 + swing) * (COARSE_SIGMAS * tilt_rad + PLANE_MARGIN_RAD)
            sin, cos = math.sin(mean[MEAN_LONGITUDE]), math.cos(mean[MEAN_LONGITUDE])
            ahead = plus(times(cos, (fx, fy, fz)), sin, (gx, gy, gz))
            apart_rad = (
                mean[MOTION] * SAME_PLANE_S / 2 + 3 * swing + COARSE_SIGMAS * math.sqrt(variance)
            )
            least_cos = math.cos(min(apart_rad, math.pi))
        near_km = far_km = line[LINE_RANGE]
        vague = (
            variance
            > (VAGUEST_LONGITUDE_RAD if math.isnan(near_km) else VAGUEST_FOR_POINT_RAD) ** 2
        )
        if not math.isnan(near_km):
            seen = plus(vector(line, LINE_SITE), near_km, vector(line, LINE_SIGHT))
            if dot(seen, ahead) < least_cos * math.sqrt(dot(seen, seen)):
                continue
        else:
            near_km, far_km = (
                max(axis_km * (1 - swing) - EARTH_RADIUS_KM, 0.0),
                axis_km * (1 + swing),
            )
        base_km, slope = dot(vector(line, LINE_SITE), pole), dot(vector(line, LINE_SIGHT), pole)
        off_km = abs(base_km + 0.5 * (near_km + far_km) * slope) - 0.5 * (far_km - near_km) * abs(
            slope
        )
        if (
            variance > VAGUEST_LONGITUDE_RAD**2
            or off_km < reach_km + COARSE_SIGMAS * line[LINE_BLUR] * far_km
        ):
            places[kept], kept = place, kept + 1
            if not vague:
                due[count], count = place, count + 1
    return kept, count


@kernel
def likeliest_line_of_sight(
    estimate: StateEstimate, tracklets: Tracklets, members: IntArray, rows: IntArray,
    lines: FloatArray, places: IntArray, environment: ForceEnvironment,
) -> tuple[int, float, int]:  # fmt: skip
    """As `likeliest_addition`, among `places` of the `lines_of_sight`, by a fit to each near one.

    Those that no later stage could take are dropped from `places`; last comes how many are left.
    """
    near = np.empty(len(places), dtype=np.int64)
    left, due = _in_plane(estimate, lines, places, near)
    # The coarse test leaves the tides out, so it needs the noise that allows for them.
    rough = StateEstimate(
        estimate.epoch_s,
        estimate.orbit,
        estimate.covariance.copy(),
        estimate.rates,
        noise_on(estimate.orbit, estimate.rates, ANALYTIC),
    )
    for element in range(ELEMENTS):
        rough.covariance[element, element] += rough.noise.periodic[element]
    count = 0
    for place in near[:due]:
        if is_near(rough, tracklets, rows[place]) and _seen_apart(tracklets, members, rows[place]):
            near[count], count = rows[place], count + 1
    time_s = tracklets.points.epoch_s[near[:count]]
    offsets = tidal_offsets(estimate.orbit, estimate.rates, environment, estimate.epoch_s, time_s)
    best, best_gain = -1, 0.0
    for at in range(count):
        predicted, covariance = predict(
            estimate.orbit,
            estimate.covariance,
            estimate.rates,
            estimate.noise,
            time_s[at] - estimate.epoch_s,
        )
        for element in range(ELEMENTS):
            predicted[element] += offsets[at, element]
        gain = match(tracklets, near[at], predicted, covariance, estimate.rates, estimate.noise)[0]
        if gain > best_gain:
            best, best_gain = near[at], gain
    return best, best_gain, left
