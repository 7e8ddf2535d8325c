"""Annual aberration in angles that were measured against the stars.

Reduction against a star catalogue takes out an aberration that a satellite, which travels with the
Earth, never had. The correction puts it back: up to 20.5 arcseconds towards the Earth's motion.
"""

import erfa
import numpy as np

from catalog.astro.constants import ASTRONOMICAL_UNIT_KM, DAY_S, LIGHT_KM_S, TWO_PI
from catalog.astro.time import J2000_JD, tt_days
from catalog.astro.time_grid import TimeGrid
from catalog.jit.arrays import FloatArray

_EARTH_AU_DAY = TimeGrid(lambda time_s: erfa.epv00(J2000_JD, tt_days(time_s))[1]["v"])


def aberration_shift(time_s: FloatArray) -> FloatArray:
    """What the correction adds to a unit vector on GCRF axes: the Earth's velocity over light's."""
    return np.asarray(_EARTH_AU_DAY(time_s) * ASTRONOMICAL_UNIT_KM / DAY_S / LIGHT_KM_S)


def correct_annual_aberration(time_s: FloatArray, ra_dec: FloatArray) -> FloatArray:
    """Right ascension and declination (n, 2), corrected. A pair that lacks either stays."""
    whole, corrected = ~np.isnan(ra_dec).any(axis=1), ra_dec.copy()
    shift = aberration_shift(time_s[whole])
    longitude, latitude = erfa.c2s(erfa.s2c(*ra_dec[whole].T) + shift)
    corrected[whole] = np.column_stack([longitude % TWO_PI, latitude])
    return corrected
