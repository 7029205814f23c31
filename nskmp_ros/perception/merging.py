"""Covering many grid cells with few boxes."""

from __future__ import annotations

import math
from typing import Annotated

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled import inner, subroutine, threaded_kernel
from nskmp_ros.compiled.arrays import Layout, Matrix, OutVector, dense
from nskmp_ros.perception.grid import Cells

_OutRows = Annotated[Cells, Layout(np.int64, 2, is_writable=True)]

#: A box whose cells fill this share of it is tight enough.
_FULL = 0.5
#: A box is a row of whole numbers: its lowest corner, its highest corner, the range of the rows of
#: `cells` that it holds, and how many boxes were made before it.
_LOW, _HIGH, _BEGIN, _END, _BIRTH, _COLUMNS = 0, 3, 6, 7, 8, 9
#: Beyond every coordinate of a cell.
_FAR = 1 << 40


def cover(cells: Cells, focus: Array, limit: int, least: int = 1) -> Cells:
    """Return at most `limit` boxes that hold every cell (M, 3).

    It starts from one box round everything and keeps cutting the box whose empty space matters
    most: much of it, near the points `focus` (F, 3), given in cells. So a low limit makes far
    boxes coarse, and never leaves a cell out. To make up `least` boxes, it cuts the farthest.

    Returns:
        (B, 6): the lowest corner of each box, then its highest.
    """
    if cells.shape[1:] != (3,) or focus.shape[1:] != (3,):
        raise InputError(f"cells and focus must be 3-D, got {cells.shape} and {focus.shape}")
    if not len(cells):
        return np.empty((0, 6), np.int64)
    boxes = np.empty((max(limit, 1), _COLUMNS), np.int64)
    count = _cut_boxes(np.array(cells, np.int64, order="C"), dense(focus), least, boxes)
    return boxes[:count, :_BEGIN]


@threaded_kernel
def _cut_boxes(cells: _OutRows, focus: Matrix, least: int, boxes: _OutRows) -> int:
    """Fill `boxes`, and return how many were needed. It reorders `cells` to keep each box's own."""
    _enclose(cells, 0, len(cells), 0, boxes, 0)
    longest = max(_side(boxes, 0, 0), _side(boxes, 0, 1), _side(boxes, 0, 2))
    slices = np.empty((longest, 4), np.int64)
    above = np.empty(longest, np.float64)
    ranks = np.empty(len(boxes), np.float64)
    ranks[0] = _rank(boxes, 0, focus)
    for count in range(1, len(boxes)):
        box = _first_ranked(boxes, ranks, count)
        if not ranks[box] < (math.inf if count < least else 0.0):
            return count
        cost = math.inf
        axis = 0
        place = 0
        for other in range(3):
            _outline_slices(cells, boxes, box, other, slices)
            other_cost, other_place = _best_cut(boxes, box, other, slices, above)
            if other_cost < cost:
                cost = other_cost
                axis = other
                place = other_place
        begin = boxes[box, _BEGIN]
        end = boxes[box, _END]
        middle = _partition(cells, begin, end, axis, boxes[box, _LOW + axis] + place)
        _enclose(cells, begin, middle, 2 * count - 1, boxes, box)
        _enclose(cells, middle, end, 2 * count, boxes, count)
        ranks[box], ranks[count] = _rank(boxes, box, focus), _rank(boxes, count, focus)
    return len(boxes)


@inner
def _side(boxes: _OutRows, box: int, axis: int) -> int:
    return boxes[box, _HIGH + axis] - boxes[box, _LOW + axis]


@inner
def _enclose(cells: _OutRows, begin: int, end: int, birth: int, boxes: _OutRows, box: int) -> None:
    """Make `box` the smallest one round the cells from `begin` to `end`."""
    for axis in range(3):
        low = _FAR
        high = -_FAR
        for row in range(begin, end):
            low = min(low, cells[row, axis])
            high = max(high, cells[row, axis])
        boxes[box, _LOW + axis], boxes[box, _HIGH + axis] = low, high + 1
    boxes[box, _BEGIN], boxes[box, _END], boxes[box, _BIRTH] = begin, end, birth


