"""Air density, tabulated for kernels.

NRLMSISE-00 is tabulated for each noon by height, latitude and local solar time. It is multiplied by
a factor that depends on the height and the hour alone, and holds the effect of three-hour ap and
the measured correction. Logarithms are interpolated linearly along every axis.
"""

from functools import cache, cached_property, lru_cache

import numpy as np

from catalog.astro import msis
from catalog.astro.constants import DAY_S, HOUR_S, WGS84_FLATTENING, WGS84_RADIUS_KM
from catalog.astro.msis import BOTTOM_KM as BOTTOM_KM
from catalog.astro.msis import LEVEL_HEIGHTS_KM, LEVELS, TOP_KM, NoonIndices
from catalog.astro.space_weather import AP_INTERVALS, height_weights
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

# Angles are even in y / (|x| + |y|), which spares the kernel its arctangents.
_LATITUDES, _HOURS = 17, 25
# At each day and level the table has a row for each latitude, by local solar time. One more row
# has the factor, by the hours since that day's noon.
_FACTOR_ROW, _ROWS = _LATITUDES, _LATITUDES + 1
_SECOND_ECCENTRICITY_SQUARED = 1 / (1 - WGS84_FLATTENING) ** 2 - 1
_CORRECTION_TO_LEVELS = height_weights(LEVEL_HEIGHTS_KM).T
# From the middles of a day's three-hour intervals, and of one more at each end, to its hours.
_AP_MIDDLES = np.arange(-1, AP_INTERVALS + 1) + 0.5
_AP_TO_HOURS = np.maximum(
    0.0, 1 - np.abs(np.linspace(0, AP_INTERVALS, _HOURS)[:, None] - _AP_MIDDLES)
)
MOST_DAYS_KEPT = 256


def _local_cubics(known: FloatArray, wanted: FloatArray) -> FloatArray:
    """The matrix that interpolates through the four known points around each wanted one."""
    weights = np.zeros((len(wanted), len(known)))
    for row, x in enumerate(wanted):
        first = int(np.clip(np.searchsorted(known, x) - 2, 0, len(known) - 4))
        weights[row, first : first + 4] = np.linalg.inv(np.vander(known[first : first + 4] - x))[-1]
    return weights


@cache
def _resampling() -> tuple[FloatArray, FloatArray, FloatArray]:
    """Matrices from the sampled levels, latitudes and hour angles to those of the table."""
    up = np.linspace(-1, 1, _LATITUDES)
    around = np.linspace(-2, 2, _HOURS)
    x = 1 - np.abs(around)
    hour_angles_rad = np.arctan2(np.sign(around) * (1 - np.abs(x)), x)
    apart_rad = hour_angles_rad[:, None] - msis.SAMPLED_HOUR_ANGLES_RAD
    count = len(msis.SAMPLED_HOUR_ANGLES_RAD)
    harmonics = np.arange(count) - count // 2
    return (
        _local_cubics(msis.SAMPLED_LEVELS.astype(float), np.arange(float(LEVELS))),
        _local_cubics(msis.SAMPLED_LATITUDES_RAD, np.arctan2(up, 1 - np.abs(up))),
        np.cos(apart_rad[..., None] * harmonics).mean(axis=-1),
    )


@lru_cache(maxsize=512)
def _noon_table(day: int, indices: NoonIndices) -> SingleArray:
    by_level, by_latitude, by_hour = _resampling()
    table = np.zeros((LEVELS, _ROWS, _HOURS), dtype=np.float32)
    table[:, :_LATITUDES] = (
        by_latitude @ msis.noon_samples(day, indices) @ by_level.T
    ).T @ by_hour.T
    return table


def _noon_indices(day: int, weather: SpaceWeather) -> list[NoonIndices]:
    """Those of the noons at which a day begins and ends."""
    known = weather.indices(int(J2000_MJD) + day + np.arange(-1, 2))
    columns = known.f107[:-1], known.f107_mean[1:], known.ap[1:]
    return list(map(NoonIndices._make, np.column_stack(columns).tolist()))


