"""Lambert's problem: the orbit that joins two positions in a given time.

This is its geometry; `lambert_time` solves for x. An arc is named by three things:

- `revolutions`: whole turns made on the way;
- `pole`: any vector within 90 degrees of the angular momentum, which gives the sense of motion
  for polar orbits too, and the plane when the positions are in line;
- `upper`: with one revolution or more there are two arcs, and this picks that with the greater x.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.astro.lambert_time import solve_x, unit_angle
from catalog.astro.short_arc import Vector, cross, dot, plus, times, vector
from catalog.jit.arrays import BoolArray, FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel

_IN_LINE_RAD = 1e-10
_DRIFT_ITERATIONS = 60
_DRIFT_TOLERANCE_RAD = 1e-10
_NOWHERE = (math.nan, math.nan, math.nan)


class Arcs(NamedTuple):
    """Velocities at both ends, a row for each problem; NaN where there is no such arc."""

    departure_km_s: FloatArray
    arrival_km_s: FloatArray


class _Triangle(NamedTuple):
    """The transfer triangle, which all the arcs between two positions have in common."""

    lam: float  # Izzo's λ: λ² = 1 - chord / half perimeter; negative beyond half a revolution
    rate_per_s: float  # makes a time dimensionless
    skew: float  # the difference of the radii, over the chord
    start_km_s: float  # the scales of the radial speeds, and of the angular momentum
    end_km_s: float
    momentum_km2_s: float


@kernel
def _triangle(start_km: float, end_km: float, half_sin: float, half_cos: float) -> _Triangle:
    """From the radii, and the sine and cosine of half the angle between them."""
    mean_km = math.sqrt(start_km * end_km)
    across_km = 2 * mean_km * half_sin
    chord_km = math.sqrt((start_km - end_km) ** 2 + across_km**2)
    half_perimeter_km = (start_km + end_km + chord_km) / 2
    scale = math.sqrt(MU_KM3_S2 * half_perimeter_km / 2)
    return _Triangle(
        mean_km * half_cos / half_perimeter_km,
        2 * scale / half_perimeter_km**2,
        (start_km - end_km) / chord_km,
        scale / start_km,
        scale / end_km,
        scale * across_km / chord_km,
    )


@kernel
def _in_plane(triangle: _Triangle, x: float) -> tuple[float, float, float]:
    """The radial speed at each end, and the angular momentum."""
    lam = triangle.lam
    y = math.sqrt(1 - lam * lam * (1 - x * x))
    common, skew = lam * y - x, triangle.skew * (lam * y + x)
    return (
        triangle.start_km_s * (common - skew),
        -triangle.end_km_s * (common + skew),
        triangle.momentum_km2_s * (y + lam * x),
    )


@kernel
def _plane(start: Vector, end: Vector, pole: Vector) -> tuple[Vector, float, float]:
    """The unit normal on the side of `pole`; the sine and cosine of half the angle about it."""
    normal, along = cross(start, end), dot(start, end)
    size = math.sqrt(dot(normal, normal))
    both = math.sqrt(size * size + along * along)
    greater = math.sqrt((both + abs(along)) / (2 * both))
    lesser = size / (2 * both * greater)
    half_sin, half_cos = (lesser, greater) if along > 0 else (greater, lesser)
    if size < _IN_LINE_RAD * abs(along):
        normal = plus(pole, -dot(pole, start) / dot(start, start), start)
        return times(1 / math.sqrt(dot(normal, normal)), normal), half_sin, half_cos
    if dot(normal, pole) < 0:
        return times(-1 / size, normal), half_sin, -half_cos
    return times(1 / size, normal), half_sin, half_cos


@kernel
def _velocity(position: Vector, normal: Vector, radial_km_s: float, momentum: float) -> Vector:
    square = dot(position, position)
    outward = times(radial_km_s / math.sqrt(square), position)
    return plus(outward, momentum / square, cross(normal, position))


@kernel
def _about_z(a: Vector, angle_rad: float) -> Vector:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return cos * a[0] - sin * a[1], sin * a[0] + cos * a[1], a[2]


@kernel
def _j2_arc(
    start: Vector,
    end: Vector,
    elapsed_s: float,
    revolutions: int,
    pole: Vector,
    upper: bool,
    j2: float,
) -> tuple[Vector, Vector]:
    """The velocities at both ends of an ellipse that drifts under J2; NaN if there is none.

    This is the correction of Reihs et al. (2021): the drift is taken out of the second position
    and the problem solved again, until the drift settles. Positions are in CIRS, and `pole` should
    be near the angular momentum at the start, since it gives the first guess of the drift.
    Revolutions count in the argument of latitude. The velocities include the drift.
    """
    start_km, end_km = math.sqrt(dot(start, start)), math.sqrt(dot(end, end))
    latus_km = (start_km + end_km) / 2
    motion, eta = math.sqrt(MU_KM3_S2 / latus_km**3), 1.0
    oblateness = 1.5 * j2 * (EARTH_RADIUS_KM / latus_km) ** 2
    node_rad = -oblateness * motion * elapsed_s * pole[2] / math.sqrt(dot(pole, pole))
    for _ in range(_DRIFT_ITERATIONS):
        drift_rad = oblateness * motion * elapsed_s
        turned = _about_z(end, -node_rad)
        normal, half_sin, half_cos = _plane(start, turned, pole)
        cos = normal[2]
        perigee_rad = drift_rad * (2.5 * cos * cos - 0.5)
        pace = 1 + oblateness * eta * (1.5 * cos * cos - 0.5)
        half_rad = unit_angle(half_sin, half_cos) - perigee_rad / 2
        wraps = np.floor(half_rad / math.pi)
        half_rad -= wraps * math.pi
        triangle = _triangle(start_km, end_km, math.sin(half_rad), math.cos(half_rad))
        time = pace * elapsed_s * triangle.rate_per_s
        x = solve_x(triangle.lam, time, revolutions + wraps, upper)
        leaving, arriving, momentum = _in_plane(triangle, x)
        inverse_axis = 2 / start_km - (leaving**2 + (momentum / start_km) ** 2) / MU_KM3_S2
        if not inverse_axis > 0:
            break
        latus_km = momentum * momentum / MU_KM3_S2
        motion, eta = math.sqrt(MU_KM3_S2 * inverse_axis**3), math.sqrt(latus_km * inverse_axis)
        oblateness = 1.5 * j2 * (EARTH_RADIUS_KM / latus_km) ** 2
        new_drift_rad = oblateness * motion * elapsed_s
        miss_rad = node_rad + new_drift_rad * cos
        if abs(miss_rad) + abs(new_drift_rad - drift_rad) < _DRIFT_TOLERANCE_RAD:
            spin, turning = (0.0, 0.0, node_rad / elapsed_s), perigee_rad / elapsed_s
            first = _velocity(
                start, normal, pace * leaving, pace * momentum + turning * start_km**2
            )
            normal = _about_z(normal, node_rad)
            last = _velocity(end, normal, pace * arriving, pace * momentum + turning * end_km**2)
            return plus(first, 1.0, cross(spin, start)), plus(last, 1.0, cross(spin, end))
        # Newton's step: turning the second position also tilts the plane, steeply near 180 degrees.
        tilt = cross(start, (turned[1], -turned[0], 0.0))
        cos_slope = (tilt[2] - cos * dot(normal, tilt)) / dot(normal, cross(start, turned))
        node_rad -= miss_rad / (1 + new_drift_rad * cos_slope)
    return _NOWHERE, _NOWHERE


class _Problems(NamedTuple):
    starts: FloatArray
    ends: FloatArray
    poles: FloatArray
    elapsed_s: FloatArray
    revolutions: IntArray
    upper: BoolArray


@lean_kernel
def _vectors(rows: _Problems, k: int) -> tuple[Vector, Vector, Vector]:
    return vector(rows.starts[k], 0), vector(rows.ends[k], 0), vector(rows.poles[k], 0)


@lean_kernel
def _write(arcs: Arcs, k: int, first: Vector, last: Vector) -> None:
    for axis in range(3):
        arcs.departure_km_s[k, axis], arcs.arrival_km_s[k, axis] = first[axis], last[axis]


@lean_kernel
def _j2_arcs(rows: _Problems, j2: float, arcs: Arcs) -> None:
    for k in range(len(rows.starts)):
        start, end, pole = _vectors(rows, k)
        found = _j2_arc(start, end, rows.elapsed_s[k], rows.revolutions[k], pole, rows.upper[k], j2)
        _write(arcs, k, *found)


def _for_each(values: ArrayLike, kind: type, *shape: int) -> NDArray[Any]:
    """Broadcast an argument to the kernel's one array type, copying only if need be."""
    given: NDArray[Any] = np.asarray(values, kind)
    whole = given.shape == shape and given.flags.c_contiguous and given.flags.writeable
    return given if whole else np.full(shape, given)


def solve_lambert(
    start_km: FloatArray,
    end_km: FloatArray,
    elapsed_s: FloatArray | float,
    revolutions: IntArray | int,
    pole: FloatArray,
    upper: BoolArray | bool,
    *,
    j2: float = J2,
) -> Arcs:
    """One arc for each row of `start_km`. The other arguments may be given once for all rows."""
    count = len(start_km)
    arcs = Arcs(np.empty((count, 3)), np.empty((count, 3)))
    rows = _Problems(
        _for_each(start_km, np.float64, count, 3),
        _for_each(end_km, np.float64, count, 3),
        _for_each(pole, np.float64, count, 3),
        _for_each(elapsed_s, np.float64, count),
        _for_each(revolutions, np.int64, count),
        _for_each(upper, np.bool_, count),
    )
    _j2_arcs(rows, float(j2), arcs)
    return arcs
