"""An operator's ephemeris as pieces along which the object coasts, and the burns between them."""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import HOUR_S, MU_KM3_S2
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.numerical import Forces, propagate
from catalog.astro.orbit_axes import orbit_axes
from catalog.astro.parameters import ELEMENTS, MOTION, RADIATION, TYPICAL, TYPICAL_DRAG_M2_KG
from catalog.astro.short_period import to_states
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.imported import from_states
from catalog.estimation.orbits import Orbits, means_of, predict_with_habits, trajectory_gcrf
from catalog.jit.arrays import FloatArray, IntArray

# Integration from either end of a piece meets its middle state to within this. A difference of
# velocity counts as the distance that it makes in a radian of the orbit: 2 cm/s in low orbit.
TOLERANCE_KM = 0.02
SIGMA_RATIO = 1.2  # and it gives each sigma that the ephemeris states to within this factor
LONGEST_PIECE_S = 6 * HOUR_S
TELLING_MOTION_SHARE, LARGEST_DRAG_M2_KG = 1e-6, 1.0  # drag is estimated only where it shows
SMALLEST_BURN_KM_S, BURN_TIMES = 2e-4, 200


class Pieces(NamedTuple):
    """Rows of an ephemeris at which each piece begins and ends, and its drag (NaN if unknown)."""

    first: IntArray
    last: IntArray
    drag_m2_kg: float
    covariance_gcrf: dict[int, FloatArray]  # at each of those rows, if the ephemeris states any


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


def carried_covariance(
    orbits: Orbits, which: IntArray, time_s: FloatArray, states: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The covariance of orbit `which[j]` at `time_s[j]`, as that of the GCRF state `states[j]`."""
    of_elements = predict_with_habits(orbits, which, time_s, weather).covariance
    in_cirs = to_states(means_of(time_s, states))[1].reshape(-1, 2, 3, ELEMENTS)
    partials = (gcrf_to_cirs(time_s).mT[:, None] @ in_cirs).reshape(-1, 6, ELEMENTS)
    return np.asarray(partials @ of_elements[:, :ELEMENTS, :ELEMENTS] @ partials.mT)


def _with_covariances(
    time_s: FloatArray,
    states: FloatArray,
    stated: dict[int, FloatArray],
    edges: IntArray,
    drag_m2_kg: float,
    weather: SpaceWeather,
) -> tuple[IntArray, FloatArray]:
    """Cut further, until the nearer end of its piece gives each stated covariance.

    An end that has none gets the latest that was stated, or else the first, carried to its time.
    Returns the ends and their covariances.
    """

    def orbits_of(rows: IntArray, covariances: FloatArray) -> Orbits:
        surface = np.tile([drag_m2_kg, np.nan], (len(rows), 1))
        return from_states(time_s[rows], states[rows], covariances, surface)

    def variances(orbits: Orbits, which: IntArray) -> FloatArray:
        found = carried_covariance(orbits, which, time_s[rows], states[rows], weather)
        return np.linalg.eigvalsh(np.nan_to_num(found[:, :3, :3]))

    rows = np.array(sorted(stated))
    given = orbits_of(rows, np.array([stated[row] for row in rows]))
    wanted = variances(given, np.arange(len(rows)))
    while True:
        latest = (np.searchsorted(rows, edges, side="right") - 1).clip(min=0)
        carried = carried_covariance(given, latest, time_s[edges], states[edges], weather)
        at_edges = np.array([stated.get(k, own) for k, own in zip(edges, carried, strict=True)])
        middles_s = 0.5 * (time_s[edges[:-1]] + time_s[edges[1:]])
        found = variances(orbits_of(edges, at_edges), np.searchsorted(middles_s, time_s[rows]))
        off = np.maximum(found, wanted) > SIGMA_RATIO**2 * np.minimum(found, wanted)
        if not len(missed := np.setdiff1d(rows[off.any(axis=1)], edges)):
            return edges, at_edges
        pieces = np.searchsorted(edges, missed)
        _, starts, counts = np.unique(pieces, return_index=True, return_counts=True)
        edges = np.union1d(edges, missed[starts + counts // 2])


def cut_into_pieces(
    time_s: FloatArray,
    states_gcrf: FloatArray,
    covariance_gcrf: dict[int, FloatArray],
    weather: SpaceWeather,
) -> Pieces:
    """Halve spans of an ephemeris until integration reproduces each, with the rows' covariances.

    A burn so ends up in a piece of its own, between two neighbouring states.
    """
    if len(time_s) == 1:
        return Pieces(np.array([0]), np.array([0]), np.nan, covariance_gcrf)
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
    if covariance_gcrf:
        edges, own = _with_covariances(time_s, states_gcrf, covariance_gcrf, edges, drag, weather)
        covariance_gcrf = dict(zip(edges.tolist(), own, strict=True))
    return Pieces(edges[:-1], edges[1:], drag, covariance_gcrf)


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


def ends_of_pieces(time_s: FloatArray, states: FloatArray, pieces: Pieces) -> list[Orbits]:
    """The orbits at which the pieces of an ephemeris begin, and those at which they end."""
    surface = np.tile([pieces.drag_m2_kg, np.nan], (len(pieces.first), 1))
    unstated, ends = np.full((6, 6), np.nan), []
    for rows in (pieces.first, pieces.last):
        covariances = np.array([pieces.covariance_gcrf.get(row, unstated) for row in rows])
        ends.append(from_states(time_s[rows], states[rows], covariances, surface))
    return ends
