"""The ways in which an object may move between two tracklets, and how often it does each.

A mode is a Gaussian change of the orbit at an unknown time in the gap. By Gauss's equations for a
near-circular orbit of speed v, an impulse Δv along the track changes n by -3 Δv/a and the
eccentricity vector by 2 Δv/v; one across the track tilts the plane by Δv/v; and a radial one
changes the eccentricity vector by Δv/v and λ by -2 Δv/v. All of that is linear in mean elements.

An object's habits are its counts of each mode and the days over which they were counted. Its rate
of manoeuvres is the mean of a Gamma-Poisson model, which a Dirichlet one shares among the modes.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.elements import bare_ix, plane_scale, plane_tangent2, semi_major_axis_km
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
from catalog.astro.secular import BY_DRAG, BY_RADIATION, motion_rate_by_thrust, zonal_rates_rad_s
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel, lean_kernel


class Mode(NamedTuple):
    """Sigmas of the change, and the mode's share of a working satellite's manoeuvres."""

    name: str
    low_share: float
    high_share: float
    radial_m_s: float = 0.0
    along_m_s: float = 0.0
    across_m_s: float = 0.0
    thrust_m_s_day: float = 0.0


# Electric fleets in low orbit keep station by about 0.1 m/s every day or two, and climb by up to
# 10 m/s a day. In the ring, east-west burns are about 0.1 m/s and north-south ones 1 to 3 m/s.
TABLE = (
    Mode("trim", 0.25, 0.2, 0.01, 0.025, 0.01),
    Mode("keep station", 0.35, 0.35, 0.03, 0.13, 0.03),
    Mode("change height", 0.06, 0.04, 0.2, 0.8, 0.1),
    Mode("change orbit", 0.005, 0.01, 4.0, 6.0, 4.0),
    Mode("trim the plane", 0.06, 0.15, 0.03, 0.03, 0.25),
    Mode("turn the plane", 0.06, 0.22, 0.15, 0.08, 2.0),
    Mode("throttle", 0.12, 0.01, 0.03, 0.1, 0.03, 0.8),
    Mode("start thrusting", 0.045, 0.01, 0.1, 0.3, 0.05, 5.0),
    Mode("stop thrusting", 0.05, 0.01, 0.03, 0.1, 0.03),
)
MANOEUVRES = len(TABLE)
THROTTLE, START, STOP = THRUST_MODES = range(MANOEUVRES - 3, MANOEUVRES)
# The natural modes. In a surge, the air or the light pushes otherwise than it did.
COAST, SURGE = MANOEUVRES, MANOEUVRES + 1
MODES = SURGE + 1
SURGES_A_DAY, SURGE_DRAG_SHARE, SURGE_RADIATION_SHARE = 0.05, 0.8, 0.5
SURGE_RADIATION_M2_KG = 0.3  # a fragment may be far lighter than its first nights showed
_COLUMNS = np.array([mode[1:] for mode in TABLE]).T.copy()
LOW_SHARES, HIGH_SHARES, RADIAL_M_S, ALONG_M_S, ACROSS_M_S, THRUST_M_S_DAY = _COLUMNS

# When a manoeuvre came: the least and the greatest share of the gap that was left after it.
Timing = tuple[float, float]
ANY_TIME = 0.0, 1.0

# Habits are a count for each manoeuvre, then these.
# An element set smooths over its last days, so a manoeuvre may hide in them.
WATCHED_DAYS, PRIOR_COUNT, HIDDEN_DAYS = range(MANOEUVRES, MANOEUVRES + 3)
HABITS = HIDDEN_DAYS + 1
# The manoeuvres that an object is credited with, in one day, before any is seen.
DEBRIS_COUNT, UNKNOWN_COUNT, WORKING_COUNT = 0.001, 0.05, 0.5
PRIOR_DAYS = 1.0
TYPICAL_COUNT = 3.0  # an object's own mix of modes outweighs the table's after this many
MEMORY_DAYS = 30.0
ACTIVE_COUNT = 0.5
ON_STATION_MOTION_SHARE, ON_STATION_ECCENTRICITY = 3e-4, 2e-3
LEAST_THRUST_M_S_DAY = 1e-3  # an inert object's is held a thousand times nearer to zero
STOPS_A_DAY = 0.15  # of an object that thrusts, whatever its habits
UNLIKELY_COUNT = 0.01  # a mode that is rarer than this within a prediction is left out of it
# A rare burn has long tails, which reach further than its variance says. For a prediction's 95%
# ellipsoid to hold them, the expected count of burns is raised by up to this many.
TAIL_COUNT = 2.0


@lean_kernel
def is_thrusting(orbit: FloatArray) -> bool:
    """Whether an orbit's thrust is a free parameter, and not held at zero."""
    return bool(abs(orbit[THRUST]) > LEAST_THRUST_M_S_DAY)


