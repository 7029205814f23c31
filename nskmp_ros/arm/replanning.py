"""The whole-arm planner's entry points: check, pose the problem, solve, explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from nskmp_ros.arm.clearance import Clearance
from nskmp_ros.arm.inverse import TOLERANCE, Home, Kinematics, Task, project
from nskmp_ros.arm.nominal import follow, nominal
from nskmp_ros.arm.problem import ROOM, ArmPlan, ArmProblem
from nskmp_ros.arm.proof import along
from nskmp_ros.arm.robot import Robot
from nskmp_ros.arm.solver import ArmDetour, solve_direct
from nskmp_ros.checks import Array, integer, number, positive
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Status, ViaPoint
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.problem import Deadline, Problem, references_of
from nskmp_ros.planning.via_points import place, through
from nskmp_ros.skills import Skill

#: After all else, the arm leans towards these multiples of its way from the start's posture to the
#: goal's.
_OTHER_SWINGS = (0.0, -3.0, 3.0, -12.0, 12.0)


class _Failure(NamedTuple):
    status: Status
    reason: str


_Outcome = ArmDetour | _Failure | None


def replan_arm(
    skill: Skill,
    robot: Robot,
    obstacles: Iterable[Obstacle],
    start: int = 0,
    *,
    margin: float = 0.0,
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
) -> ArmPlan:
    """Bend the nominal joint path, from row `start` on, until every link is clear.

    The first joints and the tip's goal stay. In an ok plan the tip is within 1 mm of `path`, the
    joints are within their limits, and no link comes within `margin` of an obstacle or touches
    another link, at the rows or on the straight lines between them.

    Raises:
        InputError: For bad input, and if the arm cannot follow the skill even with no obstacle.
    """
    (task, unbent), space = nominal(skill, robot), null_space(skill)
    last = len(space.nominal) - 1
    start = integer("start", start, 0, last)
    shapes = ObstacleSet(obstacles, 3, number("margin", margin, 0.0))
    pace = np.full(last - start, skill.duration / last)
    tip = Problem(space, start, space.nominal[start:], shapes)
    problem = ArmProblem(
        tip, Clearance(robot, shapes), unbent[start:], task[start:].rotations, pace
    )
    return solve_arm(problem, via_points, time_limit)


def solve_arm(
    problem: ArmProblem,
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> ArmPlan:
    """Solve `problem` as `replan_arm` does, giving up once `cancelled()` is true."""
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    deadline, names = Deadline(seconds, cancelled), problem.robot.joint_names
    start = problem.tip.start
    failure = _Failure(Status.NO_PATH, "the arm cannot reach the via-points")
    targets = place(via_points, problem.tip) if via_points else {}
    for via in through(problem.tip, targets) if targets else [None]:
        posed = problem if via is None else _reaching(problem, via.problem, problem.joints)
        if posed is None:
            continue
        posed, result = _search_widely(posed, deadline)
        if isinstance(result, _Failure):
            failure = result
            continue
        parts = [part for part in (via and via.detour, result and result.tip) if part is not None]
        path = np.array(parts[-1].path if parts else problem.tip.base)
        joints = np.array(posed.joints if result is None else result.joints)
        explain = partial(references_of, parts, start) if parts else None
        times = posed.times(joints)
        return ArmPlan(Status.OK, path, start, "", deadline.elapsed, explain, names, joints, times)
    status, reason = (Status.TIMEOUT, deadline.reason) if deadline.reason else failure
    nowhere, no_joints = np.empty((0, 3)), np.empty((0, len(names)))
    return ArmPlan(status, nowhere, start, reason, deadline.elapsed, None, names, no_joints)


def _search_widely(problem: ArmProblem, deadline: Deadline) -> tuple[ArmProblem, _Outcome]:
    """Search, and then with an elbow that takes other ways. Also return the problem solved.

    A detour stays near its unbent path, so it cannot decide to keep the elbow on the near side of
    an obstacle that the nominal path swings it past.
    """
    outcome = _search(problem, deadline)
    if isinstance(outcome, _Failure) and outcome.status is Status.NO_PATH and not problem.is_urgent:
        start, task = problem.joints[:1], Task(problem.tip.base, problem.rotations)
        for share in _OTHER_SWINGS:
            if deadline.passed():
                break
            home = Home(start[0] + share * (problem.joints[-1] - start[0]))
            other = _reaching(problem, problem.tip, follow(problem.robot, task, start, home)[0])
            if other is not None and problem.is_continuous(other.joints, task):
                if not isinstance(found := _search(other, deadline), _Failure):
                    return other, found
    return problem, outcome


def _reaching(problem: ArmProblem, tip: Problem, guess: Array) -> ArmProblem | None:
    """Return the problem for the path of `tip` and joints near `guess`, if any follow it."""
    task = Task(tip.base, problem.rotations)
    joints, tips, errors = project(problem.robot, guess, task, TOLERANCE / 10, steps=15)
    joints[0] = problem.joints[0]
    if errors.max() > TOLERANCE or np.abs(np.diff(joints, axis=0)).max() > 2 * problem.step_limit:
        return None
    return replace(problem, tip=tip, unbent=Kinematics.of(joints, tips, task))


def _search(problem: ArmProblem, deadline: Deadline) -> _Outcome:
    """Return a detour, None if the way is clear as it is, or why there is no way."""
    clearance, times, last = problem.clearance, problem.times(problem.joints), len(problem.pace)
    poses = clearance.poses(problem.joints, times)
    contacts = clearance.near(poses, ROOM, clearance.outer, problem.samples)
    if not (hits := contacts[clearance.spare(contacts) < 0]):
        if not (hits := along(clearance, problem.joints, times)):
            return None
        contacts += hits
    elif trapped := hits[hits.rows == 0]:
        return _Failure(Status.START_IN_COLLISION, f"at the start, {clearance.describe(trapped)}")
    at_goal, goal = hits[hits.rows == last], problem.tip.base[-1:]
    is_buried = at_goal and problem.tip.obstacles.with_margin(0.0).hits(goal, times[-1:])
    if last > 1 and not is_buried:
        if detour := solve_direct(problem, poses, contacts, deadline):
            return detour
    if at_goal:
        return _Failure(Status.GOAL_IN_COLLISION, f"at the goal, {clearance.describe(at_goal)}")
    row = problem.tip.start + hits.rows.min()
    cause = clearance.describe(hits)
    return _Failure(Status.NO_PATH, f"from row {row} on, {cause}, and no way round was found")
