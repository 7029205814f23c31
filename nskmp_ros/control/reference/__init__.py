"""Step 2, the reference: where the skill wants the robot over the next second."""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.common.checks import Array
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.quaternions import from_rotation_vectors
from nskmp_ros.skills.meeting import swing


class Reference(NamedTuple):
    """Where on a `SkillPath` the robot should be, and how a leader or a goal moves that path.

    Attributes:
        rows: Fractional rows of the path at the horizon's times, (K + 1,).
        pace: The rows a second at which the path ahead is expected to be travelled.
        shifts: How far each row of the path is moved, (N, 3), or 0.
        turns: The same for its orientations, as quaternions (N, 4) or one for all, or None.
        drift: What is added to those shifts at the horizon's times, (K + 1, 3), or 0.
        joint_shifts: What stands in for the shifts of a path in joints, (N, J), or 0.
        is_offered: Whether the leader rests at the end of its own path.
    """

    rows: Array
    pace: float
    shifts: Array | float = 0.0
    turns: Array | None = None
    drift: Array | float = 0.0
    joint_shifts: Array | float = 0.0
    is_offered: bool = False


def moved_end(
    path: SkillPath, pivots: Array, shift: Array, turn: Array, standoff: Array | float = 0.0
) -> tuple[Array, Array | None]:
    """Return a reference's shifts and turns for a `path` whose end has moved.

    The end is moved by `standoff`, turned about `pivots` by the rotation vector `turn`, and moved
    by `shift`. Every other row takes on a share of that, which is its weight.
    """
    weights = path.weights[:, None]
    if not turn.any():
        return weights * (shift + standoff), None
    turns = from_rotation_vectors(weights * turn)
    levers = path.nominal + weights * standoff - pivots
    return weights * (shift + standoff) + swing(turns, levers), turns
