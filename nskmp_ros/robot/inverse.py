"""Inverse kinematics: kernels that put the tip on a path, row by row.

A task is the tip's `positions` (K, 3), and its `rotations` (K, 3, 3) unless it may turn freely:
then there are no rotations at all. Its error at a row has E = 3 or 6 numbers, all in metres.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel, subroutine
from nskmp_ros.compiled.arrays import (
    Indices,
    Matrices,
    Matrix,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
    dense,
)
from nskmp_ros.geometry.kinematics import Chain, Frames, place_bodies, tip_jacobian
from nskmp_ros.geometry.lane_newton import approach_task
from nskmp_ros.geometry.loops import clear, dot
from nskmp_ros.geometry.newton import (
    TURN_LENGTH,
    add_correction,
    factorize_damped,
    take_step,
    turn_to,
)
from nskmp_ros.geometry.space import minus, point, scaled, store

#: The largest error of a tip that is on its path: 1 mm, or 0.3°.
TOLERANCE = 0.001
#: The rotations of a tip that may turn freely.
FREE = np.empty((0, 3, 3))


@dataclass(frozen=True)
class Task:
    """Where the tip must be."""

    positions: Array
    rotations: Array = field(default_factory=lambda: FREE)

    def __post_init__(self) -> None:
        self.__dict__.update(positions=dense(self.positions), rotations=dense(self.rotations))

    def __getitem__(self, rows: slice | Indices) -> Task:
        return Task(self.positions[rows], self.rotations[rows] if len(self.rotations) else FREE)


def reach(
    chain: Chain, guesses: Array, task: Task, tolerance: float, steps: int = 6
) -> tuple[Array, Array]:
    """Return the joints nearest to `guesses` (K, J) that meet `task`, and each row's error.

    Args:
        tolerance: The error, in metres, at which a row is done.
        steps: The most Newton's steps for one row.
    """
    rows = np.arange(len(task.positions))
    joints, _, errors = project(
        chain, guesses, task.positions, task.rotations, rows, tolerance, steps
    )
    return joints, errors


@inner
def task_error(
    tip: Matrix, position: Vector, rotations: Matrices, row: int, error: OutVector
) -> float:
    """Write how far the tip is from its task, and return the length of that, in metres.

    Args:
        tip: Its axes and its origin, (4, 3).
        position: Where it must be, (3,).
        rotations: The task's, (K, 3, 3), or none.
        row: Which of those it must have.
        error: Gets the way to `position`, and then any turn times `TURN_LENGTH`, (E,).
    """
    store(error, minus(point(position), point(tip[3])))
    if len(rotations):
        store(error[3:], scaled(TURN_LENGTH, turn_to(tip, rotations[row])))
    return math.sqrt(dot(error, error))


@kernel
def project(
    chain: Chain,
    guesses: Matrix,
    positions: Matrix,
    rotations: Matrices,
    among: Indices,
    tolerance: float,
    steps: int,
) -> tuple[OutMatrix, Frames, Vector]:
    """Move each row of `guesses` onto its task by Newton's steps, within the joints' limits.

    Args:
        guesses: (K, J).
        positions: (K, 3).
        rotations: (any, 3, 3), or none.
        among: Which of `rotations` each row takes, (K,).
        tolerance: The error, in metres, at which a row is done.
        steps: The most steps for one row.

    Returns:
        The joints (K, J), their frames, and the error (K,) that is left, in metres.
    """
    rows, size = guesses.shape
    count = 6 if len(rotations) else 3
    joints = np.empty((rows, size))
    frames = np.empty((rows, size + 2, 4, 3))
    errors = np.empty(rows)
    jacobian = np.empty((count, size))
    factor = np.empty((count, count))
    error = np.empty(count)
    change = np.empty(size)
    for row in range(rows):
        for j in range(size):
            joints[row, j] = min(max(guesses[row, j], chain[j].lower), chain[j].upper)
    # Lanes take nearly all steps. Double precision measures what is left, and takes the rest.
    taken = approach_task(chain, joints, positions, rotations, among, tolerance, steps)
    for row in range(rows):
        errors[row] = _project_row(
            chain,
            joints[row],
            frames[row],
            positions[row],
            rotations,
            among[row],
            tolerance,
            steps - taken[row],
            jacobian,
            factor,
            error,
            change,
        )
    return joints, frames, errors


@subroutine
def _project_row(
    chain: Chain,
    joints: OutVector,
    frames: OutMatrices,
    position: Vector,
    rotations: Matrices,
    row: int,
    tolerance: float,
    steps: int,
    jacobian: OutMatrix,
    factor: OutMatrix,
    error: OutVector,
    change: OutVector,
) -> float:
    """Do what `project` does for one posture, and return the error that is left.

    Args:
        joints: The guess, (J,), which becomes the answer.
        frames: Gets the answer's, (J + 2, 4, 3).
        position, rotations, row: The task, as for `task_error`.
        jacobian, factor, error, change: Scratch: (E, J), (E, E), (E,) and (J,).
    """
    clear(change)
    for step in range(steps + 1):
        take_step(chain, joints, change)
        place_bodies(chain, joints, frames)
        left = task_error(frames[-1], position, rotations, row, error)
        if left <= tolerance or step == steps:
            break
        tip_jacobian(chain, frames, TURN_LENGTH, jacobian)
        for j in range(len(joints)):
            if not chain[j].lower < joints[j] < chain[j].upper:
                for i in range(len(jacobian)):
                    jacobian[i, j] = 0.0  # A joint at its limit has no part in the step.
        factorize_damped(jacobian, factor)
        clear(change)
        add_correction(change, jacobian, factor, error)
    return left
