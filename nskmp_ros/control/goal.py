"""A timed skill's end, where that is given and may move."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.motion import turn_between
from nskmp_ros.control.poses import usable_pose
from nskmp_ros.control.reference import Aim, carried
from nskmp_ros.control.tuning import FINE, LEVER, MOMENT
from nskmp_ros.geometry.vectors import length


class Goal:
    """The last pose that was given for the end, and how far the reference has gone after it.

    Attributes:
        is_settled: Whether the reference has caught up with that pose.
    """

    def __init__(self) -> None:
        self.is_settled = self._is_valid = True
        self._pose: tuple[Array, Array | None] | None = None
        self._change = np.zeros((2, 3))

    def see(self, position: ArrayLike, orientation: ArrayLike | None) -> None:
        """Take a pose. It stays until the next one."""
        pose = usable_pose("the goal", position, orientation)
        self._pose, self._is_valid = pose or self._pose, pose is not None

    def applied(self, aim: Aim, course: Course, seconds: float) -> Aim | Hold:
        """Return `aim` ending at the goal, which it has had some more `seconds` to go after."""
        if not self._is_valid:
            return Hold(Reason.GOAL_INVALID, "the goal's pose is not finite")
        if self._pose is None:
            return aim
        if course.is_in_joints:
            return Hold(Reason.GOAL_INVALID, "a skill that was taught in joints takes no goal")
        (position, orientation), end = self._pose, course.nominal[-1]
        wanted, usual = np.zeros((2, 3)), course.orientations(course.rows[-1:])
        wanted[0, : 3 - course.planar] = (position - end)[: 3 - course.planar]
        if orientation is not None and usual is not None:
            wanted[1] = turn_between(usual[0], orientation)
        # Going after it gradually also smooths its noise.
        self._change -= math.expm1(-seconds / MOMENT) * (wanted - self._change)
        shift, turn = wanted - self._change
        self.is_settled = max(length(shift), LEVER * length(turn)) < FINE
        shifts, turns = carried(course, end, *self._change)
        return aim._replace(shifts=shifts, turns=turns)
