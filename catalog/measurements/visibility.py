"""The stretches of time in which a sensor can see objects, from their sampled trajectories."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from catalog.astro.frames import gcrf_to_itrf
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.measurements.geometry import (
    in_field_of_regard,
    north_east_up,
    site_itrf_km,
    spherical_angles,
    spherical_axes,
)
from catalog.measurements.sensors import Sensor
from catalog.measurements.sunlight import is_dark, is_sunlit

GRID_STEP_S = 60.0  # a cubic through four such samples of a low orbit is good to a few metres
LOOKS_IN_A_STEP = 6
FAR_KM = 10_000.0  # beyond this an object moves under 2 degrees in a step, and one look is enough
BULGE_KM = 10.0  # an object rises no higher than this between two samples
HALVINGS = 13  # of the time between two looks, which leaves under 0.01 s
LOWEST_RAD = np.radians(10)  # for a sensor that states no field


class Trajectories(NamedTuple):
    """GCRF positions, by object and instant of a `grid_s`; NaN once an object is down."""

    time_s: FloatArray
    position_km: FloatArray


class Sightlines(NamedTuple):
    """Unbroken stretches in which an object can be seen, by object and then time."""

    object: IntArray
    start_s: FloatArray
    end_s: FloatArray
    highest_s: FloatArray


def grid_s(start_s: float, end_s: float) -> FloatArray:
    """Even instants from start to end, and one beyond each for the interpolation."""
    steps = int(np.ceil((end_s - start_s) / GRID_STEP_S))
    return start_s + (end_s - start_s) / steps * np.arange(-1.0, steps + 2)


def _positions_km(paths: Trajectories, which: IntArray, time_s: FloatArray) -> FloatArray:
    steps = (time_s - paths.time_s[0]) / (paths.time_s[1] - paths.time_s[0])
    k = np.floor(steps).astype(np.int64).clip(1, len(paths.time_s) - 3)
    u = (steps - k)[:, None]
    a, b, c, d = (paths.position_km[which, k + j] for j in (-1, 0, 1, 2))
    return (u + 1) * (u - 2) * ((u - 1) * b - u * c) / 2 + u * (u - 1) * (
        (u + 1) * d - (u - 2) * a
    ) / 6


def _local_km(sensor: Sensor, position_km: FloatArray, time_s: FloatArray) -> FloatArray:
    """North, east and up from the sensor. The last axis but one of the positions is time."""
    axes = north_east_up(sensor)
    turned = np.einsum("nij,...nj->...ni", axes @ gcrf_to_itrf(time_s), position_km)
    return turned - axes @ site_itrf_km(sensor)


def _can_see(sensor: Sensor, position_km: FloatArray, time_s: FloatArray) -> BoolArray:
    local_km = _local_km(sensor, position_km, time_s)
    azimuth, elevation = spherical_angles(local_km)
    seen = in_field_of_regard(sensor, np.linalg.norm(local_km, axis=1), azimuth, elevation)
    if not (sensor.elevation_rad or sensor.fence):
        seen &= elevation >= LOWEST_RAD
    if sensor.kind == "optical":
        seen &= is_dark(sensor, time_s) & is_sunlit(position_km, time_s)
    return seen


def _sides(sensor: Sensor, local_km: FloatArray) -> BoolArray:
    """On which side of the field's middle each point is: a row for each way to cut it in two."""
    sides = []
    if sensor.fence:
        boresight = np.array([[sensor.fence.azimuth_rad], [sensor.fence.elevation_rad]])
        sides.append(local_km @ spherical_axes(*boresight)[0, 2] > 0)
    if sensor.elevation_rad:
        sides.append(spherical_angles(local_km)[1] > np.mean(sensor.elevation_rad))
    if sensor.azimuth_rad:
        middle_rad = np.mean(sensor.azimuth_rad)
        sides.append(local_km[:, 1] * np.cos(middle_rad) > local_km[:, 0] * np.sin(middle_rad))
    return np.array(sides, dtype=bool).reshape(len(sides), len(local_km))


