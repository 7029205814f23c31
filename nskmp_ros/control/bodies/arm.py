"""A whole arm, which is sent joints. Its skill was taught with the tool, or in the joints."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.collision.proof import RESOLUTION
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.control.bodies import Samples
from nskmp_ros.control.command import Reason
from nskmp_ros.control.course import Course, Found
from nskmp_ros.control.inputs.joints import Joint, JointInput
from nskmp_ros.control.limits import joint_limits, limits_of
from nskmp_ros.control.monitor.stream_supervisor import StreamSupervisor
from nskmp_ros.control.motion import Turning
from nskmp_ros.control.route.request import SLACKS, Request
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.kinematics import Chain, forward, timing
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.arm.elastic import pulled_taut
from nskmp_ros.planning.arm.problem import BEND, THERE, ArmPlan, ArmProblem
from nskmp_ros.planning.arm.replanning import solve_from
from nskmp_ros.planning.arm.search import solve_arm
from nskmp_ros.planning.problem import Deadline, Problem
from nskmp_ros.robot.branches import heading_at, joints_from
from nskmp_ros.robot.inverse import Task
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.nominal import nominal_joints
from nskmp_ros.robot.poses import reach_poses, rotations_of
from nskmp_ros.robot.postures import INSET, narrowed
from nskmp_ros.robot.taught import taught_joints, wound_near
from nskmp_ros.servo.limits import Limits
from nskmp_ros.skills import Skill

#: The solver's `bend` in a search within a tick. A wrist that turns far makes the arm late, so in
#: motion it would rather bend the path.
_BEND_IN_MOTION = 0.1
#: The metres that a sampled course keeps beyond the margin.
_COURSE_SLACK = SLACKS[1]
_NO_OBSTACLES = ObstacleSet((), 3)


@dataclass(frozen=True, eq=False)
class ArmBody(ABC):
    """What the two kinds share: the links and joints of a `robot`."""

    robot: Robot
    solvers = ("direct",)
    can_sample = True
    blocked = Reason.ARM_BLOCKED
    supervisor = StreamSupervisor()

    @property
    def gripper_links(self) -> tuple[str, ...]:
        return self.robot.gripper_links

    @property
    def unseen(self) -> JointInput:
        robot = self.robot
        columns = robot.lower, robot.upper, robot.max_speeds, robot.is_endless
        joints = map(Joint, robot.joint_names, *(column.tolist() for column in columns))
        return JointInput(driven=tuple(joints), resting=robot.resting)

    def limits(self, settings: Settings) -> Limits:
        joints = joint_limits(settings, self.robot.max_speeds)
        joints[1] = np.minimum(joints[1], self.robot.max_accelerations)
        return limits_of(settings, joints)

    def least_gap(self, settings: Settings) -> float:
        return RESOLUTION

    def carrying(self, shape: Obstacle | None) -> ArmBody:
        return replace(self, robot=self.robot.holding(shape))

    def for_skill(self, skill: Skill) -> ArmBody:
        return arm_body(self.robot.adapted_to(skill), skill)

    def skill_path(self, skill: Skill) -> SkillPath:
        return SkillPath(skill, taught_joints(skill, self.robot))

    def turned(
        self, last: Turning, by_joints: Array, wanted: Array | None, seconds: float, limit: float
    ) -> Turning:
        return Turning(by_joints)

    def joints_of(self, plan: Plan) -> Array:
        if not isinstance(plan, ArmPlan):
            raise InputError("a whole arm cannot follow a plan for a tip alone")
        return plan.joints

    @abstractmethod
    def joint_path(self, path: SkillPath, positions: Array, found: Found | None) -> Array: ...

    @abstractmethod
    def completed(self, samples: Samples) -> Samples: ...

    @abstractmethod
    def bend(
        self, request: Request, slack: float, cancelled: Callable[[], bool] | None
    ) -> Plan: ...

    def _clearance(self, request: Request, slack: float) -> Clearance:
        """Return the gaps that a plan must keep. A pair may stay as near as it starts."""
        clearance = clearance_of(self.robot, request.obstacles, slack)
        return clearance.allowing(clearance.near(request.joints[:1], 0.0))


class ToolBody(ArmBody):
    """The `Body` of an arm whose skill gives the tool's poses. The joints follow from those."""

    def joint_path(self, path: SkillPath, positions: Array, found: Found | None) -> Array:
        if found is not None:
            task = Task(positions, rotations_of(path.orientations))
            return joints_from(self.robot, task, found.motion.joints, found.obstacles)
        if path.is_planar:  # It has no postures until the tip's height is known.
            return np.zeros((len(positions), len(self.robot.lower)))
        return np.array(nominal_joints(path.skill, self.robot))

    def sampled_course(
        self, path: SkillPath, found: Found | None, taught: Course | None
    ) -> Course | None:
        """Sample what no detour could mend: there is no `taught` course, or it starts wrongly."""
        if path.orientations is None or path.is_planar:
            return None
        if taught is None:
            plan = self._past_joint_limits(path, found)
        else:
            plan = self._from_another_posture(path, found, taught) if found else None
        if plan is None:
            return None
        return Course(
            positions=plan.path, orientations=path.orientations, joints=plan.joints, plan=plan
        )

    def _past_joint_limits(self, path: SkillPath, found: Found | None) -> ArmPlan | None:
        """Return a plan for a `path` that no branch follows, round the obstacles if there is one.

        Otherwise it ignores them, and the ticks will say what is in the way.
        """
        robot = self.robot
        task = Task(path.nominal, rotations_of(path.orientations))
        posture = found.motion.joints if found else (robot.lower + robot.upper) / 2
        posture = np.clip(posture, robot.lower, robot.upper)
        known = [found.obstacles] if found and len(found.obstacles) else []
        for obstacles in (*known, _NO_OBSTACLES):
            clearance = clearance_of(robot, obstacles, _COURSE_SLACK)
            with suppress(InputError):
                plan = solve_from(posture, robot, task, _whole(path, obstacles), clearance)
                if plan.ok:
                    return plan
        return None

    def _from_another_posture(
        self, path: SkillPath, found: Found, taught: Course
    ) -> ArmPlan | None:
        """Return the plan round the obstacles, if it has to start otherwise than `taught` does."""
        clearance = clearance_of(self.robot, found.obstacles, _COURSE_SLACK)
        if not (len(found.obstacles) and len(clearance.along(taught.joints))):
            return None
        problem = ArmProblem(
            outputs=_whole(path, found.obstacles),
            clearance=clearance,
            joints=taught.joints,
            rotations=rotations_of(path.orientations),
            standing=np.clip(found.motion.joints, self.robot.lower, self.robot.upper),
        )
        if solve_arm(replace(problem, may_sample=False), Deadline(math.inf)).ok:
            return None
        plan = solve_arm(problem, Deadline(math.inf))
        is_elsewhere = plan.ok and np.abs(plan.joints[0] - taught.joints[0]).max() >= THERE
        return plan if is_elsewhere else None

    def completed(self, samples: Samples) -> Samples:
        positions, orientations, guesses = samples
        joints = reach_poses(self._usable_chain, guesses, positions, orientations)
        return Samples(positions, orientations, joints)

    @cached_property
    def _usable_chain(self) -> Chain:
        """The joints with the servo's ranges, so that others make up for one at its end."""
        return narrowed(self.robot.world.chain, INSET)

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        clearance = self._clearance(request, slack)
        joints = request.joints
        has_concave_links = len(self.robot.world.pieces) > 0
        is_tight = has_concave_links and len(clearance.filled_in().near(joints[:1], 0.0)) > 0
        problem = ArmProblem(
            outputs=request.problem(),
            clearance=clearance,
            joints=joints,
            rotations=rotations_of(request.orientations),
            is_urgent=request.is_urgent,
            may_sample=request.may_sample,
            is_tight=is_tight,
            heading=heading_at(self.robot, joints[-1]),
            bend=_BEND_IN_MOTION if request.is_urgent else BEND,
        )
        deadline = Deadline(request.time_limit or math.inf, cancelled)
        plan = _still_sampled(request, solve_arm(problem, deadline, request.via_points))
        if plan.ok and request.is_taut:
            wanted = clearance_of(self.robot, request.obstacles, slack)
            taut = pulled_taut(plan.joints, problem.rotations, clearance, wanted)
            path = self.robot.tips(taut).positions
            times = timing(self.robot.world.chain, taut, plan.times)
            seconds = deadline.elapsed
            return replace(plan, path=path, seconds=seconds, explain=None, joints=taut, times=times)
        # A short search does not say that the goal is blocked in every posture.
        return _undecided(request, plan, Status.TIMEOUT, Status.GOAL_IN_COLLISION)


