"""Kernels for the values between the rows of a path. They spare a tick many small NumPy calls."""

from __future__ import annotations

from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.loops import add, normalize
from nskmp_ros.geometry.polylines import points_at


@inner
def split_row(row: float, count: int) -> tuple[int, float]:
    """Return the whole row before a fractional `row` of `count`, and the share of the next."""
    whole = min(int(row), count - 2) if 0.0 <= row < count else 0
    return whole, row - whole


@inner
def value_at(values: Vector, row: float) -> float:
    """Return `values` (N,) at a fractional `row`."""
    whole, share = split_row(row, len(values))
    return values[whole] + share * (values[whole + 1] - values[whole])


@subroutine
def row_of(values: Vector, value: float) -> float:
    """Return the fractional row at which rising `values` (N,) reach a `value`, or an end."""
    low = 0
    high = len(values) - 1
    if not value > values[low]:
        return 0.0
    if value >= values[high]:
        return float(high)
    while high - low > 1:
        middle = (low + high) // 2
        if values[middle] <= value:
            low = middle
        else:
            high = middle
    return low + (value - values[low]) / (values[high] - values[low])


@subroutine
def add_point_at(point: OutVector, path: Matrix, row: float) -> None:
    """Add to a `point` (D,) that of a `path` (N, D) at a fractional `row`. An empty path adds 0."""
    if len(path):
        whole, share = split_row(row, len(path))
        add(point, 1.0 - share, path[whole])
        add(point, share, path[whole + 1])


@kernel
def quaternions_at(quaternions: Matrix, rows: Vector) -> OutMatrix:
    """Return the unit quaternions (K, 4) at fractional `rows` of some (N, 4) that do not flip."""
    found = points_at(quaternions, rows)
    for k in range(len(rows)):
        normalize(found[k])
    return found
