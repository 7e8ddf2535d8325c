"""The accelerations on a block of objects, in GCRF and km/s^2."""

import math
from typing import NamedTuple

from catalog.astro.atmosphere import BOTTOM_KM, density_at, geodetic_height_km
from catalog.astro.constants import (
    ASTRONOMICAL_UNIT_KM,
    DAY_S,
    EARTH_RADIUS_KM,
    EARTH_ROTATION_RAD_S,
    MOON_MU_KM3_S2,
    MU_KM3_S2,
    SOLAR_PRESSURE_N_M2,
    SUN_MU_KM3_S2,
)
from catalog.astro.gravity import harmonics_km_s2
from catalog.astro.surroundings import surroundings_at
from catalog.jit.arrays import FloatArray, SingleArray
from catalog.jit.compiled import kernel
from catalog.jit.lane_vectors import Vector, add_scaled, clip, dot, scaled
from catalog.jit.lanes import Lanes, absolute, if_less, sqrt

_SUN_DIAMETER_RAD = 0.0093
# An object that loses this share of its speed in one step falls within minutes, and the
# integrator would turn unstable before it did.
_REENTRY_SPEED_LOSS = 0.01
# No engine runs for ever. A prediction ends the thrust this long after its epoch, or before.
LONGEST_THRUST_S = 14 * DAY_S


class ForceTables(NamedTuple):
    """What the forces need beyond the objects themselves."""

    gravity: SingleArray
    surroundings: FloatArray
    density: SingleArray  # empty if no object feels drag
    sun_and_moon: bool


@kernel
def _inverse_cube(vector: Vector) -> Lanes:
    square = dot(vector, vector)
    result: Lanes = 1.0 / (square * sqrt(square))
    return result


@kernel
def add_point_mass(perturbation: Vector, position: Vector) -> Vector:
    """The whole acceleration, from `perturbation_km_s2`."""
    return add_scaled(perturbation, -MU_KM3_S2 * _inverse_cube(position), position)


@kernel
def _add_tide(total: Vector, mu_km3_s2: float, body: Vector, position: Vector) -> Vector:
    """Add a third-body perturbation: the attraction on the object, less that on the Earth."""
    apart = add_scaled(body, -1.0, position)
    total = add_scaled(total, mu_km3_s2 * _inverse_cube(apart), apart)
    return add_scaled(total, -mu_km3_s2 * _inverse_cube(body), body)


@kernel
def _sunlit_share(sun: Vector, position: Vector, velocity: Vector, step_s: Lanes) -> Lanes:
    """The shadow function: 1 in sunlight, 0 in a cylindrical umbra, linear in the penumbra.

    The ramp is never crossed in less than a step. A step then receives its right share of the
    impulse wherever in it the edge falls.
    """
    sunward = scaled(1.0 / sqrt(dot(sun, sun)), sun)
    behind_km = 0.0 - dot(position, sunward)
    off_axis = add_scaled(position, behind_km, sunward)
    off_axis_km = sqrt(dot(off_axis, off_axis)) + 1e-9
    crossed_km = absolute(dot(off_axis, velocity) * step_s / off_axis_km)
    penumbra_km = _SUN_DIAMETER_RAD * behind_km
    width_km = if_less(crossed_km, penumbra_km, penumbra_km, crossed_km)
    ramp = clip(0.5 + (off_axis_km - EARTH_RADIUS_KM) / width_km, 1.0)
    share: Lanes = if_less(0.0, behind_km, ramp, 1.0)
    return share


@kernel
def perturbation_km_s2(
    tables: ForceTables,
    table_time_s: Lanes,
    position: Vector,
    velocity: Vector,
    step_s: Lanes,
    drag_m2_kg: Lanes,
    radiation_m2_kg: Lanes,
    thrust_km_s2: Lanes,
) -> Vector:
    """Every acceleration but that of the Earth as a point mass; NaN for a re-entered object.

    Radiation pressure and drag are those on a sphere (the cannonball model), and the atmosphere
    co-rotates with the Earth.
    """
    (x, y, z), sun, moon = surroundings_at(tables.surroundings, table_time_s)
    itrf_km = dot(x, position), dot(y, position), dot(z, position)
    field = harmonics_km_s2(tables.gravity, itrf_km)
    total = add_scaled(add_scaled(scaled(field[0], x), field[1], y), field[2], z)

    if tables.sun_and_moon:
        total = _add_tide(total, SUN_MU_KM3_S2, sun, position)
        total = _add_tide(total, MOON_MU_KM3_S2, moon, position)

    from_sun = add_scaled(position, -1.0, sun)
    push = (1e-3 * SOLAR_PRESSURE_N_M2 * ASTRONOMICAL_UNIT_KM**2) * radiation_m2_kg
    push *= _inverse_cube(from_sun) * _sunlit_share(sun, position, velocity, step_s)
    total = add_scaled(total, push, from_sun)

    total = add_scaled(total, thrust_km_s2 / sqrt(dot(velocity, velocity)), velocity)

    height_km = geodetic_height_km(itrf_km)
    if len(tables.density):
        sun_itrf_km = dot(x, sun), dot(y, sun), dot(z, sun)
        density = density_at(tables.density, table_time_s, height_km, itrf_km, sun_itrf_km)
        airspeed = add_scaled(velocity, EARTH_ROTATION_RAD_S * itrf_km[1], x)
        airspeed = add_scaled(airspeed, -EARTH_ROTATION_RAD_S * itrf_km[0], y)
        braking = -0.5e3 * drag_m2_kg * density * sqrt(dot(airspeed, airspeed))
        braking = if_less(absolute(braking * step_s), _REENTRY_SPEED_LOSS, braking, math.nan)
        total = add_scaled(total, braking, airspeed)
    return scaled(if_less(height_km, BOTTOM_KM, math.nan, 1.0), total)
