"""Which columns share a unit, and so are judged together. Any other is judged on its own scale."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.names import axis_of
from nskmp_ros.skills.gripper_columns import GRIPPER
from nskmp_ros.skills.parts import is_position

_HAND = re.compile("hand|thumb|pinky", re.IGNORECASE)
#: A column that spans more than this is in neither radians nor metres.
_WIDEST_JOINT = 13.0


def is_finger(name: str) -> bool:
    """Return whether a column is a gripper's, or a joint of a hand."""
    return bool(GRIPPER.search(name) or _HAND.search(name)) and not axis_of(name).axis


def points_among(names: Sequence[str]) -> list[list[int]]:
    """Return the columns of each point in space together, and every other column alone."""
    if is_position(names) and not any(map(GRIPPER.search, names)):
        return [list(range(len(names)))]
    groups: dict[object, list[int]] = {}
    for index, (owner, axis) in enumerate(map(axis_of, names)):
        groups.setdefault(owner if axis else index, []).append(index)
    return list(groups.values())


def runs_among(names: Sequence[str], values: Array) -> list[int]:
    """Return the length of each run of like columns in `values` (..., D), such as joints."""
    spans = np.ptp(values.reshape(-1, len(names)), axis=0) if len(names) else np.empty(0)
    points = {column for group in points_among(names) if len(group) > 1 for column in group}
    is_wide = np.median(spans) > _WIDEST_JOINT if len(names) else False

    def kind(column: int) -> tuple[bool, ...]:
        is_other = spans[column] > _WIDEST_JOINT and not is_wide
        return () if column in points else (bool(GRIPPER.search(names[column])), bool(is_other))

    return [len(list(run)) for _, run in groupby(range(len(names)), kind)]
