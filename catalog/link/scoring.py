"""The score of a hypothesis: the log odds that its tracklets are one object, not one each."""

import math

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.astro.elements import ELEMENTS, EX, EY, MOTION, semi_major_axis_km
from catalog.astro.secular import Medium
from catalog.estimate.arc_fit import LOG_VAGUE_VOLUME, Fit
from catalog.estimate.population import log_density
from catalog.estimate.tracklets import (
    SCRAP,
    TRUNCATED,
    Tracklets,
    analytic_fit,
    chi2_limit,
    log_background,
    prior_for,
    shape_sigma,
)

MISFIT_SIGMAS = 4.3  # a true hypothesis fits this badly once in 100,000
LOWEST_PERIGEE_KM = 90.0
# The reliability test. Three tracklets can fit one orbit by chance where fragments fly together.
RELIABLE_TRACKLETS = 4
RELIABLE_SCORE = 18.0
LEAST_MEMBER_ODDS = 3.0  # the others, without it, give each member twenty to one
# One night's tracklets of a high orbit are surely one object, but too loose to find it again by.
SHORTEST_ARC_RAD = math.pi


@lean_kernel
def misfit_limit(tracklets: Tracklets, members: IntArray, unknowns: int) -> float:
    """The largest χ² with which these tracklets can still be one object."""
    freedom, own = -unknowns, 0.0
    for k in members:
        freedom, own = freedom + tracklets.lone.dimensions[k], own + tracklets.lone.chi2[k]
    return own + chi2_limit(freedom, MISFIT_SIGMAS)


@kernel
def fit_hypothesis(
    tracklets: Tracklets, members: IntArray, start: FloatArray, medium: Medium
) -> Fit:
    """The analytic orbit at the first member's epoch, where `start` is given."""
    epoch_s, limit = (
        tracklets.points.epoch_s[members[0]],
        misfit_limit(tracklets, members, ELEMENTS),
    )
    return analytic_fit(
        tracklets.points,
        members,
        epoch_s,
        prior_for(tracklets, members, start),
        start,
        medium,
        3 * limit,
    )


@lean_kernel
def stays_up(orbit: FloatArray) -> bool:
    """Whether the perigee clears the dense air."""
    perigee_km = semi_major_axis_km(orbit[MOTION]) * (1 - math.hypot(orbit[EX], orbit[EY]))
    return perigee_km > EARTH_RADIUS_KM + LOWEST_PERIGEE_KM


@kernel
def log_unknown_density(
    tracklets: Tracklets, members: IntArray, orbit: FloatArray, covariance: FloatArray, sigma: float
) -> float:
    """The log density of unknown objects about an orbit, which `shape_sigma` held to a circle.

    Radar tracklets have measured it. Without them, it is the population's share that is unknown.
    """
    measured, measures, share, shares = 0.0, 0, 0.0, 0
    for k in members:
        crowding, kind = tracklets.log_crowding[k], tracklets.lone.kind[k]
        if kind <= TRUNCATED:
            measured, measures = measured + crowding, measures + 1
        elif kind != SCRAP and crowding > -math.inf:
            share, shares = share + crowding, shares + 1
    if measures:
        return measured / measures
    return share / max(shares, 1) + log_density(orbit, covariance, sigma)


@kernel
def score(tracklets: Tracklets, members: IntArray, start: FloatArray, fit: Fit) -> float:
    """The log odds of a hypothesis that was fitted from `start`; minus infinity if it misfits."""
    if not (fit.chi2 < misfit_limit(tracklets, members, ELEMENTS) and stays_up(fit.orbit)):
        return -math.inf
    sigma = shape_sigma(tracklets, members, start)
    total = fit.log_evidence + LOG_VAGUE_VOLUME + (2 * math.log(sigma) if sigma < math.inf else 0.0)
    for k in members:
        total -= log_background(tracklets, k)
    return total + log_unknown_density(tracklets, members, fit.orbit, fit.covariance, sigma)
