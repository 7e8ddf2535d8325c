"""Pair an optical tracklet with another, or with a radar's.

Two circular orbits are compared as Weigel compares them, but with planes as vectors, thresholds
from the covariance, and room for eccentricity. Any other two pieces start a search over the ranges.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import BoolArray, FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.elements import ELEMENTS, EX, EY, IX, IY, MOTION, is_ellipse
from catalog.astro.matrices import assign
from catalog.estimate.tracklets import ANGLES, Tracklets, log_background, simultaneous
from catalog.link.element_gate import GATE_CHI2, MOST_REVOLUTION_COUNTS
from catalog.link.lone_gap import (
    Gap,
    fused_covariance,
    gap_chi2,
    measure_gap,
    nearest_revolutions,
    new_gap,
)
from catalog.link.pairs import CandidatePairs
from catalog.link.pieces import (
    LOG_SHARE,
    MOTION_VARIANCE,
    NODE_RATE,
    PERIGEE_RATE,
    PLANE_VARIANCE,
    SHAPE_VARIANCE,
    Pieces,
    log_gaussian_volume,
    pieces_of,
)
from catalog.link.range_search import End, joining_orbit, search_ranges, track_of
from catalog.link.scoring import log_unknown_density, stays_up

MOST_PAIRS = 12  # for one tracklet; the likeliest are kept
LEAST_PROMISE = -8.0  # the gate's own estimate of the log odds
LONGEST_OPTICAL_GAP_S = 25 * DAY_S  # a survey may come back to a longitude only after weeks
MOST_MATES = 4000  # on each side in time
MOST_REVOLUTIONS = 64
ROUGH_CHI2 = 16.0  # between pieces, each taken as wide in all directions as in its widest
TIDAL_PLANE_RAD_S = 6e-10  # the most that the Sun and Moon tilt a plane, in tan(i/2)
LEAST_BOTH_ECCENTRIC = 0.01  # two tracklets that are surer of circles get no search
SEARCHES = 2  # for one pair


class _Best(NamedTuple):
    """The likeliest pairs of one tracklet so far."""

    promises: FloatArray
    pairs: CandidatePairs
    first: int


@lean_kernel
def _nearest_pieces(
    pieces: Pieces,
    k: int,
    mate: int,
    most: int,
    elapsed_s: float,
    costs: FloatArray,
    found: IntArray,
) -> None:
    """The two tracklets' pieces that come nearest in the slow elements, of the first `most`."""
    means, briefs = pieces.means, pieces.briefs
    costs.fill(math.inf)
    for own in range(pieces.firsts[k], pieces.firsts[k] + min(most, pieces.counts[k])):
        node, perigee = briefs[own, NODE_RATE] * elapsed_s, briefs[own, PERIGEE_RATE] * elapsed_s
        sin, cos = math.sin(node), math.cos(node)
        ix, iy = (
            means[own, IX] * cos - means[own, IY] * sin,
            means[own, IX] * sin + means[own, IY] * cos,
        )
        sin, cos = math.sin(perigee), math.cos(perigee)
        ex, ey = (
            means[own, EX] * cos - means[own, EY] * sin,
            means[own, EX] * sin + means[own, EY] * cos,
        )
        slip2 = (
            6 * briefs[own, MOTION_VARIANCE] / means[own, MOTION] ** 2
            + 9 * briefs[own, SHAPE_VARIANCE]
        )
        plane2 = briefs[own, PLANE_VARIANCE] + slip2 * node**2 * (ix * ix + iy * iy)
        plane2 += (TIDAL_PLANE_RAD_S * elapsed_s) ** 2
        shape2 = briefs[own, SHAPE_VARIANCE] + slip2 * perigee**2 * (ex * ex + ey * ey)
        for other in range(
            pieces.firsts[mate], pieces.firsts[mate] + min(most, pieces.counts[mate])
        ):
            chi2 = (means[other, IX] - ix) ** 2 + (means[other, IY] - iy) ** 2
            chi2 /= plane2 + briefs[other, PLANE_VARIANCE]
            if chi2 > ROUGH_CHI2:
                continue
            chi2 += ((means[other, EX] - ex) ** 2 + (means[other, EY] - ey) ** 2) / (
                shape2 + briefs[other, SHAPE_VARIANCE]
            )
            chi2 += (means[other, MOTION] - means[own, MOTION]) ** 2 / (
                briefs[own, MOTION_VARIANCE] + briefs[other, MOTION_VARIANCE]
            )
            cost, worst = chi2 - 0.5 * (briefs[own, LOG_SHARE] + briefs[other, LOG_SHARE]), 0
            for place in range(len(costs)):
                worst = place if costs[place] > costs[worst] else worst
            if chi2 < 2 * ROUGH_CHI2 and cost < costs[worst]:
                costs[worst], found[worst, 0], found[worst, 1] = cost, own, other


