"""The arithmetic of quaternions, which are x, y, z, w.

`product`, `conjugate` and `rotate` take the parts one by one. Each part is a float, which is
quickest for one pose, or an array, for a series of poses at once.
For one product, SciPy's `Rotation` takes a hundred times as long.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array

#: The 3 parts of a vector or the 4 of a quaternion: floats, or arrays of one shape.
Parts = tuple[Any, ...]


def product(a: Parts | Array, b: Parts | Array) -> Parts:
    """Return the Hamilton product: the rotation `b`, and then `a`."""
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def conjugate(quaternion: Parts | Array) -> Parts:
    """Return the opposite rotation."""
    x, y, z, w = quaternion
    return -x, -y, -z, w


def rotate(quaternion: Parts | Array, vector: Parts | Array) -> Parts:
    """Return `vector` turned by a unit quaternion."""
    x, y, z, w = quaternion
    a, b, c = vector
    i = 2 * (y * c - z * b)
    j = 2 * (z * a - x * c)
    k = 2 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def multiply(a: Array, b: Array) -> Array:
    """Return the `product` of quaternions that are rows, (4,) or (Q, 4)."""
    return np.array(product(a.T, b.T)).T


def from_rotation_vectors(vectors: Array) -> Array:
    """Return the unit quaternions (Q, 4) of rotation vectors (Q, 3)."""
    half = np.linalg.norm(vectors, axis=1, keepdims=True) / 2
    return np.hstack([vectors * np.sinc(half / np.pi) / 2, np.cos(half)])


def slerp(start: Array, end: Array, shares: Array | float) -> Array:
    """Return the rotations `shares` (Q, 1) of the shorter way from `start` to `end` (Q, 4).

    Unlike SciPy's, it lets NaN and all-zero quaternions through.
    """
    cosines = np.sum(start * end, axis=-1, keepdims=True)
    turns = np.arccos(np.minimum(np.abs(cosines), 1)) / np.pi
    first, second = (
        share * np.sinc(share * turns) / np.sinc(turns) for share in (1 - shares, shares)
    )
    return np.asarray(first * start + np.copysign(second, cosines) * end)
