"""The whole-arm planner's entry points: check, pose the problem, solve, explain."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np

from nskmp_ros.arm.nominal import nominal
from nskmp_ros.arm.problem import ArmPlan, ArmProblem
from nskmp_ros.arm.robot import Robot
from nskmp_ros.arm.search import Failure, reaching, search
from nskmp_ros.checks import integer, number, positive
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Status, ViaPoint
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.problem import Deadline, Problem, references_of
from nskmp_ros.planning.via_points import place, through
from nskmp_ros.skills import Skill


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
    (task, joints, is_tight), space = nominal(skill, robot), null_space(skill)
    last = len(space.nominal) - 1
    start = integer("start", start, 0, last)
    shapes = ObstacleSet(obstacles, 3, number("margin", margin, 0.0))
    for links in shapes.touchable.values():
        robot.check_links(links)
    tip = Problem(space, start, space.nominal[start:], shapes, space.times)
    problem = ArmProblem(tip, Clearance(robot, shapes), joints[start:], task.rotations[start:])
    return solve_arm(problem, via_points, time_limit, is_tight=is_tight)


def solve_arm(
    problem: ArmProblem,
    via_points: Sequence[ViaPoint] = (),
    time_limit: float | None = None,
    cancelled: Callable[[], bool] | None = None,
    is_tight: bool = False,
) -> ArmPlan:
    """Solve `problem` as `replan_arm` does, giving up once `cancelled()` is true.

    If it `is_tight`, the unbent joints take a link through the hull of a concave one.
    """
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    deadline, names = Deadline(seconds, cancelled), problem.clearance.robot.joint_names
    start = problem.tip.start
    failure = Failure(Status.NO_PATH, "the arm cannot reach the via-points")
    targets = place(via_points, problem.tip) if via_points else {}
    for via in through(problem.tip, targets) if targets else [None]:
        posed = problem if via is None else reaching(problem, via.problem, problem.joints)
        if posed is None:
            continue
        result = search(posed, deadline, is_tight)
        if isinstance(result, Failure):
            failure = result
            continue
        parts = [part for part in (via and via.detour, result.tip) if part is not None]
        path = np.array(parts[-1].path if parts else problem.tip.base)
        explain = partial(references_of, parts, start) if parts else None
        joints, times, _ = result
        return ArmPlan(Status.OK, path, start, "", deadline.elapsed, explain, names, joints, times)
    status, reason = (Status.TIMEOUT, deadline.reason) if deadline.reason else failure
    nowhere, no_joints = np.empty((0, 3)), np.empty((0, len(names)))
    return ArmPlan(status, nowhere, start, reason, deadline.elapsed, None, names, no_joints)
