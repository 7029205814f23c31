"""One replanning problem for a whole arm, and the plan that answers it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.space import ORIGIN, Point
from nskmp_ros.planning import Plan
from nskmp_ros.planning.arm.weights import BEND
from nskmp_ros.planning.problem import Problem

#: A joint path is continuous if no joint moves more between two rows than this, in radians, or
#: than `_STRETCH` times the longest such step of the path that it was bent from.
MAX_STEP = 0.1
_STRETCH = 2.0
#: The phase between two knots.
_STRIDE = 0.04


@lru_cache(maxsize=4096)
def sample_rows(count: int, points: int) -> Indices:
    """Return the knots of a path with `count` rows, from a skill with `points`."""
    return np.unique(
        [*range(0, count, max(1, round(_STRIDE * points))), min(1, count - 1), count - 1]
    )


@dataclass(frozen=True, eq=False)
class ArmPlan(Plan):
    """A `Plan` with joints. Between its rows they move in straight lines.

    Attributes:
        joints: (M, J), a row for each point of `path`.
        times: (M,), seconds from the first row: the skill's pace, slowed wherever a joint would
            pass its speed limit.
        approach: (A, J), a clear way from `start_joints` to the first row, if they differ.
        extras: (M,) for each of the skill's other columns, such as a gripper, by name.
    """

    joint_names: tuple[str, ...] = ()
    joints: Array = field(default_factory=lambda: np.empty((0, 0)))
    times: Array = field(default_factory=lambda: np.empty(0))
    approach: Array = field(default_factory=lambda: np.empty((0, 0)))
    extras: dict[str, Array] = field(default_factory=dict)


@dataclass(eq=False)
class ArmProblem:
    """Bend `joints` (M, J), which put the tip on `tip.base`, until `clearance` is kept.

    Attributes:
        rotations: The tip's orientations (M, 3, 3), or `FREE` if it may turn.
        is_urgent: Whether to search no longer than a control loop can wait.
        heading: The one that a free tool keeps when the elbow swings another way, or zero for any.
        step_limit: The most that a joint may move between two rows, by default from `joints`.
        bend: The metres of the tip's bend that cost as much as about half a radian of posture.
    """

    tip: Problem
    clearance: Clearance
    joints: Array
    rotations: Array
    is_urgent: bool = False
    heading: Point = ORIGIN
    step_limit: float = 0.0
    bend: float = BEND

    def __post_init__(self) -> None:
        if not self.step_limit:
            self.step_limit = max(MAX_STEP, _STRETCH * longest_move(self.joints, self.joints[1:]))

    def is_continuous(self, joints: Array, path: Array) -> bool:
        """Return whether every step of `joints`, and of the tip's `path`, is within its limit."""
        return longest_move(joints, joints[1:]) <= self.step_limit and self.tip.is_continuous(path)
