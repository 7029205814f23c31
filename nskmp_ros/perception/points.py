"""A `sensor_msgs/PointCloud2` as the cells of a grid that its points occupy."""

from __future__ import annotations

import threading
import time

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.perception.frames import Message, Transform

#: Whole-number coordinates on the grid, (M, 3), or one key (M,) for each such triple.
Cells = NDArray[np.int64]

#: Above a 4K depth image.
MAX_POINTS = 10_000_000
#: `PointField.datatype` for the floating-point kinds. Integers would have no known unit.
_FLOATS = {7: "f4", 8: "f8"}
#: Points handled at once: few enough to stay in the processor's cache.
_BATCH = 40_000
#: Each coordinate of a cell takes 21 bits of its key.
_SIDE = 1 << 21


def give_way() -> None:
    """Let the control loop run, if this is a thread beside it.

    NumPy frees the GIL too briefly for a waiting thread to wake, yet often enough to keep that
    thread from demanding it. Without a real pause, a tick can wait for a whole cloud.
    """
    if threading.current_thread() is not threading.main_thread():
        time.sleep(5e-5)


def read_points(cloud: Message) -> NDArray[np.void]:
    """Return a view (height, width) of the cloud's bytes, with fields x, y and z."""
    height, width, step = cloud.height, cloud.width, cloud.point_step
    if height * width == 0:
        return np.empty((0, 0), [(name, "f4") for name in "xyz"])
    if height * width > MAX_POINTS:
        raise LimitError(f"the cloud has {height * width} points, and the limit is {MAX_POINTS}")
    fields = {field.name: field for field in cloud.fields}
    formats = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOATS:
            raise InputError(f"the cloud has no FLOAT32 or FLOAT64 field {name!r}")
        formats.append(np.dtype("<>"[bool(cloud.is_bigendian)] + _FLOATS[fields[name].datatype]))
        if fields[name].offset + formats[-1].itemsize > step:
            raise InputError(f"the cloud's field {name!r} lies beyond its point_step of {step}")
    # Some publishers leave row_step at zero.
    row_step = cloud.row_step if cloud.row_step and height > 1 else width * step
    if row_step < width * step:
        raise InputError(f"the cloud's row_step of {row_step} is less than a row of points")
    if len(cloud.data) < (needed := (height - 1) * row_step + width * step):
        raise InputError(f"the cloud has {len(cloud.data)} bytes of the {needed} that it declares")
    offsets = [fields[name].offset for name in "xyz"]
    layout = np.dtype({"names": ["x", "y", "z"], "formats": formats, "offsets": offsets})
    return np.ndarray((height, width), layout, cloud.data, strides=(row_step, step))


def occupied(
    points: NDArray[np.void], pose: Transform, low: Array, high: Array, voxel: float, least: int
) -> Cells:
    """Return the sorted keys of the cells between `low` and `high` with `least` points or more.

    `pose` is the cloud's frame. Cell (i, j, k) has its lowest corner at `voxel` * (i, j, k).
    """
    first, last = np.floor(low / voxel), np.ceil(high / voxel)
    if not max(-first.min(), last.max()) < _SIDE / 2:
        raise InputError("the robot is too far from the planning frame's origin to grid a cloud")
    # Counting from the region's corner keeps single precision exact enough.
    rotation = (pose.rotation / voxel).astype(np.float32)
    shift = (np.divide(pose.position, voxel) - first).astype(np.float32)[:, None]
    extent = (last - first).astype(np.float32)[:, None]
    keys, counts = [np.empty(0, np.int64)], [np.empty(0, np.int64)]
    rows = max(1, _BATCH // max(1, points.shape[1]))
    for row in range(0, points.shape[0], rows):
        for column in range(0, points.shape[1], _BATCH):
            give_way()
            batch = points[row : row + rows, column : column + _BATCH]
            with np.errstate(invalid="ignore", over="ignore"):
                raw = np.array([batch[name] for name in "xyz"], np.float32).reshape(3, -1)
                # Not `@`: BLAS would wake its threads, which then spin beside the control loop.
                grid = np.einsum("ij,jn->in", rotation, raw)
                grid += shift
                # NaN fails both comparisons. Exact zeros are how some cameras write "no depth".
                inside = ((grid >= 0) & (grid < extent)).all(axis=0) & (raw != 0).any(axis=0)
            found = _pack(grid.compress(inside, axis=1).astype(np.int64))
            # Neighbouring pixels mostly share a cell, so only the first of a run is sorted.
            starts = np.flatnonzero(np.diff(found, prepend=-1))
            keys.append(found[starts])
            counts.append(np.diff(starts, append=len(found)))
    unique, index = np.unique(np.concatenate(keys), return_inverse=True)
    dense = np.bincount(index, np.concatenate(counts), len(unique)) >= least
    return unique[dense] + _pack(first.astype(np.int64) + _SIDE // 2)


def _pack(columns: Cells) -> Cells:
    return (columns[0] * _SIDE + columns[1]) * _SIDE + columns[2]


def unpack(keys: Cells) -> Cells:
    """Return the cells (M, 3) that the keys (M,) stand for."""
    return np.stack([keys // _SIDE**2, keys // _SIDE % _SIDE, keys % _SIDE], axis=1) - _SIDE // 2
