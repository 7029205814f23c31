"""What sets the pace along a skill: a leader, or a clock."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.motion import share

# How fast the leader's noise is filtered and its row is caught up with, in 1/s.
_SMOOTHING, _CATCH_UP = 30.0, 15.0
# A clock that the robot cannot keep up with waits this share of the path ahead of it.
_LEAD = 0.1


class Aim(NamedTuple):
    """Head for `row` and `shift`, by at most `share` of the way in this tick."""

    row: float
    share: float
    shift: Array
    orientation: Array | None


class LeaderGuide:
    """Turns a leader's position into an aim."""

    def __init__(self, course: Course) -> None:
        self._course = course
        self._leader: Array | None = None
        self._row, self._outside = 0.0, False

    def forget(self) -> None:
        """Start filtering anew from the next position."""
        self._leader = None

    def aim(self, leader: Array, seconds: float) -> Aim | Hold:
        """Return the aim, or a hold if the leader is where nothing was never demonstrated."""
        course = self._course
        if self._leader is not None:
            leader = self._leader + share(_SMOOTHING, seconds) * (leader - self._leader)
        self._leader = leader
        self._row, distance = course.find(leader, self._row)
        reach = course.skill.reach
        self._outside = distance > reach * (0.95 if self._outside else 1.0)
        if self._outside:
            detail = f"the leader is more than {reach:.2f} m from its demonstrated path"
            return Hold(Reason.LEADER_OUT_OF_RANGE, detail)
        shift = course.shift(leader, self._row)
        return Aim(self._row, share(_CATCH_UP, seconds), shift, course.orientation_for(leader))


class ClockGuide:
    """Plays a timed skill over `duration` seconds, counted from when the robot is at its start."""

    def __init__(self, course: Course, duration: float) -> None:
        self._course = course
        self.pace = course.last / duration
        self.started = False
        self._due = 0.0

    def aim(self, row: float, seconds: float) -> Aim:
        """Return the aim for a robot at `row`. A robot that fell behind makes up for it gently."""
        last, stride = self._course.last, 0.0
        if self.started:
            self._due = min(
                self._due + self.pace * seconds, row + _LEAD * last + self.pace * seconds
            )
            stride = min(max(self._due - row, 0.0), 1.3 * self.pace * seconds)
        part = stride / (last - row) if stride < last - row else 1.0
        return Aim(last, part, np.zeros(3), self._course.orientation(row))
