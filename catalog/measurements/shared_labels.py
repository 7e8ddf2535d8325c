"""Telling apart the satellites that an observer has reported under one identity.

Positions are chained three at a time, the closest in time first, where they move as one object
could. The sky motion of a passing object turns and changes pace at a rate that goes with the square
of its angular speed: for a straight flyby at angle φ from its nearest point, ω' = -2 ω² tan φ.
"""

from typing import NamedTuple

import numpy as np

from catalog.jit.arrays import BoolArray, FloatArray, IntArray

_FASTEST_RAD_S = np.radians(3.0)  # overhead at 150 km
_PACE, _TURN = 6.0, 1.0  # the most acceleration along the path and across it, over ω²
_LEAST_RAD_S2 = 1e-8  # high objects loop, as the site turns under them
_NOISE_SIGMAS = 5.0
_ROWS_AHEAD, _LINKS = 60, 8  # each position is tried with the nearest few of those that follow
_USUAL_RAD_S = np.radians(0.1)  # weighs an arc against a time in choosing those
_UNEVEN = 3.0  # a step so much longer than the one beside it is a gap
_FREE = -1


class Trust(NamedTuple):
    """How far an identity is believed."""

    sweep_rad: float  # a gap may last as long as the object would take for this arc
    step_s: float  # a longer silence is a gap, which two positions alone cannot bridge
    step_rad: float  # nor can they a longer arc
    miss_rad: float  # the motion before a gap must lead so near to the position after it


# A catalogued object's positions stay together unless they cannot. An unknown's must show it.
NAMED = Trust(2.0, np.inf, np.pi, np.inf)
UNKNOWN = Trust(1.0, 60.0, np.radians(20.0), np.radians(0.5))


class Positions(NamedTuple):
    """One sensor's directions to what it took for one object, in time order."""

    time_s: FloatArray
    directions: FloatArray  # (n, 3), unit vectors
    sigma_rad: FloatArray
    sigma_s: FloatArray


def satellites_among(positions: Positions, trust: Trust, longest_gap_s: float) -> IntArray:
    """For each position, the first position of the satellite's pass that it belongs to."""
    count = len(positions.time_s)
    rows, span_s = np.arange(count), np.diff(positions.time_s)
    if trust is NAMED and ((span_s > 0) & (span_s <= longest_gap_s)).all():
        in_reach = _arc_rad(positions, rows[:-1], rows[1:]) <= _reach_rad(
            positions, rows[1:], span_s
        )
        if (
            in_reach.all()
            and _moves_as_one(positions, rows[:-2], rows[1:-1], rows[2:], trust).all()
        ):
            return np.zeros(count, np.int64)

    onward = _links(positions, longest_gap_s)
    following, previous = np.full(count, _FREE), np.full(count, _FREE)

    def join(early: int, late: int) -> None:
        following[early], previous[late] = late, early

    def holds(first: int, second: int, third: int) -> bool:
        if _FREE in (first, third):
            return True
        one, two, three = np.array([[first], [second], [third]])
        return bool(_moves_as_one(positions, one, two, three, trust)[0])

    for a, b, c in _triples(positions, onward, trust).tolist():
        new = [(i, j) for i, j in ((a, b), (b, c)) if following[i] != j]
        if not new or any(following[i] != _FREE or previous[j] != _FREE for i, j in new):
            continue
        if holds(previous[a], a, b) and holds(b, c, following[c]):
            for early, late in new:
                join(early, late)

    alone = (following == _FREE) & (previous == _FREE)
    early, place = np.nonzero((onward != _FREE) & alone[:, None] & alone[onward])
    late = onward[early, place]
    span_s = positions.time_s[late] - positions.time_s[early]
    arc_rad = _arc_rad(positions, early, late)
    order = np.argsort(span_s + arc_rad / _USUAL_RAD_S)
    for k in order[((span_s <= trust.step_s) & (arc_rad <= trust.step_rad))[order]].tolist():
        if alone[early[k]] and alone[late[k]]:
            join(early[k], late[k])
            alone[[early[k], late[k]]] = False

    for row in np.flatnonzero(previous != _FREE):
        rows[row] = rows[previous[row]]
    return rows


def _arc_rad(positions: Positions, early: IntArray, late: IntArray) -> FloatArray:
    chord = np.linalg.norm(positions.directions[late] - positions.directions[early], axis=-1)
    return 2 * np.arcsin(np.minimum(chord / 2, 1.0))


def _reach_rad(positions: Positions, late: IntArray, span_s: FloatArray) -> FloatArray:
    return _FASTEST_RAD_S * span_s + _NOISE_SIGMAS * positions.sigma_rad[late]


