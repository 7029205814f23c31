"""A detour of the whole arm as one vector of weights, and the joints as a linear function of it.

The first R weights bend the tip's path in the skill's null space, as they do for the tip alone.
The rest, P for each joint, shift the posture smoothly over the phase, in the null space of the
tip's Jacobian. The search looks at some rows only, its knots, since a detour is smooth.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import (
    Indices,
    Matrices,
    Matrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.kinematics import Chain, Frames, tip_jacobian
from nskmp_ros.geometry.loops import (
    add,
    assign,
    dot,
    orthonormalize,
    remove_span,
    substitute,
)
from nskmp_ros.planning.bending import add_slope, is_among, pinned_basis, pinned_rows
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.robot.inverse import TURN_LENGTH, add_correction, factorize_damped, task_error

#: A bend of the tip's path by this many metres costs one unit of weight...
BEND = 0.03
#: ...and so does each of these changes of posture: a length scale in phase, and radians.
_POSTURES = ((0.3, 0.5), (0.12, 0.2), (0.05, 0.04))
#: A sharp detour's length scales are this many times shorter.
_SHARPER = 2.5
#: Eigenvalues below this share of the largest are left out of the postures' factor.
_RANK_TOLERANCE = 2e-5


class Detours(NamedTuple):
    """All the detours from one path of M rows that keep some of its rows in place.

    Attributes:
        joints, positions, rotations: The unbent path, and the task that it meets.
        times: When the skill reaches each row.
        joint_step, tip_step: The most that a joint and the tip may move between two rows.
        factor: The skill's F (M, 3, R), which `scale` multiplies.
        pins, pinned: The rows at which the tip stays, and the weights that would move it there.
        shifts: One joint's smooth offsets (M, P), which are zero at the rows `joint_pins`.
    """

    joints: OutMatrix
    positions: OutMatrix
    rotations: OutMatrices
    times: OutVector
    joint_step: float
    tip_step: float
    factor: OutMatrices
    scale: float
    pins: OutIndices
    pinned: OutMatrix
    shifts: OutMatrix
    joint_pins: OutIndices


class Knots(NamedTuple):
    """The arm at K `rows` of a path, with what it takes to move on from there.

    Attributes:
        jacobians, factors: The task's Jacobians (K, E, J), each with its `factorize_damped`.
    """

    rows: OutIndices
    joints: OutMatrix
    frames: Frames
    jacobians: OutMatrices
    factors: OutMatrices


@lru_cache(maxsize=8)
def posture_factor(points: int, is_sharp: bool) -> Array:
    """Return the factor (N, P) of one joint's smooth offsets, for a skill with `points` rows."""
    phases = np.linspace(0.0, _SHARPER if is_sharp else 1.0, points)[:, None]
    kernel = sum(size**2 * squared_exponential(phases, phases, scale) for scale, size in _POSTURES)
    values, vectors = np.linalg.eigh(kernel)
    kept = values > _RANK_TOLERANCE * values[-1]
    return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))


@kernel
def pinned_factors(
    tip_factor: Matrices, factor: Matrix, fixed: Indices, first_blocked: int, keeps_goal: bool
) -> tuple[OutIndices, OutMatrix, OutMatrix, OutIndices]:
    """Return the last four fields of `Detours`, from the tip's factor and a `posture_factor`.

    The joints stay where the tip does at the start, and at the goal if it `keeps_goal`.
    """
    tip_pins = pinned_rows(len(factor), fixed, first_blocked)
    pins, count = np.empty(3, np.intp), 0
    for row in tip_pins:
        if row <= 1 or (keeps_goal and row == len(factor) - 1):
            pins[count] = row
            count += 1
    pins = pins[:count]
    basis, shifts = np.empty((len(pins), factor.shape[1])), np.empty(factor.shape)
    for k in range(len(pins)):
        assign(basis[k], 1.0, factor[pins[k]])
    orthonormalize(basis)
    for row in range(len(factor)):
        assign(shifts[row], 0.0 if is_among(row, pins) else 1.0, factor[row])
        remove_span(shifts[row], basis)
    return tip_pins, pinned_basis(tip_factor, tip_pins), shifts, pins


