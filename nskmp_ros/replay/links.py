"""Measuring an arm's links with Pinocchio and Coal, so that the planner's kernels are checked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import coal
import numpy as np
import pinocchio

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle, Sphere
from nskmp_ros.robot.model import Robot

#: No point of a link moves more metres than this between two postures that are measured.
_STRIDE = 0.005


class LinkGauge:
    """The distance from obstacles to the solids that hold the moving links of `robot`.

    The base is left out: no command moves it, and a camera sees the table that it stands on.
    """

    def __init__(self, robot: Robot) -> None:
        self._robot = robot
        self._data = robot.model.createData()
        self._hulls = [hull for hull in robot.hulls if hull.body]
        self._radii = np.array([hull.radius for hull in self._hulls])
        self._shapes = {part: part.shape for hull in self._hulls for part in (hull, *hull.pieces)}
        self._request = coal.DistanceRequest()
        self._result = coal.DistanceResult()

    def nearest(
        self, start: Array, end: Array, obstacles: Sequence[Obstacle], below: float = math.inf
    ) -> tuple[float, str]:
        """Return the least distance of any link from the obstacles during a step, and that link.

        The distance is in metres, and negative inside an obstacle.

        Args:
            start, end: The joints (J,) move in a straight line between these. `start` is left out.
            below: Only less than this counts. If nothing is, this is returned, with no link's name.
        """
        least = below, ""
        if not obstacles:
            return least
        centers = np.array([obstacle.center for obstacle in obstacles])
        reaches = self._radii[:, None] + [obstacle.bounding_radius for obstacle in obstacles]
        count = max(math.ceil((self._robot.levers @ np.abs(end - start)).max() / _STRIDE), 1)
        for joints in np.linspace(start, end, count + 1)[1:]:
            pinocchio.forwardKinematics(self._robot.model, self._data, joints)
            poses = [self._data.oMi[hull.body] for hull in self._hulls]
            middles = np.array([pose.act(hull.center) for pose, hull in zip(poses, self._hulls)])
            bounds = np.linalg.norm(middles[:, None] - centers, axis=2) - reaches
            for link, index in np.argwhere(bounds < least[0]).tolist():
                hull = self._hulls[link]
                pair = (poses[link], obstacles[index])
                if hull.name in obstacles[index].touch_links:
                    continue
                gap = self._gap(hull, *pair)
                if gap < least[0] and hull.pieces:
                    # The hull and the pieces both hold the link, so the farther of them counts.
                    gap = max(gap, min(self._gap(piece, *pair) for piece in hull.pieces))
                if gap < least[0]:
                    least = gap, hull.name
        return least

    def _gap(self, hull: Any, pose: Any, obstacle: Obstacle) -> float:
        if isinstance(obstacle, HalfSpace):
            corners = hull.vertices @ pose.rotation.T + pose.translation
            return float(((corners - obstacle.point) @ obstacle.normal).min() - hull.padding)
        link = self._shapes[hull], coal.Transform3s(pose.rotation, pose.translation)
        self._result.clear()
        gap = coal.distance(*link, *_solid(obstacle), self._request, self._result)
        return float(gap - hull.padding)


def _solid(obstacle: Obstacle) -> tuple[Any, Any]:
    """Return an obstacle as Coal's shape and pose."""
    center = np.array(obstacle.center)
    if isinstance(obstacle, Sphere):
        return coal.Sphere(obstacle.radius), coal.Transform3s(np.eye(3), center)
    if isinstance(obstacle, Box):
        shape = coal.Box(*obstacle.size)
    elif isinstance(obstacle, Cylinder):
        shape = coal.Cylinder(obstacle.radius, obstacle.height)
    else:
        raise InputError(f"links cannot be measured against a {type(obstacle).__name__}")
    return shape, coal.Transform3s(np.array(obstacle.axes), center)
