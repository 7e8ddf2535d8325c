"""Tracklets as fitting and linking use them: normal points, and the orbit of each alone."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from catalog.astro.parameters import DRAG, EX, EY, RADIATION, THRUST
from catalog.astro.secular import ForceEnvironment, surface_rates
from catalog.astro.tides import feels_tides, tidal_offsets
from catalog.estimation.arc_fit import (
    Arc,
    Fit,
    Prior,
    fit_arc,
    vague_prior,
)
from catalog.estimation.manoeuvres import is_thrusting
from catalog.estimation.process_noise import ANALYTIC, TIDAL, Noise, noise_on
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel, lean_kernel
from catalog.measurements.normal_points import NormalPoints

# What a tracklet gives by itself.
WHOLE = 0  # all six elements: a radar pass
TRUNCATED = 1  # a near-circular orbit: a radar arc too short to show its eccentricity
ANGLES = 2  # a direction and its rate
POSITION = 3  # a point in space
PARTIAL = 4  # less; it can only join an orbit that others have fixed
# Until an arc shows its eccentricity, this is the sigma of each component about zero.
ROUND_SIGMA = 0.03
# Nights of two neighbours in the ring can be fitted as one object under an impossible radiation
# pressure. So that is held as well, and the hold widens only towards lighter objects.
RADIATION_SIGMA_M2_KG = 0.02
# A new object that thrusts most likely climbs from where it was launched, in m/s a day.
NEW_THRUST_M_S_DAY, NEW_THRUST_SIGMA_M_S_DAY = 3.0, 5.0
SATELLITE_DRAG_M2_KG = 0.02  # under thrust, the drag cannot be told apart


class SingleTrackletIods(NamedTuple):
    """What each tracklet says by itself."""

    elements: FloatArray  # near-circular unless it is WHOLE; NaN if there are none
    covariance: FloatArray
    chi2: FloatArray  # on that orbit: the part of any fit's χ² that is the tracklet's own
    dimensions: IntArray  # how many of the six elements it constrains
    log_volume: FloatArray  # of the elements that fit it; from ANGLES on, times the population
    kind: IntArray
    log_clutter: FloatArray  # the number of like tracklets that false alarms would make
    attributables: FloatArray  # for ANGLES, its attributable; as is the next
    eccentric: FloatArray  # the probability that its orbit is far from a circle


class Tracklets(NamedTuple):
    """Tracklets in time order, one along the first axis of each array."""

    ids: IntArray
    sensors: IntArray  # equal for tracklets of one sensor
    half_span_s: FloatArray
    points: NormalPoints
    iod: SingleTrackletIods
    # The density of unknown objects in the elements around it. From ANGLES on, it has no place in
    # the elements, and this is the unknown objects' number as a share of the population's.
    log_new_density: FloatArray


@lean_kernel
def log_null_hypothesis(tracklets: Tracklets, k: int) -> float:
    """The log evidence for a tracklet as the only one of some unknown object, or as noise."""
    real = tracklets.iod.log_volume[k] + tracklets.log_new_density[k]
    false = tracklets.iod.log_clutter[k]
    return float(max(real, false) + math.log1p(math.exp(-abs(real - false))))


@lean_kernel
def shape_sigma(tracklets: Tracklets, members: IntArray, start: FloatArray) -> float:
    """How loosely a fit of these tracklets is held to a circle; infinite if one of them is WHOLE.

    The hold widens with the eccentricity that they have shown so far, and so has long tails.
    """
    for k in members:
        if tracklets.iod.kind[k] == WHOLE:
            return math.inf
    return ROUND_SIGMA + math.hypot(start[EX], start[EY])


@kernel
def prior_for(tracklets: Tracklets, members: IntArray, start: FloatArray) -> Prior:
    """What to assume of an orbit that has nothing but these tracklets."""
    prior, sigma = vague_prior(start), shape_sigma(tracklets, members, start)
    if math.isfinite(sigma):
        prior.orbit[EX] = prior.orbit[EY] = 0.0
        prior.root[EX, EX] = prior.root[EY, EY] = 1 / sigma
        lighter = max(start[RADIATION] - prior.orbit[RADIATION], 0.0)
        prior.root[RADIATION, RADIATION] = 1 / (RADIATION_SIGMA_M2_KG + 0.5 * lighter)
    if is_thrusting(start):
        prior.orbit[THRUST], prior.root[THRUST, THRUST] = (
            NEW_THRUST_M_S_DAY,
            1 / NEW_THRUST_SIGMA_M_S_DAY,
        )
        prior.orbit[DRAG], prior.root[DRAG, DRAG] = SATELLITE_DRAG_M2_KG, 1 / SATELLITE_DRAG_M2_KG
    return prior


@lean_kernel
def simultaneous(tracklets: Tracklets, first: int, second: int) -> bool:
    """Whether one sensor held both at once, so that they are two objects."""
    apart_s = abs(tracklets.points.epoch_s[first] - tracklets.points.epoch_s[second])
    return bool(
        tracklets.sensors[first] == tracklets.sensors[second]
        and apart_s <= tracklets.half_span_s[first] + tracklets.half_span_s[second]
    )


@kernel
def chi2_limit(freedom: float, sigmas: float) -> float:
    """The χ² as rare as so many sigmas on one side of a normal (Wilson and Hilferty)."""
    spread = 2 / (9 * max(freedom, 1.0))
    return max(freedom, 1.0) * (1 - spread + sigmas * math.sqrt(spread)) ** 3


@kernel
def analytic_noise(orbit: FloatArray, rates: FloatArray) -> Noise:
    """The process noise of the analytic model, with the tides on a high orbit."""
    return noise_on(orbit, rates, TIDAL if feels_tides(orbit) else ANALYTIC)


@kernel
def analytic_fit(
    points: NormalPoints,
    members: IntArray,
    epoch_s: float,
    prior: Prior,
    start: FloatArray,
    environment: ForceEnvironment,
    hopeless_chi2: float,
) -> Fit:
    """`fit_arc` under the analytic model, with the tides on a high orbit.

    It leaves each member out only where three others remain.
    """
    rates = surface_rates(start, environment, 1.0)
    offsets = tidal_offsets(start, rates, environment, epoch_s, points.epoch_s[members])
    arc = Arc(epoch_s, members, offsets, rates, analytic_noise(start, rates))
    return fit_arc(points, arc, prior, start, hopeless_chi2, len(members) > 3)


def in_time_order(parts: Sequence[Tracklets]) -> Tracklets:
    """Several sets of tracklets as one, by epoch and then by id."""
    epoch_s = np.concatenate([part.points.epoch_s for part in parts])
    order = np.lexsort((np.concatenate([part.ids for part in parts]), epoch_s))

    def joined(*columns: Any) -> Any:
        if isinstance(columns[0], np.ndarray):
            return np.concatenate(columns)[order]
        return type(columns[0])(*map(joined, *columns))

    every: Tracklets = joined(*parts)
    return every
