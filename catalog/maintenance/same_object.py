"""What two objects' orbits say to an operator's claim that they are one object."""

import math
from enum import Enum, auto

import numpy as np

from catalog.astro.environment import environment_at
from catalog.astro.space_weather import SpaceWeather
from catalog.estimation.long_term import predict_far
from catalog.estimation.orbits import Orbits
from catalog.maintenance.identification import INTERLEAVED_CHI2, TAIL_CHI2
from catalog.maintenance.orbit_correlation import correlate_orbits


class Verdict(Enum):
    AGREE = auto()  # within their errors
    DIFFER = auto()  # only a manoeuvre, or a wrong orbit, could make the two one object
    TWO_OBJECTS = auto()  # they were tracked in different places over the same time


def compare_orbits(pair: Orbits, tracked_together: bool, weather: SpaceWeather) -> Verdict:
    """Judge two orbits by their Mahalanobis distance, at the later of their epochs."""
    time_s = float(pair.epoch_s.max())
    both = predict_far(pair, time_s, environment_at(time_s, weather), 1.0)
    comparable = np.isfinite(both.parameters).all() and np.isfinite(both.covariance).all()
    chi2 = correlate_orbits(both, 0, np.array([1])).chi2[0] if comparable else math.nan
    if tracked_together and chi2 > INTERLEAVED_CHI2:
        return Verdict.TWO_OBJECTS
    return Verdict.AGREE if chi2 < TAIL_CHI2 else Verdict.DIFFER
