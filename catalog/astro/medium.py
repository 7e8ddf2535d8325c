"""The atmosphere and the Sun as the analytic model sees them."""

import numpy as np

from catalog.astro.arrays import FloatArray
from catalog.astro.atmosphere import SpaceWeather, density_kg_m3
from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import EARTH_RADIUS_KM, TWO_PI, WGS84_FLATTENING
from catalog.astro.elements import ELEMENTS, EX, EY, MEAN_LONGITUDE
from catalog.astro.secular import PROFILE_HEIGHTS_KM, Medium
from catalog.astro.short_period import to_states

_THINNEST_KG_M3 = 1e-25


def _ground_km(sin_latitude: FloatArray) -> FloatArray:
    return EARTH_RADIUS_KM * (1 - WGS84_FLATTENING * sin_latitude**2)


def medium_at(time_s: float, weather: SpaceWeather) -> Medium:
    """The world's mean density by height, and the Sun's direction."""
    z, turn = (axis.ravel() for axis in np.meshgrid([-0.67, 0.0, 0.67], np.arange(6) * TWO_PI / 6))
    across = np.sqrt(1 - z * z)
    directions = np.column_stack([across * np.cos(turn), across * np.sin(turn), z])
    places = ((PROFILE_HEIGHTS_KM[:, None] + _ground_km(z))[..., None] * directions).reshape(-1, 3)
    density = density_kg_m3(np.full(len(places), time_s), places, weather).reshape(-1, len(z))
    sun = sun_gcrf_km(np.array([time_s]))[0]
    return Medium(np.log(density.mean(axis=1) + _THINNEST_KG_M3), sun / np.linalg.norm(sun))


def drag_scales(
    epoch_s: FloatArray, orbits: FloatArray, medium: Medium, weather: SpaceWeather
) -> FloatArray:
    """The air that each orbit meets, by day and by night, over the world's mean at its heights."""
    anomaly = np.arange(8) * TWO_PI / 8
    means = np.repeat(orbits[:, None, :ELEMENTS], len(anomaly), axis=1)
    means[..., MEAN_LONGITUDE] = np.arctan2(means[..., EY], means[..., EX]) + anomaly
    places = np.ascontiguousarray(to_states(means.reshape(-1, ELEMENTS))[0][:, :3])
    radius = np.linalg.norm(places, axis=1)
    mean = np.interp(
        radius - _ground_km(places[:, 2] / radius), PROFILE_HEIGHTS_KM, medium.log_density
    )
    met = density_kg_m3(np.repeat(epoch_s, len(anomaly)), places, weather)
    ratio = met.reshape(-1, len(anomaly)).sum(axis=1) / np.exp(mean).reshape(-1, len(anomaly)).sum(
        axis=1
    )
    return np.clip(np.nan_to_num(ratio, nan=1.0), 0.2, 5.0)
