"""A manoeuvre as its operator plans it."""

from collections.abc import Callable
from typing import NamedTuple

from catalog.jit.arrays import FloatArray


class Manoeuvre(NamedTuple):
    """A change of velocity that is spread evenly over its duration."""

    ignition_s: float
    duration_s: float
    velocity_km_s: FloatArray
    axes_gcrf: Callable[[FloatArray], FloatArray]  # of that velocity, as columns, at a GCRF state
