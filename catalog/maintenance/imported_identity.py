"""Whether an imported orbit is of the object that its number names."""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import DAY_S
from catalog.estimation.orbits import Orbits, predict_numerically, states_gcrf, to_gcrf
from catalog.jit.arrays import BoolArray, FloatArray, IntArray

# Another catalogue may use one of our analyst numbers for an object of its own. An orbit is ours
# if it is this near to our object, beyond the uncertainty of the prediction.
NEAR_KM, NEAR_SIGMAS, FARTHEST_KM = 50.0, 5.0, 2000.0
HEAD_START_S = DAY_S  # a fit and an imported orbit take turns only if one is this much the nearer
COASTED_KM = 1.0  # the error of a fitted orbit at the end of its arc


def nearer_end(first: Orbits, last: Orbits, time_s: float) -> Orbits:
    """Of the orbits at the two ends of one fitted arc, the nearer in time."""
    return first if time_s < (first.epoch_s[0] + last.epoch_s[0]) / 2 else last


def is_where_predicted(
    ours: Orbits, theirs: Orbits, weather: SpaceWeather, near_km: float = NEAR_KM
) -> BoolArray:
    """Whether each of their orbits is, at its epoch, where ours of the same row puts the object."""
    predicted = predict_numerically(ours, np.arange(len(ours.epoch_s)), theirs.epoch_s, weather)
    states, covariance = to_gcrf(predicted)
    sigma_km = np.sqrt(np.trace(covariance[:, :3, :3], axis1=1, axis2=2))
    apart_km = np.linalg.norm(states[:, :3] - states_gcrf(theirs)[:, :3], axis=1)
    near: BoolArray = apart_km < np.minimum(near_km + NEAR_SIGMAS * sigma_km, FARTHEST_KM)
    return near


def has_coasted(before: Orbits, after: Orbits, weather: SpaceWeather) -> BoolArray:
    """Whether each earlier orbit leads to the later one with no burn."""
    return is_where_predicted(before, after, weather, COASTED_KM)


def nearest_spans(
    owners: IntArray, first_s: FloatArray, last_s: FloatArray, reach_s: float
) -> tuple[FloatArray, FloatArray]:
    """The time in which each orbit is the nearest of its owner's. Rows go by owner, then time."""
    from_s, to_s = first_s - reach_s, last_s + reach_s
    rows = np.flatnonzero(owners[1:] == owners[:-1])
    border_s = 0.5 * (last_s[rows] + first_s[rows + 1])
    to_s[rows], from_s[rows + 1] = (
        np.minimum(to_s[rows], border_s),
        np.maximum(from_s[rows + 1], border_s),
    )
    return from_s, to_s