@kernel
def _offer(
    tracklets: Tracklets, first: End, second: End, revolutions: int, log_spread: float, gap: Gap,
    best: _Best,
) -> None:  # fmt: skip
    """Estimate a pair's log odds from the gap, and keep it if it is among the likeliest."""
    track, mate, pairs = track_of(tracklets, first), second.tracklet, best.pairs
    orbit = joining_orbit(track, tracklets.points.epoch_s[mate], second, gap, revolutions)
    if not (is_ellipse(orbit) and stays_up(orbit)):
        return
    chi2, members = gap_chi2(gap, revolutions), np.array([first.tracklet, mate])
    promise = -0.5 * (chi2 + ELEMENTS * math.log(TWO_PI)) - log_spread
    promise += log_unknown_density(
        tracklets, members, orbit, fused_covariance(track, gap), math.inf
    )
    for end in (first, second):
        promise += log_gaussian_volume(end.covariance) - 0.5 * tracklets.lone.chi2[end.tracklet]
        promise -= log_background(tracklets, end.tracklet)
    worst = 0
    for place in range(len(best.promises)):
        row = best.first + place
        if pairs.partner[row] == mate and pairs.revolutions[row] == revolutions:
            worst = place
            break
        worst = place if best.promises[place] < best.promises[worst] else worst
    if promise > best.promises[worst]:
        best.promises[worst], row = promise, best.first + worst
        pairs.partner[row], pairs.revolutions[row], pairs.chi2[row] = mate, revolutions, chi2
        assign(pairs.start[row], orbit)


@kernel
def _try_ends(
    tracklets: Tracklets, first: End, second: End, search: bool, gaps: tuple[Gap, Gap], best: _Best
) -> None:
    """Try each count of revolutions that the linear gate allows."""
    track, epoch_s = track_of(tracklets, first), tracklets.points.epoch_s[second.tracklet]
    if abs(epoch_s - track.epoch_s) * first.mean[MOTION] > TWO_PI * MOST_REVOLUTIONS:
        return
    log_spread = measure_gap(track, epoch_s, second.mean, second.covariance, gaps[0])
    if math.isnan(log_spread):
        return
    nearest, either_side = nearest_revolutions(gaps[0]), MOST_REVOLUTION_COUNTS // 2
    for revolutions in range(nearest - either_side, nearest + either_side + 1):
        if not gap_chi2(gaps[0], revolutions) < GATE_CHI2:
            continue
        if not search:
            _offer(tracklets, first, second, revolutions, log_spread, gaps[0], best)
            continue
        one, other, log_left = search_ranges(tracklets, first, second, revolutions, gaps[1])
        if not math.isnan(log_left):
            _offer(tracklets, one, other, revolutions, log_left, gaps[1], best)


@kernel
def _gate_all(
    tracklets: Tracklets, pieces: Pieces, rows: IntArray, mates: IntArray, waiting: BoolArray,
    most: int, pairs: CandidatePairs,
) -> None:  # fmt: skip
    lone, epoch_s, gaps = tracklets.lone, tracklets.points.epoch_s, (new_gap(), new_gap())
    costs, found = np.empty(SEARCHES), np.empty((SEARCHES, 2), dtype=np.int64)
    for place, k in enumerate(rows):
        best, at = (
            _Best(np.full(most, LEAST_PROMISE), pairs, place * most),
            np.searchsorted(mates, k),
        )
        for mate in mates[max(0, at - MOST_MATES) : at + MOST_MATES]:
            elapsed_s = epoch_s[mate] - epoch_s[k]
            # Two tracklets that both wait for the gate meet once, from the later one.
            if (waiting[mate] and mate >= k) or abs(elapsed_s) > LONGEST_OPTICAL_GAP_S:
                continue
            optical = lone.kind[k] == lone.kind[mate]
            search = not optical or lone.eccentric[k] * lone.eccentric[mate] > LEAST_BOTH_ECCENTRIC
            for wide in range(0 if optical else 1, 1 + search):
                _nearest_pieces(
                    pieces, k, mate, len(pieces.means) if wide else 1, elapsed_s, costs, found
                )
                for choice in range(SEARCHES):
                    if math.isinf(costs[choice]) or simultaneous(tracklets, k, mate):
                        continue
                    own, other = found[choice, 0], found[choice, 1]
                    first = End(k, pieces.means[own], pieces.covariances[own])
                    second = End(mate, pieces.means[other], pieces.covariances[other])
                    _try_ends(tracklets, first, second, wide > 0, gaps, best)


def optical_pairs(
    tracklets: Tracklets, rows: IntArray, waiting: BoolArray, most: int = MOST_PAIRS
) -> CandidatePairs:
    """The pairs of the tracklets `rows` that have an optical tracklet in them."""
    kind, found = tracklets.lone.kind, [CandidatePairs.room(rows[:0], most)]
    if (kind == ANGLES).any():
        pieces = pieces_of(tracklets.lone)
        for own, mates in ((kind == ANGLES, kind <= ANGLES), (kind < ANGLES, kind == ANGLES)):
            pairs = CandidatePairs.room(rows[own[rows]], most)
            _gate_all(
                tracklets, pieces, rows[own[rows]], np.flatnonzero(mates), waiting, most, pairs
            )
            found.append(pairs.filled())
    return CandidatePairs.joined(found)
