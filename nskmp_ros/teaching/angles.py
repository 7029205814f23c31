"""Outputs that are angles without saying so: those that wrap round, and unnamed quaternions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import POSITION, axis_of, listing
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.teaching.demonstration import Demonstration

_log = get_logger(__name__)

_FULL_TURNS = (2 * math.pi, 360.0)


def unwrapped(demonstrations: Sequence[Demonstration]) -> list[Demonstration]:
    """Undo jumps of a full turn, as an Euler angle or an endless joint makes them.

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
        turn = _full_turn(series)
        if not turn:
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


def _full_turn(series: Sequence[Array]) -> float:
    """Return the full turn at which these series wrap round, or 0 if they do not."""
    values = np.concatenate(series)
    jump = max(np.abs(np.diff(each)).max(initial=0) for each in series)
    for turn in _FULL_TURNS:
        # An angle runs from minus a half turn or from 0. A switch has only a few values.
        ranges = (np.abs(values - middle).max() for middle in (0, turn / 2))
        if jump > 0.9 * turn and min(ranges) < 0.501 * turn and len(np.unique(values)) >= 10:
            return turn
    return 0.0
