"""The search over the unknown ranges of a pair, for one count of revolutions.

The aim is that of Reihs, radar-optical, sections 2.1 and 2.2: the range with the least Mahalanobis
distance. Each Gauss-Newton step takes a Gaussian component of an optical end's admissible region,
finds from the innovation where the two ends agree in all six elements, and moves the component
there. The plane comes from the rates as well as from the two positions, so transfers of 0° and
180°, where Lambert's problem has no plane, are like any other.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.elements import is_ellipse, wrapped
from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    TYPICAL_DRAG_M2_KG,
)
from catalog.astro.secular import drift
from catalog.astro.short_period import mean_to_state
from catalog.estimation.process_noise import ANALYTIC, noise_on
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import ANGLES, Tracklets
from catalog.initiation.admissible_region import NEAREST_KM, cell_gaussian, range_and_rate
from catalog.initiation.element_gate import GATE_CHI2
from catalog.initiation.innovation import (
    Innovation,
    add_curvature,
    fused_orbit,
    fused_partner,
    mahalanobis2,
    measure_innovation,
)
from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign, assign_block

COMPONENT_CELLS = (0.8, 0.5, 0.3)  # narrower at each step, which tightens the gate as well


class End(NamedTuple):
    """One tracklet of a pair, as a Gaussian in the elements."""

    tracklet: int
    mean: FloatArray
    covariance: FloatArray


@kernel
def estimate_of(tracklets: Tracklets, end: End) -> StateEstimate:
    """An end as an orbit to predict from. The drag is left to the fit."""
    orbit, covariance = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
    assign(orbit, end.mean)
    assign_block(covariance, end.covariance)
    add_curvature(orbit, end.covariance, covariance)
    orbit[DRAG], rates = TYPICAL_DRAG_M2_KG, np.zeros((2, 3))
    noise = noise_on(orbit, rates, ANALYTIC)
    return StateEstimate(tracklets.points.epoch_s[end.tracklet], orbit, covariance, rates, noise)


@kernel
def _moved(tracklets: Tracklets, end: End, toward: FloatArray, cells: float) -> End:
    """The component of an optical end that lies nearest to some elements; NaN if there is none."""
    if tracklets.iod.kind[end.tracklet] != ANGLES:
        return end
    attributable, state = tracklets.iod.attributables[end.tracklet], np.empty(6)
    moved = End(end.tracklet, np.full(ELEMENTS, math.nan), np.zeros((ELEMENTS, ELEMENTS)))
    if is_ellipse(toward):
        mean_to_state(toward, state)
        range_km, rate_km_s = range_and_rate(attributable, state)
        if range_km > NEAREST_KM:
            cell_gaussian(attributable, range_km, rate_km_s, cells, moved.mean, moved.covariance)
            before = end.mean[MEAN_LONGITUDE]
            moved.mean[MEAN_LONGITUDE] = before + wrapped(moved.mean[MEAN_LONGITUDE] - before)
    return moved


@kernel
def search_ranges(
    tracklets: Tracklets, first: End, second: End, revolutions: int, innovation: Innovation
) -> tuple[End, End, float]:
    """The two ends where they agree best, and the log spread of the `innovation` there.

    That is NaN if they disagree.
    """
    epoch_s, estimate = tracklets.points.epoch_s[second.tracklet], estimate_of(tracklets, first)
    log_spread = measure_innovation(estimate, epoch_s, second.mean, second.covariance, innovation)
    for cells in COMPONENT_CELLS:
        first = _moved(tracklets, first, fused_orbit(estimate, innovation, revolutions), cells)
        toward = fused_partner(second.mean, second.covariance, innovation, revolutions)
        second = _moved(tracklets, second, toward, cells)
        if not (is_ellipse(first.mean) and is_ellipse(second.mean)):
            return first, second, math.nan
        estimate = estimate_of(tracklets, first)
        log_spread = measure_innovation(
            estimate, epoch_s, second.mean, second.covariance, innovation
        )
        if math.isnan(log_spread) or not mahalanobis2(innovation, revolutions) < GATE_CHI2:
            return first, second, math.nan
    return first, second, log_spread


@kernel
def joining_orbit(
    estimate: StateEstimate, epoch_s: float, end: End, innovation: Innovation, revolutions: int
) -> FloatArray:
    """The fused orbit, with the period that brings it to the other end on time."""
    orbit, reached = fused_orbit(estimate, innovation, revolutions), np.empty(ELEMENTS)
    elapsed_s = epoch_s - estimate.epoch_s
    if is_ellipse(orbit) and abs(elapsed_s) * orbit[MOTION] > math.pi:
        drift(orbit, estimate.rates, elapsed_s, reached)
        wanted = fused_partner(end.mean, end.covariance, innovation, revolutions)[MEAN_LONGITUDE]
        orbit[MOTION] += wrapped(wanted - reached[MEAN_LONGITUDE]) / elapsed_s
    return orbit