@allocating
def linearize(
    chain: Chain, rows: OutIndices, joints: OutMatrix, frames: Frames, detours: Detours
) -> Knots:
    """Return the knots at `joints` (K, J) and their `frames`."""
    size = 6 if len(detours.rotations) else 3
    jacobians, factors = (
        np.empty((len(rows), size, len(chain) - 1)),
        np.empty((len(rows), size, size)),
    )
    for k in range(len(rows)):
        tip_jacobian(chain, frames[k], TURN_LENGTH, jacobians[k])
        factorize_damped(jacobians[k], factors[k])
    return Knots(rows, joints, frames, jacobians, factors)


@allocating
def tip_positions(detours: Detours, rows: Indices, weights: Vector) -> OutMatrix:
    """Return where `weights` put the tip at some `rows`."""
    positions = np.empty((len(rows), 3))
    for k in range(len(rows)):
        scale = 0.0 if is_among(rows[k], detours.pins) else detours.scale
        for i in range(3):
            offset = scale * dot(detours.factor[rows[k], i], weights) if scale else 0.0
            positions[k, i] = detours.positions[rows[k], i] + offset
    return positions


@inner
def _predict_row(
    detours: Detours,
    knots: Knots,
    k: int,
    position: Vector,
    weights: Vector,
    joints: OutVector,
    error: OutVector,
) -> None:
    row, rank, size = knots.rows[k], detours.factor.shape[2], detours.shifts.shape[1]
    assign(joints, 1.0, detours.joints[row])
    if is_among(row, detours.joint_pins):
        return
    for j in range(len(joints)):
        joints[j] += dot(detours.shifts[row], weights[rank + j * size :]) - knots.joints[k, j]
    task_error(knots.frames[k, -1], position, detours.rotations, row, error)
    for i in range(len(error)):
        error[i] -= dot(knots.jacobians[k, i], joints)
    add_correction(joints, knots.jacobians[k], knots.factors[k], error)
    add(joints, 1.0, knots.joints[k])


@allocating
def predict(detours: Detours, knots: Knots, weights: Vector) -> tuple[OutMatrix, OutMatrix]:
    """Return the tip's positions (K, 3) at the knots for `weights`, and roughly the joints."""
    positions = tip_positions(detours, knots.rows, weights)
    joints, error = np.empty(knots.joints.shape), np.empty(knots.factors.shape[1])
    for k in range(len(joints)):
        _predict_row(detours, knots, k, positions[k], weights, joints[k], error)
    return positions, joints


@inner
def split_gradient(knots: Knots, k: int, gradient: OutVector, along_task: OutVector) -> None:
    """Split a gradient over the joints into one `along_task` and one in the null space."""
    for i in range(len(along_task)):
        along_task[i] = dot(knots.jacobians[k, i], gradient)
    substitute(knots.factors[k], along_task)
    for i in range(len(along_task)):
        add(gradient, -along_task[i], knots.jacobians[k, i])


@inner
def add_joint_slope(
    slope: OutVector, detours: Detours, knots: Knots, k: int, gradient: OutVector, work: OutVector
) -> None:
    """Add how `gradient @ joints` at a knot grows with the weights, if no row were pinned.

    `gradient` (J,) and `work` (E,) are overwritten.
    """
    row, rank, size = knots.rows[k], detours.factor.shape[2], detours.shifts.shape[1]
    split_gradient(knots, k, gradient, work)
    add_slope(slope, detours.scale, work, detours.factor[row])
    for j in range(len(gradient)):
        add(slope[rank + j * size :], gradient[j], detours.shifts[row])


@allocating
def spread_out(
    detours: Detours, rows: Indices, at_knots: Matrix, every: Indices, weights: Vector
) -> tuple[OutMatrix, OutMatrix]:
    """Return the tip's path at `every` row for `weights`, and joints that follow it nearly.

    Their offsets from the unbent joints are cubic through those `at_knots` of the nearest four.
    """
    joints, after = np.empty(detours.joints.shape), 0
    for row in every:
        after += rows[after] < row
        first = max(min(after - 2, len(rows) - 4), 0)
        _interpolate(detours.joints, rows[first : first + 4], at_knots[first:], row, joints[row])
    return tip_positions(detours, every, weights), joints


@inner
def _interpolate(unbent: Matrix, rows: Indices, bent: Matrix, row: int, joints: OutVector) -> None:
    assign(joints, 1.0, unbent[row])
    for k in range(len(rows)):
        above, below = 1, 1
        for other in range(len(rows)):
            if other != k:
                above, below = above * (row - rows[other]), below * (rows[k] - rows[other])
        share = above / below
        for j in range(len(joints)):
            joints[j] += share * (bent[k, j] - unbent[rows[k], j])
