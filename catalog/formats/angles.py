"""Directions as files give them, turned into the pair of angles that their sensor stores."""

import math

import erfa
import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.astro.frames import east_north_up, gcrf_to_itrf
from catalog.formats.errors import FormatError
from catalog.jit.arrays import FloatArray, IntArray
from catalog.measurements.sensors import Sensor

_ROUNDING_RAD = 1e-4  # 6.2832 is over a full turn


def to_sensor_angles(
    sensor: Sensor,
    time_s: FloatArray,
    azimuth_elevation: FloatArray,
    ra_dec: FloatArray,
    lines: IntArray,
) -> FloatArray:
    """Azimuth and elevation for a radar, and RA and Dec for a telescope, from either (n, 2)."""
    check_angles(azimuth_elevation, ("azimuth", "elevation"), lines)
    check_angles(ra_dec, ("right ascension", "declination"), lines)
    radar = sensor.kind == "radar"
    own, other = (azimuth_elevation, ra_dec) if radar else (ra_dec, azimuth_elevation)
    angles = own.copy()
    rows = np.flatnonzero(np.isnan(own).all(axis=1) & ~np.isnan(other).all(axis=1))
    if len(rows):
        for row in rows[np.isnan(other[rows]).any(axis=1)][:1]:
            raise FormatError("one angle of a pair is missing", lines[row])
        rotations = gcrf_to_horizon(sensor, time_s[rows])
        angles[rows] = rotate_angles(rotations if radar else rotations.mT, other[rows])
    angles[:, 0] %= TWO_PI
    angles[:, 1] = np.clip(angles[:, 1], -math.pi / 2, math.pi / 2)
    return angles


def check_angles(angles: FloatArray, names: tuple[str, str], lines: IntArray) -> None:
    """Refuse a longitude beyond a full turn, or a latitude beyond the pole."""
    for column, name, limit in zip(angles.T, names, (TWO_PI, math.pi / 2), strict=True):
        for row in np.flatnonzero(np.abs(column) > limit + _ROUNDING_RAD)[:1]:
            raise FormatError(
                f"the {name} is {math.degrees(column[row]):.6g} degrees, beyond "
                f"{math.degrees(limit):.0f}: check its unit and the order of the angles",
                lines[row],
            )


def gcrf_to_horizon(sensor: Sensor, time_s: FloatArray) -> FloatArray:
    """Matrices from GCRF to north, east and up, on which axes azimuth is a plain longitude."""
    axes = east_north_up(sensor.latitude_rad, sensor.longitude_rad)[[1, 0, 2]]
    return np.asarray(axes @ gcrf_to_itrf(time_s))


def rotate_angles(rotations: FloatArray, angles: FloatArray) -> FloatArray:
    """Longitudes and latitudes (n, 2) on other axes."""
    longitude, latitude = erfa.c2s(erfa.rxp(rotations, erfa.s2c(*angles.T)))
    return np.column_stack([longitude % TWO_PI, latitude])
