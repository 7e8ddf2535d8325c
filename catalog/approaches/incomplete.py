"""The risk of an encounter whose covariances are known only in part. NaN marks what is not."""

import numpy as np

from catalog.approaches.disc import disc_probabilities
from catalog.approaches.encounters import Encounters, encounter_planes
from catalog.astro.constants import MU_KM3_S2
from catalog.jit.arrays import FloatArray

# The sigmas that are tried for an unknown error, as shares of the miss. The peak is near the last.
TRIED_SIGMAS = np.linspace(0.0, 1.05, 106)


def with_velocity_errors(encounters: Encounters) -> Encounters:
    """Give a covariance of position alone the errors of velocity that go with it on an orbit.

    An error along the track is one of timing, through which gravity has turned the velocity. What
    is left in height is taken to keep the orbit's energy, and the error across the track to
    oscillate with the orbit, in any phase.
    """
    position, velocity = encounters.states[..., :3], encounters.states[..., 3:]
    radius_km = np.linalg.norm(position, axis=-1)
    onward_km_s = np.linalg.norm(np.cross(position, velocity), axis=-1) / radius_km
    climb = (position * velocity).sum(axis=-1) / radius_km / onward_km_s
    rate_rad_s = MU_KM3_S2 / radius_km**2 / onward_km_s
    follows = np.zeros((*rate_rad_s.shape, 6, 3))
    follows[..., :3, :] = np.eye(3)
    follows[..., 3, 1] = follows[..., 4, 0] = -rate_rad_s
    follows[..., 4, 1] = rate_rad_s * climb
    given = encounters.covariance_rtn
    completed = follows @ given[..., :3, :3] @ follows.mT
    completed[..., 5, 5] = rate_rad_s**2 * given[..., 2, 2]
    is_partial = np.isnan(given).any(axis=(-2, -1), keepdims=True)
    return encounters._replace(covariance_rtn=np.where(is_partial, completed, given))


def highest_probabilities(encounters: Encounters) -> FloatArray:
    """The most that the two-dimensional integral can be, whatever the unknown covariances are.

    An error that is added to the known ones raises it most when it lies along the miss.
    """
    known = encounters._replace(covariance_rtn=np.nan_to_num(encounters.covariance_rtn))
    planes = encounter_planes(known)
    added = TRIED_SIGMAS[:, None, None] * planes.miss_km
    joint = planes.sigmas_km[..., None] ** 2 * np.eye(2) + added[..., None] * added[..., None, :]
    variances, axes = np.linalg.eigh(joint)
    sigmas_km = np.sqrt(np.maximum(variances, planes.sigmas_km[:, :1] ** 2)).reshape(-1, 2)
    miss_km = (axes.mT @ planes.miss_km[..., None]).reshape(-1, 2)
    radius_km = np.tile(encounters.radius_km, len(TRIED_SIGMAS))
    found = disc_probabilities(miss_km, sigmas_km, radius_km)
    return found.reshape(len(TRIED_SIGMAS), -1).max(axis=0)
