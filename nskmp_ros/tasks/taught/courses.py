"""From a task's steps, and where the objects and the robot are, to a course for the arm.

It takes some hundredths of a second, so it is no part of a tick.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.course import Course, Found
from nskmp_ros.control.leg import Clock, Leg
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.pins import Stretch
from nskmp_ros.robot.branches import joints_from, joints_on_from
from nskmp_ros.robot.inverse import Task as Poses
from nskmp_ros.robot.poses import rotations_of
from nskmp_ros.skills.task import Step, Task

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot


class Fitted(NamedTuple):
    """A step's `leg` and its `course`, for objects that stood at these `frames`."""

    leg: Leg
    course: Course
    frames: Mapping[str, Array]


class Unreachable(NamedTuple):
    """Why the arm cannot carry out some step."""

    message: str


@dataclass(frozen=True)
class AsFitted:
    """The `Start` of a step. Its path already begins where the robot was."""

    def course(self, body: Body, path: SkillPath, found: Found | None) -> Course:
        positions = dense(path.nominal)
        return Course(positions, path.orientations, body.joint_path(path, positions, found))

    def is_kept(self, course: Course, row: float, last_driven: Array | None) -> bool:
        """The runner sees for itself whether the robot has been moved."""
        return True


def fit_step(
    task: Task,
    first: int,
    frames: Mapping[str, Array],
    robot: Robot,
    found: Found,
    own: SkillPath,
) -> Fitted | Unreachable:
    """Return the step `first` for a robot as it was `found`, if it can reach all from there on.

    Args:
        frames: The objects' poses, each (7,).
        own: The path of the follower's own skill.
    """
    motion = found.motion
    paths = task.predict_steps(frames, motion.pose, first)
    joint_paths: list[Array] = []
    for index, poses in enumerate(paths, first):
        step = task.steps[index]
        posture = joint_paths[-1][-1] if joint_paths else motion.joints
        try:
            joint_paths.append(_joints(step, poses, robot, posture, found))
        except InputError as error:
            return Unreachable(f"step {index}, {step.name}: {error}")

    step = task.steps[first]
    positions = dense(paths[0][:, :3])
    path = own.replaced(positions, paths[0][:, 3:], _null_space(step, positions), step.end_shares)
    leg = Leg(path, Clock(path.pace), AsFitted(), keeps_robot=True)
    return Fitted(leg, Course(positions, path.orientations, joint_paths[0]), frames)


def _joints(step: Step, poses: Array, robot: Robot, posture: Array, found: Found) -> Array:
    """Return the joints (N, J) that take the tool through `poses` (N, 7) from a `posture` (J,).

    Only an empty arm that is leaving nothing may first swing into another posture.
    """
    wanted = Poses(dense(poses[:, :3]), rotations_of(dense(poses[:, 3:])))
    if step.is_loaded or step.free[0] > 0:
        return joints_on_from(robot, wanted, posture)
    return joints_from(robot, wanted, posture, found.obstacles, is_there=True)


def _null_space(step: Step, positions: Array) -> NullSpace:
    """Return the detours of a step through `positions` (N, 3), which keep its two strokes."""
    last = len(positions) - 1
    stroke_out = Stretch(0, step.free[0], "the stroke out")
    stroke_in = Stretch(step.free[1], last, f"the stroke to {step.end_frame or 'its end'}")
    pinned = tuple(each for each in (stroke_out, stroke_in) if each.first < each.last)
    covariances = step.variances[:, None, None] * np.eye(3)
    return NullSpace(positions, covariances, step.duration, pinned).prepare()
