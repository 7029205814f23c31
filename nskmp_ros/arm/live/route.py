"""The way that the whole arm means to take: the tip's route, with a posture for each row."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nskmp_ros.arm.inverse import FREE, TOLERANCE, Task, reach
from nskmp_ros.arm.live.motion import ArmMotion
from nskmp_ros.arm.live.surroundings import link_clearance
from nskmp_ros.arm.nominal import rotations
from nskmp_ros.arm.problem import ArmPlan, ArmProblem, sample_rows
from nskmp_ros.arm.replanning import solve_arm
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array
from nskmp_ros.control.course import Course, point_at
from nskmp_ros.control.motion import share
from nskmp_ros.control.pilot import NEAR
from nskmp_ros.control.request import SLACKS, Request
from nskmp_ros.control.route import Route
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Plan, Status

# How far along the path, in phase, the arm's present departure from its planned posture acts.
_MEMORY = 0.08
# A tool whose rotation matrix is further than this from the route's, about 12°, has yet to join it.
_ALIGNED = 0.3
# A posture that is not needed fades at this rate (1/s), and at most at this speed (rad/s), in steps
# this many seconds apart.
_RELAX_RATE, _RELAX_SPEED, _RELAX_PERIOD = 2.0, 0.4, 0.04


@dataclass(frozen=True, eq=False)
class ArmRequest(Request):
    """A `Request` for a whole arm. Its plan is an `ArmPlan` from the robot's place on the route.

    Attributes:
        postures: (M, J), joints that put the tip on `way`, or near it.
        rotations: (M, 3, 3), the tip's orientations, or `FREE` if it may turn.
    """

    robot: Robot = field(kw_only=True)
    postures: Array = field(kw_only=True)
    rotations: Array = field(kw_only=True)

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return a plan with as much slack as there is room for."""
        chain, seconds = self.robot.world.chain, 0.0
        joints = reach(chain, self.postures, Task(self.way, self.rotations), TOLERANCE / 2)[0]
        for slack in SLACKS[:1] if self.is_urgent else (SLACKS[0], SLACKS[-1]):
            clearance = link_clearance(self.robot, self.obstacles, slack)
            clearance = clearance.allowing(clearance.near(joints[:1], 0.0))
            is_tight = len(clearance.filled_in().near(joints[:1], 0.0)) > 0
            problem = ArmProblem(self.problem(), clearance, joints, self.rotations, self.is_urgent)
            left = None if self.time_limit is None else max(self.time_limit - seconds, 1e-9)
            plan = solve_arm(problem, self.via_points, left, cancelled, is_tight)
            seconds += plan.seconds
            if plan.status not in (Status.NO_PATH, Status.GOAL_IN_COLLISION):
                break
        if self.is_urgent and plan.status in (Status.GOAL_IN_COLLISION, Status.TIMEOUT):
            # A longer search may yet find a way, or another posture for the goal.
            plan = replace(plan, status=Status.NO_PATH)
        return replace(plan, seconds=seconds)


