"""The whole-arm planner's entry point: check the input, and pose the problem."""

from __future__ import annotations

import math
import time
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array, integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle, Status, ViaPoint
from nskmp_ros.planning.arm.failures import Failure
from nskmp_ros.planning.arm.problem import THERE, ArmPlan, ArmProblem
from nskmp_ros.planning.arm.search import solve_arm, solve_broken_off
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.problem import Deadline, Problem
from nskmp_ros.planning.sampling.approach import Approach
from nskmp_ros.planning.via_points import NO_VIA_POINTS
from nskmp_ros.robot.branches import BranchSearch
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
    joints is bent in them, and keeps its last joints too. A stretch that no bend can clear is
    replaced by a sampled way, and listed in the plan's `sampled_rows`.

    Args:
        start_joints: Where the arm stands, (J,). The joint path is then chosen to suit that posture
            and the obstacles, and the plan's `approach` leads to it.

    Raises:
        InputError: For bad input, and if the arm cannot follow the skill even with no obstacle.
    """
    start = integer("start", start, 0, len(skill.inputs) - 1)
    shapes = ObstacleSet(obstacles, 3, number("margin", margin, 0.0))
    seconds = math.inf if time_limit is None else positive("time_limit", time_limit)
    robot = robot.for_skill(skill)
    taught = taught_joints(skill, robot)
    for links in shapes.touchable.values():
        robot.check_links(links)
    if taught and via_points:
        raise InputError(NO_VIA_POINTS)
    part = taught.part if taught else tool_part(skill)
    space = null_space(part, skill)

    standing = None
    posture = None
    if start_joints is not None:
        standing = robot.checked_posture("start_joints", start_joints)
        robot = robot.standing_at(standing)
        posture = np.clip(standing, robot.lower, robot.upper)
    clearance = Clearance(robot, shapes)
    if standing is not None and len(hits := clearance.near(standing[None], 0.0)):
        reason = f"at the start, {clearance.describe(hits)}"
        return Failure(Status.START_IN_COLLISION, reason).plan(clearance, start)

    if taught:
        joints = taught.joints[start:]
        if posture is not None:
            joints = wound_near(joints, posture, robot)
        problem = ArmProblem.in_joints(space, joints, space.times, clearance)
        plan = solve_arm(problem, Deadline(seconds))
    else:
        tip = Problem(space, start, space.nominal[start:], shapes, space.times)
        if posture is None:
            problem = _nominal_problem(skill, robot, tip, clearance)
            plan = solve_arm(problem, Deadline(seconds), via_points)
        else:
            began = time.perf_counter()
            task = task_of(skill)[start:]
            plan = solve_from(posture, robot, task, tip, clearance, seconds, via_points)
            plan = replace(plan, seconds=time.perf_counter() - began)  # With the branch's search.

    if plan.ok and standing is not None:
        plan = _with_approach(plan, standing, robot, clearance, time_limit)
    if plan.ok and part is not skill:
        plan.extras.update({name: each[start:] for name, each in extras(skill, part).items()})
    return plan


def _nominal_problem(skill: Skill, robot: Robot, tip: Problem, clearance: Clearance) -> ArmProblem:
    """Return the problem of a tool's skill, on its nominal joint path."""
    task, joints, is_tight = nominal(skill, robot)
    return ArmProblem(
        outputs=tip,
        clearance=clearance,
        joints=joints[tip.start :],
        rotations=task.rotations[tip.start :],
        is_tight=is_tight,
    )


def solve_from(
    posture: Array,
    robot: Robot,
    task: Task,
    tip: Problem,
    clearance: Clearance,
    seconds: float = math.inf,
    via_points: Sequence[ViaPoint] = (),
) -> ArmPlan:
    """Solve a tool's `task` on a joint path that suits an arm which stands in a `posture` (J,).

    Args:
        tip: The problem of the tip alone.
        seconds: The time limit.

    Raises:
        InputError: If the arm cannot follow the task, and no way is sampled in its place.
    """
    is_there = reach(robot.world.chain, posture[None], task[:1], 0.0, 0)[1][0] <= TOLERANCE
    branches = BranchSearch(robot, task, posture, tip.obstacles.still, is_there)
    joints = branches.quickly()
    if joints is None and not via_points and (broken := branches.broken_off()):
        own, good_rows = broken
        problem = ArmProblem(tip, clearance, own, task.rotations, standing=posture)
        if plan := solve_broken_off(problem, good_rows, Deadline(seconds)):
            return plan
    if joints is None:
        joints = branches.thoroughly()
    is_tight = len(Clearance(robot).filled_in().along(joints)) > 0
    problem = ArmProblem(
        tip, clearance, joints, task.rotations, is_tight=is_tight, standing=posture
    )
    return solve_arm(problem, Deadline(seconds), via_points)


def _with_approach(
    plan: ArmPlan, standing: Array, robot: Robot, clearance: Clearance, time_limit: float | None
) -> ArmPlan:
    """Return an ok `plan` with a way to its first row from where the arm is `standing` (J,)."""
    if np.abs(plan.joints[0] - standing).max() < THERE:
        return plan
    approach = Approach(robot, clearance.obstacles, standing, plan.joints[0], time_limit=time_limit)
    way = approach.solve()
    seconds = plan.seconds + way.seconds
    if not way.ok:
        return Failure(way.status, way.reason).plan(clearance, plan.start, seconds)
    return replace(plan, approach=way.path, seconds=seconds)
