"""Outside orbits as our own, with a covariance that is honest about them."""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import (
    DAY_S,
    EARTH_RADIUS_KM,
    M_S_DAY_KM_S2,
    MU_KM3_S2,
)
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
    IX,
    IY,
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
from catalog.astro.sgp4 import ElementSets
from catalog.astro.short_period import to_states
from catalog.estimation.from_sgp4 import numerical_elements
from catalog.estimation.manoeuvres import (
    HIDDEN_DAYS,
    PRIOR_COUNT,
    UNKNOWN_COUNT,
    WORKING_COUNT,
    add_step,
)
from catalog.estimation.orbits import Orbits, means_of, orbit_rates, rates_in
from catalog.jit.arrays import BoolArray, FloatArray

# An outside orbit's errors at its epoch, as angles. In low orbit they are 1 km along the track,
# 350 m across it, and 100 m in the semi-major axis.
SIGMA_MOTION_SHARE = 2.2e-5
SIGMA_SHAPE = 5e-5
SIGMA_PLANE_RAD = 5e-5
SIGMA_LONGITUDE_RAD = 1.5e-4
SIGMA_DRAG_SHARE, LEAST_SIGMA_DRAG_M2_KG = 0.5, 0.01
SIGMA_RADIATION_M2_KG = 0.05
# The set of an object that coasts on a round orbit has these shares of those errors. Real sets a
# day apart then agree to about one sigma in nineteen cases of twenty.
QUIET_SHARE, QUIET_MOTION_SHARE, ROUND_ECCENTRICITY = 0.3, 0.15, 0.1
QUIET_DRAG_SHARE = 0.3  # much of which is the error of the density model
LARGEST_DRAG_M2_KG = 100.0
# A set is fitted to days of motion, and misses what changed in about the last of them.
SET_HIDDEN_DAYS = 0.8
UNSTEADY_SHAPE_S = 0.2 * DAY_S  # its eccentricity errs by what its decay or climb gives in this
LIGHTEST_SATELLITE_M2_KG = 0.15  # an object that sinks fast under more drag than this may thrust
# A set that gains height faster than the first is of a working satellite, and faster than the
# second, of one that is climbing. Sunlight and poor fits give less.
WORKING_M_S_DAY, CLIMBING_M_S_DAY = 0.02, 0.3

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


def from_element_sets(sets: ElementSets, weather: SpaceWeather) -> Orbits:
    """The orbits at the sets' epochs, with the drag that gives SGP4's decay; NaN if it fails."""
    parameters = completed(numerical_elements(sets))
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
    sinking = (gain_m_s_day < -CLIMBING_M_S_DAY) & (drag > LIGHTEST_SATELLITE_M2_KG)
    working = sinking | (gain_m_s_day > WORKING_M_S_DAY)
    # A faster descent may be a thrust, or else is of an object that feels every change of the air.
    quiet = (drag > 0) & (gain_m_s_day > -CLIMBING_M_S_DAY)
    quiet &= sets.eccentricity < ROUND_ECCENTRICITY
    sigma = np.where(drag < 0, -drag * ~climbing, SIGMA_DRAG_SHARE * drag) + LEAST_SIGMA_DRAG_M2_KG
    # Less drag than any satellite has is the net of a drag and a thrust.
    sigma[quiet] = np.maximum(QUIET_DRAG_SHARE * drag, LEAST_SIGMA_DRAG_M2_KG - drag)[quiet]
    share = np.where(quiet, QUIET_SHARE, 1.0)
    covariance = _typical_covariance(parameters, sigma)
    covariance[:, :ELEMENTS, :ELEMENTS] *= share[:, None, None] ** 2
    covariance[quiet, MOTION, MOTION] *= (QUIET_MOTION_SHARE / QUIET_SHARE) ** 2
    for k in (EX, EY):
        covariance[:, k, k] += (2 / 3 * theirs * UNSTEADY_SHAPE_S / parameters[:, MOTION]) ** 2
    for row in np.flatnonzero(np.isfinite(drag + theirs)):
        column, rate = (
            (THRUST, motion_rate_by_thrust(parameters[row])) if climbing[row] else (DRAG, ours[row])
        )
        changed2 = (share[row] * SIGMA_DRAG_SHARE * parameters[row, column]) ** 2
        covariance[row, column, column] -= changed2  # the step puts it back, with its effects
        add_step(column, changed2, rate, SET_HIDDEN_DAYS * DAY_S, covariance[row])
    orbits = Orbits.of(sets.epoch_s, parameters, covariance)
    orbits.habits[:, HIDDEN_DAYS] = SET_HIDDEN_DAYS
    return _with_habits(orbits, working)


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
