"""One orbit through several tracklets: generalised least squares, with process noise.

The model of the mean elements at each tracklet is the secular drift from the epoch, plus a given
offset, plus process noise. With no offsets this is the analytic fit. With offsets that bring the
drift onto a numerically propagated trajectory it is the numerical fit, with the analytic partials.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import is_ellipse, wrapped
from catalog.astro.parameters import (
    ELEMENTS,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    TYPICAL,
    VAGUE_SIGMAS,
)
from catalog.astro.secular import drift_and_partials
from catalog.estimation.process_noise import Noise, noise_between
from catalog.estimation.tracklet_rows import tracklet_rows
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import (
    assign,
    cholesky,
    identity,
    inverse_of_upper,
    product,
    product_transposed,
    solve_lower,
    solve_lower_transposed,
    triangularise,
)
from catalog.measurements.noise import SHARED_ERRORS
from catalog.measurements.normal_points import NormalPoints

MOST_ITERATIONS = 15
SETTLED_CHI2 = 0.05  # a change in χ² that makes no difference to any decision
LOG_VAGUE_VOLUME = float(np.log(VAGUE_SIGMAS[:ELEMENTS] * math.sqrt(2 * math.pi)).sum())
# The columns of `Fit.leave_one_out`. A residual is the pass's shared error that best explains it.
CHI2, LOG_EVIDENCE, RESIDUALS, RESIDUAL_SIGMAS = 0, 1, 2, 2 + SHARED_ERRORS
LEAVE_ONE_OUT_WIDTH = RESIDUAL_SIGMAS + SHARED_ERRORS


class Arc(NamedTuple):
    """Tracklets to be fitted together, and the model of the motion between them."""

    epoch_s: float
    members: IntArray  # rows of the normal points
    offsets: FloatArray  # of the mean elements at each member
    rates: FloatArray  # from `surface_rates`
    noise: Noise


class Prior(NamedTuple):
    """What is known of the orbit at the epoch without the arc."""

    orbit: FloatArray
    root: FloatArray  # a triangle whose product with an error has unit covariance


class Fit(NamedTuple):
    """An orbit at the arc's epoch. χ² is infinite if there is none."""

    orbit: FloatArray
    covariance: FloatArray
    chi2: float
    log_evidence: float  # of the tracklets under the prior, less a constant for each tracklet
    means: FloatArray  # the smoothed elements at each member
    leave_one_out: FloatArray  # each member, on the orbit of the others


class _System(NamedTuple):
    """The linear problem of one iteration."""

    rows: FloatArray  # [A | z] for each member
    unremoved: FloatArray  # each member's χ² that no correction can remove
    drifted: FloatArray
    partials: FloatArray
    lower: FloatArray  # the Cholesky factor of the rows' covariance
    whitened: FloatArray  # [J | y], with that covariance divided out


@kernel
def vague_prior(orbit: FloatArray) -> Prior:
    """A prior that leaves the elements free."""
    centre, root = orbit.copy(), np.zeros((PARAMETERS, PARAMETERS))
    for k in range(ELEMENTS, PARAMETERS):
        centre[k] = TYPICAL[k]
    for k in range(PARAMETERS):
        root[k, k] = 1 / VAGUE_SIGMAS[k]
    return Prior(centre, root)


@kernel
def prior_from(orbit: FloatArray, covariance: FloatArray) -> Prior:
    """A prior with this covariance."""
    lower, root = covariance.copy(), identity(PARAMETERS)
    cholesky(lower)
    solve_lower(lower, root)
    return Prior(orbit, root)


@lean_kernel
def _noise_block(
    points: NormalPoints, arc: Arc, first: int, second: int, block: FloatArray
) -> None:
    first_s, second_s = points.epoch_s[arc.members[first]], points.epoch_s[arc.members[second]]
    noise_between(arc.noise, first_s - arc.epoch_s, second_s - arc.epoch_s, block)
    if first == second:
        for k in range(ELEMENTS):
            block[k, k] += arc.noise.periodic[k]


@kernel
def _whiten(points: NormalPoints, arc: Arc, system: _System) -> float:
    """Divide the process noise out of the rows. Returns the log determinant of the divisor."""
    block, spread = np.empty((ELEMENTS, ELEMENTS)), np.empty(ELEMENTS)
    for first in range(len(arc.members)):
        for second in range(first + 1):
            _noise_block(points, arc, first, second, block)
            for row in range(ELEMENTS):
                for k in range(ELEMENTS):
                    spread[k] = system.rows[first, row, k] * block[k, k]
                spread[MOTION] += (
                    system.rows[first, row, MEAN_LONGITUDE] * block[MEAN_LONGITUDE, MOTION]
                )
                spread[MEAN_LONGITUDE] += (
                    system.rows[first, row, MOTION] * block[MOTION, MEAN_LONGITUDE]
                )
                for column in range(ELEMENTS):
                    total = 1.0 if first == second and row == column else 0.0
                    for k in range(ELEMENTS):
                        total += spread[k] * system.rows[second, column, k]
                    system.lower[first * ELEMENTS + row, second * ELEMENTS + column] = total
    log_determinant = cholesky(system.lower)
    solve_lower(system.lower, system.whitened)
    return log_determinant


