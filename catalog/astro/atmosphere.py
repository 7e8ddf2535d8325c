"""Air density: NRLMSISE-00 (by `pymsis`), tabulated by day, height, latitude and local solar time.

The logarithm of the density is interpolated linearly along all four axes. The model's small terms
in longitude and universal time are switched off, since the table has no axis for them.
"""

from functools import cache, lru_cache

import numpy as np
import pymsis

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import DAY_S, WGS84_FLATTENING, WGS84_RADIUS_KM
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.space_weather import SpaceWeather as SpaceWeather
from catalog.astro.surroundings import days_covering, surroundings_at, surroundings_table
from catalog.astro.time import J2000_MJD
from catalog.jit.arrays import FloatArray, IntArray, SingleArray
from catalog.jit.compiled import kernel
from catalog.jit.lane_vectors import Vector, clip, dot, load_vector
from catalog.jit.lanes import (
    WIDTH,
    Lanes,
    absolute,
    doubles,
    exp,
    floor,
    gather,
    if_less,
    load,
    singles,
    sqrt,
    store,
)

BOTTOM_KM = 100.0  # an object below this has re-entered
TOP_KM = 2500.0  # above this, drag is under a thousandth of radiation pressure

# Heights are even in the square root of the height above the bottom, which follows the scale
# height. Angles are even in y / (|x| + |y|), which spares the kernel its arctangents.
_HEIGHTS, _LATITUDES, _HOURS = 64, 17, 25
_SECOND_ECCENTRICITY_SQUARED = 1 / (1 - WGS84_FLATTENING) ** 2 - 1

# The model is smooth, so it is run at these few points and resampled to the table.
_SAMPLED_HEIGHTS = np.array([0, 2, 4, 6, 8, 11, 14, 17, 20, 23, 26, 29, 32, 36, 40, 45, 51, 57, 63])
_SAMPLED_LATITUDES_RAD = np.linspace(-np.pi / 2, np.pi / 2, 9)
_SAMPLED_HOUR_ANGLES_RAD = np.linspace(-np.pi, np.pi, 9, endpoint=False)


def _local_cubics(known: FloatArray, wanted: FloatArray) -> FloatArray:
    """The matrix that interpolates through the four known points around each wanted one."""
    weights = np.zeros((len(wanted), len(known)))
    for row, x in enumerate(wanted):
        first = int(np.clip(np.searchsorted(known, x) - 2, 0, len(known) - 4))
        weights[row, first : first + 4] = np.linalg.inv(np.vander(known[first : first + 4] - x))[-1]
    return weights


