"""Two objects at their time of closest approach (TCA), and the plane in which they meet."""

from typing import NamedTuple

import numpy as np

from catalog.astro.orbit_axes import orbit_axes
from catalog.jit.arrays import FloatArray, IntArray

LEAST_SIGMA_KM = 1e-5  # stands in where a covariance is zero, or is negative from rounding


class Encounters(NamedTuple):
    """The two objects lie along the second axis. Their errors are taken to be independent."""

    states: FloatArray  # (n, 2, 6), in any inertial frame
    covariance_rtn: FloatArray  # (n, 2, 6, 6), on each object's own `orbit_axes`, held fixed
    radius_km: FloatArray  # the hard-body radius: the sum of the two objects'

    def take(self, rows: IntArray) -> "Encounters":
        """Some of the encounters."""
        return Encounters._make(column[rows] for column in self)

    @property
    def relative(self) -> FloatArray:
        """The second object's state less the first's."""
        return self.states[:, 1] - self.states[:, 0]

    @property
    def relative_rtn(self) -> FloatArray:
        """The same on the first object's radial, along-track and cross-track axes."""
        return (self.relative.reshape(-1, 2, 3) @ orbit_axes(self.states[:, 0])).reshape(-1, 6)


class EncounterPlanes(NamedTuple):
    """The plane across the relative velocity, on the minor and major axes of the joint error."""

    miss_km: FloatArray  # (n, 2): where the second object passes the first
    sigmas_km: FloatArray  # (n, 2)


def encounter_planes(encounters: Encounters) -> EncounterPlanes:
    """Project the miss and the sum of the two position covariances along the relative velocity."""
    axes, (line, motion) = orbit_axes(encounters.states), np.split(encounters.relative, 2, axis=1)
    joint = (axes @ encounters.covariance_rtn[..., :3, :3] @ axes.mT).sum(axis=1)
    # Objects at rest beside each other have no such plane, and any will do.
    motion = np.where(motion.any(axis=1, keepdims=True), motion, axes[:, 0, :, 2])
    first = np.cross(motion, np.eye(3)[np.abs(motion).argmin(axis=1)])
    plane = np.stack([first, np.cross(motion, first)], axis=1)
    plane /= np.linalg.norm(plane, axis=2, keepdims=True)
    variances, principal = np.linalg.eigh(plane @ joint @ plane.mT)
    miss_km = (principal.mT @ plane @ line[:, :, None])[:, :, 0]
    return EncounterPlanes(miss_km, np.sqrt(np.maximum(variances, LEAST_SIGMA_KM**2)))
