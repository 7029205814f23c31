"""NumPy's files as tables. Nothing is ever unpickled."""

from __future__ import annotations

import io
import math
from collections.abc import Iterator

import numpy as np
from numpy.lib import format as npy

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.text import read_bytes
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.libraries import check_unpacked, open_zip, reading
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.array_names import AnyArray
from nskmp_ros.recordings.tables.arrays import Stated, tables_in
from nskmp_ros.recordings.tables.plain import plain_columns
from nskmp_ros.recordings.tables.trees import by_roles


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the recordings in a .npy or .npz file."""
    arrays, rest = by_roles(_load(path), options)
    # One array that the user has chosen keeps the meaning of its name.
    stated = Stated(names=None if rest is options else {})
    for label, table in tables_in(path, arrays, options, stated):
        yield Recording(plain_columns(table, rest), label)


def _load(path: str) -> dict[str, AnyArray]:
    content = read_bytes(path)
    with reading(path, "a NumPy file"):
        if not content.startswith(b"PK"):
            arrays = {"": _array(path, content)}
        else:
            archive = open_zip(path, content)
            arrays = {}
            for member in archive.infolist():
                with archive.open(member) as file:
                    name = member.filename.removesuffix(".npy")
                    arrays[name] = _array(path, file.read(member.file_size))
            check_unpacked(path, 0, sum(array.size for array in arrays.values()))
    if not (arrays := {name: array for name, array in arrays.items() if array.ndim and array.size}):
        raise FileError(path, "it holds no samples")
    return arrays


def _array(path: str, content: bytes) -> AnyArray:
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