def _three_hour_effect(day: int, weather: SpaceWeather) -> FloatArray:
    """By three-hour interval since the day's noon, and sampled level."""
    ap_3h = weather.indices(int(J2000_MJD) + day + np.arange(-2, 2)).ap_3h
    if not np.ptp(ap_3h, axis=1).any():
        return np.zeros((AP_INTERVALS, len(msis.SAMPLED_LEVELS)))
    until_noon = ap_3h.ravel()[: -AP_INTERVALS // 2]
    history = tuple(until_noon[1 - msis.AP_HISTORY - AP_INTERVALS :].tolist())
    first, last = _noon_indices(day, weather)
    return msis.three_hour_effect(day, first, last, history)


def _log_factors(day: int, weather: SpaceWeather) -> FloatArray:
    """By hour since the day's noon, and level."""
    time_s = day * DAY_S + np.arange(_HOURS) * HOUR_S
    factors = weather.correction.at(time_s).log_factor @ _CORRECTION_TO_LEVELS
    if weather.ap_3h is not None:
        before, own, after = (_three_hour_effect(day + step, weather) for step in (-1, 0, 1))
        factors += _AP_TO_HOURS @ np.vstack([before[-1], own, after[0]]) @ _resampling()[0].T
    return factors


class _Day:
    """One weather's tables for a day, each worked out when it is first needed."""

    def __init__(self, day: int, weather: SpaceWeather) -> None:
        self._day, self._noons = day, _noon_indices(day, weather)
        self._factors = _log_factors(day, weather)

    @cached_property
    def table(self) -> SingleArray:
        table = _noon_table(self._day, self._noons[0]).copy()
        table[:, _FACTOR_ROW] = self._factors.T
        return table

    @cached_property
    def log_mean(self) -> FloatArray:
        """The global mean, by hour since its noon, and level."""
        first, last = map(msis.noon_mean, (self._day, self._day + 1), self._noons)
        between = first + np.linspace(0, 1, _HOURS)[:, None] * (last - first)
        return np.asarray(between @ _resampling()[0].T + self._factors)


_kept: tuple[SpaceWeather | None, dict[int, _Day]] = None, {}


def _days_of(days: IntArray, weather: SpaceWeather) -> list[_Day]:
    """A step asks for the same few days many times over, so those of the last weather are kept."""
    global _kept
    known = _kept[1] if _kept[0] is weather and len(_kept[1]) < MOST_DAYS_KEPT else {}
    known |= {day: _Day(day, weather) for day in days.tolist() if day not in known}
    _kept = weather, known
    return [known[day] for day in days.tolist()]


def density_table(days: IntArray, weather: SpaceWeather) -> SingleArray:
    """The table for `density_at`, on the days of a table of surroundings."""
    return np.stack([day.table for day in _days_of(days, weather)])


def mean_log_density(
    time_s: FloatArray, height_km: FloatArray, weather: SpaceWeather
) -> FloatArray:
    """The log of the global mean density in kg/m³. Times and heights are broadcast together."""
    whole_days = np.floor(time_s / DAY_S).astype(np.int64)
    days = np.unique(whole_days)
    table = np.stack([day.log_mean for day in _days_of(days, weather)])
    day = np.searchsorted(days, whole_days)
    hours = (time_s - whole_days * DAY_S) / HOUR_S
    levels = np.interp(np.nan_to_num(height_km), LEVEL_HEIGHTS_KM, np.arange(LEVELS))
    hour, level = hours.astype(int).clip(0, _HOURS - 2), levels.astype(int).clip(0, LEVELS - 2)
    lower, upper = (
        table[day, hour, k] + (hours - hour) * (table[day, hour + 1, k] - table[day, hour, k])
        for k in (level, level + 1)
    )
    return np.asarray(lower + (levels - level) * (upper - lower))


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
    height, height_share = _cell(level * (LEVELS - 1), LEVELS)
    latitude, latitude_share = _cell(up * ((_LATITUDES - 1) / 2), _LATITUDES)
    hour, hour_share = _cell(around * ((_HOURS - 1) / 4), _HOURS)
    level_start = (day * LEVELS + height) * (_ROWS * _HOURS)
    start = level_start + latitude * _HOURS + hour

    log_density = singles(0.0)
    for corner in range(8):
        later, higher, north = corner >> 2, (corner >> 1) & 1, corner & 1
        offset = ((later * LEVELS + higher) * _ROWS + north) * _HOURS
        weight = day_share if later else 1.0 - day_share
        weight *= height_share if higher else 1.0 - height_share
        weight *= latitude_share if north else 1.0 - latitude_share
        before = gather(table, offset, start)
        log_density += weight * (before + hour_share * (gather(table, offset + 1, start) - before))

    since_noon, since_share = _cell(doubles(day_share) * (_HOURS - 1), _HOURS)
    start = level_start + since_noon
    for higher in range(2):
        offset = (higher * _ROWS + _FACTOR_ROW) * _HOURS
        weight = height_share if higher else 1.0 - height_share
        before = gather(table, offset, start)
        log_density += weight * (before + since_share * (gather(table, offset + 1, start) - before))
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
