"""Equinoctial elements, which have no singularity at zero eccentricity or inclination.

With ϖ = Ω + ω they are n, e cos ϖ, e sin ϖ, tan(i/2) cos Ω, tan(i/2) sin Ω and λ = ϖ + M. These
are the conventions of Orekit's `EquinoctialOrbit`, with the mean motion for the semi-major axis.
"""

import math

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.astro.parameters import (
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
)
from catalog.astro.short_arc import Vector, dot
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel


@kernel
def wrapped(angle_rad: float) -> float:
    """The same angle within ±π."""
    return angle_rad - TWO_PI * math.floor(angle_rad / TWO_PI + 0.5)


@kernel
def semi_major_axis_km(motion_rad_s: float) -> float:
    """Kepler's third law."""
    return float((MU_KM3_S2 / (motion_rad_s * motion_rad_s)) ** (1 / 3))


@lean_kernel
def is_ellipse(elements: FloatArray) -> bool:
    """Whether the elements describe a bound orbit. NaN does not."""
    return bool(elements[MOTION] > 1e-7 and elements[EX] ** 2 + elements[EY] ** 2 < 0.99)


@kernel
def eccentric_longitude_rad(ex: float, ey: float, mean_longitude_rad: float) -> float:
    """Solve Kepler's equation, λ = F - ex sin F + ey cos F, by capped Newton steps."""
    longitude = mean_longitude_rad
    for _ in range(40):
        sin, cos = math.sin(longitude), math.cos(longitude)
        step = (mean_longitude_rad - longitude + ex * sin - ey * cos) / (1 - ex * cos - ey * sin)
        longitude += min(0.7, max(-0.7, step))
        if abs(step) < 1e-8:
            break
    return longitude


@kernel
def plane_axes(ix: float, iy: float) -> tuple[float, float, float, float, float, float]:
    """The equinoctial frame's in-plane unit vectors f and g. Longitudes are counted from f."""
    scale = 1 / (1 + ix * ix + iy * iy)
    cross, difference = 2 * ix * iy * scale, (ix * ix - iy * iy) * scale
    return scale + difference, cross, -2 * iy * scale, cross, scale - difference, 2 * ix * scale


@lean_kernel
def osculating_elements(state: FloatArray, elements: FloatArray) -> None:
    """The Keplerian orbit through a state; the mean motion is NaN if it is not bound."""
    x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
    radius = math.sqrt(x * x + y * y + z * z)
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    momentum = math.sqrt(hx * hx + hy * hy + hz * hz)
    ix, iy = -hy / (momentum + hz), hx / (momentum + hz)
    fx, fy, fz, gx, gy, gz = plane_axes(ix, iy)
    cos, sin = (x * fx + y * fy + z * fz) / radius, (x * gx + y * gy + z * gz) / radius
    e_cos = momentum * momentum / (MU_KM3_S2 * radius) - 1
    e_sin = momentum * (x * vx + y * vy + z * vz) / (MU_KM3_S2 * radius)
    inverse_axis = 2 / radius - (vx * vx + vy * vy + vz * vz) / MU_KM3_S2
    eta = math.sqrt(max(0.0, 1 - e_cos * e_cos - e_sin * e_sin))
    centre = 2 * math.atan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
    elements[MOTION] = math.sqrt(MU_KM3_S2 * inverse_axis**3) if inverse_axis > 0 else math.nan
    elements[EX], elements[EY] = e_cos * cos + e_sin * sin, e_cos * sin - e_sin * cos
    elements[IX], elements[IY] = ix, iy
    elements[MEAN_LONGITUDE] = math.atan2(sin, cos) - centre


LOWEST_PERIGEE_KM = 90.0


@lean_kernel
def stays_up(orbit: FloatArray) -> bool:
    """Whether the perigee is above the height at which no orbit survives."""
    perigee_km = semi_major_axis_km(orbit[MOTION]) * (1 - math.hypot(orbit[EX], orbit[EY]))
    return perigee_km > EARTH_RADIUS_KM + LOWEST_PERIGEE_KM


@lean_kernel
def longitude_of(position: Vector, mean: FloatArray) -> tuple[float, float]:
    """The λ of a position projected on an orbit's plane, and its cross-track distance in km."""
    fx, fy, fz, gx, gy, gz = plane_axes(mean[IX], mean[IY])
    x, y = dot(position, (fx, fy, fz)), dot(position, (gx, gy, gz))
    across = math.hypot(x, y)
    e_cos, e_sin = (mean[EX] * x + mean[EY] * y) / across, (mean[EX] * y - mean[EY] * x) / across
    eta = math.sqrt(1 - e_cos**2 - e_sin**2)
    centre = 2 * math.atan2(e_sin, 1 + eta + e_cos) + eta * e_sin / (1 + e_cos)
    return math.atan2(y, x) - centre, math.sqrt(max(0.0, dot(position, position) - across**2))
