"""The reference: where the skill wants the robot over the horizon, by a leader or by the clock."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.forecast import Forecast
from nskmp_ros.control.tuning import HURRY, MOMENT
from nskmp_ros.geometry.quaternions import from_rotation_vectors
from nskmp_ros.skills.meeting import swing


class Aim(NamedTuple):
    """Where on the course the robot should be.

    Attributes:
        rows: Fractional rows at the horizon's times, (K + 1,).
        pace: The rows a second at which the way ahead is expected to be travelled.
        shifts: How far each row of the course is moved, (N, 3), or 0.
        turns: The same for its orientations, as quaternions (N, 4) or one for all, or None.
        drift: What is added to those shifts at the horizon's times, (K + 1, 3), or 0.
        joint_shifts: What stands in for the shifts of a course in joints, (N, J), or 0.
    """

    rows: Array
    pace: float
    shifts: Array | float = 0.0
    turns: Array | None = None
    drift: Array | float = 0.0
    joint_shifts: Array | float = 0.0


@dataclass
class Playback:
    """Plays a course at `pace` rows a second. The row that is `due` is None until it has begun."""

    pace: float
    due: float | None = None

    def aim(self, course: Course, row: float, times: Array) -> Aim:
        """Return the aim of a robot at `row`: the start, until the playback has begun."""
        if self.due is None:
            return Aim(np.zeros(len(times)), self.pace)
        rows = np.minimum(self.due + self.pace * times, row + HURRY * self.pace * times)
        return Aim(np.minimum(rows, course.last), self.pace)


def out_of_range(course: Course, leader: Forecast, was_out: bool) -> Hold | None:
    """Return a hold if the leader is where nothing was demonstrated."""
    reach = course.reach
    if course.find(leader.position, 0.0)[1] <= reach * (0.95 if was_out else 1.0):
        return None
    detail = f"the leader is more than {reach:.2f} m from its demonstrated path"
    if course.signal_units is not None:
        detail = "the leader's signal is unlike any that was demonstrated"
    return Hold(Reason.LEADER_OUT_OF_RANGE, detail)


def by_leader(course: Course, leader: Forecast, near: float, times: Array) -> Aim:
    """Return the skill's answer to a leader that was `near` a row, and goes on along its path."""
    row = course.find(leader.position, near)[0]
    rows = course.rows_after(row, leader.velocity, coasting(times))
    shift, turn = course.departure(leader.position, row)
    # The further from the leader's row, the less its present shift says about where it will be.
    fade = np.cos(np.pi / 2 * (course.rows - row) / course.last) ** 2
    if course.is_in_joints:
        return Aim(rows, expected_pace(course, rows), joint_shifts=fade[:, None] * shift)
    return Aim(rows, expected_pace(course, rows), fade[:, None] * shift, turn)


def coasting(times: Array) -> Array:
    """Return the seconds at its present velocity that take a leader as far as `times` will."""
    return np.asarray(-MOMENT * np.expm1(-times / MOMENT))


def expected_pace(course: Course, rows: Array) -> float:
    """Return the rows a second of a leader that coasts through `rows`. One who pauses goes on."""
    pace = abs(rows[-1] - rows[0]) / MOMENT
    return float(min(max(pace, course.pace / 2), 2 * course.pace))


def carried(
    course: Course, pivots: Array, shift: Array, turn: Array, back: Array | float = 0.0
) -> tuple[Array, Array | None]:
    """Return an `Aim`'s shifts and turns for an end that has moved, and turned about `pivots`.

    Each row takes on its weight of a move `back`, of the rotation vector `turn`, and of `shift`.
    """
    weights = course.weights[:, None]
    if not turn.any():
        return weights * (shift + back), None
    turns, levers = from_rotation_vectors(weights * turn), course.nominal + weights * back - pivots
    return weights * (shift + back) + swing(turns, levers), turns
