"""The coarse gate: which radar UCTs may be one object, and with how many revolutions between them.

Two single-tracklet IODs are compared by their Mahalanobis distance in all six elements. This stands
for the fixed strobes on inclination, period, node and nodal time of Samotokhin, section 2.2, eq. 1.
The mean longitude λ tells which revolution counts are feasible, and each is a linear comparison.
"""

import math

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import (
    DRAG,
    EX,
    EY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    TYPICAL_DRAG_M2_KG,
    VAGUE_SIGMAS,
)
from catalog.astro.secular import ForceEnvironment, surface_rates
from catalog.estimation.process_noise import ANALYTIC, noise_on
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import TRUNCATED, Tracklets, simultaneous
from catalog.initiation.innovation import (
    Innovation,
    add_curvature,
    mahalanobis2,
    measure_innovation,
    nearest_revolutions,
    new_innovation,
)
from catalog.initiation.limits import PAIRS_KEPT, PLANE_MATES, REVOLUTION_COUNTS, none_reached
from catalog.initiation.pairs import CandidatePairs
from catalog.initiation.planes import Planes, index_planes, same_plane
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign, assign_block

GATE_CHI2 = 30.0  # on five degrees of freedom, this loses one true pair in 70,000
LONGEST_GAP_S = 10 * DAY_S
# Every plane-mate within the sure gap is tried, for most objects come back within it. Those further
# off are tried, nearest first, while there are few.
SURE_GAP_S = 1.15 * DAY_S
FEW_PLANE_MATES = 200
GAP_STEP_S = DAY_S / 24
MOST_PAIRS = 48  # for one tracklet; the likeliest are kept
MOST_REVOLUTION_COUNTS = 7  # for one pair


@kernel
def iod_estimate(tracklets: Tracklets, k: int, environment: ForceEnvironment) -> StateEstimate:
    """A single-tracklet IOD as an estimate to predict from, with a typical drag."""
    orbit, covariance = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
    assign(orbit, tracklets.iod.elements[k])
    assign_block(covariance, tracklets.iod.covariance[k])
    add_curvature(orbit, tracklets.iod.covariance[k], covariance)
    orbit[DRAG], covariance[DRAG, DRAG] = TYPICAL_DRAG_M2_KG, VAGUE_SIGMAS[DRAG] ** 2
    # Noise makes an orbit eccentric and its perigee low. For the drag, keep only the eccentricity
    # that is sure, and the height that was seen.
    noise2, for_drag = covariance[EX, EX] + covariance[EY, EY], orbit.copy()
    kept = math.sqrt(max(0.0, 1 - 4 * noise2 / (orbit[EX] ** 2 + orbit[EY] ** 2)))
    sin, cos = math.sin(orbit[MEAN_LONGITUDE]), math.cos(orbit[MEAN_LONGITUDE])
    for_drag[MOTION] *= 1 + 1.5 * (1 - kept) * (orbit[EX] * cos + orbit[EY] * sin)
    for_drag[EX], for_drag[EY] = kept * orbit[EX], kept * orbit[EY]
    rates = surface_rates(for_drag, environment, 1.0)
    return StateEstimate(
        tracklets.points.epoch_s[k], orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC)
    )


@kernel
def _mates_to_try(
    tracklets: Tracklets, planes: Planes, k: int, waiting: BoolArray, reached: BoolArray
) -> IntArray:
    mates, count = same_plane(planes, k, LONGEST_GAP_S, 0.0), 0
    by_gap = np.zeros(round(LONGEST_GAP_S / GAP_STEP_S) + 1, dtype=np.int64)
    for mate in mates:
        # Two tracklets that both wait for the gate meet once, from the later one.
        if not (waiting[mate] and mate > k):
            mates[count], count = mate, count + 1
            by_gap[int(abs(planes.epoch_s[mate] - planes.epoch_s[k]) / GAP_STEP_S)] += 1
    reach_s, within, kept = 0.0, 0, 0
    for more in by_gap:
        within += int(more)
        reach_s += GAP_STEP_S if within <= FEW_PLANE_MATES or reach_s < SURE_GAP_S else 0.0
    for mate in mates[:count]:
        gap_s = abs(planes.epoch_s[mate] - planes.epoch_s[k])
        if gap_s >= reach_s:
            reached[PLANE_MATES] = True
        elif gap_s > GAP_STEP_S or not simultaneous(tracklets, k, mate):
            mates[kept], kept = mate, kept + 1
    return mates[:kept]


