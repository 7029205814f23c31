"""The options that describe a robot, which several commands share."""

from __future__ import annotations

import argparse
import os
from typing import Any

from nskmp_ros.common.errors import InputError
from nskmp_ros.runtime.robot_parameters import ROBOT, may_be_joints
from nskmp_ros.skills import Skill


def add_robot_options(parser: argparse.ArgumentParser, purpose: str, has_base: bool = True) -> None:
    """Declare them. `purpose` says what --robot does for this command."""
    add = parser.add_argument_group("the whole arm").add_argument
    many: dict[str, Any] = {"action": "append"}
    add("--robot", metavar="URDF", help=f"a URDF or xacro file: {purpose}")
    add("--tip", metavar="LINK", help="its link that follows the skill, unless that has joints")
    add("--joint-map", metavar="COLUMN:=JOINT", help="a joint that has another name", **many)
    add(
        "--xacro-arg", dest="xacro_args", metavar="NAME:=VALUE", help="one of its arguments", **many
    )
    add("--srdf", metavar="FILE", help="says which links may touch")
    add("--package-path", dest="package_paths", metavar="FOLDER", help="holds its packages", **many)
    add("--tool-axis", metavar="AXIS", help="such as z or =-x (default: away from the wrist)")
    if has_base:
        where = "its root link in the skill's frame, in m (default: the origin)"
        add("--base-position", type=float, nargs=3, metavar=tuple("XYZ"), help=where)
        turned = "the same link's quaternion (default: no rotation)"
        add("--base-orientation", type=float, nargs=4, metavar=tuple("XYZW"), help=turned)


def given_robot_values(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the options that are given as the planner's parameters."""
    values = {name: value for name in ROBOT if (value := getattr(arguments, name, None))}
    for name in values if "robot" not in values else ():
        raise InputError(f"--{name.replace('_', '-').removesuffix('s')} needs --robot")
    return values


def robot_values(arguments: argparse.Namespace, skill: Skill | None = None) -> dict[str, Any]:
    """Return the same, if they are enough for a `skill`."""
    values = given_robot_values(arguments)
    if values and "tip" not in values and not may_be_joints(skill, {**ROBOT, **values}):
        raise InputError("--robot needs --tip, the link that follows the skill")
    return values


def with_absolute_paths(values: dict[str, Any]) -> dict[str, Any]:
    """Return a robot's parameters for a process that runs in another folder."""

    def absolute(path: str) -> str:
        return os.path.abspath(os.path.expanduser(path))

    files = {name: absolute(values[name]) for name in ("robot", "srdf") if name in values}
    folders = {name: [*map(absolute, values[name])] for name in values.keys() & {"package_paths"}}
    return values | files | folders
