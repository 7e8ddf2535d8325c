"""The score of a hypothesis: the log odds that its tracklets are one object, not one each.

It is the track score of Castaings, section III-B, eq. 6, whose null hypothesis here holds unknown
objects as well as false alarms. docs/score.md derives it.
"""

import math

from catalog.astro.elements import stays_up
from catalog.astro.parameters import ELEMENTS
from catalog.astro.secular import ForceEnvironment
from catalog.estimation.arc_fit import LOG_VAGUE_VOLUME, Fit
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.tracklets import (
    Tracklets,
    analytic_fit,
    chi2_limit,
    log_null_hypothesis,
    prior_for,
    shape_sigma,
)
from catalog.initiation.new_object_density import log_unknown_density
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel

MISFIT_SIGMAS = 4.3  # a true hypothesis fits this badly once in 100,000
LOG_THRUSTING_SHARE = math.log(0.1)  # of the unknown objects that `may_thrust`
LEAST_MEMBER_ODDS = 3.0  # the others, without it, give each member twenty to one


@lean_kernel
def misfit_limit(tracklets: Tracklets, members: IntArray, unknowns: int) -> float:
    """The largest χ² with which these tracklets can still be one object."""
    freedom, own = -unknowns, 0.0
    for k in members:
        freedom, own = freedom + tracklets.iod.dimensions[k], own + tracklets.iod.chi2[k]
    return own + chi2_limit(freedom, MISFIT_SIGMAS)


@kernel
def fit_hypothesis(
    tracklets: Tracklets, members: IntArray, start: FloatArray, environment: ForceEnvironment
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
        environment,
        3 * limit,
    )


@kernel
def score(tracklets: Tracklets, members: IntArray, start: FloatArray, fit: Fit) -> float:
    """The log odds of a hypothesis that was fitted from `start`; minus infinity if it misfits."""
    if not (fit.chi2 < misfit_limit(tracklets, members, ELEMENTS) and stays_up(fit.orbit)):
        return -math.inf
    sigma = shape_sigma(tracklets, members, start)
    total = fit.log_evidence + LOG_VAGUE_VOLUME + (2 * math.log(sigma) if sigma < math.inf else 0.0)
    total += LOG_THRUSTING_SHARE if is_thrusting(start) else 0.0
    for k in members:
        total -= log_null_hypothesis(tracklets, k)
    return total + log_unknown_density(tracklets, members, fit.orbit, fit.covariance, sigma)
