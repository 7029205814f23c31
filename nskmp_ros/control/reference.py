"""The reference: where the skill wants the robot over the horizon, by a leader or by the clock."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.forecast import Forecast

#: A leader's speed along its path is expected to fade over this many seconds.
_PERSISTENCE = 0.15
#: A robot that has fallen behind the clock makes up for this share of the path at most, and at
#: this multiple of its pace.
_LEAD, _HURRY = 0.1, 1.3


class Aim(NamedTuple):
    """Where on the course the robot should be.

    Attributes:
        rows: Fractional rows at the horizon's times, (K + 1,).
        pace: The rows a second at which the way ahead is expected to be travelled.
        shift: How far the skill's answer lies from the nominal path at the first of those rows.
        turn: The same for its orientation, as a quaternion, or None.
    """

    rows: Array
    pace: float
    shift: Array = np.zeros(3)
    turn: Array | None = None


class Playback(NamedTuple):
    """A timed skill that is played at `pace` rows a second. `due` is None until it has started."""

    pace: float
    due: float | None = None

    def ticked(self, row: float, seconds: float, last: int) -> Playback:
        """Return it some `seconds` later, for a robot at `row` of a course that ends at `last`."""
        if self.due is None:
            return self
        return self._replace(due=min(self.due, row + _LEAD * last) + self.pace * seconds)


def by_clock(course: Course, playback: Playback, row: float, times: Array) -> Aim:
    """Return the aim of a robot at `row`: the start, until the playback has begun."""
    if playback.due is None:
        return Aim(np.zeros(len(times)), playback.pace)
    rows = np.minimum(playback.due + playback.pace * times, row + _HURRY * playback.pace * times)
    return Aim(np.minimum(rows, course.last), playback.pace)


def by_leader(
    course: Course, leader: Forecast, last: Aim | Hold | None, times: Array
) -> Aim | Hold:
    """Return the skill's answer to a leader that goes on along its demonstrated path.

    It is a hold if the leader is where nothing was demonstrated. `last` is the answer before.
    """
    row, distance = course.find(leader.position, last.rows[0] if isinstance(last, Aim) else 0.0)
    reach = course.skill.reach
    if distance > reach * (0.95 if isinstance(last, Hold) else 1.0):
        detail = f"the leader is more than {reach:.2f} m from its demonstrated path"
        return Hold(Reason.LEADER_OUT_OF_RANGE, detail)
    rows = course.rows_after(row, leader.velocity, -_PERSISTENCE * np.expm1(-times / _PERSISTENCE))
    # A leader who pauses is expected to go on, at no less than half the usual pace.
    usual = course.last / course.skill.duration
    pace = min(max(abs(rows[-1] - row) / _PERSISTENCE, usual / 2), 2 * usual)
    return Aim(rows, pace, *course.departure(leader.position, row))
