"""One replanning problem for a whole arm, and the plan that answers it."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nskmp_ros.arm.clearance import Clearance, Indices
from nskmp_ros.arm.inverse import Kinematics, Task
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array
from nskmp_ros.planning import Plan
from nskmp_ros.planning.problem import Problem

#: How much more than the needed gap a plane asks for, in metres. It absorbs the linearisation's
#: error, so that one or two steps suffice, and it keeps the proof between the rows short.
PAD = 0.015
#: Pairs with less than this to spare get a plane.
ROOM = 0.03
#: A joint path is continuous if no joint moves more between two rows than this, in radians, or
#: than `_STRETCH` times the longest such step of the path that it was bent from.
MAX_STEP = 0.1
_STRETCH = 2.0
#: The phase between two rows that get planes.
_STRIDE = 0.04


def sample_rows(count: int, points: int) -> Indices:
    """Return some evenly spaced rows, and the last, of `count` from a skill with `points`."""
    return np.append(np.arange(0, count - 1, max(1, round(_STRIDE * points))), count - 1)


@dataclass(frozen=True, eq=False)
class ArmPlan(Plan):
    """A `Plan` with joints. Between its rows they move in straight lines.

    Attributes:
        joints: (M, J), a row for each point of `path`.
        times: (M,), seconds from the first row: the skill's pace, slowed wherever a joint would
            pass its speed limit.
    """

    joint_names: tuple[str, ...] = ()
    joints: Array = field(default_factory=lambda: np.empty((0, 0)))
    times: Array = field(default_factory=lambda: np.empty(0))


@dataclass(eq=False)
class ArmProblem:
    """Bend the `unbent` joints (M, J), which put the tip on `tip.base`, until `clearance` is kept.

    Attributes:
        rotations: The tip's orientations (M, 3, 3), or None if it may turn freely.
        pace: The seconds from one row to the next that the skill asks for, (M - 1,).
        is_urgent: Whether to search no longer than a control loop can wait.
    """

    tip: Problem
    clearance: Clearance
    unbent: Kinematics
    rotations: Array | None
    pace: Array
    is_urgent: bool = False

    @property
    def robot(self) -> Robot:
        """The arm."""
        return self.clearance.robot

    @property
    def joints(self) -> Array:
        """The unbent joints."""
        return self.unbent.joints

    def is_continuous(self, joints: Array, task: Task) -> bool:
        """Return whether every step of `joints`, and of the tip on `task`, is within its limit."""
        longest = np.abs(joints[1:] - joints[:-1]).max()
        return longest <= self.step_limit and self.tip.is_continuous(task.positions)

    @cached_property
    def samples(self) -> Indices:
        """The rows that get planes: the detour is smooth, and a proof covers the rows between."""
        return sample_rows(len(self.joints), len(self.tip.space.nominal))

    def times(self, joints: Array) -> Array:
        """Return when each row of `joints` is reached, within the joints' speed limits."""
        needed = (np.abs(joints[1:] - joints[:-1]) / self.robot.max_speeds).max(axis=1)
        return np.concatenate([[0.0], np.cumsum(np.maximum(needed, self.pace))])

    @cached_property
    def step_limit(self) -> float:
        """The most that a joint may move between two rows."""
        return max(MAX_STEP, _STRETCH * np.abs(np.diff(self.joints, axis=0)).max(initial=0.0))
