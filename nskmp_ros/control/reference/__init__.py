"""Step 2, the reference: where the leg wants the robot over the next second.

`step.py` is its entry. This file has its result.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.leader_path import COASTING_TIME
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.quaternions import from_rotation_vectors
from nskmp_ros.skills.meeting import swing

#: An array with no rows.
NONE = np.empty((0, 0))


class Forecast(NamedTuple):
    """Where a leg that ends at the leader is heading. Each is (3,).

    Attributes:
        hand_end: Where the leader's hand is expected to stop.
        grip: The point beside the hand, as that is now, at which the leg would end with no offset.
        end_offset: As much of the leg's offset as has been taken on so far.
    """

    hand_end: Array
    grip: Array
    end_offset: Array


class Reference(NamedTuple):
    """Where on a `SkillPath` the robot should be, and how a leader or a goal moves that path.

    An array with no rows moves nothing.

    Attributes:
        rows: Fractional rows of the path at the horizon's times, (K + 1,).
        pace: The rows a second at which the path ahead is expected to be travelled.
        shifts: How far each row of the path is moved, (N, 3).
        turns: The same for its orientations, as quaternions (N, 4).
        drift: What is added to those shifts at the horizon's times, (K + 1, 3).
        joint_shifts: What stands in for the shifts of a path in joints, (N, J).
        is_timed: Whether the robot must pass through every row. One that follows a leader may
            leave rows out to catch up.
        is_settled: Whether the end has caught up with a goal that moved.
        is_waiting: Whether the robot is kept short of its end, to go on from there later.
    """

    rows: Array
    pace: float
    shifts: Array = NONE
    turns: Array = NONE
    drift: Array = NONE
    joint_shifts: Array = NONE
    is_timed: bool = False
    is_settled: bool = True
    forecast: Forecast | None = None
    is_waiting: bool = False


def moved_end(
    path: SkillPath, pivots: Array, shift: Array, turn: Array | None, offset: Array | float = 0.0
) -> tuple[Array, Array]:
    """Return a reference's shifts and turns for a `path` whose end has moved.

    Every row takes on a share of the end's motion, which is its weight.

    Args:
        pivots: The point about which each row turns, (N, 3) or one for all.
        shift: The metres by which the end is moved last, (3,).
        turn: The rotation vector by which it is turned, (3,), or None.
        offset: The metres by which it is moved first, so that they turn with it, (3,).
    """
    weights = path.weights[:, None]
    if turn is None or not turn.any():
        return weights * (shift + offset), NONE
    turns = from_rotation_vectors(weights * turn)
    levers = path.nominal + weights * offset - pivots
    return dense(weights * (shift + offset) + swing(turns, levers)), turns


def expected_pace(path: SkillPath, rows: Array) -> float:
    """Return the rows a second of a leader that coasts through `rows`, and will go on."""
    pace = abs(rows.item(-1) - rows.item(0)) / COASTING_TIME
    return min(max(pace, path.pace / 2), 2 * path.pace)
