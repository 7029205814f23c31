"""A bend of the whole arm as one vector of weights, and the joints as a linear function of it.

The first R weights bend the skill's D outputs in its null space. If those are the joints, that is
all. If they are the tip's position, P more weights for each joint shift the posture smoothly over
the phase, in the null space of the tip's Jacobian. Nothing else in the solver differs.

The solver looks at some rows only, its knots, since a bend is smooth.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import allocating, inner, kernel, subroutine
from nskmp_ros.compiled.arrays import (
    Indices,
    Matrix,
    OutFlags,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.kinematics import Chain, Frames, forward, longest_move, tip_jacobian
from nskmp_ros.geometry.lane_newton import approach_task
from nskmp_ros.geometry.loops import (
    add,
    assign,
    clear,
    dot,
    orthonormalize,
    remove_span,
    substitute,
)
from nskmp_ros.geometry.newton import TURN_LENGTH, add_correction, factorize_damped
from nskmp_ros.planning.bending import add_slope, pinned_basis, pinned_rows
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.robot.inverse import task_error

#: Each of these shifts of posture costs one unit of weight: a length scale in phase, and radians.
_POSTURE_SHIFTS = ((0.3, 0.5), (0.12, 0.2), (0.05, 0.04))
#: A sharp bend's length scales are this many times shorter.
_SHARPER = 2.5
#: Eigenvalues below this share of the largest are left out of the postures' factor.
_RANK_TOLERANCE = 3e-4
#: The most Newton steps that put the tip on its path at one row.
_NEWTON_STEPS = 6


class ArmPath(NamedTuple):
    """An unbent path of M rows, and the limits that its bends must keep.

    Attributes:
        is_in_joints: Whether the outputs are the joints, and not the tip's position.
        joints, outputs: (M, J) and (M, D).
        rotations: The tool's, (M, 3, 3), or none if it may turn.
        times: The seconds until the skill reaches each row, (M,).
        joint_step, output_step: The most that a joint, and the outputs, may move between two rows.
        fixed: The rows of via-points.
    """

    is_in_joints: bool
    joints: OutMatrix
    outputs: OutMatrix
    rotations: OutMatrices
    times: OutVector
    joint_step: float
    output_step: float
    fixed: OutIndices


class Offsets(NamedTuple):
    """The smooth offsets of a path's M rows, before any row is pinned.

    Attributes:
        factor, features, mixing, freedom: Those of a `Level`, for these rows.
        scale: What its offsets are multiplied by.
        postures: The `posture_factor`, (M, P). P is zero if the outputs are the joints.
    """

    factor: OutMatrices
    features: OutMatrix
    mixing: OutMatrix
    freedom: OutVector
    scale: float
    postures: OutMatrix


class Basis(NamedTuple):
    """All the bends of a `path` that keep some of its M rows in place.

    Attributes:
        factor, features, mixing, scale: As in `Offsets`.
        pinned_weights: Orthonormal rows that span the weights which would move a pinned output.
        shifts: One joint's smooth offsets, (M, P).
        is_output_pinned, is_posture_pinned: The rows at which each stays, (M,).
    """

    path: ArmPath
    factor: OutMatrices
    features: OutMatrix
    mixing: OutMatrix
    scale: float
    pinned_weights: OutMatrix
    shifts: OutMatrix
    is_output_pinned: OutFlags
    is_posture_pinned: OutFlags


class Knots(NamedTuple):
    """The arm at K `rows` of a path, with what it takes to move on from there.

    Attributes:
        jacobians: The task's, (K, E, J). E is zero if the outputs are the joints.
        factors: The `factorize_damped` of each, (K, E, E).
    """

    rows: OutIndices
    joints: OutMatrix
    frames: Frames
    jacobians: OutMatrices
    factors: OutMatrices


@lru_cache(maxsize=8)
def posture_factor(count: int, is_sharp: bool) -> Array:
    """Return the factor (N, P) of one joint's smooth offsets, for a skill with `count` rows."""
    phases = np.linspace(0.0, _SHARPER if is_sharp else 1.0, count)[:, None]
    covariance = sum(
        size**2 * squared_exponential(phases, phases, length_scale)
        for length_scale, size in _POSTURE_SHIFTS
    )
    values, vectors = np.linalg.eigh(covariance)
    kept = values > _RANK_TOLERANCE * values[-1]
    return np.ascontiguousarray(vectors[:, kept] * np.sqrt(values[kept]))


