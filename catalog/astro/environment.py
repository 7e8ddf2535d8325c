"""The force environment of the analytic model: a density profile, the Sun and the Moon."""

from functools import lru_cache

import numpy as np

from catalog.astro.atmosphere import SpaceWeather, density_kg_m3, mean_log_density
from catalog.astro.bodies import moon_gcrf_km, sun_gcrf_km
from catalog.astro.constants import DAY_S, EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI, WGS84_FLATTENING
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.parameters import ELEMENTS, EX, EY, MEAN_LONGITUDE, MOTION
from catalog.astro.secular import BODIES_STEP_S, PROFILE_HEIGHTS_KM, ForceEnvironment
from catalog.astro.short_period import states_of
from catalog.astro.space_weather import height_weights
from catalog.jit.arrays import FloatArray

BODIES_REACH_S = 64 * DAY_S  # either side: further than any hypothesis reaches
_THINNEST_KG_M3 = 1e-25
_AROUND_EPOCH_S = np.linspace(-DAY_S, DAY_S, 9)  # about the span between an object's tracklets


def _ground_km(sin_latitude: FloatArray) -> FloatArray:
    return EARTH_RADIUS_KM * (1 - WGS84_FLATTENING * sin_latitude**2)


@lru_cache(16)
def _bodies_around(day: int) -> tuple[float, FloatArray]:
    time_s = day * DAY_S + np.arange(-BODIES_REACH_S, BODIES_REACH_S, BODIES_STEP_S)
    to_cirs = gcrf_to_cirs(np.array([day * DAY_S]))[0].T
    return time_s[0], np.hstack([sun_gcrf_km(time_s) @ to_cirs, moon_gcrf_km(time_s) @ to_cirs])


def environment_at(time_s: float, weather: SpaceWeather) -> ForceEnvironment:
    """The global mean density by height, the Sun's direction, and both bodies' ephemerides."""
    z, turn = (axis.ravel() for axis in np.meshgrid([-0.67, 0.0, 0.67], np.arange(6) * TWO_PI / 6))
    across = np.sqrt(1 - z * z)
    directions = np.column_stack([across * np.cos(turn), across * np.sin(turn), z])
    places = ((PROFILE_HEIGHTS_KM[:, None] + _ground_km(z))[..., None] * directions).reshape(-1, 3)
    density = density_kg_m3(np.full(len(places), time_s), places, weather).reshape(-1, len(z))
    sun = sun_gcrf_km(np.array([time_s]))[0]
    profile = np.log(density.mean(axis=1) + _THINNEST_KG_M3)
    return ForceEnvironment(
        profile, sun / np.linalg.norm(sun), *_bodies_around(round(time_s / DAY_S))
    )


def drag_scales(
    epoch_s: FloatArray, orbits: FloatArray, environment: ForceEnvironment, weather: SpaceWeather
) -> FloatArray:
    """Each orbit's revolution-averaged density, over the global mean at the same heights."""
    anomaly = np.arange(8) * TWO_PI / 8
    means = np.repeat(orbits[:, None, :ELEMENTS], len(anomaly), axis=1)
    means[..., MEAN_LONGITUDE] = np.arctan2(means[..., EY], means[..., EX]) + anomaly
    places = np.ascontiguousarray(states_of(means.reshape(-1, ELEMENTS))[:, :3])
    radius = np.linalg.norm(places, axis=1)
    mean = np.interp(
        radius - _ground_km(places[:, 2] / radius), PROFILE_HEIGHTS_KM, environment.log_density
    )
    met = density_kg_m3(np.repeat(epoch_s, len(anomaly)), places, weather)
    ratio = met.reshape(-1, len(anomaly)).sum(axis=1) / np.exp(mean).reshape(-1, len(anomaly)).sum(
        axis=1
    )
    return np.clip(np.nan_to_num(ratio, nan=1.0), 0.2, 5.0)


def perigee_heights_km(orbits: FloatArray) -> FloatArray:
    """The height of each mean orbit's perigee above the equator's radius."""
    axis_km = np.cbrt(MU_KM3_S2 / orbits[:, MOTION] ** 2)
    return np.asarray(axis_km * (1 - np.hypot(orbits[:, EX], orbits[:, EY])) - EARTH_RADIUS_KM)


def _densities(
    epoch_s: FloatArray, time_s: FloatArray, orbits: FloatArray, weather: SpaceWeather
) -> tuple[FloatArray, FloatArray]:
    """The density at each orbit's row of times, over that at its epoch; and the sigma of that."""
    height_km = perigee_heights_km(orbits)
    logs = mean_log_density(np.column_stack([epoch_s, time_s]), height_km[:, None], weather)
    ratio, weights = np.exp(logs[:, 1:] - logs[:, :1]), height_weights(np.nan_to_num(height_km))
    return ratio, ratio * np.einsum("nth,nh->nt", weather.correction.at(time_s).sigma, weights)


def density_over(
    epoch_s: FloatArray, span_s: FloatArray, orbits: FloatArray, weather: SpaceWeather
) -> tuple[FloatArray, FloatArray]:
    """The mean density between each row's two times, over that at the epoch; and its sigma."""
    time_s = np.linspace(span_s[:, 0], span_s[:, 1], len(_AROUND_EPOCH_S), axis=1)
    ratio, sigma = _densities(epoch_s, time_s, orbits, weather)
    return ratio.mean(axis=1), np.sqrt((sigma**2).mean(axis=1))


def density_errors(epoch_s: FloatArray, orbits: FloatArray, weather: SpaceWeather) -> FloatArray:
    """How wrong each orbit's drag at its epoch may be for the day around it, as a share of it.

    One part is the uncertainty of the measured correction. The other is the density's own change,
    which the analytic rates and partials leave out, and which is large only in a storm.
    """
    ratio, sigma = _densities(epoch_s, epoch_s[:, None] + _AROUND_EPOCH_S, orbits, weather)
    squares = (ratio - 1) ** 2 + sigma**2
    before, after = squares[:, _AROUND_EPOCH_S < 0], squares[:, _AROUND_EPOCH_S > 0]
    return np.asarray(np.sqrt(np.maximum(before.mean(axis=1), after.mean(axis=1))))
