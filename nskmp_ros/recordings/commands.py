"""Take a gripper's commands in place of its measured opening, where a recording has both.

An object stalls the fingers short of what they are told. A gripper that is sent that stalled
opening touches the object, and does not squeeze it.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from nskmp_ros.common.checks import LARGEST, Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import key
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.tables.array_names import AnyArray
from nskmp_ros.skills.gripper_columns import is_gripper

logger = get_logger(__name__)

_COMMAND = re.compile(r"(^|_)(actions?|cmd|command(s|ed)?|target|goal|desired|setpoint)(_|$)")
#: A command in the same unit is correlated with the opening by more than this,
_LEAST_CORRELATION = 0.6
#: and comes within this share of the opening's range at one end of it.
_SAME_END = 0.15
#: It spans at least the first multiple of that range, and at most the second.
_RANGES = (0.85, 6.0)


def with_commanded_columns(path: str, outputs: list[Column], columns: list[Column]) -> list[Column]:
    """Return `outputs`, with each gripper's values from the one of `columns` that commanded it."""
    commands = [each for each in columns if _is_command(each.name) and is_gripper(each.name)]
    result = []
    for column in outputs:
        if is_gripper(column.name) and not _is_command(column.name):
            alike = [c for c in commands if (c.clock, c.unit) == (column.clock, column.unit)]
            offered = [(each.name, each.values) for each in alike if not each.fault]
            column = replace(column, values=_commanded(path, column.name, column.values, offered))
        result.append(column)
    return result


def with_commanded_arrays(
    path: str, arrays: dict[str, AnyArray], names: Mapping[str, list[str]]
) -> dict[str, AnyArray]:
    """Return a file's `arrays`, with each gripper's values from the array that commanded it.

    Args:
        path: The file, for messages.
        arrays: By name, such as LeRobot's "observation.state" and "action".
        names: Those of some arrays' columns.
    """
    tables = {
        name: array.reshape(len(array), -1)
        for name, array in arrays.items()
        if array.dtype.kind in "iuf" and array.ndim in (1, 2)
    }
    offered = [
        (name, column.astype(float))
        for name, table in tables.items()
        for column, title in zip(table.T, _titles(name, table, names))
        if _is_command(name) and (name not in names or is_gripper(title))
    ]
    result = dict(arrays)
    for name, table in tables.items():
        titles = _titles(name, table, names)
        if offered and not _is_command(name) and any(map(is_gripper, titles)):
            values = table.astype(float)
            for column, title in zip(values.T, titles):
                if is_gripper(title):
                    column[:] = _commanded(path, title, column, offered)
            result[name] = values.reshape(arrays[name].shape)
    return result


def _is_command(name: str) -> bool:
    return bool(_COMMAND.search(key(name)))


def _titles(name: str, table: AnyArray, names: Mapping[str, list[str]]) -> list[str]:
    """Return a name for each column of the array `name`. Only a lone one takes the array's."""
    width = table.shape[1]
    titles = names.get(name, [])
    if len(titles) == width:
        return titles
    return [name] if width == 1 else [""] * width


def _commanded(path: str, name: str, opening: Array, offered: Iterable[tuple[str, Array]]) -> Array:
    """Return the command that a measured `opening` (T,) follows best, or else the opening.

    Args:
        path: The file, for messages.
        name: That of the opening's column.
        offered: The name and the values of each column that may be its command.
    """
    scored = [(_likeness(opening, values), source, values) for source, values in offered]
    likeness, source, command = max(scored, key=lambda each: each[0], default=(0.0, "", opening))
    if likeness <= _LEAST_CORRELATION:
        return opening
    if np.nanmax(np.abs(command - opening)) > _SAME_END * (np.nanmax(opening) - np.nanmin(opening)):
        logger.warning(
            "%s: %s is learned as commanded in %s, so that it squeezes", path, name, source
        )
    return command.copy()


def _likeness(opening: Array, command: Array) -> float:
    """Return the correlation of a measured opening and a command, or 0 if their units differ."""
    if opening.shape != command.shape:
        return 0.0
    both = np.array([opening, command])
    both = both[:, (np.abs(both) < LARGEST).all(axis=0)]
    if 2 * both.shape[1] <= len(opening):
        return 0.0
    ends = np.quantile(both, [0.01, 0.99], axis=1)
    measured_range, commanded_range = ends[1] - ends[0]
    shares_an_end = np.abs(ends[:, 0] - ends[:, 1]).min() <= _SAME_END * measured_range
    is_as_wide = _RANGES[0] * measured_range < commanded_range < _RANGES[1] * measured_range
    return float(np.corrcoef(both)[0, 1]) if shares_an_end and is_as_wide else 0.0