def _last_true_s(
    holds: Callable[[FloatArray], BoolArray], inside_s: FloatArray, outside_s: FloatArray
) -> FloatArray:
    """By bisection, how far something holds on the way from each `inside_s` to its `outside_s`."""
    for _ in range(HALVINGS if len(inside_s) else 0):
        middle_s = (inside_s + outside_s) / 2
        true = holds(middle_s)
        inside_s, outside_s = (
            np.where(true, middle_s, inside_s),
            np.where(true, outside_s, middle_s),
        )
    return inside_s


def _looks(sensor: Sensor, paths: Trajectories) -> tuple[IntArray, FloatArray]:
    """Objects and times that cover each stay above the horizon, with both of its ends."""
    time_s = paths.time_s[1:-1]
    local_km = _local_km(sensor, paths.position_km[:, 1:-1], time_s)
    lowest_rad = min(0.0, (sensor.elevation_rad or (0.0,))[0])
    range_km = np.linalg.norm(local_km, axis=2)
    up = local_km[..., 2] > range_km * np.sin(lowest_rad) - BULGE_KM
    during = np.pad(up[:, :-1] | up[:, 1:], ((0, 0), (0, 1)))  # the step that follows each sample
    counts = np.where(during & (range_km < FAR_KM), LOOKS_IN_A_STEP, 1)
    which, k = np.nonzero(during | np.roll(during, 1, axis=1))
    counts = counts[which, k]
    places = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    step_s = time_s[1] - time_s[0]
    return which.repeat(counts), time_s[k].repeat(counts) + places * step_s / LOOKS_IN_A_STEP


def _follows(which: IntArray, time_s: FloatArray) -> BoolArray:
    """Whether each look but the first goes on from the one before."""
    return (np.diff(which) == 0) & (np.diff(time_s) < 1.5 * GRID_STEP_S)


def _with_crossings(
    sensor: Sensor, paths: Trajectories, which: IntArray, time_s: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Add a look wherever an object crosses the middle of the field, however thin that is."""

    def sides(objects: IntArray, at_s: FloatArray) -> BoolArray:
        return _sides(sensor, _local_km(sensor, _positions_km(paths, objects, at_s), at_s))

    side = sides(which, time_s)
    cut, rows = np.nonzero((side[:, 1:] != side[:, :-1]) & _follows(which, time_s))
    crossing_s = _last_true_s(
        lambda at_s: sides(which[rows], at_s)[cut, np.arange(len(rows))] == side[cut, rows],
        time_s[rows],
        time_s[rows + 1],
    )
    which, time_s = np.append(which, which[rows]), np.append(time_s, crossing_s)
    order = np.lexsort((time_s, which))
    return which[order], time_s[order]


def lines_of_sight(sensor: Sensor, paths: Trajectories) -> Sightlines:
    """When each object is in the sensor's field and, for a telescope, sunlit in a dark sky."""
    which, time_s = _looks(sensor, paths)
    if not len(which):
        return Sightlines(which, time_s, time_s, time_s)
    which, time_s = _with_crossings(sensor, paths, which, time_s)
    position_km = _positions_km(paths, which, time_s)
    seen = _can_see(sensor, position_km, time_s)
    joined = np.pad(_follows(which, time_s), 1)  # each look to the one before; then to none
    goes_on = joined & np.append(seen, False) & np.append(False, seen)
    first, last = np.flatnonzero(seen & ~goes_on[:-1]), np.flatnonzero(seen & ~goes_on[1:])

    def edge_s(rows: IntArray, beyond: IntArray) -> FloatArray:
        return _last_true_s(
            lambda at_s: _can_see(sensor, _positions_km(paths, which[rows], at_s), at_s),
            time_s[rows],
            time_s[beyond],
        )

    rows = np.flatnonzero(seen)
    elevation = spherical_angles(_local_km(sensor, position_km, time_s))[1][rows]
    by_height = rows[np.lexsort((-elevation, np.searchsorted(first, rows, side="right")))]
    highest_s = time_s[by_height[np.searchsorted(rows, first)]]
    start_s, end_s = edge_s(first, first - joined[first]), edge_s(last, last + joined[last + 1])
    # At the very edge of the field, half of any error would take the object out of it.
    margin_s = np.minimum((end_s - start_s) / 2, GRID_STEP_S / LOOKS_IN_A_STEP)
    return Sightlines(
        which[first], start_s, end_s, highest_s.clip(start_s + margin_s, end_s - margin_s)
    )
