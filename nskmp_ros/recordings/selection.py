"""Which columns are the inputs and which the outputs, and bringing them to metres and radians."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from nskmp_ros.common import names as known
from nskmp_ros.common.checks import LARGEST
from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.columns import Column
from nskmp_ros.recordings.commands import with_commanded_columns
from nskmp_ros.recordings.options import Options

#: How many of each unit make a metre or a radian.
_DIVISORS = {**known.LENGTH_UNITS, **known.ANGLE_UNITS}


class Selection(NamedTuple):
    """The columns that drive a skill, which are none for time, and those that it learns."""

    inputs: list[Column]
    outputs: list[Column]


def select(path: str, columns: list[Column], options: Options) -> Selection:
    """Return the columns that `options` name, or else the usual ones, in metres and radians."""
    inputs = _named(path, columns, options.inputs, "leader")
    outputs = _named(path, columns, options.outputs, "follower")
    taken = {id(column.values) for column in inputs + outputs}
    rest = [c for c in _in_order(columns) if c.is_default and id(c.values) not in taken]
    leading = [column for column in rest if known.key(column.name).startswith("leader_")]
    if options.outputs is None:
        outputs = _oriented([column for column in rest if column not in leading] or leading)
    if options.inputs is None:
        inputs = [column for column in leading if column not in outputs]
        # The leader's position drives a skill. Its orientation is kept beside the inputs.
        inputs = [c for c in inputs if not _is_quaternion(c)] or inputs
    if not outputs:
        raise FileError(path, "it has no columns of numbers to learn")
    chosen = inputs + outputs
    counts = Counter(column.name for column in chosen)
    if len(counts) < len(chosen) or len({id(column.values) for column in chosen}) < len(chosen):
        twice = [name for name, count in counts.items() if count > 1] or counts
        raise FileError(path, f"a column is there, or is chosen, twice: {known.listing(twice)}")
    chosen = inputs + with_commanded_columns(path, outputs, columns)
    has_positions = any(known.axis_of(column.name).axis in known.POSITION for column in chosen)
    chosen = [converted(path, column, options, has_positions) for column in chosen]
    return Selection(inputs=chosen[: len(inputs)], outputs=chosen[len(inputs) :])


def orientation_of(inputs: list[Column], columns: list[Column]) -> list[Column]:
    """Return the quaternion that was recorded with the position `inputs`, if it is usable."""
    if not inputs:
        return []
    owners, axes = zip(*(known.axis_of(column.name) for column in inputs))
    if axes != known.POSITION or len(set(owners)) > 1:
        return []
    names = [column.name for column in columns]
    for group in known.quaternions_in(names):
        parts = [columns[index] for index in group]
        is_sound = all(part.clock is inputs[0].clock and not part.fault for part in parts)
        if is_sound and known.axis_of(parts[0].name).owner == owners[0]:
            sizes = np.abs([part.values for part in parts])
            # A tracker of positions alone leaves it at zero, or at no rotation.
            return parts if (sizes[:3] > 0).any() and not (sizes >= LARGEST).any() else []
    return []


def has_columns(columns: list[Column], names: Sequence[str] | None) -> bool:
    """Tell whether the user has named outputs, and `columns` has every one of them."""
    return names is not None and all(_matches(columns, name) for name in names)


def find_columns(path: str, columns: list[Column], name: str) -> list[Column]:
    """Return the one column of that name, however it is spelled, or all that fit a `*`."""
    if not (matches := _matches(columns, name)):
        present = known.listing(column.name for column in columns)
        raise FileError(path, f"no column {name}; the columns are {present}")
    if "*" not in name and len(matches) > 1:
        raise FileError(path, f"two columns are called {name}")
    return matches


def _matches(columns: list[Column], name: str) -> list[Column]:
    if exact := [column for column in columns if name in (column.name, column.title)]:
        return exact
    if "*" in name:
        pattern = name.casefold().replace("[", "[[]")

        def fits(text: str) -> bool:
            return fnmatchcase(text.casefold(), pattern)

        return [c for c in _in_order(columns) if fits(c.name) or fits(c.title)]
    wanted = known.key(name)
    return [c for c in columns if wanted in (known.key(c.name), known.key(c.title))]


def _named(
    path: str, columns: list[Column], names: Sequence[str] | None, role: str
) -> list[Column]:
    """Return the columns that the user has named, in that order.

    Args:
        path: The file, for messages.
        columns: All that it has.
        names: As the user wrote them, or None.
        role: "leader" or "follower", a prefix that the user may leave out.
    """
    names = [name for name in names or () if name]
    if role == "leader" and len(names) == 1 and known.key(names[0]) in known.TIME_NAMES:
        return []
    found = []
    for name in names:
        if known.key(name) in known.TIME_NAMES and not _matches(columns, name):
            raise FileError(path, f"{name} is the time, which can only be the sole input")
        is_short = not _matches(columns, name) and _matches(columns, f"{role}_{name}")
        matches = find_columns(path, columns, f"{role}_{name}" if is_short else name)
        # The user's spelling is the one that they will look for in what the skill prints.
        first = matches[0]
        own = name.casefold() == first.name.casefold() or (name == first.title and not first.unit)
        if own and not _is_quaternion(first):
            found.append(replace(first, name=name))
        else:
            found += matches
    return found


def _in_order(columns: list[Column]) -> list[Column]:
    """Put each thing's axes in the order x, y, z, qx, qy, qz, qw, as a robot takes them."""
    axes = [known.axis_of(column.name) for column in columns]
    owners = {owner: rank for rank, owner in enumerate(dict.fromkeys(owner for owner, _ in axes))}
    ranks = [(owners[owner], ("", *known.POSE).index(axis)) for owner, axis in axes]
    return [columns[index] for index in sorted(range(len(columns)), key=ranks.__getitem__)]


