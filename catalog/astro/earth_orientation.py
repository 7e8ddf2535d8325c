"""UT1 and polar motion: the IERS table that astropy-iers-data ships, or a fresher one.

One table is in use in a process at a time, as one table of leap seconds is.
"""

from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy_iers_data import IERS_A_FILE

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import from_utc_days, tai_minus_utc_s
from catalog.jit.arrays import FloatArray

# Columns of finals2000A.all. The flag is I for a measured value and P for a predicted one.
MJD, POLE_X, POLE_Y, UT1_MINUS_UTC = slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68)
UT1_FLAG = slice(57, 58)


class EarthOrientation(NamedTuple):
    """Daily values, to be interpolated linearly and held beyond either end."""

    time_s: FloatArray
    ut1_minus_tai_s: FloatArray  # unlike UT1 - UTC, this does not jump at a leap second
    pole_x_rad: FloatArray
    pole_y_rad: FloatArray
    measured_until_s: float  # later values are predictions


_adopted: list[EarthOrientation] = []  # the table in use, if it is not the bundled one


def from_finals(rows: Sequence[str]) -> EarthOrientation:
    """The table in sound rows of finals2000A, of which one at least is measured."""

    def column(where: slice) -> FloatArray:
        return np.array([float(row[where]) for row in rows])

    mjd = column(MJD).astype(np.int64)
    time_s = from_utc_days(mjd, np.zeros(len(mjd)))
    return EarthOrientation(
        time_s,
        column(UT1_MINUS_UTC) - tai_minus_utc_s(mjd),
        column(POLE_X) * ARCSEC_RAD,
        column(POLE_Y) * ARCSEC_RAD,
        float(time_s[[row[UT1_FLAG] == "I" for row in rows]].max()),
    )


@cache
def bundled_orientation() -> EarthOrientation:
    """The measured values from 1973 on, and the year of predictions that follows them."""
    lines = Path(IERS_A_FILE).read_text(encoding="ascii").splitlines()
    return from_finals([line for line in lines if line[UT1_MINUS_UTC].strip()])


def earth_orientation() -> EarthOrientation:
    """The table in use."""
    return _adopted[0] if _adopted else bundled_orientation()


def orientation_edition() -> int:
    """A number that changes with the table in use, for the keys of caches."""
    table = earth_orientation()
    return hash((table.measured_until_s, table.time_s[-1], table.ut1_minus_tai_s.sum()))


def adopt_orientation(fresh: EarthOrientation | None) -> None:
    """Use a table over the days that it has, if it was measured later than the bundled one."""
    bundled = bundled_orientation()
    if fresh is None or fresh.measured_until_s <= bundled.measured_until_s:
        _adopted.clear()
        return
    before, after = bundled.time_s < fresh.time_s[0], bundled.time_s > fresh.time_s[-1]
    time_s, ut1_minus_tai_s, pole_x_rad, pole_y_rad = (
        np.concatenate([old[before], new, old[after]])
        for old, new in zip(bundled[:-1], fresh[:-1], strict=True)
    )
    _adopted[:] = [
        EarthOrientation(time_s, ut1_minus_tai_s, pole_x_rad, pole_y_rad, fresh.measured_until_s)
    ]
