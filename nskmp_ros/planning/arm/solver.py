"""The direct solver for a whole arm: one stage of its search, on the cheapest sides first."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.planning.arm.attempt import attempt
from nskmp_ros.planning.arm.problem import ArmProblem
from nskmp_ros.planning.arm.sides import choose_sides, find_sides, give_up
from nskmp_ros.planning.arm.survey import Survey
from nskmp_ros.planning.arm.weights import Detours, pinned_factors, posture_factor
from nskmp_ros.planning.null_space import LEVELS, Level
from nskmp_ros.planning.problem import Deadline, Detour

#: The most steps of one attempt, and of one that a control loop waits for.
_STEPS, _URGENT_STEPS = 7, 3
#: Posture alone is tried on a side that is estimated at up to this cost.
_AFFORDABLE = 2.0
#: A level fits if its length scale is at most this many times the room beside the obstacles.
_FIT = 2.0
#: The tightest level for a detour that is not sharp: a link needs a wider berth than a point.
_TIGHTEST = 2


class Stage(NamedTuple):
    """How much a detour may change, and which sides are tried.

    Attributes:
        sides: Their ranks in cost.
        keeps_goal_posture: If so, posture alone is tried first, with the tip on its path.
        is_sharp: Whether it may turn more sharply, and change the velocity at the start.
    """

    sides: range
    keeps_goal_posture: bool = False
    is_sharp: bool = False


class Blocked(NamedTuple):
    """A problem whose path is blocked from the `first` to the `last` knot of its `survey`."""

    problem: ArmProblem
    survey: Survey
    first: int
    last: int


class ArmDetour(NamedTuple):
    """The joints of a proven detour, their times, and how it bends the tip's path, if it does."""

    joints: Array
    times: Array
    tip: Detour | None


def solve_stage(blocked: Blocked, stage: Stage, deadline: Deadline) -> ArmDetour | None:
    """Return a clear and continuous detour, or None if this stage found none."""
    problem, survey = blocked.problem, blocked.survey
    world, (level, detours) = problem.clearance.world, _detours(blocked, stage)
    owners, shifts, costs = find_sides(world, detours, survey)
    steps = _URGENT_STEPS if problem.is_urgent else _STEPS
    if stage.keeps_goal_posture and not deadline.passed():
        chosen, cost = choose_sides(costs[0])
        if cost <= _AFFORDABLE:
            _, joints, times, *_ = attempt(
                world, _posture_only(detours), survey, owners, shifts, chosen, steps
            )
            if len(joints):
                return ArmDetour(joints, times, None)
    for rank in range(stage.sides.stop if len(shifts) else 1):
        chosen, culprit = choose_sides(costs[1])[0], -1
        if deadline.passed():
            break
        if rank in stage.sides:
            culprit, joints, times, path, weights, pushed = attempt(
                world, detours, survey, owners, shifts, chosen, steps
            )
            if len(joints):
                pushed[detours.pins] = True
                return ArmDetour(joints, times, Detour(path, level, weights, pushed))
        give_up(shifts, costs[1], chosen, culprit)
    return None


def _detours(blocked: Blocked, stage: Stage) -> tuple[Level, Detours]:
    """Return a stage's detours, on the widest level that can turn beside the obstacles."""
    (problem, survey, first, last), tip = blocked, blocked.problem.tip
    rows, points, low, high = (
        survey.rows.tolist(),
        len(tip.space.nominal),
        tip.levels[0],
        tip.levels[-1],
    )
    widest = _FIT * min(rows[first], rows[-1] - rows[last]) / points
    while low < min(high, _TIGHTEST) and LEVELS[low][0] > widest:
        low += 1
    level = tip.space.level(min(low + stage.is_sharp, high))
    factor, postures = (
        level.factor[tip.start :],
        posture_factor(points, stage.is_sharp)[tip.start :],
    )
    # The hit may begin right after the knot before it.
    first_blocked = 0 if stage.is_sharp else rows[max(first - 1, 0)]
    keeps_goal = stage.keeps_goal_posture and rows[last] < rows[-1]
    return level, Detours(
        problem.joints,
        tip.base,
        problem.rotations,
        tip.times,
        problem.step_limit,
        tip.step_limit,
        factor,
        problem.bend / level.spread,
        *pinned_factors(factor, postures, tip.fixed, first_blocked, keeps_goal),
    )


def _posture_only(detours: Detours) -> Detours:
    nothing = np.empty((len(detours.joints), 3, 0))
    return detours._replace(factor=nothing, scale=0.0, pinned=np.empty((0, 0)))
