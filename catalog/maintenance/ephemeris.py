"""An operator's ephemeris as pieces along which the object coasts, and the burns between them."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import HOUR_S, MU_KM3_S2
from catalog.astro.numerical import Forces, propagate
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import MOTION, RADIATION, TYPICAL, TYPICAL_DRAG_M2_KG
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits, means_of, trajectory_gcrf
from catalog.jit.arrays import FloatArray, IntArray

# Integration from either end of a piece meets its middle state to within this. A difference of
# velocity counts as the distance that it makes in a radian of the orbit: 0.1 m/s in low orbit.
TOLERANCE_KM = 0.1
LONGEST_PIECE_S = 6 * HOUR_S
TELLING_MOTION_SHARE, LARGEST_DRAG_M2_KG = 1e-6, 1.0  # drag is estimated only where it shows
# Tracklets contradict an ephemeris that is this far from their orbit, beyond its stated error.
CONTRADICTED_KM = 3.0
SMALLEST_BURN_KM_S, BURN_TIMES = 2e-4, 200


class Pieces(NamedTuple):
    """Rows of an ephemeris at which each piece begins and ends, and its drag (NaN if unknown)."""

    first: IntArray
    last: IntArray
    drag_m2_kg: float


class PlannedBurn(NamedTuple):
    """The burns in some pieces, summed up."""

    time_s: float
    velocity_km_s: FloatArray  # radial, along the track and across it


def _coasted(
    time_s: FloatArray,
    states: FloatArray,
    rows: tuple[IntArray, IntArray],
    drag_m2_kg: float,
    weather: SpaceWeather,
) -> FloatArray:
    """The states of the first rows, integrated to the times of the second."""
    start, goal = rows
    drag, radiation = np.full(len(start), drag_m2_kg), np.full(len(start), TYPICAL[RADIATION])
    every, forces = np.arange(len(start)), Forces(weather=weather)
    return propagate(time_s[start], states[start], drag, radiation, every, time_s[goal], forces)


def _drag_m2_kg(
    time_s: FloatArray, states: FloatArray, rows: tuple[IntArray, IntArray], weather: SpaceWeather
) -> float:
    """The drag that gives the ephemeris's own decay. The median passes over spans with a burn."""
    goal_s = time_s[rows[1]]
    none, typical = (
        means_of(goal_s, _coasted(time_s, states, rows, drag, weather))[:, MOTION]
        for drag in (0.0, TYPICAL_DRAG_M2_KG)
    )
    if not (telling := typical - none > TELLING_MOTION_SHARE * none).any():
        return np.nan
    given = means_of(goal_s, states[rows[1]])[:, MOTION]
    drag = TYPICAL_DRAG_M2_KG * np.median((given - none)[telling] / (typical - none)[telling])
    return float(drag) if 0 <= drag < LARGEST_DRAG_M2_KG else np.nan


def cut_into_pieces(time_s: FloatArray, states_gcrf: FloatArray, weather: SpaceWeather) -> Pieces:
    """Halve spans of an ephemeris until integration reproduces each.

    A burn so ends up in a piece of its own, between two neighbouring states.
    """
    if len(time_s) == 1:
        return Pieces(np.array([0]), np.array([0]), np.nan)
    marks = np.flatnonzero(np.diff((time_s - time_s[0]) // LONGEST_PIECE_S)) + 1
    edges = np.unique([0, *marks, len(time_s) - 1])
    first, last, done = edges[:-1], edges[1:], [edges]
    drag = _drag_m2_kg(time_s, states_gcrf, (first, last), weather)
    assumed = TYPICAL_DRAG_M2_KG if np.isnan(drag) else drag
    while (wide := last - first > 1).any():
        first, last = first[wide], last[wide]
        middle = (first + last) // 2
        rows = np.append(first, last), np.tile(middle, 2)
        given = states_gcrf[rows[1]]
        gap = _coasted(time_s, states_gcrf, rows, assumed, weather) - given
        gap[:, 3:] *= np.sqrt(np.linalg.norm(given[:, :3], axis=1, keepdims=True) ** 3 / MU_KM3_S2)
        split = ~(np.linalg.norm(gap, axis=1) < TOLERANCE_KM).reshape(2, -1).all(axis=0)
        done.append(middle := middle[split])
        first, last = np.append(first[split], middle), np.append(middle, last[split])
    edges = np.unique(np.concatenate(done))
    return Pieces(edges[:-1], edges[1:], drag)


def planned_burn(first: Orbits, last: Orbits, weather: SpaceWeather) -> PlannedBurn | None:
    """The change of velocity within the pieces that have these ends, if there is one.

    An impulse is where the paths from a piece's two ends come closest.
    """
    count = len(first.epoch_s)
    time_s = np.linspace(first.epoch_s, last.epoch_s, BURN_TIMES, axis=1)
    which = np.arange(count).repeat(BURN_TIMES)
    before, after = (
        trajectory_gcrf(end, which, time_s.ravel(), weather).reshape(count, BURN_TIMES, 6)
        for end in (first, last)
    )
    apart_km = np.nan_to_num(np.linalg.norm((after - before)[..., :3], axis=2), nan=np.inf)
    meeting = np.arange(count), apart_km.argmin(axis=1)
    change = (after - before)[meeting][:, 3:]
    change = np.einsum("ni,nij->nj", change, orbit_axes(before[meeting]))
    size_km_s = np.linalg.norm(change, axis=1)
    if not (burns := size_km_s > SMALLEST_BURN_KM_S).any():
        return None
    when_s = np.average(time_s[meeting][burns], weights=size_km_s[burns])
    return PlannedBurn(float(when_s), change[burns].sum(axis=0))


def nearest_ends(pieces: tuple[Orbits, Orbits], time_s: FloatArray) -> tuple[IntArray, FloatArray]:
    """For each time, the end to predict it from, and how far it is outside the ephemeris.

    The pieces are one object's, in rising time. The ends count through the first, then the last.
    """
    first_s, last_s = (end.epoch_s for end in pieces)
    row = np.searchsorted(last_s, time_s).clip(max=len(last_s) - 1)
    outside_s = np.maximum(np.maximum(first_s[row] - time_s, time_s - last_s[row]), 0.0)
    return row + len(last_s) * (time_s > 0.5 * (first_s + last_s)[row]), outside_s
