"""Reading joint limits from the `joint_limits.yaml` of MoveIt or of ur_description."""

from __future__ import annotations

import difflib
import math
import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import yaml

from nskmp_ros.common.checks import Array, number, positive
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.yaml_files import Loader, line_of, read_entries

logger = get_logger(__name__)

_KINDS = ("velocity", "acceleration", "jerk")
_KEYS = [key for kind in _KINDS for key in (f"has_{kind}_limits", f"max_{kind}")]
_KEYS += ["has_position_limits", "min_position", "max_position"]
#: An angle as xacro's files have it, such as -pi or 3*pi/4.
_OF_PI = re.compile(r"([-+]?)\s*(?:([\d.]+)\s*\*\s*)?pi(?:\s*/\s*([\d.]+))?")
_Limit = TypeVar("_Limit")
#: ROS joins nested keys with dots, and a file may too.
_ENTRY = re.compile(r"((?:.*\.)?)joint_limits\.(.+)\.([^.]+)")


class _Loader(Loader):
    """Also reads xacro's angles, and refuses a repeated key, which would hide a limit."""

    def construct_angle(self, node: Any) -> float | str:
        text = str(self.construct_scalar(node))
        try:
            if of_pi := _OF_PI.fullmatch(text):
                sign, factor, divisor = of_pi.groups("1")
                angle = float(sign + factor) * math.pi / float(divisor)
            else:
                angle = float(text)
        except (ValueError, ZeroDivisionError):
            return text
        return math.radians(angle) if node.tag == "!degrees" else angle

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            if (name := str(key.value)) in seen:
                raise yaml.MarkedYAMLError(
                    problem=f"{name} is repeated", problem_mark=key.start_mark
                )
            seen.add(name)
        return node


for _tag in ("!degrees", "!radians"):
    _Loader.add_constructor(_tag, _Loader.construct_angle)


def read_joint_limits(path: str | os.PathLike[str], names: Sequence[str]) -> Array:
    """Return the speed, acceleration and jerk limits (3, J) of the joints `names`.

    A limit that the file does not state is infinite. If several nodes state one, the lowest counts.

    Raises:
        FileError: If the file has none of these joints, or a limit of one cannot be used.
    """
    file = _File(path)
    if file.joints.keys().isdisjoint(names):
        found = ", ".join(list(file.joints)[:10])
        raise FileError(path, f"it has none of the joints {', '.join(names)}, but {found}")
    limits = np.full((3, len(names)), np.inf)
    for column, name in zip(limits.T, names):
        if name not in file.joints:
            logger.warning("%s: joint %s is missing, and keeps its other limits", path, name)
        for stated in file.stated(name, lambda fields: [_limit(fields, kind) for kind in _KINDS]):
            column[:] = np.minimum(column, stated)
    return limits


def read_position_limits(
    path: str | os.PathLike[str], names: Sequence[str]
) -> dict[str, tuple[float, float]]:
    """Return the lower and the upper limit of each of the joints `names` that the file has.

    A limit that it does not state is infinite. If several nodes state one, the tightest counts.

    Raises:
        FileError: If a limit of one of these joints cannot be used.
    """
    file = _File(path)
    limits = {}
    for name in names:
        if stated := file.stated(name, _range):
            lowers, uppers = zip(*stated)
            limits[name] = max(lowers), min(uppers)
    return limits


class _File:
    """A file's `joints`. Each has its fields by key, for each section that names it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = path
        self._places: dict[tuple[str, str, str], tuple[str, ...]] = {}
        self.joints: dict[str, dict[str, dict[str, Any]]] = {}
        for keys, value in read_entries(path, _Loader):
            if entry := _ENTRY.fullmatch(".".join(key.strip() for key in keys)):
                section, joint, key = entry.groups()
                self.joints.setdefault(joint, {}).setdefault(section, {})[key] = value
                self._places[joint, section, key] = keys
        if not self.joints:
            raise FileError(path, "it has no joints under a key joint_limits")

    def stated(self, name: str, read: Callable[[Mapping[str, Any]], _Limit]) -> list[_Limit]:
        """Return what `read` makes of a joint's fields in each section, or raise `FileError`."""
        limits = []
        for section, fields in self.joints.get(name, {}).items():
            try:
                _check_spelling(fields)
                limits.append(read(fields))
            except InputError as error:
                key = next((key for key in fields if key in str(error)), next(iter(fields)))
                line = line_of(self._path, self._places[name, section, key])
                place = f"{line}, joint {name}".lstrip(", ")
                raise FileError(self._path, str(error), place) from None
        return limits


def _check_spelling(fields: Mapping[str, Any]) -> None:
    """Refuse a key that is nearly that of a limit, which would otherwise be passed over."""
    # Pilz's planner keeps limits of deceleration in the same file.
    for key in (key for key in fields if key not in _KEYS and "deceleration" not in key):
        if meant := difflib.get_close_matches(key.lower(), _KEYS, n=1, cutoff=0.88):
            raise InputError(f"unknown key {key}: did you mean {meant[0]}?")


def _limit(fields: Mapping[str, Any], kind: str) -> float:
    """Return a joint's limit of one of `_KINDS`, or infinity if its `fields` state none."""
    key = f"max_{kind}"
    return positive(key, fields[key]) if _applies(fields, kind, [key]) else math.inf


def _range(fields: Mapping[str, Any]) -> tuple[float, float]:
    """Return a joint's lower and upper limit. Either is infinite if its `fields` lack it."""
    ends = {"min_position": -math.inf, "max_position": math.inf}
    if _applies(fields, "position", list(ends)):
        for key in ends.keys() & fields.keys():
            if fields[key] != ends[key]:
                ends[key] = number(key, fields[key])
    lower, upper = ends.values()
    if not lower < upper:
        raise InputError(f"min_position must be below max_position, got {lower:g} and {upper:g}")
    return lower, upper


def _applies(fields: Mapping[str, Any], kind: str, keys: Sequence[str]) -> bool:
    """Return whether a joint has limits of one `kind`, whose values are under some of `keys`."""
    switch = f"has_{kind}_limits"
    is_given = any(key in fields for key in keys)
    if not isinstance(applies := fields.get(switch, is_given), bool):
        raise InputError(f"{switch} must be true or false, got {reprlib.repr(applies)}")
    if applies and not is_given and kind != "position":  # MoveIt then keeps the URDF's range.
        raise InputError(f"{switch} is true, and {keys[0]} is missing")
    return applies
