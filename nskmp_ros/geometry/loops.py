"""Arithmetic on vectors of any length, for kernels."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import Indices, Matrix, OutMatrix, OutVector, Vector


@inner
def dot(a: Vector, b: Vector) -> float:
    """Return the dot product over the length of `a`."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def squared_distance(a: Vector, b: Vector) -> float:
    """Return |a - b|²."""
    total = 0.0
    for i in range(len(a)):
        total += (a[i] - b[i]) * (a[i] - b[i])
    return total


@inner
def assign(target: OutVector, scale: float, source: Vector) -> None:
    """Set `target` to `scale` times `source`, which may be `target` itself."""
    for i in range(len(source)):
        target[i] = scale * source[i]


@inner
def add(target: OutVector, scale: float, source: Vector) -> None:
    """Add `scale` times `source` to `target`."""
    for i in range(len(source)):
        target[i] += scale * source[i]


@inner
def clear(target: OutVector) -> None:
    """Set `target` to zero."""
    for i in range(len(target)):
        target[i] = 0.0


@inner
def normalize(vector: OutVector) -> float:
    """Scale `vector` to length one and return its former length. Zero becomes the first axis."""
    size = math.sqrt(dot(vector, vector))
    if size == 0.0:
        vector[0] = 1.0
    else:
        assign(vector, 1.0 / size, vector)
    return size


@allocating
def stacked(upper: Matrix, lower: Matrix) -> OutMatrix:
    """Return the rows of `upper` followed by those of `lower`."""
    both = np.empty((len(upper) + len(lower), upper.shape[1]))
    for row in range(len(both)):
        assign(both[row], 1.0, upper[row] if row < len(upper) else lower[row - len(upper)])
    return both


@allocating
def picked(matrix: Matrix, rows: Indices) -> OutMatrix:
    """Return some `rows` of `matrix`."""
    chosen = np.empty((len(rows), matrix.shape[1]))
    for k in range(len(rows)):
        assign(chosen[k], 1.0, matrix[rows[k]])
    return chosen


@kernel
def farthest(a: Matrix, b: Matrix) -> float:
    """Return the largest distance between a row of `a` and the same row of `b`, or else NaN."""
    most = 0.0
    total = 0.0
    for row in range(len(a)):
        square = squared_distance(a[row], b[row])
        most = max(most, square)
        total = total + square
    return math.sqrt(most) if total >= 0.0 else math.nan


@inner
def factorize(matrix: OutMatrix) -> None:
    """Replace the lower triangle of a positive definite `matrix` by its Cholesky factor.

    The diagonal gets the factor's reciprocals, which spares `substitute` its divisions.
    """
    for i in range(len(matrix)):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            matrix[i, j] = rest * matrix[j, j] if j < i else 1.0 / math.sqrt(rest)


@inner
def substitute(factor: Matrix, vector: OutVector) -> None:
    """Replace `vector` by the solution x of `matrix @ x = vector`, given `factorize(matrix)`."""
    for i in range(len(factor)):
        vector[i] *= factor[i, i]
        for k in range(i + 1, len(factor)):
            vector[k] -= factor[k, i] * vector[i]
    for i in range(len(factor) - 1, -1, -1):
        vector[i] *= factor[i, i]
        for k in range(i):
            vector[k] -= factor[i, k] * vector[i]


@inner
def remove_span(vector: OutVector, basis: Matrix) -> None:
    """Take from `vector` its part along the orthonormal rows of `basis`."""
    for row in range(len(basis)):
        add(vector, -dot(vector, basis[row]), basis[row])


@inner
def orthonormalize(rows: OutMatrix) -> None:
    """Make `rows` an orthonormal basis of their span. A row that adds nothing becomes zero."""
    for index in range(len(rows)):
        row = rows[index]
        before = dot(row, row)
        remove_span(row, rows[:index])
        after = dot(row, row)
        assign(row, 1.0 / math.sqrt(after) if after > 1e-20 * before else 0.0, row)
