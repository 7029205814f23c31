"""The kernels that bend a path: the least weights beyond some planes, and the exact test after.

A `factor` is F (M, D, R) for the M rows of the path `base`, and `step` the longest allowed step.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import (
    Flags,
    Indices,
    Matrices,
    Matrix,
    OutFlags,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.loops import (
    add,
    assign,
    farthest,
    orthonormalize,
    remove_span,
    stacked,
)
from nskmp_ros.geometry.segments import blocked_stretches
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.planning.planes import (
    BOUND,
    NORMAL,
    OBSTACLE,
    ROW,
    STEP,
    facing_planes,
    fitted_planes,
    step_planes,
)

#: How often the planes are fitted anew before a choice of sides counts as failed.
_RELINEARISATIONS = 4


@kernel
def pinned_rows(count: int, fixed: Indices, first_blocked: int) -> Indices:
    """Return the rows of a path that stay: the robot's, the next for its velocity, and the goal.

    So do those that are `fixed`. The velocity cannot stay if it leads straight into an obstacle.
    """
    pins = np.empty(len(fixed) + 3, np.intp)
    found = 0
    for row in range(count):
        keeps_velocity = row == 1 and first_blocked > 1
        if row == 0 or row == count - 1 or keeps_velocity or is_among(row, fixed):
            pins[found] = row
            found += 1
    return pins[:found]


@kernel
def pinned_basis(factor: Matrices, pins: Indices) -> Matrix:
    """Return orthonormal rows that span the weights which would move the rows `pins` of a path."""
    size = factor.shape[1]
    basis = np.empty((len(pins) * size, factor.shape[2]))
    for k in range(len(basis)):
        assign(basis[k], 1.0, factor[pins[k // size], k % size])
    orthonormalize(basis)
    return basis


@inner
def is_among(row: int, rows: Indices) -> bool:
    """Return whether `rows` holds `row`."""
    found = False
    for other in rows:
        found |= other == row
    return found


@inner
def add_slope(slope: OutVector, scale: float, normal: Vector, factor: Matrix) -> None:
    """Add `scale` times how one row's offset along `normal` grows with the weights.

    Args:
        slope: Updated in place, (R,).
        normal: A unit vector, (D,).
        factor: That row of F, (D, R).
    """
    for i in range(len(factor)):
        add(slope, scale * normal[i], factor[i])


@kernel
def bent_path(factor: Matrices, base: Matrix, pins: Indices, weights: Vector) -> OutMatrix:
    """Return `base` moved by `weights`, with the rows `pins` free of even rounding errors.

    Args:
        base: (M, D).
        weights: (R,).
    """
    path = np.empty(base.shape)
    for row in range(0, len(base), 2):
        # Two rows at once share the loads of the weights, and the wait for their sums.
        other = min(row + 1, len(base) - 1)
        for i in range(base.shape[1]):
            first = base[row, i]
            second = base[other, i]
            for k in range(len(weights)):
                first += factor[row, i, k] * weights[k]
                second += factor[other, i, k] * weights[k]
            path[row, i] = first
            path[other, i] = second
    for row in pins:
        assign(path[row], 1.0, base[row])
    return path


@allocating
def _least_weights(
    factor: Matrices, pins: Indices, planes: Matrix, pushed: OutFlags
) -> tuple[bool, Vector]:
    """Return whether any weights meet `planes`, and the least. Mark the rows that they push.

    Args:
        pins: The rows that must not move.
        planes: (P, 3 + D), as `planning.planes` lays them out.
        pushed: Gets which rows are pinned or pushed, (M,).
    """
    basis = pinned_basis(factor, pins)
    matrix = np.zeros((len(planes), factor.shape[2]))
    bounds = np.zeros(len(planes))
    for k in range(len(planes)):
        row = int(planes[k, ROW])
        normal = planes[k, NORMAL:]
        if planes[k, OBSTACLE] == STEP:
            add_slope(matrix[k], -1.0, normal, factor[row + 1])
        elif is_among(row, pins):
            continue
        add_slope(matrix[k], 1.0, normal, factor[row])
        remove_span(matrix[k], basis)
        bounds[k] = planes[k, BOUND]
    is_solved, weights, multipliers = least_norm(matrix, bounds, 0.0)
    for row in range(len(pushed)):
        pushed[row] = False
    for row in pins:
        pushed[row] = True
    for k in range(len(planes)):
        if multipliers[k] > 0.0:
            row = int(planes[k, ROW])
            pushed[row] = True
            if planes[k, OBSTACLE] == STEP:
                pushed[row + 1] = True
    return is_solved, weights


@allocating
def bend_clear(
    table: Matrices,
    base: Matrix,
    times: Vector,
    factor: Matrices,
    pins: Indices,
    first: Matrix,
    step: float,
    as_one: bool,
) -> tuple[float, Matrix, Vector, Flags]:
    """Push `base` beyond the `first` planes, and fit them anew until it is clear and continuous.

    Planes fitted to obstacles that touch contradict each other. To pass those `as_one`, the planes
    stay, and whatever else the path runs into is passed on the same side.

    Args:
        table: The packed obstacles, (O, 7 + D, D).
        times: The seconds until each row is reached, (M,).
        pins: The rows that must not move.
        first: (P, 3 + D), as `planning.planes` lays them out.

    Returns:
        The largest offset, which is infinite after a failure; the path; the weights; and which
        rows are pinned or pushed.
    """
    planes = first
    steps = first[:0]
    pushed = np.empty(len(base), np.bool_)
    for _ in range(1 + _RELINEARISATIONS):
        is_solved, weights = _least_weights(
            factor, pins, stacked(planes, steps) if len(steps) else planes, pushed
        )
        path = bent_path(factor, base, pins, weights)
        if not is_solved:
            break
        if not farthest(path[1:], path) <= step:
            steps = stacked(steps, step_planes(base, path, step))
        elif not len(blocked_stretches(table, path, times, 0)):
            return farthest(path, base), path, weights, pushed
        if as_one:
            planes = stacked(planes, facing_planes(table, base, times, path, first, step))
        else:
            planes = fitted_planes(table, base, times, path, pins, first, step)
    return math.inf, path, weights, pushed
