"""The coarse gate: which UCTs may be one object, and with how many revolutions between them.

Two lone orbits are compared in all six elements, scaled by their covariances. λ tells how many
revolutions are feasible, and for each count the comparison is a linear one.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import BoolArray, FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.constants import DAY_S, TWO_PI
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
)
from catalog.astro.matrices import (
    assign,
    assign_block,
    cholesky,
    solve_lower,
    solve_lower_transposed,
)
from catalog.astro.secular import Medium, surface_rates
from catalog.estimate.arc_fit import TYPICAL_DRAG_M2_KG, VAGUE_SIGMAS
from catalog.estimate.orbits import predict
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import Tracklets, simultaneous
from catalog.link.planes import Planes, index_planes, same_plane

GATE_CHI2 = 30.0  # on five degrees of freedom, this loses one true pair in 70,000
LONGEST_GAP_S = 10 * DAY_S
# Every plane-mate within the sure gap is tried, for most objects come back within it. Those further
# off are tried, nearest first, while there are few.
SURE_GAP_S = 1.15 * DAY_S
FEW_PLANE_MATES = 200
MOST_PAIRS = 48  # for one tracklet; the likeliest are kept
MOST_REVOLUTION_COUNTS = 7  # for one pair
CURVATURE = 1.0  # a lone orbit's errors are Gaussian in its state; in its elements they bend


class CandidatePairs(NamedTuple):
    """Rows of `Tracklets`: the tracklet that was being gated, and its partner."""

    tracklet: IntArray
    partner: IntArray
    revolutions: IntArray  # whole turns of λ from the partner to the tracklet
    chi2: FloatArray


class Comparison(NamedTuple):
    """A partner's lone orbit carried to a tracklet's epoch."""

    whitened: FloatArray  # two columns: the tracklet's elements less the partner's, and one turn
    lower: FloatArray
    log_spread: float
    own_covariance: FloatArray


@kernel
def _widened(tracklets: Tracklets, k: int) -> FloatArray:
    mean, covariance = tracklets.lone.elements[k], np.zeros((PARAMETERS, PARAMETERS))
    assign_block(covariance, tracklets.lone.covariance[k])
    tilt = 0.5 * (1 + mean[IX] ** 2 + mean[IY] ** 2)
    square = (
        covariance[EX, EX]
        + covariance[EY, EY]
        + (covariance[IX, IX] + covariance[IY, IY]) / tilt**2
    )
    for element, unit in (
        (MOTION, mean[MOTION]),
        (EX, 1.0),
        (EY, 1.0),
        (IX, tilt),
        (IY, tilt),
        (MEAN_LONGITUDE, 1.0),
    ):
        covariance[element, element] += (CURVATURE * square * unit) ** 2
    covariance[DRAG, DRAG] = VAGUE_SIGMAS[DRAG] ** 2
    return covariance


@kernel
def lone_orbit(tracklets: Tracklets, k: int) -> FloatArray:
    """A tracklet's own elements, with a typical drag."""
    orbit = np.zeros(PARAMETERS)
    assign(orbit, tracklets.lone.elements[k])
    orbit[DRAG] = TYPICAL_DRAG_M2_KG
    return orbit


@kernel
def gate_rates(tracklets: Tracklets, k: int, medium: Medium) -> FloatArray:
    """`surface_rates` of a lone orbit, with the eccentricity that its noise can explain taken off."""
    orbit, covariance = lone_orbit(tracklets, k), tracklets.lone.covariance[k]
    noise2 = covariance[EX, EX] + covariance[EY, EY]
    kept = math.sqrt(max(0.0, 1 - 4 * noise2 / (orbit[EX] ** 2 + orbit[EY] ** 2)))
    sin, cos = math.sin(orbit[MEAN_LONGITUDE]), math.cos(orbit[MEAN_LONGITUDE])
    lift = (1 - kept) * (orbit[EX] * cos + orbit[EY] * sin)  # the height that was seen stays
    orbit[MOTION], orbit[EX], orbit[EY] = (
        orbit[MOTION] * (1 + 1.5 * lift),
        kept * orbit[EX],
        kept * orbit[EY],
    )
    return surface_rates(orbit, medium, 1.0)


@kernel
def compare_lone_orbits(
    tracklets: Tracklets, k: int, partner: int, rates: FloatArray
) -> Comparison:
    """Set up the comparison for every revolution count at once."""
    elapsed_s = tracklets.points.epoch_s[k] - tracklets.points.epoch_s[partner]
    orbit, own = lone_orbit(tracklets, partner), _widened(tracklets, k)
    carried, spread = predict(
        orbit, _widened(tracklets, partner), rates, noise_on(orbit, rates, ANALYTIC), elapsed_s
    )
    lower, whitened = np.empty((ELEMENTS, ELEMENTS)), np.zeros((ELEMENTS, 2))
    for row in range(ELEMENTS):
        whitened[row, 0] = tracklets.lone.elements[k, row] - carried[row]
        for column in range(row + 1):
            lower[row, column] = spread[row, column] + own[row, column]
    whitened[MEAN_LONGITUDE, 1] = TWO_PI
    log_spread = cholesky(lower)
    solve_lower(lower, whitened)
    return Comparison(whitened, lower, log_spread, own)