class ArmRoute(Route):
    """A `Route` that is blocked if any link would come too near an obstacle.

    Attributes:
        comfortable: (N, J), the joints on the nominal path. Empty until the arm has been seen.
        postures: (N, J), the same with the changes that obstacles call for. The arm takes the
            joints nearest to them that put its tip on the path.
    """

    request_type = ArmRequest

    def __init__(
        self,
        course: Course,
        height: float,
        revision: int,
        robot: Robot,
        motion: Callable[[], ArmMotion | None],
    ) -> None:
        super().__init__(course, height, revision)
        self.robot, self._motion = robot, motion
        self.comfortable = self.postures = np.empty((0, len(robot.joint_names)))
        self.rotations = rotations(course.skill)
        self._is_relaxing = self._is_trapped = False
        self._failed_on: object = None
        self._tracked_row, self._unrelaxed = 0.0, 0.0

    def posture(self) -> tuple[Array, Array]:
        """Return the posture at the robot's place, and how far it has moved since the last call."""
        now, before = (point_at(self.postures, row) for row in (self.row, self._tracked_row))
        self._tracked_row = self.row
        return now, now - before

    def blocked(self, way: Array, times: Array, obstacles: ObstacleSet, slack: float) -> bool:
        """Return whether a link comes within `slack` of its margin, and nearer than it is now.

        This looks at some rows only. Each step is proven clear before it is taken.
        """
        if not len(obstacles) or not len(self.postures):
            return False
        rows = sample_rows(len(way), len(self.nominal))
        postures, turns = self._ahead()
        task = Task(way, turns)[rows]
        chain = self.robot.world.chain
        joints = reach(chain, postures[rows], task, TOLERANCE, 3)[0]
        clearance = link_clearance(self.robot, obstacles, slack)
        contacts = clearance.near(joints, 0.0, times[rows], with_itself=False)
        if len(contacts) and self._is_relaxing and (motion := self._motion()) is not None:
            # Fading moves the robot's own place too, so only the arm shows how near it is now.
            now = clearance.near(motion.joints[None], 0.0, with_itself=False)
            return bool((clearance.allowing(now).spare(contacts) < 0).any())
        allowed = clearance.allowing(contacts[contacts["row"] == 0])
        return bool((allowed.spare(contacts) < -TOLERANCE / 2).any())

    def request(self, obstacles: ObstacleSet, afresh: bool = False, **options: Any) -> Request:
        if not len(self.postures):
            raise InputError("the arm cannot replan before it has found its way onto the skill")
        postures, turns = self._ahead(self.comfortable if afresh else None)
        options.update(robot=self.robot, postures=postures, rotations=turns)
        motion = self._motion()
        if (
            options.get("is_urgent")
            and obstacles.shapes is self._failed_on
            and motion
            and motion.at_rest
        ):
            # A brief search would fail again, and cost a tick: leave it to the thorough one.
            options["time_limit"] = 1e-9
        return super().request(obstacles, afresh, **options)

    def adopt(self, request: Request, plan: Plan, obstacles: ObstacleSet) -> bool:
        self._failed_on = None if plan.ok else request.obstacles.shapes
        self._is_trapped = plan.status is Status.START_IN_COLLISION
        if not (isinstance(plan, ArmPlan) and plan.ok and request.route == self._serial):
            return False
        kept, self.postures = self.postures, self.postures.copy()
        (self.postures[::-1] if request.backward else self.postures)[request.start :] = plan.joints
        if not super().adopt(request, plan, obstacles):
            self.postures = kept
            return False
        self.revision += 1
        return True

    def make_room(self, robot: Array, obstacles: ObstacleSet) -> None:
        """Keep its place and posture with the arm, while a margin keeps it from following them."""
        super().make_room(robot, obstacles)
        is_trapped, self._is_trapped = self._is_trapped, False
        if (motion := self._joined()) is not None and (motion.is_deflected or is_trapped):
            self._push(self.row, robot - self.point())
            self.postures = self._anchored(self.postures, motion.joints)

    def relax(self, seconds: float, obstacles: ObstacleSet) -> None:
        """Let the detour and the posture fade a little, each if the way stays clear."""
        self._is_relaxing, self._unrelaxed = True, self._unrelaxed + seconds
        super().relax(seconds, obstacles)
        if self._unrelaxed >= _RELAX_PERIOD and self.postures is not self.comfortable:
            self._relax_postures(obstacles)
        self._is_relaxing = False

    def _relax_postures(self, obstacles: ObstacleSet) -> None:
        kept, seconds = self.postures, min(self._unrelaxed, 2 * _RELAX_PERIOD)
        here = length(point_at(self.comfortable - kept, self.row))
        faded = min(share(_RELAX_RATE, seconds), _RELAX_SPEED * seconds / max(here, 1e-9))
        self.postures, self._unrelaxed = kept + faded * (self.comfortable - kept), 0.0
        if np.abs(self.postures - self.comfortable).max() < 1e-3:
            self.postures = self.comfortable
        if self._blocked_with(self.detour, obstacles, self.slack):
            self.postures = kept

    def _ahead(self, postures: Array | None = None) -> tuple[Array, Array]:
        """Return the postures and rotations from the robot on, beginning with the arm's own."""
        postures = self.postures if postures is None else postures
        turns = self.ahead(self.rotations)[1] if len(self.rotations) else FREE
        if (motion := self._joined()) is not None:
            postures = self._anchored(postures, motion.joints)
        return self.ahead(postures)[1], turns

    def _joined(self) -> ArmMotion | None:
        """Return the arm, if its tool is on the route in position and in orientation."""
        if (motion := self._motion()) is None or length(motion.position - self.point()) >= NEAR:
            return None
        if not len(self.rotations):
            return motion
        turn = motion.rotation - point_at(self.rotations, self.row)
        return motion if length(turn.ravel()) < _ALIGNED else None

    def _anchored(self, postures: Array, joints: Array) -> Array:
        """Return `postures` (N, J), bent to pass through `joints` at the robot's place."""
        memory = np.exp(-(((self._rows - self.row) / (_MEMORY * self.course.last)) ** 2))
        return np.asarray(postures + memory[:, None] * (joints - point_at(postures, self.row)))
