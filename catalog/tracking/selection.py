"""Choose among rival hypotheses, and say how probable each tracklet's place is.

The choice is the best global hypothesis of each cluster (Castaings, section III-C). Its
probabilities approximate eq. 8 there, by trying one rival at a time: see docs/score.md.
"""

import math
from collections import defaultdict
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse.csgraph import connected_components

from catalog.initiation.new_object_density import PASS_S
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.policy import Policy

LARGEST_EXACT_CLUSTER = 60  # hypotheses; a larger cluster is settled best first
SAME_OBJECT_MEMBERS = 3  # hypotheses that share this many tracklets differ only in the rest
SAME_ORBIT_MEMBERS = 5  # and this many fix their orbit
RELIABLE_SCORE = 18.0  # the log odds of a hypothesis that may be confirmed
VERY_PROBABLE = 0.8  # for each tracklet of a candidate
RELIABLE_PROBABILITY = 0.99  # for each tracklet that it is confirmed with


class Choice(NamedTuple):
    """The part of a chosen hypothesis that is sure enough to show."""

    hypothesis: int
    members: IntArray
    probability: float  # that the least sure of them belongs
    reliable: bool  # enough to confirm an object


@kernel
def _best_first(members: IntArray, order: IntArray, tracklets: int) -> BoolArray:
    chosen, taken = np.zeros(len(members), np.bool_), np.zeros(tracklets + 1, np.bool_)
    for row in order:
        free = True
        for k in members[row]:
            free &= k < 0 or not taken[k]
        if free:
            chosen[row] = True
            for k in members[row]:
                taken[k] = True
    return chosen


def choose(members: IntArray, scores: FloatArray) -> BoolArray:
    """Hypotheses that share no tracklet, with the highest total score. -1 pads `members`."""
    if not len(scores):
        return np.zeros(0, dtype=bool)
    tracklets = int(members.max()) + 1
    chosen = _best_first(members, np.argsort(-scores, kind="stable"), tracklets)
    rows, places = np.nonzero(members >= 0)
    uses = sparse.csc_array(
        (np.ones(len(rows)), (members[rows, places], rows)), (tracklets, len(scores))
    )
    links = sparse.coo_array(
        (np.ones(len(rows)), (members[rows, 0], members[rows, places])), (tracklets, tracklets)
    )
    cluster = connected_components(links, directed=False)[1][members[:, 0]]
    size = np.bincount(cluster)[cluster]
    exact = np.flatnonzero((size > 2) & (size <= LARGEST_EXACT_CLUSTER))
    if len(exact):
        once = LinearConstraint(uses[:, exact], ub=1)
        solution = milp(-scores[exact], constraints=once, integrality=1, bounds=Bounds(0, 1))
        if solution.success:
            chosen[exact] = solution.x > 0.5
    return chosen


@lean_kernel
def _size(members: IntArray) -> int:
    size = 0
    for k in members:
        size += k >= 0
    return size


@lean_kernel
def _shared(members: IntArray, holder: IntArray, held_by: int) -> int:
    shared = 0
    for k in members:
        shared += k >= 0 and holder[k] == held_by
    return shared


@lean_kernel
def _is_displaced(k: int, rival: IntArray, shared: int, time_s: FloatArray) -> bool:
    """Whether a rival that shares some tracklets of a chosen hypothesis tells against one of them.

    With enough in common the two have one orbit, and a tracklet that the rival merely lacks may
    still be the object's. It is displaced only by another in its pass.
    """
    lacked, clashes = True, False
    for other in rival:
        lacked &= other != k
        clashes |= abs(time_s[k] - time_s[other]) < PASS_S
    return lacked and (clashes or shared < SAME_ORBIT_MEMBERS)


