"""The columns of an ordinary table: its time, its demonstrations and the rest."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nskmp_ros.common import names as known
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.recordings.columns import Clock, Column, Integers
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import by_prefix
from nskmp_ros.recordings.tables.cells import is_missing
from nskmp_ros.recordings.tables.rotations import with_orientations
from nskmp_ros.recordings.tables.stated import stated_rate, with_stated_units
from nskmp_ros.recordings.tables.table import Table
from nskmp_ros.recordings.tables.times import read_times

logger = get_logger(__name__)

#: What the TUM format calls a position.
_TUM = {"tx": "x", "ty": "y", "tz": "z"}
#: The poses in a log of Universal Robots' RTDE.
_RTDE_POSE = re.compile(r"(actual|target)_?tcp_?pose")
#: The names of the first part of a stamp that is in two columns...
_WHOLE_SECONDS = ("sec", "secs", "stamp_sec", "header_stamp_sec", "header_stamp_secs")
#: ...and of the second.
_NANOSECONDS = (
    "nanosec",
    "nsec",
    "nsecs",
    "stamp_nanosec",
    "header_stamp_nanosec",
    "header_stamp_nsecs",
)


class Titles(NamedTuple):
    """For each column, its name without a unit, and its unit or ""."""

    names: list[str]
    units: list[str]


class _Timing(NamedTuple):
    """Each row's time in nanoseconds (T,), and the indices of the `columns` that held it."""

    times: Integers
    columns: list[int]


def plain_columns(table: Table, options: Options) -> list[Column]:
    """Return the table's named columns, on one clock that also tells its demonstrations apart."""
    if table.ragged:
        raise table.ragged
    table = replace(table, titles=_titles(table, options))
    bare, units = named(table)
    keys = _keys(bare, table.titles)
    demo = _find(table, keys, known.DEMO_NAMES)
    units = with_stated_units(table, bare, units)
    time = _time_column(table, keys, units, options)
    if time is not None and not options.rate:
        table = _timed_rows(table, time)
    times, time_columns = _times(table, keys, units, time, options)
    if demo is None:
        demo = _changing_at_restarts(table, keys, times, options)
    labels = None if demo is None else _labels(table, demo)
    clock = Clock(times, table.lines, table.row_word, labels)
    frame = _frame(table, keys)
    if set(_TUM) <= set(keys) and "x" not in keys and "fx" not in keys:
        bare = [_TUM.get(each, name) for each, name in zip(keys, bare)]
    columns = []
    for index, name in enumerate(known.standard_names(bare)):
        if not name or index in (demo, *time_columns):
            continue
        values = table.values[:, index]
        fault = table.faults.get(index)
        objection = "" if known.axis_of(name).axis else _why_no_motion(values, fault)
        is_bookkeeping = known.is_bookkeeping(keys[index])
        if objection and not is_bookkeeping and options.outputs is None:
            logger.warning("%s: column %s is left out: %s", table.path, name, objection)
        column = Column(
            name=name,
            values=values,
            clock=clock,
            title=table.titles[index],
            unit=units[index],
            frame=frame or _frame_by_name(name, options),
            fault=fault,
            is_default=not objection and not is_bookkeeping,
        )
        columns.append(column)
    columns = with_orientations(table.path, columns, options)
    is_chosen = options.leader or options.follower or (table.has_bodies and not options.outputs)
    return by_prefix(table.path, columns, options) if is_chosen else columns


def _keys(names: list[str], titles: list[str]) -> list[str]:
    """Return the key of each column's name. In a stamp of two parts, "_sec" is not a unit."""
    keys = [known.key(name) for name in names]
    whole = [known.key(title) for title in titles]
    if set(whole).isdisjoint(_WHOLE_SECONDS) or set(whole).isdisjoint(_NANOSECONDS):
        return keys
    parts = _WHOLE_SECONDS + _NANOSECONDS
    return [title if title in parts else key for title, key in zip(whole, keys)]


def _why_no_motion(values: Array, fault: FileError | None) -> str:
    """Say why a column is not learned unless it is asked for, or return "" if it is learned."""
    numbers = np.count_nonzero(~np.isnan(values))
    if fault and 2 * numbers < len(values):
        return "it is text"
    if not fault and not numbers:
        return "it is empty"
    if _counts(values):
        return "it counts the rows"
    return ""


def _counts(values: Array) -> bool:
    """Tell whether a column is whole numbers that go up by one, but for gaps and fresh starts."""
    with np.errstate(invalid="ignore", over="ignore"):
        return len(values) >= 10 and (np.diff(values) == 1).mean() > 0.8 and not (values % 1).any()


