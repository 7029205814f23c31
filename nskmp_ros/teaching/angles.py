"""Outputs that are angles without saying so: those that wrap round, and unnamed quaternions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from nskmp_ros.common.checks import Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSITION, axis_of, listing
from nskmp_ros.skills.gripper_columns import is_gripper
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.teaching.demonstration import Demonstration

_log = get_logger(__name__)

_FULL_TURNS = (2 * math.pi, 360.0)
#: A full turn in the ticks of an encoder of 10 to 20 bits.
_FULL_COUNTS = tuple(2.0**bits for bits in range(10, 21))
#: A lasting step of more than this share of a column's range may be a wrap at some other value.
_WRAP_SHARE = 0.75
#: A column with fewer values than this is a switch.
_FEWEST_VALUES = 10


def unwrapped(demonstrations: Sequence[Demonstration]) -> list[Demonstration]:
    """Undo jumps of a full turn, as an Euler angle, an endless joint or an encoder makes them.

    The mean of 179° and -179° would otherwise be 0°. The first demonstration keeps its start.
    """
    names = demonstrations[0].output_names
    tables = [each.outputs.copy() for each in demonstrations]
    mended = []
    for index in split_columns(names)[0]:
        columns = [table[:, index] for table in tables]
        series = [column[~np.isnan(column)] for column in columns]
        is_position = axis_of(names[index])[1] in POSITION
        if is_position or not all(map(len, series)):
            continue
        is_opening = is_gripper(names[index])
        turn = _full_turn(series, may_be_ticks=not is_opening)
        if not turn:
            if not is_opening:
                _point_out_jump(names[index], series)
            continue
        for column, each in zip(columns, series):
            turns = np.round(np.diff(each, prepend=series[0][0]) / turn).cumsum()
            column[~np.isnan(column)] = each - turn * turns
        mended.append(names[index])
    if not mended:
        return list(demonstrations)
    _log.warning("undid jumps of a full turn in %s", listing(mended))
    return [replace(each, outputs=table) for each, table in zip(demonstrations, tables)]


def point_out_quaternions(demonstration: Demonstration) -> None:
    """Warn of four neighbouring outputs that always have length 1, but no quaternion's names."""
    names = demonstration.output_names
    plain = split_columns(names)[0]
    for first in range(len(plain) - 3):
        four = plain[first : first + 4]
        values = demonstration.outputs[:, four]
        is_unit = np.abs(np.linalg.norm(values, axis=1) - 1) < 2e-3
        if is_unit.mean() > 0.9 and (np.ptp(values[is_unit], axis=0) > 0).all():
            _log.warning(
                "%s look like a quaternion, but are learned as plain numbers: to teach an "
                "orientation, name them qx, qy, qz and qw, in the file or with --columns",
                listing(names[column] for column in four),
            )
            return


def _full_turn(series: Sequence[Array], may_be_ticks: bool) -> float:
    """Return the full turn at which these series wrap round, or 0 if they do not."""
    values = np.concatenate(series)
    jump = max(np.abs(np.diff(each)).max(initial=0) for each in series)
    is_counted = may_be_ticks and not (values % 1).any()
    for turn in _FULL_TURNS + _FULL_COUNTS if is_counted else _FULL_TURNS:
        # An angle runs from minus a half turn or from 0. A switch has only a few values.
        ranges = (np.abs(values - middle).max() for middle in (0, turn / 2))
        if jump > 0.9 * turn and min(ranges) < 0.501 * turn and _is_gradual(values):
            return turn
    return 0.0


def _is_gradual(values: Array) -> bool:
    return len(np.unique(values)) >= _FEWEST_VALUES


def _point_out_jump(name: str, series: Sequence[Array]) -> None:
    """Warn if a column that moves gradually crosses most of its range in one step, and stays."""
    for each in series:
        lasting = median_filter(each, 5, mode="nearest")
        steps = np.abs(np.diff(lasting))
        if not _is_gradual(lasting) or steps.max() <= _WRAP_SHARE * np.ptp(each):
            continue
        before, after = lasting[steps.argmax() :][:2]
        _log.warning(
            "%s jumps from %.4g to %.4g, and is learned as a sweep between those: if it wraps "
            "round there, unwrap it first",
            name,
            before,
            after,
        )
        return
