"""One step of the search: the least weights beyond the planes that separate the links."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import Contacts, World, gap_gradient
from nskmp_ros.compiled import allocating, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutFlags, OutMatrix, OutVector
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.planning.arm.limits import (
    GIVE,
    Program,
    add_joint_limits,
    add_tip_limits,
    finish_plane,
)
from nskmp_ros.planning.arm.weights import Detours, Knots, add_joint_slope, predict
from nskmp_ros.planning.bending import is_among
from nskmp_ros.planning.least_norm import least_norm

#: How much more than the needed gap a plane asks for, in metres. It absorbs the linearisation's
#: error, so that one or two steps suffice, and it keeps the proof between the rows short.
PAD = 0.015
#: How fast the gap is asked to grow, in metres a row, from a row that is pinned.
_RAMP = 0.001
#: The most planes for gaps, and for limits. Those at neighbouring knots say nearly the same.
_GAP_PLANES, _LIMIT_PLANES = 60, 32
#: The most that one linearisation may move a joint, in radians.
_TRUST = 1.0
#: Each step takes the least change from this share of the weights before it. Far planes are gone
#: by then, and the least weights of all would run back into them.
_KEPT = 0.9


@subroutine
def _add_gap_planes(
    program: Program,
    world: World,
    detours: Detours,
    knots: Knots,
    contacts: Contacts,
    joints: Matrix,
) -> int:
    """Write the planes of `contacts` for a change from weights that would give `joints`."""
    total, count = min(len(contacts), _GAP_PLANES), 0
    for index in range(total):
        contact = contacts[index * len(contacts) // total]
        k, wanted = contact.row, PAD
        row = knots.rows[k]
        for end in contacts:
            is_pinned = is_among(knots.rows[end.row], detours.joint_pins)
            if end.link == contact.link and end.other == contact.other and is_pinned:
                wanted = min(wanted, max(end.spare, 0.0) + _RAMP * abs(row - knots.rows[end.row]))
        if not is_among(row, detours.joint_pins):
            gradient = program.gradient
            gap_gradient(world, knots.frames[k], contact, gradient)
            bound = (
                wanted - contact.spare - dot(gradient, joints[k]) + dot(gradient, knots.joints[k])
            )
            clear(program.matrix[count])
            add_joint_slope(program.matrix[count], detours, knots, k, gradient, program.work)
            count = finish_plane(program, count, detours.pinned, row, row, bound, GIVE)
    return count


@allocating
def step(
    world: World,
    detours: Detours,
    knots: Knots,
    contacts: Contacts,
    weights: OutVector,
    pushed: OutFlags,
) -> tuple[float, OutMatrix, OutMatrix]:
    """Move `weights` towards the least that meet the planes of `contacts` and the limits.

    Planes fitted to a path that still collides may contradict each other, so each may give way at
    a price. The rows that they push are marked in `pushed`.

    Returns:
        The size of those least weights, and the tip's positions and the joints at the knots.
    """
    room, size = min(len(contacts), _GAP_PLANES) + _LIMIT_PLANES, len(weights)
    program = Program(
        np.empty((room, size)),
        np.empty(room),
        np.empty((room, 2), np.intp),
        np.empty(knots.joints.shape[1]),
        np.empty(knots.factors.shape[1]),
    )
    anchor, target = np.empty(size), np.empty(size)
    assign(anchor, _KEPT, weights)
    positions, joints = predict(detours, knots, anchor)
    count = _add_gap_planes(program, world, detours, knots, contacts, joints)
    # Limits join the program only once a solution has passed them.
    for has_limits in range(2):
        is_solved, change, multipliers = least_norm(
            program.matrix[:count], program.bounds[:count], 1.0
        )
        assign(target, 1.0, anchor)
        add(target, 1.0, change)
        positions, joints = predict(detours, knots, target)
        if has_limits:
            break
        gaps = count
        count = add_joint_limits(program, count, world.chain, detours, knots, joints)
        count = add_tip_limits(program, count, detours, knots.rows, positions)
        for plane in range(gaps, count):
            program.bounds[plane] += dot(program.matrix[plane], change)
        if count == gaps:
            break
    for plane in range(len(multipliers)):
        if multipliers[plane] > 0.0:
            pushed[program.rows[plane, 0]] = pushed[program.rows[plane, 1]] = True
    share = _TRUST / max(longest_move(knots.joints, joints), _TRUST)
    assign(weights, 1.0 - share, weights)
    add(weights, share, target)
    if share < 1.0:
        positions, joints = predict(detours, knots, weights)
    return math.sqrt(dot(target, target)) if is_solved else math.inf, positions, joints
