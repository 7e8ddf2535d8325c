"""NRLMSISE-00, run by `pymsis` on the few points that the density table is made from.

The model's small terms in longitude and universal time are switched off, since the table has no
axis for them. Days are counted from J2000, and run from noon to noon.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pymsis

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import DAY_S
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.space_weather import AP_INTERVALS, MOST_STEADY_FLUX
from catalog.errors import OperatorError
from catalog.jit.arrays import FloatArray

BOTTOM_KM = 100.0  # an object below this has re-entered
TOP_KM = 2500.0  # above this, drag is under a thousandth of radiation pressure
# Levels are even in the square root of the height above the bottom, which follows the scale height.
LEVELS = 64
LEVEL_HEIGHTS_KM = BOTTOM_KM + (TOP_KM - BOTTOM_KM) * np.linspace(0, 1, LEVELS) ** 2

SAMPLED_LEVELS = np.array([0, 2, 4, 6, 8, 11, 14, 17, 20, 23, 26, 29, 32, 36, 40, 45, 51, 57, 63])
SAMPLED_LATITUDES_RAD = np.linspace(-np.pi / 2, np.pi / 2, 9)
SAMPLED_HOUR_ANGLES_RAD = np.linspace(-np.pi, np.pi, 9, endpoint=False)
# Twelve places of equal area, for a global mean.
_MEAN_LATITUDES_RAD = np.arcsin([-0.75, -0.25, 0.25, 0.75])
_MEAN_HOUR_ANGLES_RAD = np.linspace(-np.pi, np.pi, 3, endpoint=False)
# In the greatest storms the model's density turns negative over the poles, at about 110 km.
_LOW_KM, _MOST_LOW_AP = 120.0, 150.0
_AP_TERMS = 7  # the daily Ap; ap now and 3, 6 and 9 hours before; its means of two days before that
AP_HISTORY = 20  # the three-hour intervals that those terms cover


class NoonIndices(NamedTuple):
    """What the model takes for one noon."""

    f107_before: float  # of the day before
    f107_mean: float
    ap: float


def _no_density(date: np.datetime64, indices: NoonIndices) -> OperatorError:
    return OperatorError(
        f"NRLMSISE-00 gives no density on {date.astype('datetime64[D]')} for an F10.7 of "
        f"{indices.f107_before:g} the day before, a mean of {indices.f107_mean:g} and an Ap of "
        f"{indices.ap:g}. Correct the space weather, or withdraw its file."
    )


def _log_density(
    day: int,
    indices: NoonIndices,
    hour_angles_rad: FloatArray,
    latitudes_rad: FloatArray,
    ap_terms: FloatArray | None = None,
) -> FloatArray:
    """By hour angle, latitude and sampled level. Without `ap_terms`, the daily Ap alone counts."""
    date = np.datetime64("2000-01-01T12:00") + np.timedelta64(day, "D")
    if not max(indices.f107_before, indices.f107_mean) <= MOST_STEADY_FLUX:
        raise _no_density(date, indices)  # before the model fills the terminal with complaints
    grid = np.meshgrid(
        np.degrees(hour_angles_rad + _subsolar_longitude_rad(day)) % 360,
        np.degrees(latitudes_rad),
        LEVEL_HEIGHTS_KM[SAMPLED_LEVELS],
        indexing="ij",
    )
    longitude_deg, latitude_deg, height_km = (axis.ravel() for axis in grid)
    count = len(height_km)
    aps = np.full((count, _AP_TERMS), indices.ap if ap_terms is None else ap_terms)
    aps[height_km < _LOW_KM] = np.minimum(aps[height_km < _LOW_KM], _MOST_LOW_AP)
    density = pymsis.calculate(
        np.full(count, date),
        longitude_deg,
        latitude_deg,
        height_km,
        np.full(count, indices.f107_before),
        np.full(count, indices.f107_mean),
        aps,
        version=0,
        all_ut_effects=0,
        geomagnetic_activity=1 if ap_terms is None else -1,
    )[:, pymsis.Variable.MASS_DENSITY]
    if not (np.isfinite(density) & (density > 0)).all():
        raise _no_density(date, indices)
    return np.log(density.astype(np.float64)).reshape(grid[0].shape)


@lru_cache(maxsize=1024)
def _subsolar_longitude_rad(day: int) -> float:
    noon_s = np.array([day * DAY_S])
    sun_km = gcrf_to_itrf(noon_s)[0] @ sun_gcrf_km(noon_s)[0]
    return float(np.arctan2(sun_km[1], sun_km[0]))


def noon_samples(day: int, indices: NoonIndices) -> FloatArray:
    """The log density under the daily Ap, by sampled hour angle, latitude and level."""
    return _log_density(day, indices, SAMPLED_HOUR_ANGLES_RAD, SAMPLED_LATITUDES_RAD)


def _global_mean(day: int, indices: NoonIndices, ap_terms: FloatArray | None) -> FloatArray:
    logs = _log_density(day, indices, _MEAN_HOUR_ANGLES_RAD, _MEAN_LATITUDES_RAD, ap_terms)
    return np.asarray(np.log(np.exp(logs).mean(axis=(0, 1))))


@lru_cache(maxsize=4096)
def noon_mean(day: int, indices: NoonIndices) -> FloatArray:
    """The log of the global mean density under the daily Ap, by sampled level."""
    return _global_mean(day, indices, None)


@lru_cache(maxsize=1024)
def three_hour_effect(
    day: int, first: NoonIndices, last: NoonIndices, ap_3h: tuple[float, ...]
) -> FloatArray:
    """What three-hour ap adds to the straight line between two noons' `noon_mean`.

    A row is for the middle of each three-hour interval between the two noons. `ap_3h` ends with
    the last of those, and has all the AP_HISTORY that the first needs.
    """
    rows = []
    for interval in range(AP_INTERVALS):
        share = (interval + 0.5) / AP_INTERVALS
        past = np.array(ap_3h[interval : interval + AP_HISTORY])[::-1]
        now = NoonIndices(*(np.array(first) + share * (np.array(last) - first)))
        terms = np.array([now.ap, *past[:4], past[4:12].mean(), past[12:].mean()])
        line = (1 - share) * noon_mean(day, first) + share * noon_mean(day + 1, last)
        rows.append(_global_mean(day + round(share), now, terms) - line)
    return np.array(rows)