class JointBody(ArmBody):
    """The `Body` of an arm whose skill gives the joints. The tool's poses follow from those."""

    def joint_path(self, path: SkillPath, positions: Array, found: Found | None) -> Array:
        assert path.joints is not None
        if found is None:
            return path.joints
        return wound_near(path.joints, found.motion.joints, self.robot)

    def completed(self, samples: Samples) -> Samples:
        tips = forward(self.robot.world.chain, samples.joints)[:, -1, 3]
        return Samples(tips, None, samples.joints)

    def bend(self, request: Request, slack: float, cancelled: Callable[[], bool] | None) -> Plan:
        clearance = self._clearance(request, slack)
        problem = ArmProblem.in_joints(
            request.space,
            request.joints,
            request.times,
            clearance,
            is_urgent=request.is_urgent,
            may_sample=request.may_sample,
        )
        plan = solve_arm(problem, Deadline(request.time_limit or math.inf, cancelled))
        return _undecided(request, _still_sampled(request, plan), Status.TIMEOUT)


def arm_body(robot: Robot, skill: Skill) -> ArmBody:
    """Return the body of a `robot` in the coordinates in which a `skill` was taught."""
    return ToolBody(robot) if taught_joints(skill, robot) is None else JointBody(robot)


def _whole(path: SkillPath, obstacles: ObstacleSet) -> Problem:
    """Return the tip's problem for all of a `path`."""
    return Problem(path.space, 0, dense(path.nominal), obstacles, path.space.times)


def _still_sampled(request: Request, plan: ArmPlan) -> ArmPlan:
    """Return a `plan` that also lists the stretches which were sampled before its `request`."""
    if not (plan.ok and isinstance(request.sampled, ArmPlan)):
        return plan
    stretches = {*request.sampled.sampled_rows, *plan.sampled_rows}
    ahead = [(max(first, plan.start), last) for first, last in stretches if last >= plan.start]
    return replace(plan, sampled_rows=tuple(sorted(ahead)))


def _undecided(request: Request, plan: Plan, *inconclusive: Status) -> Plan:
    """Return a short search's `inconclusive` failure as `NO_PATH`, which calls for a full one."""
    if request.is_urgent and plan.status in inconclusive:
        return replace(plan, status=Status.NO_PATH)
    return plan