def named(table: Table) -> Titles:
    """Return each column's name and its unit, from its title or from a row of units."""
    pairs = [known.split_unit(title) for title in table.titles]
    below = table.units or [""] * len(pairs)
    units = [pair.unit or unit for pair, unit in zip(pairs, below)]
    return Titles([pair.name for pair in pairs], units)


def _find(table: Table, keys: list[str], wanted: Sequence[str]) -> int | None:
    """Return the index of the first of the `wanted` names that is among `keys`, or None."""
    found = next((name for name in wanted if name in keys), None)
    if found is not None and keys.count(found) > 1:
        raise FileError(table.path, f"two columns are called {found}: rename them with --columns")
    return None if found is None else keys.index(found)


def _titles(table: Table, options: Options) -> list[str]:
    """Return a title for each column: from --columns, else the header's, else a guess."""
    width = table.values.shape[1]
    if table.titles and not options.columns:
        return table.titles
    filled = [i in table.faults or not np.isnan(table.values[:, i]).all() for i in range(width)]
    titles = list(options.columns or _guess(table, table.values[:, filled], options))
    if len(titles) == width:
        return titles
    if len(titles) != sum(filled):
        cause = f"it has {sum(filled)} columns, and --columns names {len(titles)}"
        raise FileError(table.path, cause)
    return [titles.pop(0) if is_filled else "" for is_filled in filled]


def _guess(table: Table, values: Array, options: Options) -> Sequence[str]:
    """Name the columns of a table with no header, where the numbers bear the names out."""
    width = values.shape[1]
    values = np.clip(values, -1e30, 1e30)
    lengths = np.linalg.norm(values[:, -4:], axis=1)
    ends_in_quaternion = (np.abs(lengths - 1) < 0.02).sum() > 0.5 * (lengths > 0).sum()
    pose = (*known.POSITION, *(f"q{axis}" for axis in options.quaternion or "xyzw"))
    motions = {
        2: known.POSITION[:2],
        3: known.POSITION,
        7: pose if ends_in_quaternion else (),
    }
    # `ros2 topic echo --csv` prints the stamp in two parts, and then the frame.
    is_whole = np.array_equal(values[:, :2], np.floor(values[:, :2]))
    if width > 3 and is_whole and np.isnan(table.values[:, 2]).all():
        if motion := motions.get(table.values.shape[1] - 3):
            return ("sec", "nanosec", "frame_id", *motion)
    if motion := motions.get(width - 1):
        steps = np.diff(values[:, 0])
        usual = np.median(steps) if len(steps) else 0
        is_even = np.sum(np.abs(steps - usual) < 0.25 * usual) > 0.8 * len(steps)
        if width == 8 or (is_even and not (options.rate and width == 3)):
            if width == 3:
                logger.warning("%s: no header: reading t, x, y (see --columns)", table.path)
            return ("t", *motion)
    if motion := motions.get(width):
        if options.rate or stated_rate(table):
            return motion
        cause = f"give --rate HZ if they are {', '.join(motion)}, or name them with --columns"
    else:
        cause = "name them with --columns, such as --columns demo,t,x,y,z"
    raise FileError(
        table.path, f"its {width} columns have no names and are not in TUM order: {cause}"
    )


def _time_column(table: Table, keys: list[str], units: list[str], options: Options) -> int | None:
    """Return the index of the column that holds the time, if one does.

    Args:
        table: The table.
        keys: The key of each column's name.
        units: Each column's unit, or "".
        options: May name it.
    """
    column = _find(table, keys, known.TIME_NAMES)
    if options.time:
        return _find(table, keys, [known.key(known.split_unit(options.time).name)])
    timed = [index for index, unit in enumerate(units) if unit in known.TIME_UNITS]
    return timed[0] if column is None and len(timed) == 1 else column


def _timed_rows(table: Table, column: int) -> Table:
    """Leave out the rows that have no time, which are a gap like any other."""
    if not np.isnan(table.values[:, column]).any():
        return table
    missing = np.array([is_missing(text) for text in table.texts(column)])
    if not 0 < 2 * missing.sum() < len(missing):
        return table
    place = table.place(int(missing.argmax()), column)
    logger.warning("%s: %s: rows left out for having no time: %d", table.path, place, missing.sum())
    return table.only(~missing)


