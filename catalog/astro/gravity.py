"""The Earth's gravity beyond that of a point mass: EGM2008.

The potential is written as in Pines's method, which has no singularity at the poles. With the unit
vector (s, t, u), the term of degree n and order m is

    (mu / r) (R / r)^n A_nm(u) [C_nm Re (s + it)^m + S_nm Im (s + it)^m],

where A_nm is the normalised m-th derivative of the Legendre polynomial. J2 is summed in double
precision. The rest is a hundred times weaker, and single precision leaves it within 1e-10 m/s^2.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from catalog.astro.constants import EARTH_RADIUS_KM, J2, MU_KM3_S2
from catalog.jit.arrays import SingleArray
from catalog.jit.compiled import kernel
from catalog.jit.lane_vectors import Vector, dot
from catalog.jit.lanes import doubles, singles, sqrt

MAX_DEGREE = 20

# What is kept for each order and degree: the recurrence that gives the next degree's A, then the
# factors by which this A enters three sums, each for C and for S.
_RISE, _FALL, _VALUE_C, _VALUE_S, _RADIAL_C, _RADIAL_S, _SLOPE_C, _SLOPE_S = range(8)


@cache
def gravity_table(degree: int) -> SingleArray:
    """The table for `harmonics_km_s2`, by order and degree, without J2."""
    rows = np.loadtxt(Path(__file__).parent / "data" / "egm2008.txt")
    coefficients = np.zeros((MAX_DEGREE + 1, MAX_DEGREE + 1, 2))
    coefficients[rows[:, 1].astype(int), rows[:, 0].astype(int)] = rows[:, 2:]
    coefficients[0, 2] = 0.0
    table = np.zeros((degree + 1, degree + 1, 8), dtype=np.float32)
    diagonal = 1.0  # A_mm; it is folded into the factors, so that each recurrence starts from 1
    for m in range(degree + 1):
        if m:
            diagonal *= math.sqrt((2 * m + 1) / (m if m == 1 else 2 * m))
        for n in range(m, degree + 1):
            term, shared = table[m, n], (2 * n + 3) / ((n + 1 - m) * (n + 1 + m))
            term[_RISE] = math.sqrt(shared * (2 * n + 1))
            term[_FALL] = math.sqrt(shared * (n + m) * (n - m) / abs(2 * n - 1))
            term[_VALUE_C:_RADIAL_C] = diagonal * coefficients[m, n]
            term[_RADIAL_C:_SLOPE_C] = diagonal * coefficients[m, n] * (n + m + 1)
            if m:  # the slope of A for order m - 1 is a multiple of A for order m
                slope = math.sqrt((n - m + 1) * (n + m) / (2 if m == 1 else 1))
                term[_SLOPE_C:] = diagonal * coefficients[m - 1, n] * slope
    return table


@kernel
def harmonics_km_s2(table: SingleArray, itrf_km: Vector) -> Vector:
    """The acceleration in ITRF by all the terms of degree 2 and above."""
    inverse = 1.0 / sqrt(dot(itrf_km, itrf_km))
    x, y, z = itrf_km[0] * inverse, itrf_km[1] * inverse, itrf_km[2] * inverse
    ratio = EARTH_RADIUS_KM * inverse
    s, t, rho = singles(x), singles(y), singles(ratio)
    rho_u, rho_squared = singles(ratio * z), rho * rho

    zero = singles(0.0)
    by_s = by_t = by_u = radial = zero
    real = rho_to_m = singles(1.0)
    imaginary = real_before = imaginary_before = zero
    for m in range(len(table)):
        value_c = value_s = radial_c = radial_s = slope_c = slope_s = previous = zero
        current = rho_to_m
        for n in range(m, len(table)):
            value_c += table[m, n, _VALUE_C] * current
            value_s += table[m, n, _VALUE_S] * current
            radial_c += table[m, n, _RADIAL_C] * current
            radial_s += table[m, n, _RADIAL_S] * current
            slope_c += table[m, n, _SLOPE_C] * current
            slope_s += table[m, n, _SLOPE_S] * current
            fall = table[m, n, _FALL] * rho_squared * previous
            previous, current = current, table[m, n, _RISE] * rho_u * current - fall
        by_s += m * (value_c * real_before + value_s * imaginary_before)
        by_t += m * (value_s * real_before - value_c * imaginary_before)
        by_u += slope_c * real_before + slope_s * imaginary_before
        radial += radial_c * real + radial_s * imaginary
        real_before, imaginary_before = real, imaginary
        real, imaginary = real * s - imaginary * t, imaginary * s + real * t
        rho_to_m *= rho

    oblateness = (1.5 * J2 if len(table) > 2 else 0.0) * ratio * ratio
    inward = doubles(radial) + z * doubles(by_u) + oblateness * (1.0 - 5.0 * z * z)
    gravity = MU_KM3_S2 * inverse * inverse
    return (
        gravity * (doubles(by_s) - inward * x),
        gravity * (doubles(by_t) - inward * y),
        gravity * (doubles(by_u) - (inward + 2.0 * oblateness) * z),
    )
