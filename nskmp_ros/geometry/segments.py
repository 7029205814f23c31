"""Kernels that test a path against a table of `packed` obstacles, (count, 7 + D, D).

`times` has the seconds until each point of the path is reached, and may be longer than the path.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import (
    Flags,
    IndexMatrix,
    Matrices,
    Matrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    Vector,
)
from nskmp_ros.geometry.loops import add, dot
from nskmp_ros.geometry.packed import (
    AXES,
    BOX,
    CENTER,
    DIMENSIONS,
    HALF_SIDES,
    HALF_SPACE,
    KIND,
    RADIUS,
    SPEED,
    SPHERE,
    VELOCITY,
    enters,
    to_local,
)


@kernel
def top_speed(table: Matrices, dimensions: int) -> float:
    """Return the speed of the fastest obstacle, or -1 if one has other `dimensions`."""
    fastest = 0.0
    for index in range(len(table)):
        if table[index, DIMENSIONS, 0] != dimensions:
            return -1.0
        if not table[index, SPEED, 0] <= fastest:
            fastest = table[index, SPEED, 0]
    return fastest


@kernel
def grow_and_move(table: OutMatrices, margin: float, seconds: float) -> None:
    """Move every face out by `margin`, and every obstacle to where it is after `seconds`."""
    for index in range(len(table)):
        shape = table[index]
        add(shape[CENTER], seconds, shape[VELOCITY])
        if shape[KIND, 0] == SPHERE:
            shape[RADIUS, 0] += margin
        elif shape[KIND, 0] == HALF_SPACE:
            add(shape[CENTER], margin, shape[AXES])
        else:
            for i in range(shape.shape[1]):
                shape[HALF_SIDES, i] += margin
            corner = shape[HALF_SIDES][0 if shape[KIND, 0] == BOX else 1 :]
            shape[RADIUS, 0] = math.sqrt(dot(corner, corner))


@subroutine
def find_nearby(
    table: Matrices, path: Matrix, times: Vector, within: float, box: OutMatrix, found: OutIndices
) -> int:
    """Find the obstacles whose bounding ball comes near the box round a path, and count them.

    If the path or a time is not finite, that is all of them, and the box ends in NaN.

    Args:
        path: (M, D).
        within: How near, in the path's unit.
        box: Its first two rows (D,) get the center and the half sides of the path's box.
        found: Gets the obstacles' indices. It is as long as `table`.
    """
    total = dot(times[: len(path)], times)
    for axis in range(path.shape[1]):
        low = math.inf
        high = -math.inf
        for row in range(len(path)):
            value = path[row, axis]
            low = min(low, value)
            high = max(high, value)
            total = total + value
        box[0, axis] = (low + high) / 2
        box[1, axis] = (high - low) / 2
    count = 0
    latest = times[len(path) - 1]
    if not abs(total) < math.inf:  # `min` and `max` pass over NaN, but the sum keeps it.
        box[0, -1] = latest = math.nan
    for index in range(len(table)):
        square = 0.0
        reach = table[index, RADIUS, 0] + table[index, SPEED, 0] * latest + within
        for axis in range(path.shape[1]):
            outside = abs(table[index, CENTER, axis] - box[0, axis]) - box[1, axis]
            square += 0.0 if outside <= 0.0 else outside * outside
            if square > reach * reach:
                break
        else:
            found[count] = index
            count += 1
    return count


@inner
def _passes_by(shape: Matrix, path: Matrix, times: Vector, row: int) -> bool:
    """Return whether a segment lies wholly to one side of the shape's ball, along some axis.

    Args:
        shape: A packed obstacle, (7 + D, D).
        row: The segment runs from this row of `path` (M, D) to the next.
    """
    for axis in range(path.shape[1]):
        center = shape[CENTER, axis]
        speed = shape[VELOCITY, axis]
        start = path[row, axis] - center - times[row] * speed
        end = path[row + 1, axis] - center - times[row + 1] * speed
        if abs(start + end) - abs(start - end) > 2.0 * shape[RADIUS, 0]:
            return bool(shape[SPEED, 0] < math.inf)
    return False


@inner
def next_blocked(
    shape: Matrix, path: Matrix, times: Vector, first: int, is_blocked: bool, local: OutMatrix
) -> int:
    """Return the next segment of `path` that enters an obstacle, or else the path's last row.

    Args:
        shape: A packed obstacle, (7 + D, D).
        path: (M, D).
        first: The segment at which the search begins.
        is_blocked: If false, it returns the next segment that stays out.
        local: Scratch, (2, D).
    """
    for row in range(first, len(path) - 1):
        is_hit = not _passes_by(shape, path, times, row)
        if is_hit:
            to_local(shape, path[row], times[row], local[0])
            to_local(shape, path[row + 1], times[row + 1], local[1])
            is_hit = enters(shape, local[0], local[1])
        if is_hit == is_blocked:
            return row
    return len(path) - 1


@kernel
def blocked_stretches(table: Matrices, path: Matrix, times: Vector, gap: int) -> IndexMatrix:
    """Return the stretches of `path` that enter an obstacle, obstacle by obstacle.

    Args:
        path: (M, D).
        gap: Two stretches of one obstacle that are at most this many rows apart are joined.

    Returns:
        The first row, the last row and the obstacle of each stretch, (S, 3).
    """
    near = np.empty(len(table), np.intp)
    local = np.empty((2, path.shape[1]))
    near = near[: find_nearby(table, path, times, 0.0, local, near)]
    last = len(path) - 1
    stretches = np.empty((len(near) * (len(path) // 2 + 1), 3), np.intp)
    count = 0
    is_finite = abs(local[0, -1]) < math.inf
    for index in near:
        if not is_finite:
            stretches[count, 0] = 0
            stretches[count, 1] = last
            stretches[count, 2] = index
            count += 1
            continue
        first = next_blocked(table[index], path, times, 0, True, local)
        end = -gap - 1
        while first < last:
            if first > end + gap:
                stretches[count, 0] = first
                stretches[count, 2] = index
                count += 1
            end = next_blocked(table[index], path, times, first + 1, False, local)
            stretches[count - 1, 1] = end
            first = next_blocked(table[index], path, times, end, True, local)
    return stretches[:count]


@kernel
def blocked_segments(shape: Matrix, path: Matrix) -> Flags:
    """Return whether each segment of `path` enters one shape where it is now."""
    blocked = np.empty(len(path) - 1, np.bool_)
    local = np.empty((2, path.shape[1]))
    for row in range(len(blocked)):
        to_local(shape, path[row], 0.0, local[0])
        to_local(shape, path[row + 1], 0.0, local[1])
        blocked[row] = enters(shape, local[0], local[1])
    return blocked
