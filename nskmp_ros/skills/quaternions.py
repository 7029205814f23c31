"""Orientations as points of a tangent space, where they can be averaged and regressed.

SciPy's rotation vectors wrap at 180°. The maps here keep a quaternion's sign, so that a motion
stays continuous until it is a full turn away from the base.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.quaternions import from_rotation_vectors, multiply

_PARTS = ("qx", "qy", "qz", "qw")
_CONJUGATE = np.array([-1.0, -1.0, -1.0, 1.0])


def split_columns(names: Sequence[str]) -> tuple[list[int], list[list[int]]]:
    """Return the plain columns, and the x, y, z, w columns of each quaternion, by name."""
    lower = [name.lower() for name in names]
    prefixes = dict.fromkeys(name[:-2] for name in lower if name.endswith("qw"))
    groups = [
        [lower.index(prefix + part) for part in _PARTS]
        for prefix in prefixes
        if all(prefix + part in lower for part in _PARTS)
    ]
    taken = {column for group in groups for column in group}
    return [column for column in range(len(names)) if column not in taken], groups


def to_tangent(base: Array, quaternions: Array) -> Array:
    """Return the rotation vectors (Q, 3), up to 2π long, that take `base` to `quaternions`."""
    relative = multiply(base * _CONJUGATE, quaternions)
    sine = np.linalg.norm(relative[:, :3], axis=1, keepdims=True)
    return relative[:, :3] * 2 * np.arctan2(sine, relative[:, 3:]) / np.maximum(sine, 1e-300)


def from_tangent(base: Array, vectors: Array) -> Array:
    """Return the unit quaternions (Q, 4) at rotation vectors (Q, 3) from `base`."""
    return multiply(base, from_rotation_vectors(vectors))


def angular_velocities(base: Array, vectors: Array, rates: Array) -> Array:
    """Return the angular velocities (Q, 3), in the fixed frame, of moving rotation vectors."""
    angle = np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-4)
    across = np.cross(vectors, rates)
    local = (
        rates
        + (1 - np.cos(angle)) / angle**2 * across
        + (angle - np.sin(angle)) / angle**3 * np.cross(vectors, across)
    )
    return multiply(multiply(base, np.pad(local, ((0, 0), (0, 1)))), base * _CONJUGATE)[:, :3]


def angles_between(a: Array, b: Array) -> Array:
    """Return the angles (Q,) in radians between unit quaternions (Q, 4), whatever their signs."""
    relative = multiply(a * _CONJUGATE, b)
    return np.asarray(2 * np.arctan2(np.linalg.norm(relative[:, :3], axis=1), abs(relative[:, 3])))


def without_flips(quaternions: Array) -> Array:
    """Return a series (T, 4) with each sign chosen to lie nearest to the sample before."""
    flips = np.where((quaternions[1:] * quaternions[:-1]).sum(axis=1) < 0, -1.0, 1.0)
    return quaternions * np.cumprod([1.0, *flips])[:, None]


def choose_base(quaternions: Array) -> Array:
    """Return a base whose opposite, where the tangent space tears, is far from all samples.

    That is their mean, unless they turn by much more than a full circle. Many turns about one
    axis lie on a great circle, and are best seen from its pole.
    """
    mean = quaternions.mean(axis=0)
    mean = mean / max(np.linalg.norm(mean), 1e-300)
    if mean.any() and (quaternions @ mean).min() > -0.5:
        return np.asarray(mean)
    axes = np.linalg.eigh(quaternions.T @ quaternions)[1].T
    candidates = np.vstack([axes, -axes])
    return np.asarray(candidates[(quaternions @ candidates.T).min(axis=0).argmax()])
