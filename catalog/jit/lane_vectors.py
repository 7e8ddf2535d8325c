"""Vectors in space whose components are `Lanes`."""

from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel
from catalog.jit.lanes import Lanes, if_less, load, store

Vector = tuple[Lanes, Lanes, Lanes]


@kernel
def dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def scaled(factor: Lanes, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def add_scaled(a: Vector, factor: Lanes | float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def load_vector(array: FloatArray, slot: int) -> Vector:
    """Vector number `slot` of an array of shape (n, 3, WIDTH)."""
    return load(array, 3 * slot), load(array, 3 * slot + 1), load(array, 3 * slot + 2)


@kernel
def store_vector(array: FloatArray, slot: int, a: Vector) -> None:
    store(array, 3 * slot, a[0])
    store(array, 3 * slot + 1, a[1])
    store(array, 3 * slot + 2, a[2])


@kernel
def clip(value: Lanes, highest: float) -> Lanes:
    """The value held between 0 and `highest`. NaN gives 0, so the result is safe as an index."""
    below: Lanes = if_less(highest, value, highest, value)
    held: Lanes = if_less(0.0, below, below, 0.0)
    return held
