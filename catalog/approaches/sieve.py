"""The coarse search: which pairs of objects may come close in each minute.

Each object's path in a minute is a chord. Its box is entered in the cells of a grid, and only
chords that share a cell are compared. So the work follows the number of objects and of their
neighbours, not of all pairs.

A pair is a candidate if it may pass within either object's fixed reach, or within the wider reach
that their sizes and errors give to a risk (`risk_reach`) at heights that those errors can join.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.approaches.ephemeris import LEG_S
from catalog.approaches.risk_reach import FARTHEST_SIGMAS, Spreads, risk_reach_km
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.elements import is_ellipse
from catalog.astro.parameters import ELEMENTS, EX, EY, MOTION
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel

STEPS = 30  # in a leg
STEP_S = LEG_S / STEPS
# The grid wraps around, so it covers any orbit. Low orbit fits without wrapping.
CELL_KM, CELLS = 540.0, 32
MOST_CELLS = 27  # that one box can touch: no chord with its margins is two cells long
# Gravity bends two neighbours' paths alike, so their relative path is a chord but for the tide:
# at most 3 n² d h²/8, where they are d apart at the ends of a step h.
TIDAL_SAG = 3 * MU_KM3_S2 / 6400.0**3 * STEP_S**2 / 8
# The columns of a chord: its two ends, three each; the least and greatest radius on the path, with
# a margin; the object's fixed reach, and the chord's error.
START, END, LOWEST, HIGHEST, REACH, ERROR = 0, 3, 6, 7, 8, 9
# Then its hard-body radius, its `Spreads`, and its own share of the widest reach of any pair.
RADIUS, LEAST, MOST, RADIAL, FARTHEST = 10, 11, 12, 13, 14


class Candidates(NamedTuple):
    """Pairs of rows, the lower first, and the step of the leg in which each may be close."""

    pair: IntArray  # (n, 2)
    step: IntArray


class Sizes(NamedTuple):
    """What decides how near each object must come to another."""

    reach_km: FloatArray  # the fixed reach
    radius_km: FloatArray
    spreads: Spreads

    def take(self, rows: IntArray) -> "Sizes":
        """Some of the objects."""
        spreads = Spreads._make(column[rows] for column in self.spreads)
        return Sizes(self.reach_km[rows], self.radius_km[rows], spreads)


class _Grid(NamedTuple):
    """Cell c holds `entries[ends[c - 1]:ends[c]]`."""

    ends: IntArray
    entries: IntArray
    cells: IntArray  # of each entry, before sorting
    owners: IntArray
    heights: FloatArray  # LOWEST and HIGHEST of each entry, for a quick scan


@lean_kernel
def _advance(
    nodes: FloatArray, share: float, chords: FloatArray, mean: FloatArray, state: FloatArray
) -> None:
    """Start each chord where it ended, and end it at this share of the leg."""
    for k in range(len(chords)):
        chord = chords[k]
        for element in range(ELEMENTS):
            mean[element] = (1 - share) * nodes[k, 0, element] + share * nodes[k, 1, element]
        if not is_ellipse(mean):
            continue
        mean_to_state(mean, state)
        for axis in range(3):
            chord[START + axis], chord[END + axis] = chord[END + axis], state[axis]
        start, end = vector(chord, START), vector(chord, END)
        first_km, last_km = math.sqrt(dot(start, start)), math.sqrt(dot(end, end))
        # The radius accelerates by at most e times gravity, and J2 counts as a little more of e.
        shape = math.sqrt(mean[EX] ** 2 + mean[EY] ** 2) + 0.005
        margin_km = shape * MU_KM3_S2 / (first_km * last_km) * STEP_S**2 / 7
        margin_km += max(chord[REACH], min(FARTHEST_SIGMAS * chord[RADIAL], chord[FARTHEST]))
        margin_km += chord[ERROR]
        chord[LOWEST] = min(first_km, last_km) - margin_km
        chord[HIGHEST] = max(first_km, last_km) + margin_km


@lean_kernel
def _cell_range(chord: FloatArray, axis: int) -> tuple[int, int]:
    start, end = chord[START + axis], chord[END + axis]
    margin_km = chord[FARTHEST] + chord[ERROR] + TIDAL_SAG * CELL_KM
    low = math.floor((min(start, end) - margin_km) / CELL_KM)
    return low, min(low + 2, math.floor((max(start, end) + margin_km) / CELL_KM)) + 1


@lean_kernel
def _fill(chords: FloatArray, grid: _Grid) -> None:
    """Enter the chords' boxes in their cells, by a counting sort that keeps their order."""
    count, ends = 0, grid.ends
    ends.fill(0)
    for k in range(len(chords)):
        if math.isnan(chords[k, LOWEST]):
            continue
        xs, ys, zs = _cell_range(chords[k], 0), _cell_range(chords[k], 1), _cell_range(chords[k], 2)
        for x in range(xs[0], xs[1]):
            for y in range(ys[0], ys[1]):
                for z in range(zs[0], zs[1]):
                    cell = (x % CELLS * CELLS + y % CELLS) * CELLS + z % CELLS
                    grid.cells[count], grid.owners[count] = cell, k
                    ends[cell + 1] += 1
                    count += 1
    for cell in range(1, len(ends)):
        ends[cell] += ends[cell - 1]
    for entry in range(count):
        cell, k = grid.cells[entry], grid.owners[entry]
        place = ends[cell]
        grid.entries[place], ends[cell] = k, place + 1
        grid.heights[place, 0], grid.heights[place, 1] = chords[k, LOWEST], chords[k, HIGHEST]


