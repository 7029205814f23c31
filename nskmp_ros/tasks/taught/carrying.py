"""An object in the gripper: its shape as a part of the robot, and whether it is still there."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, transformed
from nskmp_ros.geometry.poses import ORIGIN, compose, relative
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.tasks.taught.frames import Frames

#: The lowest metres of a carried object are left out of its shape. It touches what it is picked
#: from and set down on, and no robot moves while a link touches anything.
_FOOT = 0.006
#: The side in metres of the cube that stands for an object whose shape was not given.
_UNKNOWN_SIDE = 0.04
#: An object that is seen further than this many metres from where the gripper has it is not there.
_ASTRAY = 0.04
#: A tracker may be this many seconds late.
_LATENCY = 1.0
#: It must see the object astray for this many seconds.
_PATIENCE = 0.25
_UP = np.array([0.0, 0.0, 1.0])


def held_shape(shape: Obstacle | None, pose: Array, tool: Array) -> Obstacle:
    """Return an object's shape in the frame of the tool that is about to lift it.

    Args:
        shape: In the object's own frame. With None, it is a small cube that stands on the tip.
        pose, tool: Those of the object and of the tool (7,), in a frame whose z points up.
    """
    if shape is None:
        standing: Obstacle = Box(tool[:3] + _UNKNOWN_SIDE / 2 * _UP, [_UNKNOWN_SIDE] * 3)
    else:
        standing = _without_foot(transformed(shape, pose))
    return transformed(standing, relative(tool, ORIGIN))


def _without_foot(shape: Obstacle) -> Obstacle:
    """Return a `shape` whose underside is raised. A round one shrinks, and keeps its top."""
    if isinstance(shape, Box):
        axis = np.abs(shape.axes[2]).argmax()
        foot = min(_FOOT, shape.size[axis] / 2)
        up = shape.axes[:, axis] * np.sign(shape.axes[2, axis])
        size = shape.size - foot * np.eye(3)[axis]
        return Box(shape.center + foot / 2 * up, size, shape.orientation)
    if isinstance(shape, Cylinder) and abs(shape.axes[2, 2]) > math.sqrt(0.5):
        foot = min(_FOOT, shape.height / 2)
        up = shape.axes[:, 2] * np.sign(shape.axes[2, 2])
        return Cylinder(
            shape.center + foot / 2 * up, shape.radius, shape.height - foot, shape.orientation
        )
    return shape.moved(_FOOT * _UP)


class Carried:
    """Watches the object of this `name` that was gripped at `time`, with a `pose` in the tool."""

    def __init__(self, time: float, name: str, pose: Array) -> None:
        self.name = name
        self.pose = pose
        self._trail: deque[tuple[float, Array]] = deque()
        self._first: Array | None = None
        self._furthest = 0.0
        self._is_astray = False
        self._looked = time
        self._astray = Stopwatch()

    @property
    def has_come_along(self) -> bool:
        """Whether a tracker has seen it move with the gripper."""
        return self._furthest > _ASTRAY

    def is_left_behind(self, time: float, tool: Array, frames: Frames, is_felt: bool) -> bool:
        """Return whether it is seen away from everywhere that the `tool` has lately had it.

        Args:
            is_felt: Whether the fingers say that they hold something. A tracker that only repeats
                itself, as many do for an object that the gripper hides, then counts for nothing.
        """
        self._trail.append((time, compose(tool, self.pose)[:3]))
        while not time - _LATENCY <= self._trail[0][0] <= time:
            self._trail.popleft()
        if frames.lost(time, [self.name]):
            self._is_astray = False
        elif not is_felt or frames.changed(self.name) > self._looked:
            self._look(frames.newest(self.name))
            self._looked = frames.changed(self.name)
        self._astray = self._astray.at(time, self._is_astray)
        return self._astray.seconds >= _PATIENCE

    def _look(self, seen: Array) -> None:
        trail = np.array([position for _, position in self._trail])
        self._is_astray = bool(lengths(trail - seen).min() > _ASTRAY)
        if self._first is None:
            self._first = seen
        if not self._is_astray:
            self._furthest = max(self._furthest, length(seen - self._first))
