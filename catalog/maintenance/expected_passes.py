"""When orbits cross a sensor's field of regard."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import is_ellipse
from catalog.astro.parameters import ELEMENTS
from catalog.astro.secular import drift
from catalog.astro.short_arc import dot, plus, vector
from catalog.astro.short_period import mean_to_state
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.measurements.geometry import in_field_of_regard, site_states_cirs, sky_axes_cirs
from catalog.measurements.sensors import Sensor

FASTEST_KM_S = 11.5


class Views(NamedTuple):
    """Instants at which an orbit is above a sensor's horizon, by orbit and then time."""

    orbit: IntArray
    instant: IntArray
    range_km: FloatArray
    azimuth_rad: FloatArray
    elevation_rad: FloatArray


@kernel
def _above_horizon(
    orbits: Orbits, rates: FloatArray, time_s: FloatArray, sites: FloatArray, axes: FloatArray
) -> FloatArray:
    found, mean, state = [0.0][:0], np.empty(ELEMENTS), np.empty(6)
    step_s = time_s[1] - time_s[0] if len(time_s) > 1 else 1.0
    for row in range(len(rates)):
        instant = 0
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
            if up > 0:
                level = math.hypot(north, east)
                for value in (
                    float(row),
                    float(instant),
                    math.hypot(level, up),
                    math.atan2(east, north),
                    math.atan2(up, level),
                ):
                    found.append(value)
            instant += max(1, int(-up / FASTEST_KM_S / step_s))
    return np.array(found)


def views(sensor: Sensor, orbits: Orbits, rates: FloatArray, time_s: FloatArray) -> Views:
    """The instants of an even series at which the analytic model has each orbit in the field."""
    level = np.zeros(len(time_s))
    axes = np.ascontiguousarray(sky_axes_cirs(replace(sensor, kind="radar"), time_s, level, level))
    table = _above_horizon(
        orbits, rates, time_s, np.ascontiguousarray(site_states_cirs(sensor, time_s)), axes
    ).reshape(-1, 5)
    table[:, 3] %= 2 * math.pi
    rows = table[in_field_of_regard(sensor, *table[:, 2:].T)].T
    return Views(rows[0].astype(np.int64), rows[1].astype(np.int64), *rows[2:])


def pass_starts(seen: Views) -> IntArray:
    """The row at which each unbroken run of views begins, and one past the last."""
    broken = (np.diff(seen.orbit, prepend=-1) != 0) | (np.diff(seen.instant, prepend=-2) != 1)
    return np.append(np.flatnonzero(broken), len(seen.orbit))
