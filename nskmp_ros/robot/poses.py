"""Inverse kinematics for poses whose orientations are quaternions, quick enough for each tick."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import Indices, Matrix, OutMatrices, dense
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.robot.inverse import FREE, project

#: How exactly a pose is reached, in metres, and with how many of Newton's steps at most.
_TOLERANCE = 1e-5
_STEPS = 6


def reach_poses(
    chain: Chain, guesses: Array, positions: Array, orientations: Array | None
) -> Array:
    """Return the joints nearest to `guesses` (K, J) that put the tip at `positions` (K, 3).

    Args:
        orientations: The tool's quaternions (K, 4), or None if it may turn.
    """
    rotations = rotations_of(orientations)
    rows = _counting(len(positions))
    return project(chain, guesses, dense(positions), rotations, rows, _TOLERANCE, _STEPS)[0]


def rotations_of(orientations: Array | None) -> Array:
    """Return a task's rotations (K, 3, 3) for unit quaternions (K, 4), or `FREE` for None."""
    return FREE if orientations is None else _matrices(dense(orientations))


@lru_cache(maxsize=8)
def _counting(count: int) -> Indices:
    return np.arange(count)


@kernel
def _matrices(quaternions: Matrix) -> OutMatrices:
    matrices = np.empty((len(quaternions), 3, 3))
    for k in range(len(quaternions)):
        x, y, z, w = quaternions[k, 0], quaternions[k, 1], quaternions[k, 2], quaternions[k, 3]
        matrices[k, 0, 0] = w * w + x * x - y * y - z * z
        matrices[k, 0, 1] = 2 * (x * y - z * w)
        matrices[k, 0, 2] = 2 * (x * z + y * w)
        matrices[k, 1, 0] = 2 * (x * y + z * w)
        matrices[k, 1, 1] = w * w - x * x + y * y - z * z
        matrices[k, 1, 2] = 2 * (y * z - x * w)
        matrices[k, 2, 0] = 2 * (x * z - y * w)
        matrices[k, 2, 1] = 2 * (y * z + x * w)
        matrices[k, 2, 2] = w * w - x * x - y * y + z * z
    return matrices
