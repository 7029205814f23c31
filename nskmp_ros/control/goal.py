"""A timed skill's end, where that is given and may move."""

from __future__ import annotations

import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.forecast import steady_mean
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.poses import usable_pose
from nskmp_ros.control.reference import Aim, carried
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import FINE, LEVER, MOMENT, PATIENCE
from nskmp_ros.geometry.vectors import length

#: The most poses that are averaged, and their most noise: 1.5 cm, and 5° as a quaternion.
_MOST_POSES, _MOST_NOISE = 100, np.repeat([0.015, 0.044], [3, 4])


class Goal:
    """The pose that was given for the end, and how far the reference has gone after it.

    While new poses keep coming, it is their mean since it last moved by more than their noise.

    Attributes:
        is_settled: Whether the reference has caught up with that pose.
    """

    def __init__(self) -> None:
        self.is_settled = self._is_valid = True
        # Each is a position, and a quaternion or zeros.
        self._poses: deque[Array] = deque(maxlen=_MOST_POSES)
        self._mean, self._changed = np.zeros(7), -math.inf
        self._change = np.zeros((2, 3))

    def see(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> None:
        """Take a pose. It stays until the next one."""
        pose = usable_pose("the goal", position, orientation)
        self._is_valid = pose is not None
        if pose is None:
            return
        turn = np.zeros(4) if pose[1] is None else pose[1]
        new = np.concatenate([pose[0], math.copysign(1.0, turn @ self._mean[3:]) * turn])
        if not self._poses or (new != self._poses[0]).any():  # TF repeats its last pose.
            self._end_stream(time)
            self._poses.appendleft(new)
            self._mean, self._changed = steady_mean(np.array(self._poses), _MOST_NOISE), time

    def applied(self, aim: Aim, course: Course, tick: Tick) -> Aim | Hold:
        """Return `aim` ending at the goal, which it has had one more `tick` to go after."""
        if not self._is_valid:
            return Hold(Reason.GOAL_INVALID, "the goal's pose is not finite")
        if not self._poses:
            return aim
        if course.is_in_joints:
            return Hold(Reason.GOAL_INVALID, "a skill that was taught in joints takes no goal")
        self._end_stream(tick.time)
        position, orientation, end = self._mean[:3], self._mean[3:], course.nominal[-1]
        wanted, usual = np.zeros((2, 3)), course.orientations(course.rows[-1:])
        wanted[0, : 3 - course.planar] = (position - end)[: 3 - course.planar]
        if orientation.any() and usual is not None:
            wanted[1] = turn_between(usual[0], orientation)
        self._change -= math.expm1(-tick.seconds / MOMENT) * (wanted - self._change)
        shift, turn = wanted - self._change
        self.is_settled = max(length(shift), LEVER * length(turn)) < FINE
        shifts, turns = carried(course, end, *self._change)
        return aim._replace(shifts=shifts, turns=turns)

    def _end_stream(self, time: float) -> None:
        """Keep only the newest pose, if no other has come for a while."""
        if self._poses and abs(time - self._changed) > PATIENCE / 2:
            self._mean, self._poses = self._poses[0], deque([self._poses[0]], _MOST_POSES)
