"""Lunisolar, J22 and radiation-pressure perturbations of a high orbit's mean elements.

This is a drift-kick-drift splitting. The perturbations act as small impulses (kicks), through
Gauss's variational equations in equinoctial elements, with the secular drift in between. "Tides"
here are the third-body accelerations, not the solid Earth's or the oceans'.
"""

import math

import numpy as np

from catalog.astro.constants import (
    EARTH_RADIUS_KM,
    EARTH_ROTATION_RAD_S,
    MOON_MU_KM3_S2,
    MU_KM3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MU_KM3_S2,
    TWO_PI,
)
from catalog.astro.elements import (
    bare_ix,
    eccentric_longitude_rad,
    is_ellipse,
    is_mirrored,
    plane_axes,
    semi_major_axis_km,
    wrapped,
)
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, RADIATION
from catalog.astro.secular import BODIES_STEP_S, ForceEnvironment, drift
from catalog.astro.short_arc import Vector, dot, plus, times, vector
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel

KICKS_PER_REVOLUTION = 20  # evenly spaced in the eccentric anomaly
LOWEST_APOGEE_KM = 12000.0  # from the centre; below it the tides are lost in the model's own error
RESONANT_PERIGEE_KM = 20000.0  # lower down, the ellipticity averages out, and kicks would alias it
J22, J22_LONGITUDE_RAD = 1.8156e-6, math.radians(-14.93)
ROTATION_AT_J2000_RAD = 4.8923  # good to 0.02°, with time in TAI


@lean_kernel
def feels_tides(orbit: FloatArray) -> bool:
    """Whether an orbit goes high enough for `tidal_offsets` to matter."""
    apogee_km = semi_major_axis_km(orbit[MOTION]) * (1 + math.hypot(orbit[EX], orbit[EY]))
    return apogee_km > LOWEST_APOGEE_KM


@kernel
def _tide_km_s2(mu_km3_s2: float, body: Vector, position: Vector) -> Vector:
    apart = plus(body, -1.0, position)
    near, far = dot(apart, apart), dot(body, body)
    pull = times(mu_km3_s2 / (near * math.sqrt(near)), apart)
    return plus(pull, -mu_km3_s2 / (far * math.sqrt(far)), body)


@kernel
def _ellipticity_km_s2(position: Vector, time_s: float) -> Vector:
    """The gradient of 3 μ J22 R² (x² - y²) / r⁵, with x along the equator's long axis."""
    angle_rad = ROTATION_AT_J2000_RAD + J22_LONGITUDE_RAD + EARTH_ROTATION_RAD_S * time_s
    sin, cos = math.sin(angle_rad), math.cos(angle_rad)
    x, y = cos * position[0] + sin * position[1], cos * position[1] - sin * position[0]
    radius2 = dot(position, position)
    scale = 3 * MU_KM3_S2 * J22 * EARTH_RADIUS_KM**2 / (radius2 * radius2 * math.sqrt(radius2))
    level = (2 * (x * cos + y * sin), 2 * (x * sin - y * cos), 0.0)
    return times(scale, plus(level, -5 * (x * x - y * y) / radius2, position))


@lean_kernel
def _push_km_s2(
    environment: ForceEnvironment, position: Vector, time_s: float, radiation_m2_kg: float
) -> Vector:
    place = (time_s - environment.bodies_from_s) / BODIES_STEP_S
    row = int(min(max(place, 0.0), len(environment.bodies) - 2))
    part, before, after = (
        min(max(place - row, 0.0), 1.0),
        environment.bodies[row],
        environment.bodies[row + 1],
    )
    sun = plus(times(1 - part, vector(before, 0)), part, vector(after, 0))
    moon = plus(times(1 - part, vector(before, 3)), part, vector(after, 3))
    tide = plus(
        _tide_km_s2(SUN_MU_KM3_S2, sun, position), 1.0, _tide_km_s2(MOON_MU_KM3_S2, moon, position)
    )
    return plus(tide, -1e-3 * SOLAR_PRESSURE_N_M2 * radiation_m2_kg / math.sqrt(dot(sun, sun)), sun)


