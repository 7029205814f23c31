"""One stage of the search for a bend: its basis, and its attempts on the cheapest sides first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.planning.arm.bend.attempt import attempt
from nskmp_ros.planning.arm.bend.basis import Basis, pin, posture_factor
from nskmp_ros.planning.arm.bend.sides import cheapest_sides, find_sides, give_up_side
from nskmp_ros.planning.arm.bend.survey import Survey
from nskmp_ros.planning.arm.problem import ArmDetour, ArmProblem
from nskmp_ros.planning.null_space import LEVELS, Level
from nskmp_ros.planning.problem import Deadline, Detour

#: The most steps of one attempt.
_STEPS = 7
#: The same for one that a control loop waits for.
_URGENT_STEPS = 3
#: Posture alone is tried on a side that is estimated at up to this cost.
_AFFORDABLE = 2.0
#: A level fits if its length scale is at most this many times the free phase beside the obstacles.
_FIT = 2.0
#: The tightest level for a bend that is not sharp: a link needs a wider berth than a point.
_TIGHTEST = 2


class Stage(NamedTuple):
    """How much a bend may change, and which sides are tried.

    Attributes:
        sides: Their ranks in cost.
        keeps_goal_posture: If so, posture alone is tried first, with the tip on its path.
        is_sharp: Whether it may turn more sharply, and change the velocity at the start.
    """

    sides: range
    keeps_goal_posture: bool = False
    is_sharp: bool = False


def bend(problem: ArmProblem, unbent: Survey, stage: Stage, deadline: Deadline) -> ArmDetour | None:
    """Return a clear and continuous bend of a blocked path, or None if this `stage` finds none.

    Args:
        unbent: The survey of that path.
    """
    world = problem.clearance.world
    level = _level(problem, unbent, stage)
    basis = _basis(problem, unbent, stage, level)
    sides = find_sides(world, basis, unbent)
    steps = _URGENT_STEPS if problem.is_urgent else _STEPS
    if stage.keeps_goal_posture and basis.shifts.size:
        chosen, cost = cheapest_sides(sides.posture_costs)
        if cost <= _AFFORDABLE:
            found = attempt(world, _posture_only(basis), unbent, sides, chosen, steps)
            if len(found.joints):
                return ArmDetour(joints=found.joints, times=found.times)
    for rank in range(stage.sides.stop if len(sides.costs) else 1):
        if deadline.passed():
            break
        chosen = cheapest_sides(sides.costs)[0]
        culprit = -1
        if rank in stage.sides:
            found = attempt(world, basis, unbent, sides, chosen, steps)
            if len(found.joints):
                pushed = found.pushed | basis.is_output_pinned
                bent = Detour(path=found.outputs, level=level, weights=found.weights, pushed=pushed)
                return ArmDetour(joints=found.joints, times=found.times, bend=bent)
            culprit = found.culprit
        give_up_side(sides.shifts, sides.costs, chosen, culprit)
    return None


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


def _basis(problem: ArmProblem, unbent: Survey, stage: Stage, level: Level) -> Basis:
    outputs = problem.outputs
    factor = level.factor[outputs.start :]
    if problem.is_in_joints:
        postures = np.empty((len(factor), 0))
    else:
        postures = posture_factor(len(level.factor), stage.is_sharp)[outputs.start :]
    # The hit may begin right after the knot before it.
    first_blocked = 0 if stage.is_sharp else unbent.rows.item(max(unbent.first - 1, 0))
    keeps_goal = stage.keeps_goal_posture and unbent.last < len(unbent.rows) - 1
    pinned_weights, shifts, is_output_pinned, is_posture_pinned = pin(
        factor, postures, outputs.fixed, first_blocked, keeps_goal
    )
    if problem.is_in_joints:
        is_posture_pinned = is_output_pinned | (level.freedom[outputs.start :] == 0)
    return Basis(
        is_in_joints=problem.is_in_joints,
        joints=problem.joints,
        outputs=outputs.base,
        rotations=problem.rotations,
        times=outputs.times,
        joint_step=problem.step_limit,
        output_step=outputs.step_limit,
        factor=factor,
        scale=problem.bend / level.spread,
        pinned_weights=pinned_weights,
        shifts=shifts,
        is_output_pinned=is_output_pinned,
        is_posture_pinned=is_posture_pinned,
    )


def _posture_only(basis: Basis) -> Basis:
    no_factor = np.empty((*basis.outputs.shape, 0))
    return basis._replace(factor=no_factor, scale=0.0, pinned_weights=np.empty((0, 0)))
