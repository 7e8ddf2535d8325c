"""Pair an optical tracklet with another, or with a radar's.

Two circular IODs are compared as in Weigel, section 3.2, but with planes as vectors, thresholds
from the covariance, and room for eccentricity. Any other two components of the tracklets' mixtures
start a search over the ranges (`range_search`).
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import is_ellipse, plane_tangent2, stays_up, turned_plane
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MOTION
from catalog.estimation.tracklets import ANGLES, Tracklets, log_null_hypothesis, simultaneous
from catalog.initiation.admissible_mixture import (
    LOG_SHARE,
    MOTION_VARIANCE,
    NODE_RATE,
    PERIGEE_RATE,
    PLANE_VARIANCE,
    SHAPE_VARIANCE,
    Mixtures,
    log_gaussian_volume,
    mixtures_of,
)
from catalog.initiation.element_gate import GATE_CHI2, revolution_counts
from catalog.initiation.innovation import (
    Innovation,
    fused_covariance,
    mahalanobis2,
    measure_innovation,
    new_innovation,
)
from catalog.initiation.limits import PAIRS_KEPT, REVOLUTIONS_APART, none_reached
from catalog.initiation.new_object_density import log_unknown_density
from catalog.initiation.pairs import CandidatePairs
from catalog.initiation.range_search import End, estimate_of, joining_orbit, search_ranges
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.jit.matrices import assign

MOST_PAIRS = 12  # for one tracklet; the likeliest are kept
LEAST_LOG_ODDS = -8.0  # of a pair, as the gate estimates them
LONGEST_OPTICAL_GAP_S = 25 * DAY_S  # a survey may come back to a longitude only after weeks
MOST_REVOLUTIONS = 64  # between the two tracklets of a pair
ROUGH_CHI2 = 16.0  # between components, each taken as wide in all directions as in its widest
TIDAL_PLANE_RAD_S = 6e-10  # the most that the Sun and Moon tilt a plane, in tan(i/2)
LEAST_BOTH_ECCENTRIC = 0.01  # two tracklets that are surer of circles get no search
SEARCHES = 2  # for one pair


class _Best(NamedTuple):
    """The likeliest pairs of one tracklet so far."""

    log_odds: FloatArray
    pairs: CandidatePairs
    first: int  # its first row of `pairs`
    reached: BoolArray  # its row of limits


@lean_kernel
def _nearest_components(
    mixtures: Mixtures,
    k: int,
    mate: int,
    most: int,
    elapsed_s: float,
    costs: FloatArray,
    found: IntArray,
) -> None:
    """Find the two tracklets' components that come nearest in the slow elements.

    Only the first `most` of each are tried. A row of `found` gets the two, and `costs` their χ².
    """
    means, summaries = mixtures.means, mixtures.summaries
    costs.fill(math.inf)
    for own in range(mixtures.firsts[k], mixtures.firsts[k] + min(most, mixtures.counts[k])):
        node, perigee = (
            summaries[own, NODE_RATE] * elapsed_s,
            summaries[own, PERIGEE_RATE] * elapsed_s,
        )
        ix, iy = turned_plane(means[own, IX], means[own, IY], node)
        sin, cos = math.sin(perigee), math.cos(perigee)
        ex, ey = (
            means[own, EX] * cos - means[own, EY] * sin,
            means[own, EX] * sin + means[own, EY] * cos,
        )
        slip2 = (
            6 * summaries[own, MOTION_VARIANCE] / means[own, MOTION] ** 2
            + 9 * summaries[own, SHAPE_VARIANCE]
        )
        plane2 = summaries[own, PLANE_VARIANCE] + slip2 * node**2 * plane_tangent2(means[own])
        plane2 += (TIDAL_PLANE_RAD_S * elapsed_s) ** 2
        shape2 = summaries[own, SHAPE_VARIANCE] + slip2 * perigee**2 * (ex * ex + ey * ey)
        for other in range(
            mixtures.firsts[mate], mixtures.firsts[mate] + min(most, mixtures.counts[mate])
        ):
            chi2 = (means[other, IX] - ix) ** 2 + (means[other, IY] - iy) ** 2
            chi2 /= plane2 + summaries[other, PLANE_VARIANCE]
            if chi2 > ROUGH_CHI2:
                continue
            chi2 += ((means[other, EX] - ex) ** 2 + (means[other, EY] - ey) ** 2) / (
                shape2 + summaries[other, SHAPE_VARIANCE]
            )
            chi2 += (means[other, MOTION] - means[own, MOTION]) ** 2 / (
                summaries[own, MOTION_VARIANCE] + summaries[other, MOTION_VARIANCE]
            )
            cost, worst = chi2 - 0.5 * (summaries[own, LOG_SHARE] + summaries[other, LOG_SHARE]), 0
            for place in range(len(costs)):
                worst = place if costs[place] > costs[worst] else worst
            if chi2 < 2 * ROUGH_CHI2 and cost < costs[worst]:
                costs[worst], found[worst, 0], found[worst, 1] = cost, own, other


@kernel
def _offer(
    tracklets: Tracklets, first: End, second: End, revolutions: int, log_spread: float,
    innovation: Innovation, best: _Best,
) -> None:  # fmt: skip
    """Estimate a pair's log odds from its innovation, and keep it if it is among the likeliest."""
    estimate, mate, pairs = estimate_of(tracklets, first), second.tracklet, best.pairs
    orbit = joining_orbit(estimate, tracklets.points.epoch_s[mate], second, innovation, revolutions)
    if not (is_ellipse(orbit) and stays_up(orbit)):
        return
    chi2, members = mahalanobis2(innovation, revolutions), np.array([first.tracklet, mate])
    log_odds = -0.5 * (chi2 + ELEMENTS * math.log(TWO_PI)) - log_spread
    log_odds += log_unknown_density(
        tracklets, members, orbit, fused_covariance(estimate, innovation), math.inf
    )
    for end in (first, second):
        log_odds += log_gaussian_volume(end.covariance) - 0.5 * tracklets.iod.chi2[end.tracklet]
        log_odds -= log_null_hypothesis(tracklets, end.tracklet)
    worst = 0
    for place in range(len(best.log_odds)):
        row = best.first + place
        if pairs.partner[row] == mate and pairs.revolutions[row] == revolutions:
            worst = place
            break
        worst = place if best.log_odds[place] < best.log_odds[worst] else worst
    row = best.first + worst
    same = pairs.partner[row] == mate and pairs.revolutions[row] == revolutions
    if log_odds > LEAST_LOG_ODDS and pairs.partner[row] >= 0 and not same:
        best.reached[PAIRS_KEPT] = True
    if log_odds > best.log_odds[worst]:
        best.log_odds[worst] = log_odds
        pairs.partner[row], pairs.revolutions[row], pairs.chi2[row] = mate, revolutions, chi2
        assign(pairs.start[row], orbit)


