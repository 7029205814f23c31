"""From the parameters that describe a robot to a `Robot`: for nodes, replay and commands."""

from __future__ import annotations

import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from typing import Any

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.names import axis_of
from nskmp_ros.skills import Skill

#: Their defaults, by name. An empty tuple is a list of words, for which one text may stand.
ROBOT: Mapping[str, Any] = {
    "robot": "",
    "robot_description": "",
    "tip": "",
    "base_position": (0.0, 0.0, 0.0),
    "base_orientation": (0.0, 0.0, 0.0, 1.0),
    "xacro_args": (),
    "srdf": "",
    "robot_description_semantic": "",
    "package_paths": (),
    "tool_axis": "",
    "joint_map": (),
}
BASE = ("base_position", "base_orientation")


def make_robot(values: Mapping[str, Any], skill: Skill | None = None) -> Any:
    """Return the `Robot` that some of these parameters describe, or None if they name none.

    A file counts before a text, since a launch often gives every node `robot_description`.
    A `skill` that was taught in joints decides which joints it has, and needs no tip. The
    position limits in any file `joint_limits` narrow its ranges. Unless its base is given, a link
    that the planning frame is named after lies at the origin.
    """
    values = {**ROBOT, **values}
    if not values["tip"] and not values["robot"] and not values["robot_description"]:
        return None
    urdf = values["robot"] or values["robot_description"]
    if not urdf or not (values["tip"] or may_be_joints(skill, values)):
        source = "robot_description" if values["robot_description"] else "robot"
        raise InputError(f"the parameters {source} and tip go together: set both or neither")
    # Imported here, because the Cartesian way needs no library of kinematics.
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.robot.taught_frame import standing_in

    folders = [each for text in values["package_paths"] for each in text.split(os.pathsep) if each]
    robot = Robot(
        urdf,
        values["tip"],
        *(values[name] for name in BASE),
        xacro_args=dict(assignments(values["xacro_args"], "a xacro argument is NAME:=VALUE")),
        srdf=values["srdf"] or values["robot_description_semantic"] or None,
        package_paths=folders,
        tool_axis=values["tool_axis"] or None,
        skill=skill,
        joint_map=dict(assignments(values["joint_map"], "a joint map's entry is COLUMN:=JOINT")),
    )
    if not has_base(values):
        robot = standing_in(robot, (skill and skill.frame) or values.get("frame", ""))
    if not (file := os.path.expanduser(values.get("joint_limits", ""))):
        return robot
    from nskmp_ros.runtime.limits_file import read_position_limits  # YAML is slow to import.

    limits = read_position_limits(file, robot.movable_joints)
    try:
        return robot.limited_to(limits)
    except InputError as error:
        raise FileError(file, str(error)) from None


def may_be_joints(skill: Skill | None, values: Mapping[str, Any]) -> bool:
    """Return whether a skill's outputs are anything but a position, or are mapped to joints."""
    if skill is None:
        return False
    names = skill.position_names
    return bool(values["joint_map"]) or not all(axis_of(name)[1] for name in names)


def has_base(values: Mapping[str, Any]) -> bool:
    """Return whether the parameters put the base anywhere but at the origin."""
    return any(tuple(values[name]) != ROBOT[name] for name in BASE)


def assignments(texts: Iterable[str], form: str) -> list[tuple[str, str]]:
    """Return the name and the value of each `NAME:=VALUE`, of which a text may hold several.

    Args:
        form: Says how one is written, for the message about one that is not.
    """
    pairs = []
    for word in (word for text in texts for word in re.split(r"\s+(?=[\w.-]+:=)", text.strip())):
        name, sign, value = word.partition("=")
        if word and not sign:
            raise InputError(f"{form}, got {reprlib.repr(word)}")
        pairs.append((name.removesuffix(":"), value))
    return [(name, value) for name, value in pairs if name]
