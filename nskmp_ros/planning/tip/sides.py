"""Where a path meets obstacles, and the sides on which it can pass them, cheapest first.

A stretch is the first row, the last row and the obstacle of some blocked segments. Stretches that
overlap are one encounter, and are passed on one side: a direction across the path. A side costs
depth² / variance, which is what one reference would pay to push the path that far.

The kernels share these arguments: `table` (O, 7 + D, D) has the packed obstacles, `base` (M, D) is
the path ahead, and `times` (M,) has the seconds until each of its rows is reached.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import (
    IndexMatrix,
    Indices,
    Matrices,
    Matrix,
    OutIndexMatrix,
    OutIndices,
    OutMatrix,
    Vector,
)
from nskmp_ros.geometry.loops import add, assign, clear, dot, normalize
from nskmp_ros.geometry.packed import AXES, HALF_SPACE, KIND, SPHERE, VELOCITY
from nskmp_ros.geometry.segments import blocked_stretches, find_nearby, next_blocked
from nskmp_ros.planning.planes import flat_planes, shortfall

#: Blocked stretches with no more than this share of the path between them are passed together.
_TOGETHER = 0.02
#: How often a side may grow to take in the neighbours that stand in its way.
_GROWTH = 8
#: How many sides are spread evenly round a path in three dimensions.
_COMPASS = 12
#: How many of an encounter's obstacles add the sides that fit their faces.
_FITTED = 3


@allocating
def encounters(
    table: Matrices, base: Matrix, times: Vector, points: int
) -> tuple[IndexMatrix, IndexMatrix]:
    """Find where `base` is blocked, and group the stretches that are passed together.

    Args:
        points: The rows of the whole skill.

    Returns:
        The stretches (S, 3) by their first rows, and the encounters (G, 3). An encounter is its
        first row, its last row, and the end of its stretches among all.
    """
    gap = max(1, int(_TOGETHER * points + 0.5))
    found = blocked_stretches(table, base, times, gap)
    stretches = np.empty((len(found), 3), np.intp)
    groups = np.empty((len(found), 3), np.intp)
    placed = 0
    count = 0
    if not len(found):
        return stretches, groups
    for row in range(len(base)):
        for k in range(len(found)):
            if found[k, 0] == row:
                if count == 0 or row > groups[count - 1, 1] + gap:
                    groups[count, 0] = row
                    groups[count, 1] = row
                    count += 1
                _put(stretches, placed, row, found[k, 1], found[k, 2])
                placed += 1
                last = max(groups[count - 1, 1], found[k, 1])
                _put(groups, count - 1, groups[count - 1, 0], last, placed)
    return stretches, groups[:count]


@inner
def _put(rows: OutIndexMatrix, index: int, first: int, second: int, third: int) -> None:
    """Write one stretch or encounter.

    Args:
        rows: (any, 3).
        index: Which of them gets the three numbers.
    """
    rows[index, 0] = first
    rows[index, 1] = second
    rows[index, 2] = third


@inner
def _keep_both_ways(directions: OutMatrix, count: int, always: bool) -> int:
    """Keep `directions[count]` and its opposite, and return the new count.

    Unless `always`, not if it is much like an earlier one: that would waste one of few attempts.
    """
    for k in range(count):
        if not always and dot(directions[k], directions[count]) > 0.995:
            return count
    assign(directions[count + 1], -1.0, directions[count])
    return count + 2


@inner
def _face_directions(shape: Matrix, along: Vector, directions: OutMatrix, count: int) -> int:
    """Add the directions across the path that fit a shape's flat faces and its edges.

    Args:
        shape: A packed obstacle, (7 + D, D).
        along: The path's unit direction, (D,).
        directions: (any, D), of which the first `count` are filled.

    Returns:
        The new count.
    """
    if shape[KIND, 0] == HALF_SPACE:
        assign(directions[count], 1.0, shape[AXES])
        return _keep_both_ways(directions, count, True)
    if shape[KIND, 0] == SPHERE:
        return count
    for i in range(len(along)):
        axis = shape[AXES + i]
        if abs(dot(axis, along)) < 0.15:
            assign(directions[count], 1.0, axis)
            count = _keep_both_ways(directions, count, False)
        if len(along) == 3:
            for j in range(3):
                directions[count, j] = axis[j - 2] * along[j - 1] - axis[j - 1] * along[j - 2]
            if normalize(directions[count]) > 0.1:
                count = _keep_both_ways(directions, count, False)
    return count


@inner
def _ring_directions(along: Vector, directions: OutMatrix, count: int) -> int:
    """Add directions that are spread evenly across the unit vector `along`."""
    size = len(along)
    sign = math.copysign(1.0, along[0])
    for k in range(_COMPASS // 2 if size == 3 else size - 1):
        direction = directions[count]
        angle = 2 * math.pi * k / _COMPASS
        clear(direction)
        if size == 3:
            direction[1], direction[2] = math.cos(angle), math.sin(angle)
        else:
            direction[k + 1] = 1.0
        # A reflection that takes the first axis to `along` takes the others across it.
        scale = dot(direction, along) / abs(along[0] + sign)
        add(direction, -scale, along)
        direction[0] -= scale * sign
        count = _keep_both_ways(directions, count, False)
    return count


@inner
def _depth(table: Matrices, base: Matrix, times: Vector, side: IndexMatrix, way: Vector) -> float:
    """Return how far the stretches of `side` must move along `way` to clear their obstacles.

    Args:
        side: The stretches, (S, 3).
        way: A unit vector, (D,).
    """
    depth = -math.inf
    for k in range(len(side)):
        for row in range(side[k, 0], side[k, 1] + 1):
            depth = max(depth, shortfall(table[side[k, 2]], base[row], times[row], way))
    return depth


@inner
def _add_neighbours(
    table: Matrices,
    pushed: Matrix,
    times: Vector,
    near: OutIndices,
    side: OutIndexMatrix,
    count: int,
    local: OutMatrix,
) -> int:
    """Add to a side the stretches of the other obstacles that it would push the path into.

    Args:
        pushed: The encounter's rows after the push, (any, D).
        times: The seconds until each of those is reached.
        side: Stretches, (any, 3), of which the first `count` are filled.
        near, local: Scratch: (O,) and (2, D).

    Returns:
        The new count.
    """
    offset = side[0, 0]
    last = len(pushed) - 1
    for index in near[: find_nearby(table, pushed, times, 0.0, local, near)]:
        is_new = table[index, KIND, 0] != HALF_SPACE
        for k in range(count):
            is_new = is_new and side[k, 2] != index
        first = next_blocked(table[index], pushed, times, 0, True, local) if is_new else last
        end = first
        while end < last:
            _put(side, count, offset + first, offset + end + 1, index)
            end = next_blocked(table[index], pushed, times, end + 1, True, local)
        if first < last:
            count += 1
    return count


@allocating
def ranked_side(
    table: Matrices,
    base: Matrix,
    times: Vector,
    own: IndexMatrix,
    last: int,
    variance: Matrix,
    rank: int,
) -> tuple[Vector, IndexMatrix, float]:
    """Return one side on which to pass an encounter.

    Args:
        own: The encounter's stretches, (S, 3).
        last: Its last row.
        variance: How freely the path moves at its middle, (D, D).
        rank: Which side by cost, where 0 is the cheapest.

    Returns:
        The side's direction (D,); the stretches, with those of the neighbours that it would push
        the path into; and how far it pushes, which is infinite if there are not that many sides.
    """
    first = own[0, 0]
    size = base.shape[1]
    most = _COMPASS + (4 * _FITTED + 2) * size
    work = np.empty((most + last - first + 4, size))
    count = 0
    along = work[0]
    local = work[1:3]
    directions = work[3 : 3 + most]
    pushed = work[3 + most :]
    assign(along, times[first] - times[last], table[own[0, 2]][VELOCITY])
    add(along, 1.0, base[last])
    add(along, -1.0, base[first])
    normalize(along)
    for k in range(min(len(own), _FITTED)):
        count = _face_directions(table[own[k, 2]], along, directions, count)
    count = _ring_directions(along, directions, count)

    # A side only gets dearer by growing, so none needs to grow before it is the cheapest.
    prices = np.zeros((3, count))
    depths = prices[0]
    spreads = prices[1]
    is_grown = prices[2]
    for k in range(count):
        depths[k] = _depth(table, base, times, own, directions[k])
        for i in range(size):
            spreads[k] += directions[k, i] * dot(variance[i], directions[k])
    side = np.empty((len(own) + len(table), 3), np.intp)
    near = np.empty(len(table), np.intp)
    for k in range(len(own)):
        _put(side, k, own[k, 0], own[k, 1], own[k, 2])
    grown = -1
    members = 0
    while True:
        best = -1
        least = math.inf
        for k in range(count):
            if depths[k] * depths[k] / spreads[k] < least:
                best = k
                least = depths[k] * depths[k] / spreads[k]
        if best < 0:
            return along, side[: len(own)], math.inf
        if is_grown[best] and rank > 0:
            depths[best] = math.inf
            rank = rank - 1
        elif best == grown:
            return directions[best], side[:members], depths[best]
        else:
            grown = best
            is_grown[best] = 1.0
            members = len(own)
            if len(table) == 1:
                continue  # There is no neighbour to take in.
            for _ in range(_GROWTH):
                depths[best] = _depth(table, base, times, side[:members], directions[best])
                for row in range(len(pushed)):
                    assign(pushed[row], 1.01 * depths[best], directions[best])
                    add(pushed[row], 1.0, base[first + row])
                before = members
                members = _add_neighbours(table, pushed, times[first:], near, side, members, local)
                if members == before:
                    break


@inner
def _variance(factor: Matrix, variance: OutMatrix) -> None:
    for i in range(len(factor)):
        for j in range(i + 1):
            variance[i, j] = variance[j, i] = dot(factor[i], factor[j])


@kernel
def choose_sides(
    table: Matrices, base: Matrix, times: Vector, factor: Matrices, ranks: Indices, step: float
) -> tuple[IndexMatrix, Matrix, float, int]:
    """Choose a side for each encounter: that of its entry in `ranks`, or else the cheapest.

    Args:
        factor: F (N, D, R) for the skill's rows, of which `base` stands for the last.
        ranks: For the first encounters, which side by cost, where 0 is the cheapest.
        step: The longest allowed step, in the path's unit.

    Returns:
        The encounters, the planes of their sides, the greatest depth of a side, and the most
        stretches that one has. The depth is infinite if a side is missing.
    """
    stretches, groups = encounters(table, base, times, len(factor))
    capacity = len(stretches) + len(groups) * len(table)
    chosen = np.empty((capacity, 3), np.intp)
    normals = np.empty((capacity, base.shape[1]))
    count = 0
    deepest = 0.0
    crowd = 0
    variance = np.empty((base.shape[1], base.shape[1]))
    for group in range(len(groups)):
        first = groups[group, 0]
        last = groups[group, 1]
        end = groups[group, 2]
        own = stretches[groups[group - 1, 2] if group else 0 : end]
        _variance(factor[(first + last) // 2 - len(base)], variance)
        rank = ranks[group] if group < len(ranks) else 0
        normal, side, depth = ranked_side(table, base, times, own, last, variance, rank)
        deepest = max(deepest, depth)
        crowd = max(crowd, len(side))
        for k in range(len(side)):
            _put(chosen, count, side[k, 0], side[k, 1], side[k, 2])
            assign(normals[count], 1.0, normal)
            count += 1
    planes = flat_planes(table, base, times, chosen[:count], normals, step)
    return groups, planes, deepest, crowd
