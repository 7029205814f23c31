"""The nominal joint path: the postures of least cost in which an arm carries out a skill."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.robot.branches import best_joints
from nskmp_ros.robot.inverse import Task
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.poses import rotations_of
from nskmp_ros.robot.taught import taught_joints
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import tool_part


class Nominal(NamedTuple):
    """The tip's poses along a skill's nominal path, and the joints that reach them.

    It `is_tight` if a link passes through the hull of a concave one.
    """

    task: Task
    joints: Array
    is_tight: bool


_known: WeakKeyDictionary[Skill, WeakKeyDictionary[Robot, Nominal]] = WeakKeyDictionary()


def nominal_joints(skill: Skill, robot: Robot) -> Array:
    """Return the joints for each row of the nominal path, as a read-only (N, J).

    The same skill and robot always give the same path. For a skill that was taught in joints they
    are those of `robot.for_skill(skill)`.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.
    """
    robot = robot.for_skill(skill)
    taught = taught_joints(skill, robot)
    joints = (taught or nominal(skill, robot)).joints.view()
    joints.setflags(write=False)
    return joints


def nominal(skill: Skill, robot: Robot) -> Nominal:
    """Return the nominal path of `robot`, which is found on the first call and then kept."""
    if (paths := _known.get(skill)) is None:
        paths = _known.setdefault(skill, WeakKeyDictionary())
    if (found := paths.get(robot)) is None:
        task = task_of(skill)
        joints = best_joints(robot, task)
        is_tight = len(Clearance(robot).filled_in().along(joints)) > 0
        found = paths[robot] = Nominal(task=task, joints=joints, is_tight=is_tight)
    return found


def task_of(skill: Skill) -> Task:
    """Return the tip's poses along a skill's nominal path."""
    skill = tool_part(skill)
    names = skill.position_names
    if len(names) != 3:
        raise InputError(
            f"an arm needs a skill with its joints or three coordinates, got {', '.join(names)}"
        )
    return Task(skill.positions(), rotations_of(skill.orientations()))
