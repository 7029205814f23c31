"""What a posture costs, and following a task in the postures that cost least.

The kernels lower a sum of weighted squares by Gauss-Newton steps. Each `_add_...` adds one term to
the step's equations, `hessian @ step = pull`, with `hessian` (J, J) and `pull` (J,).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import inner, kernel
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain, place_bodies, tip_jacobian
from nskmp_ros.geometry.loops import add, assign, clear, factorize, substitute
from nskmp_ros.geometry.newton import DAMPING, TURN_LENGTH, take_step
from nskmp_ros.geometry.space import (
    ORIGIN,
    Point,
    cross,
    dot3,
    minus,
    norm,
    point,
    pose,
    rotated,
    scaled,
)
from nskmp_ros.geometry.vectors import lengths
from nskmp_ros.robot.inverse import Task, task_error
from nskmp_ros.robot.model import Robot

_DOWN = (0.0, 0.0, -1.0)
#: The weight of a free tool that does not point down.
_TILT = 1.0
#: The weight of a free tool that has left its heading.
_HEADING = 0.3
#: The weight of a joint's distance from home, in halves of its range.
_AWAY = 0.02
#: The weight of how far a joint is within `_EDGE` of a limit, in the same unit.
_LIMIT = 30.0
#: The weight of a joint's change from the posture before, in radians.
_CHANGE = 0.3
#: The share of each half of a joint's range that counts as near the limit.
_EDGE = 0.15


class Home(NamedTuple):
    """The `joints` (J,) that the arm prefers, and how it holds a tool that is free to turn.

    The first of the `tool`'s axes points down, and the second along `heading` unless that is zero.
    """

    joints: Array
    tool: Array
    heading: Point = ORIGIN


def posture_cost(robot: Robot, joints: Array, task: Task, home: Home) -> Array:
    """Return the cost that `least_cost_path` lowers, for each posture, as (K,).

    Args:
        joints: The postures, (K, J).
        task: If it leaves the tool free to turn, the tool's tilt counts too.
    """
    half = (robot.upper - robot.lower) / 2
    excess = np.maximum(np.abs(joints - robot.lower - half) / half - (1 - _EDGE), 0.0)
    cost = (_AWAY * ((joints - home.joints) / half) ** 2 + _LIMIT * excess**2).sum(axis=1)
    if not len(task.rotations):
        cost += _TILT * lengths(robot.tips(joints).rotations @ home.tool[0] - _DOWN) ** 2
    return np.asarray(cost)


@inner
def _add_range_costs(
    chain: Chain, joints: Vector, before: Vector, home: Vector, hessian: OutMatrix, pull: OutVector
) -> None:
    """Begin the equations with the joints' own costs: away from home, near a limit, and changed.

    Args:
        joints: The posture so far, (J,).
        before: That of the row before, (J,).
        home: The preferred one, (J,).
    """
    for j in range(len(joints)):
        half = (chain[j].upper - chain[j].lower) / 2
        in_range = (joints[j] - chain[j].lower) / half - 1.0
        excess = in_range - min(max(in_range, _EDGE - 1.0), 1.0 - _EDGE)
        clear(hessian[j])
        # A joint that was given more than two turns is meant to make them, and not the others.
        change = _CHANGE * min((math.tau / half) ** 2, 1.0)
        hessian[j, j] = (_AWAY + (_LIMIT if excess else 0.0)) / (half * half) + change
        away = (_AWAY * (joints[j] - home[j]) / half + _LIMIT * excess) / half
        pull[j] = change * (before[j] - joints[j]) - away


@inner
def _add_pointing_cost(
    axis: Point, wanted: Point, weight: float, jacobian: Matrix, hessian: OutMatrix, pull: OutVector
) -> None:
    """Add the cost of an axis of the tool that does not point as wanted.

    Args:
        axis, wanted: Unit vectors in the planning frame.
        weight: That of their squared difference.
        jacobian: The tip's, with its angular rows times `TURN_LENGTH`, (6, J).
    """
    for i in range(len(pull)):
        slope = cross((jacobian[3, i], jacobian[4, i], jacobian[5, i]), axis)
        slope = scaled(weight / TURN_LENGTH, slope)
        pull[i] += dot3(slope, minus(wanted, axis))
        for j in range(i + 1):
            other = cross((jacobian[3, j], jacobian[4, j], jacobian[5, j]), axis)
            hessian[i, j] += dot3(slope, other) / TURN_LENGTH


@kernel
def least_cost_path(
    chain: Chain,
    start: Vector,
    positions: Matrix,
    rotations: Matrices,
    home: Vector,
    tool: Matrix,
    heading: Point,
    steps: int,
) -> OutMatrix:
    """Follow a task roughly, in postures of a low `posture_cost`, as (K, J).

    Each row stays near the one before, which makes the path smooth.

    Args:
        start: The posture before the first row, (J,).
        positions, rotations: Those of the `Task`, (K, 3) and (K, 3, 3) or none.
        home, tool, heading: The fields of `Home`.
        steps: Gauss-Newton steps for each row.
    """
    size = len(start)
    path = np.empty((len(positions), size))
    frames = np.empty((size + 2, 4, 3))
    jacobian = np.empty((6, size))
    hessian = np.empty((size, size))
    error = np.empty(6 if len(rotations) else 3)
    pull = np.empty(size)
    for row in range(len(path)):
        joints = path[row]
        before = path[row - 1] if row else start
        assign(joints, 1.0, before)
        for _ in range(steps):
            place_bodies(chain, joints, frames)
            task_error(frames[-1], positions[row], rotations, row, error)
            tip_jacobian(chain, frames, TURN_LENGTH, jacobian)
            _add_range_costs(chain, joints, before, home, hessian, pull)
            _add_task_cost(jacobian, error, hessian, pull)
            if not len(rotations):
                tip = pose(frames[-1])
                weight = _HEADING * norm(heading)
                approach = rotated(tip, point(tool[0]))
                across = rotated(tip, point(tool[1]))
                _add_pointing_cost(approach, _DOWN, _TILT, jacobian, hessian, pull)
                _add_pointing_cost(across, heading, weight, jacobian, hessian, pull)
            factorize(hessian)
            substitute(hessian, pull)
            take_step(chain, joints, pull)
    return path


@inner
def _add_task_cost(jacobian: Matrix, error: Vector, hessian: OutMatrix, pull: OutVector) -> None:
    """Add the cost of a tip that is off its task.

    Args:
        jacobian: The tip's, (6, J).
        error: Its `task_error`, in metres, (3,) or (6,).
    """
    for i in range(len(error)):
        add(pull, error[i] / DAMPING**2, jacobian[i])
        for j in range(len(pull)):
            add(hessian[j], jacobian[i, j] / DAMPING**2, jacobian[i])
