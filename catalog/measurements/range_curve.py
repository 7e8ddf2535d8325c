"""A smooth curve through a pass that has no angles, such as a laser's.

Ranges alone leave an orbit undetermined, so no arc can be fitted to them. But the square of the
range is nearly a cosine of the angle travelled about the Earth's centre, and a short polynomial in
time follows that to millimetres. The same holds for the product of the range and its rate.
"""

import math

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, EARTH_ROTATION_RAD_S, MU_KM3_S2
from catalog.jit.arrays import BoolArray, FloatArray
from catalog.jit.compiled import kernel
from catalog.jit.matrices import inverse_of_upper, triangularise
from catalog.measurements.observables import OBSERVABLES, RANGE, RANGE_RATE
from catalog.measurements.observations import OFFSET, VALUES
from catalog.measurements.pass_fit import FEWEST_FOR_SCATTER, OUTLIER_SIGMAS, median, spread

TRUNCATION_SIGMAS = 0.1  # the first term that is left out may be so large
MOST_TERMS = 12
FEWEST_SPARE = 2  # values beyond the terms; with fewer, an outlier cannot be told from the rest


@kernel
def curve_terms(observations: FloatArray, sigmas: FloatArray) -> int:
    """How many terms the polynomial needs, by the Chebyshev series of that cosine."""
    range_km = median(observations[:, VALUES + RANGE].copy())
    lowest_km = math.hypot(EARTH_RADIUS_KM, range_km)  # from the centre, if it is on the horizon
    rate_rad_s = math.sqrt(MU_KM3_S2 / lowest_km**3) + EARTH_ROTATION_RAD_S
    half_angle = 0.5 * rate_rad_s * observations[-1, OFFSET]
    terms, next_km = 3, EARTH_RADIUS_KM * (EARTH_RADIUS_KM / range_km + 1) * half_angle**3 / 3
    while next_km > TRUNCATION_SIGMAS * sigmas[RANGE, 0] and terms < MOST_TERMS:
        terms += 1
        next_km *= half_angle / terms
    return terms


@kernel
def _polynomial(
    x: FloatArray, values: FloatArray, sigmas: FloatArray, terms: int, stated: bool,
    outliers: BoolArray,
) -> FloatArray:  # fmt: skip
    """The least-squares polynomial at each x, or NaN if too few values are sound.

    The value with the largest studentised residual is marked as an outlier, until all fit.
    """
    count = len(x)
    fitted, sizes = np.full(count, np.nan), np.empty(count)
    while True:
        system, used = np.zeros((count, terms + 1)), 0
        for k in range(count):
            if not (outliers[k] or math.isnan(values[k])):
                for power in range(terms):
                    system[k, power] = x[k] ** power / sigmas[k]
                system[k, terms], used = values[k] / sigmas[k], used + 1
        if used < terms + FEWEST_SPARE:
            fitted.fill(np.nan)
            return fitted
        triangularise(system, terms)
        root, worst = inverse_of_upper(system, terms), -1
        for k in range(count):
            fitted[k], leverage = 0.0, 0.0
            for column in range(terms):
                orthonormal = 0.0
                for power in range(column + 1):
                    orthonormal += x[k] ** power * root[power, column]
                fitted[k] += orthonormal * system[column, terms]
                leverage += (orthonormal / sigmas[k]) ** 2
            miss = math.nan if outliers[k] else abs(values[k] - fitted[k])
            sizes[k] = miss / math.sqrt(max(1 - leverage, 1e-9))
            if sizes[k] >= 0 and (worst < 0 or sizes[k] / sigmas[k] > sizes[worst] / sigmas[worst]):
                worst = k
        scale = 1.0
        if used - terms >= FEWEST_FOR_SCATTER - 3:  # an arc takes three from each observable
            scale = max(1.0 if stated else 0.01, spread(sizes, sigmas))
        if worst < 0 or sizes[worst] <= OUTLIER_SIGMAS * scale * sigmas[worst]:
            return fitted
        outliers[worst] = True


@kernel
def fit_range_curve(
    observations: FloatArray, sigmas: FloatArray, stated: BoolArray, terms: int, outliers: BoolArray
) -> FloatArray:
    """The smoothed values, a row for each observable; marks the outliers.

    They are all NaN if the pass has too few ranges, or too few of the range rates that it gives.
    """
    count = len(observations)
    x, values, scaled = np.empty(count), np.empty(count), np.empty(count)
    smoothed, rated = np.full((OBSERVABLES, count), np.nan), False
    for k in range(count):
        range_km = observations[k, VALUES + RANGE]
        x[k] = observations[k, OFFSET] / max(observations[-1, OFFSET], 1.0)
        values[k], scaled[k] = range_km**2, 2 * range_km * sigmas[RANGE, k]
    squares = _polynomial(x, values, scaled, terms, stated[RANGE], outliers[RANGE])
    for k in range(count):
        range_km = smoothed[RANGE, k] = np.sqrt(squares[k])
        values[k] = range_km * observations[k, VALUES + RANGE_RATE]
        scaled[k] = range_km * sigmas[RANGE_RATE, k]
        rated = rated or not math.isnan(values[k])
    if rated:
        products = _polynomial(x, values, scaled, terms, stated[RANGE_RATE], outliers[RANGE_RATE])
        for k in range(count):
            smoothed[RANGE_RATE, k] = products[k] / smoothed[RANGE, k]
        if math.isnan(products[0]):
            smoothed.fill(np.nan)
    return smoothed
