"""The trajectory: one quadratic program over jerk, which tracks the setpoints and ends at rest.

It keeps within the limits, and beyond planes that separate each link from where each obstacle
will be. Every constraint is soft, so there is always an answer, and backing out of a margin or
dodging is no special case. Constraints join the program once a solution has broken them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import (
    Matrices,
    Matrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.kinematics import Chain, forward, tip_jacobians
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.geometry.space import Point, minus, norm, plus
from nskmp_ros.planning.least_norm import least_norm
from nskmp_ros.servo.horizon import Horizon
from nskmp_ros.servo.limits import PLANNED_SHARES, Limits, at_tip, limit_share
from nskmp_ros.servo.planes import Planes, separating_planes
from nskmp_ros.servo.profile import ACCELERATION, JERK, POSITION, VELOCITY
from nskmp_ros.servo.shield import Conditions

#: The shortfall that costs one unit of jerk: as a share of a limit, or in metres or radians.
_SOFTNESS = 1e-4
#: A constraint that is broken by less than this, in the same units, is left out.
_NEGLIGIBLE = 5 * _SOFTNESS
#: A joint is planned to stay this many radians or metres inside its range.
_RANGE_MARGIN = 0.01
#: The program is solved at most this often, each time with the constraints that were broken.
_ROUNDS = 5
_MOST_CONSTRAINTS = 200


class _Program(NamedTuple):
    """Constraints `matrix @ change >= bounds` on the change from the horizon's optimal weights.

    Attributes:
        used: The number of constraints that are in use, (1,).
        change: The last solution: K weights for each joint in turn, (J * K,).
        states: The motion with that change, (K + 1, 4, J).
        effects: The horizon's, (K + 1, 4, K).
        gradient: Space for one constraint's gradient by the joints, (J,).
    """

    matrix: OutMatrix
    bounds: OutVector
    used: OutIndices
    change: OutVector
    states: OutMatrices
    effects: OutMatrices
    gradient: OutVector


@allocating
def plan_trajectory(
    world: World,
    limits: Limits,
    horizon: Horizon,
    state: Matrix,
    setpoints: Matrix,
    guess: Matrix,
    conditions: Conditions,
) -> OutMatrices:
    """Return the state at each knot, (K + 1, 4, J). The second has the jerk to apply now.

    Args:
        state: The present one, (4, J).
        setpoints: The joints that are wanted at each knot, (K + 1, J). The first is not read.
        guess: The joints where the last plan had them, (K + 1, J). The planes are fitted to these.
    """
    free = _free_states(horizon, state, setpoints)
    frames = forward(world.chain, guess)
    jacobians = tip_jacobians(world.chain, frames)
    planes = separating_planes(world, frames, guess, free, horizon.times, conditions)

    joint_count = state.shape[1]
    weight_count = joint_count * (len(horizon.times) - 1)
    program = _Program(
        matrix=np.empty((_MOST_CONSTRAINTS, weight_count)),
        bounds=np.empty(_MOST_CONSTRAINTS),
        used=np.zeros(1, np.intp),
        change=np.zeros(weight_count),
        states=free.copy(),
        effects=horizon.effects,
        gradient=np.empty(joint_count),
    )
    for _ in range(_ROUNDS):
        used_before = program.used[0]
        _require_limits(program, world.chain, limits, jacobians, horizon.times)
        _require_planes(program, planes)
        if program.used[0] == used_before:
            break
        _, change, multipliers = least_norm(
            program.matrix[: program.used[0]], program.bounds[: program.used[0]], 1.0
        )
        _apply(program, free, change)
        if program.used[0] > _MOST_CONSTRAINTS // 2:
            _drop_inactive(program, multipliers)

    # The constraints are soft, but the jerk that is applied must keep its limit.
    jerk = program.states[1, JERK]
    planned_share = PLANNED_SHARES[JERK - 1]
    share = limit_share(limits, JERK, jacobians[0], jerk)
    if share > planned_share:
        assign(jerk, planned_share / share, jerk)
    return program.states


@allocating
def _free_states(horizon: Horizon, state: Matrix, setpoints: Matrix) -> OutMatrices:
    """Return the states (K + 1, 4, J) that track the `setpoints` if nothing constrains them."""
    knot_count, joint_count = setpoints.shape
    free = np.empty((knot_count, 4, joint_count))
    given = np.empty(horizon.optimum.shape[2])
    for j in range(joint_count):
        for order in range(3):
            given[order] = state[order, j]
        for knot in range(1, knot_count):
            given[2 + knot] = setpoints[knot, j]
        for knot in range(knot_count):
            for order in range(4):
                free[knot, order, j] = dot(given, horizon.optimum[knot, order])
    return free


@subroutine
def _require(program: _Program, knot: int, order: int, gradient: Vector, shortfall: float) -> None:
    """Add the constraint that a quantity grows by `shortfall`, if the program has space for it.

    Args:
        knot, order: The row of `program.states` on which the quantity depends.
        gradient: How it grows with each joint's entry in that row, (J,).
    """
    index = program.used[0]
    if index == _MOST_CONSTRAINTS:
        return
    effect = program.effects[knot, order]
    row = program.matrix[index]
    for j in range(len(gradient)):
        assign(row[j * len(effect) :], gradient[j] / _SOFTNESS, effect)
    program.bounds[index] = shortfall / _SOFTNESS + dot(row, program.change)
    program.used[0] += 1


@subroutine
def _require_planes(program: _Program, planes: Planes) -> None:
    for index in range(len(planes.knots)):
        knot = planes.knots[index]
        gradient = planes.gradients[index]
        shortfall = planes.bounds[index] - dot(gradient, program.states[knot, POSITION])
        if shortfall > _NEGLIGIBLE:
            _require(program, knot, POSITION, gradient, shortfall)


@subroutine
def _require_limits(
    program: _Program, chain: Chain, limits: Limits, jacobians: Matrices, times: Vector
) -> None:
    """Add a constraint for each limit that the present solution breaks at a knot.

    Args:
        jacobians: The tip's at each knot, (K + 1, 6, J).
        times: The seconds until each knot, (K + 1,).
    """
    max_speed, max_acceleration, max_jerk = limits.tip
    for knot in range(1, len(times)):
        state = program.states[knot]
        for j in range(state.shape[1]):
            _limit_joint(program, chain, limits, knot, j)

        linear = jacobians[knot, :3]
        angular = jacobians[knot, 3:]
        velocity = at_tip(linear, state[VELOCITY])
        # The tip also accelerates because its Jacobian changes.
        drift = minus(velocity, at_tip(jacobians[knot - 1], state[VELOCITY]))
        span = times[knot] - times[knot - 1]
        acceleration = plus(at_tip(linear, state[ACCELERATION]), 1.0 / span, drift)
        jerk = at_tip(linear, state[JERK])
        spin = at_tip(angular, state[VELOCITY])
        _limit_tip(program, knot, VELOCITY, linear, velocity, max_speed)
        _limit_tip(program, knot, ACCELERATION, linear, acceleration, max_acceleration)
        _limit_tip(program, knot, JERK, linear, jerk, max_jerk)
        _limit_tip(program, knot, VELOCITY, angular, spin, limits.angular_speed)


@inner
def _limit_joint(program: _Program, chain: Chain, limits: Limits, knot: int, j: int) -> None:
    """Keep joint `j` within its range and its limits at one knot."""
    state = program.states[knot]
    below = chain[j].lower - state[POSITION, j]
    above = state[POSITION, j] - chain[j].upper
    excess = max(below, above) + _RANGE_MARGIN
    if excess > _NEGLIGIBLE:
        clear(program.gradient)
        program.gradient[j] = 1.0 if below > above else -1.0
        _require(program, knot, POSITION, program.gradient, excess)
    for order in range(VELOCITY, JERK + 1):
        limit = limits.joints[order - 1, j]
        excess = abs(state[order, j]) / limit - PLANNED_SHARES[order - 1]
        if excess > _NEGLIGIBLE:
            clear(program.gradient)
            program.gradient[j] = -math.copysign(1.0 / limit, state[order, j])
            _require(program, knot, order, program.gradient, excess)


@subroutine
def _limit_tip(
    program: _Program, knot: int, order: int, jacobian: Matrix, vector: Point, limit: float
) -> None:
    """Keep a `vector` of the tip's motion shorter than its `limit`, along its present direction.

    Args:
        knot, order: The row of `program.states` from which the vector comes.
        jacobian: How it grows with each joint's entry in that row, (3, J).
    """
    size = norm(vector)
    excess = size / limit - PLANNED_SHARES[order - 1]
    if excess > _NEGLIGIBLE:
        clear(program.gradient)
        for axis in range(3):
            add(program.gradient, -vector[axis] / (size * limit), jacobian[axis])
        _require(program, knot, order, program.gradient, excess)


@subroutine
def _apply(program: _Program, free: Matrices, change: Vector) -> None:
    """Make `change` the program's solution, and move its states that far from the `free` ones."""
    assign(program.change, 1.0, change)
    span_count = len(free) - 1
    for j in range(free.shape[2]):
        weights = change[j * span_count :]
        for knot in range(len(free)):
            for order in range(4):
                moved = dot(program.effects[knot, order], weights)
                program.states[knot, order, j] = free[knot, order, j] + moved


@subroutine
def _drop_inactive(program: _Program, multipliers: Vector) -> None:
    """Make space for new constraints, by dropping those that the solution meets by itself."""
    kept = 0
    for index in range(program.used[0]):
        if multipliers[index] > 0.0:
            assign(program.matrix[kept], 1.0, program.matrix[index])
            program.bounds[kept] = program.bounds[index]
            kept += 1
    program.used[0] = kept
