"""The planes that a bent path must lie beyond, as rows of numbers for the kernels.

A plane is `ROW`, `OBSTACLE`, `BOUND` and a unit normal from `NORMAL` on. It asks that the path's
offset at that row, along the normal, be at least the bound. One whose obstacle is `STEP` asks the
same of that offset less the next row's, which shortens the step between them.

The kernels share these arguments: `table` (O, 7 + D, D) has the packed obstacles, `base` (M, D) is
the path before it is bent and `path` the same after, `times` (M,) has the seconds until each row is
reached, and `step` is the longest allowed step, in the path's unit.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import (
    IndexMatrix,
    Indices,
    Matrices,
    Matrix,
    OutMatrix,
    Vector,
)
from nskmp_ros.geometry.loops import add, assign, dot, normalize
from nskmp_ros.geometry.packed import (
    VELOCITY,
    from_local,
    segment_distance,
    signed_distance,
    support,
    to_local,
)
from nskmp_ros.geometry.segments import blocked_stretches, find_nearby

#: The columns of a plane. The normal takes D of them.
ROW, OBSTACLE, BOUND, NORMAL = range(4)
#: In place of an obstacle's index, marks a plane that limits a step.
STEP = -1
#: How far beyond its plane a point is asked to lie, as a share of the longest allowed step.
_PAD = 1e-3


@inner
def shortfall(shape: Matrix, point: Vector, time: float, normal: Vector) -> float:
    """Return how far `point` must move along `normal` to be beyond the shape at `time`.

    Args:
        shape: A packed obstacle, (7 + D, D).
        point, normal: (D,) each. The normal has length one.
        time: In seconds.
    """
    return support(shape, normal) + time * dot(normal, shape[VELOCITY]) - dot(normal, point)


@allocating
def flat_planes(
    table: Matrices,
    base: Matrix,
    times: Vector,
    stretches: IndexMatrix,
    normals: Matrix,
    step: float,
) -> Matrix:
    """Return planes (P, 3 + D) that put every row of each stretch beyond its obstacle.

    Args:
        stretches: The first row, the last row and the obstacle of each, (S, 3).
        normals: The unit vector along which each is pushed, (S, D).
    """
    count = 0
    for k in range(len(stretches)):
        count += stretches[k, 1] + 1 - stretches[k, 0]
    planes = np.empty((count, NORMAL + base.shape[1]))
    count = 0
    for k in range(len(stretches)):
        for row in range(stretches[k, 0], stretches[k, 1] + 1):
            bound = shortfall(table[stretches[k, 2]], base[row], times[row], normals[k])
            if bound < math.inf:
                plane = planes[count]
                plane[ROW] = row
                plane[OBSTACLE] = stretches[k, 2]
                plane[BOUND] = bound + _PAD * step
                assign(plane[NORMAL:], 1.0, normals[k])
                count += 1
    return planes[:count]


@allocating
def facing_planes(
    table: Matrices, base: Matrix, times: Vector, path: Matrix, planes: Matrix, step: float
) -> Matrix:
    """Return planes that put each blocked stretch of `path` beyond its obstacle, on a known side.

    Args:
        planes: (P, 3 + D). A stretch takes the normal of the one whose row is nearest to its first.
    """
    stretches = blocked_stretches(table, path, times, len(path))
    normals = np.empty((len(stretches), path.shape[1]))
    for k in range(len(stretches)):
        nearest = 0
        first = stretches[k, 0]
        for other in range(len(planes)):
            if abs(planes[other, ROW] - first) < abs(planes[nearest, ROW] - first):
                nearest = other
        assign(normals[k], 1.0, planes[nearest, NORMAL:])
    return flat_planes(table, base, times, stretches, normals, step)


@inner
def _segment_distance(
    shape: Matrix, path: Matrix, times: Vector, row: int, work: OutMatrix
) -> float:
    """Return the signed distance of one segment of `path` from a packed obstacle.

    Args:
        row: The segment runs from this row to the next.
        work: Scratch, (4, D). Its first two rows get the nearest point and the normal, both local.
    """
    to_local(shape, path[row], times[row], work[2])
    to_local(shape, path[row + 1], times[row + 1], work[3])
    return segment_distance(shape, work[2], work[3], work)


@allocating
def fitted_planes(
    table: Matrices,
    base: Matrix,
    times: Vector,
    path: Matrix,
    pins: Indices,
    first: Matrix,
    step: float,
) -> Matrix:
    """Return planes that separate each segment of `path` from the obstacles that are near it.

    Both ends of the segment are put beyond the plane.

    Args:
        pins: The rows that cannot move.
        first: The planes (P, 3 + D) that sent the path on its way.
    """
    near = np.empty(len(table), np.intp)
    work = np.empty((4, path.shape[1]))
    near = near[: find_nearby(table, path, times, step / 2, work, near)]
    planes = np.empty((2 * len(near) * len(path), NORMAL + path.shape[1]))
    count = 0
    for index in near:
        shape = table[index]
        is_bystander = True
        for k in range(len(first)):
            is_bystander &= first[k, OBSTACLE] != index
        for segment in range(len(path) - 1):
            distance = _segment_distance(shape, path, times, segment, work)
            if not distance < step / 2:
                continue
            if distance < 0.0 and is_bystander:
                # The detour ran into a bystander: go back to the side that the path was on.
                _segment_distance(shape, base, times, segment, work)
            for row in pins:
                # A plane must leave a pinned point on its free side, as that point cannot move.
                if distance < 0.0 and segment <= row <= segment + 1:
                    to_local(shape, base[row], times[row], work[0])
                    signed_distance(shape, work[0], work[1])
            for row in range(segment, segment + 2):
                plane = planes[count]
                from_local(shape, work[1], plane[NORMAL:])
                bound = shortfall(shape, base[row], times[row], plane[NORMAL:])
                plane[ROW] = row
                plane[OBSTACLE] = index
                plane[BOUND] = bound + _PAD * step
                count += 1
    return planes[:count]


@allocating
def step_planes(base: Matrix, path: Matrix, step: float) -> Matrix:
    """Limit each long step of `path`, the bent `base`, along the direction that it has now."""
    planes = np.empty((len(path), NORMAL + path.shape[1]))
    count = 0
    for row in range(len(path) - 1):
        plane = planes[count]
        normal = plane[NORMAL:]
        assign(normal, 1.0, path[row + 1])
        add(normal, -1.0, path[row])
        if normalize(normal) > 0.7 * step:
            unbent = dot(normal, base[row + 1]) - dot(normal, base[row])
            plane[ROW] = row
            plane[OBSTACLE] = STEP
            plane[BOUND] = unbent - 0.9 * step
            count += 1
    return planes[:count]
