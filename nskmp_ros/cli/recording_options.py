"""What the commands that read recordings share: their options, and care for the file they write."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from dataclasses import fields
from pathlib import Path

from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.recordings.folders import is_skill
from nskmp_ros.recordings.options import CHOICES, Options
from nskmp_ros.recordings.readers import SUFFIXES
from nskmp_ros.runtime.robot_parameters import assignments
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.loading import load_demonstrations


def add_column_options(group: argparse._ArgumentGroup) -> None:
    """Declare the options that choose among a recording's columns."""
    add = group.add_argument
    add("--inputs", metavar="A,B,C", help="columns that drive it (default: leader_*, else t)")
    add("--outputs", metavar="X,Y,Z", help="columns to learn, * allowed (default: the rest)")
    add("--follower", "--topic", metavar="NAME", help="topic, TF frame or rigid body to learn")
    add("--leader", metavar="NAME", help="topic, TF frame or rigid body that drives it")
    add("--frame", metavar="NAME", help="the skill's frame; a bag's poses move into it by TF")


def add_format_options(parser: argparse.ArgumentParser) -> None:
    """Declare the options for what a recording does not say of itself."""
    add = parser.add_argument_group("what the files do not say").add_argument
    add("--unit", choices=CHOICES["unit"], help="unit of positions, which become metres")
    add("--angle-unit", choices=CHOICES["angle_unit"], help="unit of the other columns")
    add(
        "--rotation",
        choices=CHOICES["rotation"],
        metavar="KIND",
        help="what three angles are: rotvec, rpy, none, xyz (fixed axes), ZYX (moving), ...",
    )
    add("--quaternion", choices=CHOICES["quaternion"], help="order of its parts in an array")
    add("--time", metavar="COLUMN", help="the column that holds the time")
    add("--time-unit", choices=CHOICES["time_unit"], help="its unit")
    add("--rate", type=float, metavar="HZ", help="samples a second, in place of any time")
    add("--columns", metavar="T,X,Y", help="names for all columns, in a table without a header")
    add("--decimal", choices=CHOICES["decimal"], metavar="MARK", help="decimal mark: . or ,")
    add("--encoding", metavar="NAME", help="code page, such as cp1251 (default: cp1252)")

    add = parser.add_argument_group("LeRobot's joints, with a gripper from 0 to 100").add_argument
    add("--joint-unit", choices=("percent", "deg"), help="percent: -100 to 100 of each range")
    add("--robot", metavar="URDF", help="has the joints' ranges")
    add("--joint-map", metavar="COLUMN:=JOINT", action="append", help="a joint of another name")


def read_takes(recordings: Sequence[str], arguments: argparse.Namespace) -> list[Demonstration]:
    """Return the demonstrations in `recordings`, read with those options."""
    if bool(arguments.joint_unit) != bool(arguments.robot):
        raise InputError("--joint-unit and --robot go together: the URDF has the joints' ranges")
    if arguments.joint_map and not arguments.robot:
        raise InputError("--joint-map needs --robot")
    options = {field.name: getattr(arguments, field.name, None) for field in fields(Options)}
    takes = load_demonstrations(recordings, **options)
    if not arguments.robot:
        return takes
    # Imported here, because the Cartesian way needs no library of kinematics.
    from nskmp_ros.robot.joint_units import in_joint_units

    joint_map = dict(assignments(arguments.joint_map or (), "a joint map's entry is COLUMN:=JOINT"))
    return in_joint_units(takes, arguments.robot, arguments.joint_unit, joint_map)


def check_target(target: Path, recordings: Sequence[str]) -> None:
    """Refuse before the work what would fail after it, or would destroy a recording."""
    if target.is_dir():
        raise FileError(target, "cannot write: it is a folder")
    if not target.parent.is_dir():
        raise FileError(target, "cannot write: its folder does not exist")
    if target.is_file() and target.stat().st_size:
        # `-o demos/*.csv` makes the first recording the target without its being an input.
        is_recording = target.suffix.lower() in set(SUFFIXES) - {".npz"}
        is_input = any(os.path.exists(path) and target.samefile(path) for path in recordings)
        if is_input or (is_recording and not is_skill(target)):
            raise FileError(target, "will not write the skill over a recording")
