"""Propose from a breakup's origin: a known point and time, and one tracklet, give an orbit.

That orbit only picks the tracklet's partner. The pair is then fitted and scored like any other,
without the origin, so a bystander gains nothing by it.
"""

import math

import numpy as np

from catalog.astro.arrays import FloatArray, IntArray
from catalog.astro.compiled import kernel
from catalog.astro.elements import DRAG, ELEMENTS, PARAMETERS
from catalog.astro.matrices import assign
from catalog.astro.secular import Medium, drift, surface_rates
from catalog.astro.short_period import to_states
from catalog.estimate.arc_fit import TYPICAL_DRAG_M2_KG, VAGUE_SIGMAS
from catalog.estimate.orbits import means_of
from catalog.estimate.process_noise import ANALYTIC, noise_on
from catalog.estimate.tracklets import TRUNCATED, Tracklets
from catalog.link.dredge import likeliest_addition
from catalog.link.element_gate import GATE_CHI2
from catalog.link.grow import LONGEST_REACH_S, Proposals
from catalog.link.lone_gap import (
    add_bend,
    fused_covariance,
    fused_orbit,
    gap_chi2,
    measure_gap,
    nearest_revolutions,
    new_gap,
)
from catalog.link.match import Track
from catalog.link.planes import Planes, index_planes, same_plane

SPREAD_MARGIN = 2.0  # the fragments that are still to be found are the smaller and faster ones
ORIGIN_SIGMA_KM = 0.3


def cloud_track(time_s: float, state_gcrf: FloatArray, spread_km_s: float, medium: Medium) -> Track:
    """All the fragments of a breakup, as one orbit with a wide covariance."""
    mean = means_of(np.array([time_s]), state_gcrf[None])
    by_state = np.linalg.inv(to_states(mean)[1][0]) * np.repeat(
        [ORIGIN_SIGMA_KM, SPREAD_MARGIN * spread_km_s], 3
    )
    orbit, covariance = (
        np.append(mean[0], [TYPICAL_DRAG_M2_KG, 0.0]),
        np.zeros((PARAMETERS, PARAMETERS)),
    )
    covariance[:ELEMENTS, :ELEMENTS], covariance[DRAG, DRAG] = (
        by_state @ by_state.T,
        VAGUE_SIGMAS[DRAG] ** 2,
    )
    add_bend(orbit, covariance.copy(), covariance)
    rates = surface_rates(orbit, medium, 1.0)
    return Track(time_s, orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC))


@kernel
def _propose_all(
    cloud: Track, tracklets: Tracklets, planes: Planes, rows: IntArray, found: Proposals
) -> None:
    gap, lone = new_gap(), tracklets.lone
    for place, k in enumerate(rows):
        epoch_s = tracklets.points.epoch_s[k]
        if epoch_s < cloud.epoch_s or math.isnan(
            measure_gap(cloud, epoch_s, lone.elements[k], lone.covariance[k], gap)
        ):
            continue
        if not gap_chi2(gap, nearest_revolutions(gap)) < GATE_CHI2:
            continue
        orbit = fused_orbit(cloud, gap, nearest_revolutions(gap))
        covariance = fused_covariance(cloud, gap)
        fragment = Track(cloud.epoch_s, orbit, covariance, cloud.rates, cloud.noise)
        mates = same_plane(planes, k, LONGEST_REACH_S, 0.0)
        found.members[place, 1] = likeliest_addition(
            fragment, tracklets, rows[place : place + 1], mates, gap
        )[0]
        assign(found.orbit[place], orbit)
        drift(orbit, cloud.rates, epoch_s - cloud.epoch_s, found.orbit[place])


def propose_from_origin(cloud: Track, tracklets: Tracklets, rows: IntArray) -> Proposals:
    """A pair for each of the tracklets `rows` that may have come from the origin."""
    rows = rows[tracklets.lone.kind[rows] <= TRUNCATED]
    found = Proposals(
        np.column_stack([rows, np.full(len(rows), -1)]), np.empty((len(rows), PARAMETERS))
    )
    _propose_all(
        cloud, tracklets, index_planes(tracklets.points.epoch_s, tracklets.lone), rows, found
    )
    paired = found.members[:, 1] >= 0
    return Proposals(found.members[paired], found.orbit[paired])