@cache
def _resampling() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Matrices from the sampled heights, latitudes and hour angles to those of the table."""
    up = np.linspace(-1, 1, _LATITUDES)
    around = np.linspace(-2, 2, _HOURS)
    x = 1 - np.abs(around)
    apart_rad = np.arctan2(np.sign(around) * (1 - np.abs(x)), x)[:, None] - _SAMPLED_HOUR_ANGLES_RAD
    count = len(_SAMPLED_HOUR_ANGLES_RAD)
    harmonics = np.arange(count) - count // 2
    return (
        _local_cubics(_SAMPLED_HEIGHTS.astype(float), np.arange(float(_HEIGHTS))),
        _local_cubics(_SAMPLED_LATITUDES_RAD, np.arctan2(up, 1 - np.abs(up))),
        np.cos(apart_rad[..., None] * harmonics).mean(axis=-1),
    )


@lru_cache(maxsize=512)
def _log_density(day: int, f107_before: float, f107_mean: float, ap: float) -> SingleArray:
    noon_s = np.array([day * DAY_S])
    sun_km = gcrf_to_itrf(noon_s)[0] @ sun_gcrf_km(noon_s)[0]
    output = pymsis.calculate(
        np.datetime64("2000-01-01T12:00") + np.timedelta64(day, "D"),
        np.degrees(_SAMPLED_HOUR_ANGLES_RAD + np.arctan2(sun_km[1], sun_km[0])) % 360,
        np.degrees(_SAMPLED_LATITUDES_RAD),
        BOTTOM_KM + (TOP_KM - BOTTOM_KM) * (_SAMPLED_HEIGHTS / (_HEIGHTS - 1)) ** 2,
        [f107_before],
        [f107_mean],
        [[ap] * 7],
        version=0,
        all_ut_effects=0,
    )
    sampled = np.log(output[0, ..., pymsis.Variable.MASS_DENSITY])
    by_height, by_latitude, by_hour = _resampling()
    table = (by_latitude @ sampled @ by_height.T).T @ by_hour.T
    return np.ascontiguousarray(table, dtype=np.float32)


def density_table(days: IntArray, weather: SpaceWeather) -> SingleArray:
    """The table for `density_at`, on the days of a table of surroundings."""
    tables = []
    for day in days.tolist():
        mjd = int(J2000_MJD) + day
        tables.append(_log_density(day, weather.on(mjd - 1)[0], *weather.on(mjd)[1:]))
    return np.stack(tables)


@kernel
def geodetic_height_km(itrf_km: Vector) -> Lanes:
    """Height above the ellipsoid along the radius: within 10 m of the geodetic one in low orbit."""
    square = dot(itrf_km, itrf_km)
    stretched = square + _SECOND_ECCENTRICITY_SQUARED * itrf_km[2] * itrf_km[2]
    height_km: Lanes = sqrt(square) * (1.0 - WGS84_RADIUS_KM / sqrt(stretched))
    return height_km


@kernel
def _cell(position: Lanes, nodes: int) -> tuple[Lanes, Lanes]:
    """The grid node before a position on an axis, and the fraction of the way to the next."""
    held = clip(position, nodes - 1.000001)
    node = floor(held)
    return node, singles(held - node)


@kernel
def density_at(
    table: SingleArray, table_time_s: Lanes, height_km: Lanes, itrf_km: Vector, sun_itrf_km: Vector
) -> Lanes:
    """The density in kg/m^3: zero above the table, and that of its bottom below it."""
    x, y, z = itrf_km
    noonward = x * sun_itrf_km[0] + y * sun_itrf_km[1]
    duskward = y * sun_itrf_km[0] - x * sun_itrf_km[1]
    from_noon = 1.0 - noonward / (absolute(noonward) + absolute(duskward))
    around = if_less(duskward, 0.0, 2.0 - from_noon, 2.0 + from_noon)
    up = 1.0 + z / (absolute(z) + sqrt(x * x + y * y))
    level = sqrt((height_km - BOTTOM_KM) * (1 / (TOP_KM - BOTTOM_KM)))

    day, day_share = _cell(table_time_s * (1 / DAY_S), len(table))
    height, height_share = _cell(level * (_HEIGHTS - 1), _HEIGHTS)
    latitude, latitude_share = _cell(up * ((_LATITUDES - 1) / 2), _LATITUDES)
    hour, hour_share = _cell(around * ((_HOURS - 1) / 4), _HOURS)
    start = ((day * _HEIGHTS + height) * _LATITUDES + latitude) * _HOURS + hour

    log_density = singles(0.0)
    for corner in range(8):
        later, higher, north = corner >> 2, (corner >> 1) & 1, corner & 1
        offset = ((later * _HEIGHTS + higher) * _LATITUDES + north) * _HOURS
        weight = day_share if later else 1.0 - day_share
        weight *= height_share if higher else 1.0 - height_share
        weight *= latitude_share if north else 1.0 - latitude_share
        before = gather(table, offset, start)
        log_density += weight * (before + hour_share * (gather(table, offset + 1, start) - before))
    density: Lanes = if_less(TOP_KM, height_km, 0.0, doubles(exp(log_density)))
    return density + 0.0 * height_km  # NaN stays NaN


@kernel
def _densities(
    surroundings: FloatArray, table: SingleArray, time_s: FloatArray, gcrf_km: FloatArray
) -> FloatArray:
    densities = np.empty(time_s.shape)
    for block in range(len(time_s)):
        now_s, position = load(time_s, block), load_vector(gcrf_km, block)
        (x, y, z), sun, _ = surroundings_at(surroundings, now_s)
        itrf_km = dot(x, position), dot(y, position), dot(z, position)
        sun_itrf_km = dot(x, sun), dot(y, sun), dot(z, sun)
        height_km = geodetic_height_km(itrf_km)
        store(densities, block, density_at(table, now_s, height_km, itrf_km, sun_itrf_km))
    return densities


def density_kg_m3(
    time_s: FloatArray, position_gcrf_km: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The density at each time and place, from the numerical propagator's own table."""
    count = len(time_s)
    if not count:
        return np.empty(0)
    days, shift_s = days_covering(time_s, time_s)
    blocks = -(-count // WIDTH)
    positions_km = np.resize(position_gcrf_km.astype(np.float64), (blocks, WIDTH, 3))
    densities = _densities(
        surroundings_table(days),
        density_table(days, weather),
        np.resize(time_s + shift_s, (blocks, WIDTH)),
        np.ascontiguousarray(positions_km.transpose(0, 2, 1)),
    )
    return densities.ravel()[:count]