@kernel
def pin(path: ArmPath, offsets: Offsets, first_blocked: int, keeps_goal: bool) -> Basis:
    """Return the basis of those `offsets` that keep a path's ends and its via-points in place.

    Args:
        first_blocked: The first row that may be in an obstacle.
        keeps_goal: Whether the goal's posture stays. The start's always does.
    """
    postures = offsets.postures
    count = len(postures)
    rows = pinned_rows(count, path.fixed, first_blocked)
    is_output_pinned = np.zeros(count, np.bool_)
    is_posture_pinned = np.zeros(count, np.bool_)
    span = np.zeros((3, postures.shape[1]))
    for row in rows:
        is_output_pinned[row] = True
        if row <= 1 or (keeps_goal and row == count - 1):
            is_posture_pinned[row] = True
            assign(span[min(row, 2)], 1.0, postures[row])
    orthonormalize(span)
    shifts = np.zeros(postures.shape)
    for row in range(count):
        if path.is_in_joints:
            is_posture_pinned[row] = is_output_pinned[row] or offsets.freedom[row] == 0.0
        elif not is_posture_pinned[row]:
            assign(shifts[row], 1.0, postures[row])
            remove_span(shifts[row], span)
    return Basis(
        path=path,
        factor=offsets.factor,
        features=offsets.features,
        mixing=offsets.mixing,
        scale=offsets.scale,
        pinned_weights=pinned_basis(offsets.factor, rows),
        shifts=shifts,
        is_output_pinned=is_output_pinned,
        is_posture_pinned=is_posture_pinned,
    )


@allocating
def posture_only(basis: Basis) -> Basis:
    """Return the part of a `basis` that leaves the outputs as they are."""
    return Basis(
        path=basis.path,
        factor=np.empty((len(basis.factor), basis.factor.shape[1], 0)),
        features=np.empty((len(basis.factor), 0)),
        mixing=np.empty((0, 0)),
        scale=0.0,
        pinned_weights=np.empty((0, 0)),
        shifts=basis.shifts,
        is_output_pinned=basis.is_output_pinned,
        is_posture_pinned=basis.is_posture_pinned,
    )


@kernel
def linearize(
    chain: Chain, basis: Basis, rows: OutIndices, joints: OutMatrix, frames: Frames
) -> Knots:
    """Return the knots at some `rows`, where the arm has these `joints` (K, J) and `frames`."""
    size = 6 if len(basis.path.rotations) else 3
    if basis.path.is_in_joints:
        size = 0
    jacobians = np.empty((len(rows), size, joints.shape[1]))
    factors = np.empty((len(rows), size, size))
    if size:
        for k in range(len(rows)):
            tip_jacobian(chain, frames[k], TURN_LENGTH, jacobians[k])
            factorize_damped(jacobians[k], factors[k])
    return Knots(rows=rows, joints=joints, frames=frames, jacobians=jacobians, factors=factors)


@allocating
def bent_outputs(basis: Basis, rows: Indices, weights: Vector) -> OutMatrix:
    """Return the outputs (K, D) that `weights` give at some `rows`."""
    size = basis.path.outputs.shape[1]
    amounts = np.empty((size, basis.features.shape[1]))
    for feature in range(amounts.shape[1]):
        for i in range(size):
            first = feature * size + i
            amounts[i, feature] = basis.scale * dot(basis.mixing[first, first:], weights[first:])
    outputs = np.empty((len(rows), size))
    for k in range(len(rows)):
        row = rows[k]
        for i in range(size):
            outputs[k, i] = basis.path.outputs[row, i]
            if not basis.is_output_pinned[row]:
                outputs[k, i] += dot(amounts[i], basis.features[row])
    return outputs


@allocating
def predict(basis: Basis, knots: Knots, weights: Vector) -> tuple[OutMatrix, OutMatrix]:
    """Return the outputs (K, D) at the knots for `weights`, and to first order the joints."""
    outputs = bent_outputs(basis, knots.rows, weights)
    if basis.path.is_in_joints:
        return outputs, outputs
    joints = np.empty(knots.joints.shape)
    _predict_joints(basis, knots, weights, outputs, joints, np.empty(knots.factors.shape[1]))
    return outputs, joints


@subroutine
def _predict_joints(
    basis: Basis,
    knots: Knots,
    weights: Vector,
    positions: Matrix,
    joints: OutMatrix,
    error: OutVector,
) -> None:
    """Shift each knot's posture by `weights`, and correct that so that the tip meets its task.

    Args:
        positions: The tip's, (K, 3).
        joints: Gets the answer, (K, J).
        error: Scratch, (E,).
    """
    rank = basis.factor.shape[2]
    size = basis.shifts.shape[1]
    for k in range(len(joints)):
        row = knots.rows[k]
        posture = joints[k]
        assign(posture, 1.0, basis.path.joints[row])
        if basis.is_posture_pinned[row]:
            continue
        for j in range(len(posture)):
            posture[j] += dot(basis.shifts[row], weights[rank + j * size :]) - knots.joints[k, j]
        task_error(knots.frames[k, -1], positions[k], basis.path.rotations, row, error)
        for i in range(len(error)):
            error[i] -= dot(knots.jacobians[k, i], posture)
        add_correction(posture, knots.jacobians[k], knots.factors[k], error)
        add(posture, 1.0, knots.joints[k])


