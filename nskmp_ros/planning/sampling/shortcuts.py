"""Making a sampled way short: by leaving corners out, cutting them, and drawing them in."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.compiled import allocating, inner
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, Vector
from nskmp_ros.geometry.loops import assign, squared_distance
from nskmp_ros.planning.sampling.edges import (
    Scratch,
    StateSpace,
    are_rows_allowed,
    blend,
    is_line_allowed,
    make_scratch,
    settle,
)

#: A corner is cut at the first of these shares of its two edges that is allowed.
_CUTS = (0.5, 0.25)
#: A corner is moved only if that saves more than this share of the length of its two edges.
_LEAST_GAIN = 0.01


@allocating
def shorten(space: StateSpace, way: OutMatrix, rounds: int) -> OutMatrix:
    """Return a shorter `way` (K, J + 1) with the same ends, after some `rounds` of work.

    An oriented tool's edges are taken to be straight meanwhile. If the rows of one then fail, the
    way is returned as it last was with all of them allowed.
    """
    scratch = make_scratch(len(space.lower))
    pruned = _without_needless_corners(space, way)
    short = pruned
    for _ in range(rounds):
        short = _with_corners_cut(space, short, scratch)
        short = _without_needless_corners(space, short)
        for corner in range(1, len(short) - 1):
            _draw_in(space, short[corner - 1 : corner + 2], scratch)
    if rounds:
        short = _without_needless_corners(space, short)
    if _has_allowed_rows(space, short, scratch):
        return short
    return pruned if _has_allowed_rows(space, pruned, scratch) else way


@allocating
def _has_allowed_rows(space: StateSpace, way: Matrix, scratch: Scratch) -> bool:
    is_allowed = True
    for k in range(len(way) - 1):
        is_allowed = is_allowed and are_rows_allowed(space, way[k], way[k + 1], scratch)
    return is_allowed


@inner
def _distance(a: Vector, b: Vector) -> float:
    """Return the distance between the joints of two states."""
    return math.sqrt(squared_distance(a[:-1], b[:-1]))


@inner
def _is_shorter(before: Vector, corner: Vector, after: Vector, length: float) -> bool:
    """Return whether a way through three states is enough shorter than `length`."""
    return _distance(before, corner) + _distance(corner, after) < (1.0 - _LEAST_GAIN) * length


@allocating
def _without_needless_corners(space: StateSpace, way: Matrix) -> OutMatrix:
    """Go from each corner that is kept to a far one in sight, halving the leap until one is."""
    kept = np.empty(way.shape)
    assign(kept[0], 1.0, way[0])
    count = 1
    corner = 0
    while corner < len(way) - 1:
        leap = len(way) - 1 - corner
        while leap > 1 and not is_line_allowed(space, way[corner], way[corner + leap]):
            leap = min(leap - 1, (2 * leap + 1) // 3)
        corner += leap
        assign(kept[count], 1.0, way[corner])
        count += 1
    return kept[:count]


@allocating
def _with_corners_cut(space: StateSpace, way: Matrix, scratch: Scratch) -> OutMatrix:
    """Replace each corner by two on its edges, if the motion between those is allowed."""
    cut = np.empty((2 * len(way), way.shape[1]))
    assign(cut[0], 1.0, way[0])
    count = 1
    for corner in range(1, len(way) - 1):
        ends = cut[count - 1 : count + 3]
        assign(ends[3], 1.0, way[corner + 1])
        for share in _CUTS:
            if _cut(space, way[corner], share, ends, scratch):
                count += 2
                break
        else:
            assign(cut[count], 1.0, way[corner])
            count += 1
    assign(cut[count], 1.0, way[-1])
    return cut[: count + 1]


@allocating
def _cut(space: StateSpace, corner: Vector, share: float, way: OutMatrix, scratch: Scratch) -> bool:
    """Cut a `corner` at some `share` of its edges, and return whether that is allowed.

    Args:
        way: Begins and ends with the corner's neighbours, and gets the two new states, (4, J + 1).
    """
    blend(corner, way[0], share, way[1])
    blend(corner, way[3], share, way[2])
    if not (settle(space, way[1], scratch) and settle(space, way[2], scratch)):
        return False
    if not is_line_allowed(space, way[1], way[2]):
        return False
    if not len(space.rotations):
        return True  # Part of a straight line is as clear as the whole.
    is_reached = is_line_allowed(space, way[0], way[1])
    return is_reached and is_line_allowed(space, way[2], way[3])


@allocating
def _draw_in(space: StateSpace, way: OutMatrix, scratch: Scratch) -> None:
    """Put each joint of a corner on the line between its neighbours, where that is allowed.

    That ends the idle turns of a wrist, which no shortcut of all the joints at once can.

    Args:
        way: The corner between its neighbours, (3, J + 1). It is moved in place.
    """
    moved = np.empty(way.shape[1])
    for j in range(len(moved) - 1):
        before = _distance(way[0], way[1])
        length = before + _distance(way[1], way[2])
        assign(moved, 1.0, way[1])
        moved[j] = way[0, j] + before / length * (way[2, j] - way[0, j])
        if (
            settle(space, moved, scratch)
            and _is_shorter(way[0], moved, way[2], length)
            and is_line_allowed(space, way[0], moved)
            and is_line_allowed(space, moved, way[2])
        ):
            assign(way[1], 1.0, moved)
