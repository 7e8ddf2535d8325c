"""The best global hypothesis, and the probability of each claim in it.

Each tree has several leaves, of which one is true, and no two true leaves share a tracklet. That is
set packing, which integer programming solves. The probabilities come from ejection chains: a tree
changes its leaf, the trees whose tracklets it takes change theirs, and so on. They give each
claim's max-marginal, which is the score of the best solution that grants it.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.tracking.claims import LOG_MARGIN

LONGEST_CHAIN = 6  # trees that change together
MOST_TRIED = 300  # leaves, in the chains that begin with one leaf
MOST_NODES = 50  # of the integer program; chains then improve the best solution so far
NOBODY = -1


class Leaves(NamedTuple):
    """Tree t has the leaves `tree_starts[t]` to `tree_starts[t + 1]`, the best first.

    Leaf k uses the tracklets `tracklet[starts[k]:starts[k + 1]]`. Each use grants a claim, or else
    leaves the tracklet to an unknown object.
    """

    tree_starts: IntArray
    score: FloatArray
    starts: IntArray
    tracklet: IntArray
    claim: IntArray  # or NOBODY


class _Search(NamedTuple):
    chosen: IntArray  # the leaf of each tree
    user: IntArray  # the tree of each tracklet in that solution
    trees: IntArray  # those of the chain, and the leaves that they try
    leaves: IntArray
    taken: BoolArray  # the tracklets of those leaves
    granted: FloatArray  # for each claim, the best change of score with which it is granted
    unowned: FloatArray  # for each tracklet, the best with which no claim on it is


@lean_kernel
def _mark(leaves: Leaves, leaf: int, taken: BoolArray, value: bool) -> None:
    for use in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
        taken[leaves.tracklet[use]] = value


@lean_kernel
def _is_free(leaves: Leaves, leaf: int, taken: BoolArray) -> bool:
    free = True
    for use in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
        free &= not taken[leaves.tracklet[use]]
    return free


@lean_kernel
def _next_ejected(leaves: Leaves, search: _Search, length: int) -> int:
    """A tree outside the chain that has lost a tracklet to it, or NOBODY."""
    for leaf in search.leaves[:length]:
        for use in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
            tree = search.user[leaves.tracklet[use]]
            for member in search.trees[:length]:
                tree = NOBODY if tree == member else tree
            if tree != NOBODY:
                return int(tree)
    return NOBODY


@lean_kernel
def _record(leaves: Leaves, search: _Search, length: int, change: float) -> None:
    for place in range(length):
        old, new = search.chosen[search.trees[place]], search.leaves[place]
        for use in range(leaves.starts[old], leaves.starts[old + 1]):
            k = leaves.tracklet[use]
            if not search.taken[k]:
                search.unowned[k] = max(search.unowned[k], change)
        for use in range(leaves.starts[new], leaves.starts[new + 1]):
            k, claim = leaves.tracklet[use], leaves.claim[use]
            if claim == NOBODY:
                search.unowned[k] = max(search.unowned[k], change)
            else:
                search.granted[claim] = max(search.granted[claim], change)


@lean_kernel
def _adopt(leaves: Leaves, search: _Search, length: int) -> None:
    for tree in search.trees[:length]:
        for use in range(
            leaves.starts[search.chosen[tree]], leaves.starts[search.chosen[tree] + 1]
        ):
            search.user[leaves.tracklet[use]] = NOBODY
    for place in range(length):
        tree, leaf = search.trees[place], search.leaves[place]
        search.chosen[tree] = leaf
        for use in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
            search.user[leaves.tracklet[use]] = tree


@lean_kernel
def _try_chains(leaves: Leaves, search: _Search, tree: int, leaf: int) -> bool:
    """Search, depth first, the solutions in which a tree has this leaf. Adopt a better one."""
    search.trees[0], search.leaves[0] = tree, leaf
    depth, change, tried = 0, 0.0, 0  # the change of score is that of the links before `depth`
    while depth >= 0:
        tree, leaf, tried = search.trees[depth], search.leaves[depth], tried + 1
        is_spent = leaf == leaves.tree_starts[tree + 1] or tried > (MOST_TRIED if depth else 1)
        gain = -math.inf if is_spent else leaves.score[leaf] - leaves.score[search.chosen[tree]]
        if change + gain < -LOG_MARGIN:
            depth -= 1
            if depth >= 0:
                _mark(leaves, search.leaves[depth], search.taken, False)
                change -= leaves.score[search.leaves[depth]]
                change += leaves.score[search.chosen[search.trees[depth]]]
                search.leaves[depth] += 1
            continue
        if _is_free(leaves, leaf, search.taken):
            _mark(leaves, leaf, search.taken, True)
            ejected = _next_ejected(leaves, search, depth + 1)
            if ejected != NOBODY and depth + 1 < LONGEST_CHAIN:
                depth, change = depth + 1, change + gain
                search.trees[depth], search.leaves[depth] = ejected, leaves.tree_starts[ejected]
                continue
            if ejected == NOBODY and change + gain > 1e-6:
                _adopt(leaves, search, depth + 1)
                for link in search.leaves[: depth + 1]:
                    _mark(leaves, link, search.taken, False)
                return True
            if ejected == NOBODY:
                _record(leaves, search, depth + 1, change + gain)
            _mark(leaves, leaf, search.taken, False)
        search.leaves[depth] += 1
    return False


@kernel
def _improve(leaves: Leaves, search: _Search) -> None:
    for tree, leaf in enumerate(search.chosen):
        for use in range(leaves.starts[leaf], leaves.starts[leaf + 1]):
            search.user[leaves.tracklet[use]] = tree
    improved = True
    while improved:
        improved = False
        search.granted.fill(-math.inf)
        for k, tree in enumerate(search.user):
            search.unowned[k] = 0.0 if tree == NOBODY else -math.inf
        for tree in range(len(search.chosen)):
            for leaf in range(leaves.tree_starts[tree], leaves.tree_starts[tree + 1]):
                improved |= _try_chains(leaves, search, tree, leaf)


def _best_leaves(leaves: Leaves, start: IntArray, tracklets: int) -> IntArray:
    """The best solution that the integer program finds, or else `start`."""
    count, best = len(leaves.score), leaves.tree_starts[:-1]
    uses = sparse.csc_array(
        (np.ones(len(leaves.tracklet)), leaves.tracklet, leaves.starts), (tracklets, count)
    )
    if uses[:, best].sum(axis=1).max(initial=0) <= 1:
        return best.copy()
    trees = sparse.csr_array((np.ones(count), np.arange(count), leaves.tree_starts))
    regret = np.repeat(leaves.score[best], np.diff(leaves.tree_starts)) - leaves.score
    found = milp(
        regret,
        constraints=[LinearConstraint(uses, ub=1), LinearConstraint(trees, 1, 1)],
        integrality=1,
        bounds=Bounds(0, 1),
        options={"node_limit": MOST_NODES},
    )
    return start.copy() if found.x is None else np.flatnonzero(found.x > 0.5)


def solve(leaves: Leaves, start: IntArray, claimed: IntArray) -> tuple[IntArray, FloatArray]:
    """The best leaf of each tree, and the probability of each claim.

    `start` is a leaf of each tree, of which no two share a tracklet. `claimed` is the tracklet of
    each claim. The probabilities of the claims on a tracklet add up to one at most.
    """
    count = int(claimed.max(initial=-1)) + 1
    search = _Search(
        _best_leaves(leaves, start, count), np.full(count, NOBODY),
        np.zeros(LONGEST_CHAIN, np.int64), np.zeros(LONGEST_CHAIN, np.int64),
        np.zeros(count, dtype=bool), np.empty(len(claimed)), np.empty(count),
    )  # fmt: skip
    _improve(leaves, search)
    odds = np.exp(search.granted)
    total = np.exp(search.unowned) + np.bincount(claimed, odds, count)
    return search.chosen, odds / total[claimed]
