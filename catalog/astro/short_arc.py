"""Motion within one pass: a few Runge-Kutta steps under J2, in the intermediate frame."""

import math

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel

Vector = tuple[float, float, float]

LONGEST_STEP_S = 60.0  # such a step errs by centimetres in low orbit


@lean_kernel
def vector(array: FloatArray, first: int) -> Vector:
    """Three neighbouring numbers."""
    return array[first], array[first + 1], array[first + 2]


@kernel
def plus(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale · b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def times(scale: float, a: Vector) -> Vector:
    """scale · a."""
    return scale * a[0], scale * a[1], scale * a[2]


@kernel
def dot(a: Vector, b: Vector) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    """The vector product."""
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def gravity_km_s2(position: Vector) -> Vector:
    """The acceleration by the Earth's point mass and J2."""
    radius2 = dot(position, position)
    central = -MU_KM3_S2 / (radius2 * math.sqrt(radius2))
    bulge = 1.5 * J2 * EARTH_RADIUS_KM**2 / radius2
    scale = central * (1 + bulge * (1 - 5 * position[2] ** 2 / radius2))
    return scale * position[0], scale * position[1], (scale + 2 * central * bulge) * position[2]


@kernel
def coast(position: Vector, velocity: Vector, elapsed_s: float) -> tuple[Vector, Vector]:
    """The state a little later or earlier, by fourth-order Runge-Kutta-Nyström steps."""
    steps = math.ceil(abs(elapsed_s) / LONGEST_STEP_S)
    for _ in range(steps):
        step = elapsed_s / steps
        first = gravity_km_s2(position)
        middle = gravity_km_s2(plus(plus(position, step / 2, velocity), step * step / 8, first))
        straight = plus(position, step, velocity)
        last = gravity_km_s2(plus(straight, step * step / 2, middle))
        position = plus(straight, step * step / 6, plus(first, 2.0, middle))
        velocity = plus(velocity, step / 6, plus(plus(first, 4.0, middle), 1.0, last))
    return position, velocity


@kernel
def tide_per_s2(position: Vector, offset: Vector) -> Vector:
    """The gravity gradient applied to an offset."""
    radius2 = dot(position, position)
    strength = MU_KM3_S2 / (radius2 * math.sqrt(radius2))
    return times(strength, plus(times(-1.0, offset), 3 * dot(position, offset) / radius2, position))
