"""Whether a tracklet belongs to a known orbit: a coarse test of position, then the odds."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.elements import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    is_ellipse,
    plane_axes,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.secular import BY_DRAG, drift
from catalog.astro.short_arc import Vector, dot, plus, times, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimate.admissible import range_and_rate
from catalog.estimate.arc_fit import Arc, fit_arc, prior_from
from catalog.estimate.process_noise import Noise
from catalog.estimate.tracklets import ANGLES, POSITION, Tracklets, log_background
from catalog.link.scoring import misfit_limit
from catalog.observe.measurements import LONGITUDE, RANGE
from catalog.observe.optical import DIRECTION, SIGHT_SITE_VELOCITY, SIGMA_RATE, TURNING
from catalog.observe.sightings import OFFSET, SIGHT, SITE, VALUES

COARSE_SIGMAS = 5.0
COARSE_MARGIN_KM, COARSE_MARGIN_RAD = 3.0, 2e-3  # for the short-period terms
CLOCK_MARGIN_KM_S = COARSE_SIGMAS * 8.0  # for each second of a clock's sigma, at orbital speed


class Track(NamedTuple):
    """An orbit with what it takes to predict it."""

    epoch_s: float
    orbit: FloatArray
    covariance: FloatArray
    rates: FloatArray
    noise: Noise


@lean_kernel
def longitude_variance(track: Track, elapsed_s: float) -> float:
    """The variance of the predicted λ."""
    p, bend = track.covariance, 0.5 * track.rates[BY_DRAG, MOTION] * elapsed_s**2
    fitted = (
        p[MEAN_LONGITUDE, MEAN_LONGITUDE]
        + elapsed_s**2 * p[MOTION, MOTION]
        + bend**2 * p[DRAG, DRAG]
    )
    fitted += 2 * (
        elapsed_s * p[MEAN_LONGITUDE, MOTION]
        + bend * p[MEAN_LONGITUDE, DRAG]
        + elapsed_s * bend * p[MOTION, DRAG]
    )
    # The plane and the shape set J2's share of the rate, about a hundredth of their own error.
    coupled = (0.01 * track.orbit[MOTION] * elapsed_s) ** 2 * (p[IX, IX] + p[IY, IY])
    span_s = abs(elapsed_s)
    return float(
        fitted + coupled + span_s**3 * (track.noise.motion / 3 + track.noise.decay * span_s**2 / 20)
    )


@lean_kernel
def longitude_of(position: Vector, mean: FloatArray) -> tuple[float, float]:
    """The λ at which an orbit comes abreast of a position, and how far off its plane that is."""
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    x, y = dot(position, (fx, fy, fz)), dot(position, (gx, gy, gz))
    across = math.hypot(x, y)
    e_cos, e_sin = (mean[EX] * x + mean[EY] * y) / across, (mean[EX] * y - mean[EY] * x) / across
    eta = math.sqrt(1 - e_cos**2 - e_sin**2)
    centre = 2 * math.atan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
    return math.atan2(y, x) - centre, math.sqrt(max(0.0, dot(position, position) - across**2))


@lean_kernel
def place_on(tracklets: Tracklets, k: int, mean: FloatArray) -> Vector:
    """Where the middle sighting puts the object: at its range, or else at the orbit's height there.

    NaN if it has no angles.
    """
    sighting, weights = tracklets.points.sightings[k, 1], tracklets.points.weights[k]
    site, sight = vector(sighting, SITE), vector(sighting, SIGHT)
    if not weights[LONGITUDE, 0, 0] > 0:
        return math.nan, math.nan, math.nan
    if weights[RANGE, 0, 0] > 0:
        return plus(site, sighting[VALUES + RANGE], sight)
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    apse = plus(times(mean[EX], (fx, fy, fz)), mean[EY], (gx, gy, gz))
    latus_km, rise_km = semi_major_axis_km(mean[MOTION]) * (1 - dot(apse, apse)), dot(site, sight)
    position = plus(site, latus_km, sight)
    for _ in range(8):
        before_km = math.sqrt(dot(position, position))
        radius_km = latus_km / (1 + dot(apse, position) / before_km)
        reach2 = max(rise_km**2 + radius_km**2 - dot(site, site), rise_km**2)
        position = plus(site, math.sqrt(reach2) - rise_km, sight)
        if abs(radius_km - before_km) < 1e-4 * radius_km:
            break
    return position


@lean_kernel
def behind_rad(tracklets: Tracklets, k: int, mean: FloatArray) -> float:
    """How far in λ an orbit at a tracklet's epoch lags behind it; zero if it has no angles."""
    position = place_on(tracklets, k, mean)
    if math.isnan(position[0]):
        return 0.0
    reached = mean[MEAN_LONGITUDE] + mean[MOTION] * tracklets.points.sightings[k, 1, OFFSET]
    return wrapped(longitude_of(position, mean)[0] - reached)


@kernel
def _turns_alike(tracklets: Tracklets, k: int, abreast: FloatArray, share: float) -> bool:
    """Whether an optical tracklet crosses the sky as the orbit does, within a share of its rate."""
    sight, state = tracklets.lone.sights[k], np.empty(6)
    mean_to_state(abreast, state)
    range_km, rate_km_s = range_and_rate(sight, state)
    motion = plus(vector(state, 3), -1.0, vector(sight, SIGHT_SITE_VELOCITY))
    turning = vector(sight, TURNING)
    miss = plus(plus(motion, -rate_km_s, vector(sight, DIRECTION)), -range_km, turning)
    rate_rad_s, late_s = math.sqrt(dot(turning, turning)), tracklets.points.sightings[k, 1, OFFSET]
    allowed_rad_s = rate_rad_s * (share + 2 * rate_rad_s * abs(late_s))
    return math.sqrt(dot(miss, miss)) < range_km * (
        allowed_rad_s + 2 * COARSE_SIGMAS * sight[SIGMA_RATE]
    )


