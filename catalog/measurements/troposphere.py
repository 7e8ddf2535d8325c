"""Refraction and delay in the neutral atmosphere, for an object above it.

The refractivity falls exponentially with height. Along a ray n r cos(elevation) is constant
(Snell's law for spherical layers), so its bending and its optical path are integrals over height.
Above the air the ray is a straight line that passes over the site. An object at a finite range is
therefore displaced by less than a star, by that line's offset over the range.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel
from catalog.measurements.sensors import Band

# Refractivity (n - 1) at sea level, and its scale height in km. Water vapour adds to it for radio.
MEAN_ATMOSPHERES = {"radio": (315e-6, 7.35), "light": (278e-6, 8.6)}
_TOP_KM = 120.0
_ELEVATIONS_RAD = np.pi / 2 * np.linspace(0.0, 1.0, 400) ** 2  # closest where the effects are steep


class AirEffects(NamedTuple):
    """What the air adds to each measurement."""

    elevation_rad: FloatArray
    range_km: FloatArray
    range_rate_km_s: FloatArray


@lru_cache(maxsize=256)
def _rays(band: Band, altitude_km: float) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For each apparent elevation: the whole bending, the offset, and the delay from infinity."""
    sea_level, scale_km = MEAN_ATMOSPHERES[band]
    site_km, at_site = EARTH_RADIUS_KM + altitude_km, sea_level * np.exp(-altitude_km / scale_km)
    # Over the square root of the height, the integrals have no singularity at the horizon.
    nodes, weights = np.polynomial.legendre.leggauss(96)
    height_km, step_km = _TOP_KM * ((nodes + 1) / 2) ** 2, _TOP_KM * weights * (nodes + 1) / 2
    refractivity = at_site * np.exp(-height_km / scale_km)
    index, radius_km = 1 + refractivity, site_km + height_km
    impact_km = (1 + at_site) * site_km * np.cos(_ELEVATIONS_RAD)
    along_km = np.sqrt((index * radius_km) ** 2 - impact_km[:, None] ** 2)
    bending = impact_km * ((refractivity / (scale_km * index) / along_km) @ step_km)
    path_km = (index**2 * radius_km / along_km) @ step_km
    leaving_rad = _ELEVATIONS_RAD - bending
    straight_km = np.sqrt((site_km + _TOP_KM) ** 2 - impact_km**2) - site_km * np.sin(leaving_rad)
    return bending, impact_km - site_km * np.cos(leaving_rad), path_km - straight_km


def zenith_delay_km(band: Band, altitude_km: float) -> float:
    """What the air adds to a range straight up."""
    return float(_rays(band, altitude_km)[2][-1])


@kernel
def air_mass(sine_elevation: float) -> float:
    """The delay over that at the zenith, by the true elevation.

    The continued fraction is fitted to the traced rays, and is within 2% of them above 3°.
    """
    sine = max(sine_elevation, 0.0)
    return 1 / (sine + 0.002 * (1 - sine) / (sine + 0.065))


def air_effects(
    band: Band,
    altitude_km: float,
    elevation_rad: FloatArray,
    range_km: FloatArray,
    range_rate_km_s: FloatArray,
) -> AirEffects:
    """At each apparent elevation. A range that is NaN counts as infinite.

    The delay's rate is that for an object which keeps its height, as the range rate then gives
    the rate of the elevation.
    """
    rays = _rays(band, altitude_km)
    by_sine_km = np.gradient(rays[2], np.sin(_ELEVATIONS_RAD))
    bending, offset_km, delay_km, slope_km = (
        np.interp(elevation_rad, _ELEVATIONS_RAD, table) for table in (*rays, by_sine_km)
    )
    nearness = np.nan_to_num(1 / np.maximum(range_km, _TOP_KM))
    sine_rate = -range_rate_km_s * (1 / EARTH_RADIUS_KM + np.sin(elevation_rad) * nearness)
    return AirEffects(
        bending - offset_km * nearness,
        delay_km - 0.5 * offset_km**2 * nearness,
        slope_km * sine_rate,
    )
