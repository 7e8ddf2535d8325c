"""The numerical orbit that an element set stands for.

SGP4 leaves out the tesseral harmonics, so its state at any one moment is off by their ripple: half
a kilometre in low orbit, and an error of energy that costs kilometres a day. The ripple averages
out, so our orbit is fitted to SGP4's over the two days before the epoch (Levit and Marshall, 2011).
"""

import numpy as np

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.astro.numerical import propagate
from catalog.astro.parameters import ELEMENTS, EX, MEAN_LONGITUDE, MOTION, completed
from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.estimation.orbits import Orbits, means_of, predict_each
from catalog.jit.arrays import FloatArray

POINTS = 9  # in a span: the whole revolutions that are nearest to a day
_SHARES = -(np.arange(2 * POINTS) + 0.5) / POINTS  # two spans, back from the epoch


def _gaps(sets: ElementSets, states: FloatArray, span_s: FloatArray) -> FloatArray:
    """SGP4's mean elements less ours, averaged over each of two spans, with no drag in either."""
    none, which = np.zeros(len(states)), np.arange(len(states)).repeat(len(_SHARES))
    time_s = (sets.epoch_s[:, None] + span_s[:, None] * _SHARES).ravel()
    repeated = ElementSets._make(column[which] for column in sets._replace(bstar=none))
    gaps = means_of(time_s, sgp4_states_gcrf(repeated, time_s))
    gaps -= means_of(time_s, propagate(sets.epoch_s, states, none, none, which, time_s))
    gaps[:, MEAN_LONGITUDE] = (gaps[:, MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    return gaps.reshape(-1, 2, POINTS, ELEMENTS).mean(axis=2)


def _longitude_rate_rad_s(elements: FloatArray) -> FloatArray:
    count = len(elements)
    orbits = Orbits.of(np.zeros(count), completed(elements))
    later = predict_each(orbits, np.zeros((count, 3, 3)), np.full(count, DAY_S))
    return (later.parameters[:, MEAN_LONGITUDE] - elements[:, MEAN_LONGITUDE]) / DAY_S


def numerical_elements(sets: ElementSets) -> FloatArray:
    """Our mean elements at each set's epoch; NaN if SGP4 fails there."""
    states = sgp4_states_gcrf(sets, sets.epoch_s)
    elements = means_of(sets.epoch_s, states)
    period_s = TWO_PI / np.maximum(sets.mean_motion_rad_s, 1e-6)
    span_s = period_s * np.maximum(np.round(DAY_S / period_s), 1)
    gaps = _gaps(sets, states, span_s)
    gaps[~np.isfinite(gaps).all(axis=(1, 2))] = 0.0  # it grazes the air, and the epoch must do
    later, earlier = gaps[:, 0], gaps[:, 1]
    gained_rad = (later - earlier)[:, MEAN_LONGITUDE]
    wanted_rad_s = _longitude_rate_rad_s(elements) + gained_rad / span_s
    elements[:, EX:] += later[:, EX:]
    elements[:, MEAN_LONGITUDE] += gained_rad / 2
    elements[:, MOTION] += wanted_rad_s - _longitude_rate_rad_s(elements)
    return elements
