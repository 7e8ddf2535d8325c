"""Detections with the correction for annual aberration put on, or taken off."""

import numpy as np

from catalog.astro.constants import TWO_PI
from catalog.jit.arrays import FloatArray
from catalog.measurements.aberration import correct_annual_aberration
from catalog.measurements.observables import FIRST_ANGLE


def with_aberration(time_s: FloatArray, values: FloatArray, times: float) -> FloatArray:
    """A telescope's observables, corrected once more (1), as before (0) or once less (-1)."""
    if not times:
        return values
    angles = values[:, FIRST_ANGLE:]
    angles = angles + times * (correct_annual_aberration(time_s, angles) - angles)
    angles[:, 0] %= TWO_PI
    return np.hstack([values[:, :FIRST_ANGLE], angles])