@kernel
def _doubts(
    members: IntArray, scores: FloatArray, chosen: BoolArray, holder: IntArray, time_s: FloatArray
) -> FloatArray:
    """For each tracklet, the odds that some rival is right to place it otherwise."""
    doubts = np.zeros(len(holder))
    for rival in range(len(members)):
        if chosen[rival]:
            for k in members[rival, : _size(members[rival])]:
                doubts[k] += math.exp(-scores[rival])
            continue
        own = members[rival, : _size(members[rival])]
        # What the chosen set would gain by making room for the rival: a hypothesis that loses
        # some of its tracklets keeps the score of the links that remain.
        gain = scores[rival]
        for k in own:
            if holder[k] >= 0:
                shared, links = _shared(own, holder, holder[k]), _size(members[holder[k]]) - 1
                kept_links = 0 if shared >= SAME_OBJECT_MEMBERS else max(0, links - shared)
                gain -= scores[holder[k]] * (1 - kept_links / links) / shared
        odds = math.exp(min(gain, 0.0))
        for k in own if odds > 1e-6 else own[:0]:
            if holder[k] < 0:
                continue
            held = members[holder[k], : _size(members[holder[k]])]
            shared = _shared(own, holder, holder[k])
            if shared < min(SAME_OBJECT_MEMBERS, len(held), len(own)):
                doubts[k] += odds
            else:
                for other in held:
                    doubts[other] += odds / shared * _is_displaced(other, own, shared, time_s)
    return doubts


def _split_doubts(
    members: IntArray, scores: FloatArray, chosen: BoolArray, holder: IntArray
) -> FloatArray:
    """For each tracklet, the odds that it is in the lesser of two objects that pass for one.

    Two nights of two neighbours can fit one orbit, with each tracklet held there by its own night.
    """
    doubts, holders = np.zeros(len(holder)), holder[members]
    inside = (
        ((holders == holders[:, :1]) | (members < 0)).all(axis=1) & (holders[:, 0] >= 0) & ~chosen
    )
    parts = defaultdict(list)
    for row in np.flatnonzero(inside).tolist():
        parts[holders[row, 0]].append((frozenset(members[row].tolist()) - {-1}, scores[row]))
    for whole, own in parts.items():
        for (one, first), (other, second) in combinations(own, 2):
            if one.isdisjoint(other):
                lesser = list(one if first < second else other)
                odds = math.exp(min(first + second - scores[whole], 0.0))
                doubts[lesser] = np.maximum(doubts[lesser], odds)
    return doubts


def member_probabilities(
    members: IntArray, scores: FloatArray, chosen: BoolArray, time_s: FloatArray
) -> FloatArray:
    """Shaped as `members[chosen]`: the probability that each belongs there; 0 for padding.

    `time_s` is that of each tracklet of the pool.
    """
    picked = members[chosen]
    holder = np.full(int(members.max(initial=0)) + 2, -1)
    holder[picked] = np.flatnonzero(chosen)[:, None]
    holder[-1] = -1
    doubts = _doubts(members, scores, chosen, holder, time_s)
    doubts += _split_doubts(members, scores, chosen, holder)
    return np.where(picked >= 0, 1 / (1 + doubts[picked]), 0.0)


def settle(
    members: IntArray, scores: FloatArray, time_s: FloatArray, policy: Policy
) -> list[Choice]:
    """Choose among the hypotheses, and keep of each what is very probable, which may be nothing."""
    chosen, choices = choose(members, scores), []
    probabilities = member_probabilities(members, scores, chosen, time_s)
    for row, odds in zip(np.flatnonzero(chosen).tolist(), probabilities, strict=True):
        sure = odds > RELIABLE_PROBABILITY
        reliable = bool(sure.sum() >= policy.tracklets_to_confirm and scores[row] > RELIABLE_SCORE)
        shown = sure if reliable else odds > VERY_PROBABLE
        shown &= shown.sum() >= 2
        least = float(odds[shown].min(initial=1.0))
        choices.append(Choice(row, members[row, shown], least, reliable))
    return choices
