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
#: A box is a row of whole numbers. Its lowest corner takes three columns from this one on,
_LOW = 0
#: and its highest corner three from this one.
_HIGH = 3
#: The first of the rows of `cells` that it holds,
_BEGIN = 6
#: and their end.
_END = 7
#: How many boxes were made before it.
_BIRTH = 8
#: The length of the row.
_COLUMNS = 9
#: Beyond every coordinate of a cell.
_FAR = 1 << 40


def cover(cells: Cells, focus: Array, limit: int, least: int = 1) -> Cells:
    """Return a few boxes that hold every cell.

    It starts from one box round everything and keeps cutting the box whose empty space matters
    most: much of it, near the focus. So a low limit makes far boxes coarse, and never leaves a
    cell out.

    Args:
        cells: (M, 3).
        focus: Points near which boxes must be tight, measured in cells, (F, 3).
        limit: The most boxes.
        least: To make up this many boxes, it cuts the farthest.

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
    """Do the work of `cover`, and return how many boxes were needed.

    Args:
        cells: (M, 3). They are reordered, so that each box's own lie together.
        boxes: Gets the boxes, (limit, `_COLUMNS`).
    """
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
        cut = 0
        for other in range(3):
            _outline_slices(cells, boxes, box, other, slices)
            other_cost, other_cut = _best_cut(boxes, box, other, slices, above)
            if other_cost < cost:
                cost = other_cost
                axis = other
                cut = other_cut
        begin = boxes[box, _BEGIN]
        end = boxes[box, _END]
        middle = _partition(cells, begin, end, axis, boxes[box, _LOW + axis] + cut)
        _enclose(cells, begin, middle, 2 * count - 1, boxes, box)
        _enclose(cells, middle, end, 2 * count, boxes, count)
        ranks[box] = _rank(boxes, box, focus)
        ranks[count] = _rank(boxes, count, focus)
    return len(boxes)


@inner
def _side(boxes: _OutRows, box: int, axis: int) -> int:
    return boxes[box, _HIGH + axis] - boxes[box, _LOW + axis]


@inner
def _enclose(cells: _OutRows, begin: int, end: int, birth: int, boxes: _OutRows, box: int) -> None:
    """Make one box the smallest round some cells.

    Args:
        begin, end: Their range among `cells` (M, 3).
        birth: How many boxes were made before it.
        box: The row of `boxes` that is written.
    """
    for axis in range(3):
        low = _FAR
        high = -_FAR
        for row in range(begin, end):
            low = min(low, cells[row, axis])
            high = max(high, cells[row, axis])
        boxes[box, _LOW + axis] = low
        boxes[box, _HIGH + axis] = high + 1
    boxes[box, _BEGIN] = begin
    boxes[box, _END] = end
    boxes[box, _BIRTH] = birth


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
    """Find the rectangle round the cells in each slice of a box.

    Args:
        box: Its row of `boxes`.
        axis: The slices lie across this one, and are one cell thick.
        slices: Gets the least and the greatest of each of the two other coordinates, (any, 4).
    """
    u = (axis + 1) % 3
    v = (axis + 2) % 3
    low = boxes[box, _LOW + axis]
    for at in range(_side(boxes, box, axis)):
        slices[at, 0] = _FAR
        slices[at, 1] = -_FAR
        slices[at, 2] = _FAR
        slices[at, 3] = -_FAR
    for row in range(boxes[box, _BEGIN], boxes[box, _END]):
        at = cells[row, axis] - low
        a = cells[row, u]
        b = cells[row, v]
        slices[at, 0] = min(slices[at, 0], a)
        slices[at, 1] = max(slices[at, 1], a)
        slices[at, 2] = min(slices[at, 2], b)
        slices[at, 3] = max(slices[at, 3], b)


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

    The cost is infinite if the box is one slice thick.

    Args:
        box: Its row of `boxes`.
        slices: What `_outline_slices` found for that axis.
        above: Scratch, a number for each slice.
    """
    side = _side(boxes, box, axis)
    longest = max(_side(boxes, box, 0), _side(boxes, box, 1), _side(boxes, box, 2))
    rectangle = (_FAR, -_FAR, _FAR, -_FAR)
    for at in range(side - 1, -1, -1):
        rectangle, area = _grown(rectangle, slices, at)
        above[at] = area * (side - at)
    best = math.inf
    cut = 0
    rectangle, below = _grown((_FAR, -_FAR, _FAR, -_FAR), slices, 0)
    for at in range(1, side):
        if slices[at, 0] != _FAR:
            # In a hollow shape no single cut gains much; halving it lets the next ones gain.
            off_centre = at / side - 0.5
            uneven = off_centre * off_centre + 0.1 * (1 - side / longest)
            cost = (below + above[at]) / above[0] + 0.3 * uneven
            if cost < best:
                best = cost
                cut = at
            rectangle, area = _grown(rectangle, slices, at)
            below = area * (at + 1)
    return best, cut


@inner
def _partition(cells: _OutRows, begin: int, end: int, axis: int, cut: int) -> int:
    """Move the cells that lie below a cut to the front of their range, and return their end.

    Args:
        begin, end: The range among `cells` (M, 3).
        axis, cut: The cut lies across this axis, at this coordinate.
    """
    middle = begin
    for row in range(begin, end):
        if cells[row, axis] < cut:
            for each in range(3):
                cells[row, each], cells[middle, each] = cells[middle, each], cells[row, each]
            middle += 1
    return middle