def are_active(parameters: FloatArray, habits: FloatArray) -> BoolArray:
    """Whether each object thrusts, or has been seen to manoeuvre lately."""
    seen = habits[:, :MANOEUVRES].sum(axis=1) > ACTIVE_COUNT
    return seen | (np.abs(parameters[:, THRUST]) > LEAST_THRUST_M_S_DAY)


@lean_kernel
def prior_count(orbit: FloatArray, habits: FloatArray) -> float:
    """The manoeuvres that an object is credited with. One that thrusts or holds a slot works."""
    on_station = (
        abs(orbit[MOTION] / EARTH_ROTATION_RAD_S - 1) < ON_STATION_MOTION_SHARE
        and math.hypot(orbit[EX], orbit[EY]) < ON_STATION_ECCENTRICITY
    )
    least = WORKING_COUNT if on_station or is_thrusting(orbit) else DEBRIS_COUNT
    return float(max(habits[PRIOR_COUNT], least))


@kernel
def are_working(parameters: FloatArray, habits: FloatArray) -> BoolArray:
    """Whether each object is active, or looks like a satellite that soon will be."""
    working = np.empty(len(habits), dtype=np.bool_)
    for row, own in enumerate(habits):
        seen = own[:MANOEUVRES].sum() > ACTIVE_COUNT
        working[row] = seen or prior_count(parameters[row], own) >= WORKING_COUNT
    return working


@lean_kernel
def unseen_s(habits: FloatArray, elapsed_s: float) -> float:
    """The time in which an object may have manoeuvred unseen, signed as that since its epoch."""
    return elapsed_s + math.copysign(habits[HIDDEN_DAYS] * DAY_S, elapsed_s)


@lean_kernel
def rate_a_day(orbit: FloatArray, habits: FloatArray, mode: int, credited: float) -> float:
    """How often an object makes one kind of manoeuvre, if it is `credited` with some unseen."""
    share = LOW_SHARES[mode] if orbit[MOTION] > SLOWEST_LOW_RAD_S else HIGH_SHARES[mode]
    seen = 0.0
    for other in range(MANOEUVRES):
        seen += habits[other]
    own_share = (habits[mode] + TYPICAL_COUNT * share) / (seen + TYPICAL_COUNT)
    return float(own_share * (seen + credited) / (habits[WATCHED_DAYS] + PRIOR_DAYS))


@lean_kernel
def log_mode_probabilities(
    orbit: FloatArray, habits: FloatArray, elapsed_s: float, result: FloatArray
) -> None:
    """Of each mode, in a gap. Where there are several manoeuvres, one mode stands for their sum."""
    credited = prior_count(orbit, habits)
    total = result[SURGE] = SURGES_A_DAY
    for mode in range(MANOEUVRES):
        result[mode] = rate_a_day(orbit, habits, mode, credited)
        if mode == STOP:
            result[mode] = result[mode] + STOPS_A_DAY if is_thrusting(orbit) else 0.0
        total += result[mode]
    expected = total * abs(elapsed_s) / DAY_S + 1e-12
    for mode in range(MODES):
        share = -math.expm1(-expected) * result[mode] / total
        result[mode] = -expected if mode == COAST else math.log(share)


