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
    """Head for `row` and `shift`, by at most `share` of the way in this tick.

    If it `skips`, the rows between are a loop that the leader left out, and so does the robot.
    """

    row: float
    share: float
    shift: Array
    orientation: Array | None
    skips: bool = False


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
        """Return the aim, or a hold if the leader is where nothing was ever demonstrated."""
        course = self._course
        if self._leader is not None:
            leader = self._leader + share(_SMOOTHING, seconds) * (leader - self._leader)
        self._leader = leader
        row, distance = course.find(leader, self._row)
        reach = course.skill.reach
        self._outside = distance > reach * (0.95 if self._outside else 1.0)
        if self._outside:
            detail = f"the leader is more than {reach:.2f} m from its demonstrated path"
            return Hold(Reason.LEADER_OUT_OF_RANGE, detail)
        skips, self._row = course.changes_pass(self._row, row), row
        shift, orientation = course.shift(leader, row), course.orientation_for(leader)
        return Aim(row, share(_CATCH_UP, seconds), shift, orientation, skips)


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
