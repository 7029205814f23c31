"""One attempt at a bend, with one side for each encounter: steps, until the path is proved."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import CONTACT, Contacts, World
from nskmp_ros.collision.proof import prove
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import (
    IndexMatrix,
    Indices,
    OutFlags,
    OutIndices,
    OutMatrix,
    OutVector,
)
from nskmp_ros.geometry.kinematics import forward, longest_move, timing
from nskmp_ros.geometry.loops import assign, farthest, picked
from nskmp_ros.planning.arm.bend.basis import (
    ArmPath,
    Basis,
    Knots,
    bent_outputs,
    interpolate,
    linearize,
    realize,
)
from nskmp_ros.planning.arm.bend.planes import PAD
from nskmp_ros.planning.arm.bend.sides import Sides, turn_to_sides
from nskmp_ros.planning.arm.bend.step import step
from nskmp_ros.planning.arm.bend.survey import Survey, are_knots_clear, survey_knots, with_rows_of
from nskmp_ros.robot.inverse import TOLERANCE

#: The tip is put within this many metres of its path at the knots.
_AT_KNOTS = TOLERANCE / 2
#: The same for the rows between.
_BETWEEN_KNOTS = 0.9 * TOLERANCE
#: A clear path may break its limits this often before the attempt is given up.
_BREAKS = 3
#: A step must leave no more than this share of the depth of the worst hit. Hits that the proof
#: finds between the knots are no setback, since no plane was there to prevent them.
_PROGRESS = 0.9
#: The same for a step by posture alone.
_POSTURE_PROGRESS = 0.5


class Attempt(NamedTuple):
    """How an attempt ended.

    Attributes:
        joints, times, outputs: The proved path, (M, J), (M,) and (M, D). Empty after a failure.
        weights: Those that bend the outputs, (R,).
        pushed: The rows that were pinned or that a plane pushed, (M,).
        culprit: After a failure, the first encounter that stayed blocked, or -1.
    """

    joints: OutMatrix
    times: OutVector
    outputs: OutMatrix
    weights: OutVector
    pushed: OutFlags
    culprit: int


@kernel
def attempt(
    world: World,
    basis: Basis,
    unbent: Survey,
    knots: Knots,
    sides: Sides,
    chosen: Indices,
    steps: int,
    dearest: float,
) -> Attempt:
    """Fit the planes to the bend and the bend to the planes, until it is proved clear.

    Args:
        unbent, knots: The survey of the path with no bend, and its knots.
        chosen: Each encounter's side, (G,).
        steps: The most that are taken.
        dearest: It is given up once a step asks for weights of this length.
    """
    chain = world.chain
    path = basis.path
    rank = basis.factor.shape[2]
    weights = np.zeros(rank + basis.shifts.shape[1] * path.joints.shape[1])
    pushed = np.zeros(len(path.joints), np.bool_)
    every_row = _counting(len(path.joints))
    survey = unbent
    breaks = 0
    for taken in range(steps):
        rows = survey.rows
        contacts = turn_to_sides(world, survey, sides, chosen, taken == 0)
        if taken:
            knots = linearize(chain, basis, rows, survey.joints, survey.frames)
        cost, outputs, guesses = step(world, basis, knots, contacts, weights, pushed)
        if not cost < dearest:
            break
        joints, error = realize(chain, path, rows, outputs, guesses, _AT_KNOTS)
        frames = forward(chain, joints)
        if not are_knots_clear(world, rows, joints, frames, path.times):
            allowed = _depth_allowed(survey.depth, rank == 0, taken == 0)
            survey = survey_knots(world, rows, joints, frames, path.times, np.empty(0, CONTACT))
            if survey.depth > allowed:
                break
            continue
        if error > 2 * TOLERANCE:
            return failure(-1)  # This side lies out of the arm's reach.

        outputs = bent_outputs(basis, every_row, weights)
        guesses = outputs if path.is_in_joints else interpolate(path.joints, rows, joints)
        joints, error = realize(chain, path, every_row, outputs, guesses, _BETWEEN_KNOTS)
        times = timing(chain, joints, path.times)
        missed = prove(world, joints, times)
        if len(missed):
            rows = with_rows_of(missed, rows, len(joints))
        elif error <= TOLERANCE and _is_continuous(path, joints, outputs):
            assign(weights, basis.scale, weights)
            for row in range(len(pushed)):
                pushed[row] |= basis.is_output_pinned[row]
            return Attempt(joints, times, outputs, weights[:rank], pushed, culprit=-1)
        else:
            rows = every_row
            breaks += 1
        if breaks == _BREAKS:
            return failure(-1)
        joints = picked(joints, rows)
        survey = survey_knots(world, rows, joints, forward(chain, joints), path.times, missed)
    return failure(_first_blocked(survey.contacts, sides.owners))


@allocating
def failure(culprit: int) -> Attempt:
    """Return an attempt that has no path."""
    none = np.empty((0, 0))
    return Attempt(none, np.empty(0), none, np.empty(0), np.empty(0, np.bool_), culprit=culprit)


@allocating
def _counting(count: int) -> OutIndices:
    rows = np.empty(count, np.intp)
    for row in range(count):
        rows[row] = row
    return rows


@allocating
def _is_continuous(path: ArmPath, joints: OutMatrix, outputs: OutMatrix) -> bool:
    if longest_move(joints, joints[1:]) > path.joint_step:
        return False
    return farthest(outputs[1:], outputs) <= path.output_step


@inner
def _depth_allowed(before: float, is_posture_only: bool, is_first: bool) -> float:
    """Return how many metres deep a hit may be after a step, for the attempt to go on."""
    if is_posture_only:
        return max(PAD, _POSTURE_PROGRESS * before)
    if is_first:
        return math.inf  # A bend may begin with a partial step.
    return max(PAD, _PROGRESS * before)


@inner
def _first_blocked(contacts: Contacts, owners: IndexMatrix) -> int:
    """Return the first encounter that has a hit among `contacts`, or -1."""
    first = -1
    for contact in contacts:
        owner = owners[contact.link, contact.other]
        if contact.spare < 0.0 and owner >= 0 and (first < 0 or owner < first):
            first = owner
    return first
