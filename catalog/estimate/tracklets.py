"""Tracklets as fitting and linking use them: normal points, and the orbit of each alone."""

import math
from typing import NamedTuple

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel, lean_kernel
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.elements import ELEMENTS, EX, EY, MOTION, PARAMETERS
from catalog.astro.matrices import assign, assign_block
from catalog.astro.secular import Medium, surface_rates
from catalog.astro.short_arc import dot, vector
from catalog.astro.short_period import state_to_mean
from catalog.estimate.arc_fit import (
    LOG_VAGUE_VOLUME,
    VAGUE_SIGMAS,
    Arc,
    Fit,
    Prior,
    fit_arc,
    vague_prior,
)
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.observe.measurements import LONGITUDE, RANGE, RANGE_RATE
from catalog.observe.normal_points import NormalPoints

# A pass of a few seconds can fit a hyperbola. This pull towards a circle keeps it an ellipse, and
# is too weak to move a longer one.
LONE_SIGMA_ECCENTRICITY, LONE_SIGMA_MOTION_SHARE = 0.2, 0.3
FASTEST_START = 1.36  # of the circular speed; escape is at 1.41


class LoneOrbits(NamedTuple):
    """What each tracklet says by itself."""

    elements: FloatArray
    covariance: FloatArray
    chi2: FloatArray  # on that orbit: the part of any fit's χ² that is the tracklet's own
    dimensions: IntArray  # how many of the six elements it constrains
    log_volume: FloatArray  # of the elements that fit it


class Tracklets(NamedTuple):
    """Tracklets in time order, one along the first axis of each array."""

    ids: IntArray
    sensors: IntArray  # equal for tracklets of one sensor
    half_span_s: FloatArray
    points: NormalPoints
    lone: LoneOrbits
    log_crowding: FloatArray  # the density of unknown objects in the elements around it


@lean_kernel
def log_background(tracklets: Tracklets, k: int) -> float:
    """The log evidence for a tracklet as the only one of some unknown object."""
    return float(tracklets.lone.log_volume[k] + tracklets.log_crowding[k])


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
def analytic_fit(
    points: NormalPoints,
    members: IntArray,
    epoch_s: float,
    prior: Prior,
    start: FloatArray,
    medium: Medium,
    hopeless_chi2: float,
) -> Fit:
    """`fit_arc` under the analytic model."""
    rates = surface_rates(start, medium, 1.0)
    arc = Arc(
        epoch_s,
        members,
        np.zeros((len(members), ELEMENTS)),
        rates,
        noise_on(start, rates, ANALYTIC),
    )
    return fit_arc(points, arc, prior, start, hopeless_chi2, len(members) > 2)


@kernel
def _fit_alone(
    points: NormalPoints, k: int, state: FloatArray, medium: Medium, lone: LoneOrbits
) -> None:
    radius = math.sqrt(dot(vector(state, 0), vector(state, 0)))
    speed = math.sqrt(dot(vector(state, 3), vector(state, 3)) * radius / MU_KM3_S2)
    bound, start = state.copy(), np.zeros(PARAMETERS)
    for axis in range(3, 6):
        bound[axis] /= speed if speed > FASTEST_START else 1.0
    state_to_mean(bound, start)
    prior = vague_prior(start)
    prior.orbit[MOTION], prior.orbit[EX], prior.orbit[EY] = (
        math.sqrt(MU_KM3_S2 / radius**3),
        0.0,
        0.0,
    )
    prior.root[MOTION, MOTION] = 1 / (LONE_SIGMA_MOTION_SHARE * prior.orbit[MOTION])
    prior.root[EX, EX] = prior.root[EY, EY] = 1 / LONE_SIGMA_ECCENTRICITY
    fit = analytic_fit(points, np.full(1, k), points.epoch_s[k], prior, start, medium, math.inf)
    if math.isinf(fit.chi2):
        return
    lone.chi2[k], lone.log_volume[k] = fit.chi2, fit.log_evidence + LOG_VAGUE_VOLUME
    for element in (MOTION, EX, EY):
        pull = ((fit.orbit[element] - prior.orbit[element]) * prior.root[element, element]) ** 2
        lone.chi2[k] -= pull
        lone.log_volume[k] += 0.5 * pull - math.log(
            VAGUE_SIGMAS[element] * prior.root[element, element]
        )
    assign(lone.elements[k], fit.orbit)
    assign_block(lone.covariance[k], fit.covariance)


@kernel
def _fit_each_alone(
    points: NormalPoints, states: FloatArray, medium: Medium, lone: LoneOrbits
) -> None:
    for k in range(len(states)):
        _fit_alone(points, k, states[k], medium, lone)


def lone_orbits(points: NormalPoints, states: FloatArray, medium: Medium) -> LoneOrbits:
    """Fit each tracklet alone, from its pass's state. The elements are NaN where none fit."""
    count = len(states)
    pivots = np.abs(np.diagonal(points.weights, axis1=2, axis2=3))
    ranks = (pivots > 1e-4 * pivots.max(axis=2, keepdims=True)).sum(axis=2)
    radial = np.minimum(ranks[:, RANGE] + ranks[:, RANGE_RATE], 2)
    dimensions = radial + np.minimum(ranks[:, LONGITUDE:], 2).sum(axis=1)
    lone = LoneOrbits(
        np.full((count, ELEMENTS), np.nan),
        np.zeros((count, ELEMENTS, ELEMENTS)),
        np.zeros(count),
        dimensions,
        np.full(count, np.nan),
    )
    _fit_each_alone(points, states, medium, lone)
    # With no orbit of its own, a tracklet counts as vague: its evidence is its fit alone.
    lone.log_volume[np.isnan(lone.log_volume)] = -5.0 * dimensions[np.isnan(lone.log_volume)]
    return lone
