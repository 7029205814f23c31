"""One stage of the search for a bend: its basis, and its attempts on the cheapest sides first."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.compiled import kernel
from nskmp_ros.planning.arm.bend.attempt import Attempt, attempt, failure
from nskmp_ros.planning.arm.bend.basis import (
    ArmPath,
    Offsets,
    linearize,
    pin,
    posture_factor,
    posture_only,
)
from nskmp_ros.planning.arm.bend.sides import cheapest_sides, find_sides, give_up_side
from nskmp_ros.planning.arm.bend.survey import Survey
from nskmp_ros.planning.arm.problem import ArmDetour, ArmProblem
from nskmp_ros.planning.null_space import LEVELS, Level
from nskmp_ros.planning.problem import Detour

#: The most steps of one attempt.
_STEPS = 7
#: The same for one that a control loop waits for.
_URGENT_STEPS = 3
#: Posture alone is tried on a side that is estimated at up to this cost.
_AFFORDABLE = 2.0
#: It is given up on at this cost. A unit of weight is about half a radian.
_DEAR = 8.0
#: A level fits if its length scale is at most this many times the free phase beside the obstacles.
_FIT = 2.0
#: The tightest level for a bend that is not sharp: a link needs a wider berth than a point.
_TIGHTEST = 2


class Stage(NamedTuple):
    """How much a bend may change, and which sides are tried.

    Attributes:
        first_side, last_side: Their ranks in cost, from 0 for the cheapest.
        keeps_goal_posture: If so, posture alone is tried first, with the tip on its path.
        is_sharp: Whether it may turn more sharply, and change the velocity at the start.
        dearest: The cost, in units of weight, at which a side is given up.
    """

    first_side: int
    last_side: int
    keeps_goal_posture: bool = False
    is_sharp: bool = False
    dearest: float = math.inf


def bend(problem: ArmProblem, unbent: Survey, stage: Stage) -> ArmDetour | None:
    """Return a clear and continuous bend of a blocked path, or None if this `stage` finds none.

    Args:
        unbent: The survey of that path.
    """
    outputs = problem.outputs
    path = ArmPath(
        is_in_joints=problem.is_in_joints,
        joints=problem.joints,
        outputs=outputs.base,
        rotations=problem.rotations,
        times=outputs.times,
        joint_step=problem.step_limit,
        output_step=outputs.step_limit,
        fixed=outputs.fixed,
    )
    level = _level(problem, unbent, stage)
    offsets = _offsets(problem, level, stage)
    steps = _URGENT_STEPS if problem.is_urgent else _STEPS
    found = _attempt_sides(problem.clearance.world, path, offsets, unbent, stage, steps)
    if not len(found.joints):
        return None
    if not len(found.weights):
        return ArmDetour(joints=found.joints, times=found.times)
    bent = Detour(path=found.outputs, level=level, weights=found.weights, pushed=found.pushed)
    return ArmDetour(joints=found.joints, times=found.times, bend=bent)


@kernel
def _attempt_sides(
    world: World, path: ArmPath, offsets: Offsets, unbent: Survey, stage: Stage, steps: int
) -> Attempt:
    """Return the first of a stage's attempts that finds a bend, or else a failure.

    Args:
        unbent: The survey of the `path`.
        steps: The most of each attempt.
    """
    # The hit may begin right after the knot before it.
    first_blocked = 0 if stage.is_sharp else unbent.rows[max(unbent.first - 1, 0)]
    keeps_goal = stage.keeps_goal_posture and unbent.last < len(unbent.rows) - 1
    basis = pin(path, offsets, first_blocked, keeps_goal)
    knots = linearize(world.chain, basis, unbent.rows, unbent.joints, unbent.frames)
    sides = find_sides(world, basis, unbent, knots)
    if stage.keeps_goal_posture and not path.is_in_joints:
        chosen, cost = cheapest_sides(sides.posture_costs)
        if cost <= _AFFORDABLE:
            found = attempt(world, posture_only(basis), unbent, knots, sides, chosen, steps, _DEAR)
            if len(found.joints):
                return found
    for rank in range(stage.last_side + 1 if len(sides.costs) else 1):
        chosen = cheapest_sides(sides.costs)[0]
        culprit = -1
        if rank >= stage.first_side:
            found = attempt(world, basis, unbent, knots, sides, chosen, steps, stage.dearest)
            if len(found.joints):
                return found
            culprit = found.culprit
        give_up_side(sides.shifts, sides.costs, chosen, culprit)
    return failure(-1)


def _level(problem: ArmProblem, unbent: Survey, stage: Stage) -> Level:
    """Return the widest level of the null space that can turn beside the obstacles."""
    outputs = problem.outputs
    rows = unbent.rows
    free_rows = min(rows.item(unbent.first), rows.item(-1) - rows.item(unbent.last))
    widest = _FIT * free_rows / len(outputs.space.nominal)
    index = outputs.levels[0]
    while index < min(outputs.levels[-1], _TIGHTEST) and LEVELS[index][0] > widest:
        index += 1
    if stage.is_sharp:
        index = min(index + 1, outputs.levels[-1])
    return outputs.space.level(index)


def _offsets(problem: ArmProblem, level: Level, stage: Stage) -> Offsets:
    start = problem.outputs.start
    if problem.is_in_joints:
        postures = np.empty((len(problem.joints), 0))
    else:
        postures = posture_factor(len(level.factor), stage.is_sharp)[start:]
    return Offsets(
        factor=level.factor[start:],
        features=level.features[start:],
        mixing=level.mixing,
        freedom=level.freedom[start:],
        scale=problem.bend / level.spread,
        postures=postures,
    )
