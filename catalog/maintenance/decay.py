"""Which orbits have decayed."""

import numpy as np

from catalog.astro.parameters import MOTION
from catalog.astro.secular import ForceEnvironment
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray

SUREST_DRAG_SHARE = 0.5  # an object has re-entered if even this share of its drag brings it down


def has_decayed(orbits: Orbits, time_s: float, environment: ForceEnvironment) -> BoolArray:
    """Whether each orbit is surely down by a time. One of a later epoch is not."""
    later = predict_far(orbits, time_s, environment, SUREST_DRAG_SHARE)
    return np.isnan(later.parameters[:, MOTION]) & (orbits.epoch_s < time_s)
