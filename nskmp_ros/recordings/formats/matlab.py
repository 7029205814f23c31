"""MATLAB's files. Those of version 7.3 are HDF5."""

from __future__ import annotations

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat, whosmat

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.text import read_bytes
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats import hdf5
from nskmp_ros.recordings.formats.libraries import check_unpacked, reading
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.trees import recordings_in_tree

#: The bytes before the first variable.
_HEADER = 128
#: The type of a variable that is compressed, miCOMPRESSED.
_COMPRESSED = 15
#: The bytes that are unpacked at a time.
_PIECE = 2**20


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the recordings in a file's matrices, structures and cells."""
    content = read_bytes(path)
    if content.startswith(b"MATLAB 7.3"):
        yield from hdf5.read(path, options)
        return
    with reading(path, "a MATLAB file"):
        _check_compressed(path, content)
        variables = whosmat(io.BytesIO(content))
        check_unpacked(path, 0, sum(math.prod(shape) for _, shape, _ in variables))
        found = loadmat(io.BytesIO(content), simplify_cells=True)
    if "None" in found:
        raise FileError(path, "it holds a table or another object: save it with writetable")
    tree = {name: _plain(value) for name, value in found.items() if not name.startswith("__")}
    yield from recordings_in_tree(path, tree, options)


def _plain(value: Any) -> Any:
    """Return cells as lists."""
    if isinstance(value, dict):
        return {name: _plain(each) for name, each in value.items()}
    if isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object):
        return [_plain(each) for each in value]
    return value


def _check_compressed(path: str, content: bytes) -> None:
    """Count what the variables unpack to, a piece at a time, since none of them says."""
    order = "<" if content[126:128] == b"IM" else ">"
    start = _HEADER
    total = 0
    while content.startswith(b"MATLAB") and start + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, start)
        stream = zlib.decompressobj()
        packed = content[start + 8 : start + 8 + size]
        while kind == _COMPRESSED and (piece := stream.decompress(packed, _PIECE)):
            packed = stream.unconsumed_tail
            total += len(piece)
            check_unpacked(path, total)
        start += 8 + size
