"""Reading joint limits from the `joint_limits.yaml` of MoveIt or of ur_description."""

from __future__ import annotations

import difflib
import math
import os
import re
import reprlib
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import yaml

from nskmp_ros.common.checks import Array, positive
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.yaml_files import Loader, line_of, read_entries

logger = get_logger(__name__)

_KINDS = ("velocity", "acceleration", "jerk")
_KEYS = [key for kind in _KINDS for key in (f"has_{kind}_limits", f"max_{kind}")]
#: ROS joins nested keys with dots, and a file may too.
_ENTRY = re.compile(r"((?:.*\.)?)joint_limits\.(.+)\.([^.]+)")


class _Loader(Loader):
    """Also reads xacro's angles, and refuses a repeated key, which would hide a limit."""

    def construct_angle(self, node: Any) -> float | str:
        text = str(self.construct_scalar(node))
        try:
            return math.radians(float(text)) if node.tag == "!degrees" else float(text)
        except ValueError:
            return text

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
    joints: dict[str, dict[str, dict[str, Any]]] = {}
    places: dict[tuple[str, str, str], tuple[str, ...]] = {}
    for keys, value in read_entries(path, _Loader):
        if entry := _ENTRY.fullmatch(".".join(key.strip() for key in keys)):
            section, joint, key = entry.groups()
            joints.setdefault(joint, {}).setdefault(section, {})[key] = value
            places[joint, section, key] = keys
    if not joints:
        raise FileError(path, "it has no joints under a key joint_limits")
    if joints.keys().isdisjoint(names):
        found = ", ".join(list(joints)[:10])
        raise FileError(path, f"it has none of the joints {', '.join(names)}, but {found}")
    limits = np.full((3, len(names)), np.inf)
    for column, name in zip(limits.T, names):
        if name not in joints:
            logger.warning("%s: joint %s is missing, and keeps its other limits", path, name)
        for section, fields in joints.get(name, {}).items():
            try:
                _check_spelling(fields)
                column[:] = np.minimum(column, [_limit(fields, kind) for kind in _KINDS])
            except InputError as error:
                key = next((key for key in fields if key in str(error)), next(iter(fields)))
                line = line_of(path, places[name, section, key])
                raise FileError(path, str(error), f"{line}, joint {name}".lstrip(", ")) from None
    return limits


def _check_spelling(fields: Mapping[str, Any]) -> None:
    """Refuse a key that is nearly that of a limit, which would otherwise be passed over."""
    # Pilz's planner keeps limits of deceleration in the same file.
    for key in (key for key in fields if key not in _KEYS and "deceleration" not in key):
        if meant := difflib.get_close_matches(key.lower(), _KEYS, n=1, cutoff=0.88):
            raise InputError(f"unknown key {key}: did you mean {meant[0]}?")


def _limit(fields: Mapping[str, Any], kind: str) -> float:
    """Return a joint's limit of one of `_KINDS`, or infinity if its `fields` state none."""
    switch = f"has_{kind}_limits"
    key = f"max_{kind}"
    if not isinstance(applies := fields.get(switch, key in fields), bool):
        raise InputError(f"{switch} must be true or false, got {reprlib.repr(applies)}")
    if applies and key not in fields:
        raise InputError(f"{switch} is true, and {key} is missing")
    return positive(key, fields[key]) if applies else math.inf
