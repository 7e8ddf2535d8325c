"""The long tails of an element set's errors, as a mixture of three Gaussians.

Most sets are as good as their stored covariance. Some are several times worse in every way. A few
are rough: kilometres off in every direction, as a set is that rests on a few passes. The
gate sums its odds over the three, and the manoeuvre filter starts from all of them, so that what a
tail explains is no manoeuvre. benchmarks/element_sets.py learns `WIDE`.
"""

from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S, MU_KM3_S2
from catalog.astro.elements import plane_scales
from catalog.astro.parameters import EX, EY, IX, IY, MEAN_LONGITUDE, MOTION, PARAMETERS
from catalog.estimation.manoeuvres import HIDDEN_DAYS
from catalog.estimation.orbits import Orbits
from catalog.jit.arrays import BoolArray, FloatArray

# A set is fitted to days of motion, and misses what changed in about the last of them.
SET_HIDDEN_DAYS = 0.8


class Wide(NamedTuple):
    """The share of the sets that are worse than stated, and by what factor in the sigmas."""

    share: float
    scale: float


WIDE = Wide(0.045, 7.0)
# One public set in 250 is this rough. More are allowed for, since a whole source may be, and its
# first sets must be found before that shows. The drift is that of 30 m in a low orbit's height.
ROUGH_SHARE, ROUGH_KM, ROUGH_RAD_DAY = 0.02, 10.0, 5e-4
COMPONENTS = 3


def are_sets(orbits: Orbits) -> BoolArray:
    """Whether each orbit is an element set that no tracklet has corrected."""
    return orbits.habits[:, HIDDEN_DAYS] > 0.5 * SET_HIDDEN_DAYS


def roughness(
    parameters: FloatArray, position_km: FloatArray | float, drift_rad_day: FloatArray | float
) -> FloatArray:
    """The covariance of orbits that are so far off in each direction, and that drift so fast."""
    angle_rad = position_km / np.cbrt(MU_KM3_S2 / parameters[:, MOTION] ** 2)
    tilt = plane_scales(parameters)
    sigmas = np.zeros((len(parameters), PARAMETERS))
    sigmas[:, [EX, EY, MEAN_LONGITUDE]] = angle_rad[:, None]
    sigmas[:, [IX, IY]] = (tilt * angle_rad)[:, None]
    sigmas[:, MOTION] = drift_rad_day / DAY_S
    return sigmas[:, :, None] ** 2 * np.eye(PARAMETERS)


def components(orbits: Orbits, wide: Wide = WIDE) -> tuple[FloatArray, FloatArray]:
    """The log weight and the covariance of each orbit's components, the stored one first.

    An orbit that is not an element set has all its weight in the first.
    """
    shares = [1 - wide.share - ROUGH_SHARE, wide.share, ROUGH_SHARE]
    log_weights = np.where(are_sets(orbits)[:, None], np.log(shares), [0.0, -np.inf, -np.inf])
    wider = wide.scale**2 * orbits.covariance
    rough = orbits.covariance + roughness(orbits.parameters, ROUGH_KM, ROUGH_RAD_DAY)
    return log_weights, np.stack([orbits.covariance, wider, rough], axis=1)
