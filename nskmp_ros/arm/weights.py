"""A detour of the whole arm as one vector of weights, and the least one that meets some planes.

The first weights bend the tip's path in the skill's null space, as they do for the tip alone.
The rest shift the posture smoothly over the phase, in the null space of the tip's Jacobian.
Their scales make a change of posture far cheaper than a bend, so redundancy is used first.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from nskmp_ros.arm.clearance import Indices
from nskmp_ros.arm.inverse import Task, pseudo_inverses
from nskmp_ros.arm.problem import ArmProblem
from nskmp_ros.arm.robot import Tip
from nskmp_ros.checks import Array
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.planning.null_space import Level
from nskmp_ros.primitive.kernel import squared_exponential

#: The bend of the tip's path, in metres, that costs as much as...
BEND = 0.02
#: ...each of these changes of posture: a length scale in phase, and radians.
POSTURES = ((0.3, 0.5), (0.12, 0.2), (0.05, 0.04))


@lru_cache(maxsize=8)
def _posture_factor(points: int) -> Array:
    phases = np.linspace(0.0, 1.0, points)[:, None]
    kernel = sum(size**2 * squared_exponential(phases, phases, scale) for scale, size in POSTURES)
    values, vectors = np.linalg.eigh(kernel)
    kept = values > 2e-5 * values[-1]
    return np.asarray(vectors[:, kept] * np.sqrt(values[kept]))


@lru_cache(maxsize=512)
def posture_factor(points: int, start: int, pins: tuple[int, ...]) -> Array:
    """Return one joint's smooth offsets from row `start` on that leave `pins` alone, (M, R)."""
    factor = _posture_factor(points)[start:]
    basis = np.linalg.qr(factor[list(pins)].T)[0]
    factor = factor - factor @ basis @ basis.T
    factor[list(pins)] = 0.0
    return np.asarray(factor)


class Detours:
    """All detours on one `level` that keep the tip at `pins` and the joints at `joint_pins`.

    Unless `bends` is set, the tip keeps to its whole path.
    """

    def __init__(
        self, problem: ArmProblem, level: Level, pins: tuple[int, ...], joint_pins: tuple[int, ...]
    ) -> None:
        self.bends = True
        tip = problem.tip
        self.problem, self.level, self.pins, self.joint_pins = problem, level, pins, joint_pins
        self.basis = tip.basis(level, pins)
        self._scale = BEND / np.sqrt(np.trace(level.variances.mean(axis=0)) / 3)
        self.posture = posture_factor(len(tip.space.nominal), tip.start, joint_pins)
        self.rank = level.factor.shape[2]
        self.size = self.rank + self.posture.shape[1] * problem.joints.shape[1]

    @property
    def scale(self) -> float:
        """What turns the first weights into the level's own."""
        return float(self._scale * self.bends)

    def bend(self, weights: Array) -> Array:
        """Return the part of `weights` that bends the tip's path, in the level's own terms."""
        return np.asarray(self.scale * weights[: self.rank])

    def task(self, weights: Array) -> Task:
        """Return the tip's poses."""
        path = self.problem.tip.bend(self.level, self.bend(weights), self.pins)
        return Task(path, self.problem.rotations)


class Linearisation:
    """The joints as a linear function of the weights, near `joints` (M, J) with tips `tip`."""

    def __init__(self, detours: Detours, joints: Array, tip: Tip) -> None:
        problem = detours.problem
        self.detours, self.joints, self.tip = detours, joints, tip
        task = Task(problem.tip.base, problem.rotations)
        jacobians = task.jacobians(tip)
        inverses = pseudo_inverses(jacobians)
        self._follow = inverses[:, :, :3]
        self._null = np.eye(joints.shape[1]) - inverses @ jacobians
        back = inverses @ task.errors(tip)[..., None]
        back += self._null @ (problem.joints - joints)[..., None]
        #: The joints that zero weights would give.
        self.unbent: Array = joints + back[..., 0]

    def __call__(self, weights: Array) -> Array:
        """Return the joints that `weights` give, (M, J)."""
        detours, problem = self.detours, self.detours.problem
        offsets = detours.level.offsets(detours.bend(weights), problem.tip.start)
        shifts = detours.posture @ weights[detours.rank :].reshape(-1, self.joints.shape[1])
        moves = self._follow @ offsets[..., None] + self._null @ shifts[..., None]
        joints: Array = self.unbent + moves[..., 0]
        joints[list(detours.joint_pins)] = problem.joints[list(detours.joint_pins)]
        return joints

    def slopes(self, rows: Indices, gradients: Array) -> Array:
        """Return how each `gradients[c] @ joints[rows[c]]` grows with the weights, (C, size)."""
        detours = self.detours
        pushes = (gradients[:, None] @ self._follow[rows])[:, 0]
        shifts = gradients[:, None] @ self._null[rows]
        matrix = np.empty((len(rows), detours.size))
        matrix[:, : detours.rank] = self.tip_slopes(rows, pushes)
        spread = detours.posture[rows, :, None] @ shifts
        matrix[:, detours.rank :] = spread.reshape(len(rows), detours.size - detours.rank)
        return matrix

    def tip_slopes(self, rows: Indices, directions: Array) -> Array:
        """Return how each `directions[c] @ path[rows[c]]` grows with the tip's weights."""
        detours = self.detours
        matrix = (directions[:, None] @ detours.level.factor[detours.problem.tip.start + rows])[
            :, 0
        ]
        return np.asarray(detours.scale * (matrix - matrix @ detours.basis @ detours.basis.T))


def least_weights(matrix: Array, bounds: Array) -> tuple[Array, Array] | None:
    """Minimise |w|² plus the squared shortfall of `matrix @ w` below `bounds`.

    Planes fitted to a path that still collides may contradict each other, so each row may give
    way, at a price set by its scale. Returns w and the rows' multipliers.
    """
    if not len(bounds):
        return np.zeros(matrix.shape[1]), bounds
    try:
        # The same program in as many unknowns as there are rows, with their slacks folded in.
        root = np.linalg.cholesky(matrix @ matrix.T + np.eye(len(bounds)))
    except np.linalg.LinAlgError:
        return None
    if (solution := least_norm(root, bounds)) is None:
        return None
    multipliers = solve_triangular(root, solution[0], trans=1, lower=True, check_finite=False)
    return multipliers @ matrix, solution[1]
