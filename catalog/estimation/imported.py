"""Outside orbits as our own, with a covariance that is honest about them."""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import (
    DAY_S,
    EARTH_RADIUS_KM,
    HOUR_S,
    M_S_DAY_KM_S2,
    MU_KM3_S2,
    TWO_PI,
)
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.numerical import propagate
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    RADIATION,
    THRUST,
    VAGUE_SIGMAS,
    completed,
)
from catalog.astro.secular import (
    BY_DRAG,
    PROFILE_HEIGHTS_KM,
    ForceEnvironment,
    motion_rate_by_thrust,
)
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.astro.short_period import to_states
from catalog.estimation.manoeuvres import (
    HIDDEN_DAYS,
    PRIOR_COUNT,
    UNKNOWN_COUNT,
    WORKING_COUNT,
    add_step,
)
from catalog.estimation.orbits import Orbits, means_of, orbit_rates, rates_in
from catalog.jit.arrays import BoolArray, FloatArray

# An element set's errors at its epoch, as angles: 700 m along the track in low orbit, 300 m across
# it, and 100 m in the semi-major axis, most of which is the tesseral ripple that SGP4 leaves out.
SIGMA_MOTION_SHARE = 2.2e-5
SIGMA_SHAPE = 5e-5
SIGMA_PLANE_RAD = 5e-5
SIGMA_LONGITUDE_RAD = 1.5e-4
SIGMA_DRAG_SHARE, LEAST_SIGMA_DRAG_M2_KG = 0.5, 0.01
SIGMA_RADIATION_M2_KG = 0.05
LARGEST_DRAG_M2_KG = 100.0
# A set is fitted to days of motion, and misses what changed in about the last of them.
SET_HIDDEN_DAYS = 0.8
UNSTEADY_SHAPE_S = 0.2 * DAY_S  # its eccentricity errs by what its decay or climb gives in this
LIGHTEST_SATELLITE_M2_KG = 0.15  # an object that sinks fast under more drag than this may thrust
# A set that gains height faster than the first is of a working satellite, and faster than the
# second, of one that is climbing. Sunlight and poor fits give less.
WORKING_M_S_DAY, CLIMBING_M_S_DAY = 0.02, 0.3
PACE_SPAN_S = 7 * HOUR_S

# SGP4's air thins as the fourth power of the height above 78 km. Times B*, this is its ρ Cd A/m.
_SGP4_AIR = ForceEnvironment(
    np.log(2e-3 / EARTH_RADIUS_KM * (42 / (PROFILE_HEIGHTS_KM - 78)) ** 4),
    np.zeros(3),
    0.0,
    np.zeros((2, 6)),
)


def _typical_covariance(parameters: FloatArray, sigma_drag_m2_kg: FloatArray) -> FloatArray:
    plane = 0.5 * (1 + parameters[:, IX] ** 2 + parameters[:, IY] ** 2) * SIGMA_PLANE_RAD
    motion = SIGMA_MOTION_SHARE * parameters[:, MOTION]
    sigmas = (
        motion,
        SIGMA_SHAPE,
        SIGMA_SHAPE,
        plane,
        plane,
        SIGMA_LONGITUDE_RAD,
        sigma_drag_m2_kg,
        SIGMA_RADIATION_M2_KG,
        VAGUE_SIGMAS[THRUST] + SIGMA_DRAG_SHARE * np.abs(parameters[:, THRUST]),
    )
    table = np.column_stack(np.broadcast_arrays(*sigmas))
    table[:, :ELEMENTS] /= 1 - np.hypot(parameters[:, [EX]], parameters[:, [EY]])  # SGP4 is rougher
    return table[:, :, None] ** 2 * np.eye(PARAMETERS)


def _with_habits(orbits: Orbits, working: BoolArray | bool) -> Orbits:
    """Nothing is known of an imported object's manoeuvres, but its orbit may show that it works."""
    orbits.habits[:, PRIOR_COUNT] = np.where(working, WORKING_COUNT, UNKNOWN_COUNT)
    return orbits


def _parameters(epoch_s: FloatArray, states_gcrf: FloatArray) -> FloatArray:
    return completed(means_of(epoch_s, states_gcrf))


def _lag_rad_s(sets: ElementSets, states: FloatArray) -> FloatArray:
    """How fast our integration of SGP4's state falls behind SGP4, with the drag of both left out.

    That state lacks the full field's ripple in energy. This costs 10 km a day in low orbit, and
    1,000 km at the perigee of a transfer orbit. Whole revolutions keep SGP4's own ripple out.
    """
    period_s, none = TWO_PI / np.maximum(sets.mean_motion_rad_s, 1e-6), np.zeros(len(states))
    span_s = period_s * np.ceil(PACE_SPAN_S / period_s)
    time_s = sets.epoch_s + span_s
    theirs = means_of(time_s, sgp4_states_gcrf(sets._replace(bstar=none), time_s))
    ours = propagate(sets.epoch_s, states, none, none, np.arange(len(states)), time_s)
    behind = (theirs - means_of(time_s, ours))[:, MEAN_LONGITUDE]
    return np.nan_to_num(((behind + np.pi) % TWO_PI - np.pi) / span_s)


