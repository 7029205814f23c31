"""The planes of one step: for the links' gaps, the joints' ranges, and the length of each move."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.collision.distances import Contact, Contacts, World, gap_gradient
from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.arrays import Indices, Matrix, OutIndexMatrix, OutMatrix, OutVector
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.loops import add, assign, clear, dot, normalize
from nskmp_ros.planning.arm.bend.basis import Basis, Knots, add_joint_slope
from nskmp_ros.planning.bending import add_slope

#: How much more than the needed gap a plane asks for, in metres. It absorbs the linearisation's
#: error, so that one or two steps suffice, and it keeps the proof between the rows short.
PAD = 0.01
#: The most planes for gaps. Those at neighbouring knots say nearly the same.
GAP_PLANES = 48
#: The most planes for limits.
LIMIT_PLANES = 32
#: How fast the gap is asked to grow, in metres a row, from a row that is pinned.
_RAMP = 0.001
#: The shortfall that costs one unit of weight, in metres. With less, planes that contradict each
#: other fling the path far away.
_GIVE = 0.005
#: The same for a joint, in radians.
_JOINT_GIVE = 0.002
#: Plans keep this far inside the joints' ranges, in radians.
_INSIDE = 0.02
#: A joint may always move by this share of a continuous step, and gets more time if it needs to.
_SHORTEST = 0.7
#: Nothing may move by more than this share. Between the two, the joint's speed limit decides.
_LONGEST = 0.85


class Program(NamedTuple):
    """Space for planes `matrix @ change >= bounds` on a change of the weights.

    Attributes:
        rows: The two rows of the path that each plane pushes, which may be the same.
        gradient, scratch: For `add_joint_slope`.
    """

    matrix: OutMatrix
    bounds: OutVector
    rows: OutIndexMatrix
    gradient: OutVector
    scratch: OutVector


@subroutine
def add_gap_planes(
    program: Program, world: World, basis: Basis, knots: Knots, contacts: Contacts, joints: Matrix
) -> int:
    """Begin a `program` with the planes of some `contacts`, and return their number.

    Args:
        joints: At the knots, for the weights that the program changes, (K, J).
    """
    total = min(len(contacts), GAP_PLANES)
    gradient = program.gradient
    count = 0
    for index in range(total):
        contact = contacts[index * len(contacts) // total]
        k = contact.row
        row = knots.rows[k]
        if basis.is_posture_pinned[row]:
            continue
        gap_gradient(world, knots.frames[k], contact, gradient)
        spare = contact.spare + dot(gradient, joints[k]) - dot(gradient, knots.joints[k])
        shortfall = _wanted_spare(basis, knots.rows, contacts, contact) - spare
        clear(program.matrix[count])
        add_joint_slope(program.matrix[count], basis, knots, k, gradient, program.scratch)
        _finish_plane(program, count, row, row, shortfall, _GIVE)
        count += 1
    return count


@subroutine
def add_joint_planes(
    program: Program, count: int, chain: Chain, basis: Basis, knots: Knots, joints: Matrix
) -> int:
    """Add planes against the ranges and steps that the joints have passed. Return the new count.

    Args:
        count: The number of planes so far.
        joints: At the knots, (K, J).
    """
    for k in range(1, len(knots.rows)):
        row = knots.rows[k]
        before = knots.rows[k - 1]
        seconds = basis.path.times[row] - basis.path.times[before]
        continuous = basis.path.joint_step * (row - before)
        for j in range(joints.shape[1]):
            if count + 2 > len(program.bounds):
                return count
            middle = (chain[j].upper + chain[j].lower) / 2
            # A joint that was already at the edge may stay there.
            edge = max(chain[j].upper - middle - _INSIDE, abs(basis.path.joints[row, j] - middle))
            excess = abs(joints[k, j] - middle) - edge - 1e-3
            if excess > 0.0:
                clear(program.matrix[count])
                _push_joint(program, count, basis, knots, k, j, middle - joints[k, j])
                _finish_plane(program, count, row, row, excess, _JOINT_GIVE)
                count += 1
            move = joints[k, j] - joints[k - 1, j]
            allowed = max(seconds * chain[j].max_speed, _SHORTEST * continuous)
            excess = abs(move) - min(allowed, _LONGEST * continuous)
            if excess > 0.0:
                clear(program.matrix[count])
                _push_joint(program, count, basis, knots, k, j, -move)
                _push_joint(program, count, basis, knots, k - 1, j, move)
                _finish_plane(program, count, before, row, excess, _JOINT_GIVE)
                count += 1
    return count


@subroutine
def add_output_planes(
    program: Program, count: int, basis: Basis, rows: Indices, outputs: Matrix
) -> int:
    """Add planes against the outputs' steps that are too long. Return the new count.

    Args:
        count: The number of planes so far.
        rows, outputs: The K knots, and the outputs there, (K, D).
    """
    way = program.scratch[: outputs.shape[1]]
    for k in range(1, len(rows)):
        assign(way, 1.0, outputs[k])
        add(way, -1.0, outputs[k - 1])
        excess = normalize(way) - _LONGEST * basis.path.output_step * (rows[k] - rows[k - 1])
        if excess > 0.0 and count < len(program.bounds):
            clear(program.matrix[count])
            add_slope(program.matrix[count], -basis.scale, way, basis.factor[rows[k]])
            add_slope(program.matrix[count], basis.scale, way, basis.factor[rows[k - 1]])
            _finish_plane(program, count, rows[k - 1], rows[k], excess, _GIVE)
            count += 1
    return count


@inner
def _wanted_spare(basis: Basis, rows: Indices, contacts: Contacts, contact: Contact) -> float:
    """Return the metres that a `contact` is asked to spare: less beside a row that is pinned."""
    wanted = PAD
    for other in contacts:
        is_same_pair = other.link == contact.link and other.other == contact.other
        if is_same_pair and basis.is_posture_pinned[rows[other.row]]:
            distance = abs(rows[contact.row] - rows[other.row])
            wanted = min(wanted, max(other.spare, 0.0) + _RAMP * distance)
    return wanted


@subroutine
def _push_joint(
    program: Program, plane: int, basis: Basis, knots: Knots, k: int, joint: int, way: float
) -> None:
    """Add to a `plane` the slope of one `joint` at knot `k`, with the sign of `way`."""
    clear(program.gradient)
    program.gradient[joint] = math.copysign(1.0, way)
    add_joint_slope(program.matrix[plane], basis, knots, k, program.gradient, program.scratch)


@inner
def _finish_plane(
    program: Program, plane: int, first: int, last: int, bound: float, give: float
) -> None:
    """Scale a `plane` whose slope is written, and give it its bound.

    Args:
        first, last: The rows of the path that it pushes.
        bound: By how much it is missed, in metres or radians.
        give: The shortfall that costs one unit of weight, in the same unit.
    """
    slope = program.matrix[plane]
    assign(slope, 1.0 / give, slope)
    program.bounds[plane] = bound / give
    program.rows[plane, 0] = first
    program.rows[plane, 1] = last
