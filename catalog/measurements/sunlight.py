"""When a telescope can work: a dark sky, and an object in sunlight."""

import numpy as np

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import EARTH_RADIUS_KM
from catalog.astro.frames import gcrf_to_itrf
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.measurements.geometry import north_east_up, spherical_angles
from catalog.measurements.sensors import Sensor

HIGHEST_SUN_RAD = np.radians(-12)  # the end of nautical twilight


def is_dark(sensor: Sensor, time_s: FloatArray) -> BoolArray:
    """Whether it is night at the sensor at each time."""
    sun_km = np.einsum("nij,nj->ni", gcrf_to_itrf(time_s), sun_gcrf_km(time_s))
    return np.asarray(spherical_angles(sun_km @ north_east_up(sensor).T)[1] < HIGHEST_SUN_RAD)


def is_sunlit(position_gcrf_km: FloatArray, time_s: FloatArray) -> BoolArray:
    """Whether each point is outside the Earth's shadow, taken as a cylinder."""
    sun_km = sun_gcrf_km(time_s)
    sunward_km = (position_gcrf_km * sun_km).sum(axis=1) / np.linalg.norm(sun_km, axis=1)
    aside_km2 = (position_gcrf_km**2).sum(axis=1) - sunward_km**2
    return np.asarray((sunward_km > 0) | (aside_km2 > EARTH_RADIUS_KM**2))
