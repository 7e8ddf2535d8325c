"""The coarse gate: which radar UCTs may be one object, and with how many revolutions between them.

Two lone orbits are compared in all six elements, scaled by their covariances. λ tells how many
revolutions are feasible, and for each count the comparison is a linear one.
"""

import math

import numpy as np

from catalog.astro.arrays import BoolArray, FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import DAY_S
from catalog.astro.elements import DRAG, EX, EY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.astro.matrices import assign, assign_block
from catalog.astro.secular import Medium, surface_rates
from catalog.estimate.arc_fit import TYPICAL_DRAG_M2_KG, VAGUE_SIGMAS
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import TRUNCATED, Tracklets, simultaneous
from catalog.link.lone_gap import Gap, add_bend, gap_chi2, measure_gap, nearest_revolutions, new_gap
from catalog.link.match import Track
from catalog.link.pairs import CandidatePairs
from catalog.link.planes import Planes, index_planes, same_plane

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
def lone_track(tracklets: Tracklets, k: int, medium: Medium) -> Track:
    """A tracklet's lone orbit, with a typical drag."""
    orbit, covariance = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
    assign(orbit, tracklets.lone.elements[k])
    assign_block(covariance, tracklets.lone.covariance[k])
    add_bend(orbit, tracklets.lone.covariance[k], covariance)
    orbit[DRAG], covariance[DRAG, DRAG] = TYPICAL_DRAG_M2_KG, VAGUE_SIGMAS[DRAG] ** 2
    # Noise makes an orbit eccentric and its perigee low. For the drag, keep only the eccentricity
    # that is sure, and the height that was seen.
    noise2, calm = covariance[EX, EX] + covariance[EY, EY], orbit.copy()
    kept = math.sqrt(max(0.0, 1 - 4 * noise2 / (orbit[EX] ** 2 + orbit[EY] ** 2)))
    sin, cos = math.sin(orbit[MEAN_LONGITUDE]), math.cos(orbit[MEAN_LONGITUDE])
    calm[MOTION] *= 1 + 1.5 * (1 - kept) * (orbit[EX] * cos + orbit[EY] * sin)
    calm[EX], calm[EY] = kept * orbit[EX], kept * orbit[EY]
    rates = surface_rates(calm, medium, 1.0)
    return Track(
        tracklets.points.epoch_s[k], orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC)
    )


@kernel
def _mates_to_try(tracklets: Tracklets, planes: Planes, k: int, waiting: BoolArray) -> IntArray:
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
        if gap_s < reach_s and (gap_s > GAP_STEP_S or not simultaneous(tracklets, k, mate)):
            mates[kept], kept = mate, kept + 1
    return mates[:kept]


@lean_kernel
def _keep_likeliest(
    track: Track,
    tracklets: Tracklets,
    mates: IntArray,
    gap: Gap,
    likelihoods: FloatArray,
    pairs: CandidatePairs,
    first: int,
) -> None:
    lone, worst = tracklets.lone, 0
    for mate in mates:
        log_spread = measure_gap(
            track, tracklets.points.epoch_s[mate], lone.elements[mate], lone.covariance[mate], gap
        )
        if math.isnan(log_spread):
            continue
        nearest, either_side = nearest_revolutions(gap), MOST_REVOLUTION_COUNTS // 2
        for revolutions in range(nearest - either_side, nearest + either_side + 1):
            chi2 = gap_chi2(gap, revolutions)
            if chi2 < GATE_CHI2 and -0.5 * chi2 - log_spread > likelihoods[worst]:
                likelihoods[worst], row = -0.5 * chi2 - log_spread, first + worst
                pairs.partner[row], pairs.revolutions[row], pairs.chi2[row] = (
                    mate,
                    revolutions,
                    chi2,
                )
                for place in range(MOST_PAIRS):
                    worst = place if likelihoods[place] < likelihoods[worst] else worst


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
        if tracklets.lone.kind[k] <= TRUNCATED:
            track, mates = (
                lone_track(tracklets, k, medium),
                _mates_to_try(tracklets, planes, k, waiting),
            )
            likelihoods = np.full(MOST_PAIRS, -math.inf)
            _keep_likeliest(
                track, tracklets, mates, new_gap(), likelihoods, pairs, place * MOST_PAIRS
            )


def gate_pairs(
    tracklets: Tracklets, rows: IntArray, waiting: BoolArray, medium: Medium
) -> CandidatePairs:
    """The partners of the tracklets `rows`. `waiting` marks all being gated, in any batch."""
    pairs = CandidatePairs.room(rows, MOST_PAIRS)
    _gate_all(
        tracklets,
        index_planes(tracklets.points.epoch_s, tracklets.lone),
        rows,
        waiting,
        medium,
        pairs,
    )
    return pairs.filled()
