"""Factorisations of small matrices, for which a call to LAPACK costs more than the work."""

import math

import numpy as np

from catalog.jit.arrays import FloatArray
from catalog.jit.compiled import kernel, lean_kernel


@lean_kernel
def triangularise(matrix: FloatArray, columns: int) -> None:
    """Householder QR in place: the first `columns` become R, and the rest are multiplied by Qᵀ."""
    rows, width = matrix.shape
    for pivot in range(min(columns, rows)):
        norm = 0.0
        for row in range(pivot, rows):
            norm += matrix[row, pivot] ** 2
        if norm == 0.0:
            continue
        norm = -math.copysign(math.sqrt(norm), matrix[pivot, pivot])
        matrix[pivot, pivot] -= norm
        scale = 1 / (norm * matrix[pivot, pivot])
        for column in range(pivot + 1, width):
            along = 0.0
            for row in range(pivot, rows):
                along += matrix[row, pivot] * matrix[row, column]
            along *= scale
            for row in range(pivot, rows):
                matrix[row, column] += along * matrix[row, pivot]
        matrix[pivot, pivot] = norm
        for row in range(pivot + 1, rows):
            matrix[row, pivot] = 0.0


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
    log_determinant = 0.0
    for row in range(len(matrix)):
        for column in range(row + 1):
            total = matrix[row, column]
            for k in range(column):
                total -= matrix[row, k] * matrix[column, k]
            if column < row:
                matrix[row, column] = total / matrix[column, column]
            elif total > 0:
                matrix[row, row] = math.sqrt(total)
                log_determinant += 0.5 * math.log(total)
            else:
                return math.nan
    return log_determinant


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
