"""Interpolation of functions of time that vary slowly and are costly to evaluate."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from catalog.jit.arrays import FloatArray

# A cubic over six hours follows nutation to a microarcsecond and the Moon to 0.2 km.
_CELL_S = 21600.0
_CELLS_KEPT = 20_000  # 13 years
_NODES = np.array([-1.0, 0.0, 1.0, 2.0])
_NODES_TO_CUBIC = np.linalg.inv(np.vander(_NODES))


class TimeGrid:
    """A piecewise cubic copy of `exact`, which is evaluated only near the times asked for."""

    def __init__(self, exact: Callable[[FloatArray], FloatArray]) -> None:
        self._exact = exact
        self._node = lru_cache(_CELLS_KEPT)(self._evaluate)
        self._cubic = lru_cache(_CELLS_KEPT)(self._fit)

    def _evaluate(self, node: float) -> FloatArray:
        return self._exact(np.array([node * _CELL_S])).ravel()

    def _fit(self, cell: float) -> FloatArray:
        return np.asarray(_NODES_TO_CUBIC @ [self._node(cell + offset) for offset in _NODES])

    def __call__(self, time_s: FloatArray) -> FloatArray:
        """A row of values for each time; NaN for a time that is not finite."""
        position = np.asarray(time_s, dtype=np.float64) / _CELL_S
        cell = np.floor(np.where(np.isfinite(position), position, 0.0))
        cells, index = np.unique(cell, return_inverse=True)
        cubics = np.stack([self._cubic(c) for c in cells.tolist() or [0.0]], axis=1)
        fraction = (position - cell)[:, None]
        values: FloatArray = cubics[0].take(index, axis=0)
        for coefficients in cubics[1:]:
            values *= fraction
            values += coefficients.take(index, axis=0)
        return values
