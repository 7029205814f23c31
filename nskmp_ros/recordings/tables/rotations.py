"""Three angles that are an orientation: a rotation vector, or Euler angles in a known order."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSITION, QUATERNION, axis_of, key, listing, thing_of
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.options import Options

logger = get_logger(__name__)

_AXES = ("x|0", "y|1", "z|2")
#: The names of the three, and the convention that they state, if any. The first that fits counts.
_FAMILIES = (
    ([f"(?:rotvec|rot_vec|rotation_vector|axis_angle)_?(?:{a})" for a in _AXES], "rotvec"),
    ([f"(?:rpy)_?(?:{a}|{b})" for a, b in zip(_AXES, "rpy")], "rpy"),
    (["roll", "pitch", "yaw"], "rpy"),
    (["rx", "ry", "rz"], "rotvec"),
    ([f"(?:euler|eul|rot|rotation|angle|orientation|r)_?(?:{a})" for a in _AXES], ""),
    (["wx", "wy", "wz"], "rotvec"),
    (["a", "b", "c"], ""),
    (["w", "p", "r"], ""),
)
#: Universal Robots' logs number the position and the rotation vector of a pose.
_NUMBERED_POSE = re.compile(r"((?:.*_)?(?:tcp|tool)_pose_?)([0-5])")


def with_orientations(path: str, columns: list[Column], options: Options) -> list[Column]:
    """Return the columns with a quaternion in place of each such three."""
    asked = {key(name) for name in (*(options.inputs or ()), *(options.outputs or ()))}
    if options.rotation == "none":
        return columns
    kept = {c for c in columns if key(c.name) in asked and not options.rotation}
    columns = _unnumbered(columns, kept)
    has_turned = False
    for patterns, stated in _FAMILIES:
        for owner, three in _families(columns, patterns).items():
            others = {(thing_of(own), axis) for own, axis in (axis_of(c.name) for c in columns)}
            has_position = (thing_of(owner), "x") in others or (
                not owner and "x" in {a for _, a in others}
            )
            # A shoulder's roll, pitch and yaw are three joints.
            is_sure = has_position or not owner or patterns is _FAMILIES[0][0]
            if not is_sure or kept & {*three} or (owner, "qw") in others:
                continue
            if convention := options.rotation or _trusted(path, three, stated, has_position):
                turned = _quaternion(path, owner, three, convention, options)
                place = columns.index(three[0])
                has_turned = True
                columns = [c for c in columns[:place] + turned + columns[place:] if c not in three]
    if options.rotation and not has_turned:
        cause = "--rotation needs three angles, such as rx, ry, rz: name them with --columns"
        raise FileError(path, cause)
    return columns


def _unnumbered(columns: list[Column], kept: set[Column]) -> list[Column]:
    """Name the six parts of a numbered pose x, y, z and rotvec_x to _z, unless one is `kept`."""
    matches = {c: match for c in columns if (match := _NUMBERED_POSE.fullmatch(key(c.name)))}
    whole = {m[1] for c, m in matches.items() if m[2] == "5" and c not in kept}
    whole -= {key(c.name)[:-1] for c in columns if c in kept or key(c.name).endswith("6")}
    parts = (*POSITION, *(f"rotvec_{axis}" for axis in POSITION))
    return [
        replace(c, name=f"{m[1].rstrip('_')}_{parts[int(m[2])]}")
        if (m := matches.get(c)) and m[1] in whole
        else c
        for c in columns
    ]


def _families(columns: list[Column], patterns: list[str]) -> dict[str, list[Column]]:
    """Return the three columns that fit the three `patterns`, for each prefix that has all."""
    found: dict[str, dict[int, Column]] = {}
    for index, pattern in enumerate(re.compile(f"(.*_)?{each}") for each in patterns):
        for column in columns:
            if match := pattern.fullmatch(key(column.name)):
                found.setdefault(match[1] or "", {})[index] = column
    return {owner: list(parts.values()) for owner, parts in found.items() if len(parts) == 3}


def _trusted(path: str, three: list[Column], stated: str, has_position: bool) -> str:
    """Return the convention that three angles surely have, or "", and warn of a doubt.

    Only Universal Robots calls a rotation vector rx, ry, rz, and it does so in radians. Only
    LeRobot calls one wx, wy, wz, after the prefix "ee": elsewhere those are an angular velocity.

    Args:
        path: The file, for messages.
        three: The angles.
        stated: The convention that their names suggest, or "".
        has_position: Whether the thing that they turn has a position too.
    """
    names = listing(column.name for column in three)
    if key(three[0].name).endswith("rx"):
        if not has_position or three[0].unit == "deg" or _is_in_degrees(three):
            stated = ""
        else:
            advice = "see --rotation; for a UR's poses, give --frame base"
            logger.warning("%s: %s are read as a rotation vector (%s)", path, names, advice)
    if (first := key(three[0].name)).endswith("wx") and first.split("_")[-2:] != ["ee", "wx"]:
        stated = ""
    if not stated and has_position:
        advice = "if they are an orientation, give its convention with --rotation"
        logger.warning("%s: %s are learned as plain numbers: %s", path, names, advice)
    return stated


def _is_in_degrees(three: list[Column]) -> bool:
    return bool((np.abs([column.values for column in three]) > 2.1 * np.pi).any())


def _quaternion(
    path: str, owner: str, three: list[Column], convention: str, options: Options
) -> list[Column]:
    """Return the columns qx, qy, qz and qw of the rotation that three angles describe.

    Args:
        path: The file, for messages.
        owner: The prefix of their names, such as "hand_".
        three: The angles, in radians or degrees.
        convention: As `Options.rotation`.
        options: May give their unit.
    """
    angles = np.column_stack([column.values for column in three])
    if not (unit := three[0].unit or options.angle_unit) and _is_in_degrees(three):
        names = listing(column.name for column in three)
        unit = "deg"
        logger.warning("%s: %s are read as degrees (see --angle-unit)", path, names)
    angles = np.radians(angles) if unit == "deg" else angles
    known = (np.abs(angles) < 1e9).all(axis=1)
    values = np.full((len(angles), 4), np.nan)
    if known.any() and convention == "rotvec":
        values[known] = Rotation.from_rotvec(angles[known]).as_quat()
    elif known.any():
        # Columns that are named for their axes are taken in the convention's order.
        axes = "xyz" if convention == "rpy" else convention
        is_by_axis = key(three[0].name).endswith(("x", "roll")) and len(set(axes)) == 3
        order = ["xyz".index(axis) for axis in axes.lower()] if is_by_axis else [0, 1, 2]
        values[known] = Rotation.from_euler(axes, angles[known][:, order]).as_quat()
    fault = next((column.fault for column in three if column.fault), None)
    return [
        replace(column, name=owner + axis, values=part, unit="", fault=fault)
        for column, axis, part in zip([*three, three[-1]], QUATERNION, values.T)
    ]
