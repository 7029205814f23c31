"""NumPy's files as tables. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from nskmp_ros.errors import FileError
from nskmp_ros.teaching.readers import names as known
from nskmp_ros.teaching.readers.limits import MAX_DEMONSTRATIONS, MAX_FILE_BYTES
from nskmp_ros.teaching.readers.table import Table, check_size
from nskmp_ros.teaching.readers.text import read_bytes

ARRAY_SUFFIXES = (".npy", ".npz")

AnyArray = NDArray[Any]

_AXES = {2: known.POSITION[:2], 3: known.POSITION, 7: known.POSE}
_POSES = re.compile(r"(.*?)_?(pos|positions?|poses?|xyz?|points|trajectory|path)")
_QUATERNIONS = re.compile(r"(.*?)_?(q|quats?|quaternions?|orientations?)(_xyzw|_wxyz)?")


def read_arrays(path: str) -> Iterator[tuple[str, Table]]:
    """Yield the tables in a .npy or .npz file, each with a label if there are several."""
    arrays = _load(path)
    times = [array for name, array in arrays.items() if _is_time(name)]
    if times or all(array.ndim == 1 and not array.dtype.names for array in arrays.values()):
        yield from _side_by_side(path, arrays, max(times or arrays.values(), key=np.size))
        return
    for name, array in arrays.items():
        label = name if len(arrays) > 1 else ""
        if array.dtype.names:
            fields = {field: array[field] for field in array.dtype.names}
            yield from _side_by_side(path, fields, array)
        elif array.ndim == 2:
            check_size(path, *array.shape)
            yield label, _table(path, [], list(array.T))
        elif array.ndim == 3:
            check_size(path, array.shape[0] * array.shape[1], array.shape[2])
            for index, layer in enumerate(array):
                yield f"{label} {index}".strip(), _table(path, [], list(layer.T))
        else:
            cause = f"shape {array.shape} is not (samples, columns) or (demos, samples, columns)"
            raise FileError(path, cause, name)


def _is_time(name: str) -> bool:
    return known.key(known.split_unit(name)[0]) in known.TIME_NAMES


def _load(path: str) -> dict[str, AnyArray]:
    content = read_bytes(path)
    try:
        if not content.startswith(b"PK"):
            arrays = {"": _array(path, content)}
        else:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                members = archive.infolist()
                size = sum(member.file_size for member in members)
                if size > MAX_FILE_BYTES or len(members) > MAX_DEMONSTRATIONS:
                    limit = f"{MAX_FILE_BYTES >> 20} MiB or {MAX_DEMONSTRATIONS:,} arrays"
                    raise FileError(path, f"it unpacks to more than the limit of {limit}")
                arrays = {}
                for member in members:
                    with archive.open(member) as file:
                        name = member.filename.removesuffix(".npy")
                        arrays[name] = _array(path, file.read(member.file_size))
    except FileError:
        raise
    except Exception:  # Damage surfaces from zipfile, zlib, the tokenizer and NumPy.
        raise FileError(path, "it is damaged, or not a NumPy file") from None
    if not (arrays := {name: array for name, array in arrays.items() if array.ndim and array.size}):
        raise FileError(path, "it holds no samples")
    return arrays


def _array(path: str, content: bytes) -> AnyArray:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # NumPy remarks on files from Python 2, and reads them.
        _check_header(path, content)
        return np.load(io.BytesIO(content), allow_pickle=False)  # type: ignore[no-any-return]


def _check_header(path: str, content: bytes) -> None:
    stream = io.BytesIO(content)
    is_old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if is_old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        cause = "it holds pickled objects: save each demonstration as an array, with numpy.savez"
        raise FileError(path, cause)
    if math.prod(shape) * max(1, dtype.itemsize) > len(content):
        raise FileError(path, "it is cut short")


def _side_by_side(
    path: str, arrays: dict[str, AnyArray], times: AnyArray
) -> Iterator[tuple[str, Table]]:
    """Yield tables whose columns are named arrays, which may be stacks of demonstrations."""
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
        if len(shape) > 2 or array.shape[: len(shape)] != shape or array.ndim > len(shape) + 1:
            raise FileError(path, f"shape {array.shape} does not go with {shape} samples", name)
        array = array.reshape(-1, shape[-1], array.size // math.prod(shape))
        check_size(path, math.prod(shape), len(columns) + array.shape[2])
        columns += zip(_titles(name, array.shape[2]), np.moveaxis(array, 2, 0))
    if not columns:
        raise FileError(path, "it holds no samples")
    titles = [title for title, _ in columns]
    for index in range(math.prod(shape[:-1])):
        label = str(index) if len(shape) > 1 else ""
        yield label, _table(path, titles, [column[index] for _, column in columns])


def _titles(name: str, width: int) -> list[str]:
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


def _table(path: str, titles: list[str], columns: list[AnyArray]) -> Table:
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
