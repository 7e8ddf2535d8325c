"""Factorisations of small matrices, for which a call to LAPACK costs more than the work."""

import math
from typing import Any

import numpy as np

from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel


@lean_kernel
def _reflect(matrix: FloatArray, pivot: Any, end: Any, scale: float) -> None:
    """Apply to the later columns the reflection that column `pivot` holds, down to row `end`.

    Fits spend much of their time here. Four columns at once share each load, and unsigned indices
    spare the test for a negative one.
    """
    one, width = np.uintp(1), np.uintp(matrix.shape[1])
    first = pivot + one
    while first + np.uintp(4) <= width:
        second, third, fourth = first + one, first + np.uintp(2), first + np.uintp(3)
        a = b = c = d = 0.0
        for row in range(pivot, end):
            own = matrix[row, pivot]
            a, b = a + own * matrix[row, first], b + own * matrix[row, second]
            c, d = c + own * matrix[row, third], d + own * matrix[row, fourth]
        for row in range(pivot, end):
            own = scale * matrix[row, pivot]
            matrix[row, first] += a * own
            matrix[row, second] += b * own
            matrix[row, third] += c * own
            matrix[row, fourth] += d * own
        first = fourth + one
    for column in range(first, width):
        along = 0.0
        for row in range(pivot, end):
            along += matrix[row, pivot] * matrix[row, column]
        for row in range(pivot, end):
            matrix[row, column] += scale * along * matrix[row, pivot]


@lean_kernel
def triangularise(matrix: FloatArray, columns: int) -> None:
    """Householder QR in place: the first `columns` become R, and the rest are multiplied by Qᵀ."""
    rows, one = np.uintp(len(matrix)), np.uintp(1)
    for pivot in range(min(np.uintp(columns), rows)):
        norm, end = 0.0, pivot
        for row in range(pivot, rows):
            norm += matrix[row, pivot] ** 2
            end = row + one if matrix[row, pivot] != 0.0 else end  # type: ignore[assignment]
        if norm != 0.0:
            norm = -math.copysign(math.sqrt(norm), matrix[pivot, pivot])
            matrix[pivot, pivot] -= norm
            _reflect(matrix, pivot, end, 1 / (norm * matrix[pivot, pivot]))
            for row in range(pivot, end):
                matrix[row, pivot] = 0.0
            matrix[pivot, pivot] = norm


@kernel
def inverse_of_upper(matrix: FloatArray, size: int) -> FloatArray:
    """The inverse of the upper triangle in a matrix's top left corner."""
    inverse = np.zeros((size, size))
    for column in range(size):
        inverse[column, column] = 1 / matrix[column, column]
        for row in range(column - 1, -1, -1):
            total = 0.0
            for k in range(row + 1, column + 1):
                total += matrix[row, k] * inverse[k, column]
            inverse[row, column] = -total / matrix[row, row]
    return inverse


@lean_kernel
def cholesky(matrix: FloatArray) -> float:
    """Replace the lower triangle by L, with L Lᵀ the matrix. Returns log det L, or NaN."""
    log_determinant, determinant = 0.0, 1.0
    for row in range(len(matrix)):
        if not 1e-100 < determinant < 1e100:  # one logarithm serves many rows, until they overflow
            log_determinant, determinant = log_determinant + math.log(determinant), 1.0
        for column in range(row + 1):
            total = matrix[row, column]
            for k in range(column):
                total -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = total / matrix[column, column]
            elif total > 0:
                matrix[row, row] = math.sqrt(total)
                determinant *= matrix[row, row]
            else:
                return math.nan
    return log_determinant + math.log(determinant)


@lean_kernel
def solve_lower(lower: FloatArray, right: FloatArray) -> None:
    """Replace each column b of `right` by L⁻¹ b."""
    for row in range(len(lower)):
        for k in range(row):
            for column in range(right.shape[1]):
                right[row, column] -= lower[row, k] * right[k, column]
        for column in range(right.shape[1]):
            right[row, column] /= lower[row, row]


@lean_kernel
def solve_lower_transposed(lower: FloatArray, right: FloatArray) -> None:
    """Replace each column b of `right` by L⁻ᵀ b."""
    for row in range(len(lower) - 1, -1, -1):
        for column in range(right.shape[1]):
            right[row, column] /= lower[row, row]
        for k in range(row):
            for column in range(right.shape[1]):
                right[k, column] -= lower[row, k] * right[row, column]


@kernel
def product(left: FloatArray, right: FloatArray) -> FloatArray:
    """left · right."""
    result = np.zeros((left.shape[0], right.shape[1]))
    for row in range(left.shape[0]):
        for k in range(left.shape[1]):
            for column in range(right.shape[1]):
                result[row, column] += left[row, k] * right[k, column]
    return result


@kernel
def product_transposed(left: FloatArray, right: FloatArray) -> FloatArray:
    """left · rightᵀ."""
    result = np.empty((left.shape[0], right.shape[0]))
    for row in range(left.shape[0]):
        for column in range(right.shape[0]):
            total = 0.0
            for k in range(left.shape[1]):
                total += left[row, k] * right[column, k]
            result[row, column] = total
    return result


@kernel
def identity(size: int) -> FloatArray:
    """The identity matrix."""
    matrix = np.zeros((size, size))
    for k in range(size):
        matrix[k, k] = 1.0
    return matrix


@lean_kernel
def assign(target: FloatArray, source: FloatArray) -> None:
    """Copy a vector's leading numbers. Slice assignment takes seconds to compile."""
    for k in range(min(len(target), len(source))):
        target[k] = source[k]


@lean_kernel
def assign_block(target: FloatArray, source: FloatArray) -> None:
    """Copy a matrix's top left corner."""
    for row in range(min(len(target), len(source))):
        assign(target[row], source[row])
