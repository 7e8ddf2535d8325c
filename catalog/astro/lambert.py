"""Lambert's problem: the orbit that joins two positions in a given time.

The solver uses Lancaster's variable x, and a bracket that keeps Householder's iteration on the
chosen branch. Within one revolution the starting values are those of Izzo (2015).

An arc is named by three things:

- `revolutions`: whole turns made on the way;
- `pole`: any vector within 90 degrees of the angular momentum, which gives the sense of motion
  for polar orbits too, and the plane when the positions are in line;
- `upper`: with one revolution or more there are two arcs, and this picks that with the greater x.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from catalog.astro.arrays import BoolArray, FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.astro.short_arc import Vector, cross, dot, plus, times, vector

_ITERATIONS = 60  # enough for bisection alone
_X_TOLERANCE = 1e-6  # Halley's next step would be about the cube of this
_LAST_STEP = 3e-4  # where the slope changes as little, the next would be about its fourth power
_LEAST_SHARE = 0.1  # of a turn, in the time of an upper arc; it only sets the starting value
_NEAR_PARABOLIC = 0.01  # this close to x = 1, the closed form of the time loses digits
_IN_LINE_RAD = 1e-10
_DRIFT_TOLERANCE_RAD = 1e-10
_NOWHERE = (math.nan, math.nan, math.nan)


class Arcs(NamedTuple):
    """Velocities at both ends, a row for each problem; NaN where there is no such arc."""

    departure_km_s: FloatArray
    arrival_km_s: FloatArray


@kernel
def _angle(sine: float, cosine: float) -> float:
    """The angle from 0 to pi of a unit vector, by its half. This is quicker than `atan2`."""
    half = math.atan(sine / (1 + abs(cosine)))
    return 2 * half if cosine >= 0 else math.pi - 2 * half


@kernel
def _flight_time(x: float, lam: float, turns: float) -> tuple[float, float, float, float]:
    """The dimensionless time of flight, and its first three derivatives by x."""
    z = 1 - x * x
    y = math.sqrt(1 - lam * lam * z)
    eta, root = y - lam * x, math.sqrt(abs(z))
    if turns == 0 and abs(x - 1) < _NEAR_PARABOLIC:  # Battin's hypergeometric series
        argument, term, series = (1 - lam - x * eta) / 2, 1.0, 1.0
        for k in range(10):
            term *= (3 + k) / (2.5 + k) * argument
            series += term
        time = 2 / 3 * eta**3 * series + 2 * lam * eta
    else:
        psi = _angle(eta * root, x * y + lam * z) if z > 0 else math.asinh(eta * root)
        time = ((psi + turns * math.pi) / root - x + lam * y) / z
    cube = lam**3 / y
    bend = (1 - lam * lam) * cube / (y * y)
    first = (3 * time * x - 2 + 2 * cube * x) / z
    second = (3 * time + 5 * x * first + 2 * bend) / z
    return time, first, second, (7 * x * second + 8 * first - 6 * bend * x * (lam / y) ** 2) / z


@kernel
def _x_between_branches(lam: float, time: float, turns: float) -> float:
    """An x whose flight is shorter than `time`, or NaN if even the quickest is too long."""
    if time <= turns * math.pi:
        return math.nan
    if time >= (turns + 1) * math.pi:
        return 0.0
    x, low, high = 0.0, 0.0, 1.0
    for _ in range(_ITERATIONS):
        flight, first, second, third = _flight_time(x, lam, turns)
        if flight <= time:
            return x
        step = first * second / (second * second - first * third / 2)
        if abs(step) < _X_TOLERANCE:
            break
        low, high = (x, high) if first < 0 else (low, x)
        x = x - step if low < x - step < high else (low + high) / 2
    return math.nan


@kernel
def _solve_x(lam: float, time: float, turns: float, upper: bool) -> float:
    rising = upper and turns > 0
    if turns > 0:
        middle = _x_between_branches(lam, time, turns)
        if math.isnan(middle):
            return math.nan
        low, high = (middle, 1.0) if rising else (-1.0, middle)
        # Kepler's third law, with the share of a turn that an arc of this branch tends to add.
        periods = turns + (_LEAST_SHARE if rising else 1 - _LEAST_SHARE)
        axis_share = np.float32(periods * math.pi / time) ** np.float32(2 / 3)  # quick, and enough
        x: float = math.sqrt(1 - axis_share) * (1 if rising else -1)
    else:
        low, high = -1.0, math.inf
        least_energy, parabolic = (
            math.acos(lam) + lam * math.sqrt(1 - lam * lam),
            (1 - lam**3) / 1.5,
        )
        if time >= least_energy:
            x = (least_energy / time) ** (2 / 3) - 1
        elif time < parabolic:
            x = 1 + 2.5 * parabolic * (parabolic - time) / (time * (1 - lam**5))
        else:
            x = (least_energy / time) ** (1 / math.log2(least_energy / parabolic)) - 1
    for _ in range(_ITERATIONS):
        if not low < x < high:
            x = (low + high) / 2 if high < math.inf else 2 * low + 2
        flight, first, second, third = _flight_time(x, lam, turns)
        miss, square = flight - time, first * first
        step = miss * (square - miss * second / 2)
        step /= first * (square - miss * second) + third * miss * miss / 6
        smooth = abs(miss * second) < _LAST_STEP * square and abs(step) < _LAST_STEP
        if (smooth or abs(step) < _X_TOLERANCE) and abs(miss) < 1e-3 * time:
            return x - step
        low, high = (low, x) if (miss > 0) == rising else (x, high)
        x -= step
    return math.nan


class _Triangle(NamedTuple):
    """What all the arcs between two positions have in common."""

    lam: float
    rate_per_s: float  # makes a time dimensionless
    skew: float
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
def _in_plane(
    triangle: _Triangle, turns: float, elapsed_s: float, upper: bool
) -> tuple[float, float, float]:
    """The radial speed at each end, and the angular momentum."""
    if not (turns >= 0 and elapsed_s > 0):
        return _NOWHERE
    lam = triangle.lam
    x = _solve_x(lam, elapsed_s * triangle.rate_per_s, turns, upper)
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
def _laid_out(start: Vector, end: Vector, pole: Vector) -> tuple[Vector, _Triangle]:
    normal, half_sin, half_cos = _plane(start, end, pole)
    start_km, end_km = math.sqrt(dot(start, start)), math.sqrt(dot(end, end))
    return normal, _triangle(start_km, end_km, half_sin, half_cos)


@kernel
def j2_arc(
    start: Vector, end: Vector, elapsed_s: float, revolutions: int, pole: Vector, upper: bool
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
    oblateness = 1.5 * J2 * (EARTH_RADIUS_KM / latus_km) ** 2
    node_rad = -oblateness * motion * elapsed_s * pole[2] / math.sqrt(dot(pole, pole))
    for _ in range(_ITERATIONS):
        drift_rad = oblateness * motion * elapsed_s
        turned = _about_z(end, -node_rad)
        normal, half_sin, half_cos = _plane(start, turned, pole)
        cos = normal[2]
        perigee_rad = drift_rad * (2.5 * cos * cos - 0.5)
        pace = 1 + oblateness * eta * (1.5 * cos * cos - 0.5)
        half_rad = _angle(half_sin, half_cos) - perigee_rad / 2
        wraps = np.floor(half_rad / math.pi)
        half_rad -= wraps * math.pi
        triangle = _triangle(start_km, end_km, math.sin(half_rad), math.cos(half_rad))
        leaving, arriving, momentum = _in_plane(
            triangle, revolutions + wraps, pace * elapsed_s, upper
        )
        inverse_axis = 2 / start_km - (leaving**2 + (momentum / start_km) ** 2) / MU_KM3_S2
        if not inverse_axis > 0:
            break
        latus_km = momentum * momentum / MU_KM3_S2
        motion, eta = math.sqrt(MU_KM3_S2 * inverse_axis**3), math.sqrt(latus_km * inverse_axis)
        oblateness = 1.5 * J2 * (EARTH_RADIUS_KM / latus_km) ** 2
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


@lean_kernel
def _solve_all(
    starts: FloatArray,
    ends: FloatArray,
    elapsed_s: FloatArray,
    revolutions: IntArray,
    poles: FloatArray,
    upper: BoolArray,
    with_j2: bool,
    arcs: Arcs,
) -> None:
    previous = _NOWHERE, _NOWHERE, _NOWHERE
    normal, triangle = _laid_out(*previous)
    for k in range(len(starts)):
        start, end, pole = problem = vector(starts[k], 0), vector(ends[k], 0), vector(poles[k], 0)
        if with_j2:
            first, last = j2_arc(start, end, elapsed_s[k], revolutions[k], pole, upper[k])
        else:
            if problem != previous:  # neighbouring rows often ask for other arcs of one pair
                previous, (normal, triangle) = problem, _laid_out(start, end, pole)
            turns = float(revolutions[k])
            leaving, arriving, momentum = _in_plane(triangle, turns, elapsed_s[k], upper[k])
            first = _velocity(start, normal, leaving, momentum)
            last = _velocity(end, normal, arriving, momentum)
        for axis in range(3):
            arcs.departure_km_s[k, axis], arcs.arrival_km_s[k, axis] = first[axis], last[axis]


def _for_each(values: ArrayLike, kind: type, *shape: int) -> NDArray[Any]:
    """One type of array for the kernel, which is a copy only where it must be."""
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
    with_j2: bool = False,
) -> Arcs:
    """One arc for each row of `start_km`. The other arguments may be given once for all rows."""
    count = len(start_km)
    arcs = Arcs(np.empty((count, 3)), np.empty((count, 3)))
    _solve_all(
        _for_each(start_km, np.float64, count, 3),
        _for_each(end_km, np.float64, count, 3),
        _for_each(elapsed_s, np.float64, count),
        _for_each(revolutions, np.int64, count),
        _for_each(pole, np.float64, count, 3),
        _for_each(upper, np.bool_, count),
        with_j2,
        arcs,
    )
    return arcs
