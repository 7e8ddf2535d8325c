"""The probability of collision of each encounter, by the simplest method that holds for it."""

from typing import NamedTuple

import numpy as np

from catalog.approaches.collision_rate import expected_collisions
from catalog.approaches.disc import disc_probabilities
from catalog.approaches.encounters import EncounterPlanes, Encounters, encounter_planes
from catalog.approaches.overlap import orbit_pairs
from catalog.jit.arrays import FloatArray, IntArray

# `2d`: the usual integral holds. `curved`: the errors bend with the orbits, so it was taken where
# they overlap most. `3d`: the encounter lasts, so the rate of collision was integrated over time.
METHODS = ("2d", "curved", "3d")
PLANAR, CURVED, LASTING = range(3)
AGREEMENT = 0.05  # the usual integral holds if dropping its assumptions changes it by no more
NEGLIGIBLE = 1e-15  # or if it is below this either way


class Assessments(NamedTuple):
    """The risk of each encounter."""

    probability: FloatArray  # the best figure
    probability_2d: FloatArray
    method: IntArray  # of `METHODS`
    # The most that it would be if the same miss were predicted more surely. Where this is much the
    # higher, the probability is diluted: it is low only because the orbits are vague.
    worst_probability: FloatArray


def _undiluted(planes: EncounterPlanes, radius_km: FloatArray) -> FloatArray:
    """The two-dimensional integral's maximum as the sigmas shrink; zero if it only falls.

    For a small disc it is exp(-d²/2k²)/k² at a scale k, and so peaks at k² = d²/2, where d is the
    Mahalanobis distance of the miss. A disc that holds the miss tends to certainty.
    """
    scale = np.sqrt(0.5 * ((planes.miss_km / planes.sigmas_km) ** 2).sum(axis=1))
    hit = np.linalg.norm(planes.miss_km, axis=1) < radius_km
    found, rows = hit.astype(float), np.flatnonzero((scale < 1) & ~hit)
    shrunk_km = scale[rows, None] * planes.sigmas_km[rows]
    found[rows] = disc_probabilities(planes.miss_km[rows], shrunk_km, radius_km[rows])
    return found


def assess(encounters: Encounters) -> Assessments:
    """The two-dimensional integral is tested against the method that lacks its assumptions."""
    planes, radius_km = encounter_planes(encounters), encounters.radius_km
    planar = disc_probabilities(planes.miss_km, planes.sigmas_km, radius_km)
    speeds = np.linalg.norm([encounters.relative[:, 3:], encounters.states[:, 0, 3:]], axis=2)
    general, lasting = expected_collisions(
        orbit_pairs(encounters), speeds[0] / speeds[1], radius_km
    )
    holds = np.abs(general - planar) <= AGREEMENT * general + NEGLIGIBLE
    best = np.where(holds, planar, general)
    method = np.select([holds, lasting > 0], [PLANAR, LASTING], CURVED)
    return Assessments(best, planar, method, np.maximum(best, _undiluted(planes, radius_km)))
