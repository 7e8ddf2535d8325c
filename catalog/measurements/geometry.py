"""Where a sensor is, which way its angles point, and what it can see."""

import numpy as np

from catalog.astro.constants import EARTH_ROTATION_RAD_S, TWO_PI
from catalog.astro.frames import cirs_to_itrf, east_north_up, gcrf_to_cirs, geodetic_to_itrf
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.sensors import Fence, Sensor


def site_itrf_km(sensor: Sensor) -> FloatArray:
    """The sensor's Earth-fixed position."""
    return geodetic_to_itrf(sensor.latitude_rad, sensor.longitude_rad, sensor.altitude_km)


def north_east_up(sensor: Sensor) -> FloatArray:
    """Rows in ITRF, in the order that makes azimuth a longitude and elevation a latitude."""
    return east_north_up(sensor.latitude_rad, sensor.longitude_rad)[[1, 0, 2]]


def site_states_cirs(sensor: Sensor, time_s: FloatArray) -> FloatArray:
    """The sensor's position and velocity at each time."""
    states = np.zeros((len(time_s), 6))
    states[:, :3] = np.einsum("i,nij->nj", site_itrf_km(sensor), cirs_to_itrf(time_s))
    states[:, 3] = -EARTH_ROTATION_RAD_S * states[:, 1]
    states[:, 4] = EARTH_ROTATION_RAD_S * states[:, 0]
    return states


def angle_frames_cirs(sensor: Sensor, time_s: FloatArray) -> FloatArray:
    """The axes against which the sensor gives its two angles, as rows in CIRS."""
    if sensor.kind == "radar":
        return north_east_up(sensor) @ cirs_to_itrf(time_s)
    return gcrf_to_cirs(time_s).transpose(0, 2, 1)


def spherical_axes(longitude_rad: FloatArray, latitude_rad: FloatArray) -> FloatArray:
    """Rows: the direction with these angles, and the unit vectors along which each angle grows."""
    sin_lon, cos_lon = np.sin(longitude_rad), np.cos(longitude_rad)
    sin_lat, cos_lat = np.sin(latitude_rad), np.cos(latitude_rad)
    rows = (
        (cos_lat * cos_lon, cos_lat * sin_lon, sin_lat),
        (-sin_lon, cos_lon, np.zeros_like(sin_lon)),
        (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat),
    )
    return np.stack([part for row in rows for part in row], axis=-1).reshape(-1, 3, 3)


def spherical_angles(vectors: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The longitude, from 0 to 2 pi, and the latitude of each vector."""
    x, y, z = vectors.T
    return np.arctan2(y, x) % TWO_PI, np.arctan2(z, np.hypot(x, y))


def sky_axes_cirs(
    sensor: Sensor, time_s: FloatArray, longitude_rad: FloatArray, latitude_rad: FloatArray
) -> FloatArray:
    """Rows in CIRS: the line of sight, and the unit vectors along which each angle grows.

    The angles are azimuth and elevation for a radar, right ascension and declination otherwise.
    """
    return spherical_axes(longitude_rad, latitude_rad) @ angle_frames_cirs(sensor, time_s)


def noise_factor(sensor: Sensor, range_km: FloatArray) -> FloatArray:
    """What the sensor's sigmas are multiplied by at each range; 1 where the range is NaN."""
    if not sensor.noise_by_range_km:
        return np.ones(np.shape(range_km))
    ranges_km, factors = np.transpose(sensor.noise_by_range_km)
    return np.where(np.isnan(range_km), 1.0, np.interp(range_km, ranges_km, factors))


def in_field_of_regard(
    sensor: Sensor,
    range_km: FloatArray,
    azimuth_rad: FloatArray,
    elevation_rad: FloatArray,
    margin_rad: float | FloatArray = 0.0,
) -> BoolArray:
    """Whether the sensor can see each point. A positive margin widens the field on the sky.

    A sensor that states no elevations sees down to its horizon.
    """
    lowest_rad, highest_rad = sensor.elevation_rad or (0.0, np.pi / 2)
    inside = (elevation_rad >= lowest_rad - margin_rad) & (
        elevation_rad <= highest_rad + margin_rad
    )
    if sensor.max_range_km is not None:
        inside &= range_km <= sensor.max_range_km
    if sensor.fence is not None:
        inside &= _in_fence(sensor.fence, azimuth_rad, elevation_rad, margin_rad)
    elif sensor.azimuth_rad is not None:
        first_rad, last_rad = sensor.azimuth_rad
        width_rad = last_rad - first_rad + (TWO_PI if last_rad < first_rad else 0.0)
        if width_rad < TWO_PI:
            off_centre_rad = (azimuth_rad - first_rad - width_rad / 2 + np.pi) % TWO_PI - np.pi
            beyond_rad = np.clip(np.abs(off_centre_rad) - width_rad / 2, -np.pi / 2, np.pi / 2)
            inside &= np.arcsin(np.sin(beyond_rad) * np.cos(elevation_rad)) <= margin_rad
    return inside


def _in_fence(
    fence: Fence, azimuth_rad: FloatArray, elevation_rad: FloatArray, margin_rad: float | FloatArray
) -> BoolArray:
    fan = spherical_axes(np.array([fence.azimuth_rad]), np.array([fence.elevation_rad]))[0]
    along, across, out = fan @ spherical_axes(azimuth_rad, elevation_rad)[:, 0].T
    in_width = np.abs(np.arctan2(across, along)) <= fence.width_rad / 2 + margin_rad
    out_rad = np.arctan2(out, np.hypot(along, across))
    return np.asarray(in_width & (np.abs(out_rad) <= fence.thickness_rad / 2 + margin_rad))
