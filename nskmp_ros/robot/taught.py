"""A skill whose outputs are a robot's joints."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.robot.model import Robot
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import TaughtJoints

#: A mean may overshoot a joint's range by this many radians, and is then cut off there.
_OVERSHOOT = 0.05
_known: WeakKeyDictionary[Skill, WeakKeyDictionary[Robot, TaughtJoints | None]]
_known = WeakKeyDictionary()


def taught_joints(skill: Skill, robot: Robot) -> TaughtJoints | None:
    """Return the skill's path in the robot's joints, or None if it has that of a tip.

    Raises:
        InputError: If it has other joints than the robot, or leaves their ranges.
    """
    if (paths := _known.get(skill)) is None:
        paths = _known[skill] = WeakKeyDictionary()
    if robot not in paths:
        columns = robot.columns_of(skill)
        paths[robot] = _path(skill.only(columns), robot) if columns else None
    return paths[robot]


def wound_near(joints: Array, posture: Array, robot: Robot) -> Array:
    """Return `joints` (N, J) with whole turns of continuous joints, to start near `posture`."""
    turns = np.where(robot.is_endless, np.round((posture - joints[0]) / (2 * np.pi)), 0.0)
    return np.asarray(joints + 2 * np.pi * turns) if turns.any() else joints


def _path(part: Skill, robot: Robot) -> TaughtJoints:
    taught = part.positions()
    middle = (robot.lower + robot.upper) / 2
    if (np.abs(taught[0] - middle) > 2 * np.pi).any():
        taught = wound_near(taught, middle, robot)
    joints = np.clip(taught, robot.lower, robot.upper)
    excess = np.abs(joints - taught).max(axis=0)
    if excess.max() > _OVERSHOOT:
        j = excess.argmax()
        raise InputError(
            f"the skill takes joint {robot.joint_names[j]} from {taught[:, j].min():.3g} to "
            f"{taught[:, j].max():.3g}, and its range is {robot.lower[j]:.3g} to "
            f"{robot.upper[j]:.3g}: are the recordings in radians (see --angle-unit and "
            "--joint-unit), and of this robot?"
        )
    tips = robot.tips(joints)
    spread = (
        tips.jacobians[:, :3] @ part.position_covariances @ tips.jacobians[:, :3].swapaxes(1, 2)
    )
    return TaughtJoints(part, np.ascontiguousarray(joints), np.array(tips.positions), spread)
