"""One consistent assignment of tracklets to objects, where several fit each other."""

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray

SWEEPS = 40
LARGEST_LOG_ODDS = 60.0  # keeps the sums finite, and is certainty many times over


def pass_numbers(
    objects: IntArray, sensors: IntArray, start_s: FloatArray, end_s: FloatArray
) -> IntArray:
    """The same number for matches of one object that one sensor held at once: only one can be it."""
    order = np.lexsort((start_s, sensors, objects))
    numbers, number, key, until_s = np.empty(len(order), dtype=np.int64), -1, None, -np.inf
    for row in order.tolist():
        if key != (objects[row], sensors[row]) or start_s[row] > until_s:
            number, key, until_s = number + 1, (objects[row], sensors[row]), -np.inf
        numbers[row], until_s = number, max(until_s, end_s[row])
    return numbers


def _others(groups: IntArray, values: FloatArray) -> FloatArray:
    """The sum over the rest of each value's group, without cancelling against the largest."""
    order = np.lexsort((values, groups))
    largest = np.zeros(len(values), dtype=bool)
    largest[order[np.append(np.diff(groups[order]) != 0, True)]] = True
    rest = np.bincount(groups, np.where(largest, 0.0, values))[groups]
    return np.where(largest, rest, np.bincount(groups, values)[groups] - values)


def match_probabilities(passes: IntArray, tracklets: IntArray, log_odds: FloatArray) -> FloatArray:
    """The probability of each match, when a pass has at most one tracklet and a tracklet one object.

    This is belief propagation on the assignment problem (Williams and Lau, 2014).
    """
    if not len(log_odds):
        return np.zeros(0)
    tracklets = np.unique(tracklets, return_inverse=True)[1]
    odds, free = np.exp(np.minimum(log_odds, LARGEST_LOG_ODDS)), np.ones(len(log_odds))
    for _ in range(SWEEPS):
        wanted = odds / (1 + _others(passes, odds * free))
        free = 1 / (1 + _others(tracklets, wanted))
    return wanted * free / (1 + wanted * free)
