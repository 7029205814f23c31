"""The trajectory: one quadratic program over jerk, which tracks the reference and ends at rest.

It keeps within the limits, and beyond planes that separate each link from where each obstacle
will be. Every constraint is soft, so there is always an answer, and backing out of a margin or
dodging is no special case. Constraints join the program once a solution has broken them.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutMatrices, OutMatrix, OutVector, Vector
from nskmp_ros.control.body import Limits
from nskmp_ros.control.horizon import Horizon
from nskmp_ros.control.motion import integrate
from nskmp_ros.control.planes import Planes, separating_planes, stopping_planes
from nskmp_ros.control.shield import load
from nskmp_ros.control.tuning import INSIDE_RANGE, PLANNED_SHARES
from nskmp_ros.geometry.distances import World
from nskmp_ros.geometry.kinematics import Chain, forward, tip_jacobians
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.planning.least_norm import least_norm

#: The shortfall that costs one unit of jerk: as a share of a limit, or in metres or radians.
_GIVE = 1e-4
#: A constraint that is broken by less than this many times that is left out.
_TOLERANCE = 5.0
_ROUNDS, _MOST_ROWS = 5, 200


class _Program(NamedTuple):
    """Constraints `matrix @ change >= bounds` on the `change` (J, K) from the best weights."""

    matrix: OutMatrix
    bounds: OutVector
    change: OutVector
    effects: OutMatrices


@inner
def _require(program: _Program, count: int, effect: Vector, way: Vector, shortfall: float) -> int:
    """Ask that a quantity grow by `shortfall` along `way` (J,). Return the new count.

    `effect` (K,) is how a joint's weights move that quantity.
    """
    if not shortfall > _TOLERANCE * _GIVE or count == len(program.bounds):
        return count
    row = program.matrix[count]
    for j in range(len(way)):
        assign(row[j * len(effect) :], way[j] / _GIVE, effect)
    program.bounds[count] = shortfall / _GIVE + dot(row, program.change)
    return count + 1


@allocating
def _require_planes(program: _Program, count: int, planes: Planes, states: Matrices) -> int:
    effect = np.empty(len(states))
    for c in range(len(planes.knots)):
        knot, way, lead = planes.knots[c] - 1, planes.ways[c], planes.leads[c]
        assign(effect, 1.0, program.effects[0, knot])
        add(effect, lead, program.effects[1, knot])
        reached = dot(way, states[knot, 0]) + lead * dot(way, states[knot, 1])
        count = _require(program, count, effect, way, planes.bounds[c] - reached)
    return count


@inner
def _require_joint_limits(
    program: _Program,
    count: int,
    chain: Chain,
    limits: Limits,
    knot: int,
    state: Matrix,
    way: OutVector,
) -> int:
    moves = program.effects[0, knot]
    for j in range(len(way)):
        clear(way)
        way[j] = 1.0
        count = _require(program, count, moves, way, chain[j].lower + INSIDE_RANGE - state[0, j])
        way[j] = -1.0
        count = _require(program, count, moves, way, state[0, j] - chain[j].upper + INSIDE_RANGE)
        for order in range(1, 4):
            value, limit = state[order, j], limits.joints[order - 1, j]
            way[j] = -math.copysign(1.0 / limit, value)
            excess = abs(value) / limit - PLANNED_SHARES[order - 1]
            count = _require(program, count, program.effects[order, knot], way, excess)
    return count


@inner
def _require_tip_limits(
    program: _Program,
    count: int,
    limits: Limits,
    knot: int,
    state: Matrix,
    jacobians: Matrices,
    span: float,
    way: OutVector,
) -> int:
    """Limit the tip's speed, acceleration, jerk and turning, each along its present direction."""
    for kind in range(4):
        order, rows = (
            (kind + 1, jacobians[knot + 1, :3]) if kind < 3 else (1, jacobians[knot + 1, 3:])
        )
        limit, square = limits.tip[kind] if kind < 3 else limits.angular_speed, 1e-300
        clear(way)
        for i in range(3):
            value = dot(state[order], rows[i])
            if kind == 1:  # The tip also accelerates because its Jacobian changes.
                value += (dot(state[1], rows[i]) - dot(state[1], jacobians[knot, i])) / span
            add(way, -value, rows[i])
            square += value * value
        size = math.sqrt(square)
        assign(way, 1.0 / (size * limit), way)
        excess = size / limit - PLANNED_SHARES[order - 1]
        count = _require(program, count, program.effects[order, knot], way, excess)
    return count