@inner
def _rank(boxes: _OutRows, box: int, focus: Matrix) -> float:
    """Return how long a box can wait for a cut: below 0 if it needs one, infinite for one cell."""
    nearest = math.inf
    for point in range(len(focus)):
        square = 0.0
        for axis in range(3):
            at = focus[point, axis]
            gap = max(boxes[box, _LOW + axis] - at, at - boxes[box, _HIGH + axis], 0.0)
            square += gap * gap
        nearest = min(nearest, square)
    nearness = math.sqrt(nearest) + 1
    filled = boxes[box, _END] - boxes[box, _BEGIN]
    volume = float(_side(boxes, box, 0)) * _side(boxes, box, 1) * _side(boxes, box, 2)
    # A box that reaches the robot's way must not owe that to empty space.
    if filled < (_FULL if nearest else 1.0) * volume:
        return (filled - volume) / (nearness * nearness)
    return 1 / nearness if volume > 1 else math.inf


@inner
def _first_ranked(boxes: _OutRows, ranks: OutVector, count: int) -> int:
    """Return the box of the lowest rank among the first `count`, and of equals the oldest."""
    best = 0
    for box in range(1, count):
        is_older = boxes[box, _BIRTH] < boxes[best, _BIRTH]
        if ranks[box] < ranks[best] or (ranks[box] == ranks[best] and is_older):
            best = box
    return best


@inner
def _outline_slices(
    cells: _OutRows, boxes: _OutRows, box: int, axis: int, slices: _OutRows
) -> None:
    """Find the rectangle round the cells in each slice of a box across `axis`.

    A row of `slices` is the least and the greatest of each of the two other coordinates.
    """
    u = (axis + 1) % 3
    v = (axis + 2) % 3
    low = boxes[box, _LOW + axis]
    for at in range(_side(boxes, box, axis)):
        slices[at, 0], slices[at, 1], slices[at, 2], slices[at, 3] = _FAR, -_FAR, _FAR, -_FAR
    for row in range(boxes[box, _BEGIN], boxes[box, _END]):
        at = cells[row, axis] - low
        a = cells[row, u]
        b = cells[row, v]
        slices[at, 0], slices[at, 1] = min(slices[at, 0], a), max(slices[at, 1], a)
        slices[at, 2], slices[at, 3] = min(slices[at, 2], b), max(slices[at, 3], b)


_Rectangle = tuple[int, int, int, int]


@inner
def _grown(rectangle: _Rectangle, slices: _OutRows, at: int) -> tuple[_Rectangle, float]:
    """Return the rectangle round `rectangle` and one slice, and its area."""
    left = min(rectangle[0], slices[at, 0])
    right = max(rectangle[1], slices[at, 1])
    bottom = min(rectangle[2], slices[at, 2])
    top = max(rectangle[3], slices[at, 3])
    return (left, right, bottom, top), float((right - left + 1) * (top - bottom + 1))


@subroutine
def _best_cut(
    boxes: _OutRows, box: int, axis: int, slices: _OutRows, above: OutVector
) -> tuple[float, int]:
    """Return the cost and the slice of the cut across `axis` that leaves the two smallest boxes.

    The cost is infinite if the box is one slice thick. `above` is room for a number a slice.
    """
    side = _side(boxes, box, axis)
    longest = max(_side(boxes, box, 0), _side(boxes, box, 1), _side(boxes, box, 2))
    rectangle = (_FAR, -_FAR, _FAR, -_FAR)
    for at in range(side - 1, -1, -1):
        rectangle, area = _grown(rectangle, slices, at)
        above[at] = area * (side - at)
    best = math.inf
    place = 0
    rectangle, below = _grown((_FAR, -_FAR, _FAR, -_FAR), slices, 0)
    for at in range(1, side):
        if slices[at, 0] != _FAR:
            # In a hollow shape no single cut gains much; halving it lets the next ones gain.
            off_centre = at / side - 0.5
            uneven = off_centre * off_centre + 0.1 * (1 - side / longest)
            cost = (below + above[at]) / above[0] + 0.3 * uneven
            if cost < best:
                best = cost
                place = at
            rectangle, area = _grown(rectangle, slices, at)
            below = area * (at + 1)
    return best, place


@inner
def _partition(cells: _OutRows, begin: int, end: int, axis: int, place: int) -> int:
    """Move the cells that lie below `place` to the front of their range, and return their end."""
    middle = begin
    for row in range(begin, end):
        if cells[row, axis] < place:
            for each in range(3):
                cells[row, each], cells[middle, each] = cells[middle, each], cells[row, each]
            middle += 1
    return middle
