"""One step of an attempt: the least weights that lie beyond the planes."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.distances import Contacts, World
from nskmp_ros.compiled import allocating
from nskmp_ros.compiled.arrays import OutFlags, OutMatrix, OutVector
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.loops import add, assign, dot
from nskmp_ros.planning.arm.bend.basis import Basis, Knots, predict
from nskmp_ros.planning.arm.bend.planes import (
    GAP_PLANES,
    LIMIT_PLANES,
    Program,
    add_gap_planes,
    add_joint_planes,
    add_output_planes,
)
from nskmp_ros.planning.least_norm import least_norm_across

#: The most that one linearisation may move a joint, in radians.
_TRUST = 0.7
#: Each step takes the least change from this share of the weights before it. Far planes are gone
#: by then, and the least weights of all would run back into them.
_KEPT = 0.9


@allocating
def step(
    world: World,
    basis: Basis,
    knots: Knots,
    contacts: Contacts,
    weights: OutVector,
    pushed: OutFlags,
) -> tuple[float, OutMatrix, OutMatrix]:
    """Move the weights towards the least that meet the planes of `contacts` and the limits.

    Planes fitted to a path that still collides may contradict each other, so each may give way at
    a price.

    Args:
        weights: Updated in place, (R + J·P,).
        pushed: Gets true at each row that a plane pushes, (M,).

    Returns:
        The length of those least weights, or infinity; and the outputs and the joints at the knots.
    """
    capacity = min(len(contacts), GAP_PLANES) + LIMIT_PLANES
    program = Program(
        matrix=np.empty((capacity, len(weights))),
        bounds=np.empty(capacity),
        rows=np.empty((capacity, 2), np.intp),
        gradient=np.empty(knots.joints.shape[1]),
        scratch=np.empty(knots.joints.shape[1] + 6),
    )
    target = np.empty(len(weights))
    assign(target, _KEPT, weights)
    joints = predict(basis, knots, target)[1] if dot(target, target) else knots.joints
    gaps = add_gap_planes(program, world, basis, knots, contacts, joints)
    is_solved, change, multipliers = least_norm_across(
        basis.pinned_weights, program.matrix[:gaps], program.bounds[:gaps], 1.0
    )
    add(target, 1.0, change)
    outputs, joints = predict(basis, knots, target)

    # Limits join the program only once a solution has passed them.
    count = add_joint_planes(program, gaps, world.chain, basis, knots, joints)
    count = add_output_planes(program, count, basis, knots.rows, outputs)
    if count > gaps:
        for plane in range(gaps, count):
            program.bounds[plane] += dot(program.matrix[plane], change)
        add(target, -1.0, change)
        is_solved, change, multipliers = least_norm_across(
            basis.pinned_weights, program.matrix[:count], program.bounds[:count], 1.0
        )
        add(target, 1.0, change)
        outputs, joints = predict(basis, knots, target)

    for plane in range(count):
        if multipliers[plane] > 0.0:
            pushed[program.rows[plane, 0]] = True
            pushed[program.rows[plane, 1]] = True
    share = _TRUST / max(longest_move(knots.joints, joints), _TRUST)
    assign(weights, 1.0 - share, weights)
    add(weights, share, target)
    if share < 1.0:
        outputs, joints = predict(basis, knots, weights)
    return math.sqrt(dot(target, target)) if is_solved else math.inf, outputs, joints
