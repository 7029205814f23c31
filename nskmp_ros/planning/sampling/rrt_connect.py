"""RRT-Connect: a way between two postures, for where nothing was demonstrated."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import product

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import length, lengths, limited
from nskmp_ros.planning.problem import Deadline

#: Says whether the straight lines through some postures (M, J) are clear.
IsClear = Callable[[Array], bool]


def connect(
    ends: Array, ranges: tuple[Array, Array], is_clear: IsClear, samples: int, deadline: Deadline
) -> Array | None:
    """Return a clear way (M, J) between two postures, or None.

    A tree grows from each end towards random postures, ever further out.

    Args:
        ends: The postures, (2, J).
        ranges: The joints' lower and upper limits, (J,) each.
        samples: The most random postures that are tried.
    """
    random = np.random.default_rng(0)
    span = length(ends[1] - ends[0])
    trees = [_Tree(end) for end in ends]
    for count in range(samples):
        if deadline.passed():
            break
        growing = trees[count % 2]
        other = trees[1 - count % 2]
        spread = span * random.random() * math.log1p(count / 10 + 1)
        sample = np.clip(random.normal(ends.mean(axis=0), spread / 2), *ranges)
        if growing.grow(sample, random.random() * (span + spread), is_clear):
            if other.grow(growing.nodes[-1], math.inf, is_clear):
                return _shortened(
                    np.array(trees[0].branch()[::-1] + trees[1].branch()[1:]), is_clear
                )
    return None


def tightened(way: Array, is_clear: IsClear) -> Array:
    """Return `way` with each joint at each corner drawn towards the line between its neighbours."""
    way = way.copy()
    corners = range(1, len(way) - 1)
    joints = range(way.shape[1])
    for share, corner, joint in product((1.0, 0.5, 0.5, 0.25), corners, joints):
        tried = way[corner - 1 : corner + 2].copy()
        tried[1, joint] += share * (tried[::2, joint].mean() - tried[1, joint])
        if is_clear(tried):
            way[corner] = tried[1]
    return way


def _shortened(way: Array, is_clear: IsClear) -> Array:
    """Cut the corners of `way`: from each end in turn, go to the furthest point in sight."""
    for _ in range(2):
        points = points_at(way, np.arange(0, len(way) - 0.9, 0.25))
        kept = [0]
        while kept[-1] < len(points) - 1:
            later = range(len(points) - 1, kept[-1] + 1, -1)
            kept.append(next((k for k in later if is_clear(points[[kept[-1], k]])), kept[-1] + 1))
        way = points[kept[::-1]]
    return way


class _Tree:
    """Postures that are joined to the first by clear straight lines."""

    def __init__(self, root: Array) -> None:
        self.nodes = root[None]
        self._parents = [0]

    def grow(self, towards: Array, most: float, is_clear: IsClear) -> bool:
        """Add a step of at `most` from the nearest node `towards` a posture, if that is clear."""
        nearest = int(lengths(self.nodes - towards).argmin())
        end = self.nodes[nearest] + limited(towards - self.nodes[nearest], most)
        if is_added := is_clear(np.array([self.nodes[nearest], end])):
            self.nodes = np.vstack([self.nodes, end])
            self._parents.append(nearest)
        return is_added

    def branch(self) -> list[Array]:
        """Return the postures from the newest back to the root."""
        numbers = [len(self.nodes) - 1]
        while numbers[-1]:
            numbers.append(self._parents[numbers[-1]])
        return list(self.nodes[numbers])
