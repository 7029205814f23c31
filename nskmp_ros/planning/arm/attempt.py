"""The kernel for one attempt at a whole arm's detour, with one side for each encounter."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import CONTACT, Contacts, World
from nskmp_ros.collision.proof import prove
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Flags, IndexMatrix, Indices, Matrices, Matrix, Vector
from nskmp_ros.geometry.kinematics import forward, longest_move, timing
from nskmp_ros.geometry.loops import assign, farthest, picked
from nskmp_ros.planning.arm.sides import steer
from nskmp_ros.planning.arm.step import PAD, step
from nskmp_ros.planning.arm.survey import Survey, blocked_knots, survey, with_rows_of
from nskmp_ros.planning.arm.weights import Detours, linearize, spread_out
from nskmp_ros.robot.inverse import TOLERANCE, project

#: Posture alone is given up on at this cost. A unit of weight is about half a radian.
_DEAR = 8.0
#: The tip is put within this many metres of its path at the knots, and at the rows between.
_AT_KNOTS, _BETWEEN = TOLERANCE / 2, 0.9 * TOLERANCE
_NEWTON_STEPS = 6
#: A clear path may break its limits this often before the attempt is given up.
_BREAKS = 3


@inner
def _largest(errors: Vector) -> float:
    most = 0.0
    for error in errors:
        most = max(most, error) if error < math.inf else math.inf
    return most


@inner
def _first_blocked(contacts: Contacts, owners: IndexMatrix) -> int:
    """Return the first encounter that has a hit among `contacts`, or -1."""
    first = -1
    for contact in contacts:
        owner = owners[contact.link, contact.other]
        if contact.spare < 0.0 and owner >= 0 and (first < 0 or owner < first):
            first = owner
    return first


@kernel
def attempt(
    world: World,
    detours: Detours,
    unbent: Survey,
    owners: IndexMatrix,
    shifts: Matrices,
    chosen: Indices,
    steps: int,
) -> tuple[int, Matrix, Vector, Matrix, Vector, Flags]:
    """Move the planes to fit a detour until it is proven, in at most some `steps`.

    `owners` and `shifts` are those of `find_sides`, and `chosen` has each encounter's side.

    Returns:
        The first encounter that stays blocked, or -1; the joints, which are empty after a failure;
        their times; the tip's path; the weights that bend it; and which rows are pinned or pushed.
    """
    chain, count, rank = world.chain, len(detours.joints), detours.factor.shape[2]
    weights = np.zeros(rank + detours.shifts.shape[1] * detours.joints.shape[1])
    pushed, nothing = np.zeros(count, np.bool_), np.empty(0, CONTACT)
    around, breaks, depth = unbent, 0, blocked_knots(unbent.contacts)[0]
    for taken in range(steps):
        contacts = steer(world, around, owners, shifts, chosen, taken == 0)
        knots = linearize(chain, around.rows, around.joints, around.frames, detours)
        size, positions, guesses = step(world, detours, knots, contacts, weights, pushed)
        if not size < (math.inf if rank else _DEAR):
            break
        rows, missed = around.rows, nothing
        joints, frames, errors = project(
            chain, guesses, positions, detours.rotations, rows, _AT_KNOTS, _NEWTON_STEPS
        )
        around = survey(world, rows, joints, frames, detours.times, missed)
        depth, before = blocked_knots(around.contacts)[0], depth
        if depth == 0.0:
            if _largest(errors) > 2 * TOLERANCE:
                break  # This side lies out of the arm's reach.
            every = with_rows_of(nothing, rows, count, True)
            path, guesses = spread_out(detours, rows, joints, every, weights)
            joints, frames, errors = project(
                chain, guesses, path, detours.rotations, every, _BETWEEN, _NEWTON_STEPS
            )
            times = timing(chain, joints, detours.times)
            missed = prove(world, joints, times)
            is_smooth = (
                longest_move(joints, joints[1:]) <= detours.joint_step
                and farthest(path[1:], path) <= detours.tip_step
            )
            if not len(missed) and is_smooth and _largest(errors) <= TOLERANCE:
                assign(weights, detours.scale, weights)
                return -1, joints, times, path, weights[:rank], pushed
            breaks += not len(missed)
            rows = with_rows_of(missed, rows, count, not len(missed))
            joints = picked(joints, rows)
            around = survey(world, rows, joints, forward(chain, joints), detours.times, missed)
            depth = blocked_knots(around.contacts)[0]
        # A bend gets a step of grace, since it may begin with a partial one.
        if breaks == _BREAKS or depth > max(
            PAD, before * ((0.9 if taken else math.inf) if rank else 0.5)
        ):
            break
    none = around.joints[:0]
    return _first_blocked(around.contacts, owners), none, weights, none, weights, pushed