def from_element_sets(sets: ElementSets, weather: SpaceWeather) -> Orbits:
    """The orbits at the sets' epochs, with the drag that gives SGP4's decay; NaN if it fails."""
    states = sgp4_states_gcrf(sets, sets.epoch_s)
    parameters = _parameters(sets.epoch_s, states)
    parameters[:, MOTION] += _lag_rad_s(sets, states)
    theirs = (
        sets.bstar * rates_in(parameters, _SGP4_AIR, np.ones(len(parameters)))[:, BY_DRAG, MOTION]
    )
    ours = orbit_rates(sets.epoch_s, parameters, weather)[:, BY_DRAG, MOTION]
    drag = np.divide(theirs, ours, out=np.zeros(len(ours)), where=ours > 0).clip(
        -LARGEST_DRAG_M2_KG, LARGEST_DRAG_M2_KG
    )
    gain_m_s_day = -theirs * np.cbrt(MU_KM3_S2 / parameters[:, MOTION] ** 2) / (3 * M_S_DAY_KM_S2)
    climbing = gain_m_s_day > CLIMBING_M_S_DAY
    parameters[:, THRUST] = np.where(climbing, gain_m_s_day, 0.0)
    # Any other negative B* says how unsure the drag is, and no more.
    parameters[:, DRAG] = np.where(climbing, LEAST_SIGMA_DRAG_M2_KG, np.maximum(drag, 0.0))
    sigma = np.where(drag < 0, -drag * ~climbing, SIGMA_DRAG_SHARE * drag) + LEAST_SIGMA_DRAG_M2_KG
    covariance = _typical_covariance(parameters, sigma)
    for k in (EX, EY):
        covariance[:, k, k] += (2 / 3 * theirs * UNSTEADY_SHAPE_S / parameters[:, MOTION]) ** 2
    for row in np.flatnonzero(np.isfinite(drag + theirs)):
        column, rate = (
            (THRUST, motion_rate_by_thrust(parameters[row])) if climbing[row] else (DRAG, ours[row])
        )
        changed2 = (SIGMA_DRAG_SHARE * parameters[row, column]) ** 2
        covariance[row, column, column] -= changed2  # the step puts it back, with its effects
        add_step(column, changed2, rate, SET_HIDDEN_DAYS * DAY_S, covariance[row])
    sinking = (gain_m_s_day < -CLIMBING_M_S_DAY) & (drag > LIGHTEST_SATELLITE_M2_KG)
    orbits = Orbits.of(sets.epoch_s, parameters, covariance)
    orbits.habits[:, HIDDEN_DAYS] = SET_HIDDEN_DAYS
    return _with_habits(orbits, sinking | (gain_m_s_day > WORKING_M_S_DAY))


def from_states(
    epoch_s: FloatArray,
    states_gcrf: FloatArray,
    covariance_gcrf: FloatArray,
    surface_m2_kg: FloatArray,
) -> Orbits:
    """The orbits of state vectors. NaN marks a covariance, drag or radiation that was not given."""
    parameters = _parameters(epoch_s, states_gcrf)
    surface = parameters[:, DRAG : RADIATION + 1]
    np.copyto(surface, surface_m2_kg, where=~np.isnan(surface_m2_kg))
    given = SIGMA_DRAG_SHARE * np.abs(parameters[:, DRAG]) + LEAST_SIGMA_DRAG_M2_KG
    covariance = _typical_covariance(
        parameters, np.where(np.isnan(surface_m2_kg[:, 0]), VAGUE_SIGMAS[DRAG], given)
    )
    rows = np.flatnonzero(
        np.isfinite(covariance_gcrf).all(axis=(1, 2)) & np.isfinite(parameters).all(axis=1)
    )
    if len(rows):
        partials = to_states(np.ascontiguousarray(parameters[rows, :ELEMENTS]))[1]
        back = gcrf_to_cirs(epoch_s[rows]).transpose(0, 2, 1)
        inverse = np.linalg.inv(
            np.concatenate([back @ partials[:, :3], back @ partials[:, 3:]], axis=1)
        )
        # A hundredth of an element set's error stands for the gap between their model and ours.
        floor = 1e-4 * covariance[rows, :ELEMENTS, :ELEMENTS]
        covariance[rows, :ELEMENTS, :ELEMENTS] = (
            inverse @ covariance_gcrf[rows] @ inverse.transpose(0, 2, 1) + floor
        )
    return _with_habits(Orbits.of(epoch_s, parameters, covariance), False)
