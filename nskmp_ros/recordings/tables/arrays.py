"""Named arrays as tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.array_names import AnyArray, is_time, titles_of, with_plain_time
from nskmp_ros.recordings.tables.table import Table, check_size

logger = get_logger(__name__)

#: A lone array with such a name gives that name to its columns.
_MEANINGFUL = re.compile("pos|state|joint|action")
#: An array with no more rows than this, and more columns, has its axes first.
_MOST_AXES = 7
_ORDER = "MATLAB puts a quaternion's w first, and ROS last: give --quaternion wxyz or xyzw"


class Labelled(NamedTuple):
    """A `table`, and the `label` that tells it from the file's others, or ""."""

    label: str
    table: Table


class Stated(NamedTuple):
    """What a file says of its arrays.

    Attributes:
        names: Those of some arrays' columns. If it is given, even empty, the arrays are known to be
            the parts of one recording.
        may_be_w_first: Whether its format commonly puts a quaternion's w first, as MATLAB's does.
    """

    names: Mapping[str, list[str]] | None = None
    may_be_w_first: bool = False


def tables_in(
    path: str, arrays: dict[str, AnyArray], options: Options, stated: Stated
) -> Iterator[Labelled]:
    """Yield the tables that a file's arrays make.

    Arrays beside a time, or of one length and different widths, are the columns of one table.
    Others are a table each.

    Args:
        path: The file, for messages.
        arrays: By name. Each is (samples,), (samples, columns) or (demos, samples, columns).
        options: What the user has said of it.
        stated: What it says itself.
    """
    arrays = with_plain_time(path, arrays, options)
    names = stated.names
    times = [array for name, array in arrays.items() if is_time(name) or name == options.time]
    first = max(times or arrays.values(), key=np.size)
    if times or all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        yield from _side_by_side(path, arrays, first, options, stated)
        return
    arrays = {name: _upright(array, options) for name, array in arrays.items()}
    shapes = {array.shape for array in arrays.values()}
    are_parts = len(shapes) > 1 and len({shape[0] for shape in shapes}) == 1
    if names is not None and not options.columns:
        are_parts |= len(arrays) > 1 or bool(names) or any(map(_MEANINGFUL.search, arrays))
    if are_parts and all(array.ndim <= 2 and not array.dtype.names for array in arrays.values()):
        samples = np.empty(max(map(len, arrays.values())))
        yield from _side_by_side(path, arrays, samples, options, stated)
        return
    for name, array in arrays.items():
        label = name if len(arrays) > 1 else ""
        if array.dtype.names:
            fields = {field: array[field] for field in array.dtype.names}
            yield from _side_by_side(path, fields, array, options, Stated())
        elif array.ndim == 2:
            check_size(path, *array.shape)
            yield Labelled(label, _unnamed(path, array, options, stated))
        elif array.ndim == 3:
            check_size(path, array.shape[0] * array.shape[1], array.shape[2])
            for index, layer in enumerate(array):
                yield Labelled(f"{label} {index}".strip(), _unnamed(path, layer, options, stated))
        else:
            cause = f"shape {array.shape} is not (samples, columns) or (demos, samples, columns)"
            raise FileError(path, cause, name)


def _unnamed(path: str, array: AnyArray, options: Options, stated: Stated) -> Table:
    """Return a table with no header. If it is taken for poses, their order may be in doubt.

    Args:
        path: The file, for messages.
        array: (samples, columns).
        options: What the user has said of the file.
        stated: What the file says of its arrays.
    """
    table = table_of(path, [], list(array.T))
    width = array.shape[1]
    if width < 7 or not stated.may_be_w_first or options.quaternion or options.columns:
        return table
    return replace(table, faults=dict.fromkeys(range(width - 4, width), FileError(path, _ORDER)))


def _upright(array: AnyArray, options: Options) -> AnyArray:
    """Return an array with its samples before its axes."""
    if array.ndim not in (2, 3):
        return array
    rows, columns = array.shape[-2:]
    is_wide = columns > max(rows, 8) and (rows <= _MOST_AXES or columns > 10 * rows > 0)
    if options.columns:
        is_wide = rows == len(options.columns) != columns
    return np.swapaxes(array, -1, -2) if is_wide else array


