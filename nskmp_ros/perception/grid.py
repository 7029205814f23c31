"""The cells of a grid that points occupy.

Cell (i, j, k) has its lowest corner at (i, j, k) times the side of a cell. Its key is one whole
number that holds all three.
"""

from __future__ import annotations

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled import inner, threaded_kernel
from nskmp_ros.compiled.arrays import Layout
from nskmp_ros.geometry.transforms import Transform

#: Whole-number coordinates on the grid, (M, 3), or one key (M,) for each such triple.
Cells = NDArray[np.int64]

#: One coordinate of every point, (height, width), read in place between the other fields.
_Coordinates = Annotated[NDArray[np.float32], Layout(np.float32, 2, is_contiguous=False)]
_Singles = Annotated[NDArray[np.float32], Layout(np.float32, 2)]
_OutSingles = Annotated[NDArray[np.float32], Layout(np.float32, 2, is_writable=True)]
_OutKeys = Annotated[Cells, Layout(np.int64, 1, is_writable=True)]

#: Each coordinate of a cell takes this many bits of its key.
_BITS = 21
_SIDE = 1 << _BITS
#: The key of a point that is in no cell.
_NOWHERE = -1
#: Points handled at once: few enough to stay in the processor's nearest cache.
_BATCH = 1024
#: The table of recently met cells has 2 ** _TABLE_BITS slots.
_TABLE_BITS = 13
#: An odd number with well mixed bits. Multiplying by it scatters neighbouring keys over the table.
_SCATTER = 0x2545F4914F6CDD1D


def occupied(
    points: NDArray[np.void], pose: Transform, low: Array, high: Array, voxel: float, least: int
) -> Cells:
    """Return the sorted keys of the cells between `low` and `high` with `least` points or more.

    Args:
        points: (height, width), with fields x, y and z in the frame that is at `pose`.
        voxel: The side of a cell.
    """
    first = np.floor(low / voxel)
    last = np.ceil(high / voxel)
    if not max(-first.min(), last.max()) < _SIDE / 2:
        raise InputError("the robot is too far from the planning frame's origin to grid a cloud")
    # Counting from the region's corner keeps single precision exact enough.
    shift = np.divide(pose.position, voxel) - first
    with np.errstate(invalid="ignore", over="ignore"):
        grid = np.column_stack([pose.rotation / voxel, shift, last - first]).astype(np.float32)
        # This copies only what is big-endian, of double precision or unaligned.
        x, y, z = (np.require(points[name], np.float32, "A") for name in "xyz")
    keys, counts = np.empty((2, points.size), np.int64)
    size = _count_points(x, y, z, np.ascontiguousarray(grid), keys, counts)
    unique, index = np.unique(keys[:size], return_inverse=True)
    is_dense = np.bincount(index, counts[:size], len(unique)) >= least
    i, j, k = first.astype(np.int64) + _SIDE // 2
    return unique[is_dense] + (i * _SIDE + j) * _SIDE + k


def unpack(keys: Cells) -> Cells:
    """Return the cells (M, 3) that the keys (M,) stand for."""
    columns = [keys >> 2 * _BITS, (keys >> _BITS) & (_SIDE - 1), keys & (_SIDE - 1)]
    # Stored column by column, since NumPy is slow to broadcast over rows of three.
    return np.array(columns).T - _SIDE // 2


@threaded_kernel
def _count_points(
    x: _Coordinates,
    y: _Coordinates,
    z: _Coordinates,
    grid: _Singles,
    keys: _OutKeys,
    counts: _OutKeys,
) -> int:
    """List the occupied cells with the number of points in each, and return how many are listed.

    A cell that has dropped out of the table of recent ones is listed again, so the caller adds up
    its counts.

    Args:
        x, y, z: The points' coordinates, (height, width) each.
        grid: As for `_find_keys`, (3, 5).
        keys, counts: Get the list. Each is as long as there are points.
    """
    points = np.empty((3, _BATCH), np.float32)
    batch = np.empty(_BATCH, np.int64)
    size = 0
    table = np.empty(1 << _TABLE_BITS, np.int64)
    for slot in range(len(table)):
        table[slot] = -1
    for row in range(x.shape[0]):
        for start in range(0, x.shape[1], _BATCH):
            length = min(_BATCH, x.shape[1] - start)
            # Side by side, several points go through each instruction.
            for i in range(length):
                at = row, np.uint64(start + i)
                points[0, i], points[1, i], points[2, i] = x[at], y[at], z[at]
            _find_keys(points, length, grid, batch)
            size = _tally(batch, length, table, keys, counts, size)
    return size


@inner
def _find_keys(points: _OutSingles, length: int, grid: _Singles, batch: _OutKeys) -> None:
    """Find the key of each point's cell, counted from the region's corner.

    Args:
        points: (3, N), of which the first `length` count.
        grid: For each axis the factors of x, y and z, a shift, and the number of cells, (3, 5).
        batch: Gets the keys, (N,), with `_NOWHERE` for a point outside the region.
    """
    for i in range(length):
        x, y, z = points[0, i], points[1, i], points[2, i]
        # Exact zeros are how some cameras write "no depth".
        key = 0
        is_inside = (x != 0) | (y != 0) | (z != 0)
        for axis in range(3):
            along = grid[axis, 0] * x + grid[axis, 1] * y + grid[axis, 2] * z + grid[axis, 3]
            # NaN fails both comparisons.
            is_inside &= (along >= 0) & (along < grid[axis, 4])
            key = key << _BITS | int(np.int32(along))
        batch[i] = key if is_inside else _NOWHERE


@inner
def _tally(
    batch: _OutKeys, length: int, table: _OutKeys, keys: _OutKeys, counts: _OutKeys, size: int
) -> int:
    """Count a batch of keys into the list of cells, and return the list's new size.

    Args:
        batch: The keys, of which the first `length` count.
        table: For each hash of a key, its latest entry in the list, or -1.
        keys, counts: The list, of which the first `size` entries are filled.
    """
    for i in range(length):
        key = batch[i]
        if key != _NOWHERE:
            slot = np.uint64(key) * np.uint64(_SCATTER) >> np.uint64(64 - _TABLE_BITS)
            entry = table[slot]
            if entry >= 0 and keys[entry] == key:
                counts[entry] += 1
            else:
                table[slot] = size
                keys[size] = key
                counts[size] = 1
                size += 1
    return size
