"""Named arrays as tables."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common import names as known
from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.table import Table, check_size

AnyArray = NDArray[Any]

#: What an array of positions or poses holds, by its width.
_AXES = {2: known.POSITION[:2], 3: known.POSITION, 7: known.POSE}
_POSES = re.compile(r"(.*?)_?(pos|positions?|poses?|xyz?|points|traj|trajectory|path)")
_QUATERNIONS = re.compile(r"(.*?)_?(q|quats?|quaternions?|orientations?)(_xyzw|_wxyz)?")
#: A lone array with such a name gives that name to its columns.
_MEANINGFUL = re.compile("pos|state|joint|action")
#: An array with no more rows than this, and more columns, has its axes first.
_MOST_AXES = 7


class Labelled(NamedTuple):
    """A `table`, and the `label` that tells it from the file's others, or ""."""

    label: str
    table: Table


def tables_in(
    path: str,
    arrays: dict[str, AnyArray],
    options: Options,
    names: Mapping[str, list[str]] | None = None,
) -> Iterator[Labelled]:
    """Yield the tables that a file's arrays make.

    Arrays beside a time, or of one length and different widths, are the columns of one table.
    Others are a table each.

    Args:
        path: The file, for messages.
        arrays: By name. Each is (samples,), (samples, columns) or (demos, samples, columns).
        options: What the user has said of it.
        names: Those of some arrays' columns. If it is given, even empty, the arrays are known to be
            the parts of one recording.
    """
    times = [array for name, array in arrays.items() if is_time(name)]
    first = max(times or arrays.values(), key=np.size)
    if times or all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        yield from _side_by_side(path, arrays, first, names or {})
        return
    arrays = {name: _upright(array, options) for name, array in arrays.items()}
    shapes = {array.shape for array in arrays.values()}
    are_parts = len(shapes) > 1 and len({shape[0] for shape in shapes}) == 1
    if names is not None and not options.columns:
        are_parts |= len(arrays) > 1 or bool(names) or any(map(_MEANINGFUL.search, arrays))
    if are_parts and all(array.ndim <= 2 and not array.dtype.names for array in arrays.values()):
        yield from _side_by_side(
            path, arrays, np.empty(max(map(len, arrays.values()))), names or {}
        )
        return
    for name, array in arrays.items():
        label = name if len(arrays) > 1 else ""
        if array.dtype.names:
            fields = {field: array[field] for field in array.dtype.names}
            yield from _side_by_side(path, fields, array, {})
        elif array.ndim == 2:
            check_size(path, *array.shape)
            yield Labelled(label, table_of(path, [], list(array.T)))
        elif array.ndim == 3:
            check_size(path, array.shape[0] * array.shape[1], array.shape[2])
            for index, layer in enumerate(array):
                yield Labelled(f"{label} {index}".strip(), table_of(path, [], list(layer.T)))
        else:
            cause = f"shape {array.shape} is not (samples, columns) or (demos, samples, columns)"
            raise FileError(path, cause, name)


def is_time(name: str) -> bool:
    """Tell whether an array's name is that of a time."""
    return known.key(known.split_unit(name).name) in known.TIME_NAMES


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
    path: str, arrays: dict[str, AnyArray], times: AnyArray, names: Mapping[str, list[str]]
) -> Iterator[Labelled]:
    """Yield a table for each demonstration, whose columns are those of all the arrays.

    Args:
        path: The file, for messages.
        arrays: By name. Each has the shape of `times`, and perhaps one more axis.
        times: Any array with one value for each sample: (samples,) or (demos, samples).
        names: Those of some arrays' columns.
    """
    shape = times.shape[:-1] if times.ndim > 1 and times.shape[-1] == 1 else times.shape
    if len(shape) == 1:
        stacks = (a.shape[:2] for a in arrays.values() if a.ndim == 3 and a.shape[1:2] == shape)
        shape = next(stacks, shape)
    columns: list[tuple[str, AnyArray]] = []
    for name, array in arrays.items():
        if array is times:
            array = np.broadcast_to(
                array.reshape(-1, shape[-1]), (math.prod(shape[:-1]), shape[-1])
            )
            array = array.reshape(shape)
        if array.dtype.kind in "US" and array.shape != shape:
            continue
        if array.ndim == 2 and array.shape[1:] == shape != array.shape[:1]:
            array = array.T
        if len(shape) > 2 or array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1:
            raise FileError(path, f"shape {array.shape} does not go with {shape} samples", name)
        array = array.reshape(-1, shape[-1], array.size // math.prod(shape))
        check_size(path, math.prod(shape), len(columns) + array.shape[2])
        if len(titles := names.get(name.removeprefix("leader_"), [])) != array.shape[2]:
            titles = _titles(name, array.shape[2])
        elif name.startswith("leader_") or {*titles} & {title for title, _ in columns}:
            titles = [f"{name}_{title}" for title in titles]
        columns += zip(titles, np.moveaxis(array, 2, 0))
    if not columns:
        raise FileError(path, "it holds no samples")
    titles = [title for title, _ in columns]
    for index in range(math.prod(shape[:-1])):
        label = str(index) if len(shape) > 1 else ""
        yield Labelled(label, table_of(path, titles, [column[index] for _, column in columns]))


def _titles(name: str, width: int) -> list[str]:
    """Name an array's columns: "hand_pos" with three gives hand_x, hand_y and hand_z."""
    key = known.key(name)
    if width == 1:
        return [name]
    if width == 4 and (match := _QUATERNIONS.fullmatch(key)):
        order = (match[3] or "_xyzw")[1:]
        return [f"{match[1]}_q{axis}".lstrip("_") for axis in order]
    if width in _AXES and ((match := _POSES.fullmatch(key)) or key in ("leader", "follower")):
        owner = match[1] if match else key
        if "joint" not in owner:
            return [f"{owner}_{axis}".lstrip("_") for axis in _AXES[width]]
    return [f"{name}_{index}" for index in range(width)]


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
