"""The whole-arm planner's entry point: check the input, and pose the problem."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array, integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Status, ViaPoint
from nskmp_ros.planning.arm.joint_solver import JointProblem, solve_joints
from nskmp_ros.planning.arm.problem import ArmPlan, ArmProblem
from nskmp_ros.planning.arm.solving import failed_plan, solve_arm
from nskmp_ros.planning.null_space import NullSpace, null_space
from nskmp_ros.planning.problem import Deadline, Problem
from nskmp_ros.planning.sampling.approach import Approach
from nskmp_ros.planning.via_points import NO_VIA_POINTS
from nskmp_ros.robot.branches import joints_from
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.nominal import nominal, task_of
from nskmp_ros.robot.taught import taught_joints, wound_near
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import extras, tool_part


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
    another link, at the rows or on the straight lines between them. A skill that was taught in
    joints is bent in them, and keeps its last joints too.

    Args:
        start_joints: Where the arm stands, (J,). The joint path is then chosen to suit that posture
            and the obstacles, and the plan's `approach` leads to it.

    Raises:
        InputError: For bad input, and if the arm cannot follow the skill even with no obstacle.
    """
    start = integer("start", start, 0, len(skill.inputs) - 1)
    shapes = ObstacleSet(obstacles, 3, number("margin", margin, 0.0))
    taught = taught_joints(skill, robot := robot.for_skill(skill))
    for links in shapes.touchable.values():
        robot.check_links(links)
    if taught is None:
        space = null_space(part := tool_part(skill), skill)
        tip = Problem(space, start, space.nominal[start:], shapes, space.times)
        solve = partial(_bend_tip, skill, tip, via_points, time_limit)
    elif via_points:
        raise InputError(NO_VIA_POINTS)
    else:
        space = null_space(part := taught.part, skill)
        solve = partial(_bend_joints, space, taught.joints[start:], time_limit)
    if start_joints is None:
        plan = solve(robot, Clearance(robot, shapes), None)
    else:
        plan = _from_posture(robot, shapes, start, start_joints, solve, time_limit)
    if part is not skill and plan.ok:
        plan.extras.update({name: each[start:] for name, each in extras(skill, part).items()})
    return plan


def _bend_tip(
    skill: Skill,
    tip: Problem,
    via_points: Sequence[ViaPoint],
    time_limit: float | None,
    robot: Robot,
    clearance: Clearance,
    posture: Array | None,
) -> ArmPlan:
    if posture is None:
        task, joints, is_tight = nominal(skill, robot)
        joints, rotations = joints[tip.start :], task.rotations[tip.start :]
    else:
        ahead: Task = task_of(skill)[tip.start :]
        is_there = reach(robot.world.chain, posture[None], ahead[:1], 0.0, 0)[1][0] <= TOLERANCE
        joints = joints_from(robot, ahead, posture, tip.obstacles.still, is_there)
        rotations, is_tight = ahead.rotations, len(Clearance(robot).filled_in().along(joints)) > 0
    problem = ArmProblem(tip, clearance, joints, rotations)
    return solve_arm(problem, via_points, time_limit, is_tight=is_tight)


def _bend_joints(
    space: NullSpace,
    joints: Array,
    time_limit: float | None,
    robot: Robot,
    clearance: Clearance,
    posture: Array | None,
) -> ArmPlan:
    deadline = Deadline(math.inf if time_limit is None else positive("time_limit", time_limit))
    joints = joints if posture is None else wound_near(joints, posture, robot)
    return solve_joints(JointProblem(space, joints, space.times, clearance), deadline)


def _from_posture(
    robot: Robot,
    obstacles: ObstacleSet,
    start: int,
    given: ArrayLike,
    solve: Callable[[Robot, Clearance, Array], ArmPlan],
    time_limit: float | None,
) -> ArmPlan:
    posture = robot.checked_posture("start_joints", given)
    clearance = Clearance(robot := robot.standing_at(posture), obstacles)
    if len(hits := clearance.near(posture[None], 0.0)):
        reason = f"at the start, {clearance.describe(hits)}"
        return failed_plan(clearance, start, Status.START_IN_COLLISION, reason)
    plan = solve(robot, clearance, np.clip(posture, robot.lower, robot.upper))
    if not plan.ok or np.abs(plan.joints[0] - posture).max() < 0.01:
        return plan
    way = Approach(robot, obstacles, posture, plan.joints[0], time_limit=time_limit).solve()
    if not way.ok:
        return failed_plan(clearance, start, way.status, way.reason, plan.seconds + way.seconds)
    return replace(plan, approach=way.path, seconds=plan.seconds + way.seconds)