@lean_kernel
def _linearise(
    points: NormalPoints,
    arc: Arc,
    orbit: FloatArray,
    means: FloatArray,
    fresh: bool,
    system: _System,
) -> float:
    """Fill the rows about `means`, and return the χ² that they cannot remove."""
    chi2 = 0.0
    for member in range(len(arc.members)):
        tracklet, rows = arc.members[member], system.rows[member]
        drifted, partials = system.drifted[member], system.partials[member]
        drift_and_partials(
            orbit, arc.rates, points.epoch_s[tracklet] - arc.epoch_s, drifted, partials
        )
        for k in range(ELEMENTS):
            drifted[k] += arc.offsets[member, k]
        if fresh:
            assign(means[member], drifted)
        if not is_ellipse(means[member]):
            return math.nan
        system.unremoved[member] = tracklet_rows(points, tracklet, means[member], rows)
        chi2 += system.unremoved[member]
        for row in range(ELEMENTS):
            line = system.whitened[member * ELEMENTS + row]
            line.fill(0.0)
            line[PARAMETERS] = rows[row, ELEMENTS]
            for k in range(ELEMENTS):
                line[PARAMETERS] += rows[row, k] * (means[member, k] - drifted[k])
                for column in range(PARAMETERS):
                    line[column] += rows[row, k] * partials[k, column]
    return chi2


@kernel
def _with_prior(whitened: FloatArray, prior: Prior, orbit: FloatArray) -> FloatArray:
    """The whitened rows and the prior's, reduced to a triangle."""
    stack = np.zeros((PARAMETERS + len(whitened), PARAMETERS + 1))
    for row in range(PARAMETERS):
        for k in range(PARAMETERS):
            gap = prior.orbit[k] - orbit[k]
            stack[row, k] = prior.root[row, k]
            stack[row, PARAMETERS] += prior.root[row, k] * (
                wrapped(gap) if k == MEAN_LONGITUDE else gap
            )
    for row in range(len(whitened)):
        assign(stack[PARAMETERS + row], whitened[row])
    triangularise(stack, PARAMETERS + 1)
    return stack


@kernel
def _weighted_residuals(system: _System, step: FloatArray) -> FloatArray:
    """The rows' residuals after the step, times the inverse of their covariance."""
    residuals = np.empty((len(system.whitened), 1))
    for row in range(len(residuals)):
        residuals[row, 0] = system.whitened[row, PARAMETERS]
        for k in range(PARAMETERS):
            residuals[row, 0] -= system.whitened[row, k] * step[k]
    solve_lower_transposed(system.lower, residuals)
    return residuals


@kernel
def _smooth(
    points: NormalPoints,
    arc: Arc,
    system: _System,
    step: FloatArray,
    share: float,
    means: FloatArray,
) -> float:
    """Move `means` a share of the way to their estimates. Returns the largest move, in radians."""
    count, residuals = len(arc.members), _weighted_residuals(system, step)
    pulls, block, move = (
        np.zeros((count, ELEMENTS)),
        np.empty((ELEMENTS, ELEMENTS)),
        np.empty(ELEMENTS),
    )
    for member in range(count):
        for row in range(ELEMENTS):
            for k in range(ELEMENTS):
                pulls[member, k] += (
                    system.rows[member, row, k] * residuals[member * ELEMENTS + row, 0]
                )
    largest = 0.0
    for member in range(count):
        for k in range(ELEMENTS):
            move[k] = system.drifted[member, k] - means[member, k]
            for column in range(PARAMETERS):
                move[k] += system.partials[member, k, column] * step[column]
        for other in range(count):
            _noise_block(points, arc, member, other, block)
            for k in range(ELEMENTS):
                for column in range(ELEMENTS):
                    move[k] += block[k, column] * pulls[other, column]
        for k in range(ELEMENTS):
            largest = max(largest, abs(move[k]) / (means[member, MOTION] if k == MOTION else 1.0))
            means[member, k] += share * move[k]
    return largest


