"""Planes for the limits that a detour has passed: the joints' ranges, and the size of its steps."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from nskmp_ros.arm.clearance import Indices
from nskmp_ros.arm.weights import Linearisation, Planes
from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import lengths

#: The shortfalls that cost one unit of weight, in metres and in radians.
GIVE, _JOINT_GIVE = 0.001, 0.002
#: Plans keep this far inside the joints' ranges, in radians.
_INSIDE = 0.02
#: Planes ask for steps within these shares of a continuous one; between them, the speed limit at
#: the skill's pace decides. A joint that needs more gets more time.
_SHORTEST, _LONGEST = 0.7, 0.85
_MAX_PLANES = 16


def thinned(count: int, most: int) -> Indices:
    """Return at most `most` evenly spread indices. Planes at neighbouring rows say the same."""
    return np.arange(count) if count <= most else np.arange(most) * (count - 1) // (most - 1)


def passed_limits(
    linear: Linearisation, weights: Array, joints: Array, path: Array
) -> Iterator[Planes]:
    """Yield planes against the limits that `weights` pass with their `joints` and tip's `path`."""
    problem = linear.detours.problem
    robot, most = problem.robot, problem.step_limit

    def planes(matrix: Array, excess: Array, rows: Indices, give: float) -> Planes:
        return Planes(matrix / give, (matrix @ weights + excess) / give, rows)

    excess = np.maximum(robot.lower + _INSIDE - joints, joints - robot.upper + _INSIDE)
    if excess.max() > 0:
        # A joint that was already at the edge may stay there.
        was = np.maximum(robot.lower - problem.joints, problem.joints - robot.upper) + _INSIDE
        excess -= np.maximum(was, 0.0) + 1e-3
        rows, inwards, sizes = _largest(excess, (robot.lower + robot.upper) / 2 - joints)
        yield planes(linear.slopes(rows, inwards), sizes, rows, _JOINT_GIVE)

    steps = joints[1:] - joints[:-1]
    if np.abs(steps).max() > _SHORTEST * most:
        paced = np.clip(problem.pace[:, None] * robot.max_speeds, _SHORTEST * most, _LONGEST * most)
        rows, slower, sizes = _largest(np.abs(steps) - paced, -steps)
        matrix = linear.slopes(rows + 1, slower) - linear.slopes(rows, slower)
        yield planes(matrix, sizes, rows, _JOINT_GIVE)

    steps, longest = path[1:] - path[:-1], _LONGEST * problem.tip.step_limit
    if len(rows := np.flatnonzero((sizes := lengths(steps)) > longest)):
        slower = -steps[rows] / sizes[rows, None]
        matrix = linear.detours.slopes(rows + 1, slower) - linear.detours.slopes(rows, slower)
        yield planes(matrix, sizes[rows] - longest, rows, GIVE)


def _largest(excess: Array, remedy: Array) -> tuple[Indices, Array, Array]:
    """Return some rows with a joint in `excess` (K, J), its way back as a unit row, and how far."""
    joints, rows = np.nonzero(excess.T > 0)
    kept = thinned(len(rows), _MAX_PLANES)
    joints, rows = joints[kept], rows[kept]
    directions = np.sign(remedy[rows, joints])[:, None] * np.eye(excess.shape[1])[joints]
    return rows, directions, excess[rows, joints]
