"""The order in which a whole arm's detours are tried, and what is said if none is found.

The effort is bounded by counts, so that the result does not depend on the machine's speed.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.room import tool_solids
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import longest_move, timing
from nskmp_ros.planning import Status
from nskmp_ros.planning.arm.problem import ArmProblem, sample_rows
from nskmp_ros.planning.arm.solver import ArmDetour, Blocked, Stage, solve_stage
from nskmp_ros.planning.arm.survey import survey_unbent
from nskmp_ros.planning.problem import Deadline, Problem
from nskmp_ros.robot.branches import follow
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.posture_cost import Home

#: A detour stays near its unbent path, so it cannot decide to keep the elbow on the near side of
#: an obstacle that this path swings it past. The search therefore also starts from paths that lean
#: towards some multiple of the arm's way from the start's posture to the goal's: their swing.
#: Each entry is such a swing, or None for the path as it is, and a stage. Redundancy comes first.
#: The goal's posture and the start's velocity stay while they can.
_ORDER = (
    (None, Stage(range(2), keeps_goal_posture=True)),
    (-12.0, Stage(range(1))),
    (-24.0, Stage(range(1))),
    (None, Stage(range(2, 5))),
    (None, Stage(range(6), is_sharp=True)),
    (None, Stage(range(2))),
    *((swing, Stage(range(1, 3))) for swing in (-12.0, -24.0)),
    *((swing, Stage(range(2))) for swing in (0.0, 3.0, -3.0, 12.0)),
    *((swing, Stage(range(2), is_sharp=True)) for swing in (-24.0, 0.0, 12.0)),
)
_URGENT_ORDER = ((None, Stage(range(1), keeps_goal_posture=True)),)
#: Two unbent paths whose joints are nowhere further apart than this, in radians, are the same.
_ALIKE = 0.05


class Failure(NamedTuple):
    """Why there is no plan."""

    status: Status
    reason: str


def search(problem: ArmProblem, deadline: Deadline, is_tight: bool) -> ArmDetour | Failure:
    """Return a detour, which is the unbent path if that is clear, or why there is none.

    A way that clears the whole hull of each concave link comes first, unless the problem
    `is_tight`. It is found sooner, and simulators take a link to be its hull.
    """
    order = _URGENT_ORDER if problem.is_urgent else _ORDER
    if len(problem.clearance.world.pieces) and not is_tight:
        filled_in = replace(problem, clearance=problem.clearance.filled_in())
        outcome = _search(filled_in, order, deadline)
        if isinstance(outcome, ArmDetour):
            return outcome
        if outcome.status is not Status.START_IN_COLLISION:
            order = order[:1]
    return _search(problem, order, deadline)


def reaching(problem: ArmProblem, tip: Problem, guess: Array) -> ArmProblem | None:
    """Return the problem for the path of `tip` and joints near `guess`, if any follow it."""
    task = Task(tip.base, problem.rotations)
    joints, errors = reach(problem.clearance.world.chain, guess, task, TOLERANCE / 4, 15)
    joints[0] = problem.joints[0]
    if not errors.max() <= TOLERANCE or longest_move(joints, joints[1:]) > 4 * problem.step_limit:
        return None
    # Via-points are met even where that takes longer steps than a detour may.
    limit = problem.step_limit if tip is problem.tip else 0.0
    return replace(problem, tip=tip, joints=joints, step_limit=limit)


def _search(
    problem: ArmProblem, order: Sequence[tuple[float | None, Stage]], deadline: Deadline
) -> ArmDetour | Failure:
    unbent = _surveyed(problem)
    if isinstance(unbent, ArmDetour):
        return unbent
    if unbent.first == 0 or len(problem.joints) < 3 or _is_buried(unbent):
        return _failure(unbent)
    if failure := _pinned_failure(unbent):
        return failure
    paths: dict[float | None, Blocked | None] = {None: unbent}
    for swing, stage in order:
        if deadline.passed():
            break
        if swing is not None and swing not in paths:
            found = _swung(problem, swing, [each.problem for each in paths.values() if each])
            if isinstance(found, ArmDetour):
                return found
            paths[swing] = found
        if (blocked := paths[swing]) and (detour := solve_stage(blocked, stage, deadline)):
            return detour
    return _failure(unbent)


def _surveyed(problem: ArmProblem) -> ArmDetour | Blocked:
    world, joints, tip = problem.clearance.world, problem.joints, problem.tip
    rows = sample_rows(len(joints), len(tip.space.nominal))
    survey, first, last = survey_unbent(world, joints, tip.times, rows)
    if first < 0:
        return ArmDetour(joints.copy(), timing(world.chain, joints, tip.times), None)
    return Blocked(problem, survey, first, last)


def _swung(
    problem: ArmProblem, swing: float, known: list[ArmProblem]
) -> ArmDetour | Blocked | None:
    """Survey the path with another `swing`, unless its path breaks off or is `known` already."""
    start, task = problem.joints[0], Task(problem.tip.base, problem.rotations)
    home = Home(
        start + swing * (problem.joints[-1] - start),
        problem.clearance.robot.tool_axes,
        problem.heading,
    )
    other = reaching(problem, problem.tip, follow(problem.clearance.robot, task, start, home))
    if other is None or any(longest_move(other.joints, each.joints) < _ALIKE for each in known):
        return None
    # A detour shortens the steps that are too long, but a path that is clear gets no detour.
    found, is_broken = (
        _surveyed(other),
        longest_move(other.joints, other.joints[1:]) > other.step_limit,
    )
    return None if isinstance(found, ArmDetour) and is_broken else found


def _is_buried(blocked: Blocked) -> bool:
    """Return whether the tip's goal itself is inside an obstacle, so that no posture can help."""
    tip, times = blocked.problem.tip, blocked.survey.times
    is_at_goal = blocked.last == len(times) - 1
    hits = tip.obstacles.with_margin(0.0).hits(tip.base[-1:], times[-1:]) if is_at_goal else {}
    return bool(hits.keys() - tip.obstacles.touchable.keys())


