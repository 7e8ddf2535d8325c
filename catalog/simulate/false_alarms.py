"""A radar's false alarms. They fall where low orbits lie, so that no height gives them away."""

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, TWO_PI
from catalog.errors import OperatorError
from catalog.jit.arrays import FloatArray
from catalog.measurements.geometry import spherical_angles, spherical_axes
from catalog.measurements.observables import SECOND_ANGLE, Measurements
from catalog.measurements.sensors import Sensor
from catalog.simulate.radar import Radar
from catalog.simulate.tracks import FALSE_ALARM, Tracks

_HEIGHTS_KM = 200.0, 2000.0
_FASTEST_KM_S = 7.0
_MOST_FALSE_ALARMS = 20_000_000  # about 4 GB while they are written


def with_false_alarms(
    tracks: Tracks, radar: Radar, scans_s: FloatArray, random: np.random.Generator
) -> Tracks:
    """The tracks among a Poisson number of single detections in each scan."""
    sensor = radar.sensor
    for from_s, until_s in radar.outages_s:
        scans_s = scans_s[(scans_s < from_s) | (scans_s >= until_s)]
    per_scan = sensor.false_alarms_per_s * radar.scan_s
    if per_scan * len(scans_s) > _MOST_FALSE_ALARMS:
        raise OperatorError(
            f"Sensor {sensor.id!r} would give more than {_MOST_FALSE_ALARMS:,} false alarms. "
            "Choose a lower rate or fewer days."
        )
    alarms_s = scans_s.repeat(random.poisson(per_scan, len(scans_s))) + radar.time_bias_s
    count = len(alarms_s)
    azimuth, elevation = _directions(sensor, count, random)
    low_km, high_km = (_range_km(elevation, height_km) for height_km in _HEIGHTS_KM)
    high_km = np.minimum(high_km, sensor.max_range_km or np.inf)
    range_km = random.uniform(np.minimum(low_km, high_km / 2), high_km)
    rate_km_s = random.uniform(-_FASTEST_KM_S, _FASTEST_KM_S, count)
    if sensor.sigma_range_rate_km_s is None:
        rate_km_s[:] = np.nan

    starts, time_s, values = tracks.measurements
    firsts = np.append(starts[:-1], len(time_s) + np.arange(count))
    lengths = np.append(np.diff(starts), np.ones(count, dtype=np.int64))
    time_s = np.append(time_s, alarms_s)
    values = np.vstack([values, np.column_stack([range_km, rate_km_s, azimuth, elevation])])
    order = np.lexsort((values[firsts, SECOND_ANGLE], time_s[firsts]))
    starts = np.append(0, np.cumsum(lengths[order]))
    rows = np.arange(len(time_s)) + np.repeat(firsts[order] - starts[:-1], lengths[order])
    origins = np.append(tracks.object, np.full(count, FALSE_ALARM))[order]
    return Tracks(sensor, Measurements(starts, time_s[rows], values[rows]), origins)


def _range_km(elevation_rad: FloatArray, height_km: float) -> FloatArray:
    rise_km = EARTH_RADIUS_KM * np.sin(elevation_rad)
    return np.asarray(np.sqrt(rise_km**2 + height_km * (2 * EARTH_RADIUS_KM + height_km)) - rise_km)


def _directions(
    sensor: Sensor, count: int, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Azimuths and elevations, spread evenly over the field of regard."""
    if fence := sensor.fence:
        across, out = random.uniform(-0.5, 0.5, (2, count))
        in_fan = spherical_axes(across * fence.width_rad, out * fence.thickness_rad)[:, 0]
        fan = spherical_axes(np.array([fence.azimuth_rad]), np.array([fence.elevation_rad]))[0]
        return spherical_angles(in_fan @ fan)
    first, last = sensor.azimuth_rad or (0.0, TWO_PI)
    azimuth = random.uniform(first, last + TWO_PI * (last < first), count) % TWO_PI
    lowest, highest = np.sin(sensor.elevation_rad or (0.0, np.pi / 2))
    return azimuth, np.arcsin(random.uniform(lowest, highest, count))