def _sample_numbers(table: Table, keys: list[str]) -> Array:
    """Return the number of each row's sample. A counter shows where some were lost."""
    for index in (index for index, name in enumerate(keys) if name in known.COUNTER_NAMES):
        if _counts(values := table.values[:, index]):
            steps = np.diff(values)
            return np.cumsum([0.0, *np.where((steps > 0) & (steps < 1e6), steps, 1.0)])
    return np.arange(len(table.values), dtype=float)


def _times(
    table: Table, keys: list[str], units: list[str], column: int | None, options: Options
) -> _Timing:
    """Return each row's time, from a given rate, from the columns, or from a stated rate.

    Args:
        table: The table.
        keys: The key of each column's name.
        units: Each column's unit, or "".
        column: The index of the time's column, if there is one.
        options: May give the rate, or the time's unit.
    """
    whole = _find(table, keys, _WHOLE_SECONDS)
    fraction = _find(table, keys, _NANOSECONDS)
    if options.rate:
        times = np.rint(np.arange(len(table.values)) * (1e9 / options.rate)).astype(np.int64)
        return _Timing(times, [each for each in (column, whole, fraction) if each is not None])
    if whole is not None and fraction is not None and column in (None, whole):
        times = read_times(table, whole, "s") + read_times(table, fraction, "ns")
        return _Timing(times, [whole, fraction])
    if column is None and not options.time and (rate := stated_rate(table)):
        period = 1e9 / max(rate, 1e-3)
        return _Timing(np.rint(_sample_numbers(table, keys) * period).astype(np.int64), [])
    if column is None:
        raise FileError(
            table.path,
            f"no column {options.time or 't'} among {known.listing(filter(None, table.titles))}: "
            "name the time with --time, or give --rate",
        )
    stated = units[column] if units[column] in known.TIME_UNITS else ""
    return _Timing(read_times(table, column, options.time_unit or stated), [column])


def _changing_at_restarts(
    table: Table, keys: list[str], times: Integers, options: Options
) -> int | None:
    """Find a demo column by any other name: whole numbers, new whenever the time goes back.

    Args:
        table: The table.
        keys: The key of each column's name.
        times: Each row's, in nanoseconds, (T,).
        options: A column that they name is not taken.
    """
    starts = np.flatnonzero(np.diff(times) < 0) + 1
    if options.outputs or not 0 < 3 * len(starts) < len(times):
        return None
    for index, values in enumerate(table.values.T):
        if known.axis_of(keys[index]).axis or not np.isfinite(values).all() or (values % 1).any():
            continue
        changes = np.flatnonzero(np.diff(values)) + 1
        is_input = keys[index] in map(known.key, options.inputs or ())
        if np.array_equal(changes, starts) and len(set(values)) > len(starts) and not is_input:
            logger.warning("%s: column %s tells the demonstrations apart", table.path, keys[index])
            return index
    return None


def _labels(table: Table, column: int) -> list[str]:
    """Return the demonstration of each row, as a column spells it."""
    texts = table.texts(column)
    numbers = table.values[:, column].tolist()
    labels: list[str] = []
    spellings: dict[float | str, str] = {}
    for row, (text, number) in enumerate(zip(texts, numbers)):
        if not is_missing(text):
            # "1" and "1.0" are one demonstration, but "1.1" and "1.10" are two.
            same = number if abs(number) < 1e15 and number % 1 == 0 else text
            labels.append(spellings.setdefault(same, text))
        elif labels and not text:
            labels.append(labels[-1])  # A merged cell is saved once, at its top.
        else:
            raise FileError(table.path, "a label is missing", table.place(row, column))
    return labels


def _frame_by_name(name: str, options: Options) -> str:
    """Return the frame that a column's name implies, or "". The user may give it a prefix."""
    if not _RTDE_POSE.search(known.key(name)):
        return ""
    given = (options.frame or "").lstrip("/")
    return given if given.endswith(known.UR_BASE) else known.UR_BASE


def _frame(table: Table, keys: list[str]) -> str:
    """Return the coordinate frame that a column of text states for all rows, or ""."""
    for column, name in enumerate(keys):
        if name in known.FRAME_NAMES and column in table.faults:
            if not np.isnan(table.values[:, column]).all():
                continue
            texts = [known.from_cell(text).lstrip("/") for text in table.texts(column)]
            frame = next(filter(None, texts), "")
            for row, text in enumerate(texts):
                if text and text != frame:
                    cause = f"the frame changes from {known.listing([frame])}"
                    raise FileError(table.path, cause, table.place(row, column))
            return frame
    return ""