@lean_kernel
def _kick(
    mean: FloatArray,
    environment: ForceEnvironment,
    time_s: float,
    step_s: float,
    radiation_m2_kg: float,
) -> float:
    """Give the elements the impulse of one step. Returns the radius over the semi-major axis."""
    motion, ex, ey, ix, iy = mean[MOTION], mean[EX], mean[EY], mean[IX], mean[IY]
    axis, eta = semi_major_axis_km(motion), math.sqrt(1 - ex * ex - ey * ey)
    eccentric = eccentric_longitude_rad(ex, ey, wrapped(mean[MEAN_LONGITUDE]))
    sin, cos = math.sin(eccentric), math.cos(eccentric)
    stretch, lag = 1 - ex * cos - ey * sin, (ex * sin - ey * cos) / (1 + eta)
    x, y = axis * (cos - ex + ey * lag), axis * (sin - ey - ex * lag)
    speed, gain = axis * motion / stretch, (1 - stretch) / (1 + eta)
    vx, vy = speed * (ey * gain - sin), speed * (cos - ex * gain)
    fx, fy, fz, gx, gy, gz = plane_axes(ix, iy)
    position = plus(times(x, (fx, fy, fz)), y, (gx, gy, gz))
    push = _push_km_s2(environment, position, time_s, radiation_m2_kg)
    if axis * (1 - math.hypot(ex, ey)) > RESONANT_PERIGEE_KM:
        push = plus(push, 1.0, _ellipticity_km_s2(position, time_s))
    ax, ay = step_s * dot(push, (fx, fy, fz)), step_s * dot(push, (gx, gy, gz))
    across = step_s * dot(push, (fy * gz - fz * gy, fz * gx - fx * gz, fx * gy - fy * gx))
    power, lift, climb, area = vx * ax + vy * ay, x * ax + y * ay, x * vx + y * vy, motion * axis**2
    if is_mirrored(ix, iy):
        across, ix = -across, bare_ix(ix, iy)
    twist = (ix * y - iy * x) * across / area
    by_ex = (2 * power * x - lift * vx - climb * ax) / MU_KM3_S2 - ey * twist / eta
    by_ey = (2 * power * y - lift * vy - climb * ay) / MU_KM3_S2 + ex * twist / eta
    tilt = (1 + ix * ix + iy * iy) * across / (2 * area * eta)
    mean[MOTION] -= 3 * power / area
    mean[EX], mean[EY] = ex + by_ex, ey + by_ey
    mean[IX], mean[IY] = mean[IX] + tilt * x, iy + tilt * y
    mean[MEAN_LONGITUDE] += twist - 2 * lift / area + (ex * by_ey - ey * by_ex) / (1 + eta)
    return stretch


@kernel
def tidal_offsets(
    orbit: FloatArray,
    rates: FloatArray,
    environment: ForceEnvironment,
    epoch_s: float,
    time_s: FloatArray,
) -> FloatArray:
    """What to add to `drift`'s elements at each time, given in any order. Zero for a low orbit.

    Radiation pressure is among the kicks, so that it follows the Sun; `drift` holds the Sun fixed.
    """
    offsets, plain = np.zeros((len(time_s), ELEMENTS)), np.empty(ELEMENTS)
    if not (is_ellipse(orbit) and feels_tides(orbit)):
        return offsets
    for sense in (-1.0, 1.0):
        mean, reached_s, stretch = orbit.copy(), 0.0, 1.0
        mean[RADIATION] = 0.0
        while True:
            goal_s = math.inf
            for at_s in time_s:
                ahead_s = sense * (at_s - epoch_s)
                goal_s = ahead_s if reached_s < ahead_s < goal_s else goal_s
            if math.isinf(goal_s):
                break
            owed_s = 0.0
            while reached_s < goal_s and is_ellipse(mean):
                usual_s = stretch * TWO_PI / (KICKS_PER_REVOLUTION * orbit[MOTION])
                step_s = min(usual_s, goal_s - reached_s)
                drift(mean, rates, sense * (owed_s + 0.5 * step_s), mean)
                middle_s = epoch_s + sense * (reached_s + 0.5 * step_s)
                stretch = _kick(mean, environment, middle_s, sense * step_s, orbit[RADIATION])
                owed_s, reached_s = (
                    0.5 * step_s,
                    reached_s + step_s if step_s == usual_s else goal_s,
                )
            drift(mean, rates, sense * owed_s, mean)
            drift(orbit, rates, sense * goal_s, plain)
            reached_s = goal_s
            for row in range(len(time_s)):
                for k in range(ELEMENTS if sense * (time_s[row] - epoch_s) == goal_s else 0):
                    offsets[row, k] = mean[k] - plain[k]
    return offsets
