"""Least-squares polynomials through one quantity of a tracklet."""

import math

import numpy as np

from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel

VALUE, RATE = range(2)  # the rows of `weights`


@kernel
def fit_polynomial(
    time_s: FloatArray, values: FloatArray, order: int, weights: FloatArray
) -> tuple[float, float, float]:
    """The value and the rate at time 0, and the variance of one residual. NaN values are skipped.

    The order is lowered to leave a degree of freedom, but not below a straight line. What the
    points cannot give is NaN. `weights` receives each point's share in the value and in the rate.
    The polynomials are made orthogonal on the points by a three-term recurrence, so
    no system is solved.
    """
    size, count = len(time_s), 0
    current, previous, left = np.empty(size), np.empty(size), np.empty(size)
    for k in range(size):
        known = not math.isnan(values[k])
        count += known
        current[k], previous[k], left[k] = 1.0 if known else 0.0, 0.0, values[k] if known else 0.0
        weights[VALUE, k] = weights[RATE, k] = 0.0
    terms = min(order + 1, max(count - 1, 2), count)
    at_zero, at_zero_before, slope, slope_before, norm_before = 1.0, 0.0, 0.0, 0.0, 1.0
    value = rate = squares = 0.0
    for _ in range(terms):
        norm = centre = projection = squares = 0.0
        for k in range(size):
            norm += current[k] ** 2
            centre += current[k] ** 2 * time_s[k]
            projection += current[k] * left[k]
        centre, projection, ratio = centre / norm, projection / norm, norm / norm_before
        value += projection * at_zero
        rate += projection * slope
        for k in range(size):
            weights[VALUE, k] += current[k] * at_zero / norm
            weights[RATE, k] += current[k] * slope / norm
            left[k] -= projection * current[k]
            squares += left[k] ** 2
            following = (time_s[k] - centre) * current[k] - ratio * previous[k]
            previous[k], current[k] = current[k], following
        slope_before, slope = slope, at_zero - centre * slope - ratio * slope_before
        at_zero_before, at_zero = at_zero, -centre * at_zero - ratio * at_zero_before
        norm_before = norm
    return (
        value if count > 0 else math.nan,
        rate if count > 1 else math.nan,
        squares / (count - terms) if count > terms else math.nan,
    )
