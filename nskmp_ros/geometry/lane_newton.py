"""The damped Newton steps of `newton.py`, for eight postures at once and in single precision.

A task has E = 3 numbers for the tip's position, or 6 with its orientation.
"""

from __future__ import annotations

import numpy as np

from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import Indices, Matrices, Matrix, OutIndices, OutMatrix
from nskmp_ros.compiled.lanes import (
    WIDTH,
    LaneRows,
    Lanes,
    LaneTable,
    chosen,
    exceeds,
    greater,
    lesser,
    read,
    root,
    spread,
    write,
)
from nskmp_ros.geometry.kinematics import Chain, moves
from nskmp_ros.geometry.lane_kinematics import anchor, place_in_lanes
from nskmp_ros.geometry.lane_space import (
    cross,
    dot3,
    minus,
    plus,
    read_poses,
    rotated,
    spread_point,
    write_points,
)
from nskmp_ros.geometry.newton import DAMPING, LONGEST_STEP, TURN_LENGTH
from nskmp_ros.geometry.space import ORIGIN, point

#: Single precision is not asked for a smaller error than this, in metres.
_FINEST = 1e-4
#: A row is done at this share of its tolerance, so that double precision agrees.
_SURE = 0.98


@allocating
def approach_task(
    chain: Chain,
    joints: OutMatrix,
    positions: Matrix,
    rotations: Matrices,
    among: Indices,
    tolerance: float,
    steps: int,
) -> OutIndices:
    """Move each row of `joints` towards its task, and return how many steps each has taken, (K,).

    Args:
        joints: Within their limits, (K, J). A row that takes no step stays exactly as it is.
        positions, rotations: The tip's, (K, 3), and (any, 3, 3) or none.
        among: Which of `rotations` each row takes, (K,).
        tolerance: The error, in metres, at which a row is done.
        steps: The most steps for one row.
    """
    rows, size = joints.shape
    count = 6 if len(rotations) else 3
    taken = np.zeros(rows, np.intp)
    postures = np.empty((size + 1, WIDTH), np.float32)
    goals = np.empty((12, WIDTH), np.float32)
    errors = np.empty((count, WIDTH), np.float32)
    frames = np.empty((size + 2, 12, WIDTH), np.float32)
    jacobian = np.empty((size, 6, WIDTH), np.float32)
    factor = np.empty((count, count, WIDTH), np.float32)
    enough = max(_SURE * tolerance, _FINEST)
    for first in range(0, rows, WIDTH):
        batch = joints[first : first + WIDTH]
        _load(chain, batch, positions[first:], rotations, among[first:], postures, goals)
        for _ in range(steps):
            place_in_lanes(chain, postures, frames)
            unfinished = exceeds(_write_errors(frames[-1], goals, errors), enough * enough)
            if not unfinished:
                break
            _write_jacobian(chain, postures, frames, jacobian)
            _solve_damped(jacobian, factor, errors)
            _take_step(chain, jacobian, errors, unfinished, postures)
            for index in range(len(batch)):
                taken[first + index] += unfinished >> index & 1
        for index in range(len(batch)):
            if taken[first + index]:
                for j in range(size):
                    batch[index, j] = postures[j, index]
    return taken


@inner
def _load(
    chain: Chain,
    joints: Matrix,
    positions: Matrix,
    rotations: Matrices,
    among: Indices,
    postures: LaneRows,
    goals: LaneRows,
) -> None:
    """Put the rows of `joints` into `postures`, and their tasks into the poses `goals`."""
    origin = anchor(chain)
    write(postures, joints.shape[1], spread(0.0))
    for index in range(WIDTH):
        row = min(index, len(joints) - 1)
        for j in range(joints.shape[1]):
            postures[j, index] = joints[row, j]
        for i in range(3):
            goals[9 + i, index] = positions[row, i] - origin[i]
            if len(rotations):
                for axis in range(3):
                    goals[3 * axis + i, index] = rotations[among[row], i, axis]


