"""Earth orientation and the ephemerides of the Sun and the Moon, tabulated for kernels.

A table holds only the days that are needed, one after the other, so kernels read it by "table
time": seconds from the start of its first day, the gaps left out. Days run from noon to noon.
"""

from functools import lru_cache

import numpy as np

from catalog.astro.bodies import moon_gcrf_km, sun_gcrf_km
from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.earth_orientation import orientation_edition
from catalog.astro.frames import gcrf_to_itrf
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.lane_vectors import Vector, add_scaled, clip, scaled
from catalog.jit.lanes import Lanes, floor, gather

_ROWS_A_DAY = 72  # a straight line between rows follows the Moon to 0.6 km
_ROW_S = DAY_S / _ROWS_A_DAY
# A row holds five vectors in GCRF, then the change of each until the next row.
# These are NumPy integers because Numba compiles a kernel anew for each plain constant passed in.
_X_AXIS, _Y_AXIS, _Z_AXIS, _SUN, _MOON, _CHANGE = np.arange(0, 18, 3)
_COLUMNS = 2 * int(_CHANGE)


def days_covering(first_s: FloatArray, last_s: FloatArray) -> tuple[IntArray, FloatArray]:
    """The days that these spans need, and what turns each span's times into table time.

    The day after a span is among them, for tables that interpolate between days.
    """
    first = np.floor(first_s / DAY_S).astype(np.int64)
    beyond = np.floor(last_s / DAY_S).astype(np.int64) + 2
    origin = first.min()
    closed = np.bincount(beyond - origin)
    opened = np.bincount(first - origin, minlength=len(closed))
    days = origin + np.flatnonzero(np.cumsum(opened - closed))
    return days, (np.searchsorted(days, first) - first) * DAY_S


@lru_cache(maxsize=1024)
def _day_rows(day: int, _edition: int) -> FloatArray:
    time_s = day * DAY_S + _ROW_S * np.arange(_ROWS_A_DAY + 1)
    axes = gcrf_to_itrf(time_s).reshape(-1, 9)
    values = np.hstack([axes, sun_gcrf_km(time_s), moon_gcrf_km(time_s)])
    # The Earth's steady spin is taken out of the change, and put back by the reader.
    cos, sin = np.cos(EARTH_ROTATION_RAD_S * _ROW_S), np.sin(EARTH_ROTATION_RAD_S * _ROW_S)
    x_axis, y_axis = values[1:, _X_AXIS:_Y_AXIS], values[1:, _Y_AXIS:_Z_AXIS]
    following = [cos * x_axis - sin * y_axis, sin * x_axis + cos * y_axis, values[1:, _Z_AXIS:]]
    return np.hstack([values[:-1], np.hstack(following) - values[:-1]])


def surroundings_table(days: IntArray) -> FloatArray:
    """The table for `surroundings_at`."""
    edition = orientation_edition()
    return np.concatenate([_day_rows(day, edition) for day in days.tolist()])


@kernel
def _read(table: FloatArray, column: np.intp, start: Lanes, fraction: Lanes) -> Vector:
    return (
        gather(table, column, start) + fraction * gather(table, _CHANGE + column, start),
        gather(table, column + 1, start) + fraction * gather(table, _CHANGE + column + 1, start),
        gather(table, column + 2, start) + fraction * gather(table, _CHANGE + column + 2, start),
    )


@kernel
def surroundings_at(
    table: FloatArray, table_time_s: Lanes
) -> tuple[tuple[Vector, Vector, Vector], Vector, Vector]:
    """The axes of ITRF, the Sun and the Moon, all in GCRF."""
    position = table_time_s * (1 / _ROW_S)
    row = floor(position)
    fraction = position - row
    start = clip(row, len(table) - 1.0) * _COLUMNS
    x_axis = _read(table, _X_AXIS, start, fraction)
    y_axis = _read(table, _Y_AXIS, start, fraction)
    spin = fraction * (EARTH_ROTATION_RAD_S * _ROW_S)
    square = spin * spin
    cos = 1.0 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    sin = spin * (1.0 - square * (1 / 6 - square * (1 / 120 - square * (1 / 5040))))
    axes = (
        add_scaled(scaled(cos, x_axis), sin, y_axis),
        add_scaled(scaled(cos, y_axis), 0.0 - sin, x_axis),
        _read(table, _Z_AXIS, start, fraction),
    )
    return axes, _read(table, _SUN, start, fraction), _read(table, _MOON, start, fraction)
