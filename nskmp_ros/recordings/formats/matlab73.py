"""MATLAB's files of version 7.3, which are HDF5, as the values that MATLAB shows."""

from __future__ import annotations

from typing import Any

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.recordings.formats.hdf5 import is_stored_here
from nskmp_ros.recordings.formats.libraries import check_unpacked

OBJECTS = "it holds a table or another object: save it with writetable"


def variables(path: str, h5py: Any) -> dict[str, Any]:
    """Return a file's variables as SciPy does those of older versions: cells become lists."""
    with h5py.File(path, "r") as file:
        return _Walk(path, file, h5py).fields(file)


class _Walk:
    """Reads the items of the open `file` at `path`, and counts their values against the limits."""

    def __init__(self, path: str, file: Any, h5py: Any) -> None:
        self._path = path
        self._file = file
        self._h5py = h5py
        self._size = 0
        self._count = 0

    def fields(self, group: Any) -> dict[str, Any]:
        """Return the members of a group, but for links and for MATLAB's own, such as #refs#."""
        links = {name: group.get(name, getlink=True) for name in group if not name.startswith("#")}
        own = (name for name, link in links.items() if isinstance(link, self._h5py.HardLink))
        return {name: self._value(group[name]) for name in own}

    def _value(self, item: Any) -> Any:
        if "MATLAB_object_decode" in item.attrs:
            if item.attrs["MATLAB_class"] in (b"table", b"timetable"):
                raise FileError(self._path, OBJECTS)
            return np.empty(0)
        if isinstance(item, self._h5py.Group):
            fields = self.fields(item)
            # An array of structures keeps a list for each field, which has no class of its own.
            if fields and all(_is_bare_list(item[name]) for name in fields):
                return [dict(zip(fields, values)) for values in zip(*fields.values())]
            return fields
        if item.attrs.get("MATLAB_empty") or not is_stored_here(item) or item.ndim > 3:
            return np.empty(0)
        self._size += item.size * item.dtype.itemsize
        self._count += item.size
        check_unpacked(self._path, self._size, self._count)
        array = item[()].T  # MATLAB's first axis is HDF5's last.
        if array.dtype == object:
            return [self._value(self._file[reference]) for reference in array.ravel(order="F")]
        if item.attrs.get("MATLAB_class") == b"char":
            array = np.array(["".join(map(chr, row)).strip() for row in array])
        return np.squeeze(array)


def _is_bare_list(item: Any) -> bool:
    return getattr(item, "dtype", None) == np.dtype(object) and "MATLAB_class" not in item.attrs
