"""The ephemeris that follows from one state and the manoeuvres that are planned after it."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.manoeuvre import Manoeuvre
from catalog.astro.numerical import Forces, propagate
from catalog.astro.parameters import DRAG, RADIATION
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.imported import from_states
from catalog.estimation.orbits import Orbits, means_of
from catalog.jit.arrays import FloatArray
from catalog.maintenance.ephemeris import carried_covariance

STEP_S = 600.0  # between the states of a coast
AFTER_LAST_S = 3 * DAY_S  # the path goes on for this long, so that even a small burn shows in it
# A burn that lasts is a row of impulses, one in each slice of it. The first and the last state of
# a slice enclose its impulse, so even one of no duration gets a short slice.
SLICE_S, LEAST_SLICE_S, MOST_SLICES = 60.0, 1.0, 500
EXECUTION_SHARE = 0.02  # the sigma of a burn's error on each axis, as a share of its size


class PlannedPath(NamedTuple):
    """States in rising time, which end early if the object comes down or escapes."""

    time_s: FloatArray
    states_gcrf: FloatArray
    covariance_gcrf: dict[int, FloatArray]  # by row: at the start, and after each manoeuvre


class _Impulse(NamedTuple):
    time_s: float
    half_slice_s: float
    share: float
    manoeuvre: Manoeuvre
    is_last: bool


def _impulses(manoeuvre: Manoeuvre, epoch_s: float) -> Iterator[_Impulse]:
    """What comes before the epoch is in the state already."""
    start_s, end_s = max(manoeuvre.ignition_s, epoch_s), manoeuvre.ignition_s + manoeuvre.duration_s
    if not manoeuvre.duration_s and manoeuvre.ignition_s >= epoch_s:
        yield _Impulse(start_s, 0.5 * LEAST_SLICE_S, 1.0, manoeuvre, True)
    count = min(math.ceil((end_s - start_s) / SLICE_S), MOST_SLICES)
    for k in range(count):
        slice_s = (end_s - start_s) / count
        share, half_s = slice_s / manoeuvre.duration_s, 0.5 * max(slice_s, LEAST_SLICE_S)
        yield _Impulse(start_s + (k + 0.5) * slice_s, half_s, share, manoeuvre, k == count - 1)


def planned_path(
    epoch_s: float,
    state_gcrf: FloatArray,
    covariance_gcrf: FloatArray,
    surface_m2_kg: FloatArray,
    manoeuvres: Sequence[Manoeuvre],
    weather: SpaceWeather,
) -> PlannedPath:
    """Integrate through the manoeuvres. NaN marks a covariance, drag or radiation not given."""

    def orbit_of(time_s: float, state: FloatArray, covariance: FloatArray) -> Orbits:
        return from_states(np.array([time_s]), state[None], covariance[None], surface_m2_kg[None])

    def covariance_at(row: int) -> FloatArray:
        at = np.array([0]), time_s[[row]], states[[row]]
        return np.asarray(carried_covariance(orbit, *at, weather)[0])

    impulses = [one for each in manoeuvres for one in _impulses(each, epoch_s)]
    impulses.sort(key=lambda one: one.time_s)
    end_s = (impulses[-1].time_s if impulses else epoch_s) + AFTER_LAST_S
    edges_s = [one.time_s + side * one.half_slice_s for one in impulses for side in (-1, 1)]
    elapsed_s = np.append(np.arange(epoch_s, end_s + 1, STEP_S), edges_s) - epoch_s
    time_s = epoch_s + np.unique(elapsed_s.clip(min=0).round(2))
    states = np.full((len(time_s), 6), np.nan)
    states[0], orbit = state_gcrf, orbit_of(epoch_s, state_gcrf, covariance_gcrf)
    stated = {0: covariance_at(0) if np.isnan(covariance_gcrf).any() else covariance_gcrf}
    drag, radiation = orbit.parameters[:, DRAG], orbit.parameters[:, RADIATION]

    from_s, state, ends = epoch_s, state_gcrf, []
    for impulse in (*impulses, None):
        to_s = impulse.time_s if impulse else time_s[-1]
        rows = np.flatnonzero((time_s > from_s) & (time_s <= to_s))
        wanted = np.zeros(len(rows) + 1, dtype=np.int64), np.append(time_s[rows], to_s)
        found = propagate(
            np.array([from_s]), state[None], drag, radiation, *wanted, Forces(weather=weather)
        )
        states[rows], from_s, state = found[:-1], to_s, found[-1]
        if impulse and np.isfinite(state).all():
            burn = impulse.manoeuvre
            state[3:] += impulse.share * burn.axes_gcrf(state) @ burn.velocity_km_s
            if impulse.is_last:
                ends.append((int(np.searchsorted(time_s, to_s, side="right")), burn))

    count = int(np.isfinite(means_of(time_s, states)).all(axis=1).cumprod().sum())
    for row, burn in ends:
        if row < count:
            sigma_km_s = EXECUTION_SHARE * np.linalg.norm(burn.velocity_km_s)
            stated[row] = covariance_at(row) + np.diag(np.repeat([0.0, sigma_km_s**2], 3))
            orbit = orbit_of(time_s[row], states[row], stated[row])
    return PlannedPath(time_s[:count], states[:count], stated)
