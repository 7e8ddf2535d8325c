"""The admissible region: the ranges and range rates that put an optical attributable in orbit.

An attributable fixes four of six coordinates, so its orbits form a surface in the elements (Weigel,
section 4). The region is cut into cells, each weighted by the population of eccentric objects.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, MU_KM3_S2, TWO_PI
from catalog.astro.elements import osculating_elements, plane_tangent2, semi_major_axis_km, wrapped
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.astro.short_arc import Vector, cross, dot, plus, times, vector
from catalog.astro.short_period import state_to_mean
from catalog.estimation.population import eccentric_density
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.optical import (
    ATTRIBUTABLE_SITE,
    ATTRIBUTABLE_SITE_VELOCITY,
    DIRECTION,
    SIGMA_ANGLE,
    SIGMA_RATE,
    TURNING,
)

NEAREST_KM, FARTHEST_KM, LARGEST_AXIS_KM = 150.0, 120000.0, 70000.0
# The region is cut into cells: so much of the range, by so much of the circular speed.
CELL_RANGE_SHARE, CELL_SPEED_SHARE = 0.08, 0.22
CELL_RANGES = math.ceil(math.log(FARTHEST_KM / NEAREST_KM) / CELL_RANGE_SHARE)
CELL_SPEEDS = 14  # which span the escape speed either way
RANGE_SAMPLES, SPEED_SAMPLES = 4, 2  # in a cell
# The columns of `eccentric_cells`: the mean range (km) and range rate (km/s) of a cell's objects,
# and their expected number.
CELL_RANGE, CELL_RATE, CELL_OBJECTS = range(3)
LEAST_SHAPE = 0.06  # rounder orbits are those of the circular solution


@lean_kernel
def state_at(
    attributable: FloatArray, range_km: float, rate_km_s: float, state: FloatArray
) -> None:
    """The state that a range and its rate complete."""
    for axis in range(3):
        along = attributable[DIRECTION + axis]
        state[axis] = attributable[ATTRIBUTABLE_SITE + axis] + range_km * along
        state[3 + axis] = (
            attributable[ATTRIBUTABLE_SITE_VELOCITY + axis]
            + rate_km_s * along
            + range_km * attributable[TURNING + axis]
        )


@lean_kernel
def range_and_rate(attributable: FloatArray, state: FloatArray) -> tuple[float, float]:
    """The point of the admissible region that lies nearest to a state."""
    direction = vector(attributable, DIRECTION)
    line = plus(vector(state, 0), -1.0, vector(attributable, ATTRIBUTABLE_SITE))
    motion = plus(vector(state, 3), -1.0, vector(attributable, ATTRIBUTABLE_SITE_VELOCITY))
    return dot(line, direction), dot(motion, direction)


@lean_kernel
def circular_state(attributable: FloatArray, start_km: float, state: FloatArray) -> None:
    """Circular IOD from angles and rates: the range at which the speed is circular.

    The range rate is that which keeps the radius (Weigel, section 3.1, eq. 5 to 9). The secant
    method, from `start_km`, stands for the paper's Newton iteration.
    """
    site, direction = vector(attributable, ATTRIBUTABLE_SITE), vector(attributable, DIRECTION)
    log_range, step, previous = math.log(start_km), 0.01, math.nan
    for _ in range(12):
        range_km = math.exp(log_range)
        position = plus(site, range_km, direction)
        across = plus(
            vector(attributable, ATTRIBUTABLE_SITE_VELOCITY),
            range_km,
            vector(attributable, TURNING),
        )
        state_at(attributable, range_km, -dot(position, across) / dot(position, direction), state)
        speed2 = dot(vector(state, 3), vector(state, 3))
        excess = math.log(speed2 * math.sqrt(dot(position, position)) / MU_KM3_S2)
        if abs(excess) < 1e-9:
            break
        if not math.isnan(previous):
            step = min(0.5, max(-0.5, step * excess / (previous - excess)))
        log_range, previous = log_range + step, excess


@kernel
def eccentric_cells(attributable: FloatArray) -> FloatArray:
    """For each cell: the centre of its eccentric objects, and how many would look like this."""
    cells, state, mean = np.zeros((CELL_RANGES * CELL_SPEEDS, 3)), np.empty(6), np.empty(ELEMENTS)
    direction, site_velocity = (
        vector(attributable, DIRECTION),
        vector(attributable, ATTRIBUTABLE_SITE_VELOCITY),
    )
    blur = (TWO_PI * attributable[SIGMA_ANGLE] * attributable[SIGMA_RATE]) ** 2
    for place in range(CELL_RANGES * RANGE_SAMPLES):
        range_km = NEAREST_KM * math.exp((place + 0.5) * CELL_RANGE_SHARE / RANGE_SAMPLES)
        still_km_s = -dot(site_velocity, direction)
        state_at(attributable, range_km, still_km_s, state)
        radius_km = math.sqrt(dot(vector(state, 0), vector(state, 0)))
        circular_km_s = math.sqrt(MU_KM3_S2 / radius_km)
        room = MU_KM3_S2 * (2 / radius_km - 1 / LARGEST_AXIS_KM)
        room -= dot(vector(state, 3), vector(state, 3))
        step_km_s = circular_km_s * CELL_SPEED_SHARE / SPEED_SAMPLES
        for other in range(CELL_SPEEDS * SPEED_SAMPLES):
            away_km_s = (other + 0.5 - CELL_SPEEDS * SPEED_SAMPLES / 2) * step_km_s
            if away_km_s**2 > room:
                continue
            state_at(attributable, range_km, still_km_s + away_km_s, state)
            momentum = cross(vector(state, 0), vector(state, 3))
            if dot(momentum, momentum) < MU_KM3_S2 * EARTH_RADIUS_KM:
                continue
            osculating_elements(state, mean)
            axis_km, shape = semi_major_axis_km(mean[MOTION]), math.hypot(mean[EX], mean[EY])
            if not (axis_km * (1 - shape) > EARTH_RADIUS_KM and shape > LEAST_SHAPE):
                continue
            # Delaunay's elements are canonical, which gives the volume of a state in ours.
            volume = 4 * (MU_KM3_S2 * axis_km) ** 1.5 / (3 * mean[MOTION])
            volume /= (1 + plane_tangent2(mean)) ** 2
            objects = eccentric_density(mean[MOTION], mean[EX], mean[EY], mean[IX], mean[IY])
            objects *= blur * range_km**5 * CELL_RANGE_SHARE / RANGE_SAMPLES * step_km_s / volume
            cell = cells[place // RANGE_SAMPLES * CELL_SPEEDS + other // SPEED_SAMPLES]
            cell[CELL_OBJECTS] += objects
            share = objects / cell[CELL_OBJECTS]
            cell[CELL_RANGE] += share * (range_km - cell[CELL_RANGE])
            cell[CELL_RATE] += share * (still_km_s + away_km_s - cell[CELL_RATE])
    return cells


@lean_kernel
def _add_spread(
    state: FloatArray, shift: Vector, kick: Vector, work: FloatArray, covariance: FloatArray
) -> None:
    """Add the elements' variance from one error of the state. `work[0]` holds the elements."""
    moved, change, small = work[1], work[2], 1e-4
    for axis in range(3):
        moved[axis] = state[axis] + small * shift[axis]
        moved[3 + axis] = state[3 + axis] + small * kick[axis]
    osculating_elements(moved, change)
    for k in range(ELEMENTS):
        change[k] -= work[0, k]
        change[k] = (wrapped(change[k]) if k == MEAN_LONGITUDE else change[k]) / small
        for other in range(k + 1):
            covariance[k, other] += change[k] * change[other]
            covariance[other, k] = covariance[k, other]


