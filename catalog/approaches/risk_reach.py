"""From how wide a miss two objects can still collide with a given probability.

In the encounter plane, with sigmas s ≤ S, a hard-body radius R and a miss d, the probability is at
most (R/S) min(R/2s, √(2/π)) exp(-(d - R)²/2S²). The first factor holds for a disc that is small
beside both sigmas, and the second for one that spans the narrower.
"""

import math
from typing import NamedTuple

import numpy as np

from catalog.approaches.encounters import Encounters, encounter_planes
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.parameters import EX, EY, MOTION
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import lean_kernel

WIDEST_KM = 100.0  # no search goes farther, which bounds its cost
# A wide miss is kept from this share of the alert's probability on. So the bound has a margin for
# errors that bend with the orbit, and an approach is not cleared as soon as it dips under an alert.
KEPT_SHARE = 0.5
FARTHEST_SIGMAS = 4.5  # an error goes beyond these with a probability of about 1e-5


class Spreads(NamedTuple):
    """Bounds on each object's position error over a span of time, as sigmas."""

    least_km: FloatArray  # in any direction
    most_km: FloatArray
    radial_km: FloatArray


def spreads_of(means: FloatArray, states: FloatArray, covariance_rtn: FloatArray) -> Spreads:
    """From a few instants of each object, along the second axis. Those after a re-entry are NaN.

    An error along the track is longest at perigee, and on the way there a share e of it is radial.
    """
    position = np.nan_to_num(covariance_rtn[..., :3, :3])
    sigmas_km = np.sqrt(np.linalg.eigvalsh(position).clip(min=0))
    eccentricity = np.hypot(means[..., EX], means[..., EY])
    stretch = np.sqrt((1 + eccentricity) / (1 - eccentricity))
    perigee_km_s = np.cbrt(MU_KM3_S2 * means[..., MOTION]) * stretch
    most_km = sigmas_km[..., -1] * perigee_km_s / np.linalg.norm(states[..., 3:], axis=-1)
    radial_km = np.hypot(np.sqrt(position[..., 0, 0].clip(min=0)), eccentricity * most_km)
    least_km = np.where(np.isnan(most_km), np.inf, sigmas_km[..., 0]).min(axis=1)
    return Spreads(least_km, *(np.nan_to_num(one).max(axis=1) for one in (most_km, radial_km)))


@lean_kernel
def risk_reach_km(radius_km: float, least_km: float, most_km: float, probability: float) -> float:
    """The widest miss that can have this probability, for joint sigmas within these bounds."""
    width = min(0.5 * radius_km / (least_km + 1e-9), math.sqrt(2 / math.pi))
    scale_km = radius_km * width / probability
    # The miss is S √(2 ln(scale/S)), which is widest at S = scale/√e.
    sigma_km = min(most_km, scale_km / math.sqrt(math.e))
    if not sigma_km > 0:
        return radius_km
    return min(radius_km + sigma_km * math.sqrt(2 * math.log(scale_km / sigma_km)), WIDEST_KM)


def may_collide(encounters: Encounters) -> BoolArray:
    """A quick test that spares the full probability: whether each miss is within the errors.

    The sigmas are widened by how far the errors bend with the orbits, and by how far the relative
    motion turns in the time that it takes to cross them.
    """
    planes = encounter_planes(encounters)
    variance_km2 = np.einsum("noii->n", encounters.covariance_rtn[..., :3, :3])
    distance_km, speed_km_s = np.linalg.norm(encounters.states[:, 0].reshape(-1, 2, 3), axis=2).T
    closing_km_s = np.linalg.norm(encounters.relative[:, 3:], axis=1)
    bend_km = variance_km2 / distance_km * (1 + speed_km_s / (closing_km_s + 1e-9))
    sigmas_km = planes.sigmas_km + (bend_km + encounters.radius_km)[:, None]
    return np.asarray(np.linalg.norm(planes.miss_km / sigmas_km, axis=1) < FARTHEST_SIGMAS)
