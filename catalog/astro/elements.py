"""Equinoctial elements, which have no singularity at zero eccentricity or inclination.

With ϖ = Ω + ω they are n, e cos ϖ, e sin ϖ, tan(i/2) cos Ω, tan(i/2) sin Ω and λ = ϖ + M. These
are the conventions of Orekit's `EquinoctialOrbit`, with the mean motion for the semi-major axis.

They are singular at i = 180°. An orbit near there has the elements of its mirror image in the x-z
plane, which is prograde and has the same secular motion. This does the work of the retrograde
factor of Broucke and Cefola. `MIRRORED_IX` is added to its fourth element to say so, which is why
the plane is read through the functions here. Differences and covariances need no such care.
"""

import math

import numpy as np
from numpy.typing import NDArray

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.astro.parameters import (
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
)
from catalog.astro.short_arc import Vector, dot, vector
from catalog.astro.short_arc import cross as cross_product
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel, lean_kernel

MIRRORED_BEYOND_COS = math.cos(math.radians(178.0))  # a fit keeps the form that it started in
MIRRORED_IX, MIRRORED_REACH = 1000.0, 10.0  # no plain elements come so near the singularity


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
def is_mirrored(ix: float, iy: float) -> bool:
    """Whether these are the elements of a retrograde orbit's mirror image."""
    return abs(ix - MIRRORED_IX) < MIRRORED_REACH and abs(iy) < MIRRORED_REACH


@kernel
def bare_ix(ix: float, iy: float) -> float:
    """The fourth element without the mark of a mirror image."""
    return ix - MIRRORED_IX if is_mirrored(ix, iy) else ix


@lean_kernel
def plane_tangent2(mean: FloatArray) -> float:
    """tan²(i/2) of the orbit, or of its mirror image."""
    return float(bare_ix(mean[IX], mean[IY]) ** 2 + mean[IY] ** 2)


@lean_kernel
def plane_scale(mean: FloatArray) -> float:
    """The change in the plane's two elements for a tilt of one radian."""
    return 0.5 * (1 + plane_tangent2(mean))


@kernel
def turned_plane(ix: float, iy: float, turn_rad: float) -> tuple[float, float]:
    """The plane's two elements after the node has drifted."""
    sin, cos, bare = math.sin(turn_rad), math.cos(turn_rad), bare_ix(ix, iy)
    return (ix - bare) + (bare * cos - iy * sin), bare * sin + iy * cos


def are_mirrored(elements: FloatArray) -> BoolArray:
    """`is_mirrored` of each row."""
    apart = np.maximum(np.abs(elements[..., IX] - MIRRORED_IX), np.abs(elements[..., IY]))
    return np.asarray(apart < MIRRORED_REACH)


def bare_planes(elements: FloatArray) -> NDArray[np.complex128]:
    """tan(i/2) exp(iΩ) of each orbit, or of its mirror image."""
    ix = elements[..., IX] - MIRRORED_IX * are_mirrored(elements)
    return np.asarray(ix + 1j * elements[..., IY])


def plane_scales(elements: FloatArray) -> FloatArray:
    """`plane_scale` of each row."""
    return np.asarray(0.5 * (1 + np.abs(bare_planes(elements)) ** 2))


def inclinations_rad(elements: FloatArray) -> FloatArray:
    """The true inclination of each orbit."""
    bare_rad = 2 * np.arctan(np.abs(bare_planes(elements)))
    return np.where(are_mirrored(elements), math.pi - bare_rad, bare_rad)


def nodes_rad(elements: FloatArray) -> FloatArray:
    """The true right ascension of each orbit's ascending node, within ±π."""
    return np.where(are_mirrored(elements), -1.0, 1.0) * np.angle(bare_planes(elements))


def poles(elements: FloatArray, turn_rad: FloatArray | float = 0.0) -> FloatArray:
    """Unit vectors along the angular momenta, after the elements' nodes have drifted so far."""
    plane, scale = bare_planes(elements) * np.exp(1j * turn_rad), plane_scales(elements)
    hand = np.where(are_mirrored(elements), -1.0, 1.0)
    return np.column_stack([hand * plane.imag, -plane.real, hand * (1 - scale)]) / scale[:, None]


@kernel
def plane_axes(ix: float, iy: float) -> tuple[float, float, float, float, float, float]:
    """The equinoctial frame's in-plane unit vectors f and g. Longitudes are counted from f."""
    hand, ix = -1.0 if is_mirrored(ix, iy) else 1.0, bare_ix(ix, iy)
    scale = 1 / (1 + ix * ix + iy * iy)
    cross, difference = 2 * ix * iy * scale, (ix * ix - iy * iy) * scale
    fy, gy = hand * cross, hand * (scale - difference)
    return scale + difference, fy, -2 * iy * scale, cross, gy, 2 * ix * scale


@lean_kernel
def needs_mirror(state: FloatArray) -> bool:
    """Whether a state's orbit is too near to retrograde equatorial for the plain elements."""
    pole = cross_product(vector(state, 0), vector(state, 3))
    return pole[2] < MIRRORED_BEYOND_COS * math.sqrt(dot(pole, pole))


@lean_kernel
def osculating_elements(state: FloatArray, elements: FloatArray) -> None:
    """The Keplerian orbit through a state; the mean motion is NaN if it is not bound."""
    osculating_in_form(state, elements, needs_mirror(state))


@lean_kernel
def osculating_in_form(state: FloatArray, elements: FloatArray, mirrored: bool) -> None:
    """`osculating_elements` in the given form, so that they can be compared with an orbit's."""
    x, y, z, vx, vy, vz = state[0], state[1], state[2], state[3], state[4], state[5]
    radius = math.sqrt(x * x + y * y + z * z)
    hx, hy, hz = y * vz - z * vy, z * vx - x * vz, x * vy - y * vx
    momentum = math.sqrt(hx * hx + hy * hy + hz * hz)
    if mirrored:
        ix, iy = MIRRORED_IX - hy / (momentum - hz), -hx / (momentum - hz)
    else:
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
