"""Whether a tracklet belongs to a known orbit: a coarse test of position, then the odds."""

import math

import numpy as np

from catalog.astro.elements import is_ellipse, longitude_of, semi_major_axis_km, wrapped
from catalog.astro.parameters import (
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
)
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimation.abreast import behind_rad, place_on
from catalog.estimation.arc_fit import Arc, fit_arc, prior_from
from catalog.estimation.process_noise import Noise
from catalog.estimation.state_estimate import (
    StateEstimate,
    prediction_variances,
)
from catalog.estimation.tracklets import ANGLES, POSITION, Tracklets, log_null_hypothesis
from catalog.initiation.admissible_region import range_and_rate
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.observations import LINE_OF_SIGHT, OFFSET, SITE, VALUES
from catalog.measurements.optical import ATTRIBUTABLE_SITE_VELOCITY, DIRECTION, SIGMA_RATE, TURNING
from catalog.tracking.scoring import misfit_limit

COARSE_SIGMAS = 5.0
COARSE_MARGIN_KM, COARSE_MARGIN_RAD = 3.0, 2e-3  # for the short-period terms
CLOCK_MARGIN_KM_S = COARSE_SIGMAS * 8.0  # for each second of a clock's sigma, at orbital speed


@kernel
def _turns_alike(tracklets: Tracklets, k: int, abreast: FloatArray, share: float) -> bool:
    """Whether an optical tracklet crosses the sky as the orbit does, within a share of its rate."""
    sight, state = tracklets.iod.attributables[k], np.empty(6)
    mean_to_state(abreast, state)
    range_km, rate_km_s = range_and_rate(sight, state)
    motion = plus(vector(state, 3), -1.0, vector(sight, ATTRIBUTABLE_SITE_VELOCITY))
    turning = vector(sight, TURNING)
    miss = plus(plus(motion, -rate_km_s, vector(sight, DIRECTION)), -range_km, turning)
    rate_rad_s, late_s = (
        math.sqrt(dot(turning, turning)),
        tracklets.points.observations[k, 1, OFFSET],
    )
    allowed_rad_s = rate_rad_s * (share + 2 * rate_rad_s * abs(late_s))
    return math.sqrt(dot(miss, miss)) < range_km * (
        allowed_rad_s + 2 * COARSE_SIGMAS * sight[SIGMA_RATE]
    )


@lean_kernel
def _blur_km(tracklets: Tracklets, k: int, range_km: float) -> float:
    """How far from the object the middle detection may lie, which stands for the smoothed pass."""
    observation, shared = tracklets.points.observations[k, 1], tracklets.points.shared_sigmas[k]
    blur_rad = COARSE_SIGMAS * (
        1 / tracklets.points.weights[k, FIRST_ANGLE, 0, 0] + shared[FIRST_ANGLE]
    )
    blur_rad += math.hypot(observation[VALUES + FIRST_ANGLE], observation[VALUES + FIRST_ANGLE + 1])
    return range_km * blur_rad


@kernel
def is_near(estimate: StateEstimate, tracklets: Tracklets, k: int) -> bool:
    """Whether the tracklet lies about where the analytic model puts the orbit."""
    observation, weights = tracklets.points.observations[k, 1], tracklets.points.weights[k]
    p, shared = estimate.covariance, tracklets.points.shared_sigmas[k]
    elapsed_s = tracklets.points.epoch_s[k] + observation[OFFSET] - estimate.epoch_s
    mean = np.empty(ELEMENTS)
    drift(estimate.orbit, estimate.rates, elapsed_s, mean)
    if not is_ellipse(mean):
        return False
    axis_km, stretch = semi_major_axis_km(mean[MOTION]), 1 / (1 - math.hypot(mean[EX], mean[EY]))
    shape2, along2, across2 = prediction_variances(estimate, elapsed_s)
    scale_km = COARSE_SIGMAS * axis_km * stretch
    margin_km = COARSE_MARGIN_KM + COARSE_MARGIN_RAD * axis_km + CLOCK_MARGIN_KM_S * shared[-1]
    position, site = place_on(tracklets, k, mean), vector(observation, SITE)
    if math.isnan(position[0]):
        state = np.empty(6)
        mean_to_state(mean, state)
        line = plus(vector(state, 0), -1.0, site)
        miss_km = abs(math.sqrt(dot(line, line)) - observation[VALUES + RANGE])
        return weights[RANGE, 0, 0] == 0 or miss_km < margin_km + scale_km * math.sqrt(
            along2 + across2
        )
    sight = vector(observation, LINE_OF_SIGHT)
    range_km = dot(plus(position, -1.0, site), sight)
    margin_km += _blur_km(tracklets, k, range_km)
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
    if tracklets.iod.kind[k] == POSITION:
        state = np.empty(6)
        mean_to_state(mean, state)
        above_km = math.sqrt(dot(position, position)) - math.sqrt(
            dot(vector(state, 0), vector(state, 0))
        )
        axis2 = (p[MOTION, MOTION] + along2 / max(elapsed_s**2, 1e7)) / mean[MOTION] ** 2
        return abs(above_km) < margin_km + scale_km * math.sqrt(shape2 + axis2)
    share = 2 * (margin_km + scale_km * math.sqrt(shape2 + across2)) / min(range_km, axis_km)
    return tracklets.iod.kind[k] != ANGLES or _turns_alike(tracklets, k, mean, share)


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
    odds = fit.log_evidence - log_null_hypothesis(tracklets, k) if fit.chi2 < limit else -math.inf
    return odds, fit.chi2 - tracklets.iod.chi2[k]