@lean_kernel
def prediction_variances(track: Track, elapsed_s: float) -> tuple[float, float, float]:
    """Those of a predicted place, over the axis squared: in height, along the track and across."""
    p, noise = track.covariance, track.noise
    shape2 = p[EX, EX] + p[EY, EY] + noise.shape * abs(elapsed_s) + noise.periodic[EX]
    along2 = longitude_variance(track, elapsed_s) + 4 * shape2
    across2 = 4 * (p[IX, IX] + p[IY, IY] + noise.plane * abs(elapsed_s)) + 1e-5 * along2
    return shape2, along2, across2


@lean_kernel
def sighting_blur_km(tracklets: Tracklets, k: int, range_km: float) -> float:
    """How far from the object the middle detection may lie, which stands for the smoothed pass."""
    sighting, shared = tracklets.points.sightings[k, 1], tracklets.points.shared_sigmas[k]
    blur_rad = COARSE_SIGMAS * (
        1 / tracklets.points.weights[k, LONGITUDE, 0, 0] + shared[LONGITUDE]
    )
    blur_rad += math.hypot(sighting[VALUES + LONGITUDE], sighting[VALUES + LONGITUDE + 1])
    return range_km * blur_rad


@kernel
def is_near(track: Track, tracklets: Tracklets, k: int) -> bool:
    """Whether the tracklet lies about where the analytic model puts the orbit."""
    sighting, weights = tracklets.points.sightings[k, 1], tracklets.points.weights[k]
    p, shared = track.covariance, tracklets.points.shared_sigmas[k]
    elapsed_s = tracklets.points.epoch_s[k] + sighting[OFFSET] - track.epoch_s
    mean = np.empty(ELEMENTS)
    drift(track.orbit, track.rates, elapsed_s, mean)
    if not is_ellipse(mean):
        return False
    axis_km, stretch = semi_major_axis_km(mean[MOTION]), 1 / (1 - math.hypot(mean[EX], mean[EY]))
    shape2, along2, across2 = prediction_variances(track, elapsed_s)
    scale_km = COARSE_SIGMAS * axis_km * stretch
    margin_km = COARSE_MARGIN_KM + COARSE_MARGIN_RAD * axis_km + CLOCK_MARGIN_KM_S * shared[-1]
    position, site = place_on(tracklets, k, mean), vector(sighting, SITE)
    if math.isnan(position[0]):
        state = np.empty(6)
        mean_to_state(mean, state)
        line = plus(vector(state, 0), -1.0, site)
        miss_km = abs(math.sqrt(dot(line, line)) - sighting[VALUES + RANGE])
        return weights[RANGE, 0, 0] == 0 or miss_km < margin_km + scale_km * math.sqrt(
            along2 + across2
        )
    sight = vector(sighting, SIGHT)
    range_km = dot(plus(position, -1.0, site), sight)
    margin_km += sighting_blur_km(tracklets, k, range_km)
    if weights[RANGE, 0, 0] == 0:  # an error of height then moves the place along the sight
        slant = math.sqrt(dot(position, position)) / dot(position, sight)
        margin_km = slant * margin_km + math.sqrt(max(slant**2 - 1, 0.0) * shape2) * scale_km
    longitude, off_plane_km = longitude_of(position, mean)
    if off_plane_km > margin_km + scale_km * math.sqrt(across2):
        return False
    behind_km = axis_km * abs(wrapped(longitude - mean[MEAN_LONGITUDE]))
    if behind_km > stretch * margin_km + scale_km * math.sqrt(along2):
        return False
    mean[MEAN_LONGITUDE] = longitude
    if tracklets.lone.kind[k] == POSITION:
        state = np.empty(6)
        mean_to_state(mean, state)
        above_km = math.sqrt(dot(position, position)) - math.sqrt(
            dot(vector(state, 0), vector(state, 0))
        )
        axis2 = (p[MOTION, MOTION] + along2 / max(elapsed_s**2, 1e7)) / mean[MOTION] ** 2
        return abs(above_km) < margin_km + scale_km * math.sqrt(shape2 + axis2)
    share = 2 * (margin_km + scale_km * math.sqrt(shape2 + across2)) / min(range_km, axis_km)
    return tracklets.lone.kind[k] != ANGLES or _turns_alike(tracklets, k, mean, share)


@kernel
def match(
    tracklets: Tracklets,
    k: int,
    predicted: FloatArray,
    covariance: FloatArray,
    rates: FloatArray,
    noise: Noise,
) -> tuple[float, float]:
    """The log odds that a tracklet is of an orbit predicted to its epoch, and its χ².

    The odds are against its being some unknown object's; minus infinity if it does not fit.
    """
    if not is_ellipse(predicted):
        return -math.inf, math.inf
    # A prediction errs mostly along the track. Start the fit abreast of the tracklet.
    start, behind = predicted.copy(), behind_rad(tracklets, k, predicted)
    behind /= covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-6
    for row in range(PARAMETERS):
        start[row] += behind * covariance[row, MEAN_LONGITUDE]
    members = np.full(1, k)
    limit = misfit_limit(tracklets, members, 0)
    arc = Arc(tracklets.points.epoch_s[k], members, np.zeros((1, ELEMENTS)), rates, noise)
    fit = fit_arc(
        tracklets.points, arc, prior_from(predicted, covariance), start, 3 * limit, len(members) > 1
    )
    odds = fit.log_evidence - log_background(tracklets, k) if fit.chi2 < limit else -math.inf
    return odds, fit.chi2 - tracklets.lone.chi2[k]