@kernel
def _leave_each_out(
    system: _System, step: FloatArray, root: FloatArray, leave_one_out: FloatArray
) -> None:
    """What each member adds to χ² and to the log evidence."""
    size = len(system.lower)
    inverse = inverse_of_upper(system.lower.T.copy(), size)
    gain = product(system.whitened[:, :PARAMETERS].copy(), root)
    solve_lower_transposed(system.lower, gain)
    residuals = _weighted_residuals(system, step)
    for member in range(len(leave_one_out)):
        own = slice(member * ELEMENTS, (member + 1) * ELEMENTS)
        block, taken = (
            product_transposed(inverse[own], inverse[own]),
            product_transposed(gain[own], gain[own]),
        )
        for row in range(ELEMENTS):
            for column in range(ELEMENTS):
                block[row, column] -= taken[row, column]
            block[row, row] += 1e-11 * (block[row, row] + taken[row, row])
        sharpness, chi2 = cholesky(block), system.unremoved[member]
        for error in range(SHARED_ERRORS):
            signature, pull, information = system.rows[member, :, ELEMENTS + 1 + error], 0.0, 1e-30
            for row in range(ELEMENTS):
                pull += signature[row] * residuals[member * ELEMENTS + row, 0]
                whitened = 0.0
                for k in range(row, ELEMENTS):
                    whitened += block[k, row] * signature[k]
                information += whitened**2
            leave_one_out[member, RESIDUALS + error] = pull / information
            leave_one_out[member, RESIDUAL_SIGMAS + error] = 1 / math.sqrt(information)
        solve_lower(block, residuals[own])
        for row in range(member * ELEMENTS, (member + 1) * ELEMENTS):
            chi2 += residuals[row, 0] ** 2
        leave_one_out[member, CHI2], leave_one_out[member, LOG_EVIDENCE] = (
            chi2,
            sharpness - 0.5 * chi2,
        )


@kernel
def fit_arc(
    points: NormalPoints,
    arc: Arc,
    prior: Prior,
    start: FloatArray,
    hopeless_chi2: float,
    thorough: bool,
) -> Fit:
    """Iterate from `start`, and give up once χ² settles above `hopeless_chi2`.

    Only a `thorough` fit works out `leave_one_out`.
    """
    count, size = len(arc.members), len(arc.members) * ELEMENTS
    system = _System(
        np.empty((count, ELEMENTS, ELEMENTS + 1 + thorough * SHARED_ERRORS)),
        np.empty(count),
        np.empty((count, ELEMENTS)),
        np.empty((count, ELEMENTS, PARAMETERS)),
        np.empty((size, size)),
        np.empty((size, PARAMETERS + 1)),
    )
    orbit, means, step = start.copy(), np.empty((count, ELEMENTS)), np.empty(PARAMETERS)
    leave_one_out, previous = np.zeros((count, LEAVE_ONE_OUT_WIDTH)), math.inf
    for iteration in range(MOST_ITERATIONS):
        chi2 = _linearise(points, arc, orbit, means, iteration == 0, system)
        if math.isnan(chi2):
            break
        log_determinant = _whiten(points, arc, system)
        stack = _with_prior(system.whitened, prior, orbit)
        chi2 += stack[PARAMETERS, PARAMETERS] ** 2
        if math.isnan(chi2 + log_determinant) or (chi2 > hopeless_chi2 and chi2 > 0.7 * previous):
            break
        root = inverse_of_upper(stack, PARAMETERS)
        for row in range(PARAMETERS):
            step[row] = 0.0
            for k in range(row, PARAMETERS):
                step[row] += root[row, k] * stack[k, PARAMETERS]
        stride = max(abs(step[MOTION]) / orbit[MOTION], math.hypot(step[EX], step[EY]))
        share = min(1.0, 0.1 / stride)
        moved = _smooth(points, arc, system, step, share, means)
        for k in range(PARAMETERS):
            orbit[k] += share * step[k]
        # A move of 1e-5 rad leaves an error of its square: under a millimetre.
        if moved < 1e-5 or (moved < 1e-3 and abs(chi2 - previous) < SETTLED_CHI2 + 1e-3 * chi2):
            for k in range(PARAMETERS):
                log_determinant += math.log(abs(stack[k, k] / prior.root[k, k]))
            if thorough:
                _leave_each_out(system, step, root, leave_one_out)
            covariance = product_transposed(root, root)
            return Fit(orbit, covariance, chi2, -0.5 * chi2 - log_determinant, means, leave_one_out)
        previous = chi2
    return Fit(orbit, np.zeros((PARAMETERS, PARAMETERS)), math.inf, -math.inf, means, leave_one_out)
