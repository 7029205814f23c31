"""A detour of the whole arm as one vector of weights, and the least one that meets some planes.

The first weights bend the tip's path in the skill's null space, as they do for the tip alone.
The rest shift the posture smoothly over the phase, in the null space of the tip's Jacobian.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.arm.clearance import Indices
from nskmp_ros.arm.inverse import Kinematics, Task
from nskmp_ros.arm.problem import ArmProblem
from nskmp_ros.checks import Array
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.planning.null_space import Level
from nskmp_ros.primitive.kernel import squared_exponential

#: A bend of the tip's path by this many metres costs one unit of weight...
_BEND = 0.03
#: ...and so does each of these changes of posture: a length scale in phase, and radians.
_POSTURES = ((0.3, 0.5), (0.12, 0.2), (0.05, 0.04))
#: A sharp detour's length scales are this many times shorter.
_SHARPER = 2.5
#: Eigenvalues below this share of the largest are left out of the postures' factor.
_RANK_TOLERANCE = 2e-5


class Detours:
    """All detours on one `level` that keep the tip at `pins` and the joints at `joint_pins`.

    Unless `bends`, the tip keeps to its whole path. If `is_sharp`, the posture changes sooner.
    """

    def __init__(
        self,
        problem: ArmProblem,
        level: Level,
        pins: tuple[int, ...],
        joint_pins: tuple[int, ...],
        bends: bool,
        is_sharp: bool,
    ) -> None:
        tip = problem.tip
        self.problem, self.level, self.bends = problem, level, bends
        self.pins, self.joint_pins = pins, joint_pins
        self.posture = _pinned_postures(len(tip.space.nominal), tip.start, joint_pins, is_sharp)
        #: How many weights bend the tip's path, and how many there are in all.
        self.rank = level.factor.shape[2]
        self.size = self.rank + self.posture.shape[1] * problem.joints.shape[1]
        self._basis = tip.basis(level, pins)
        variance = level.variances.reshape(-1, 9)[:, ::4].sum() / (3 * len(level.variances))
        self._scale = bends * _BEND / variance**0.5

    def bend(self, weights: Array) -> Array:
        """Return the part of `weights` that bends the tip's path, in the level's own terms."""
        return np.asarray(self._scale * weights[: self.rank])

    def task(self, weights: Array) -> Task:
        """Return the tip's poses."""
        path = self.problem.tip.bend(self.level, self.bend(weights), self.pins)
        return Task(path, self.problem.rotations)

    def slopes(self, rows: Indices, directions: Array) -> Array:
        """Return how each `directions[c] @ path[rows[c]]` grows with the weights, (C, size)."""
        matrix = np.zeros((len(rows), self.size))
        if self.bends:
            free = (directions[:, None] @ self.level.factor[self.problem.tip.start + rows])[:, 0]
            matrix[:, : self.rank] = self._scale * (free - free @ self._basis @ self._basis.T)
        return matrix


class Linearisation:
    """The joints as a linear function of the weights, near those of `around`.

    Attributes:
        unbent: The joints that zero weights would give, (M, J).
    """

    def __init__(self, detours: Detours, around: Kinematics) -> None:
        problem = detours.problem
        self.detours, self.around, self.unbent = detours, around, around.joints
        if around is not problem.unbent:
            errors = Task(problem.tip.base, problem.rotations).errors(around.tips)
            back = around.inverses @ errors[..., None]
            back += around.nulls @ (problem.joints - around.joints)[..., None]
            self.unbent = around.joints + back[..., 0]

    def __call__(self, weights: Array, task: Task) -> Array:
        """Return the joints (M, J) for `weights`, whose tip's poses are `task`."""
        detours, around, pins = self.detours, self.around, list(self.detours.joint_pins)
        offsets = task.positions - detours.problem.tip.base
        shifts = detours.posture @ weights[detours.rank :].reshape(-1, around.joints.shape[1])
        moves = around.inverses[:, :, :3] @ offsets[..., None] + around.nulls @ shifts[..., None]
        joints: Array = self.unbent + moves[..., 0]
        joints[pins] = detours.problem.joints[pins]
        return joints

    def slopes(self, rows: Indices, gradients: Array) -> Array:
        """Return how each `gradients[c] @ joints[rows[c]]` grows with the weights, (C, size)."""
        detours, around, across = self.detours, self.around, gradients[:, None]
        matrix = detours.slopes(rows, (across @ around.inverses[rows])[:, 0, :3])
        spread = detours.posture[rows, :, None] * (across @ around.nulls[rows])
        matrix[:, detours.rank :] = spread.reshape(len(rows), detours.size - detours.rank)
        return matrix


class Planes(NamedTuple):
    """Constraints `matrix @ weights >= bounds`, and the row of the path that each one pushes."""

    matrix: Array
    bounds: Array
    rows: Indices


def least_weights(matrix: Array, bounds: Array) -> tuple[Array, Array] | None:
    """Minimise |w|² plus the squared shortfall of `matrix @ w` below `bounds`.

    Planes fitted to a path that still collides may contradict each other, so each row may give
    way, at a price set by its scale. Returns w and the rows' multipliers.
    """
    if not len(bounds) or bounds.max() <= 0:
        return np.zeros(matrix.shape[1]), np.zeros(len(bounds))
    try:
        # The same program in as many unknowns as there are rows, with their slacks folded in.
        root = np.asarray(np.linalg.cholesky(matrix @ matrix.T + np.eye(len(bounds))), float)
    except np.linalg.LinAlgError:
        return None
    if (solution := least_norm(root, bounds)) is None:
        return None
    folded, multipliers = solution
    # At the optimum, the multipliers' products with the bounds add up to the cost.
    multipliers = multipliers * (folded @ folded / (multipliers @ bounds))
    return multipliers @ matrix, multipliers


@lru_cache(maxsize=8)
def _postures(points: int, is_sharp: bool) -> Array:
    phases = np.linspace(0.0, _SHARPER if is_sharp else 1.0, points)[:, None]
    kernel = sum(size**2 * squared_exponential(phases, phases, scale) for scale, size in _POSTURES)
    values, vectors = np.linalg.eigh(kernel)
    kept = values > _RANK_TOLERANCE * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


@lru_cache(maxsize=128)
def _pinned_postures(points: int, start: int, pins: tuple[int, ...], is_sharp: bool) -> Array:
    """Return one joint's smooth offsets from row `start` on that leave `pins` alone, (M, R)."""
    factor = _postures(points, is_sharp)[start:]
    basis = np.linalg.qr(factor[list(pins)].T)[0]
    factor = factor - factor @ basis @ basis.T
    factor[list(pins)] = 0.0
    return np.asarray(factor)
