"""The planner's parameters, from the files and assignments that ROS takes."""

from __future__ import annotations

import difflib
import os
import reprlib
from collections.abc import Mapping
from typing import Any

from nskmp_ros.common.checks import positive, words
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.yaml_files import line_of, read_entries, read_scalar
from nskmp_ros.control.settings import JOINT_LIMITS
from nskmp_ros.runtime.assembly import CLOUD, DEFAULTS, read_cloud_settings, read_settings

#: These mean something to the node alone.
_IGNORED = {"autostart", "use_sim_time", "target_frame"}
_WORDS = ("xacro_args", "package_paths", "joint_map", "clouds", "object_frames", "object_shapes")
#: Lists of numbers, for which one number may stand.
_NUMBERS = (*JOINT_LIMITS, "gripper.open", "gripper.closed")
_SECTION = "ros__parameters"


def complete(given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every parameter's value. An unknown name or a bad value raises `InputError`."""
    values = dict(DEFAULTS)
    for name, value in given.items():
        if name in _IGNORED:
            continue
        if name not in DEFAULTS:
            raise InputError(_unknown(name))
        if name in _WORDS:
            value = words(f"parameter {name}", value)
        if name in _NUMBERS and isinstance(value, (int, float)):
            value = [value]
        for default, types, kind in ((str, str, "text"), (tuple, (list, tuple), "a list")):
            if isinstance(DEFAULTS[name], default) and not isinstance(value, types):
                raise InputError(f"parameter {name} must be {kind}, got {reprlib.repr(value)}")
        values[name] = value
    values["frame"] = values["frame"].lstrip("/")
    positive("parameter transform_timeout", values["transform_timeout"])
    read_settings(values)
    read_cloud_settings(values)
    return values


def read_value(name: str, text: str) -> Any:
    """Return the value in `name:=text`."""
    if isinstance(DEFAULTS.get(name), str):
        return text
    return read_scalar(f"parameter {name}", text)


def read_parameters(path: str | os.PathLike[str], namespace: str | None = None) -> dict[str, Any]:
    """Return what a ROS parameter file sets for the planner, in `namespace` or else in any."""
    values = {}
    keys_of = {}
    spaces = set()
    for keys, value in read_entries(path):
        if _SECTION in keys[1:-1]:
            split = keys.index(_SECTION)
            *space, node = "/".join(keys[:split]).strip("/").split("/")
            if not {"*", "**"} & set(space) and space:
                if namespace is not None and space != namespace.strip("/").split("/"):
                    continue
                spaces.add("/".join(space))
            if node in ("planner", "*", "**"):
                name = ".".join(keys[split + 1 :])
                values[name] = value
                keys_of[name] = keys
    if len(spaces) > 1:
        raise FileError(path, "it has several namespaces: choose with --namespace")
    if not values:
        raise FileError(path, f"it has no {_SECTION} under planner or /**")
    # A file is often shared with other nodes, so here an unknown name is no error.
    for name in sorted(values.keys() - DEFAULTS.keys() - _IGNORED):
        get_logger(__name__).warning("%s: ignoring the %s", path, _unknown(name))
        del values[name]
    try:
        complete(values)
    except InputError as error:
        named = [name for name in values if name.removeprefix(CLOUD) in str(error)]
        line = line_of(path, keys_of[max(named, key=len)]) if named else ""
        raise FileError(path, str(error), line) from None
    return values


def _unknown(name: str) -> str:
    meant = difflib.get_close_matches(name, DEFAULTS, n=1)
    return f"unknown parameter {name}" + (f": did you mean {meant[0]}?" if meant else "")
