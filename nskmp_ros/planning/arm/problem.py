"""One replanning problem for a whole arm, and the plan that answers it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.space import ORIGIN, Point
from nskmp_ros.planning import Plan
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.problem import Detour, Problem
from nskmp_ros.robot.inverse import FREE

#: A joint path is continuous if no joint moves more between two rows than this, in radians...
MAX_STEP = 0.1
#: ...or than this many times the longest such step of the path that it was bent from.
_STRETCH = 2.0
#: An arm within this many radians of a plan's first row needs no approach.
THERE = 0.01
#: A bend of the tip's path by this many metres costs as much as about half a radian of posture.
BEND = 0.03
#: A bend of taught joints by this many radians costs the same.
_JOINT_BEND = 0.1
#: The phase between two knots.
_KNOT_SPACING = 0.04


@dataclass(frozen=True, eq=False)
class ArmPlan(Plan):
    """A `Plan` with joints. Between its rows they move in straight lines.

    Attributes:
        joints: (M, J), a row for each point of `path`.
        times: (M,), seconds from the first row: the skill's pace, slowed wherever a joint would
            pass its speed limit.
        approach: (A, J), a clear way from `start_joints` to the first row, if they differ.
        extras: (M,) for each of the skill's other columns, such as a gripper, by name.
        sampled_rows: The first and the last nominal row of each stretch that no bend could clear.
            The way there was found by sampling, and owes nothing to the demonstrations.
    """

    joint_names: tuple[str, ...] = ()
    joints: Array = field(default_factory=lambda: np.empty((0, 0)))
    times: Array = field(default_factory=lambda: np.empty(0))
    approach: Array = field(default_factory=lambda: np.empty((0, 0)))
    extras: dict[str, Array] = field(default_factory=dict)
    sampled_rows: tuple[tuple[int, int], ...] = ()

    @property
    def left_demonstrations(self) -> bool:
        """Whether a stretch of it was sampled, and not bent."""
        return bool(self.sampled_rows)


@dataclass(eq=False)
class ArmProblem:
    """Change `joints` (M, J) as little as keeps the `clearance`.

    Attributes:
        outputs: The skill's own problem. Its path is that of the tip, which the joints follow; or
            the joints themselves, if the skill `is_in_joints`.
        rotations: The tool's orientations (M, 3, 3), or `FREE` if it may turn.
        is_urgent: Whether to search no longer than a control loop can wait.
        may_sample: Whether a way that leaves the demonstrations will do, if no bend is found.
        is_tight: Whether the unbent joints take a link through the hull of a concave one.
        standing: Where the arm is, (J,), if an approach may lead from there to any first posture.
        heading: The one that a free tool keeps when the elbow swings another way, or zero for any.
        step_limit: The most that a joint may move between two rows, by default from `joints`.
        bend: The bend of the outputs that costs one unit of weight, in their unit.
    """

    outputs: Problem
    clearance: Clearance
    joints: Array
    rotations: Array
    is_in_joints: bool = False
    is_urgent: bool = False
    may_sample: bool = True
    is_tight: bool = False
    standing: Array | None = None
    heading: Point = ORIGIN
    step_limit: float = 0.0
    bend: float = BEND

    def __post_init__(self) -> None:
        if not self.step_limit:
            self.step_limit = max(MAX_STEP, _STRETCH * longest_move(self.joints, self.joints[1:]))

    @classmethod
    def in_joints(
        cls,
        space: NullSpace,
        joints: Array,
        times: Array,
        clearance: Clearance,
        is_urgent: bool = False,
        may_sample: bool = True,
    ) -> ArmProblem:
        """Return the problem of a skill that was taught in joints.

        Args:
            joints: The last M rows of the path in that `space`, (M, J).
            times: The seconds until each is reached, at least M of them.
        """
        outputs = Problem(
            space=space,
            start=len(space.nominal) - len(joints),
            base=joints,
            obstacles=clearance.obstacles,
            times=times,
            step_limit=math.inf,
        )
        return cls(
            outputs=outputs,
            clearance=clearance,
            joints=joints,
            rotations=FREE,
            is_in_joints=True,
            is_urgent=is_urgent,
            may_sample=may_sample,
            is_tight=True,  # Taught postures may well lie in a link's hollow.
            bend=_JOINT_BEND,
        )

    def filled_in(self) -> ArmProblem:
        """Return the same problem with every concave link taken as its whole hull."""
        other = object.__new__(ArmProblem)  # `replace` takes four times as long.
        other.__dict__.update(self.__dict__, clearance=self.clearance.filled_in())
        return other

    @property
    def knots(self) -> Indices:
        """The rows at which the solver looks for contacts."""
        return _knots(len(self.joints), len(self.outputs.space.nominal))


class ArmDetour(NamedTuple):
    """A path that is proved clear.

    Attributes:
        joints, times: As in an `ArmPlan`.
        bend: How it bends the skill's outputs, if it does.
        sampled: The first and the last row of `joints` in each stretch that was sampled.
    """

    joints: Array
    times: Array
    bend: Detour | None = None
    sampled: tuple[tuple[int, int], ...] = ()


@lru_cache(maxsize=4096)
def _knots(count: int, skill_count: int) -> Indices:
    """Return the knots of a path with `count` rows, from a skill with `skill_count`."""
    spacing = max(1, round(_KNOT_SPACING * skill_count))
    return np.unique([*range(0, count, spacing), min(1, count - 1), count - 1])