@kernel
def _try_ends(
    tracklets: Tracklets,
    first: End,
    second: End,
    search: bool,
    innovations: tuple[Innovation, Innovation],
    best: _Best,
) -> None:
    """Try each count of revolutions that the linear gate allows."""
    estimate, epoch_s = estimate_of(tracklets, first), tracklets.points.epoch_s[second.tracklet]
    if abs(epoch_s - estimate.epoch_s) * first.mean[MOTION] > TWO_PI * MOST_REVOLUTIONS:
        best.reached[REVOLUTIONS_APART] = True
        return
    log_spread = measure_innovation(
        estimate, epoch_s, second.mean, second.covariance, innovations[0]
    )
    if math.isnan(log_spread):
        return
    fewest, end = revolution_counts(innovations[0], best.reached)
    for revolutions in range(fewest, end):
        if not mahalanobis2(innovations[0], revolutions) < GATE_CHI2:
            continue
        if not search:
            _offer(tracklets, first, second, revolutions, log_spread, innovations[0], best)
            continue
        one, other, log_left = search_ranges(tracklets, first, second, revolutions, innovations[1])
        if not math.isnan(log_left):
            _offer(tracklets, one, other, revolutions, log_left, innovations[1], best)


@kernel
def _gate_all(
    tracklets: Tracklets, mixtures: Mixtures, rows: IntArray, mates: IntArray, waiting: BoolArray,
    most: int, pairs: CandidatePairs, reached: BoolArray,
) -> None:  # fmt: skip
    iod, epoch_s = tracklets.iod, tracklets.points.epoch_s
    innovations = new_innovation(), new_innovation()
    costs, found = np.empty(SEARCHES), np.empty((SEARCHES, 2), dtype=np.int64)
    for place, k in enumerate(rows):
        best = _Best(np.full(most, LEAST_LOG_ODDS), pairs, place * most, reached[k])
        for mate in mates:
            elapsed_s = epoch_s[mate] - epoch_s[k]
            # Two tracklets that both wait for the gate meet once, from the later one.
            if (waiting[mate] and mate >= k) or abs(elapsed_s) > LONGEST_OPTICAL_GAP_S:
                continue
            optical = iod.kind[k] == iod.kind[mate]
            search = not optical or iod.eccentric[k] * iod.eccentric[mate] > LEAST_BOTH_ECCENTRIC
            for wide in range(0 if optical else 1, 1 + search):
                _nearest_components(
                    mixtures, k, mate, len(mixtures.means) if wide else 1, elapsed_s, costs, found
                )
                for choice in range(SEARCHES):
                    if math.isinf(costs[choice]) or simultaneous(tracklets, k, mate):
                        continue
                    own, other = found[choice, 0], found[choice, 1]
                    first = End(k, mixtures.means[own], mixtures.covariances[own])
                    second = End(mate, mixtures.means[other], mixtures.covariances[other])
                    _try_ends(tracklets, first, second, wide > 0, innovations, best)


def optical_pairs(
    tracklets: Tracklets, rows: IntArray, waiting: BoolArray, most: int = MOST_PAIRS,
    reached: BoolArray | None = None,
) -> CandidatePairs:  # fmt: skip
    """The pairs that hold an optical tracklet, `most` for each. See `gates.candidate_pairs`."""
    reached = none_reached(len(waiting)) if reached is None else reached
    kind, found = tracklets.iod.kind, [CandidatePairs.room(rows[:0], most)]
    if (kind == ANGLES).any():
        mixtures = mixtures_of(tracklets.iod)
        for own, mates in ((kind == ANGLES, kind <= ANGLES), (kind < ANGLES, kind == ANGLES)):
            gated, partners = rows[own[rows]], np.flatnonzero(mates)
            pairs = CandidatePairs.room(gated, most)
            _gate_all(tracklets, mixtures, gated, partners, waiting, most, pairs, reached)
            found.append(pairs.filled())
    return CandidatePairs.joined(found)
