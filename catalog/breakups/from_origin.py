"""Propose from a breakup's origin: a known point and time, and one tracklet, give an orbit.

That orbit only picks the tracklet's partner. The pair is then fitted and scored like any other,
without the origin, so a bystander gains nothing by it.
"""

import math

import numpy as np

from catalog.astro.parameters import (
    DRAG,
    ELEMENTS,
    PARAMETERS,
    VAGUE_SIGMAS,
    starting_orbits,
)
from catalog.astro.secular import ForceEnvironment, drift, surface_rates
from catalog.astro.short_period import to_states
from catalog.estimation.orbits import means_of
from catalog.estimation.process_noise import ANALYTIC, noise_on
from catalog.estimation.state_estimate import StateEstimate
from catalog.estimation.tracklets import TRUNCATED, Tracklets
from catalog.initiation.element_gate import GATE_CHI2
from catalog.initiation.innovation import (
    add_curvature,
    fused_covariance,
    fused_orbit,
    mahalanobis2,
    measure_innovation,
    nearest_revolutions,
    new_innovation,
)
from catalog.initiation.planes import Planes, index_planes
from catalog.jit.arrays import FloatArray, IntArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import assign
from catalog.tracking.extension import likeliest_addition, mates_in_time_order
from catalog.tracking.growth import LONGEST_REACH_S, Proposals

SPREAD_MARGIN = 2.0  # the fragments that are still to be found are the smaller and faster ones
ORIGIN_SIGMA_KM = 0.3


def cloud_estimate(
    time_s: float, state_gcrf: FloatArray, spread_km_s: float, environment: ForceEnvironment
) -> StateEstimate:
    """All the fragments of a breakup, as one orbit with a wide covariance."""
    mean = means_of(np.array([time_s]), state_gcrf[None])
    by_state = np.linalg.inv(to_states(mean)[1][0]) * np.repeat(
        [ORIGIN_SIGMA_KM, SPREAD_MARGIN * spread_km_s], 3
    )
    orbit, covariance = (
        starting_orbits(mean)[0],
        np.zeros((PARAMETERS, PARAMETERS)),
    )
    covariance[:ELEMENTS, :ELEMENTS], covariance[DRAG, DRAG] = (
        by_state @ by_state.T,
        VAGUE_SIGMAS[DRAG] ** 2,
    )
    add_curvature(orbit, covariance.copy(), covariance)
    rates = surface_rates(orbit, environment, 1.0)
    return StateEstimate(time_s, orbit, covariance, rates, noise_on(orbit, rates, ANALYTIC))


@kernel
def _propose_all(
    cloud: StateEstimate, tracklets: Tracklets, planes: Planes, rows: IntArray, found: Proposals
) -> None:
    innovation, iod = new_innovation(), tracklets.iod
    for place, k in enumerate(rows):
        epoch_s = tracklets.points.epoch_s[k]
        if epoch_s < cloud.epoch_s or math.isnan(
            measure_innovation(cloud, epoch_s, iod.elements[k], iod.covariance[k], innovation)
        ):
            continue
        if not mahalanobis2(innovation, nearest_revolutions(innovation)) < GATE_CHI2:
            continue
        orbit = fused_orbit(cloud, innovation, nearest_revolutions(innovation))
        covariance = fused_covariance(cloud, innovation)
        fragment = StateEstimate(cloud.epoch_s, orbit, covariance, cloud.rates, cloud.noise)
        mates = mates_in_time_order(planes, k, LONGEST_REACH_S)
        found.members[place, 1] = likeliest_addition(
            fragment, tracklets, rows[place : place + 1], mates, innovation
        )[0]
        assign(found.orbit[place], orbit)
        drift(orbit, cloud.rates, epoch_s - cloud.epoch_s, found.orbit[place])


def propose_from_origin(cloud: StateEstimate, tracklets: Tracklets, rows: IntArray) -> Proposals:
    """A pair for each of the tracklets `rows` that may have come from the origin."""
    rows = rows[tracklets.iod.kind[rows] <= TRUNCATED]
    found = Proposals(
        np.column_stack([rows, np.full(len(rows), -1)]), np.empty((len(rows), PARAMETERS))
    )
    _propose_all(
        cloud, tracklets, index_planes(tracklets.points.epoch_s, tracklets.iod), rows, found
    )
    paired = found.members[:, 1] >= 0
    return Proposals(found.members[paired], found.orbit[paired])
