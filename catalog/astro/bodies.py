"""Geometric positions of the Sun and the Moon, seen from the Earth's centre."""

import erfa

from catalog.astro.constants import ASTRONOMICAL_UNIT_KM
from catalog.astro.time import J2000_JD, tt_days
from catalog.astro.time_grid import TimeGrid
from catalog.jit.arrays import FloatArray

_EARTH_AU = TimeGrid(lambda time_s: erfa.epv00(J2000_JD, tt_days(time_s))[0]["p"])
_MOON_AU = TimeGrid(lambda time_s: erfa.moon98(J2000_JD, tt_days(time_s))["p"])


def sun_gcrf_km(time_s: FloatArray) -> FloatArray:
    """The Sun, from ERFA's shortened VSOP2000 series."""
    return -ASTRONOMICAL_UNIT_KM * _EARTH_AU(time_s)


def moon_gcrf_km(time_s: FloatArray) -> FloatArray:
    """The Moon, from ERFA's version of Meeus's series."""
    return ASTRONOMICAL_UNIT_KM * _MOON_AU(time_s)
