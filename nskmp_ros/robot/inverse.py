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
from nskmp_ros.geometry.loops import add, assign, clear, dot, factorize, substitute
from nskmp_ros.geometry.space import (
    ORIGIN,
    Point,
    cross,
    dot3,
    minus,
    norm,
    plus,
    point,
    scaled,
    store,
    unit,
)

#: Metres of position error that weigh as much as a radian of orientation error.
TURN_LENGTH = 0.2
#: The largest error of a tip that is on its path: 1 mm, or 0.3°.
TOLERANCE = 0.001
#: Bounds the joints' answer to an error near a singular posture, in metres.
DAMPING = 0.003
#: The most that one step moves a joint, in radians.
_LONGEST_STEP = 0.4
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
def _turn_between(frame: Matrix, wanted: Matrix) -> Point:
    """Return the rotation vector that takes a frame's axes to the columns of `wanted`."""
    sine = ORIGIN
    cosine = -0.5
    for i in range(3):
        axis = point(frame[i])
        goal = (wanted[0, i], wanted[1, i], wanted[2, i])
        sine = plus(sine, 0.5, cross(axis, goal))
        cosine = cosine + dot3(axis, goal) / 2
    about = sine
    if cosine < -0.9:
        # Near half a turn the sine vanishes, but each axis plus its goal lies along the turn's.
        about = ORIGIN
        for i in range(3):
            both = plus(point(frame[i]), 1.0, (wanted[0, i], wanted[1, i], wanted[2, i]))
            about = both if norm(both) > norm(about) else about
        about = scaled(math.copysign(1.0, dot3(about, sine)), about)
    return scaled(math.atan2(norm(sine), cosine), unit(about))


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
        store(error[3:], scaled(TURN_LENGTH, _turn_between(tip, rotations[row])))
    return math.sqrt(dot(error, error))


@inner
def factorize_damped(jacobian: Matrix, factor: OutMatrix) -> None:
    """Write the factor of J Jᵀ plus the damping, by which the pseudo-inverse is applied."""
    for i in range(len(jacobian)):
        for j in range(i + 1):
            factor[i, j] = dot(jacobian[i], jacobian[j])
        factor[i, i] += DAMPING * DAMPING
    factorize(factor)


@inner
def add_correction(joints: OutVector, jacobian: Matrix, factor: Matrix, error: OutVector) -> None:
    """Add to `joints` the least change that makes up for an error of the tip.

    Args:
        joints: (J,).
        jacobian: The tip's, (E, J).
        factor: What `factorize_damped` makes of that, (E, E).
        error: In metres, (E,). It is overwritten.
    """
    substitute(factor, error)
    for i in range(len(jacobian)):
        add(joints, error[i], jacobian[i])


@inner
def take_step(chain: Chain, joints: OutVector, change: Vector) -> None:
    """Move `joints` by `change`, but not too far at once, and only within their limits."""
    longest = _LONGEST_STEP
    for j in range(len(joints)):
        longest = max(longest, abs(change[j]))
    for j in range(len(joints)):
        moved = joints[j] + change[j] * (_LONGEST_STEP / longest)
        joints[j] = min(max(moved, chain[j].lower), chain[j].upper)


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
        assign(joints[row], 1.0, guesses[row])
        errors[row] = _project_row(
            chain,
            joints[row],
            frames[row],
            positions[row],
            rotations,
            among[row],
            tolerance,
            steps,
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
