"""Forming tracklets from detections that have no label.

Scan after scan, the passes under way take their detections by an optimal assignment (global
nearest neighbour). Among the rest, any three that fit one motion begin a pass. Two alone say
little, so they are joined last, and only if no other reading comes close. Detections that no chain
of possible steps connects cannot affect each other, so the first scans of all such groups are
worked at once, then the second scans.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.observables import FIRST_ANGLE, RANGE
from catalog.measurements.pass_filter import Filters, begin, extend
from catalog.measurements.pass_motion import Motion, motion_of
from catalog.measurements.sensors import Sensor

_MOST_SCANS = 3.5  # a pass survives two missed scans
_LONGEST_SILENCE_S = 120.0  # for a sensor that states no scan interval
_NEIGHBOURS = 16  # bounds the work for each detection, however crowded the field
_REACH_SIGMAS = 5.0
_HOPELESS_LOG_ODDS = -8.0  # of a pair: no third detection is precise enough to redeem it
# A false alarm in a tracklet spoils it, while a pass left in two pieces can still be linked.
_SURE_LOG_ODDS = np.log(4.0)
_FREE = -1


class _Steps(NamedTuple):
    """Pairs of detections that one object could have made in turn."""

    early: IntArray
    late: IntArray
    log_missed: FloatArray  # the odds of the scans between them

    def rows(self, chosen: IntArray | slice) -> "_Steps":
        return _Steps(self.early[chosen], self.late[chosen], self.log_missed[chosen])


def longest_silence_s(sensor: Sensor) -> float:
    """Detections further apart than this are never neighbours in a formed tracklet."""
    return _MOST_SCANS * sensor.scan_interval_s if sensor.scan_interval_s else _LONGEST_SILENCE_S


def form_tracklets(sensor: Sensor, time_s: FloatArray, values: FloatArray) -> IntArray:
    """The tracklet of each detection, numbered from 0 by their starts. Rows may be in any order.

    Detections are joined only with others that measure the same: range, direction or both.
    """
    order = np.lexsort((*values.T, time_s))
    time_s, values = time_s[order], values[order]
    kinds = ~np.isnan(values[:, RANGE]) + 2 * ~np.isnan(values[:, FIRST_ANGLE:]).any(axis=1)
    heads = np.arange(len(time_s))
    for kind in np.unique(kinds[kinds > 0]):
        rows = np.flatnonzero(kinds == kind)
        motion = motion_of(sensor, time_s[rows], values[rows])
        heads[rows] = rows[_Sweep(motion, _possible_steps(sensor, motion)).heads()]
    tracklets = np.empty_like(heads)
    tracklets[order] = np.unique(heads, return_inverse=True)[1]
    return tracklets


def _possible_steps(sensor: Sensor, motion: Motion) -> _Steps:
    """Sorted by their later detection."""
    time_s, count, silence_s = motion.time_s, len(motion.time_s), longest_silence_s(sensor)
    blur = _REACH_SIGMAS * np.sqrt(motion.variances.max(axis=1))
    scan_s, found = sensor.scan_interval_s or 0.0, []
    for speed in motion.usual_speeds:
        events = np.column_stack([motion.points, speed * (time_s - time_s[0])])
        reach = np.hypot(motion.fastest * silence_s + np.median(blur), speed * silence_s)
        _, near = KDTree(events, balanced_tree=False, compact_nodes=False).query(
            events + np.array([0, 0, 0, speed * scan_s]), _NEIGHBOURS, distance_upper_bound=reach
        )
        early, place = np.nonzero((near < count) & (near > np.arange(count)[:, None]))
        found.append(near[early, place] * count + early)
    late, early = np.divmod(np.unique(np.concatenate(found)), count)
    span_s = time_s[late] - time_s[early]
    apart = np.linalg.norm(motion.points[late] - motion.points[early], axis=1)
    possible = (span_s > scan_s / 2) & (span_s <= silence_s)
    possible &= apart <= motion.fastest * span_s + blur[late]
    missed = np.maximum(np.rint(span_s / scan_s) - 1, 0) if scan_s else np.zeros(len(span_s))
    if motion.measured == slice(0, 3):
        # A radar seldom misses a scan, and that step is not worth trying among many false alarms.
        nearer = np.exp(motion.log_density[late]) * 4 / 3 * np.pi * apart**3
        possible &= (missed == 0) | (nearer < 1)
    log_missed = np.log1p(-sensor.detection_probability) * missed
    return _Steps(early, late, log_missed).rows(np.flatnonzero(possible))


def _components(early: IntArray, late: IntArray, count: int) -> IntArray:
    graph = coo_array((np.ones(len(early), bool), (early, late)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _scan_ranks(time_s: FloatArray, steps: _Steps) -> IntArray:
    """How many instants of its own group come before each detection."""
    group = _components(steps.early, steps.late, len(time_s))
    order = np.argsort(group, kind="stable")
    begins = np.diff(group[order], prepend=-1) != 0
    instants = np.cumsum(begins | (np.diff(time_s[order], prepend=0.0) != 0))
    ranks = np.empty_like(instants)
    ranks[order] = instants - instants[begins][np.cumsum(begins) - 1]
    return ranks


def _assigned(early: IntArray, late: IntArray, log_odds: FloatArray) -> IntArray:
    """The steps that have the best odds together, with no detection in two of them."""
    good = np.flatnonzero(log_odds > 0)
    (_, passes), (_, ends) = (np.unique(one[good], return_inverse=True) for one in (early, late))
    alone = (np.bincount(passes)[passes] == 1) & (np.bincount(ends)[ends] == 1)
    if alone.all():
        return good
    chosen = [good[alone]]
    contest = _components(passes, len(good) + ends, 2 * len(good))[passes]
    for one in np.unique(contest[~alone]):
        rivals = good[contest == one]
        row, column = (np.unique(end[rivals], return_inverse=True)[1] for end in (early, late))
        table = np.full((row.max() + 1, column.max() + 1), _FREE)
        table[row, column] = rivals
        gains = np.where(table == _FREE, 0.0, log_odds[table])
        best = table[linear_sum_assignment(gains, maximize=True)]
        chosen.append(best[best != _FREE])
    return np.concatenate(chosen)


class _Sweep:
    """The passes so far. Each is named by its first detection, its head."""

    def __init__(self, motion: Motion, steps: _Steps) -> None:
        count = len(motion.time_s)
        self._motion, self._steps = motion, steps
        self._into = np.searchsorted(steps.late, np.arange(count + 1))
        self._head = np.full(count, _FREE)
        self._is_tail = np.zeros(count, bool)
        self._filters = Filters(np.empty((count, 6)), np.empty((count, 6, 6)))  # at each tail

    def heads(self) -> IntArray:
        """The head of each detection's pass."""
        ranks = _scan_ranks(self._motion.time_s, self._steps)[self._steps.late]
        order = np.argsort(ranks, kind="stable")
        for scan in np.split(order, np.flatnonzero(np.diff(ranks[order])) + 1):
            steps = self._steps.rows(scan)
            self._continue(steps.rows(np.flatnonzero(self._is_tail[steps.early])))
            self._begin(self._free(steps))
        self._join_pairs(self._free(self._steps))
        return np.where(self._head == _FREE, np.arange(len(self._head)), self._head)

    def _free(self, steps: _Steps) -> _Steps:
        taken = np.maximum(self._head[steps.early], self._head[steps.late])
        return steps.rows(np.flatnonzero(taken == _FREE))

    def _keep(self, tails: IntArray, filters: Filters) -> None:
        self._is_tail[tails] = True
        self._filters.states[tails], self._filters.covariances[tails] = filters

    def _continue(self, steps: _Steps) -> None:
        if not len(steps.early):
            return
        early, late, log_missed = steps
        filters, log_odds = extend(self._motion, self._filters.rows(early), early, late)
        chosen = _assigned(early, late, log_odds + log_missed - _SURE_LOG_ODDS)
        self._head[late[chosen]] = self._head[early[chosen]]
        self._is_tail[early[chosen]] = False
        self._keep(late[chosen], filters.rows(chosen))

    def _begin(self, steps: _Steps) -> None:
        """Try each of these steps after each free step that leads to it."""
        counts = self._into[steps.early + 1] - self._into[steps.early]
        onward = np.arange(len(counts)).repeat(counts)
        before = np.arange(len(onward)) + (self._into[steps.early + 1] - counts.cumsum())[onward]
        free = self._head[self._steps.early[before]] == _FREE
        if not free.any():
            return
        pairs, pair = np.unique(before[free], return_inverse=True)
        first, second, log_missed = self._steps.rows(pairs)
        filters, pair_odds = begin(self._motion, first, second)
        pair_odds += log_missed
        hopeful = pair_odds[pair] > _HOPELESS_LOG_ODDS
        pair, (_, third, log_missed) = pair[hopeful], steps.rows(onward[free][hopeful])
        filters, added = extend(self._motion, filters.rows(pair), second[pair], third)
        added += log_missed
        log_odds = pair_odds[pair] + added
        sure = np.flatnonzero(np.minimum(log_odds, added) > _SURE_LOG_ODDS)
        sure = sure[np.argsort(-log_odds[sure], kind="stable")]
        triples = np.column_stack([first[pair], second[pair], third])
        chosen, taken = [], set[int]()
        for k, triple in zip(sure.tolist(), triples[sure].tolist(), strict=True):
            if taken.isdisjoint(triple):
                taken.update(triple)
                chosen.append(k)
        begun = np.array(chosen, dtype=np.int64)
        self._head[triples[begun]] = triples[begun, :1]
        self._keep(third[begun], filters.rows(begun))

    def _join_pairs(self, steps: _Steps) -> None:
        """Join two detections if that beats leaving them alone and every other pair with either."""
        early, late, log_missed = steps
        odds = np.exp(begin(self._motion, early, late)[1] + log_missed)
        totals = np.bincount(np.append(early, late), np.tile(odds, 2), len(self._head))
        sure = odds > np.exp(_SURE_LOG_ODDS) * (1 + totals[early] + totals[late] - 2 * odds)
        self._head[early[sure]] = self._head[late[sure]] = early[sure]
