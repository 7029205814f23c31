"""HDF5, as ALOHA and robomimic use it. Pictures, and links to other files, are never read."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from nskmp_ros.recordings.columns import Recording
from nskmp_ros.recordings.formats.bounded import within_limits
from nskmp_ros.recordings.formats.libraries import check_unpacked, library
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.tables.trees import recordings_in_tree

#: An array with three axes and a longer last one holds pictures.
_WIDEST_STACK = 32
#: How the names end of the only texts that are read.
_TEXTS = ("names", "columns", "unit", "units")


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the episodes in an HDF5 file."""
    h5py = library("h5py", "HDF5")
    tree = within_limits(path, "an HDF5 file", lambda: _tree(path, h5py))
    yield from recordings_in_tree(path, tree, options)


def _tree(path: str, h5py: Any) -> dict[str, Any]:
    """Return a file's groups as dictionaries, with their attributes and their arrays of samples."""
    with h5py.File(path, "r") as file:
        items: dict[str, Any] = {"": file}
        file.visititems(lambda name, item: items.update({name: item}))
        wanted = {
            k: v for k, v in items.items() if isinstance(v, h5py.Dataset) and _is_wanted(k, v)
        }
        sizes = [each.size * each.dtype.itemsize for each in wanted.values()]
        check_unpacked(path, sum(sizes), sum(each.size for each in wanted.values()))
        tree: dict[str, Any] = {}
        for name, item in items.items():
            if name in wanted:
                *folders, last = name.split("/")
                _branch(tree, folders).update(_facts(item) | {last: _values(item)})
            elif isinstance(item, h5py.Group):
                _branch(tree, name.split("/")).update(_facts(item))
    return tree


def is_stored_here(data: Any) -> bool:
    """Tell whether a dataset has values, and has them in its own file."""
    return data.shape is not None and not data.external and not data.is_virtual


def _branch(tree: dict[str, Any], folders: list[str]) -> dict[str, Any]:
    """Return the dictionary that `folders` lead to, making those that are missing."""
    for folder in filter(None, folders):
        tree = tree.setdefault(folder, {})
    return tree


def _is_wanted(name: str, data: Any) -> bool:
    """Tell whether a dataset is in this file, and holds samples or the names of columns."""
    if not is_stored_here(data):
        return False
    if data.dtype.kind not in "biufV":
        return data.ndim <= 1 and data.size <= 5000 and name.endswith(_TEXTS)
    is_picture = data.ndim > 1 and data.dtype == np.uint8
    is_stack = data.ndim == 3 and data.shape[2] <= _WIDEST_STACK
    return bool(not is_picture and (data.ndim <= 2 or is_stack) and not data.dtype.hasobject)


def _values(data: Any) -> Any:
    if data.dtype.kind not in "biufV":
        return np.array(data.asstr()[()], str)
    return data[()]


def _facts(item: Any) -> dict[str, Any]:
    """Return the attributes that are one number or one text, or that list names."""
    facts = {}
    for name, value in item.attrs.items():
        array = np.asarray(value)
        if name.endswith(_TEXTS):
            facts[name] = array.astype(str)
        elif array.size == 1 and array.dtype.kind in "iuf":
            facts[name] = array.reshape(())
    return facts
