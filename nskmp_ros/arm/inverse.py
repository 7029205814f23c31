"""Inverse kinematics: joints that put the tip on a path, for many rows or guesses at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.arm.clearance import Indices
from nskmp_ros.arm.robot import Robot, Tip, crossing
from nskmp_ros.checks import Array
from nskmp_ros.geometry.vectors import lengths, longest

#: Metres of position error that weigh as much as a radian of orientation error.
TURN_LENGTH = 0.2
#: The largest error of a tip that is on its path: 1 mm, or 0.3°.
TOLERANCE = 0.001
#: Bounds the joints' answer to an error near a singular posture, in metres.
DAMPING = 0.003

#: One Newton step takes an error of this many metres to within the tolerance.
_ONE_STEP_AWAY = 0.015
_MAX_STEPS, _LONGEST_STEP = 6, 0.4

_DOWN = np.array([0.0, 0.0, -1.0])
#: What a posture costs: a tool that does not point down, or has left its heading; joints away from
#: home, or in the last `_EDGE` of their range; and a change from the posture before.
_TILT, _HEADING, _AWAY, _LIMIT, _CHANGE = 1.0, 0.3, 0.02, 30.0, 0.3
_EDGE = 0.15


class Home(NamedTuple):
    """The `joints` (J,) that the arm prefers, and the `heading` (3,) for a free tool's x axis."""

    joints: Array
    heading: Array | None = None


@dataclass(frozen=True)
class Task:
    """Where the tip must be: `positions` (K, 3), and `rotations` (K, 3, 3) unless it may turn."""

    positions: Array
    rotations: Array | None = None

    def __getitem__(self, rows: slice | Indices) -> Task:
        return Task(self.positions[rows], None if self.rotations is None else self.rotations[rows])

    def errors(self, tip: Tip) -> Array:
        """Return the way from `tip` to the task, in metres, as (K, 3) or (K, 6)."""
        if self.rotations is None:
            return self.positions - tip.positions
        turns = rotation_vectors(self.rotations @ tip.rotations.transpose(0, 2, 1))
        return np.hstack([self.positions - tip.positions, TURN_LENGTH * turns])

    def jacobians(self, tip: Tip) -> Array:
        """Return how each joint lessens the errors, as (K, 3, J) or (K, 6, J)."""
        if self.rotations is None:
            return tip.jacobians[:, :3]
        return tip.jacobians * np.repeat([[1.0], [TURN_LENGTH]], 3, axis=0)


@dataclass(frozen=True)
class Kinematics:
    """`joints` (K, J) and their `tips`, with the two ways to move on from them.

    Attributes:
        inverses: The joints' change for a change of the task, (K, J, 3) or (K, J, 6).
        nulls: Projections onto the changes that leave the task alone, (K, J, J).
    """

    joints: Array
    tips: Tip
    inverses: Array
    nulls: Array

    @classmethod
    def of(cls, joints: Array, tips: Tip, task: Task) -> Kinematics:
        """Return them for a task that has rotations, or for one that has none."""
        jacobians = task.jacobians(tips)
        inverses = pseudo_inverses(jacobians)
        return cls(joints, tips, inverses, np.eye(joints.shape[1]) - inverses @ jacobians)

    def __getitem__(self, rows: slice) -> Kinematics:
        return Kinematics(self.joints[rows], self.tips[rows], self.inverses[rows], self.nulls[rows])


def rotation_vectors(turns: Array) -> Array:
    """Return the axis times the angle of rotation matrices (K, 3, 3)."""
    flat = turns.reshape(-1, 9)
    sines = (flat[:, [7, 2, 3]] - flat[:, [5, 6, 1]]) / 2
    cosines = (flat[:, ::4].sum(axis=1) - 1) / 2
    if cosines.min() < -0.99:
        # Near half a turn the sines no longer tell the axis; SciPy is exact, and far slower.
        return np.asarray(Rotation.from_matrix(turns).as_rotvec())
    sizes = lengths(sines) + 1e-300
    return np.asarray(sines * (np.arctan2(sizes, cosines) / sizes)[:, None])


def pseudo_inverses(jacobians: Array) -> Array:
    """Return the damped pseudo-inverse of each Jacobian (K, E, J), as (K, J, E)."""
    transposed = jacobians.transpose(0, 2, 1)
    damping = DAMPING**2 * np.eye(jacobians.shape[1])
    return np.asarray(transposed @ np.linalg.inv(jacobians @ transposed + damping))


def project(
    robot: Robot, joints: Array, task: Task, tolerance: float = TOLERANCE, steps: int = _MAX_STEPS
) -> tuple[Array, Tip, Array]:
    """Move each row of `joints` (K, J) onto its task by the shortest way, within the limits.

    Returns the joints, their tips, and the error that is left in each row.
    """
    for step in range(steps + 1):
        joints = np.minimum(np.maximum(joints, robot.lower), robot.upper)
        tip = robot.tips(joints)
        errors = task.errors(tip)
        if (left := lengths(errors)).max() <= tolerance or step == steps:
            break
        joints = _newton(robot, joints, task.jacobians(tip), errors)
    return joints, tip, left


