"""The best global hypothesis and its probabilities, against listing every solution."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from catalog.tracking.packing import solve
from catalog.tracking.trees import BARE, as_leaves

TRACKLETS = 4


def leaf(tree, *tracklets):
    """Tree t's claim on tracklet k is the row t * TRACKLETS + k."""
    return frozenset(tree * TRACKLETS + k for k in tracklets), frozenset()


def solved(trees):
    claimed = np.tile(np.arange(TRACKLETS), len(trees))
    leaves, listed = as_leaves(trees, claimed)
    start = np.array([place for place, one in enumerate(listed) if one == BARE])
    chosen, probability = solve(leaves, start, claimed)
    return leaves.score[chosen].sum(), probability.reshape(-1, TRACKLETS)


def every_solution(trees):
    for choice in product(*(tree.items() for tree in trees)):
        rows = [row for (own, _), _ in choice for row in own]
        if len({row % TRACKLETS for row in rows}) == len(rows):
            yield sum(score for _, score in choice), rows


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 4))
def test_probabilities_are_the_max_marginals_of_every_solution(seed, count):
    random = np.random.default_rng(seed)
    trees = [
        {BARE: 0.0} | {leaf(t, k): random.uniform(0, 4) for k in random.choice(TRACKLETS, 3)}
        for t in range(count)
    ]
    best = np.full((count + 1, TRACKLETS), -np.inf)
    for score, rows in every_solution(trees):
        owner = dict.fromkeys(range(TRACKLETS), count) | {
            r % TRACKLETS: r // TRACKLETS for r in rows
        }
        for k, tree in owner.items():
            best[tree, k] = max(best[tree, k], score)
    total, probability = solved(trees)
    assert total == pytest.approx(best.max())
    assert (probability.sum(axis=0) <= 1 + 1e-12).all()
    exact = (np.exp(best) / np.exp(best).sum(axis=0))[:count]
    assert probability == pytest.approx(exact, abs=0.2)
    assert (probability > 0.8).tolist() == (exact > 0.8).tolist()


def test_two_objects_that_could_swap_two_passes_are_in_the_doubt_that_the_swap_leaves():
    trees = [
        {BARE: 0.0, leaf(0, 0, 1): 40.0, leaf(0, 2, 3): 41.0},
        {BARE: 0.0, leaf(1, 2, 3): 40.0, leaf(1, 0, 1): 40.5},
    ]
    total, probability = solved(trees)
    swapped = 1 / (1 + np.exp(-1.5))
    assert total == 81.5
    assert probability[0] == pytest.approx([1 - swapped] * 2 + [swapped] * 2)


def test_two_objects_take_over_a_mixture_of_their_tracklets():
    trees = [
        {BARE: 0.0, leaf(0, 0, 1): 25.0},
        {BARE: 0.0, leaf(1, 0): 20.0},
        {BARE: 0.0, leaf(2, 1): 20.0},
    ]
    total, probability = solved(trees)
    assert total == 40.0
    assert probability[1, 0] > 0.999 and probability[2, 1] > 0.999