@lean_kernel
def revolution_counts(innovation: Innovation, reached: BoolArray) -> tuple[int, int]:
    """The range of counts to try, about the nearest. `reached` is the tracklet's row of limits."""
    nearest, beyond = nearest_revolutions(innovation), MOST_REVOLUTION_COUNTS // 2 + 1
    for revolutions in (nearest - beyond, nearest + beyond):
        if mahalanobis2(innovation, revolutions) < GATE_CHI2:
            reached[REVOLUTION_COUNTS] = True
    return nearest - beyond + 1, nearest + beyond


@lean_kernel
def _keep_likeliest(
    estimate: StateEstimate, tracklets: Tracklets, mates: IntArray, innovation: Innovation,
    log_likelihoods: FloatArray, pairs: CandidatePairs, first: int, reached: BoolArray,
) -> None:  # fmt: skip
    """Fill one tracklet's places, from row `first` on, with its likeliest pairs."""
    iod, worst = tracklets.iod, 0
    for mate in mates:
        epoch_s = tracklets.points.epoch_s[mate]
        log_spread = measure_innovation(
            estimate, epoch_s, iod.elements[mate], iod.covariance[mate], innovation
        )
        if math.isnan(log_spread):
            continue
        fewest, end = revolution_counts(innovation, reached)
        for revolutions in range(fewest, end):
            chi2 = mahalanobis2(innovation, revolutions)
            if not chi2 < GATE_CHI2:
                continue
            row, log_likelihood = first + worst, -0.5 * chi2 - log_spread
            if pairs.partner[row] >= 0:
                reached[PAIRS_KEPT] = True
            if log_likelihood > log_likelihoods[worst]:
                log_likelihoods[worst] = log_likelihood
                pairs.partner[row], pairs.revolutions[row] = mate, revolutions
                pairs.chi2[row] = chi2
                for place in range(MOST_PAIRS):
                    worst = place if log_likelihoods[place] < log_likelihoods[worst] else worst


@kernel
def _gate_all(
    tracklets: Tracklets, planes: Planes, rows: IntArray, waiting: BoolArray,
    environment: ForceEnvironment, pairs: CandidatePairs, reached: BoolArray,
) -> None:  # fmt: skip
    for place, k in enumerate(rows):
        if tracklets.iod.kind[k] <= TRUNCATED:
            estimate, innovation = iod_estimate(tracklets, k, environment), new_innovation()
            mates = _mates_to_try(tracklets, planes, k, waiting, reached[k])
            log_likelihoods, first = np.full(MOST_PAIRS, -math.inf), place * MOST_PAIRS
            _keep_likeliest(
                estimate, tracklets, mates, innovation, log_likelihoods, pairs, first, reached[k]
            )


def gate_pairs(
    tracklets: Tracklets,
    rows: IntArray,
    waiting: BoolArray,
    environment: ForceEnvironment,
    reached: BoolArray | None = None,
) -> CandidatePairs:
    """The pairs of radar IODs. The arguments are those of `gates.candidate_pairs`."""
    pairs = CandidatePairs.room(rows, MOST_PAIRS)
    planes = index_planes(tracklets.points.epoch_s, tracklets.iod)
    reached = none_reached(len(waiting)) if reached is None else reached
    _gate_all(tracklets, planes, rows, waiting, environment, pairs, reached)
    return pairs.filled()