@allocating
def realize(
    chain: Chain, path: ArmPath, rows: Indices, outputs: Matrix, guesses: Matrix, tolerance: float
) -> tuple[OutMatrix, float]:
    """Find joints within their limits that give some outputs.

    Args:
        rows, outputs: K rows of the path, and their outputs, (K, D).
        guesses: Joints that nearly give them, (K, J).
        tolerance: The tip's error, in metres, at which a row is done.

    Returns:
        The joints (K, J), and a bound on the largest error that is left, in metres.
    """
    joints = np.empty(guesses.shape)
    if path.is_in_joints:
        _clip(chain, outputs, joints)
        return joints, TURN_LENGTH * longest_move(outputs, joints)
    _clip(chain, guesses, joints)
    taken = approach_task(chain, joints, outputs, path.rotations, rows, tolerance, _NEWTON_STEPS)
    _clip(chain, joints, joints)  # Single precision may round a limit outwards.
    worst = tolerance
    for k in range(len(rows)):
        if taken[k] == _NEWTON_STEPS:  # Any other row has stopped within the tolerance.
            tip = forward(chain, joints[k : k + 1])[0, -1]
            way = np.empty(6 if len(path.rotations) else 3)
            error = task_error(tip, outputs[k], path.rotations, rows[k], way)
            worst = max(worst, error) if error < np.inf else np.inf
    return joints, worst


@inner
def _clip(chain: Chain, joints: Matrix, clipped: OutMatrix) -> None:
    """Write the nearest joints (K, J) that are within their limits."""
    for k in range(len(joints)):
        for j in range(joints.shape[1]):
            clipped[k, j] = min(max(joints[k, j], chain[j].lower), chain[j].upper)


@inner
def split_gradient(knots: Knots, k: int, gradient: OutVector, of_outputs: OutVector) -> None:
    """Split a gradient over the joints at knot `k` in two.

    Args:
        gradient: (J,). The part in the null space of the task replaces it.
        of_outputs: Begins with the gradient over the outputs afterwards, (at least D and E,).
    """
    size = knots.jacobians.shape[1]
    if size == 0:
        assign(of_outputs, 1.0, gradient)
        clear(gradient)
        return
    for i in range(size):
        of_outputs[i] = dot(knots.jacobians[k, i], gradient)
    substitute(knots.factors[k], of_outputs)
    for i in range(size):
        add(gradient, -of_outputs[i], knots.jacobians[k, i])


@inner
def add_joint_slope(
    slope: OutVector, basis: Basis, knots: Knots, k: int, gradient: OutVector, scratch: OutVector
) -> None:
    """Add how `gradient @ joints` at knot `k` grows with the weights, if no row were pinned.

    Args:
        slope: Updated in place, (R + J·P,).
        gradient, scratch: As for `split_gradient`. Both are overwritten.
    """
    row = knots.rows[k]
    rank = basis.factor.shape[2]
    size = basis.shifts.shape[1]
    split_gradient(knots, k, gradient, scratch)
    add_slope(slope, basis.scale, scratch, basis.factor[row])
    for j in range(len(gradient)):
        add(slope[rank + j * size :], gradient[j], basis.shifts[row])


@allocating
def interpolate(unbent: Matrix, rows: Indices, at_knots: Matrix) -> OutMatrix:
    """Return joints for every row, whose offsets are cubic through those of the nearest knots.

    Args:
        unbent: The joints without a bend, (M, J).
        rows, at_knots: The K knots, and the bent joints there, (K, J).
    """
    offsets = np.empty(at_knots.shape)
    for k in range(len(rows)):
        for j in range(unbent.shape[1]):
            offsets[k, j] = at_knots[k, j] - unbent[rows[k], j]
    joints = np.empty(unbent.shape)
    after = 0
    for row in range(len(unbent)):
        if rows[after] < row:
            after += 1
        if rows[after] == row:
            assign(joints[row], 1.0, at_knots[after])
            continue
        first = max(min(after - 2, len(rows) - 4), 0)
        end = min(first + 4, len(rows))
        assign(joints[row], 1.0, unbent[row])
        for k in range(first, end):
            add(joints[row], _lagrange_weight(rows, first, end, k, row), offsets[k])
    return joints


@inner
def _lagrange_weight(rows: Indices, first: int, end: int, k: int, row: int) -> float:
    """Return the share of knot `k` at a `row`, in the polynomial through `rows[first:end]`."""
    numerator = 1
    denominator = 1
    for other in range(first, end):
        if other != k:
            numerator *= row - rows[other]
            denominator *= rows[k] - rows[other]
    return numerator / denominator
