"""UT1 and polar motion, from the IERS table that astropy-iers-data ships (1973 onwards)."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from astropy_iers_data import IERS_A_FILE

from catalog.astro.constants import ARCSEC_RAD
from catalog.astro.time import from_utc_days, tai_minus_utc_s
from catalog.jit.arrays import FloatArray

# Columns of finals2000A.all.
_MJD, _POLE_X, _POLE_Y, _UT1_MINUS_UTC = slice(7, 15), slice(18, 27), slice(37, 46), slice(58, 68)


class EarthOrientation(NamedTuple):
    """Daily values, to be interpolated linearly and held beyond either end."""

    time_s: FloatArray
    ut1_minus_tai_s: FloatArray  # unlike UT1 - UTC, this does not jump at a leap second
    pole_x_rad: FloatArray
    pole_y_rad: FloatArray


@cache
def earth_orientation() -> EarthOrientation:
    """The measured values and the year of predictions that follows them."""
    rows = [r for r in Path(IERS_A_FILE).read_bytes().splitlines() if r[_UT1_MINUS_UTC].strip()]

    def column(where: slice) -> FloatArray:
        return np.array([float(row[where]) for row in rows])

    mjd = column(_MJD).astype(np.int64)
    return EarthOrientation(
        from_utc_days(mjd, np.zeros(len(mjd))),
        column(_UT1_MINUS_UTC) - tai_minus_utc_s(mjd),
        column(_POLE_X) * ARCSEC_RAD,
        column(_POLE_Y) * ARCSEC_RAD,
    )
