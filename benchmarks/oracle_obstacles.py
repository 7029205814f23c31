"""The oracle's view of an obstacle. It reads the fields that define one, and calls no method."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import coal
import numpy as np

from benchmarks.oracle_model import pose
from benchmarks.oracle_solids import Solid, primitive
from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Obstacle, Sphere


def shape_and_pose(obstacle: Obstacle) -> tuple[Any, Any]:
    """Return the Coal shape and the `pinocchio.SE3` pose of a box, a cylinder or a sphere."""
    if isinstance(obstacle, Box):
        shape = coal.Box(*obstacle.size)
    elif isinstance(obstacle, Cylinder):
        shape = coal.Cylinder(obstacle.radius, obstacle.height)
    elif isinstance(obstacle, Sphere):
        shape = coal.Sphere(obstacle.radius)
    else:
        raise TypeError(f"the oracle does not know a {type(obstacle).__name__}")
    return shape, pose(obstacle.center, getattr(obstacle, "orientation", None))


class MovingSolid:
    """An obstacle during a motion whose K rows are reached at `times`. Its speed may be 0."""

    def __init__(self, name: str, obstacle: Obstacle, times: Array) -> None:
        self._name, self._obstacle, self._times = name, obstacle, times
        self._velocity = np.zeros(3) if obstacle.velocity is None else obstacle.velocity
        self.speed = math.hypot(*self._velocity)
        self._frame = coal.Transform3s.Identity()
        if isinstance(obstacle, HalfSpace):
            self._shape = coal.Halfspace(
                np.array(obstacle.normal), obstacle.normal @ obstacle.point
            )
            return
        self._shape, self._pose = shape_and_pose(obstacle)
        self._shape.computeLocalAABB()
        self._half_sides = np.array(self._shape.aabb_local.max_)

    @cached_property
    def solid(self) -> Solid:
        """The obstacle where it is at time 0."""
        if isinstance(self._shape, coal.Halfspace):
            return Solid(self._name, self._shape, np.empty((0, 3)))
        return primitive(self._name, self._shape, self._pose)

    def frame(self, row: float) -> Any:
        """Return the `coal.Transform3s` carrying `solid` at a row, valid until the next call."""
        if self.speed:
            time = self._times[whole := int(row)]
            if row > whole:
                time += (row - whole) * (self._times[whole + 1] - time)
            self._frame.setTranslation(time * self._velocity)
        return self._frame

    def distances(self, points: Array) -> Array:
        """Return how far outside the obstacle `points` (K, Q, 3) are at least, as (K, Q)."""
        if isinstance(self._shape, coal.Halfspace):
            return points @ self._shape.n - self._shape.d
        centers = self._obstacle.center + self._times[:, None] * self._velocity
        local = (points - centers[:, None]) @ self._pose.rotation
        beyond = np.maximum(np.abs(local) - self._half_sides, 0.0)
        return np.sqrt(np.einsum("kqi,kqi->kq", beyond, beyond))