@kernel
def cell_gaussian(
    attributable: FloatArray, range_km: float, rate_km_s: float, cells: float,
    mean: FloatArray, covariance: FloatArray,
) -> float:  # fmt: skip
    """Fill in the Gaussian component at a point of the admissible region, so many cells wide.

    Returns its log volume in the elements.
    """
    state, work = np.empty(6), np.empty((3, ELEMENTS))
    state_at(attributable, range_km, rate_km_s, state)
    state_to_mean(state, mean)
    osculating_elements(state, work[0])
    direction, turning, still = (
        vector(attributable, DIRECTION),
        vector(attributable, TURNING),
        (0.0, 0.0, 0.0),
    )
    along = times(1 / math.sqrt(dot(turning, turning)), turning)
    radius_km = math.sqrt(dot(vector(state, 0), vector(state, 0)))
    deep_km = 0.5 * cells * CELL_RANGE_SHARE * range_km
    fast_km_s = 0.5 * cells * CELL_SPEED_SHARE * math.sqrt(MU_KM3_S2 / radius_km)
    wide_km, loose_km_s = range_km * attributable[SIGMA_ANGLE], range_km * attributable[SIGMA_RATE]
    covariance.fill(0.0)
    _add_spread(state, times(deep_km, direction), times(deep_km, turning), work, covariance)
    _add_spread(state, still, times(fast_km_s, direction), work, covariance)
    for axis in (along, cross(direction, along)):
        _add_spread(state, times(wide_km, axis), still, work, covariance)
        _add_spread(state, still, times(loose_km_s, axis), work, covariance)
    volume = 4 * (MU_KM3_S2 * semi_major_axis_km(mean[MOTION])) ** 1.5 / (3 * mean[MOTION])
    volume /= (1 + plane_tangent2(mean)) ** 2
    return math.log(TWO_PI**3 * deep_km * fast_km_s * (wide_km * loose_km_s) ** 2 / volume)
