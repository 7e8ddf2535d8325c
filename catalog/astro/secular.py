"""Secular rates of mean elements: zonal harmonics, averaged drag and radiation pressure."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import (
    EARTH_RADIUS_KM,
    EARTH_ROTATION_RAD_S,
    J2,
    J3,
    J4,
    M_S_DAY_KM_S2,
    MU_KM3_S2,
    SOLAR_PRESSURE_N_M2,
    TWO_PI,
    WGS84_FLATTENING,
)
from catalog.astro.elements import bare_ix, plane_axes, plane_tangent2, semi_major_axis_km
from catalog.astro.parameters import (
    DRAG,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
)
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel

PROFILE_HEIGHTS_KM = np.arange(100.0, 2501.0, 20.0)
AVERAGING_POINTS = 20
BODIES_STEP_S = 21600.0
BY_DRAG, BY_RADIATION = range(2)  # the rows of `surface_rates`; its columns are n, ex and ey


class ForceEnvironment(NamedTuple):
    """The atmosphere and the third bodies, near one time."""

    log_density: FloatArray  # of the global mean, in kg/m³, at PROFILE_HEIGHTS_KM
    sun: FloatArray  # unit vector, CIRS
    bodies_from_s: float
    bodies: FloatArray  # the Sun's and the Moon's positions in CIRS, every BODIES_STEP_S


@kernel
def zonal_rates_rad_s(motion: float, e2: float, tangent2: float) -> tuple[float, float, float]:
    """Brouwer's rates of Ω, ϖ and λ under J2, J2² and J4, given n, e² and tan²(i/2).

    They are in the form that SGP4 uses (`sgp4init` in the `sgp4` package).
    """
    c = (1 - tangent2) / (1 + tangent2)
    c2, eta = c * c, math.sqrt(1 - e2)
    ratio2 = (EARTH_RADIUS_KM / (semi_major_axis_km(motion) * (1 - e2))) ** 2
    first = 1.5 * J2 * ratio2 * motion
    second = first * J2 * ratio2 / 32
    fourth = -15 / 32 * J4 * ratio2 * ratio2 * motion
    node = c * (-first + 8 * second * (4 - 19 * c2) + 2 * fourth * (3 - 7 * c2))
    perigee = (
        0.5 * first * (5 * c2 - 1)
        + second * (7 - 114 * c2 + 395 * c2 * c2)
        + fourth * (3 - 36 * c2 + 49 * c2 * c2)
    )
    anomaly = motion + eta * (0.5 * first * (3 * c2 - 1) + second * (13 - 78 * c2 + 137 * c2 * c2))
    return node, node + perigee, node + perigee + anomaly


@lean_kernel
def profile_density_kg_m3(environment: ForceEnvironment, height_km: float) -> float:
    """The global mean density at a height."""
    place = (height_km - PROFILE_HEIGHTS_KM[0]) / (PROFILE_HEIGHTS_KM[1] - PROFILE_HEIGHTS_KM[0])
    if not place < len(PROFILE_HEIGHTS_KM) - 1:
        return 0.0
    row = int(max(place, 0.0))
    part = max(place, 0.0) - row
    return math.exp(
        (1 - part) * environment.log_density[row] + part * environment.log_density[row + 1]
    )


@kernel
def surface_rates(mean: FloatArray, environment: ForceEnvironment, drag_scale: float) -> FloatArray:
    """The mean rates of n, ex and ey for 1 m²/kg of drag and of radiation pressure.

    Gauss's variational equations, averaged over a revolution by quadrature in true anomaly.
    """
    rates = np.zeros((2, 3))
    motion, ex, ey = mean[MOTION], mean[EX], mean[EY]
    axis, e2 = semi_major_axis_km(motion), ex * ex + ey * ey
    latus = axis * (1 - e2)
    speed = math.sqrt(MU_KM3_S2 / latus)
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    sun = environment.sun
    sun_x, sun_y = sun[0] * fx + sun[1] * fy + sun[2] * fz, sun[0] * gx + sun[1] * gy + sun[2] * gz
    wind_rad_s = EARTH_ROTATION_RAD_S * (fx * gy - fy * gx)
    perigee = math.atan2(ey, ex)
    cos, sin = math.cos(perigee), math.sin(perigee)
    turn_cos, turn_sin = math.cos(TWO_PI / AVERAGING_POINTS), math.sin(TWO_PI / AVERAGING_POINTS)
    for _ in range(AVERAGING_POINTS):
        radius = latus / (1 + ex * cos + ey * sin)
        x, y, vx, vy = radius * cos, radius * sin, -speed * (sin + ey), speed * (cos + ex)
        dwell = (radius / axis) ** 2 / (math.sqrt(1 - e2) * AVERAGING_POINTS)
        ground_km = EARTH_RADIUS_KM * (1 - WGS84_FLATTENING * (fz * cos + gz * sin) ** 2)
        air_x, air_y = vx + wind_rad_s * y, vy - wind_rad_s * x
        density = drag_scale * profile_density_kg_m3(environment, radius - ground_km)
        brake = -500 * density * math.sqrt(air_x * air_x + air_y * air_y)
        sunward = x * sun_x + y * sun_y
        shaded = sunward < 0 and radius * radius - sunward * sunward < EARTH_RADIUS_KM**2
        push = 0.0 if shaded else -1e-3 * SOLAR_PRESSURE_N_M2
        for cause in range(2):
            ax, ay = (
                (brake * air_x, brake * air_y) if cause == BY_DRAG else (push * sun_x, push * sun_y)
            )
            power, lift, climb = vx * ax + vy * ay, x * ax + y * ay, x * vx + y * vy
            rates[cause, MOTION] -= dwell * 3 * power / (motion * axis * axis)
            rates[cause, EX] += dwell * (2 * power * x - lift * vx - climb * ax) / MU_KM3_S2
            rates[cause, EY] += dwell * (2 * power * y - lift * vy - climb * ay) / MU_KM3_S2
        cos, sin = cos * turn_cos - sin * turn_sin, sin * turn_cos + cos * turn_sin
    # The net work of radiation pressure is a small difference, which so few points cannot resolve.
    rates[BY_RADIATION, MOTION] = 0.0
    return rates


@lean_kernel
def motion_rate_by_thrust(orbit: FloatArray) -> float:
    """The mean rate of n for 1 m/s a day along the velocity: -3 v / (n a²), to order e²."""
    mean_speed_share = 1 - (orbit[EX] ** 2 + orbit[EY] ** 2) / 4
    return float(-3 * M_S_DAY_KM_S2 * mean_speed_share / semi_major_axis_km(orbit[MOTION]))


@lean_kernel
def motion_rate(orbit: FloatArray, rates: FloatArray) -> float:
    """The mean rate of n, under drag and thrust."""
    return float(
        orbit[DRAG] * rates[BY_DRAG, MOTION] + orbit[THRUST] * motion_rate_by_thrust(orbit)
    )


@lean_kernel
def drift(orbit: FloatArray, rates: FloatArray, elapsed_s: float, mean: FloatArray) -> None:
    """The mean elements of an orbit some time later, or earlier. λ is not wrapped."""
    drag, radiation = orbit[DRAG] * elapsed_s, orbit[RADIATION] * elapsed_s
    gain = motion_rate(orbit, rates) * elapsed_s
    push_x = 0.5 * (drag * rates[BY_DRAG, EX] + radiation * rates[BY_RADIATION, EX])
    push_y = 0.5 * (drag * rates[BY_DRAG, EY] + radiation * rates[BY_RADIATION, EY])
    ex, ey = orbit[EX] + push_x, orbit[EY] + push_y
    ix, iy = bare_ix(orbit[IX], orbit[IY]), orbit[IY]
    mark = orbit[IX] - ix
    e2, tangent2 = ex * ex + ey * ey, ix * ix + iy * iy
    node, perigee, longitude = zonal_rates_rad_s(orbit[MOTION] + 0.5 * gain, e2, tangent2)
    sin, cos = math.sin(node * elapsed_s), math.cos(node * elapsed_s)
    new_ix, new_iy = ix * cos - iy * sin, ix * sin + iy * cos
    # J3 moves the centre about which the eccentricity vector turns to the frozen orbit's.
    latus = semi_major_axis_km(orbit[MOTION]) * (1 - e2)
    frozen = -J3 / J2 * EARTH_RADIUS_KM / (latus * (1 + tangent2))
    free_x, free_y = ex + frozen * iy, ey - frozen * ix
    sin, cos = math.sin(perigee * elapsed_s), math.cos(perigee * elapsed_s)
    mean[MOTION] = orbit[MOTION] + gain
    mean[EX] = free_x * cos - free_y * sin - frozen * new_iy + push_x
    mean[EY] = free_x * sin + free_y * cos + frozen * new_ix + push_y
    mean[IX], mean[IY] = mark + new_ix, new_iy
    mean[MEAN_LONGITUDE] = orbit[MEAN_LONGITUDE] + longitude * elapsed_s


@lean_kernel
def drift_and_partials(
    orbit: FloatArray, rates: FloatArray, elapsed_s: float, mean: FloatArray, partials: FloatArray
) -> None:
    """`drift`, and its state transition matrix: the six elements by each orbit parameter.

    The derivatives are those of the first-order rates, good to about 1% of the J2 terms.
    """
    drift(orbit, rates, elapsed_s, mean)
    motion, e2, tangent2 = (
        orbit[MOTION],
        orbit[EX] ** 2 + orbit[EY] ** 2,
        plane_tangent2(orbit),
    )
    c, eta = (1 - tangent2) / (1 + tangent2), math.sqrt(1 - e2)
    turn = (
        1.5
        * J2
        * (EARTH_RADIUS_KM / (semi_major_axis_km(motion) * eta**2)) ** 2
        * motion
        * elapsed_s
    )
    node, perigee = -turn * c, turn * (2.5 * c * c - c - 0.5)
    anomaly = turn * eta * (1.5 * c * c - 0.5)
    frozen = -J3 / J2 * EARTH_RADIUS_KM / (semi_major_axis_km(motion) * eta**2 * (1 + tangent2))
    by_thrust = motion_rate_by_thrust(orbit)
    ix, new_ix = bare_ix(orbit[IX], orbit[IY]), bare_ix(mean[IX], mean[IY])
    for column in range(PARAMETERS):
        # How this parameter changes n at half time, e² and cos i; then the three angles.
        by_rate = rates[BY_DRAG, MOTION] * (column == DRAG) + by_thrust * (column == THRUST)
        by_motion = 1.0 if column == MOTION else 0.5 * elapsed_s * by_rate
        by_e2 = 2 * orbit[column] * (EX <= column <= EY)
        by_c = -4 * (ix * (column == IX) + orbit[IY] * (column == IY)) / (1 + tangent2) ** 2
        growth = 7 / 3 * by_motion / motion + 2 * by_e2 / eta**2
        by_node = node * growth - turn * by_c
        by_perigee = perigee * growth + turn * (5 * c - 1) * by_c
        by_anomaly = anomaly * (growth - 0.5 * by_e2 / eta**2) + 3 * turn * eta * c * by_c
        partials[MOTION, column] = 1.0 if column == MOTION else elapsed_s * by_rate
        partials[EX, column] = (
            -by_perigee * (mean[EY] - frozen * new_ix) - frozen * new_ix * by_node
        )
        partials[EY, column] = (
            by_perigee * (mean[EX] + frozen * mean[IY]) - frozen * mean[IY] * by_node
        )
        partials[IX, column], partials[IY, column] = -by_node * mean[IY], by_node * new_ix
        partials[MEAN_LONGITUDE, column] = by_motion * elapsed_s + by_perigee + by_anomaly
    partials[MEAN_LONGITUDE, MEAN_LONGITUDE] = 1.0
    _add_rotation(partials, IX, node)
    _add_rotation(partials, EX, perigee)
    sin, cos = math.sin(0.5 * perigee), math.cos(0.5 * perigee)
    for column, cause in ((DRAG, BY_DRAG), (RADIATION, BY_RADIATION)):
        partials[EX, column] += elapsed_s * cos * (cos * rates[cause, EX] - sin * rates[cause, EY])
        partials[EY, column] += elapsed_s * cos * (sin * rates[cause, EX] + cos * rates[cause, EY])


@lean_kernel
def _add_rotation(partials: FloatArray, first: int, angle_rad: float) -> None:
    sin, cos = math.sin(angle_rad), math.cos(angle_rad)
    partials[first, first] += cos
    partials[first, first + 1] -= sin
    partials[first + 1, first] += sin
    partials[first + 1, first + 1] += cos
