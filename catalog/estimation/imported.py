"""Outside orbits as our own, with a covariance that is honest about them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import (
    DAY_S,
    EARTH_RADIUS_KM,
    M_S_DAY_KM_S2,
    MU_KM3_S2,
)
from catalog.astro.elements import plane_scales
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    EX,
    EY,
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
    HABITS,
    HIDDEN_DAYS,
    PRIOR_COUNT,
    UNKNOWN_COUNT,
    WORKING_COUNT,
    add_step,
    are_working,
)
from catalog.estimation.orbits import Orbits, means_of, orbit_rates, rates_in
from catalog.estimation.population import SLOWEST_LOW_RAD_S
from catalog.estimation.set_tails import SET_HIDDEN_DAYS
from catalog.jit.arrays import BoolArray, FloatArray, IntArray


class Sigmas(NamedTuple):
    """The errors of an outside orbit at its epoch. Those of the elements are over 1 - e."""

    motion_share: float
    shape: float  # in each part of the eccentricity vector
    plane_rad: float
    longitude_rad: float
    drag_share: float  # much of which is the error of the density model


# The kinds of element set. An unsteady one is of a satellite that climbs or holds a slot in GEO, or
# of a low object that sinks fast or has a negative B*. benchmarks/element_sets.py learns the others
# from real sets, so that nineteen later sets in twenty lie within 1.96 sigmas in each element.
# `set_tails` is for the twentieth. Low sets a month apart give 7e-7 for the mean motion, but the
# conversion from SGP4 errs by more than that over the first days.
UNSTEADY, LOW, ECCENTRIC, HIGH = range(4)
SIGMAS = (
    Sigmas(2.2e-5, 5e-5, 5e-5, 1.5e-4, 0.5),
    Sigmas(3.3e-6, 5.8e-5, 1.5e-5, 6.6e-5, 0.41),
    Sigmas(5.4e-6, 5.2e-5, 2.6e-5, 1.5e-4, 0.57),
    Sigmas(2.8e-6, 9.1e-6, 5.4e-6, 1.8e-4, 0.54),
)
ROUND_ECCENTRICITY = 0.1
LEAST_SIGMA_DRAG_M2_KG, SIGMA_RADIATION_M2_KG = 0.01, 0.05
LARGEST_DRAG_M2_KG = 100.0
# Of the error of a set's drag or thrust, this share is a change that came in its hidden days. For
# an unsteady set, all of it is.
CHANGED_SHARE = 0.5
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


class Converted(NamedTuple):
    """Element sets in our parameters, with what their errors depend on."""

    parameters: FloatArray
    kind: IntArray
    drag_m2_kg: FloatArray  # that gives SGP4's decay, of either sign
    decay_rad_s2: FloatArray  # the rate of the mean motion in SGP4
    decay_by_drag: FloatArray  # and ours, for a drag of 1 m²/kg
    working: BoolArray


def _typical_covariance(
    parameters: FloatArray, sigma_drag_m2_kg: FloatArray, own: FloatArray
) -> FloatArray:
    """`own` has the `Sigmas` of each orbit, or of all."""
    motion_share, shape, plane_rad, longitude_rad, drag_share = own.T
    plane = plane_scales(parameters) * plane_rad
    sigmas = (
        motion_share * parameters[:, MOTION],
        shape,
        shape,
        plane,
        plane,
        longitude_rad,
        sigma_drag_m2_kg,
        SIGMA_RADIATION_M2_KG,
        VAGUE_SIGMAS[THRUST] + drag_share * np.abs(parameters[:, THRUST]),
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


def convert(sets: ElementSets, weather: SpaceWeather) -> Converted:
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
    kind = np.select(
        [
            are_working(parameters, np.zeros((len(parameters), HABITS))),
            sets.eccentricity >= ROUND_ECCENTRICITY,
            parameters[:, MOTION] < SLOWEST_LOW_RAD_S,
            quiet,
        ],
        [UNSTEADY, ECCENTRIC, HIGH, LOW],
        UNSTEADY,
    )
    return Converted(parameters, kind, drag, theirs, ours, working)


def covariance_of(sets: Converted, sigmas: Sequence[Sigmas] = SIGMAS) -> FloatArray:
    """That of each set at its epoch, given the `Sigmas` of each kind."""
    parameters, drag, own = sets.parameters, sets.drag_m2_kg, np.array(sigmas)[sets.kind]
    share, climbing = Sigmas(*own.T).drag_share, parameters[:, THRUST] > 0
    sigma = np.where(drag < 0, -drag * ~climbing, share * drag) + LEAST_SIGMA_DRAG_M2_KG
    # Less drag than any satellite has is the net of a drag and a thrust.
    quiet = sets.kind == LOW
    sigma[quiet] = np.maximum(share * drag, LEAST_SIGMA_DRAG_M2_KG - drag)[quiet]
    covariance = _typical_covariance(parameters, sigma, own)
    unsteady = 2 / 3 * sets.decay_rad_s2 * UNSTEADY_SHAPE_S / parameters[:, MOTION]
    for k in (EX, EY):
        covariance[:, k, k] += unsteady**2
    changed = share * np.where(sets.kind == UNSTEADY, 1.0, CHANGED_SHARE)
    for row in np.flatnonzero(np.isfinite(drag + sets.decay_rad_s2)):
        column, rate = (
            (THRUST, motion_rate_by_thrust(parameters[row]))
            if climbing[row]
            else (DRAG, sets.decay_by_drag[row])
        )
        changed2 = (changed[row] * parameters[row, column]) ** 2
        covariance[row, column, column] -= changed2  # the step puts it back, with its effects
        add_step(column, changed2, rate, SET_HIDDEN_DAYS * DAY_S, covariance[row])
    return covariance


def from_element_sets(sets: ElementSets, weather: SpaceWeather) -> Orbits:
    """Element sets as orbits, with the errors of the public catalogue's; NaN if SGP4 fails."""
    converted = convert(sets, weather)
    orbits = Orbits.of(sets.epoch_s, converted.parameters, covariance_of(converted))
    orbits.habits[:, HIDDEN_DAYS] = SET_HIDDEN_DAYS
    return _with_habits(orbits, converted.working)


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
    given = SIGMAS[UNSTEADY].drag_share * np.abs(parameters[:, DRAG]) + LEAST_SIGMA_DRAG_M2_KG
    sigma = np.where(np.isnan(surface_m2_kg[:, 0]), VAGUE_SIGMAS[DRAG], given)
    covariance = _typical_covariance(parameters, sigma, np.array(SIGMAS[UNSTEADY]))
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
