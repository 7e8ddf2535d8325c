"""Thrust that a coasting fit has taken for a drag which no object can have."""

import math

import numpy as np

from catalog.astro.parameters import DRAG, MOTION, PARAMETERS, THRUST
from catalog.astro.secular import BY_DRAG, motion_rate_by_thrust
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.estimation.tracklets import SATELLITE_DRAG_M2_KG
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import lean_kernel

DENSEST_M2_KG, SURE_SIGMAS = 0.002, 3.0
LEAST_GAIN_M_S_DAY = 0.3  # sunlight, and the errors of the model, give less
# A newcomer in thick air that seems denser than most satellites is probably holding its height.
DENSE_M2_KG, THICK_AIR_M_S_DAY = 0.006, 0.1  # the second is the drag on a usual satellite


@lean_kernel
def _offsetting_m_s_day(orbit: FloatArray, rates: FloatArray) -> float:
    """The thrust that makes up for a unit of Cd A/m."""
    return float(-rates[BY_DRAG, MOTION] / motion_rate_by_thrust(orbit))


@lean_kernel
def in_thick_air(orbit: FloatArray, rates: FloatArray) -> bool:
    """Whether a satellite on this orbit must thrust every few days to stay there."""
    return SATELLITE_DRAG_M2_KG * _offsetting_m_s_day(orbit, rates) > THICK_AIR_M_S_DAY


@lean_kernel
def holds_its_height(orbit: FloatArray, covariance: FloatArray, rates: FloatArray) -> bool:
    """Whether a newcomer's coasting fit sinks too slowly for the air that it is in."""
    dense = orbit[DRAG] + math.sqrt(covariance[DRAG, DRAG]) < DENSE_M2_KG
    return bool(dense and in_thick_air(orbit, rates))


def reveal_thrust(last: Orbits, first: Orbits, newcomer: BoolArray, weather: SpaceWeather) -> None:
    """Give such orbits a satellite's drag, and the thrust that leaves their motion as it is."""
    sigmas = np.sqrt(last.covariance[:, DRAG, DRAG])
    lacking = DENSEST_M2_KG - last.parameters[:, DRAG] - SURE_SIGMAS * sigmas
    dense = newcomer & (last.parameters[:, DRAG] + sigmas < DENSE_M2_KG)
    rows = np.flatnonzero((lacking > 0) | dense)
    rates = orbit_rates(last.epoch_s[rows], last.parameters[rows], weather)
    for row, rate in zip(rows, rates, strict=True):
        m_s_day = _offsetting_m_s_day(last.parameters[row], rate)
        climbs = lacking[row] * m_s_day > LEAST_GAIN_M_S_DAY
        holds = dense[row] and in_thick_air(last.parameters[row], rate)
        if (climbs or holds) and not is_thrusting(last.parameters[row]):
            moved, unseen = np.eye(PARAMETERS), np.zeros(PARAMETERS)
            moved[DRAG, DRAG], moved[THRUST, DRAG] = 0.0, -m_s_day
            unseen[[DRAG, THRUST]] = SATELLITE_DRAG_M2_KG * np.array([1.0, m_s_day])
            for end in (last, first):
                end.parameters[row] = moved @ end.parameters[row] + unseen
                end.covariance[row] = moved @ end.covariance[row] @ moved.T
                end.covariance[row] += np.outer(unseen, unseen) / 4