@lean_kernel
def learn(habits: FloatArray, mode: int, elapsed_s: float) -> None:
    """Count a gap that passed in one mode, and let older ones fade."""
    kept = math.exp(-abs(elapsed_s) / (MEMORY_DAYS * DAY_S))
    for other in range(MANOEUVRES):
        habits[other] = kept * habits[other] + (other == mode)
    habits[HIDDEN_DAYS] = 0.0
    habits[WATCHED_DAYS] = kept * habits[WATCHED_DAYS] + MEMORY_DAYS * (1 - kept)


def after_coasting(habits: FloatArray, elapsed_s: FloatArray) -> FloatArray:
    """Each object's habits once it has been watched for longer, and has done nothing."""
    later = habits.copy()
    for own, own_s in zip(later, elapsed_s, strict=True):
        learn(own, COAST, own_s)
    return later


@lean_kernel
def _add_pair(covariance: FloatArray, row: int, column: int, value: float) -> None:
    covariance[row, column] += value
    covariance[column, row] += value


@lean_kernel
def _mean_power(timing: Timing, power: int) -> float:
    """The mean of a power of the share of the gap that is left after the manoeuvre."""
    least, most = timing
    return float((most ** (power + 1) - least ** (power + 1)) / ((power + 1) * (most - least)))


@lean_kernel
def _add_timed_step(
    column: int, variance: float, motion_rate: float, elapsed_s: float, timing: Timing,
    covariance: FloatArray,
) -> None:  # fmt: skip
    gained = motion_rate * elapsed_s  # by n, if the step came at once; and the next by λ
    led = 0.5 * gained * elapsed_s
    covariance[column, column] += variance
    covariance[MOTION, MOTION] += variance * gained**2 * _mean_power(timing, 2)
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] += variance * led**2 * _mean_power(timing, 4)
    _add_pair(covariance, column, MOTION, variance * gained * _mean_power(timing, 1))
    _add_pair(covariance, column, MEAN_LONGITUDE, variance * led * _mean_power(timing, 2))
    _add_pair(covariance, MOTION, MEAN_LONGITUDE, variance * gained * led * _mean_power(timing, 3))


@lean_kernel
def add_step(
    column: int, variance: float, motion_rate: float, elapsed_s: float, covariance: FloatArray
) -> None:
    """Add a step in a force's parameter at a uniform time in the gap, and what n and λ gain by it.

    `motion_rate` is that of n for one unit of the parameter. A random walk has the same moments.
    """
    _add_timed_step(column, variance, motion_rate, elapsed_s, ANY_TIME, covariance)


@lean_kernel
def _add_impulse(
    orbit: FloatArray, mode: int, elapsed_s: float, timing: Timing, covariance: FloatArray
) -> None:
    speed_m_s = 1e3 * orbit[MOTION] * semi_major_axis_km(orbit[MOTION])
    radial2, along2 = (RADIAL_M_S[mode] / speed_m_s) ** 2, (ALONG_M_S[mode] / speed_m_s) ** 2
    motion2 = 9 * along2 * orbit[MOTION] ** 2
    covariance[MOTION, MOTION] += motion2
    covariance[MEAN_LONGITUDE, MEAN_LONGITUDE] += (
        motion2 * elapsed_s**2 * _mean_power(timing, 2) + 4 * radial2
    )
    _add_pair(covariance, MOTION, MEAN_LONGITUDE, motion2 * elapsed_s * _mean_power(timing, 1))
    tilt = plane_scale(orbit) * ACROSS_M_S[mode] / speed_m_s
    for axis in range(2):
        covariance[EX + axis, EX + axis] += 2 * along2 + 0.5 * radial2
        covariance[IX + axis, IX + axis] += 0.5 * tilt**2


@lean_kernel
def carry_the_node(orbit: FloatArray, change: FloatArray, covariance: FloatArray) -> None:
    """An orbit that gains in λ by flying lower also has its node turned further by J2."""
    e2, tangent2 = orbit[EX] ** 2 + orbit[EY] ** 2, plane_tangent2(orbit)
    turn = 7 / 3 * zonal_rates_rad_s(orbit[MOTION], e2, tangent2)[0] / orbit[MOTION]
    for row, slope in ((IX, -turn * orbit[IY]), (IY, turn * bare_ix(orbit[IX], orbit[IY]))):
        change[row] += slope * change[MEAN_LONGITUDE]
        for k in range(PARAMETERS):
            covariance[row, k] += slope * covariance[MEAN_LONGITUDE, k]
        for k in range(PARAMETERS):
            covariance[k, row] += slope * covariance[k, MEAN_LONGITUDE]


