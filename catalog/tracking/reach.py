"""Which objects of a large catalogue need to search for a few new tracklets at all."""

import math

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.elements import semi_major_axis_km
from catalog.astro.environment import environment_at
from catalog.astro.parameters import DRAG, ELEMENTS, MOTION, PARAMETERS
from catalog.astro.secular import ForceEnvironment, surface_rates
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.process_noise import ANALYTIC, noise_on
from catalog.estimation.set_tails import SET_HIDDEN_DAYS
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import Tracklets
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel
from catalog.tracking.manoeuvre_gate import GATE_WIDTHS, widened
from catalog.tracking.pass_index import PassIndex, index_passes, seen_in_view

FEW_TRACKLETS = 1000  # more than these are within the reach of most objects
MOTION_SHARE = 0.1  # of an orbit's error of position, as an angle, in each radian that it flies


@kernel
def _reaches(
    epoch_s: FloatArray, parameters: FloatArray, sigma_km: FloatArray,
    environment: ForceEnvironment, index: PassIndex,
) -> BoolArray:  # fmt: skip
    reaches, room = np.empty(len(epoch_s), np.bool_), np.empty(len(index.rows), np.int64)
    for row, orbit in enumerate(parameters):
        covariance = np.zeros((PARAMETERS, PARAMETERS))
        for k in range(ELEMENTS):
            covariance[k, k] = (sigma_km[row] / semi_major_axis_km(orbit[MOTION])) ** 2
        covariance[MOTION, MOTION] *= (MOTION_SHARE * orbit[MOTION]) ** 2
        covariance[DRAG, DRAG] = orbit[DRAG] ** 2
        rates = surface_rates(orbit, environment, 1.0)
        own = StateEstimate(
            epoch_s[row], orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC)
        )
        impulse_m_s, thrust_m_s_day = GATE_WIDTHS[0]
        wide = widened(own, impulse_m_s, thrust_m_s_day, SET_HIDDEN_DAYS * DAY_S)
        reaches[row] = len(seen_in_view(wide, index, -math.inf, math.inf, math.inf, room)) > 0
    return reaches


def within_reach(
    epoch_s: FloatArray, parameters: FloatArray, sigma_km: FloatArray, tracklets: Tracklets,
    weather: SpaceWeather,
) -> BoolArray:  # fmt: skip
    """Whether the widest gate of each orbit may hold one of the tracklets.

    Each orbit's sigma of position stands for its covariance, which costs far more to load.
    """
    if not (len(tracklets.ids) and len(epoch_s)):
        return np.zeros(len(epoch_s), dtype=bool)
    index = index_passes(tracklets, np.arange(len(tracklets.ids)))
    environment = environment_at(tracklets.points.epoch_s[0], weather)
    return _reaches(epoch_s, parameters, sigma_km, environment, index) | np.isnan(sigma_km)
