"""The reference of a leg that is played by the clock, and may end at a goal that moves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import OutVector, Vector
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import METRES_PER_RADIAN, turn_between
from nskmp_ros.control.reference import Reference, moved_end
from nskmp_ros.control.scene import Feedback, Scene
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.vectors import length

#: A robot that has fallen behind the clock catches up at this multiple of its pace.
_CATCH_UP_RATIO = 1.3
#: It makes up for no more than this many seconds.
_MOST_LATENESS = 1.0
#: The time constant with which the end goes after a goal that has moved, in seconds.
_GOAL_TIME = 0.2
#: It has caught up within this many metres.
_GOAL_TOLERANCE = 0.003


class Playback(NamedTuple):
    """How far the clock has got.

    Attributes:
        due: The row that is due, or None until the robot has arrived at the start.
        change: The shift and the rotation vector by which the end has gone after the goal, (2, 3).
    """

    due: float | None = None
    change: Array = np.zeros((2, 3))


def play(
    state: Playback,
    pace: float,
    goal: Array | Hold | None,
    scene: Scene,
    feedback: Feedback,
    stop_row: float = math.inf,
) -> tuple[Playback, Reference | Hold]:
    """Return the rows that are due, on a path whose end has gone after a `goal`.

    Args:
        pace: Rows a second.
        goal: As `Scene.goal`, or None for a path that ends as it is.
        stop_row: The clock waits at this row.
    """
    path = feedback.route.path
    row = feedback.route.row
    due = state.due
    if feedback.was_led and (due is not None or feedback.has_arrived):
        due = min(due or 0.0, row + pace * _MOST_LATENESS) + pace * scene.seconds
    rows = np.zeros(len(scene.times))
    if due is not None:
        due = min(due, stop_row)
        rows = _due(due, row, pace, min(float(path.last), stop_row), scene.times)

    state = Playback(due, state.change)
    if goal is None:
        return state, Reference(rows, pace, is_timed=True)
    if isinstance(goal, Hold):
        return state, goal
    if path.joints is not None:
        return state, Hold(Reason.GOAL_INVALID, "a skill that was taught in joints takes no goal")

    wanted = _change_to(path, goal)
    # The start does not move with the goal, so there the end may go to it at once.
    share = -math.expm1(-scene.seconds / _GOAL_TIME) if row else 1.0
    change = state.change + share * (wanted - state.change)
    shift_left, turn_left = wanted - change
    is_settled = max(length(shift_left), METRES_PER_RADIAN * length(turn_left)) < _GOAL_TOLERANCE
    shifts, turns = moved_end(path, path.nominal[-1], *change)
    reference = Reference(rows, pace, shifts, turns, is_timed=True, is_settled=is_settled)
    return Playback(due, change), reference


@kernel
def _due(due: float, row: float, pace: float, last: float, times: Vector) -> OutVector:
    """Return the rows at `times` (K + 1,) for a robot that is at `row`, while `due` is.

    Args:
        pace: Rows a second.
        last: The furthest row.
    """
    rows = np.empty(len(times))
    for k in range(len(times)):
        catching_up = row + _CATCH_UP_RATIO * pace * times[k]
        rows[k] = min(due + pace * times[k], catching_up, last)
    return rows


def _change_to(path: SkillPath, goal: Array) -> Array:
    """Return the shift and the rotation vector (2, 3) from a `path`'s end to a `goal` (7,)."""
    change = np.zeros((2, 3))
    axes = 2 if path.is_planar else 3
    change[0, :axes] = (goal[:3] - path.nominal[-1])[:axes]
    if goal[3:].any() and path.orientations is not None:
        change[1] = turn_between(path.orientations[-1] / length(path.orientations[-1]), goal[3:])
    return change