@inner
def _write_errors(frame: LaneRows, goals: LaneRows, errors: LaneRows) -> Lanes:
    """Write the way from the tip's `frame` to its `goals`, in metres, and return its square."""
    tip = read_poses(frame)
    goal = read_poses(goals)
    way = minus(goal[3], tip[3])
    write_points(errors, 0, way)
    if len(errors) == 3:
        return dot3(way, way)
    sine = spread_point(ORIGIN)
    cosine = spread(-0.5)
    for axis in range(3):
        sine = plus(sine, spread(0.5), cross(tip[axis], goal[axis]))
        cosine = cosine + 0.5 * dot3(tip[axis], goal[axis])
    # The angle over its sine, from the tangent of its quarter and Padé's form of the arctangent.
    half_cosine = root(greater(0.5 + 0.5 * cosine, 1e-7))
    square = (1.0 - half_cosine) / (1.0 + half_cosine)
    ratio = (30.0 + 8.0 * square) / ((15.0 + 9.0 * square) * half_cosine * (1.0 + half_cosine))
    turn = plus(spread_point(ORIGIN), TURN_LENGTH * ratio, sine)
    write_points(errors, 1, turn)
    return dot3(way, way) + dot3(turn, turn)


@inner
def _write_jacobian(chain: Chain, joints: LaneRows, frames: LaneTable, jacobian: LaneTable) -> None:
    """Write the tip's velocity for each joint, (J, 6, WIDTH). A joint at its limit gives none."""
    tip = read_poses(frames[-1])[3]
    for j in range(len(jacobian)):
        frame = read_poses(frames[j + 1])
        axis = rotated(frame, spread_point(point(chain[j].turn)))
        sliding = rotated(frame, spread_point(point(chain[j].slide)))
        write_points(jacobian[j], 0, plus(sliding, spread(1.0), cross(axis, minus(tip, frame[3]))))
        write_points(jacobian[j], 1, plus(spread_point(ORIGIN), spread(TURN_LENGTH), axis))
        free = 0
        if moves(chain, j, chain[len(chain) - 1].parent):
            value = read(joints, j)
            free = exceeds(value, chain[j].lower) & exceeds(spread(chain[j].upper), value)
        for i in range(6):
            write(jacobian[j], i, chosen(free, read(jacobian[j], i), spread(0.0)))


@subroutine
def _solve_damped(jacobian: LaneTable, factor: LaneTable, errors: LaneRows) -> None:
    """Multiply `errors` (E, WIDTH) by the inverse of J Jᵀ plus the damping, by Cholesky's method.

    Args:
        factor: Scratch, (E, E, WIDTH). Its diagonal holds the reciprocals of the factor's.
    """
    count = len(errors)
    for i in range(count):
        solved = read(errors, i)
        for k in range(i + 1):
            entry = spread(0.0)
            for j in range(len(jacobian)):
                entry = entry + read(jacobian[j], i) * read(jacobian[j], k)
            for m in range(k):
                entry = entry - read(factor[i], m) * read(factor[k], m)
            if k < i:
                entry = entry * read(factor[k], k)
                solved = solved - entry * read(errors, k)
            else:
                entry = 1.0 / root(greater(entry, 0.0) + DAMPING * DAMPING)
                write(errors, i, solved * entry)
            write(factor[i], k, entry)
    for i in range(count - 1, -1, -1):
        solved = read(errors, i)
        for k in range(i + 1, count):
            solved = solved - read(factor[k], i) * read(errors, k)
        write(errors, i, solved * read(factor[i], i))


@inner
def _take_step(
    chain: Chain, jacobian: LaneTable, solved: LaneRows, moving: int, joints: LaneRows
) -> None:
    """Move the `moving` lanes of `joints` by Jᵀ `solved`, but not too far or past their limits.

    The `jacobian` is overwritten.
    """
    longest = spread(LONGEST_STEP)
    for j in range(len(jacobian)):
        change = spread(0.0)
        for i in range(len(solved)):
            change = change + read(jacobian[j], i) * read(solved, i)
        write(jacobian[j], 0, change)
        longest = greater(longest, abs(change))
    share = LONGEST_STEP / longest
    for j in range(len(jacobian)):
        moved = read(joints, j) + share * read(jacobian[j], 0)
        moved = lesser(greater(moved, chain[j].lower), chain[j].upper)
        write(joints, j, chosen(moving, moved, read(joints, j)))
