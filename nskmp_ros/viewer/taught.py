"""What a skill or a task was taught, as curves of the tool in three dimensions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import check_tool, is_led_by_signal, tool_part
from nskmp_ros.skills.task import Task


@dataclass(frozen=True, eq=False)
class Taught:
    """Each curve is (N, 3), in metres.

    Attributes:
        means: The learned path: one curve, or one for each step of a task.
        takes: The demonstrations, those of the hand too.
        hand: The hand's mean path, if one leads the skill.
        covariances: The spread about the first of the `means`, (N, 3, 3), if that is drawn.
    """

    means: Sequence[Array]
    takes: Sequence[Array]
    hand: Array | None = None
    covariances: Array | None = None

    @classmethod
    def of_skill(cls, skill: Skill, robot: Any) -> Taught:
        """Return that of a `skill`. One that was taught in joints needs its `robot`."""
        if robot is not None and robot.columns_of(skill):
            from nskmp_ros.robot.taught import taught_joints  # It needs Pinocchio.

            joints = taught_joints(skill, robot)
            assert joints is not None
            mean = joints.path
            covariances = joints.covariances
            postures = map(np.ascontiguousarray, joints.part.training.positions)
            takes = [robot.tips(each).positions for each in postures]
        else:
            check_tool(part := tool_part(skill))
            mean = spatial(part.positions())
            missing = 3 - part.position_covariances.shape[1]
            covariances = np.pad(part.position_covariances, ((0, 0), (0, missing), (0, missing)))
            takes = list(spatial(part.training.positions))
        hand = None
        if has_hand(skill):
            hand = spatial(skill.inputs)
            takes += list(spatial(skill.training.inputs))
        return cls(means=[mean], takes=takes, hand=hand, covariances=covariances)

    @classmethod
    def of_task(cls, task: Task, frames: Mapping[str, ArrayLike], start: Array) -> Taught:
        """Return that of a `task`. Of the takes it has the strokes at the objects.

        Args:
            frames: Each object's pose (7,) as the task begins, by name.
            start: The tool's pose then, (7,).
        """
        paths = task.predict_steps(frames, start)
        takes = []
        for step, poses in zip(task.steps, paths):
            for anchor in (each for each in step.anchors if each.name):
                pose = anchor.pose(frames, poses[0])
                strokes = anchor.takes[:, anchor.rows[0] : anchor.rows[1] + 1]
                takes += [Transform.of(pose[:3], pose[3:]).apply(each) for each in strokes]
            frames = step.frames_after(frames, poses[-1])
        return cls(means=[poses[:, :3] for poses in paths], takes=takes)


def has_hand(skill: Skill) -> bool:
    """Return whether a position leads a `skill`, and not the clock or a signal."""
    return not skill.is_timed and not is_led_by_signal(skill)


def spatial(points: Array) -> Array:
    """Return `points` (..., 2 or 3) with a z, which is 0 where they had none."""
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])
