"""The states that the sampler works with, and which straight motions between them are allowed.

A state is the J joints and then a row of the skill, (J + 1,). The row matters only to a tool whose
orientation was taught. Its edges run forwards through whole rows, have the taught orientation at
each, and move no joint too far from one to the next. Any other edge is a straight line.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World, gap_gradients, near
from nskmp_ros.collision.proof import is_motion_clear, prove
from nskmp_ros.compiled import allocating, inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutMatrices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain, forward, place_bodies, tip_jacobian
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.geometry.newton import add_correction, factorize_damped, take_step, turn_to
from nskmp_ros.geometry.space import norm, store

#: A tool has its orientation if it is within this many radians of it.
_TURN_TOLERANCE = 0.004
#: The most Newton steps that turn it there.
_NEWTON_STEPS = 4
#: A motion that slides leaves each pair this many metres to spare.
_SLIDE_SPARE = 0.01
#: The `Wanted.slack` of their planes.
_SLIDE_SLACK = 0.2
#: How often a motion that slides is pushed out of each pair's plane in turn.
_SLIDE_ROUNDS = 4
#: Bounds the push of a pair that the joints can hardly part, in square metres.
_DAMPING = 1e-3


class Manner(NamedTuple):
    """How a search grows its trees.

    Attributes:
        longest_edge: As a share of the diagonal of the joints' bounds.
        spread: A random posture lies up to this share of that diagonal from a line between roots.
        slide_room: A motion slides along the pairs that have less than this many metres to spare.
        edges: The most that a tree grows towards one random posture.
        batch: The samples between two looks at the deadline.
    """

    longest_edge: float
    spread: float
    slide_room: float
    edges: int
    batch: int


class StateSpace(NamedTuple):
    """Where a way may lead.

    Attributes:
        lower, upper: The joints' bounds for random postures, (J,).
        rotations: The tool's at each row, (M, 3, 3), or none if it may turn.
        joint_step: With rotations, the most that a joint may move from one row to the next.
    """

    world: World
    lower: OutVector
    upper: OutVector
    rotations: OutMatrices
    joint_step: float
    manner: Manner


class Scratch(NamedTuple):
    """Working arrays for `turn_tool`: (J + 2, 4, 3), (6, J), (3, 3), (3,) and (J,)."""

    frames: OutMatrices
    jacobian: OutMatrix
    factor: OutMatrix
    error: OutVector
    change: OutVector


@allocating
def make_scratch(size: int) -> Scratch:
    """Return working arrays for a chain of `size` joints."""
    return Scratch(
        frames=np.empty((size + 2, 4, 3)),
        jacobian=np.empty((6, size)),
        factor=np.empty((3, 3)),
        error=np.empty(3),
        change=np.empty(size),
    )


@subroutine
def turn_tool(chain: Chain, joints: OutVector, rotation: Matrix, scratch: Scratch) -> bool:
    """Change `joints` (J,) as little as gives the tool a `rotation` (3, 3). Return if it does."""
    angular = scratch.jacobian[3:]
    clear(scratch.change)
    for _ in range(_NEWTON_STEPS + 1):
        take_step(chain, joints, scratch.change)
        place_bodies(chain, joints, scratch.frames)
        turn = turn_to(scratch.frames[-1], rotation)
        if norm(turn) <= _TURN_TOLERANCE:
            return True
        tip_jacobian(chain, scratch.frames, 1.0, scratch.jacobian)
        for j in range(len(joints)):
            if not chain[j].lower < joints[j] < chain[j].upper:
                for i in range(3):
                    angular[i, j] = 0.0  # A joint at its limit has no part in the step.
        factorize_damped(angular, scratch.factor)
        store(scratch.error, turn)
        clear(scratch.change)
        add_correction(scratch.change, angular, scratch.factor, scratch.error)
    return False


@inner
def blend(start: Vector, end: Vector, share: float, between: OutVector) -> None:
    """Write the point at some `share` of the straight line from `start` to `end`."""
    for i in range(len(between)):
        between[i] = start[i] + share * (end[i] - start[i])


@subroutine
def settle(space: StateSpace, state: OutVector, scratch: Scratch) -> bool:
    """Move a `state` to the nearest that is allowed, but for obstacles. Return if there is one."""
    if not len(space.rotations):
        return True
    row = int(state[-1] + 0.5)
    state[-1] = row
    return turn_tool(space.world.chain, state[:-1], space.rotations[row], scratch)


@allocating
def slide(space: StateSpace, origin: Vector, state: OutVector, scratch: Scratch) -> bool:
    """Turn the motion from `origin` to a `state` aside, along whatever the links are near.

    In a narrow place nearly every random motion is blocked, and most that slide are not.

    Returns:
        Whether that has changed the state.
    """
    chain = space.world.chain
    joints = state[:-1]
    posture = np.empty((1, len(joints)))
    assign(posture[0], 1.0, origin[:-1])
    frames = forward(chain, posture)
    contacts = near(space.world, frames, np.zeros(1), space.manner.slide_room, _SLIDE_SLACK, True)
    gradients = gap_gradients(space.world, frames, contacts)
    pushes = _keeping_orientation(space, frames[0], gradients, scratch)
    has_slid = False
    for _ in range(_SLIDE_ROUNDS):
        settle(space, state, scratch)
        for k in range(len(contacts)):
            gradient = gradients[k]
            spare = contacts[k].spare + dot(gradient, joints) - dot(gradient, origin)
            if spare < _SLIDE_SPARE:
                gain = dot(gradient, pushes[k]) + _DAMPING
                add(joints, (_SLIDE_SPARE - spare) / gain, pushes[k])
                has_slid = True
        for j in range(len(joints)):
            joints[j] = min(max(joints[j], space.lower[j]), space.upper[j])
    return has_slid


@allocating
def _keeping_orientation(
    space: StateSpace, frames: Matrices, motions: Matrix, scratch: Scratch
) -> OutMatrix:
    """Return `motions` (C, J) of the joints without the part that would turn an oriented tool.

    Args:
        frames: The poses of the bodies where the motions begin, (J + 2, 4, 3).
    """
    kept = np.empty(motions.shape)
    angular = scratch.jacobian[3:]
    tip_jacobian(space.world.chain, frames, 1.0, scratch.jacobian)
    factorize_damped(angular, scratch.factor)
    for k in range(len(motions)):
        assign(kept[k], 1.0, motions[k])
        if len(space.rotations):
            for i in range(3):
                scratch.error[i] = -dot(angular[i], motions[k])
            add_correction(kept[k], angular, scratch.factor, scratch.error)
    return kept


@allocating
def is_line_allowed(space: StateSpace, start: Vector, end: Vector) -> bool:
    """Return whether the straight line from one state to another is clear, and has rows enough.

    An oriented tool's edge is nearly straight, so this nearly always decides it.
    """
    if len(space.rotations):
        for j in range(len(start) - 1):
            if not abs(end[j] - start[j]) < space.joint_step * (end[-1] - start[-1]):
                return False
    return is_motion_clear(space.world, start[:-1], end[:-1])


@allocating
def are_rows_allowed(space: StateSpace, start: Vector, end: Vector, scratch: Scratch) -> bool:
    """Return whether an edge whose line is allowed stays so when each row gets its orientation."""
    if not len(space.rotations):
        return True
    joints = np.empty((int(end[-1] - start[-1]) + 1, len(start) - 1))
    if not _write_rows(space, start, end, joints, scratch):
        return False
    return not len(prove(space.world, joints, np.zeros(len(joints))))


@kernel
def rows_of(space: StateSpace, way: Matrix) -> OutMatrix:
    """Return the joints (M, J) at every row of an oriented tool's `way` (K, J + 1) of edges."""
    first = int(way[0, -1])
    joints = np.empty((int(way[-1, -1]) - first + 1, way.shape[1] - 1))
    scratch = make_scratch(joints.shape[1])
    for k in range(len(way) - 1):
        rows = joints[int(way[k, -1]) - first : int(way[k + 1, -1]) - first + 1]
        _write_rows(space, way[k], way[k + 1], rows, scratch)
    return joints


@subroutine
def _write_rows(
    space: StateSpace, start: Vector, end: Vector, joints: OutMatrix, scratch: Scratch
) -> bool:
    """Follow an oriented tool's edge, and return whether it keeps its orientation and its steps.

    Args:
        joints: Gets those of each row, with both ends, (K, J).
    """
    last = len(joints) - 1
    assign(joints[0], 1.0, start[:-1])
    for k in range(1, last + 1):
        if k == last:
            assign(joints[k], 1.0, end[:-1])
        else:
            blend(joints[k - 1], end, 1.0 / (last - k + 1), joints[k])
            rotation = space.rotations[int(start[-1]) + k]
            if not turn_tool(space.world.chain, joints[k], rotation, scratch):
                return False
        for j in range(joints.shape[1]):
            if not abs(joints[k, j] - joints[k - 1, j]) <= space.joint_step:
                return False
    return True
