"""Paths that run straight from row to row. A fractional row lies between two of them."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, Vector
from nskmp_ros.geometry.loops import add, assign, squared_distance


def point_at(path: Array, row: float) -> Array:
    """Return the point of `path` at a fractional `row`."""
    whole = min(int(row), len(path) - 2)
    return np.asarray(path[whole] + (row - whole) * (path[whole + 1] - path[whole]))


@kernel
def points_at(path: Matrix, rows: Vector) -> OutMatrix:
    """Return the points (K, D) of `path` at fractional `rows`."""
    points = np.empty((len(rows), path.shape[1]))
    for k in range(len(rows)):
        whole = min(int(rows[k]), len(path) - 2) if 0.0 <= rows[k] < len(path) else 0
        assign(points[k], 1.0 - (rows[k] - whole), path[whole])
        add(points[k], rows[k] - whole, path[whole + 1])
    return points


@kernel
def locate(path: Matrix, point: Vector, near: float, bias: float) -> tuple[float, float]:
    """Return the fractional row of `path` that is nearest to `point`, and the distance to it.

    Args:
        path: (M, D).
        point: (D,).
        near: The row that is expected. Where the path passes twice, the pass nearer to it wins.
        bias: A row that is the whole path away from `near` counts as this much further from the
            point, in the path's unit.
    """
    best = 0.0
    distance = math.inf
    least = math.inf
    for row in range(len(path) - 1):
        along = 0.0
        square = squared_distance(path[row], path[row + 1]) + 1e-300
        for i in range(len(point)):
            along += (point[i] - path[row, i]) * (path[row + 1, i] - path[row, i])
        share = min(max(along / square, 0.0), 1.0)
        miss = max(squared_distance(point, path[row]) + share * (share * square - 2 * along), 0.0)
        cost = miss + ((row + share - near) * bias / (len(path) - 1)) ** 2
        if cost < least:
            best = row + share
            distance = math.sqrt(miss)
            least = cost
    return best, distance