@lean_kernel
def timed_moments(
    orbit: FloatArray, rates: FloatArray, mode: int, elapsed_s: float, timing: Timing,
    change: FloatArray, covariance: FloatArray,
) -> None:  # fmt: skip
    """The mean and covariance of what a mode adds to the prediction `orbit`, after some time."""
    change.fill(0.0)
    covariance.fill(0.0)
    by_thrust = motion_rate_by_thrust(orbit)
    if mode == SURGE:
        braking2 = (SURGE_DRAG_SHARE * orbit[DRAG]) ** 2
        add_step(DRAG, braking2, rates[BY_DRAG, MOTION], elapsed_s, covariance)
        pushing2 = (SURGE_RADIATION_SHARE * orbit[RADIATION]) ** 2 + SURGE_RADIATION_M2_KG**2
        covariance[RADIATION, RADIATION] += pushing2
        for k in (EX, EY):
            pushed = rates[BY_RADIATION, k] * elapsed_s / 2
            covariance[k, k] += pushing2 * pushed**2 * 4 / 3
            _add_pair(covariance, RADIATION, k, pushing2 * pushed)
        _add_pair(
            covariance,
            EX,
            EY,
            pushing2 * rates[BY_RADIATION, EX] * rates[BY_RADIATION, EY] * elapsed_s**2 / 3,
        )
    elif mode != COAST:
        _add_impulse(orbit, mode, elapsed_s, timing, covariance)
        _add_timed_step(THRUST, THRUST_M_S_DAY[mode] ** 2, by_thrust, elapsed_s, timing, covariance)
    if mode == STOP:
        # The size is known and the time is not, so the step's mean comes off its second moments.
        lost = -orbit[THRUST] * by_thrust * elapsed_s
        change[THRUST], change[MOTION], change[MEAN_LONGITUDE] = (
            -orbit[THRUST],
            lost * _mean_power(timing, 1),
            0.5 * lost * elapsed_s * _mean_power(timing, 2),
        )
        _add_timed_step(THRUST, orbit[THRUST] ** 2, by_thrust, elapsed_s, timing, covariance)
        for row in range(PARAMETERS):
            for column in range(PARAMETERS):
                covariance[row, column] -= change[row] * change[column]
    carry_the_node(orbit, change, covariance)


@lean_kernel
def mode_moments(
    orbit: FloatArray, rates: FloatArray, mode: int, elapsed_s: float, change: FloatArray,
    covariance: FloatArray,
) -> None:  # fmt: skip
    """`timed_moments` of a mode at any time in the gap."""
    timed_moments(orbit, rates, mode, elapsed_s, ANY_TIME, change, covariance)


@kernel
def add_likely_manoeuvres(
    orbit: FloatArray,
    habits: FloatArray,
    rates: FloatArray,
    elapsed_s: float,
    covariance: FloatArray,
) -> None:
    """Widen a prediction by the manoeuvres that the object's own record makes likely."""
    change, spread = np.empty(PARAMETERS), np.empty((PARAMETERS, PARAMETERS))
    # A satellite that is taken to work is allowed its burns before any is seen.
    credited = prior_count(orbit, habits)
    credited = credited if credited >= WORKING_COUNT else 0.0
    for mode in range(MANOEUVRES):
        count = rate_a_day(orbit, habits, mode, credited) * abs(elapsed_s) / DAY_S - UNLIKELY_COUNT
        if mode == STOP:
            count = max(count, 0.0) + STOPS_A_DAY * abs(elapsed_s) / DAY_S
            count = min(count, 1.0) if is_thrusting(orbit) else 0.0
        elif count > 0:
            count += TAIL_COUNT * count / (1 + count)
        if count > 0:
            mode_moments(orbit, rates, mode, elapsed_s, change, spread)
            for row in range(PARAMETERS):
                for column in range(PARAMETERS):
                    covariance[row, column] += count * (
                        spread[row, column] + change[row] * change[column]
                    )
