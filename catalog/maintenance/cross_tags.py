"""Cross-tags: two objects on nearly one orbit that have taken each other's tracklets.

A few cross-tags bias both orbits until every later choice looks right. No single exchange mends
that, so the sharing of the tracklets is searched afresh, a pass at a time.
"""

from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.special import softmax

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.parameters import EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.estimation.differential_correction import Arcs, chi2_about, correct_orbits
from catalog.estimation.orbits import Orbits, numerical_means, orbit_rates
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.tracking.assignment import pass_numbers
from catalog.tracking.selection import RELIABLE_PROBABILITY

# In low orbit: 9 km across the track, 35 km along it, and a drift of 20 km in a day.
NEAR_RAD, NEAR_LONGITUDE_RAD, NEAR_MOTION_SHARE = 1.2e-3, 5e-3, 3e-5
MOST_TRACKLETS = 20  # objects are cross-tagged while their orbits are vague, and long arcs are dear
STRAINED_CHI2 = 11.0  # one in twenty of an object's own tracklets, and a third of a mixture's
FEWEST_EACH = 4  # fewer tracklets fit some orbit whichever they are
FEWEST_TOGETHER = 2  # passes in which both were seen, and could be exchanged
MOST_DOUBTED_PASSES = 2  # more would join these twins later on no better evidence
KEPT_SHARINGS = 16  # the first few passes cannot tell one from another
HOPELESS_CHI2 = 25.0  # behind the best so far
DECISIVE_CHI2 = 12.0  # odds of 400 to one


class Sharing(NamedTuple):
    """For each tracklet of two twins: whether it is the second's, and whether that is in doubt."""

    second: BoolArray
    doubted: BoolArray
    probability: float  # that all the others are right


def confusable_pairs(parameters: FloatArray) -> IntArray:
    """The pairs of rows, of orbits at one epoch, that could be confused; the closest first."""
    rows = np.flatnonzero(np.isfinite(parameters).all(axis=1))
    own = parameters[rows]
    tilt = 2 * own[:, [IX, IY]] / np.sqrt(1 + own[:, [IX]] ** 2 + own[:, [IY]] ** 2)
    phase = np.column_stack([np.cos(own[:, MEAN_LONGITUDE]), np.sin(own[:, MEAN_LONGITUDE])])
    places = np.column_stack(
        [
            np.log(own[:, MOTION]) / NEAR_MOTION_SHARE,
            own[:, [EX, EY]] / NEAR_RAD,
            tilt / NEAR_RAD,
            phase / NEAR_LONGITUDE_RAD,
        ]
    )
    pairs = KDTree(places).query_pairs(1.0, p=np.inf, output_type="ndarray")
    return rows[
        pairs[np.argsort(np.linalg.norm(places[pairs[:, 0]] - places[pairs[:, 1]], axis=1))]
    ]


def _arcs(held: BoolArray) -> Arcs:
    """An arc for each row of flags, with none of its members to be released."""
    starts, members = np.append(0, np.cumsum(held.sum(axis=1))), np.nonzero(held)[1].copy()
    return Arcs(starts, members, np.ones(len(members), bool), np.zeros(len(held), bool))


def _passes(tracklets: Tracklets) -> IntArray:
    time_s, half_s = tracklets.points.epoch_s, tracklets.half_span_s
    same = np.zeros(len(time_s), dtype=np.int64)
    return pass_numbers(same, tracklets.sensors, time_s - half_s, time_s + half_s)


def _search(
    tracklets: Tracklets, second: BoolArray, orbit: Orbits, weather: SpaceWeather
) -> tuple[BoolArray, FloatArray]:
    """The best sharings and their χ², the best first.

    This is a beam search over the passes, each of which may change sides. All fits share one path.
    """
    time_s, passes = tracklets.points.epoch_s, _passes(tracklets)
    same = np.zeros(len(time_s), dtype=np.int64)
    path = numerical_means(orbit, same, time_s, weather)
    rates = orbit_rates(orbit.epoch_s, orbit.parameters, weather, time_s[None, [0, -1]])
    earliest, *later = dict.fromkeys(passes.tolist())
    sharings, total, seen = second[None], np.zeros(1), passes == earliest
    for number in later:
        seen |= passes == number
        sharings = np.concatenate([sharings, sharings ^ (passes == number)])
        held = np.concatenate([sharings, ~sharings]) & seen
        distinct, which = np.unique(held, axis=0, return_inverse=True)
        arcs = _arcs(distinct)
        chi2 = chi2_about(tracklets, arcs, orbit, path[arcs.members], rates[0])
        total = chi2[which].reshape(2, -1).sum(axis=0)
        best = np.argsort(total)[:KEPT_SHARINGS]
        best = best[total[best] <= total.min() + HOPELESS_CHI2]
        sharings, total = sharings[best], total[best]
    return sharings, total


def likeliest_sharing(
    tracklets: Tracklets, second: BoolArray, orbit: Orbits, weather: SpaceWeather
) -> Sharing:
    """How two twins share these tracklets, leaving out as few passes as make that reliable.

    A radar meets an orbit on its way north and on its way south. Each of the two series can fix
    one arc of each twin, and yet leave it open which arc goes with which.
    """
    passes, as_it_is = _passes(tracklets), Sharing(second, np.zeros_like(second), 1.0)
    if len(np.intersect1d(passes[second], passes[~second])) < FEWEST_TOGETHER:
        return as_it_is
    sharings, chi2 = _search(tracklets, second, orbit, weather)
    if not len(chi2):
        return as_it_is
    best = sharings[0] ^ ((sharings[0] ^ second).mean() > 0.5)
    if min(best.sum(), (~best).sum()) < FEWEST_EACH:
        best = second
    weights, apart, found = softmax(-0.5 * chi2), sharings ^ best, []
    for count in range(MOST_DOUBTED_PASSES + 1):
        for left_out in combinations(np.unique(passes), count):
            rest = apart[:, ~(doubted := np.isin(passes, left_out))]
            alike = rest.all(axis=1) | ~rest.any(axis=1)  # whichever twin is called the second
            found.append(Sharing(best, doubted, float(weights[alike].sum())))
        if (
            surest := max(found, key=lambda one: one.probability)
        ).probability > RELIABLE_PROBABILITY:
            break
    return surest


def cross_tagged(
    tracklets: Tracklets, second: BoolArray, orbits: Orbits, weather: SpaceWeather
) -> BoolArray:
    """The tracklets that should change sides, if that is decisively better.

    `second` marks those of the second of the two orbits. Most stay where they are.
    """
    if len(second) < 2 * FEWEST_EACH:
        return np.zeros_like(second)
    moved = _search(tracklets, second, orbits.take(np.array([0])), weather)[0][0] ^ second
    moved ^= moved.mean() > 0.5
    held = np.array([~second, second, ~second ^ moved, second ^ moved])
    if not moved.any() or held[2:].sum(axis=1).min() < FEWEST_EACH:
        return np.zeros_like(moved)
    chi2 = correct_orbits(tracklets, _arcs(held), orbits.take(np.array([0, 1, 0, 1])), weather).chi2
    return moved & (chi2[2:].sum() < chi2[:2].sum() - DECISIVE_CHI2)