def _is_quaternion(column: Column) -> bool:
    return known.axis_of(column.name).axis in known.QUATERNION


def _oriented(columns: list[Column]) -> list[Column]:
    """Leave out an orientation that was never filled in, which is all zeros."""
    unset = set()
    for group in known.quaternions_in([column.name for column in columns]):
        if not any(columns[i].fault or (np.abs(columns[i].values) > 0).any() for i in group):
            unset.update(group)
    return [column for index, column in enumerate(columns) if index not in unset]


def converted(path: str, column: Column, options: Options, has_positions: bool = True) -> Column:
    """Check a column and bring it to metres or radians.

    Args:
        path: The file, for messages.
        column: In the unit that it states, if any.
        options: Has the units of the columns that state none.
        has_positions: Whether any chosen column is named as a position. If none is, the `unit` of
            `options` is that of every column.
    """
    if column.fault:
        raise column.fault
    clock = column.clock
    declared = options.unit
    if np.isnan(column.values).all():
        raise FileError(path, "it has no values", f"column {column.name}")
    if (absurd := np.flatnonzero(np.abs(column.values) >= LARGEST)).size:
        place = f"{clock.row_word} {clock.rows[absurd[0]]}, column {column.name}"
        raise FileError(path, f"{column.values[absurd[0]]} is out of range", place)
    if _is_quaternion(column):
        return column
    if declared and column.unit in known.LENGTH_UNITS and column.unit != declared:
        cause = f"the file says {column.unit}, and --unit says {declared}"
        raise FileError(path, cause, f"column {column.name}")
    has_axis = bool(known.axis_of(column.name).axis)
    if column.unit:
        unit = column.unit
    elif declared and (has_axis or not has_positions):
        unit = declared
    elif options.angle_unit and not has_axis:
        unit = options.angle_unit
    else:
        unit = ""
    if unit in known.LENGTH_UNITS:
        base = "m"
    elif unit in known.ANGLE_UNITS:
        base = "rad"
    else:
        base = unit
    return replace(column, values=column.values / _DIVISORS.get(unit, 1.0), unit=base)
