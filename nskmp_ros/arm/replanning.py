"""The whole-arm planner's entry point: check the input, and pose the problem."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.arm.body import Arm
from nskmp_ros.arm.branches import joints_from
from nskmp_ros.arm.inverse import TOLERANCE, Task, reach
from nskmp_ros.arm.nominal import nominal, task_of
from nskmp_ros.arm.problem import ArmPlan, ArmProblem
from nskmp_ros.arm.robot import Robot
from nskmp_ros.arm.solving import failed_plan, solve_arm
from nskmp_ros.checks import integer, number
from nskmp_ros.control.transit import Transit
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Status, ViaPoint
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.problem import Problem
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
    start_joints: ArrayLike | None = None,
) -> ArmPlan:
    """Bend the nominal joint path, from row `start` on, until every link is clear.

    The first joints and the tip's goal stay. In an ok plan the tip is within 1 mm of `path`, the
    joints are within their limits, and no link comes within `margin` of an obstacle or touches
    another link, at the rows or on the straight lines between them.

    Args:
        start_joints: Where the arm stands, (J,). The joint path is then chosen to suit that posture
            and the obstacles, and the plan's `approach` leads to it.

    Raises:
        InputError: For bad input, and if the arm cannot follow the skill even with no obstacle.
    """
    space = null_space(skill)
    last = len(space.nominal) - 1
    start = integer("start", start, 0, last)
    shapes = ObstacleSet(obstacles, 3, number("margin", margin, 0.0))
    for links in shapes.touchable.values():
        robot.check_links(links)
    tip = Problem(space, start, space.nominal[start:], shapes, space.times)
    if start_joints is not None:
        return _from_posture(
            robot, tip, task_of(skill)[start:], start_joints, via_points, time_limit
        )
    task, joints, is_tight = nominal(skill, robot)
    problem = ArmProblem(tip, Clearance(robot, shapes), joints[start:], task.rotations[start:])
    return solve_arm(problem, via_points, time_limit, is_tight=is_tight)


def _from_posture(
    robot: Robot,
    tip: Problem,
    task: Task,
    given: ArrayLike,
    via_points: Sequence[ViaPoint],
    time_limit: float | None,
) -> ArmPlan:
    posture = robot.checked_posture("start_joints", given)
    robot, obstacles = robot.wound_to(posture), tip.obstacles
    clearance = Clearance(robot, obstacles)
    if len(hits := clearance.near(posture[None], 0.0)):
        return failed_plan(
            clearance,
            tip.start,
            Status.START_IN_COLLISION,
            f"at the start, {clearance.describe(hits)}",
        )
    is_there = reach(robot.world.chain, posture[None], task[:1], 0.0, 0)[1][0] <= TOLERANCE
    joints = joints_from(robot, task, posture, obstacles.still, is_there)
    is_tight = len(Clearance(robot).filled_in().along(joints)) > 0
    problem = ArmProblem(tip, clearance, joints, task.rotations)
    plan = solve_arm(problem, via_points, time_limit, is_tight=is_tight)
    if not plan.ok or np.abs(plan.joints[0] - posture).max() < 0.01:
        return plan
    way = Transit(Arm(robot), obstacles, posture, plan.joints[0], time_limit=time_limit).solve()
    if not way.ok:
        return failed_plan(clearance, tip.start, way.status, way.reason, plan.seconds + way.seconds)
    return replace(plan, approach=way.path, seconds=plan.seconds + way.seconds)
