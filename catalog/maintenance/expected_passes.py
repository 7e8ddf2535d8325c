"""When orbits cross a sensor's field of regard."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import EARTH_ROTATION_RAD_S
from catalog.astro.elements import is_ellipse, semi_major_axis_km
from catalog.astro.parameters import ELEMENTS, EX, EY, MOTION
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.geometry import in_field_of_regard, site_states_cirs, sky_axes_cirs
from catalog.measurements.sensors import Sensor

DECAY_SLACK = 1.05  # an orbit gains speed as it sinks


class Views(NamedTuple):
    """Instants at which an orbit is in a sensor's field, by orbit and then time."""

    orbit: IntArray
    instant: IntArray
    range_km: FloatArray
    azimuth_rad: FloatArray
    elevation_rad: FloatArray


@lean_kernel
def _fastest_km_s(orbit: FloatArray) -> float:
    """A bound on the speed over the turning Earth: that at perigee, and the frame's at apogee."""
    axis_km, shape = semi_major_axis_km(orbit[MOTION]), math.hypot(orbit[EX], orbit[EY])
    perigee_rad_s = orbit[MOTION] * math.sqrt((1 + shape) / (1 - shape))
    return float(DECAY_SLACK * axis_km * (perigee_rad_s + EARTH_ROTATION_RAD_S * (1 + shape)))


@kernel
def _within_limits(
    orbits: Orbits, rates: FloatArray, time_s: FloatArray, sites: FloatArray, axes: FloatArray,
    lowest_sine: float, farthest_km: float,
) -> FloatArray:  # fmt: skip
    """The views over an elevation and within a range. Time in which none can begin is skipped."""
    found, mean, state = [0.0][:0], np.empty(ELEMENTS), np.empty(6)
    step_s = time_s[1] - time_s[0] if len(time_s) > 1 else 1.0
    for row in range(len(rates)):
        instant, fastest_km_s = 0, _fastest_km_s(orbits.parameters[row])
        while instant < len(time_s):
            drift(orbits.parameters[row], rates[row], time_s[instant] - orbits.epoch_s[row], mean)
            if not is_ellipse(mean):
                break
            mean_to_state(mean, state)
            line = plus(vector(state, 0), -1.0, vector(sites[instant], 0))
            north, east, up = (
                dot(line, vector(axes[instant, 0], 0)),
                dot(line, vector(axes[instant, 1], 0)),
                dot(line, vector(axes[instant, 2], 0)),
            )
            range_km = math.sqrt(dot(line, line))
            outside_km = max(
                (range_km * lowest_sine - up) / (1 + lowest_sine), range_km - farthest_km
            )
            if outside_km <= 0:
                for value in (
                    float(row),
                    float(instant),
                    range_km,
                    math.atan2(east, north),
                    math.asin(up / range_km),
                ):
                    found.append(value)
            instant += max(1, int(outside_km / fastest_km_s / step_s))
    return np.array(found)


def views(sensor: Sensor, orbits: Orbits, rates: FloatArray, time_s: FloatArray) -> Views:
    """The instants of an even series at which the analytic model has each orbit in the field."""
    level = np.zeros(len(time_s))
    axes = np.ascontiguousarray(sky_axes_cirs(replace(sensor, kind="radar"), time_s, level, level))
    sites = np.ascontiguousarray(site_states_cirs(sensor, time_s))
    lowest_rad = max(sensor.elevation_rad[0], 0.0) if sensor.elevation_rad else 0.0
    limits = math.sin(lowest_rad), float(sensor.max_range_km or math.inf)
    table = _within_limits(orbits, rates, time_s, sites, axes, *limits).reshape(-1, 5)
    table[:, 3] %= 2 * math.pi
    rows = table[in_field_of_regard(sensor, *table[:, 2:].T)].T
    return Views(rows[0].astype(np.int64), rows[1].astype(np.int64), *rows[2:])


def pass_starts(seen: Views) -> IntArray:
    """The row at which each unbroken run of views begins, and one past the last."""
    broken = (np.diff(seen.orbit, prepend=-1) != 0) | (np.diff(seen.instant, prepend=-2) != 1)
    return np.append(np.flatnonzero(broken), len(seen.orbit))
