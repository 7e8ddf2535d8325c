"""One consistent assignment of tracklets to objects, where several fit each other."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.special import expit

from catalog.jit.arrays import FloatArray, IntArray

SWEEPS = 40
LARGEST_LOG_ODDS = 150.0  # keeps the sums finite, and is certainty many times over


def _others(groups: IntArray, values: FloatArray) -> FloatArray:
    """For each value, the sum of the others in its group.

    Subtracting the largest value from the total would lose the small ones to rounding.
    """
    most, holder = np.zeros(groups.max() + 1), np.zeros(groups.max() + 1, dtype=np.int64)
    np.maximum.at(most, groups, values)
    at_most = np.flatnonzero(values == most[groups])
    holder[groups[at_most]] = at_most
    largest = holder[groups] == np.arange(len(values))
    rest = np.bincount(groups, np.where(largest, 0.0, values))[groups]
    return np.where(largest, rest, np.bincount(groups, values)[groups] - values)


def _margins(
    passes: IntArray, tracklets: IntArray, log_odds: FloatArray, asked: IntArray
) -> FloatArray:
    """For each match asked about, the best assignment's score less that of the best without it."""
    rows, columns = (np.unique(ends, return_inverse=True)[1] for ends in (passes, tracklets))
    scores = np.zeros((rows.max() + 1, columns.max() + 1))
    scores[rows, columns] = np.maximum(log_odds, 0.0)

    def best() -> float:
        return float(scores[linear_sum_assignment(scores, maximize=True)].sum())

    margins = np.full(len(asked), best())
    for place, cell in enumerate(zip(rows[asked], columns[asked], strict=True)):
        kept, scores[cell] = scores[cell], 0.0
        margins[place] -= best()
        scores[cell] = kept
    return margins


def match_probabilities(passes: IntArray, tracklets: IntArray, log_odds: FloatArray) -> FloatArray:
    """Each match's probability, when a pass has at most one tracklet and a tracklet one object.

    This is belief propagation on the assignment problem (Williams and Lau, 2014). It is too sure
    where two objects could swap their tracklets, so there the best assignment's margin caps it.
    """
    if not len(log_odds):
        return np.zeros(0)
    passes, tracklets = (np.unique(ends, return_inverse=True)[1] for ends in (passes, tracklets))
    odds, free = np.exp(np.minimum(log_odds, LARGEST_LOG_ODDS)), np.ones(len(log_odds))
    for _ in range(SWEEPS):
        wanted = odds / (1 + _others(passes, odds * free))
        last, free = free, 1 / (1 + _others(tracklets, wanted))
        if np.allclose(last, free, rtol=1e-6, atol=0.0):
            break
    probabilities: FloatArray = wanted * free / (1 + wanted * free)

    before = probabilities.copy()
    nodes = passes.max() + tracklets.max() + 2
    graph = coo_array((np.ones(len(passes)), (passes, nodes - 1 - tracklets)), (nodes, nodes))
    labels = connected_components(graph, directed=False)[1]
    has_loop = np.bincount(labels[passes], minlength=labels.max() + 1) >= np.bincount(labels)
    for label in np.flatnonzero(has_loop):
        rows = np.flatnonzero(labels[passes] == label)
        asked = np.flatnonzero(probabilities[rows] > 0.5)
        margins = _margins(passes[rows], tracklets[rows], log_odds[rows], asked)
        probabilities[rows[asked]] = np.minimum(probabilities[rows[asked]], expit(margins))
    # What the cap takes from a match goes to the tracklet's other matches, by their odds.
    capped = probabilities < before
    rivals = np.where(capped, 0.0, odds)
    shares = rivals / (1 + np.bincount(tracklets, rivals))[tracklets]
    return probabilities + shares * np.bincount(tracklets, before - probabilities)[tracklets]
