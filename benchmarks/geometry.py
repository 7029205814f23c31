"""The shapes by which benchmarks judge a path. They share no geometry with the planner."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from nskmp_ros.common.checks import Array

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Ball:
    """A circle or a sphere, in any dimension."""

    center: Array
    radius: float

    def contains(self, points: Array) -> Mask:
        """Return which of the points (Q, D) are inside."""
        return np.asarray(((points - self.center) ** 2).sum(axis=1) < self.radius**2)

    def cut_by(self, path: Array) -> Mask:
        """Return which of the Q - 1 straight segments of a path (Q, D) enter the ball."""
        steps = np.diff(path, axis=0)
        lengths = np.maximum((steps**2).sum(axis=1), np.finfo(float).tiny)
        share = ((self.center - path[:-1]) * steps).sum(axis=1) / lengths
        return self.contains(path[:-1] + share.clip(0, 1)[:, None] * steps)


@dataclass(frozen=True, eq=False)
class Cube:
    """A cube whose corners are `radius` from its centre, turned by a quaternion x, y, z, w."""

    center: Array
    radius: float
    orientation: Array

    @property
    def side(self) -> float:
        """The length of an edge."""
        return float(2 * self.radius / np.sqrt(3))

    @cached_property
    def axes(self) -> Array:
        """The directions of the edges, as columns."""
        return np.asarray(Rotation.from_quat(self.orientation).as_matrix())

    def contains(self, points: Array) -> Mask:
        """Return which of the points (Q, 3) are inside."""
        return np.asarray(np.abs((points - self.center) @ self.axes).max(axis=1) < self.side / 2)

    def cut_by(self, path: Array) -> Mask:
        """Return which of the Q - 1 straight segments of a path (Q, 3) enter the cube.

        A segment misses a cube exactly when one of six axes separates the two: the three
        edges, and their cross products with the segment.
        """
        local = (path - self.center) @ self.axes
        middle, half = (local[1:] + local[:-1]) / 2, np.diff(local, axis=0) / 2
        extent = np.abs(half)
        by_face = np.abs(middle) >= self.side / 2 + extent
        reach = self.side / 2 * (np.roll(extent, 1, axis=1) + np.roll(extent, 2, axis=1))
        by_edge = np.abs(np.cross(middle, half)) > reach
        return np.asarray(~(by_face | by_edge).any(axis=1))


Shape = Ball | Cube


def longest_step(path: Array) -> float:
    """Return the longest distance between consecutive points of a path (Q, D)."""
    return float(np.sqrt((np.diff(path, axis=0) ** 2).sum(axis=1).max()))


def passes(path: Array, shape: Shape, apart: int = 10) -> list[int]:
    """Return the segment at which each visit of a path (Q, D) to a shape begins.

    A path that is back within `apart` segments has only turned a corner, on the same visit.
    """
    inside = np.flatnonzero(shape.cut_by(path))
    return [int(row) for row in inside[np.diff(inside, prepend=-np.inf) > apart]]
