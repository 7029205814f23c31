"""HDF5, as ALOHA and robomimic use it. Pictures, and links to other files, are never read."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.libraries import check_unpacked, library, reading
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.trees import recordings_in_tree

#: An array with three axes and a longer last one holds pictures.
_WIDEST_STACK = 32


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the episodes in an HDF5 file."""
    h5py = library("h5py", "HDF5")
    with reading(path, "an HDF5 file"), h5py.File(path, "r") as file:
        items: dict[str, Any] = {"": file}
        file.visititems(lambda name, item: items.update({name: item}))
        wanted = {
            k: v for k, v in items.items() if isinstance(v, h5py.Dataset) and _is_wanted(k, v)
        }
        # A chunk is unpacked whole, however little of it is used.
        sizes = [max(v.size, math.prod(v.chunks or ())) * v.dtype.itemsize for v in wanted.values()]
        check_unpacked(path, sum(sizes), sum(each.size for each in wanted.values()))
        tree: dict[str, Any] = {}
        for name, item in items.items():
            if name in wanted:
                *folders, last = name.split("/")
                _branch(tree, folders).update(_facts(item) | {last: _values(item)})
            elif isinstance(item, h5py.Group):
                _branch(tree, name.split("/")).update(_facts(item))
    yield from recordings_in_tree(path, tree, options)


def _branch(tree: dict[str, Any], folders: list[str]) -> dict[str, Any]:
    """Return the dictionary that `folders` lead to, making those that are missing."""
    for folder in filter(None, folders):
        tree = tree.setdefault(folder, {})
    return tree


def _is_wanted(name: str, data: Any) -> bool:
    """Tell whether a dataset is in this file, and holds samples or the names of columns."""
    if (not data.shape and data.shape != ()) or data.external or data.is_virtual or "#" in name:
        return False
    if data.dtype.kind not in "biufV":
        return data.ndim <= 1 and data.size <= 5000 and name.endswith(("names", "columns"))
    is_picture = data.ndim > 1 and data.dtype == np.uint8
    is_stack = data.ndim == 3 and data.shape[2] <= _WIDEST_STACK
    return bool(not is_picture and (data.ndim <= 2 or is_stack) and not data.dtype.hasobject)


def _values(data: Any) -> Any:
    if data.dtype.kind not in "biufV":
        return np.array(data.asstr()[()], str)
    # MATLAB gives everything two axes.
    return np.squeeze(data[()]) if "MATLAB_class" in data.attrs else data[()]


def _facts(item: Any) -> dict[str, Any]:
    """Return the attributes that are one number or one text, or that list names."""
    facts = {}
    for name, value in item.attrs.items():
        array = np.asarray(value)
        if name.endswith(("names", "columns", "unit", "units")):
            facts[name] = array.astype(str)
        elif array.size == 1 and array.dtype.kind in "iuf":
            facts[name] = array.reshape(())
    return facts
