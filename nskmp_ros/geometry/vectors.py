"""Arithmetic on rows of vectors, in the NumPy calls that cost least for small arrays."""

from __future__ import annotations

import math
from functools import cache

import numpy as np

from nskmp_ros.common.checks import Array

#: Added to a divisor that may be zero.
TINY = 1e-300


@cache
def _ones(size: int) -> Array:
    return np.ones(size)


def dots(a: Array, b: Array) -> Array:
    """Return the dot product of each pair of rows."""
    products: Array = (a * b).dot(_ones(a.shape[-1]))
    return products


def lengths(vectors: Array) -> Array:
    """Return the length of each row."""
    return np.sqrt(dots(vectors, vectors))


def length(vector: Array) -> float:
    """Return the length of one vector."""
    return math.sqrt(vector.dot(vector))


def longest(vectors: Array) -> float:
    """Return the length of the longest row, or 0 when there is none."""
    squares = dots(vectors, vectors)
    return math.sqrt(squares[squares.argmax()]) if len(squares) else 0.0


def squared_distances(a: Array, b: Array) -> Array:
    """Return the squared distance from each row of `a` (Q, I) to each of `b` (P, I), as (Q, P)."""
    if a.shape[1] == 1:
        return (a - b.T) ** 2
    from scipy.spatial.distance import cdist  # Slow to import, and a timed skill never needs it.

    return np.asarray(cdist(a, b, "sqeuclidean"))


def normalized(vectors: Array) -> Array:
    """Return each row at length one. A zero row becomes the first axis."""
    sizes = lengths(vectors)
    units = vectors / (sizes[:, None] + TINY)
    units[sizes == 0, 0] = 1.0
    return units


def resample(times: Array, values: Array, at: Array) -> Array:
    """Interpolate the columns of `values` (T, C) at other times (Q,)."""
    return np.column_stack([np.interp(at, times, column) for column in values.T])


def limited(vector: Array, limit: float) -> Array:
    """Return `vector`, shortened to `limit` if it is longer."""
    size = length(vector)
    return vector if size <= limit else vector * (limit / size)
