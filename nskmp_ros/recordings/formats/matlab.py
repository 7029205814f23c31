"""MATLAB's files. Those of version 7.3 are HDF5."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io import loadmat

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.text import read_bytes
from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats import matlab73
from nskmp_ros.recordings.formats.bounded import within_limits
from nskmp_ros.recordings.formats.libraries import check_unpacked, library
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.arrays import Stated
from nskmp_ros.recordings.tables.trees import recordings_in_tree

logger = get_logger(__name__)

#: The numbers of columns that a position or a pose has.
_WIDTHS = (2, 3, 7)


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the recordings in a file's matrices, structures and cells."""
    content = read_bytes(path)
    h5py = library("h5py", "MATLAB 7.3") if content.startswith(b"MATLAB 7.3") else None

    def variables() -> dict[str, Any]:
        found = matlab73.variables(path, h5py) if h5py else _variables(path, content)
        check_unpacked(path, 0, _count(found))
        return found

    tree = _plain(path, within_limits(path, "a MATLAB file", variables))
    yield from recordings_in_tree(path, tree, options, Stated(may_be_w_first=True))


def _variables(path: str, content: bytes) -> dict[str, Any]:
    found = loadmat(io.BytesIO(content), simplify_cells=True)
    if "None" in found:
        raise FileError(path, matlab73.OBJECTS)
    return {name: value for name, value in found.items() if not name.startswith("__")}


def _is_cell(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object)


def _count(value: Any) -> int:
    """Return how many values a variable has, in all of its fields and cells."""
    if isinstance(value, dict):
        return sum(map(_count, value.values()))
    if _is_cell(value):
        return sum(map(_count, value))
    return int(np.prod(np.shape(value)))


def _plain(path: str, value: Any) -> Any:
    """Return cells as lists, and stacks with their demonstrations first."""
    if isinstance(value, dict):
        return {name: _plain(path, each) for name, each in value.items()}
    if _is_cell(value):
        return [_plain(path, each) for each in value]
    return _by_takes(path, value) if np.ndim(value) == 3 else value


def _by_takes(path: str, stack: Any) -> Any:
    """Return a stack of demonstrations with those along its first axis.

    They are its pages, as `cat(3, ...)` makes them, unless it is (takes, samples, columns) already.
    """
    first, middle, last = stack.shape
    has_samples_first = first > middle and middle <= max(_WIDTHS)
    has_columns_first = first in _WIDTHS and middle > max(_WIDTHS)
    if has_columns_first and last in _WIDTHS:
        advice = "if its pages are the takes, save them in a cell"
        logger.warning("%s: %s is read as (takes, samples, columns): %s", path, stack.shape, advice)
        return stack
    return np.moveaxis(stack, 2, 0) if has_samples_first or has_columns_first else stack
