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
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import (
    Matrices,
    Matrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.control.limits import Limits
from nskmp_ros.control.trajectory.horizon import Horizon
from nskmp_ros.control.trajectory.planes import separating_planes
from nskmp_ros.control.trajectory.shield import limit_share
from nskmp_ros.control.tuning import COARSE_TOLERANCE, PLANNED_SHARES
from nskmp_ros.geometry.kinematics import Chain, forward, tip_jacobians
from nskmp_ros.geometry.loops import add, assign, clear, dot
from nskmp_ros.planning.least_norm import least_norm

#: The shortfall that costs one unit of jerk: as a share of a limit, or in metres or radians.
_SOFTNESS = 1e-4
#: A constraint that is broken by less than this many times that is left out.
_TOLERANCE = 5.0
_ROUNDS, _MOST_ROWS = 5, 200


class _Program(NamedTuple):
    """Constraints `matrix @ change >= bounds` on the `change` (J, K) from the optimal weights.

    The first `used[0]` of them are in use. `states` (K + 1, 4, J) is the motion with that change.
    """

    matrix: OutMatrix
    bounds: OutVector
    used: OutIndices
    change: OutVector
    states: OutMatrices
    effects: OutMatrices


@inner
def _require(program: _Program, effect: Vector, slope: Vector, shortfall: float) -> None:
    """Require a quantity to grow by `shortfall`. It is `slope` (J,) times each joint's `effect`."""
    count = program.used[0]
    if shortfall > _TOLERANCE * _SOFTNESS and count < _MOST_ROWS:
        row = program.matrix[count]
        for j in range(len(slope)):
            assign(row[j * len(effect) :], slope[j] / _SOFTNESS, effect)
        program.bounds[count] = shortfall / _SOFTNESS + dot(row, program.change)
        program.used[0] += 1


@inner
def _require_joint_limits(
    program: _Program, chain: Chain, limits: Limits, knot: int, slope: OutVector
) -> None:
    state = program.states[knot]
    effects = program.effects[knot]
    for j in range(len(slope)):
        clear(slope)
        below = chain[j].lower - state[0, j]
        above = state[0, j] - chain[j].upper
        slope[j] = 1.0 if below > above else -1.0
        _require(program, effects[0], slope, max(below, above) + COARSE_TOLERANCE)
        for order in range(1, 4):
            value = state[order, j]
            limit = limits.joints[order - 1, j]
            slope[j] = -math.copysign(1.0 / limit, value)
            _require(program, effects[order], slope, abs(value) / limit - PLANNED_SHARES[order - 1])


@inner
def _require_tip_limits(
    program: _Program, limits: Limits, knot: int, jacobians: Matrices, span: float, slope: OutVector
) -> None:
    """Limit the tip's speed, acceleration, jerk and turning, each along its present direction."""
    state = program.states[knot]
    effects = program.effects[knot]
    for kind in range(4):
        order, rows = (kind + 1, jacobians[knot, :3]) if kind < 3 else (1, jacobians[knot, 3:])
        limit = limits.tip[kind] if kind < 3 else limits.angular_speed
        square = 1e-300
        clear(slope)
        for i in range(3):
            value = dot(state[order], rows[i])
            if kind == 1:  # The tip also accelerates because its Jacobian changes.
                value += (dot(state[1], rows[i]) - dot(state[1], jacobians[knot - 1, i])) / span
            add(slope, -value, rows[i])
            square += value * value
        size = math.sqrt(square)
        assign(slope, 1.0 / (size * limit), slope)
        _require(program, effects[order], slope, size / limit - PLANNED_SHARES[order - 1])


@allocating
def _solve(program: _Program, free: Matrices) -> None:
    """Meet the constraints with the least change from the `free` states."""
    count = program.used[0]
    knots = len(free) - 1
    _, change, pushes = least_norm(program.matrix[:count], program.bounds[:count], 1.0)
    assign(program.change, 1.0, change)
    for knot, order, j in np.ndindex(free.shape):
        moved = dot(program.effects[knot, order], change[j * knots :])
        program.states[knot, order, j] = free[knot, order, j] + moved
    if count > _MOST_ROWS // 2:  # Make room: drop those that the solution meets by itself.
        program.used[0] = 0
        for row in range(count):
            assign(program.matrix[program.used[0]], 1.0, program.matrix[row])
            program.bounds[program.used[0]] = program.bounds[row]
            program.used[0] += pushes[row] > 0.0


@kernel
def plan_trajectory(
    world: World,
    limits: Limits,
    horizon: Horizon,
    free: Matrices,
    guess: Matrix,
    delay: float,
    evades: bool,
) -> Matrices:
    """Return the state (4, J) at each of the horizon's times. The second has the next jerk.

    Args:
        free: The same states if nothing were in the way.
        guess: The joints where the last plan had them, (K + 1, J). The planes are fitted to these.
        delay: The seconds until the robot is where the plan begins.
        evades: Whether planes may push the robot from where it stands.
    """
    times = horizon.times
    frames = forward(world.chain, guess)
    slope = np.empty(guess.shape[1])
    jacobians = tip_jacobians(world.chain, frames)
    size = len(slope) * (len(times) - 1)
    knots, slopes, floors = separating_planes(world, frames, guess, free, times, delay, evades)
    matrix = np.empty((_MOST_ROWS, size))
    bounds = np.empty(_MOST_ROWS)
    used = np.zeros(1, np.intp)
    program = _Program(matrix, bounds, used, np.zeros(size), free.copy(), horizon.effects)
    for _ in range(_ROUNDS):
        before = used[0]
        for knot in range(1, len(times)):
            span = times[knot] - times[knot - 1]
            _require_joint_limits(program, world.chain, limits, knot, slope)
            _require_tip_limits(program, limits, knot, jacobians, span, slope)
        for c, knot in enumerate(knots):
            reached = dot(slopes[c], program.states[knot, 0])
            _require(program, horizon.effects[knot, 0], slopes[c], floors[c] - reached)
        if used[0] == before:
            break
        _solve(program, free)
    jerk = program.states[1, 3]
    share = PLANNED_SHARES[2]
    assign(jerk, share / max(limit_share(limits, 2, jacobians[0], jerk), share), jerk)
    return program.states