@lean_kernel
def _risk_reach_km(one: FloatArray, other: FloatArray, probability: float) -> float:
    least_km, most_km = math.hypot(one[LEAST], other[LEAST]), math.hypot(one[MOST], other[MOST])
    return risk_reach_km(one[RADIUS] + other[RADIUS], least_km, most_km, probability)


@lean_kernel
def _may_meet(one: FloatArray, other: FloatArray, probability: float) -> bool:
    start = plus(vector(other, START), -1.0, vector(one, START))
    end = plus(vector(other, END), -1.0, vector(one, END))
    motion = plus(end, -1.0, start)
    length2 = dot(motion, motion)
    share = min(1.0, max(0.0, -dot(start, motion) / (length2 + 1e-30)))
    nearest = plus(start, share, motion)
    farthest_km = one[FARTHEST] + other[FARTHEST]
    slack_km = one[ERROR] + other[ERROR]
    slack_km += TIDAL_SAG * (farthest_km + slack_km + 0.5 * math.sqrt(length2))
    if not dot(nearest, nearest) < (farthest_km + slack_km) ** 2:
        return False
    miss_km = math.sqrt(dot(nearest, nearest)) - slack_km
    if miss_km < max(one[REACH], other[REACH]):
        return True
    if miss_km > _risk_reach_km(one, other, probability):
        return False
    # An error along the relative motion shifts the time, and the heights change meanwhile.
    path = plus(vector(one, END), -1.0, vector(one, START))
    up = plus(plus(vector(one, START), share, path), 0.5, nearest)
    distance_km = math.sqrt(dot(up, up))
    error_km = FARTHEST_SIGMAS * math.hypot(one[MOST], other[MOST])
    steps = error_km / math.sqrt(length2 + 1e-30)
    turn_rad = steps * math.sqrt(dot(path, path)) / distance_km
    joined_km = FARTHEST_SIGMAS * math.hypot(one[RADIAL], other[RADIAL]) + slack_km
    joined_km += steps * abs(dot(motion, up)) / distance_km + error_km * turn_rad
    return bool(abs(dot(nearest, up)) < joined_km * distance_km)


@lean_kernel
def _compare(
    chords: FloatArray,
    changed: BoolArray,
    probability: float,
    grid: _Grid,
    step: int,
    keys: IntArray,
    count: int,
) -> int:
    """Add a key for each pair that may meet, while there is room. Returns the new count."""
    first, heights = 0, grid.heights
    for end in grid.ends:
        for at in range(first, end - 1):
            k, highest_km = grid.entries[at], heights[at, 1]
            for other_at in range(at + 1, end):
                if heights[other_at, 0] > highest_km:
                    continue
                if heights[other_at, 1] < heights[at, 0]:
                    continue
                other = grid.entries[other_at]
                if (changed[k] or changed[other]) and _may_meet(
                    chords[k], chords[other], probability
                ):
                    if count < len(keys):
                        keys[count] = (k * len(chords) + other) * STEPS + step
                    count += 1
        first = end
    return count


@kernel
def _sieve(
    nodes: FloatArray, chords: FloatArray, changed: BoolArray, probability: float, keys: IntArray
) -> int:
    largest_km = chords[:, RADIUS].max() if len(chords) else 0.0
    for own in chords:
        risk_km = risk_reach_km(own[RADIUS] + largest_km, own[LEAST], own[MOST], probability)
        own[FARTHEST] = max(own[REACH], risk_km)
    room, count, mean, state = MOST_CELLS * len(chords), 0, np.empty(ELEMENTS), np.empty(6)
    grid = _Grid(
        np.empty(CELLS**3 + 1, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty(room, np.int64),
        np.empty((room, 2)),
    )
    _advance(nodes, 0.0, chords, mean, state)
    for step in range(STEPS):
        _advance(nodes, (step + 1) / STEPS, chords, mean, state)
        _fill(chords, grid)
        count = _compare(chords, changed, probability, grid, step, keys, count)
    return count


def sieve(
    nodes: FloatArray, error_km: FloatArray, sizes: Sizes, changed: BoolArray, probability: float
) -> Candidates:
    """Every pair with a `changed` object that may come within a fixed reach, or be this likely.

    `nodes` has each object's mean elements at the two ends of one leg.
    """
    # In order of height, the tests on radius in a cell go the same way many times in a row.
    order = np.argsort(-nodes[:, 0, MOTION])
    chords, keys = np.full((len(nodes), FARTHEST + 1), np.nan), np.empty(1 << 20, np.int64)
    given = sizes.reach_km, error_km, sizes.radius_km, *sizes.spreads
    chords[:, REACH:FARTHEST] = np.column_stack(given)[order]
    while (count := _sieve(nodes[order], chords, changed[order], probability, keys)) > len(keys):
        keys = np.empty(count, np.int64)
    pair, step = np.divmod(np.unique(keys[:count]), STEPS)
    return Candidates(np.sort(order[np.column_stack(np.divmod(pair, len(nodes)))], axis=1), step)
