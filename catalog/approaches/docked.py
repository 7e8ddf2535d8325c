"""Docked craft, which are catalogued apart but are one body."""

import numpy as np

from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.constants import MU_KM3_S2, TWO_PI
from catalog.astro.elements import bare_planes, plane_scales
from catalog.astro.parameters import ELEMENTS, EX, EY, IX, IY, MEAN_LONGITUDE, MOTION
from catalog.estimation.orbits import Orbits, predict_numerically
from catalog.jit.arrays import BoolArray, IntArray

FASTEST_KM_S = 0.1  # a pair that meets faster is not worth the test
SAME_PATH_KM, SAME_PLACE_KM = 0.5, 5.0  # across the track and along it
SAME_ORBIT_CHI2 = 22.5  # on six degrees of freedom, exceeded once in a thousand


def are_docked(orbits: Orbits, pairs: IntArray, weather: SpaceWeather) -> BoolArray:
    """Whether each pair had one orbit, within its errors, when the later of the two was fitted.

    The errors alone will not do: those of an element set in the ring would cover a slot-mate. So
    the two must also be on one path, and near each other on it.
    """
    if not len(pairs):
        return np.zeros(0, dtype=bool)
    time_s = orbits.epoch_s[pairs].max(axis=1).repeat(2)
    then = predict_numerically(orbits.take(pairs.ravel()), np.arange(pairs.size), time_s, weather)
    one, other = then.parameters[::2, :ELEMENTS], then.parameters[1::2, :ELEMENTS]
    apart, covariance = other - one, then.covariance[:, :ELEMENTS, :ELEMENTS]
    apart[:, MEAN_LONGITUDE] = (apart[:, MEAN_LONGITUDE] + np.pi) % TWO_PI - np.pi
    axis_km = np.cbrt(MU_KM3_S2 / one[:, MOTION] ** 2)
    across = (
        2 / 3 * np.abs(apart[:, MOTION]) / one[:, MOTION],
        np.hypot(apart[:, EX], apart[:, EY]),
        np.hypot(apart[:, IX], apart[:, IY]) / plane_scales(one),
    )
    # λ is counted through the node, so a tilt of the plane changes it too.
    turn = bare_planes(one).real * apart[:, IY] - one[:, IY] * apart[:, IX]
    along = apart[:, MEAN_LONGITUDE] - turn / plane_scales(one)
    docked = axis_km * np.max(across, axis=0) < SAME_PATH_KM
    docked &= axis_km * np.abs(along) < SAME_PLACE_KM
    joint, apart = (covariance[::2] + covariance[1::2])[docked], apart[docked]
    sigmas = np.sqrt(np.diagonal(joint, axis1=1, axis2=2)) + 1e-30
    weights = np.linalg.pinv(joint / (sigmas[:, :, None] * sigmas[:, None]), hermitian=True)
    docked[docked] = np.einsum("ni,nij,nj->n", apart / sigmas, weights, apart / sigmas) < (
        SAME_ORBIT_CHI2
    )
    return docked
