"""Compact ephemerides for screening: the numerical orbits' mean elements, every half hour.

Mean elements change slowly, so a straight line between two nodes gives a position to a few hundred
metres. A node is also an exact state, from which to integrate where a closer look is needed.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import HOUR_S, TWO_PI
from catalog.astro.parameters import ELEMENTS, MEAN_LONGITUDE, MOTION
from catalog.astro.short_period import mean_to_state
from catalog.estimation.orbits import Orbits, numerical_means
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel

SPAN_S = 3 * HOUR_S  # span k starts k of these after J2000. One is screened at a time
LEGS = 6  # in a span, from node to node
LEG_S = SPAN_S / LEGS
# Interpolating across a node shows the error that twice the spacing would have. The bound adds to
# that what can hide between nodes. An orbit that needs more than the largest is about to come down.
ERROR_FACTOR, LEAST_ERROR_KM, LARGEST_ERROR_KM = 1.5, 0.4, 100.0


class Ephemerides(NamedTuple):
    """Each row is one orbit in one span."""

    orbit: IntArray
    span: IntArray
    nodes: FloatArray  # (n, LEGS + 1, 6), with λ running on through 2π; NaN once it is down
    error_km: FloatArray  # a bound on that of a position between the nodes


def span_at(time_s: float) -> int:
    """The span that holds an instant."""
    return math.floor(time_s / SPAN_S)


@kernel
def _distances_km(means: FloatArray, others: FloatArray) -> FloatArray:
    found, one, other = np.empty(len(means)), np.empty(6), np.empty(6)
    for k in range(len(means)):
        mean_to_state(means[k], one)
        mean_to_state(others[k], other)
        found[k] = math.hypot(math.hypot(one[0] - other[0], one[1] - other[1]), one[2] - other[2])
    return found


def _unwrapped(nodes: FloatArray) -> FloatArray:
    """Rows of nodes, with the whole turns that λ makes between them."""
    gained = np.diff(nodes[..., MEAN_LONGITUDE])
    turns = np.nan_to_num(np.round((LEG_S * nodes[:, 1:, MOTION] - gained) / TWO_PI))
    nodes[:, 1:, MEAN_LONGITUDE] += TWO_PI * np.cumsum(turns, axis=1)
    return nodes


def make_ephemerides(
    orbits: Orbits, first_span: int, end_span: int, weather: SpaceWeather
) -> Ephemerides:
    """Every orbit in each of these spans at whose start it is still up."""
    count, spans = len(orbits.epoch_s), np.arange(first_span, end_span)
    time_s = LEG_S * np.arange(LEGS * first_span - 1, LEGS * end_span + 2)
    which = np.arange(count).repeat(len(time_s))
    means = numerical_means(orbits, which, np.tile(time_s, count), weather)
    means = _unwrapped(means.reshape(count, len(time_s), ELEMENTS))
    nodes, across = means[:, 1:-1], 0.5 * (means[:, :-2] + means[:, 2:])
    missed_km = _distances_km(nodes.reshape(-1, ELEMENTS).copy(), across.reshape(-1, ELEMENTS))
    places = LEGS * (spans - first_span)[:, None] + np.arange(LEGS + 1)
    # A node's neighbour that is missing means a fall, of which nothing shows the steepness.
    worst_km = np.nan_to_num(missed_km, nan=np.inf).reshape(nodes.shape[:2])[:, places].max(axis=2)
    error_km = np.minimum(LEAST_ERROR_KM + ERROR_FACTOR * worst_km, LARGEST_ERROR_KM)
    orbit, place = np.nonzero(np.isfinite(nodes[:, places[:, 0], MOTION]))
    return Ephemerides(
        orbit, spans[place], nodes[orbit[:, None], places[place]], error_km[orbit, place]
    )
