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
from catalog.astro.short_arc import Vector, dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimate.arc_fit import Arc, fit_arc, prior_from
from catalog.estimate.process_noise import Noise
from catalog.estimate.tracklets import Tracklets, log_background
from catalog.link.scoring import misfit_limit
from catalog.observe.measurements import LONGITUDE, RANGE
from catalog.observe.sightings import OFFSET, SIGHT, SITE, VALUES

COARSE_SIGMAS = 5.0
COARSE_MARGIN_KM = 3.0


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
def _place(tracklets: Tracklets, k: int) -> Vector:
    """Where the middle sighting puts the object; NaN unless it has both a range and angles."""
    sighting, weights = tracklets.points.sightings[k, 1], tracklets.points.weights[k]
    placed = weights[RANGE, 0, 0] > 0 and weights[LONGITUDE, 0, 0] > 0
    return plus(
        vector(sighting, SITE),
        sighting[VALUES + RANGE] if placed else math.nan,
        vector(sighting, SIGHT),
    )


@kernel
def is_near(track: Track, tracklets: Tracklets, k: int) -> bool:
    """Whether the tracklet lies about where the analytic model puts the orbit."""
    sighting, weights, p = (
        tracklets.points.sightings[k, 1],
        tracklets.points.weights[k],
        track.covariance,
    )
    elapsed_s = tracklets.points.epoch_s[k] + sighting[OFFSET] - track.epoch_s
    mean = np.empty(ELEMENTS)
    drift(track.orbit, track.rates, elapsed_s, mean)
    if not is_ellipse(mean):
        return False
    axis_km, eccentricity = semi_major_axis_km(mean[MOTION]), math.hypot(mean[EX], mean[EY])
    shape2 = p[EX, EX] + p[EY, EY] + track.noise.shape * abs(elapsed_s) + track.noise.periodic[EX]
    along2 = longitude_variance(track, elapsed_s) + 4 * shape2
    across2 = 4 * (p[IX, IX] + p[IY, IY] + track.noise.plane * abs(elapsed_s)) + 1e-5 * along2
    position, site = _place(tracklets, k), vector(sighting, SITE)
    blur_rad = 1 / weights[LONGITUDE, 0, 0] + tracklets.points.shared_sigmas[k, LONGITUDE]
    if not math.isnan(position[0]):
        # The middle detection's own line of sight stands for the smoothed one: allow for its noise.
        blur_km = sighting[VALUES + RANGE] * (
            COARSE_SIGMAS * blur_rad
            + math.hypot(sighting[VALUES + LONGITUDE], sighting[VALUES + LONGITUDE + 1])
        )
        longitude, off_plane_km = longitude_of(position, mean)
        margin_km = COARSE_MARGIN_KM + blur_km + 2e-3 * axis_km
        behind_km = axis_km * abs(wrapped(longitude - mean[MEAN_LONGITUDE]))
        return off_plane_km < margin_km + COARSE_SIGMAS * axis_km * math.sqrt(
            across2
        ) and behind_km < margin_km + COARSE_SIGMAS * axis_km * math.sqrt(along2)
    state = np.empty(6)
    mean_to_state(mean, state)
    line = plus(vector(state, 0), -1.0, site)
    distance_km = math.sqrt(dot(line, line))
    reach_km = (
        COARSE_SIGMAS
        * axis_km
        * math.sqrt((along2 + across2) * (1 + eccentricity) / (1 - eccentricity))
    )
    reach_km += COARSE_MARGIN_KM + COARSE_SIGMAS * 8.0 * tracklets.points.shared_sigmas[k, -1]
    if weights[LONGITUDE, 0, 0] > 0:
        miss = plus(line, -distance_km, vector(sighting, SIGHT))
        return math.sqrt(dot(miss, miss)) < reach_km + COARSE_SIGMAS * blur_rad * distance_km
    return weights[RANGE, 0, 0] == 0 or abs(distance_km - sighting[VALUES + RANGE]) < reach_km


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
    start, position = predicted.copy(), _place(tracklets, k)
    if not math.isnan(position[0]):
        reached = (
            predicted[MEAN_LONGITUDE] + predicted[MOTION] * tracklets.points.sightings[k, 1, OFFSET]
        )
        behind = wrapped(longitude_of(position, predicted)[0] - reached)
        for row in range(PARAMETERS):
            start[row] += (
                behind
                * covariance[row, MEAN_LONGITUDE]
                / (covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] + 1e-6)
            )
    members = np.full(1, k)
    limit = misfit_limit(tracklets, members, 0)
    arc = Arc(tracklets.points.epoch_s[k], members, np.zeros((1, ELEMENTS)), rates, noise)
    fit = fit_arc(
        tracklets.points, arc, prior_from(predicted, covariance), start, 3 * limit, len(members) > 1
    )
    odds = fit.log_evidence - log_background(tracklets, k) if fit.chi2 < limit else -math.inf
    return odds, fit.chi2 - tracklets.lone.chi2[k]
