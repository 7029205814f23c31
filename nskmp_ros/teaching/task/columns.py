"""Which columns are the tool, which are objects, and which is the gripper."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nskmp_ros.common.checks import words
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import POSE, POSITION, QUATERNION, axis_of, key, listing
from nskmp_ros.teaching.kinds import GRIPPER

#: The prefixes that mean the robot's own pose, the most trusted first.
_TOOL_NAMES = (
    *("", "follower", "tool", "tool0", "tcp", "tip", "ee", "eef", "end_effector", "gripper"),
    *("flange", "robot", "hand"),
)

#: The objects' prefixes, or each object's name with its 3 or 7 columns.
Frames = Sequence[str] | Mapping[str, Sequence[str]] | None


class Columns(NamedTuple):
    """The parts of a recording. A pose is the indices of x, y, z and any qx, qy, qz, qw.

    Attributes:
        tool: The tool's pose.
        objects: Each object's pose, by name.
        gripper: The name of the gripper's column, or "".
        unused: The names of all other columns.
    """

    tool: list[int]
    objects: dict[str, list[int]]
    gripper: str
    unused: list[str]


def find_columns(names: Sequence[str], frames: Frames, gripper: str | None) -> Columns:
    """Sort the columns by their `names`, but for what `frames` and `gripper` say."""
    poses = _poses_among(names)
    named = _named_objects(names, poses, frames)
    taken = {column for pose in named.values() for column in pose}
    others = {name: pose for name, pose in poses.items() if taken.isdisjoint(pose)}
    tool = others.pop(_tool_among(list(others), names))
    objects = others if frames is None else named
    used = {*tool, *(column for pose in objects.values() for column in pose)}
    rest = [name for column, name in enumerate(names) if column not in used]
    chosen = _gripper_among(rest, gripper)
    unused = [name for name in rest if name != chosen]
    return Columns(tool=tool, objects=objects, gripper=chosen, unused=unused)


def _poses_among(names: Sequence[str]) -> dict[str, list[int]]:
    """Return the columns of everything that has x, y and z, by its prefix as it is written."""
    owners: dict[str, dict[str, int]] = {}
    for column, (owner, axis) in enumerate(map(axis_of, names)):
        if axis:
            owners.setdefault(owner, {})[axis] = column
    poses = {}
    for owner, axes in owners.items():
        if set(POSITION) <= set(axes):
            written = names[axes["x"]][:-2]
            name = written if f"{key(written)}_" == owner else owner.rstrip("_")
            has_orientation = set(QUATERNION) <= set(axes)
            poses[name] = [axes[axis] for axis in (POSE if has_orientation else POSITION)]
    return poses


def _named_objects(
    names: Sequence[str], poses: Mapping[str, list[int]], frames: Frames
) -> dict[str, list[int]]:
    """Return the columns of the objects that the user named."""
    if frames is None:
        return {}
    if isinstance(frames, Mapping):
        return {name: _listed_pose(names, name, listed) for name, listed in frames.items()}
    by_key = {key(name): pose for name, pose in poses.items()}
    wanted = words("frames", frames)
    for name in wanted:
        if key(name) not in by_key:
            raise InputError(
                f"the frame {name} needs the columns {name}_x, {name}_y and {name}_z; "
                f"the frames that have such are {listing(filter(None, poses))}"
            )
    return {name: by_key[key(name)] for name in wanted}


def _listed_pose(names: Sequence[str], name: str, listed: Sequence[str]) -> list[int]:
    if not isinstance(name, str) or not name:
        raise InputError(f"a frame needs a name, got {reprlib.repr(name)}")
    titles = words(f"the columns of {name}", listed)
    if len(titles) not in (3, 7):
        raise InputError(f"the frame {name} needs 3 or 7 columns, got {listing(titles)}")
    return [names.index(_spelled(title, names)) for title in titles]


def _spelled(name: str, names: Sequence[str]) -> str:
    """Return the one of `names` that the user means by `name`."""
    matches = [name] if name in names else [each for each in names if key(each) == key(name)]
    if len(matches) != 1:
        raise InputError(f"there is no column {name} among {listing(names)}")
    return matches[0]


def _tool_among(prefixes: Sequence[str], names: Sequence[str]) -> str:
    has_bare_axes = any(not owner and axis in POSITION for owner, axis in map(axis_of, names))
    if not prefixes or (has_bare_axes and "" not in prefixes):
        raise InputError(
            f"a task needs the tool's position, as the columns x, y and z; got {listing(names)}"
        )
    by_key = {key(prefix): prefix for prefix in prefixes}
    for name in _TOOL_NAMES:
        if name in by_key:
            return by_key[name]
    if len(prefixes) > 1:
        raise InputError(
            f"which of {listing(prefixes)} is the tool? Name the others with --frames (frames=)"
        )
    return prefixes[0]


def _gripper_among(names: Sequence[str], gripper: str | None) -> str:
    if gripper is not None:
        if not isinstance(gripper, str):
            raise InputError(f"gripper must be a column's name, got {reprlib.repr(gripper)}")
        return gripper and _spelled(gripper, names)
    likely = [name for name in names if key(name) == "gripper"]
    likely = likely or [name for name in names if GRIPPER.search(name) and not axis_of(name).axis]
    if len(likely) > 1:
        raise InputError(
            f"which of {listing(likely)} is the gripper? Choose with --gripper (gripper=)"
        )
    return likely[0] if likely else ""
