"""Obstacles as Coal sees them, and the boxes that bound them."""

from __future__ import annotations

from typing import Any, NamedTuple

import coal
import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.planning import Box, HalfSpace, Sphere

#: A half-space is bounded like a cube of this half side, which holds all that an arm can reach.
FAR = 1e4
_UPRIGHT = np.eye(3)


class Solid(NamedTuple):
    """A Coal shape, and its pose."""

    shape: Any
    pose: Any


def bounds(obstacle: Any) -> tuple[Array, Array, Array, float]:
    """Return the center, axes and half sides of a box around an obstacle, and a ball's radius."""
    if isinstance(obstacle, HalfSpace):
        axes = np.linalg.svd(obstacle.normal[None])[2].T
        center = obstacle.normal * (obstacle.normal @ obstacle.point - FAR)
        return center, axes, np.full(3, FAR), 2 * FAR
    if isinstance(obstacle, Sphere):
        return obstacle.center, _UPRIGHT, np.full(3, obstacle.radius), obstacle.radius
    if isinstance(obstacle, Box):
        half_sides = obstacle.size / 2
    else:
        half_sides = np.array([obstacle.radius, obstacle.radius, obstacle.height / 2])
    return obstacle.center, obstacle.axes, half_sides, obstacle.bounding_radius


def solid(obstacle: Any) -> Solid:
    """Return a sphere, box, cylinder or half-space for Coal."""
    if isinstance(obstacle, HalfSpace):
        offset = obstacle.normal @ obstacle.point
        return Solid(coal.Halfspace(np.array(obstacle.normal), offset), coal.Transform3s())
    if isinstance(obstacle, Sphere):
        return Solid(coal.Sphere(obstacle.radius), coal.Transform3s(_UPRIGHT, obstacle.center))
    pose = coal.Transform3s(obstacle.axes, obstacle.center)
    if isinstance(obstacle, Box):
        return Solid(coal.Box(*obstacle.size), pose)
    return Solid(coal.Cylinder(obstacle.radius, obstacle.height), pose)
