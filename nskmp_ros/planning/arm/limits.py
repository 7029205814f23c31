"""Planes for the limits that a detour has passed: the joints' ranges, and the size of its steps."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.arrays import Indices, Matrix, OutIndexMatrix, OutMatrix, OutVector
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.loops import add, assign, clear, normalize, remove_span
from nskmp_ros.planning.arm.weights import Detours, Knots, add_joint_slope
from nskmp_ros.planning.bending import add_slope

#: The shortfalls that cost one unit of weight, in metres and in radians.
GIVE, _JOINT_GIVE = 0.001, 0.002
#: Plans keep this far inside the joints' ranges, in radians.
_INSIDE = 0.02
#: Planes ask for steps within these shares of a continuous one; between them, the speed limit at
#: the skill's pace decides. A joint that needs more gets more time.
_SHORTEST, _LONGEST = 0.7, 0.85


class Program(NamedTuple):
    """Room for planes `matrix @ change >= bounds` on a change of the weights.

    Attributes:
        rows: The two rows of the path that each plane pushes, which may be the same.
        gradient, work: Room for one number a joint, and one for each of the task's.
    """

    matrix: OutMatrix
    bounds: OutVector
    rows: OutIndexMatrix
    gradient: OutVector
    work: OutVector


@inner
def finish_plane(
    program: Program, count: int, pinned: Matrix, first: int, last: int, bound: float, give: float
) -> int:
    """Take the next row of the matrix as a plane that may `give` way, and return the new count."""
    slope = program.matrix[count]
    remove_span(slope[: pinned.shape[1]], pinned)
    assign(slope, 1.0 / give, slope)
    program.bounds[count], program.rows[count, 0], program.rows[count, 1] = (
        bound / give,
        first,
        last,
    )
    return count + 1


@inner
def _push_joint(
    program: Program, count: int, detours: Detours, knots: Knots, k: int, joint: int, sign: float
) -> None:
    clear(program.gradient)
    program.gradient[joint] = sign
    add_joint_slope(program.matrix[count], detours, knots, k, program.gradient, program.work)


@subroutine
def add_joint_limits(
    program: Program,
    count: int,
    chain: Chain,
    detours: Detours,
    knots: Knots,
    joints: Matrix,
) -> int:
    """Add planes against the ranges and steps that `joints` (K, J) at the knots have passed."""
    rows, times, step = knots.rows, detours.times, detours.joint_step
    for k in range(1, len(rows)):
        span, seconds = rows[k] - rows[k - 1], times[rows[k]] - times[rows[k - 1]]
        for j in range(joints.shape[1]):
            if count + 2 > len(program.bounds):
                return count
            middle, half = (
                (chain[j].upper + chain[j].lower) / 2,
                (chain[j].upper - chain[j].lower) / 2,
            )
            # A joint that was already at the edge may stay there.
            edge = max(half - _INSIDE, abs(detours.joints[rows[k], j] - middle)) + 1e-3
            excess = abs(joints[k, j] - middle) - edge
            if excess > 0.0:
                clear(program.matrix[count])
                _push_joint(
                    program, count, detours, knots, k, j, math.copysign(1.0, middle - joints[k, j])
                )
                count = finish_plane(
                    program, count, detours.pinned, rows[k], rows[k], excess, _JOINT_GIVE
                )
            move = joints[k, j] - joints[k - 1, j]
            paced = min(
                max(seconds * chain[j].max_speed, _SHORTEST * step * span), _LONGEST * step * span
            )
            excess = abs(move) - paced
            if excess > 0.0:
                clear(program.matrix[count])
                _push_joint(program, count, detours, knots, k, j, -math.copysign(1.0, move))
                _push_joint(program, count, detours, knots, k - 1, j, math.copysign(1.0, move))
                count = finish_plane(
                    program, count, detours.pinned, rows[k - 1], rows[k], excess, _JOINT_GIVE
                )
    return count


@inner
def add_tip_limits(
    program: Program, count: int, detours: Detours, rows: Indices, positions: Matrix
) -> int:
    """Add planes against the tip's steps that are too long, from its `positions` at `rows`."""
    way = program.work[:3]
    for k in range(1, len(rows)):
        assign(way, 1.0, positions[k])
        add(way, -1.0, positions[k - 1])
        excess = normalize(way) - _LONGEST * detours.tip_step * (rows[k] - rows[k - 1])
        if excess > 0.0 and count < len(program.bounds):
            clear(program.matrix[count])
            add_slope(program.matrix[count], -detours.scale, way, detours.factor[rows[k]])
            add_slope(program.matrix[count], detours.scale, way, detours.factor[rows[k - 1]])
            count = finish_plane(program, count, detours.pinned, rows[k - 1], rows[k], excess, GIVE)
    return count
