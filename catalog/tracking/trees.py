"""Grow each stretch into a tree of hypotheses, and collect its leaves.

A leaf says which of the tracklets in doubt are the object's. Its score is the log likelihood ratio
against the null hypothesis, summed over the modes of manoeuvre.
"""

import math
from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.multiple_model import ALIVE, LIFE, SKIP, Offers, Pruning, Run, run_filter
from catalog.estimation.orbits import Orbits
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.sensors import DETECTION_PROBABILITY
from catalog.tracking.claims import LOG_MARGIN, Claims
from catalog.tracking.packing import NOBODY, Leaves
from catalog.tracking.stretches import Stretch

PRUNING = Pruning(most=40, most_alike=8, log_margin=LOG_MARGIN, has_rivals=True)
# An object that has a claim in a pass was in view. If it takes no tracklet, it was missed.
LOG_DETECTED = -math.log(1 - DETECTION_PROBABILITY)
MOST_STEPS = 5000  # in one run of the filter, which bounds its memory
SKIPPED, OWN, UNKNOWNS = range(3)  # what a leaf says of a tracklet: the last is an unknown object's

# A leaf is the rows of the claims that it grants, and of those that it leaves to an unknown object.
Leaf = tuple[frozenset[int], frozenset[int]]
Tree = dict[Leaf, float]
BARE: Leaf = frozenset(), frozenset()


class Forest(NamedTuple):
    """What is fixed while the trees of some stretches grow."""

    claims: Claims
    doubted: BoolArray
    stretches: list[Stretch]
    anchors: Orbits  # one for each stretch
    tracklets: Tracklets
    weather: SpaceWeather


@kernel
def _trace_back(run: Run, verdicts: IntArray) -> None:
    beams = run.beams
    for arc in range(len(run.starts) - 1):
        for leaf in range(verdicts.shape[1]):
            place = leaf
            for step in range(run.starts[arc + 1] - 1, run.starts[arc], -1):
                if beams.branch[step, place] != SKIP:
                    is_own = beams.history[step, place, LIFE] == ALIVE
                    verdicts[step - arc - 1, leaf] = OWN if is_own else UNKNOWNS
                place = beams.parent[step, place]


def _grow_some(forest: Forest, which: IntArray, log_prices: FloatArray) -> Iterator[Tree]:
    claims, stretches = forest.claims, [forest.stretches[k] for k in which]
    rows = np.concatenate([one.rows for one in stretches])
    by_id = np.argsort(forest.tracklets.ids)
    offers = Offers(
        np.cumsum([0, *(len(one.rows) for one in stretches)]),
        by_id[np.searchsorted(forest.tracklets.ids, claims.tracklet[rows], sorter=by_id)],
        claims.take(rows).passes(),
        log_prices[rows],
        LOG_DETECTED + claims.log_label[rows],
        claims.held[rows] | ~forest.doubted[rows],
    )
    unborn, anchors = np.array([one.unborn for one in stretches]), forest.anchors.take(which)
    run = run_filter(forest.tracklets, offers, anchors, unborn, PRUNING, forest.weather)
    weights = run.beams.log_weight[run.starts[1:] - 1]
    verdicts = np.full((len(rows), weights.shape[1]), SKIPPED)
    _trace_back(run, verdicts)
    for arc, one in enumerate(stretches):
        said, tree = verdicts[offers.starts[arc] : offers.starts[arc + 1]], Tree()
        scores = weights[arc] - log_prices[one.rows] @ (said == SKIPPED)
        open_rows, said = one.rows[forest.doubted[one.rows]], said[forest.doubted[one.rows]]
        for place in np.flatnonzero(np.isfinite(scores)):
            own, others = (open_rows[said[:, place] == kind].tolist() for kind in (OWN, UNKNOWNS))
            leaf = frozenset(own), frozenset(others)
            tree[leaf] = float(np.logaddexp(tree.get(leaf, -math.inf), scores[place]))
        yield tree


def grow(forest: Forest, which: IntArray, log_prices: FloatArray, trees: list[Tree]) -> None:
    """Add leaves to some of the trees.

    The prices steer the pruning towards the leaves that rival objects can live with. They are no
    part of a leaf's score.
    """
    steps = np.cumsum([len(forest.stretches[k].rows) for k in which], dtype=np.int64)
    for part in np.unique(steps // MOST_STEPS):
        some = which[steps // MOST_STEPS == part]
        for k, tree in zip(some, _grow_some(forest, some, log_prices), strict=True):
            for leaf, score in tree.items():
                trees[k][leaf] = max(score, trees[k].get(leaf, -math.inf))


def log_values(trees: list[Tree], count: int) -> FloatArray:
    """For each of so many claims, how much better its tree does with the tracklet than without."""
    values = np.zeros(count)
    for tree in trees:
        ranked = sorted(tree, key=tree.__getitem__, reverse=True)
        for row in ranked[0][0]:
            without = next(leaf for leaf in ranked if row not in leaf[0])
            values[row] = min(tree[ranked[0]] - tree[without], 2 * LOG_MARGIN)
    return values


def relabelled(forest: Forest, trees: list[Tree], nameless: BoolArray) -> list[Tree]:
    """Give each leaf of a `nameless` tree to the nameless object that holds most of its tracklets.

    Such an object is nothing but its tracklets. If two of them could each have the same leaf, one
    hypothesis would count twice, and would seem to be in doubt.
    """
    claims, result = forest.claims, [dict(tree) for tree in trees]
    rows_of = {
        k: dict(zip(claims.tracklet[rows].tolist(), rows.tolist(), strict=True))
        for k in np.flatnonzero(nameless).tolist()
        for rows in [forest.stretches[k].rows]
    }
    holder = {t: k for k, rows in rows_of.items() for t, row in rows.items() if claims.held[row]}
    for k in rows_of:
        for leaf, score in trees[k].items():
            own, others = (claims.tracklet[list(part)].tolist() for part in leaf)
            votes = Counter(holder[t] for t in own if t in holder)
            heir = min(votes, key=lambda tree: (-votes[tree], tree), default=k)
            if heir != k and rows_of[heir].keys() >= {*own, *others}:
                theirs = rows_of[heir].__getitem__
                same = frozenset(map(theirs, own)), frozenset(map(theirs, others))
                result[heir][same] = max(score, result[heir].get(same, -math.inf))
                del result[k][leaf]
    return result


def as_leaves(trees: list[Tree], claimed: IntArray) -> tuple[Leaves, list[Leaf]]:
    """The trees as arrays, and their leaves in that order. `claimed` is each claim's tracklet."""
    ranked = [pair for tree in trees for pair in sorted(tree.items(), key=lambda one: -one[1])]
    uses = np.array([k for (own, others), _ in ranked for k in (*own, *others)], dtype=np.int64)
    granted = [
        is_own for (own, others), _ in ranked for is_own in [1] * len(own) + [0] * len(others)
    ]
    leaves = Leaves(
        np.cumsum([0, *map(len, trees)]),
        np.array([score for _, score in ranked], dtype=float),
        np.cumsum([0, *(len(own) + len(others) for (own, others), _ in ranked)]),
        claimed[uses],
        np.where(granted, uses, NOBODY),
    )
    return leaves, [leaf for leaf, _ in ranked]