@inner
def _roll_out(horizon: Horizon, state: Matrix, weights: Vector, states: OutMatrices) -> None:
    """Write the state (4, J) at each knot, from one with no jerk and the `weights` (J, K)."""
    for knot in range(len(states)):
        integrate(state, horizon.times[knot + 1], states[knot])
        for order in range(4):
            for j in range(state.shape[1]):
                states[knot, order, j] += dot(
                    horizon.effects[order, knot], weights[j * len(states) :]
                )


@inner
def _best_weights(
    horizon: Horizon, reference: Matrix, coasting: Matrices, weights: OutVector
) -> None:
    knots, gains = len(coasting), horizon.gains
    for j in range(reference.shape[1]):
        for k in range(knots):
            weight = (
                -gains[k, knots] * coasting[-1, 1, j] - gains[k, knots + 1] * coasting[-1, 2, j]
            )
            for knot in range(knots):
                weight += gains[k, knot] * (reference[knot + 1, j] - coasting[knot, 0, j])
            weights[j * knots + k] = weight


@kernel
def plan_trajectory(
    world: World,
    limits: Limits,
    horizon: Horizon,
    now: Matrix,
    reference: Matrix,
    guess: Matrix,
    stop: Matrix,
    moments: Vector,
    delay: float,
    evades: bool,
) -> tuple[Vector, Matrix]:
    """Return the jerk (J,) to go on with from the state `now` (4, J), and the planned joints.

    Args:
        reference, guess: Joints at the horizon's times, (K + 1, J), like the result: where they
            should be, and where the last plan had them. The planes are fitted to the second.
        stop, moments: Some joints (S, J) on the stop from `now`, and when it passes them.
        delay: The seconds until the robot is where the plan begins.
        evades: Whether planes may push the robot from where it stands.
    """
    knots, size = len(horizon.times) - 1, now.shape[1]
    frames = forward(world.chain, guess)
    jacobians = tip_jacobians(world.chain, frames)
    planes = separating_planes(world, frames, guess, horizon.times, delay, evades)
    stopping = stopping_planes(world, now, stop, moments, horizon.times, delay)
    state, states, way = np.zeros((4, size)), np.empty((knots, 4, size)), np.empty(size)
    for order in range(3):
        assign(state[order], 1.0, now[order])
    best, weights = np.zeros(size * knots), np.empty(size * knots)
    _roll_out(horizon, state, best, states)
    _best_weights(horizon, reference, states, best)
    program = _Program(
        np.empty((_MOST_ROWS, len(best))),
        np.empty(_MOST_ROWS),
        np.zeros(len(best)),
        horizon.effects,
    )
    count = 0
    for done in range(_ROUNDS + 1):
        assign(weights, 1.0, best)
        add(weights, 1.0, program.change)
        _roll_out(horizon, state, weights, states)
        if done == _ROUNDS:
            break
        before = count
        for knot in range(knots):
            span, at = horizon.times[knot + 1] - horizon.times[knot], states[knot]
            count = _require_joint_limits(program, count, world.chain, limits, knot, at, way)
            count = _require_tip_limits(program, count, limits, knot, at, jacobians, span, way)
        count = _require_planes(program, count, planes, states)
        count = _require_planes(program, count, stopping, states)
        if count == before:
            break
        _, change, pushes = least_norm(program.matrix[:count], program.bounds[:count], 1.0)
        assign(program.change, 1.0, change)
        count = _keep_pushing(program, pushes) if count > _MOST_ROWS // 2 else count
    planned = np.empty(guess.shape)
    for knot in range(knots + 1):
        assign(planned[knot], 1.0, states[knot - 1, 0] if knot else now[0])
    jerk = states[0, 3]
    assign(
        jerk, PLANNED_SHARES[2] / max(load(limits, 2, jacobians[0], jerk), PLANNED_SHARES[2]), jerk
    )
    return jerk, planned


@inner
def _keep_pushing(program: _Program, pushes: Vector) -> int:
    """Make room by dropping the constraints that the solution meets by itself."""
    count = 0
    for row in range(len(pushes)):
        if pushes[row] > 0.0:
            assign(program.matrix[count], 1.0, program.matrix[row])
            program.bounds[count] = program.bounds[row]
            count += 1
    return count