def project_smooth(
    robot: Robot, joints: Array, task: Task, rows: Indices
) -> tuple[Array, Tip, Array]:
    """Do as `project` for a smooth path, but take most of the steps at its `rows` only."""
    if len(rows) > 3:
        some, goals = joints[rows], task[rows]
        for _ in range(_MAX_STEPS):
            tip = robot.tips(some)
            errors = goals.errors(tip)
            some = _newton(robot, some, goals.jacobians(tip), errors)
            if longest(errors) < _ONE_STEP_AWAY:
                break
        joints = joints + _cubic(tuple(rows.tolist())) @ (some - joints[rows])
    return project(robot, joints, task)


@lru_cache(maxsize=128)
def _cubic(rows: tuple[int, ...]) -> Array:
    """Return the matrix that interpolates from `rows` to all rows, each from its nearest four."""
    knots, every = np.array(rows), np.arange(rows[-1] + 1)
    nearest = np.clip(knots.searchsorted(every) - 2, 0, len(rows) - 4)[:, None] + np.arange(4)
    ours, theirs = knots[nearest][:, :, None], knots[nearest][:, None]
    is_other = ours != theirs
    factors = (every[:, None, None] - theirs) / np.where(is_other, ours - theirs, 1)
    matrix = np.zeros((len(every), len(rows)))
    matrix[every[:, None], nearest] = factors.prod(axis=2, where=is_other)
    return matrix


def relax(robot: Robot, joints: Array, task: Task, before: Array, home: Home) -> Array:
    """Take one step from each row of `joints` towards `task` and the most comfortable posture.

    The result stays near `before` (K, J), which makes successive rows of a path smooth.
    """
    tip, excess = robot.tips(joints), _excess(robot, joints)
    half = (robot.upper - robot.lower) / 2
    jacobians, errors = task.jacobians(tip) / DAMPING, task.errors(tip) / DAMPING
    if task.rotations is None:
        for axis, wanted, weight in ((2, _DOWN, _TILT), (0, home.heading, _HEADING)):
            if wanted is not None:
                pointing = tip.rotations[:, :, axis]
                swings = crossing(pointing) @ tip.jacobians[:, 3:]
                jacobians = np.concatenate([jacobians, weight**0.5 * swings], axis=1)
                errors = np.hstack([errors, weight**0.5 * (wanted - pointing)])
    stiffness = (_AWAY + _LIMIT * (excess != 0)) / half**2 + _CHANGE
    pull = (
        _CHANGE * (before - joints)
        - (_AWAY * (joints - home.joints) / half + _LIMIT * excess) / half
    )
    transposed = jacobians.transpose(0, 2, 1)
    change = np.linalg.solve(
        transposed @ jacobians + stiffness[:, :, None] * np.eye(len(half)),
        transposed @ errors[..., None] + pull[..., None],
    )
    return np.asarray(
        np.clip(joints + _at_most(change[..., 0], _LONGEST_STEP), robot.lower, robot.upper)
    )


def discomfort(robot: Robot, joints: Array, task: Task, home: Home) -> Array:
    """Return the cost that `relax` lowers, for each row of `joints`."""
    away = 2 * (joints - home.joints) / (robot.upper - robot.lower)
    cost = (_AWAY * away**2 + _LIMIT * _excess(robot, joints) ** 2).sum(axis=1)
    if task.rotations is None:
        cost += _TILT * lengths(robot.tips(joints).rotations[:, :, 2] - _DOWN) ** 2
    return np.asarray(cost)


def _excess(robot: Robot, joints: Array) -> Array:
    """Return how far the joints are into the edges of their range, which is scaled to -1..1."""
    scaled = (2 * joints - robot.lower - robot.upper) / (robot.upper - robot.lower)
    return np.asarray(scaled - np.clip(scaled, _EDGE - 1, 1 - _EDGE))


def _newton(robot: Robot, joints: Array, jacobians: Array, errors: Array) -> Array:
    """Take one damped step, in which joints at their limits have no part."""
    jacobians = jacobians * ((joints > robot.lower) & (joints < robot.upper))[:, None]
    transposed = jacobians.transpose(0, 2, 1)
    damping = DAMPING**2 * np.eye(errors.shape[1])
    change = transposed @ np.linalg.solve(jacobians @ transposed + damping, errors[..., None])
    return np.asarray(joints + _at_most(change[..., 0], _LONGEST_STEP))


def _at_most(changes: Array, limit: float) -> Array:
    return np.asarray(changes * (limit / np.maximum(np.abs(changes).max(axis=1), limit))[:, None])