@kernel
def fused_orbit(
    tracklets: Tracklets, k: int, comparison: Comparison, revolutions: int
) -> FloatArray:
    """The orbit at the tracklet's epoch that both lone orbits agree on best."""
    pull = np.empty((ELEMENTS, 1))
    for row in range(ELEMENTS):
        pull[row, 0] = comparison.whitened[row, 0] + revolutions * comparison.whitened[row, 1]
    solve_lower_transposed(comparison.lower, pull)
    orbit = lone_orbit(tracklets, k)
    for row in range(ELEMENTS):
        for column in range(ELEMENTS):
            orbit[row] -= comparison.own_covariance[row, column] * pull[column, 0]
    return orbit


@kernel
def _keep(
    likelihoods: FloatArray,
    pairs: CandidatePairs,
    first: int,
    likelihood: float,
    partner: int,
    revolutions: int,
    chi2: float,
) -> None:
    """Put a pair in place of the least likely one kept, if it is likelier."""
    worst = likelihoods.argmin()
    if likelihood > likelihoods[worst]:
        likelihoods[worst], row = likelihood, first + worst
        pairs.partner[row], pairs.revolutions[row], pairs.chi2[row] = partner, revolutions, chi2


@kernel
def _gate_tracklet(
    tracklets: Tracklets,
    planes: Planes,
    k: int,
    waiting: BoolArray,
    medium: Medium,
    pairs: CandidatePairs,
    first: int,
) -> None:
    mates = same_plane(planes, k, LONGEST_GAP_S, 0.0)
    gaps_s = np.empty(len(mates))
    for place, mate in enumerate(mates):
        # Two tracklets that both wait for the gate meet once, from the later one.
        skipped = (waiting[mate] and mate > k) or simultaneous(tracklets, k, mate)
        gaps_s[place] = math.inf if skipped else abs(planes.epoch_s[mate] - planes.epoch_s[k])
    reach_s = LONGEST_GAP_S
    while reach_s > SURE_GAP_S and np.count_nonzero(gaps_s <= reach_s) > FEW_PLANE_MATES:
        reach_s = max(0.8 * reach_s, SURE_GAP_S)
    rates, likelihoods = gate_rates(tracklets, k, medium), np.full(MOST_PAIRS, -math.inf)
    for place, mate in enumerate(mates):
        if gaps_s[place] > reach_s:
            continue
        comparison = compare_lone_orbits(tracklets, k, mate, rates)
        slow_chi2, gap, turn = (
            0.0,
            comparison.whitened[MEAN_LONGITUDE, 0],
            comparison.whitened[MEAN_LONGITUDE, 1],
        )
        for row in range(MEAN_LONGITUDE):
            slow_chi2 += comparison.whitened[row, 0] ** 2
        if math.isnan(comparison.log_spread) or not slow_chi2 < GATE_CHI2:
            continue
        nearest = round(-gap / turn)
        for revolutions in range(
            nearest - MOST_REVOLUTION_COUNTS // 2, nearest + MOST_REVOLUTION_COUNTS // 2 + 1
        ):
            chi2 = slow_chi2 + (gap + revolutions * turn) ** 2
            if chi2 < GATE_CHI2:
                likelihood = -0.5 * chi2 - comparison.log_spread
                _keep(likelihoods, pairs, first, likelihood, mate, revolutions, chi2)


@kernel
def _gate_all(
    tracklets: Tracklets,
    planes: Planes,
    rows: IntArray,
    waiting: BoolArray,
    medium: Medium,
    pairs: CandidatePairs,
) -> None:
    for place, k in enumerate(rows):
        if tracklets.lone.dimensions[k] == ELEMENTS and not math.isnan(planes.inclination_rad[k]):
            _gate_tracklet(tracklets, planes, k, waiting, medium, pairs, place * MOST_PAIRS)


def gate_pairs(
    tracklets: Tracklets, rows: IntArray, waiting: BoolArray, medium: Medium
) -> CandidatePairs:
    """The partners of the tracklets `rows`. `waiting` marks all that are being gated, in any batch."""
    size = len(rows) * MOST_PAIRS
    pairs = CandidatePairs(
        np.repeat(rows, MOST_PAIRS),
        np.full(size, -1),
        np.zeros(size, dtype=np.int64),
        np.zeros(size),
    )
    _gate_all(
        tracklets,
        index_planes(tracklets.points.epoch_s, tracklets.lone),
        rows,
        waiting,
        medium,
        pairs,
    )
    found = pairs.partner >= 0
    return CandidatePairs(*(column[found] for column in pairs))
