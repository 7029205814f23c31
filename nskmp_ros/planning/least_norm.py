"""The quadratic program behind every direct detour, by Goldfarb and Idnani's dual method.

From w = 0, it meets the most violated row by the shortest move that keeps the active rows met, and
lets go of any active row that stops pushing. The active rows are kept factorised as
`triangleᵀ @ basis`, with an orthonormal `basis`.

It is no library's, because the solvers and the servo call it from within their kernels, several
times in each. A library's solver would have to be called from Python.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutFlags, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.loops import add, assign, clear, dot, remove_span

#: A row counts as met within this share of the largest bound.
_TOLERANCE = 1e-9
#: A row with less than this share of its length outside the active rows' span depends on them.
_DEPENDENT = 1e-7


@subroutine
def _most_violated(
    matrix: Matrix, bounds: Vector, solution: Vector, pushes: Vector, is_suspect: OutFlags
) -> int:
    """Return a row that `solution` misses and that does not push yet, or -1 if there is none.

    It is the worst of the suspects. Most rows stay met once they are, so the others are looked at
    only when no suspect is left.

    Args:
        matrix, bounds: The constraints, (P, R) and (P,).
        solution: The weights so far, from its start on, (R,).
        pushes: Each row's multiplier, (P,).
        is_suspect: Whether each row was missed when it was last looked at, (P,). It is updated.
    """
    tolerance = 0.0
    for row in range(len(bounds)):
        tolerance = max(tolerance, _TOLERANCE * bounds[row])
    worst = -1
    shortfall = tolerance
    for looks_at_all in (False, True):
        for row in range(len(bounds)):
            if pushes[row] == 0.0 and (looks_at_all or is_suspect[row]):
                miss = bounds[row] - dot(matrix[row], solution)
                is_suspect[row] = not miss <= tolerance
                if not miss <= shortfall:
                    worst = row
                    shortfall = miss
        if worst >= 0:
            break
    return worst


@inner
def _split(basis: OutMatrix, triangle: OutMatrix, count: int, rates: OutVector) -> None:
    """Split the new row `basis[count]` into a sum of the active rows and a rest across them.

    Args:
        basis: The rest replaces the new row.
        triangle: Its column `count` gets the new row's parts along the basis.
        count: How many rows are active.
        rates: Gets how much of each active row the sum has, (count,).
    """
    for k in range(count):
        triangle[k, count] = dot(basis[count], basis[k])
        add(basis[count], -triangle[k, count], basis[k])
    for k in range(count - 1, -1, -1):
        known = dot(triangle[k, k + 1 : count], rates[k + 1 :])
        rates[k] = (triangle[k, count] - known) / triangle[k, k]


@inner
def _rotate(a: OutVector, b: OutVector, cosine: float, sine: float) -> None:
    """Turn two vectors into each other, in place: a Givens rotation.

    Args:
        a, b: Of the same length.
        cosine, sine: Of the angle.
    """
    for i in range(len(a)):
        a[i], b[i] = cosine * a[i] + sine * b[i], cosine * b[i] - sine * a[i]


@inner
def _release(basis: OutMatrix, triangle: OutMatrix, count: int, leaving: int) -> None:
    """Take one active row out of the factorisation, by Givens rotations.

    Args:
        basis, triangle: Updated in place.
        count: How many rows are active before.
        leaving: Which of them goes.
    """
    for row in range(count):
        for column in range(max(leaving, row - 1), count - 1):
            triangle[row, column] = triangle[row, column + 1]
    for k in range(leaving, count - 1):
        size = math.hypot(triangle[k, k], triangle[k + 1, k])
        cosine = triangle[k, k] / size
        sine = triangle[k + 1, k] / size
        _rotate(triangle[k, k : count - 1], triangle[k + 1, k : count - 1], cosine, sine)
        _rotate(basis[k], basis[k + 1], cosine, sine)


@kernel
def least_norm(matrix: Matrix, bounds: Vector, softness: float) -> tuple[bool, Vector, Vector]:
    """Minimise |w|² + |s|² subject to `matrix @ w + softness * s >= bounds`.

    With a `softness` of zero no row gives way. Returns whether there is a solution, w, and for
    each row a multiplier that is positive where the row pushes: w is `multipliers @ matrix`.
    """
    return least_norm_across(matrix[:0], matrix, bounds, softness)


@kernel
def least_norm_across(
    pinned: Matrix, matrix: Matrix, bounds: Vector, softness: float
) -> tuple[bool, Vector, Vector]:
    """Do what `least_norm` does, for a w that has no part along the orthonormal rows of `pinned`.

    Those may be shorter than w, and then stand for its first weights. Only a row of `matrix` that
    comes to push has that part taken from it, and few do.
    """
    rows, rank = matrix.shape
    width = rank + (rows if softness else 0)
    most = min(rows, width) + 1
    basis = np.empty((most, width))
    triangle = np.empty((most + 1, most))
    rates = triangle[most]
    solution = np.zeros(width)
    multipliers = np.zeros(rows)
    is_suspect = np.zeros(rows, np.bool_)
    active = np.empty(most, np.intp)
    count = 0
    row = -1
    for _ in range(10 * rows + 50):
        if row < 0:
            row = _most_violated(matrix, bounds, solution, multipliers, is_suspect)
            if row < 0:
                return True, solution[:rank], multipliers
        direction = basis[count]
        miss = bounds[row] - dot(matrix[row], solution)
        clear(direction[rank:])
        assign(direction, 1.0, matrix[row])
        remove_span(direction[: pinned.shape[1]], pinned)
        if softness:
            direction[rank + row] = softness
            miss = miss - softness * solution[rank + row]
        before = dot(direction, direction)
        _split(basis, triangle, count, rates)
        square = dot(direction, direction)
        is_free = square > _DEPENDENT * _DEPENDENT * before and count < most - 1
        step = miss / square if is_free else math.inf
        leaving = -1
        for k in range(count):
            if rates[k] > 0.0 and multipliers[active[k]] < step * rates[k]:
                step = multipliers[active[k]] / rates[k]
                leaving = k
        if not step < math.inf:
            break
        add(solution, step, direction)
        multipliers[row] += step
        for k in range(count):
            multipliers[active[k]] -= step * rates[k]
        if leaving < 0:
            triangle[count, count] = math.sqrt(square)
            active[count] = row
            assign(direction, 1.0 / triangle[count, count], direction)
            count = count + 1
            row = -1
        else:
            multipliers[active[leaving]] = 0.0
            _release(basis, triangle, count, leaving)
            count -= 1
            for k in range(leaving, count):
                active[k] = active[k + 1]
    return False, solution[:rank], multipliers
