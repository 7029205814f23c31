"""A skill's frame that is a link of the robot's base, as a UR's `base` is.

The planning frame is the skill's. So such a link lies at the origin, in place of the URDF's root.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pinocchio

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import UR_BASE

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot

#: Two poses agree within this many metres and radians.
_SAME = 0.005
#: The last joint of a Universal Robots arm, after any prefix.
_UR_WRIST = "wrist_3_joint"


def standing_in(robot: Robot, frame: str) -> Robot:
    """Return the robot with its link `frame` at the origin, if that is off its root and fixed."""
    root = _root_in(robot, frame)
    return robot if root is None else robot.placed(*np.split(pinocchio.SE3ToXYZQUAT(root), [3]))


def check_frame(robot: Robot, frame: str) -> None:
    """Raise `InputError` if the robot does not stand where a skill's `frame` says that it does."""
    base = pinocchio.XYZQUATToSE3(np.concatenate([robot.base_position, robot.base_orientation]))
    root = _root_in(robot, frame)
    if root is not None and not _is_identity(root.inverse() * base):
        numbers = [f"{value + 0.0:g}" for value in pinocchio.SE3ToXYZQUAT(root).round(6)]
        raise InputError(
            f"the skill was taught in the robot's link {frame}, which is not at the origin: give "
            f"the base position {' '.join(numbers[:3])} and orientation {' '.join(numbers[3:])}"
        )
    is_ur = frame == UR_BASE and robot.joint_names[-1].endswith(_UR_WRIST)
    if is_ur and _link(robot, frame) is None and _is_identity(base):
        raise InputError(
            f"the skill was taught in a UR's frame {frame}, and this robot has no such link: learn "
            "it with that link's name as --frame, or give the base orientation 0 0 1 0"
        )


def _link(robot: Robot, name: str) -> Any:
    """Return the pose in the root of a link that no joint moves, or None if there is none."""
    links = (each for each in robot.model.frames if each.type == pinocchio.BODY)
    fixed = (each for each in links if not each.parentJoint)
    return next((each.placement.copy() for each in fixed if each.name == name.lstrip("/")), None)


def _root_in(robot: Robot, frame: str) -> Any:
    """Return the root's pose in the link `frame`, if that is fixed and lies elsewhere."""
    link = _link(robot, frame)
    return None if link is None or _is_identity(link) else link.inverse()


def _is_identity(pose: Any) -> bool:
    return bool(np.abs(pinocchio.log6(pose).vector).max() <= _SAME)
