"""Covering many grid cells with few boxes."""

from __future__ import annotations

import heapq
from itertools import count

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.perception.points import Cells, give_way

#: A box whose cells fill this share of it is tight enough.
_FULL = 0.5


def cover(cells: Cells, focus: Array, limit: int, least: int = 1) -> list[tuple[Cells, Cells]]:
    """Return at most `limit` boxes, as lowest and highest corners, that hold every cell (M, 3).

    It starts from one box round everything and keeps cutting the box whose empty space matters
    most: much of it, near the points `focus` (F, 3), given in cells. So a low limit makes far
    boxes coarse, and never leaves a cell out. To make up `least` boxes, it cuts the farthest.
    """
    if not len(cells):
        return []
    order = count()

    def rank(part: Cells) -> tuple[float, int, Cells, Cells, Cells]:
        low, high = part.min(axis=1), part.max(axis=1) + 1
        volume = float(np.prod(high - low, dtype=float))
        gaps = np.maximum(np.maximum(low - focus, focus - high), 0)
        distance = np.sqrt(np.einsum("ij,ij->i", gaps, gaps).min())
        # A box that reaches the robot's way must not owe that to empty space.
        if part.shape[1] < (_FULL if distance else 1) * volume:
            return (part.shape[1] - volume) / (distance + 1) ** 2, next(order), low, high, part
        return 1 / (distance + 1) if volume > 1 else np.inf, next(order), low, high, part

    heap = [rank(np.ascontiguousarray(cells.T))]
    while len(heap) < limit and heap[0][0] < (np.inf if len(heap) < least else 0):
        give_way()
        _, _, low, high, part = heapq.heappop(heap)
        axis, at = _best_cut(part - low[:, None], high - low)
        below = part[axis] < low[axis] + at
        heapq.heappush(heap, rank(part.compress(below, axis=1)))
        heapq.heappush(heap, rank(part.compress(~below, axis=1)))
    return [(low, high) for _, _, low, high, _ in heap]


def _best_cut(part: Cells, extent: Cells) -> tuple[int, int]:
    """Return the axis and the place of the cut that leaves the two smallest boxes."""
    best = (np.inf, 0, 0)
    for axis in map(int, np.flatnonzero(extent > 1)):
        ordered = part.take(np.argsort(part[axis], kind="stable"), axis=1)
        starts = np.flatnonzero(np.diff(ordered[axis], prepend=-1))
        # The highest corner of each slice, and its lowest one negated.
        bounds = np.maximum.reduceat(np.concatenate([ordered + 1, -ordered]), starts, axis=1)
        sides = np.maximum.accumulate(np.stack([bounds, bounds[:, ::-1]]), axis=2)
        volumes = np.prod(sides[:, :3] + sides[:, 3:], axis=1, dtype=float)
        places = ordered[axis, starts[1:]]
        # In a hollow shape no single cut gains much; halving it lets the next ones gain.
        uneven = (places / extent[axis] - 0.5) ** 2 + 0.1 * (1 - extent[axis] / extent.max())
        costs = (volumes[0, :-1] + volumes[1, -2::-1]) / volumes[0, -1] + 0.3 * uneven
        best = min(best, (costs.min(), axis, int(places[costs.argmin()])))
    return best[1:]
