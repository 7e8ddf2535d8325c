"""What a sensor without noise would measure.

Range is half the round-trip light path, and range rate its derivative by the time of reception.
The angles point from the sensor at reception to the object when the signal left it.
"""

import numpy as np

from catalog.astro.constants import LIGHT_KM_S, MU_KM3_S2
from catalog.astro.frames import gcrf_to_cirs, rotate_states
from catalog.jit.arrays import FloatArray
from catalog.measurements.geometry import angle_frames_cirs, site_states_cirs, spherical_angles
from catalog.measurements.observables import (
    FIRST_ANGLE,
    OBSERVABLES,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
)
from catalog.measurements.sensors import Sensor


def _dot(first: FloatArray, second: FloatArray) -> FloatArray:
    return np.asarray(np.einsum("ni,ni->n", first, second))[:, None]


def _light_time_s(apart_km: FloatArray, velocity_km_s: FloatArray) -> FloatArray:
    """The root of |apart - velocity t| = c t: how long ago a moving source sent what arrives."""
    along = _dot(apart_km, velocity_km_s)
    closing = LIGHT_KM_S**2 - _dot(velocity_km_s, velocity_km_s)
    return np.asarray((np.sqrt(along**2 + closing * _dot(apart_km, apart_km)) - along) / closing)


def observe(sensor: Sensor, time_s: FloatArray, states_gcrf: FloatArray) -> FloatArray:
    """Range, range rate and the two angles, from the object's states at the times of reception."""
    states = rotate_states(gcrf_to_cirs(time_s), states_gcrf)
    site = site_states_cirs(sensor, time_s)
    position, site_position, site_velocity = states[:, :3], site[:, :3], site[:, 3:]

    down_s = _light_time_s(position - site_position, states[:, 3:])
    gravity = -MU_KM3_S2 * position / _dot(position, position) ** 1.5
    velocity = states[:, 3:] - gravity * down_s
    down = position - (states[:, 3:] + velocity) / 2 * down_s - site_position
    up_s = _light_time_s(-down - site_velocity * down_s, site_velocity)
    up = down + site_velocity * (down_s + up_s)
    down_km, up_km = np.sqrt(_dot(down, down)), np.sqrt(_dot(up, up))

    # Each leg's rate feeds back on itself, because it moves the instant at which the leg began.
    relative = velocity - site_velocity
    down_rate = _dot(down, relative) / (down_km + _dot(down, velocity) / LIGHT_KM_S)
    up_rate = _dot(up, relative) / (up_km - _dot(up, site_velocity) / LIGHT_KM_S)
    up_rate *= 1 - down_rate / LIGHT_KM_S

    values = np.empty((len(time_s), OBSERVABLES))
    values[:, RANGE] = (down_km + up_km)[:, 0] / 2
    values[:, RANGE_RATE] = (down_rate + up_rate)[:, 0] / 2
    values[:, FIRST_ANGLE], values[:, SECOND_ANGLE] = spherical_angles(
        np.einsum("nij,nj->ni", angle_frames_cirs(sensor, time_s), down)
    )
    return values
