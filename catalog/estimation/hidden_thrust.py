"""Thrust that a coasting fit has taken for a drag which no object can have."""

import numpy as np

from catalog.astro.parameters import DRAG, MOTION, PARAMETERS, THRUST
from catalog.astro.secular import BY_DRAG, motion_rate_by_thrust
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.orbits import Orbits, orbit_rates
from catalog.estimation.tracklets import SATELLITE_DRAG_M2_KG

DENSEST_M2_KG, SURE_SIGMAS = 0.002, 3.0
LEAST_GAIN_M_S_DAY = 0.3  # sunlight, and the errors of the model, give less


def reveal_thrust(last: Orbits, first: Orbits, weather: SpaceWeather) -> None:
    """Give such orbits a satellite's drag, and the thrust that leaves their motion as it is."""
    sigmas = np.sqrt(last.covariance[:, DRAG, DRAG])
    lacking = DENSEST_M2_KG - last.parameters[:, DRAG] - SURE_SIGMAS * sigmas
    rows = np.flatnonzero(lacking > 0)
    rates = orbit_rates(last.epoch_s[rows], last.parameters[rows], weather)[:, BY_DRAG, MOTION]
    for row, rate in zip(rows, rates, strict=True):
        m_s_day = -rate / motion_rate_by_thrust(last.parameters[row])  # that makes up for a unit
        if lacking[row] * m_s_day > LEAST_GAIN_M_S_DAY and not is_thrusting(last.parameters[row]):
            moved, unseen = np.eye(PARAMETERS), np.zeros(PARAMETERS)
            moved[DRAG, DRAG], moved[THRUST, DRAG] = 0.0, -m_s_day
            unseen[[DRAG, THRUST]] = SATELLITE_DRAG_M2_KG * np.array([1.0, m_s_day])
            for end in (last, first):
                end.parameters[row] = moved @ end.parameters[row] + unseen
                end.covariance[row] = moved @ end.covariance[row] @ moved.T
                end.covariance[row] += np.outer(unseen, unseen) / 4
