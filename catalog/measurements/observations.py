"""What a sensor measures of a state, with partials: the measurement model as the fits use it.

An observation is one row: the time from the tracklet's epoch, the site's state, three axes (the
measured line of sight and the directions in which its two angles grow), a delay, and four
values. An observation with no angles has the zenith for its line of sight. Its range could not be
freed of the troposphere, so it has the delay at the zenith, and the model adds that by elevation.
Angles are compared as components along those axes, so nothing wraps and the zenith is no pole.
"""

import math

import numpy as np

from catalog.astro.constants import LIGHT_KM_S
from catalog.astro.short_arc import (
    Vector,
    coast,
    dot,
    gravity_km_s2,
    plus,
    tide_per_s2,
    times,
    vector,
)
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import lean_kernel
from catalog.measurements.geometry import site_states_cirs, sky_axes_cirs
from catalog.measurements.observables import (
    FIRST_ANGLE,
    RANGE,
    RANGE_RATE,
    SECOND_ANGLE,
    Measurements,
)
from catalog.measurements.sensors import Sensor
from catalog.measurements.troposphere import air_mass

OFFSET, SITE, SITE_VELOCITY = 0, 1, 4
LINE_OF_SIGHT, FIRST_ANGLE_AXIS, SECOND_ANGLE_AXIS = 7, 10, 13
ZENITH_DELAY, VALUES = 16, 17
OBSERVATION_WIDTH = 21
# The columns of a comparison, after the six partials by the state at the epoch.
BY_TIME, PREDICTED = 6, 7
COMPARISON_WIDTH = 8


def _steady_axes(axes: FloatArray, starts: IntArray, *, along_motion: bool) -> None:
    """Carry one pair of axes along each tracklet, where east and north would swing at a pole.

    They are east and north at its middle, or else along its motion and across it.
    """
    pole = axes[(starts[:-1] + starts[1:]) // 2, 2]
    if along_motion:
        normal = np.cross(axes[starts[:-1], 0], axes[starts[1:] - 1, 0])
        pole = np.where(np.linalg.norm(normal, axis=1, keepdims=True) > 1e-12, normal, pole)
    first = np.cross(np.repeat(pole, np.diff(starts), axis=0), axes[:, 0])
    axes[:, 1] = first / np.linalg.norm(first, axis=1, keepdims=True)
    axes[:, 2] = np.cross(axes[:, 0], axes[:, 1])


def to_observations(
    sensor: Sensor, measurements: Measurements, epoch_s: FloatArray, zenith_delay_km: float = 0.0
) -> FloatArray:
    """An observation for each detection, given each tracklet's epoch."""
    time_s, values = measurements.time_s, measurements.values
    angles = values[:, [FIRST_ANGLE, SECOND_ANGLE]]
    blind = np.isnan(angles.sum(axis=1))
    axes = sky_axes_cirs(sensor, time_s, *np.where(blind[:, None], [0.0, math.pi / 2], angles).T)
    if sensor.kind == "optical":
        _steady_axes(axes, measurements.starts, along_motion=bool(sensor.sigma_time_s))
    return np.column_stack([
        time_s - np.repeat(epoch_s, np.diff(measurements.starts)),
        site_states_cirs(sensor, time_s),
        axes.reshape(-1, 9),
        blind * zenith_delay_km * (sensor.kind == "radar"),
        values[:, [RANGE, RANGE_RATE]],
        np.where(blind[:, None], np.nan, np.zeros_like(angles)),
    ])  # fmt: skip


@lean_kernel
def _carry_to_epoch(
    by_position: Vector, by_velocity: Vector, origin: Vector, offset_s: float, row: FloatArray
) -> None:
    """Turn partials by the state at the observation into partials by the state at the epoch."""
    pull, lag = tide_per_s2(origin, by_position), tide_per_s2(origin, by_velocity)
    for k in range(3):
        row[k] = by_position[k] + offset_s * (lag[k] + 0.5 * offset_s * pull[k])
        row[3 + k] = by_velocity[k] + offset_s * (
            by_position[k] + offset_s * (0.5 * lag[k] + offset_s * pull[k] / 6)
        )


@lean_kernel
def compare(state: FloatArray, observation: FloatArray, comparison: FloatArray) -> None:
    """Fill a row for each observable: its partials, its rate and its predicted value."""
    origin, offset_s = vector(state, 0), observation[OFFSET]
    position, velocity = coast(origin, vector(state, 3), offset_s)
    site, site_velocity = vector(observation, SITE), vector(observation, SITE_VELOCITY)
    gravity, line = gravity_km_s2(position), plus(position, -1.0, site)
    light_s = math.sqrt(dot(line, line)) / LIGHT_KM_S
    line = plus(line, -light_s, velocity)
    motion = plus(plus(velocity, -light_s, gravity), -1.0, site_velocity)
    distance = math.sqrt(dot(line, line))
    sight = times(1 / distance, line)
    # The mean of the paths up and down is the distance from where the site was at the bounce.
    path = plus(line, light_s, site_velocity)
    range_km = math.sqrt(dot(path, path))
    closing = dot(path, motion) / range_km
    turning = times(1 / distance, plus(motion, -closing, sight))
    still = (0.0, 0.0, 0.0)

    _carry_to_epoch(sight, still, origin, offset_s, comparison[RANGE])
    comparison[RANGE, BY_TIME], comparison[RANGE, PREDICTED] = closing, range_km
    _carry_to_epoch(turning, sight, origin, offset_s, comparison[RANGE_RATE])
    comparison[RANGE_RATE, BY_TIME] = dot(turning, motion) + dot(sight, gravity)
    comparison[RANGE_RATE, PREDICTED] = closing * (1 - closing / LIGHT_KM_S)
    measured = vector(observation, LINE_OF_SIGHT)
    if observation[ZENITH_DELAY] != 0:
        sine, sine_rate = dot(sight, measured), dot(turning, measured)
        slant, second_later = air_mass(sine), air_mass(sine + sine_rate)
        comparison[RANGE, PREDICTED] += observation[ZENITH_DELAY] * slant
        comparison[RANGE_RATE, PREDICTED] += observation[ZENITH_DELAY] * (second_later - slant)
    # A stereographic projection: the angle itself when small, and never small behind the sensor.
    stretch = 2 / (1 + dot(sight, measured))
    for angle in (FIRST_ANGLE, SECOND_ANGLE):
        axis = vector(observation, FIRST_ANGLE_AXIS if angle == FIRST_ANGLE else SECOND_ANGLE_AXIS)
        value = stretch * dot(sight, axis)
        slope = plus(axis, -0.5 * value, measured)
        across = times(stretch / distance, plus(slope, -dot(slope, sight), sight))
        _carry_to_epoch(across, still, origin, offset_s, comparison[angle])
        comparison[angle, BY_TIME], comparison[angle, PREDICTED] = dot(across, motion), value
