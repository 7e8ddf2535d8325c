"""Whether two orbits are of craft that are docked to each other."""

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.parameters import MOTION
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.orbits import Orbits, states_gcrf, trajectory_gcrf
from catalog.jit.arrays import BoolArray

# Sets of one stack agree to about a kilometre in low orbit, and less well as their epochs part.
# A craft joins a stack only if it is that near. It stays until it is clearly somewhere else.
JOIN_KM, LEAVE_KM, KM_PER_DAY, LONGEST_GAP_S = 2.0, 10.0, 4.0, 2 * DAY_S
SAME_SIZE_KM, SAME_INCLINATION_RAD = 2.0, 3e-4  # only such orbits are worth the comparison


def are_together(ones: Orbits, others: Orbits, weather: SpaceWeather, near_km: float) -> BoolArray:
    """Whether each row's two orbits have the same position and velocity, at the second's epoch.

    A difference of velocity counts as the distance to which it grows within a revolution.
    """
    apart_s = np.abs(others.epoch_s - ones.epoch_s)
    gap = trajectory_gcrf(ones, np.arange(len(apart_s)), others.epoch_s, weather)
    gap -= states_gcrf(others)
    gap[:, 3:] /= others.parameters[:, [MOTION]]
    distance_km = np.maximum(np.linalg.norm(gap[:, :3], axis=1), np.linalg.norm(gap[:, 3:], axis=1))
    together: BoolArray = distance_km < near_km + KM_PER_DAY * apart_s / DAY_S
    return together


def may_join(ones: Orbits, stacks: Orbits, weather: SpaceWeather) -> BoolArray:
    """Whether each orbit is that of a stack, though it has an element set of its own."""
    recent = np.abs(stacks.epoch_s - ones.epoch_s) < LONGEST_GAP_S
    return recent & are_together(ones, stacks, weather, JOIN_KM)