def _side_by_side(
    path: str, arrays: dict[str, AnyArray], times: AnyArray, options: Options, stated: Stated
) -> Iterator[Labelled]:
    """Yield a table for each demonstration, whose columns are those of all the arrays.

    Args:
        path: The file, for messages.
        arrays: By name. Each has the shape of `times`, and perhaps one more axis.
        times: Any array with one value for each sample: (samples,) or (demos, samples).
        options: What the user has said of the file.
        stated: What the file says of its arrays.
    """
    shape = times.shape[:-1] if times.ndim > 1 and times.shape[-1] == 1 else times.shape
    if len(shape) == 1:
        stacks = (a.shape[:2] for a in arrays.values() if a.ndim == 3 and a.shape[1:2] == shape)
        shape = next(stacks, shape)
    columns: list[tuple[str, AnyArray]] = []
    unstated: list[str] = []
    for name, array in arrays.items():
        if array is times or (array.ndim == 1 and array.shape == times.shape):
            array = np.broadcast_to(
                array.reshape(-1, shape[-1]), (math.prod(shape[:-1]), shape[-1])
            )
            array = array.reshape(shape)
        if array.dtype.kind in "US" and array.shape != shape:
            continue
        if array.ndim == 2 and array.shape[1:] == shape != array.shape[:1]:
            array = array.T
        if len(shape) > 2 or array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1:
            cause = f"shape {array.shape} does not go with {shape} samples"
            # A goal or a calibration is far shorter than the motion. A damaged series is not.
            if 2 * max(array.shape) > shape[-1] and not (options.outputs or options.follower):
                raise FileError(path, f"{cause}: choose the others with --outputs", name)
            logger.warning("%s: %s is left out: %s", path, name, cause)
            continue
        array = array.reshape(-1, shape[-1], array.size // math.prod(shape))
        check_size(path, math.prod(shape), len(columns) + array.shape[2])
        if (
            len(titles := (stated.names or {}).get(name.removeprefix("leader_"), []))
            != array.shape[2]
        ):
            titles, turn = titles_of(name, array, options.quaternion)
            unstated += turn
        elif name.startswith("leader_") or {*titles} & {title for title, _ in columns}:
            titles = [f"{name}_{title}" for title in titles]
        columns += zip(titles, np.moveaxis(array, 2, 0))
    if not columns:
        raise FileError(path, "it holds no samples")
    titles = [title for title, _ in columns]
    doubts = _doubts(path, titles, unstated, stated) if unstated and not options.columns else {}
    for index in range(math.prod(shape[:-1])):
        table = table_of(path, titles, [column[index] for _, column in columns])
        label = str(index) if len(shape) > 1 else ""
        yield Labelled(label, replace(table, faults=doubts | table.faults))


def _doubts(
    path: str, titles: list[str], unstated: list[str], stated: Stated
) -> dict[int, FileError]:
    """Warn that some quaternions are read as in ROS, or return the faults that forbid their use.

    Args:
        path: The file, for messages.
        titles: Those of all columns.
        unstated: Those of the quaternions whose order nobody has stated.
        stated: What the file says of its arrays.
    """
    if not stated.may_be_w_first:
        advice = "if w is first, give --quaternion wxyz"
        logger.warning("%s: %s are read in that order: %s", path, listing(unstated, 4), advice)
        return {}
    return dict.fromkeys(map(titles.index, unstated), FileError(path, _ORDER))


def table_of(path: str, titles: list[str], columns: list[AnyArray]) -> Table:
    """Return a table with these columns, which are all of one length."""
    values = np.full((len(columns[0]), len(columns)), np.nan, order="F")
    faults = {}
    for index, column in enumerate(columns):
        if column.dtype.kind in "biuf":
            with np.errstate(all="ignore"):
                values[:, index] = column
        else:
            place = f"column {titles[index] if titles else index + 1}"
            faults[index] = FileError(path, f"it holds {column.dtype}, not real numbers", place)

    def rows() -> Iterator[list[str]]:
        return ([str(cell) for cell in row] for row in zip(*columns))

    return Table(path, titles, values, np.arange(1, len(values) + 1), rows, "row", faults=faults)