def _pinned_failure(blocked: Blocked) -> Failure | None:
    """Return a failure if the tool is blocked on a pinned stretch, where no posture can help."""
    problem = blocked.problem
    space = problem.tip.space
    if not (space.pinned and len(problem.rotations)):
        return None
    contacts = blocked.survey.contacts
    is_of_tool = tool_solids(problem.clearance.world)[contacts["link"]]
    is_of_obstacle = contacts["other"] >= len(problem.clearance.world.needed)
    hits = contacts[(contacts["spare"] < 0) & is_of_tool & is_of_obstacle]
    for knot in np.unique(hits["row"]):
        if stretch := space.stretch_at(problem.tip.start + blocked.survey.rows.item(knot)):
            cause = problem.clearance.describe(hits[hits["row"] == knot])
            is_goal = blocked.last == len(blocked.survey.rows) - 1
            status = Status.GOAL_IN_COLLISION if is_goal else Status.NO_PATH
            return Failure(status, f"at {stretch.name}, {cause}")
    return None


def _failure(blocked: Blocked) -> Failure:
    (problem, survey, first, last), describe = blocked, blocked.problem.clearance.describe
    hits = survey.contacts[survey.contacts["spare"] < 0]
    if first == 0:
        return Failure(
            Status.START_IN_COLLISION, f"at the start, {describe(hits[hits['row'] == 0])}"
        )
    if last == len(survey.rows) - 1:
        return Failure(
            Status.GOAL_IN_COLLISION, f"at the goal, {describe(hits[hits['row'] == last])}"
        )
    rows = problem.tip.start + survey.rows[hits["row"]]
    reason = f"from row {rows.min()} on, {describe(hits)}, and no way round was found"
    return Failure(Status.NO_PATH, reason + problem.tip.space.hindrance(rows))
