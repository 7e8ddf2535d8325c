"""Claims: the pairs of an object and a tracklet that may be its own, and which are contested."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

# A claim stays open for this long after it is made, and so can be granted or taken back.
LAG_S = 2 * DAY_S
LOG_MARGIN = 16.0  # a hypothesis that trails by more than this is dropped
REFUTED = 1e-6  # and a claim that is less probable than this is closed
SURE = 0.95  # a tracklet that is in more doubt waits in the pool
NEWS_LOG_ODDS = 3.0  # a claim that was weighed is made anew if a refit raises its odds this much
WORTH_SHOWING = 0.001  # a likelier claim on a tracklet of the pool outlasts the lag
YOUNG_TRACKLETS = 16  # until it has more, an object of our own making may prove to be another
LABEL_LOG_ODDS = math.log(20)  # a sensor's own label is right far more often than not


class Claims(NamedTuple):
    """A row for each claim. An object's hold on one of its own tracklets is a claim too."""

    object: IntArray
    tracklet: IntArray
    sensor: IntArray
    start_s: FloatArray
    end_s: FloatArray
    late_s: FloatArray  # how long after the object's prediction the tracklet passed
    log_odds: FloatArray  # of this tracklet alone, against the null hypothesis
    log_label: FloatArray  # what the sensor's own label adds to those
    held: BoolArray
    probability: FloatArray  # by the last solve; NaN if none has weighed it yet

    @property
    def is_new(self) -> BoolArray:
        return np.isnan(self.probability)

    @staticmethod
    def joined(*parts: "Claims") -> "Claims":
        """Several sets of claims as one. Of two for the same pair, the first stays."""
        every = Claims._make(map(np.concatenate, zip(*parts, strict=True)))
        keys = every.object * (every.tracklet.max(initial=0) + 1) + every.tracklet
        return every.take(np.sort(np.unique(keys, return_index=True)[1]))

    def take(self, rows: IntArray | BoolArray) -> "Claims":
        """Some of the claims."""
        return Claims._make(column[rows] for column in self)

    def passes(self) -> IntArray:
        """The number of each claim's pass, which lasts from the prediction to the tracklet."""
        early_s, late_s = np.minimum(self.late_s, 0), np.maximum(self.late_s, 0)
        return pass_numbers(self.object, self.sensor, self.start_s - late_s, self.end_s - early_s)


def pass_numbers(
    objects: IntArray, sensors: IntArray, start_s: FloatArray, end_s: FloatArray
) -> IntArray:
    """Number claims by pass: of one sensor's simultaneous tracklets, an object has only one."""
    order = np.lexsort((start_s, sensors, objects))
    numbers, number, key, until_s = [], -1, None, -math.inf
    columns = (column[order].tolist() for column in (objects, sensors, start_s, end_s))
    for owner, sensor, from_s, to_s in zip(*columns, strict=True):
        if key != (owner, sensor) or from_s > until_s:
            number, key, until_s = number + 1, (owner, sensor), -math.inf
        numbers.append(number)
        until_s = max(until_s, to_s)
    return np.array(numbers, dtype=np.int64)[np.argsort(order)]


def best_of_others(groups: IntArray, values: FloatArray) -> FloatArray:
    """For each value, the greatest other value in its group, or zero if that is more."""
    groups = np.unique(groups, return_inverse=True)[1]
    order = np.lexsort((-values, groups))
    leads = np.zeros(len(values), dtype=bool)
    leads[order[np.diff(groups[order], prepend=-1) > 0]] = True
    first, second = np.zeros((2, groups.max(initial=0) + 1))
    first[groups[leads]] = values[leads].clip(min=0.0)
    np.maximum.at(second, groups[~leads], values[~leads])
    return np.where(leads, second[groups], first[groups])


def log_prices(claims: Claims) -> FloatArray:
    """For each claim, what the keenest rival object would lose by going without the tracklet."""
    odds = claims.log_odds + claims.log_label
    return best_of_others(claims.tracklet, odds - best_of_others(claims.passes(), odds))


def plausible(claims: Claims) -> BoolArray:
    """The claims within the margin of their pass's best choice, at their rivals' prices."""
    net = claims.log_odds + claims.log_label - log_prices(claims)
    return (claims.probability > WORTH_SHOWING) | (
        net > best_of_others(claims.passes(), net) - LOG_MARGIN
    )


def _has_company(groups: IntArray) -> BoolArray:
    _, which, counts = np.unique(groups, return_inverse=True, return_counts=True)
    return counts[which] > 1


def in_doubt(claims: Claims) -> BoolArray:
    """Of plausible claims, those that have a rival or are weak. Any other is plainly right."""
    weak = claims.log_odds + claims.log_label < math.log(SURE / (1 - SURE))
    return _has_company(claims.tracklet) | _has_company(claims.passes()) | (weak & ~claims.held)


def holders(claims: Claims) -> IntArray:
    """The object that holds each claim's tracklet, or -1."""
    ids, which = np.unique(claims.tracklet, return_inverse=True)
    holder = np.full(len(ids), -1)
    holder[which[claims.held]] = claims.object[claims.held]
    return holder[which]


def rows_by_object(objects: IntArray) -> dict[int, IntArray]:
    """The rows of each object, in their order."""
    order = np.argsort(objects, kind="stable")
    ids, firsts = np.unique(objects[order], return_index=True)
    return dict(zip(ids.tolist(), np.split(order, firsts[1:]), strict=False))