def _links(positions: Positions, longest_gap_s: float) -> IntArray:
    """For each position, the later ones that could be its next; `_FREE` fills the row."""
    rows = np.arange(len(positions.time_s))[:, None]
    ahead = rows + np.arange(1, _ROWS_AHEAD + 1)
    late = np.minimum(ahead, len(rows) - 1)
    span_s, arc_rad = (
        positions.time_s[late] - positions.time_s[rows],
        _arc_rad(positions, rows, late),
    )
    possible = (ahead == late) & (span_s > 0) & (span_s <= longest_gap_s)
    possible &= arc_rad <= _reach_rad(positions, late, span_s)
    best = np.argsort(np.where(possible, span_s + arc_rad / _USUAL_RAD_S, np.inf))[:, :_LINKS]
    return np.take_along_axis(np.where(possible, late, _FREE), best, axis=1)


def _triples(positions: Positions, onward: IntArray, trust: Trust) -> IntArray:
    """Three positions that one object could have had, the shortest in time first."""
    time_s = positions.time_s
    first, one, two = np.nonzero((onward != _FREE)[:, :, None] & (onward[onward] != _FREE))
    second = onward[first, one]
    third = onward[second, two]
    misfit = _misfit(positions, first, second, third, trust)
    good = misfit <= 1
    # What lies across a gap must not rather belong with its own close neighbour.
    before_s, after_s = time_s[second] - time_s[first], time_s[third] - time_s[second]
    for gap_s, step_s, near, far, step in (
        (after_s, before_s, second, third, 1),
        (before_s, after_s, second, first, -1),
    ):
        beyond = np.clip(far + step, 0, len(time_s) - 1)
        beyond_s = np.abs(time_s[beyond] - time_s[far])
        rows = np.flatnonzero(
            good & (beyond_s > 0) & (gap_s > _UNEVEN * np.maximum(step_s, beyond_s))
        )
        early, late = (near[rows], beyond[rows])[::step]
        good[rows] = _moves_as_one(positions, early, far[rows], late, trust)
    triples = np.column_stack([first, second, third])[good]
    span_s = np.round(before_s + after_s, 1)[good]
    return triples[np.lexsort((misfit[good], -_chain_lengths(triples), span_s))]


def _chain_lengths(triples: IntArray) -> IntArray:
    """For each triple, the longest run of overlapping ones that holds it. They are in time order.

    Three objects in a row can line up by chance in three frames, but seldom in more.
    """
    lengths = np.zeros(len(triples), np.int64)
    for direction in (1, -1):
        reached: dict[tuple[int, int], int] = {}
        for k, (a, b, c) in list(enumerate(triples[:, ::direction].tolist()))[::direction]:
            length = reached.get((a, b), 0) + 1
            reached[b, c] = max(reached.get((b, c), 0), length)
            lengths[k] += length
    return lengths


def _moves_as_one(
    positions: Positions, first: IntArray, second: IntArray, third: IntArray, trust: Trust
) -> BoolArray:
    return _misfit(positions, first, second, third, trust) <= 1


def _misfit(
    positions: Positions, first: IntArray, second: IntArray, third: IntArray, trust: Trust
) -> FloatArray:
    """The change of motion at the middle position, over the most that it could be."""
    time_s, directions = positions.time_s, positions.directions
    velocities, spans_s = [], []
    for end in (first, third):  # along great circles, in the plane that touches the middle one
        towards = np.cross(np.cross(directions[second], directions[end]), directions[second])
        towards /= np.maximum(np.linalg.norm(towards, axis=1, keepdims=True), 1e-15)
        span_s = time_s[end] - time_s[second]
        velocities.append(towards * (_arc_rad(positions, second, end) / span_s)[:, None])
        spans_s.append(np.abs(span_s))
    rates = np.linalg.norm(velocities, axis=2)
    fastest, mean_s = rates.max(axis=0), (spans_s[0] + spans_s[1]) / 2
    sigma_rad = np.hypot(positions.sigma_rad[second], rates.min(axis=0) * positions.sigma_s[second])
    slack = _NOISE_SIGMAS * sigma_rad * (1 / spans_s[0] + 1 / spans_s[1]) + _LEAST_RAD_S2 * mean_s
    pace = np.abs(rates[1] - rates[0])
    turn = np.sqrt(np.maximum(((velocities[1] - velocities[0]) ** 2).sum(axis=1) - pace**2, 0.0))
    bend = rates[0] * rates[1] * mean_s
    misfit = np.maximum(pace / (_PACE * bend + slack), turn / (_TURN * bend + slack))
    longest_s = np.maximum(*spans_s)
    astray = (longest_s > trust.step_s) & (np.hypot(pace, turn) * longest_s > trust.miss_rad)
    return np.where(astray | ((fastest - slack) * longest_s > trust.sweep_rad), np.inf, misfit)
