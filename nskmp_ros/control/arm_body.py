"""A whole arm as the follower's `Body`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.body import Start, clearance_of
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.limits import joint_limits, limits_of
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.control.tuning import METRES_PER_RADIAN
from nskmp_ros.geometry.kinematics import timing
from nskmp_ros.planning import Obstacle, Plan, Status
from nskmp_ros.planning.arm.elastic import pulled_taut
from nskmp_ros.planning.arm.joint_solver import JointProblem, solve_joints
from nskmp_ros.planning.arm.problem import ArmPlan, ArmProblem
from nskmp_ros.planning.arm.solving import solve_arm
from nskmp_ros.planning.arm.weights import BEND
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.robot.branches import heading_at, joints_from
from nskmp_ros.robot.inverse import Task, rotations_of
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.nominal import nominal_joints
from nskmp_ros.robot.taught import taught_joints, wound_near
from nskmp_ros.servo.limits import Limits
from nskmp_ros.skills import Skill


class Arm:
    """The links and joints of a `robot`."""

    is_arm = True

    def __init__(self, robot: Robot) -> None:
        self.joint_names = robot.joint_names
        self.skin = robot.skin
        self.tool_axes = robot.tool_axes
        self.use(robot)

    def carry(self, shape: Obstacle | None) -> None:
        self.use(self.robot.holding(shape))

    def use(self, robot: Robot) -> None:
        """Change to the same arm with another load, base or ranges."""
        self.base_position = robot.base_position
        self.headroom = robot.headroom
        self.robot = robot
        self.world = robot.world
        self.link_names = robot.link_names
        self.gripper_links = robot.gripper_links

    def __reduce__(self) -> tuple[type[Arm], tuple[Robot]]:
        return Arm, (self.robot,)

    def limits(self, settings: Settings) -> Limits:
        return limits_of(settings, joint_limits(settings, self.robot.max_speeds))

    def skill_path(self, skill: Skill) -> SkillPath:
        return SkillPath(skill, taught_joints(skill, self.robot))

    def joint_path(self, path: SkillPath, positions: Array, start: Start | None) -> Array:
        if (taught := path.joints) is not None:
            return taught if start is None else wound_near(taught, start.joints, self.robot)
        if start is not None:
            task = Task(positions, rotations_of(path.orientations(path.rows)))
            return joints_from(self.robot, task, *start)
        if path.is_planar:  # It has no postures until the tip's height is known.
            return np.zeros((len(positions), len(self.robot.lower)))
        return np.array(nominal_joints(path.skill, self.robot))

    def reach(self, guesses: Array, positions: Array, orientations: Array | None) -> Array:
        return self.robot.reach(guesses, positions, orientations)

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        clearance = clearance_of(self, request.obstacles, slack)
        joints = request.joints
        clearance = clearance.allowing(clearance.near(joints[:1], 0.0))
        inconclusive = [Status.TIMEOUT]  # After these, a longer search may still succeed.
        if request.is_in_joints:
            bent = JointProblem(request.space, joints, request.times, clearance, request.is_urgent)
            plan = solve_joints(bent, Deadline(request.time_limit or math.inf, cancelled))
        else:
            plan = self._bend_tool(request, clearance, cancelled)
            inconclusive.append(Status.GOAL_IN_COLLISION)  # The goal may have another posture.
        needs_full_search = request.is_urgent and plan.status in inconclusive
        return replace(plan, status=Status.NO_PATH) if needs_full_search else plan

    def joints_of(self, plan: Plan) -> Array:
        if not isinstance(plan, ArmPlan):
            raise InputError("a whole arm cannot follow a plan for a tip alone")
        return plan.joints

    def _bend_tool(
        self, request: Request, clearance: Clearance, cancelled: Callable[[], bool] | None
    ) -> ArmPlan:
        joints = request.joints
        rotations = rotations_of(request.orientations)
        is_tight = bool(len(self.world.pieces) and len(clearance.filled_in().near(joints[:1], 0.0)))
        # A wrist that turns far makes the arm late, so in motion it would rather bend the path.
        bend = METRES_PER_RADIAN / 2 if request.is_urgent else BEND
        heading = heading_at(self.robot, joints[-1])
        problem = ArmProblem(
            request.problem(), clearance, joints, rotations, request.is_urgent, heading, bend=bend
        )
        plan = solve_arm(problem, request.via_points, request.time_limit, cancelled, is_tight)
        if not (plan.ok and request.prefers_shortest):
            return plan
        taut = pulled_taut(plan.joints, rotations, clearance)
        path = self.robot.tips(taut).positions
        times = timing(self.world.chain, taut, plan.times)
        return replace(plan, path=path, explain=None, joints=taut, times=times)
