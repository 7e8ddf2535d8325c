"""Rotations between GCRF, CIRS, ITRF and TEME (the IERS's CIO-based chain, by ERFA).

Each function of time takes a 1-D array and returns one 3x3 matrix for each instant. CIRS has the
Earth's axis as its z axis and does not turn with the Earth. The celestial pole offsets and the
tidal terms, a few centimetres together, are left out.
"""

import math

import erfa
import numpy as np

from catalog.astro.constants import DAY_S, WGS84_FLATTENING, WGS84_RADIUS_KM
from catalog.astro.earth_orientation import earth_orientation
from catalog.astro.time import J2000_JD, tt_days
from catalog.astro.time_grid import TimeGrid
from catalog.jit.arrays import FloatArray

_PRECESSION_NUTATION = TimeGrid(lambda time_s: erfa.c2i06a(J2000_JD, tt_days(time_s)))


def _ut1_days(time_s: FloatArray) -> FloatArray:
    table = earth_orientation()
    return np.asarray((time_s + np.interp(time_s, table.time_s, table.ut1_minus_tai_s)) / DAY_S)


def earth_rotation_angle_rad(time_s: FloatArray) -> FloatArray:
    """The angle from the x axis of CIRS to the prime meridian."""
    return np.asarray(erfa.era00(J2000_JD, _ut1_days(time_s)))


def polar_motion_rad(time_s: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The coordinates x and y of the Earth's axis in ITRF, y being counted westwards."""
    table = earth_orientation()
    return (
        np.asarray(np.interp(time_s, table.time_s, table.pole_x_rad)),
        np.asarray(np.interp(time_s, table.time_s, table.pole_y_rad)),
    )


def earth_orientation_age_days(time_s: float) -> float:
    """For how long the table's last values have been held at this instant; 0 inside the table."""
    return max(0.0, float(time_s - earth_orientation().time_s[-1]) / DAY_S)


def _about_z(angle_rad: FloatArray) -> FloatArray:
    """Rotations of the axes, anticlockwise about z."""
    rotations = np.zeros((len(angle_rad), 3, 3))
    rotations[:, 0, 0] = rotations[:, 1, 1] = np.cos(angle_rad)
    rotations[:, 0, 1] = np.sin(angle_rad)
    rotations[:, 1, 0] = -rotations[:, 0, 1]
    rotations[:, 2, 2] = 1.0
    return rotations


def gcrf_to_cirs(time_s: FloatArray) -> FloatArray:
    """Frame bias, precession and nutation (IAU 2006/2000A)."""
    return _PRECESSION_NUTATION(time_s).reshape(-1, 3, 3)


def cirs_to_itrf(time_s: FloatArray) -> FloatArray:
    """Earth rotation, then polar motion to first order (the second is under 0.1 mm)."""
    rotations = _about_z(earth_rotation_angle_rad(time_s))
    x_rad, y_rad = polar_motion_rad(time_s)
    rotations[:, 0, 2] = x_rad
    rotations[:, 1, 2] = -y_rad
    for axis in range(2):
        rotations[:, 2, axis] = y_rad * rotations[:, 1, axis] - x_rad * rotations[:, 0, axis]
    return rotations


def gcrf_to_itrf(time_s: FloatArray) -> FloatArray:
    """From the celestial frame to the Earth-fixed one."""
    return cirs_to_itrf(time_s) @ gcrf_to_cirs(time_s)


def teme_to_gcrf(time_s: FloatArray) -> FloatArray:
    """From the frame of SGP4, which the 1982 mean sidereal time ties to the Earth."""
    ut1_days = _ut1_days(time_s)
    teme_to_cirs = _about_z(erfa.gmst82(J2000_JD, ut1_days) - erfa.era00(J2000_JD, ut1_days))
    return gcrf_to_cirs(time_s).transpose(0, 2, 1) @ teme_to_cirs


def rotate_states(rotations: FloatArray, states: FloatArray) -> FloatArray:
    """Rotate positions and velocities alike, which is valid between non-rotating frames."""
    return (states.reshape(-1, 2, 3) @ rotations.transpose(0, 2, 1)).reshape(-1, 6)


def geodetic_to_itrf(latitude_rad: float, longitude_rad: float, altitude_km: float) -> FloatArray:
    """The position in km of a place given on the WGS84 ellipsoid."""
    return np.asarray(
        erfa.gd2gce(WGS84_RADIUS_KM, WGS84_FLATTENING, longitude_rad, latitude_rad, altitude_km)
    )


def east_north_up(latitude_rad: float, longitude_rad: float) -> FloatArray:
    """The axes of a place's horizon, as rows in ITRF."""
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )
