"""Student's t, for errors with long tails."""

import math

import numpy as np
from scipy.special import gammaln

from catalog.jit.arrays import FloatArray

TAIL_FREEDOM = 4.0  # long-term errors follow Student's t: now and then the drag is far off


def whiten(gaps: FloatArray, covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The gaps in sigmas, each given those before it, and those sigmas."""
    lower = np.linalg.cholesky(covariance)
    return np.linalg.solve(lower, gaps[..., None])[..., 0], np.diagonal(lower, axis1=-2, axis2=-1)


def log_student(chi2: FloatArray, sigmas: FloatArray) -> FloatArray:
    """The log density of a whitened gap, with long tails."""
    size = sigmas.shape[-1]
    scale = (
        gammaln((TAIL_FREEDOM + size) / 2)
        - gammaln(TAIL_FREEDOM / 2)
        - size / 2 * math.log(TAIL_FREEDOM * math.pi)
    )
    density: FloatArray = (
        scale
        - np.log(sigmas).sum(axis=-1)
        - (TAIL_FREEDOM + size) / 2 * np.log1p(chi2 / TAIL_FREEDOM)
    )
    return density
