"""The search over the unknown ranges of a pair, for one count of revolutions.

An optical end is a sheet of orbits, spanned by its range and range rate. Each step takes a patch of
the sheet, finds by the linear gate where the two ends agree in all six elements, and moves the
patch there. λ makes it a boundary-value problem. The plane comes from the rates as well as from the
two positions, so transfers of 0° and 180°, where Lambert's problem has none, are like any other.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray
from catalog.astro.compiled import kernel
from catalog.astro.elements import (
    DRAG,
    ELEMENTS,
    MEAN_LONGITUDE,
    MOTION,
    PARAMETERS,
    is_ellipse,
    wrapped,
)
from catalog.astro.matrices import assign, assign_block
from catalog.astro.secular import drift
from catalog.astro.short_period import mean_to_state
from catalog.estimate.admissible import NEAREST_KM, patch, range_and_rate
from catalog.estimate.arc_fit import TYPICAL_DRAG_M2_KG
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import ANGLES, Tracklets
from catalog.link.element_gate import GATE_CHI2
from catalog.link.lone_gap import Gap, add_bend, fused_orbit, fused_partner, gap_chi2, measure_gap
from catalog.link.match import Track

PATCH_CELLS = (0.8, 0.5, 0.3)  # narrower at each step, which tightens the gate as well


class End(NamedTuple):
    """One tracklet of a pair, as a Gaussian in the elements."""

    tracklet: int
    mean: FloatArray
    covariance: FloatArray


@kernel
def track_of(tracklets: Tracklets, end: End) -> Track:
    """An end as an orbit to predict from. The drag is left to the fit."""
    orbit, covariance = np.zeros(PARAMETERS), np.zeros((PARAMETERS, PARAMETERS))
    assign(orbit, end.mean)
    assign_block(covariance, end.covariance)
    add_bend(orbit, end.covariance, covariance)
    orbit[DRAG], rates = TYPICAL_DRAG_M2_KG, np.zeros((2, 3))
    noise = noise_on(orbit, rates, ANALYTIC)
    return Track(tracklets.points.epoch_s[end.tracklet], orbit, covariance, rates, noise)


@kernel
def _moved(tracklets: Tracklets, end: End, toward: FloatArray, cells: float) -> End:
    """An optical end's patch, where it comes nearest to some elements; NaN if there is none."""
    if tracklets.lone.kind[end.tracklet] != ANGLES:
        return end
    sight, state = tracklets.lone.sights[end.tracklet], np.empty(6)
    moved = End(end.tracklet, np.full(ELEMENTS, math.nan), np.zeros((ELEMENTS, ELEMENTS)))
    if is_ellipse(toward):
        mean_to_state(toward, state)
        range_km, rate_km_s = range_and_rate(sight, state)
        if range_km > NEAREST_KM:
            patch(sight, range_km, rate_km_s, cells, moved.mean, moved.covariance)
            before = end.mean[MEAN_LONGITUDE]
            moved.mean[MEAN_LONGITUDE] = before + wrapped(moved.mean[MEAN_LONGITUDE] - before)
    return moved


@kernel
def search_ranges(
    tracklets: Tracklets, first: End, second: End, revolutions: int, gap: Gap
) -> tuple[End, End, float]:
    """The two ends where they agree best, and the log spread of the `gap` that is left there.

    That is NaN if they disagree.
    """
    epoch_s, track = tracklets.points.epoch_s[second.tracklet], track_of(tracklets, first)
    log_spread = measure_gap(track, epoch_s, second.mean, second.covariance, gap)
    for cells in PATCH_CELLS:
        first = _moved(tracklets, first, fused_orbit(track, gap, revolutions), cells)
        toward = fused_partner(second.mean, second.covariance, gap, revolutions)
        second = _moved(tracklets, second, toward, cells)
        if not (is_ellipse(first.mean) and is_ellipse(second.mean)):
            return first, second, math.nan
        track = track_of(tracklets, first)
        log_spread = measure_gap(track, epoch_s, second.mean, second.covariance, gap)
        if math.isnan(log_spread) or not gap_chi2(gap, revolutions) < GATE_CHI2:
            return first, second, math.nan
    return first, second, log_spread


@kernel
def joining_orbit(track: Track, epoch_s: float, end: End, gap: Gap, revolutions: int) -> FloatArray:
    """The fused orbit, with the period that brings it to the other end on time."""
    orbit, reached = fused_orbit(track, gap, revolutions), np.empty(ELEMENTS)
    elapsed_s = epoch_s - track.epoch_s
    if is_ellipse(orbit) and abs(elapsed_s) * orbit[MOTION] > math.pi:
        drift(orbit, track.rates, elapsed_s, reached)
        wanted = fused_partner(end.mean, end.covariance, gap, revolutions)[MEAN_LONGITUDE]
        orbit[MOTION] += wrapped(wanted - reached[MEAN_LONGITUDE]) / elapsed_s
    return orbit
