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
        if isinstance(obstacle, Box):
            self._shape, self._half_sides = coal.Box(*obstacle.size), obstacle.size / 2
        elif isinstance(obstacle, Cylinder):
            self._shape = coal.Cylinder(obstacle.radius, obstacle.height)
            self._half_sides = np.array([obstacle.radius, obstacle.radius, obstacle.height / 2])
        elif isinstance(obstacle, Sphere):
            self._shape, self._half_sides = coal.Sphere(obstacle.radius), obstacle.radius
        else:
            raise TypeError(f"the oracle does not know a {type(obstacle).__name__}")
        self._pose = pose(obstacle.center, getattr(obstacle, "orientation", None))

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
