"""The follower for a whole arm: it reads joints, and commands them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.bodies.arm import ArmBody, arm_body
from nskmp_ros.control.command import ArmCommand, Hold, Reason
from nskmp_ros.control.errands import Submit
from nskmp_ros.control.inputs.joints import JointInput
from nskmp_ros.control.report import Report
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Obstacle, ViaPoint
from nskmp_ros.robot.model import Robot
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import Follower

_DEFAULTS = Settings()


class ArmFollower(Follower):
    """A `Follower` that keeps every link of `robot` clear, and within its joints' limits.

    Args:
        submit: Runs slow work elsewhere, like `Executor.submit`. The arm holds meanwhile, with the
            reason `planning`. Without it, such work takes its time within a tick.
        prepare: Stands in for `submit` to fit a path to the arm, and to model what it holds.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.
    """

    def __init__(
        self,
        skill: Skill,
        robot: Robot,
        settings: Settings = _DEFAULTS,
        submit: Submit | None = None,
        *,
        prepare: Submit | None = None,
    ) -> None:
        body = arm_body(robot.for_skill(skill), skill)
        super().__init__(skill, settings, submit, body=body, prepare=prepare or submit)

    def step(self, time: float) -> ArmCommand:
        """Return the joints for `time`."""
        joints = self.measured_joints
        if joints is not None and (self.motion is None or self.motion.at_rest):
            if (robot := self._standing_at(joints)) is not self.robot:
                self._restart_as(robot)
        return cast(ArmCommand, super().step(time))

    def see_joints(
        self, time: float, names: Sequence[str], positions: Sequence[float], stamp: float = 0.0
    ) -> None:
        """Take measured joints. A message may hold only some of them.

        A value that is missing, NaN or far outside its range is no error, but a reason to hold.
        So is one that has changed faster than the joint can.

        Args:
            time: When they were received.
            names, positions: Joints in any order, others too, in radians or metres.
            stamp: When they were measured, on any clock, or 0. It helps to judge a jump.
        """
        self._observe(robot=self._joints.seeing(number("time", time), names, positions, stamp))

    def see_speed_scaling(self, percent: float) -> None:
        """Take the speed at which the controller plays. Below 100, or as NaN, it is a hold."""
        self._observe(speed_scaling=float(percent))

    def halt(self, reason: Reason, detail: str = "") -> None:
        """Hold until `reason` is released, and brake from the measured state and not on the stop.

        That is for a controller that may have misplaced the commands in time.
        """
        if reason not in dict(self._controller.observations.holds):
            self._notify(halt=Hold(reason, detail))
        self.hold(reason, detail)

    def place_base(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Take the base to stand at another pose, and start again from the measured joints."""
        self._restart_as(self.robot.placed(position, orientation))
        self._itinerary.refit()

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        if self.measured_joints is None and solver != "tpe":
            raise InputError("the arm cannot replan before its joints are known")
        return super().request(obstacles, via_points, solver, time_limit)

    @property
    def robot(self) -> Robot:
        """The arm, with what it carries."""
        return cast(ArmBody, self.body).robot

    @property
    def measured_joints(self) -> Array | None:
        """The last whole posture that was seen, (J,), or None."""
        return self._joints.joints

    @property
    def is_moving(self) -> bool:
        """Whether the measured joints have yet to be seen standing still."""
        return not self._controller.is_robot_still

    @property
    def goal(self) -> tuple[Array, Array] | None:
        """The position and quaternion at which a timed skill now ends, if one was given."""
        pose = self._controller.observations.goal.pose(self._controller.time)
        return None if pose is None or isinstance(pose, Hold) else (pose[:3], pose[3:])

    def known_shapes(self) -> tuple[Obstacle, ...]:
        """Return every obstacle that it knows of, and a ball round each body point."""
        people = self._controller.observations.person.balls(self.settings)
        return (*self.surroundings.shapes, *people)

    def doubt_about_start(self) -> str:
        """Return why a trajectory cannot be planned from the measured joints, or "" if one can."""
        seen = self._controller.observations
        time = self._controller.time
        for source in (seen.robot, seen.obstacles, seen.person):
            if fault := source.fault(time, self.settings):
                return fault.detail
        if isinstance(goal := seen.goal.pose(time), Hold):
            return goal.detail
        if self.carried is not self._controller.load:
            return "what the gripper holds is still being modelled"
        return "the arm is not standing still" if self.is_moving else ""

    @property
    def _joints(self) -> JointInput:
        return cast(JointInput, self._controller.observations.robot)

    def _standing_at(self, measured: Array) -> Robot:
        """Return the robot that can set off from where the arm is at rest."""
        if self.motion is None or self.motion.origin is None:
            return self.robot.standing_at(measured)
        # Under command it gets no new rest, or an arm that sags could be led deeper and deeper.
        return self.robot.wound_to(measured)

    def _restart_as(self, robot: Robot) -> None:
        """Change to the same arm with another base, other ranges or another rest."""
        controller = self._controller
        controller.use_body(replace(cast(ArmBody, self.body), robot=robot), controller.load)
        controller.restart()
        self._last = None

    def _command(self, report: Report, fields: dict[str, Any]) -> ArmCommand:
        names = self.robot.joint_names
        if report.motion is None:
            return ArmCommand(**fields, joint_names=names)
        origin, points = report.points()
        return ArmCommand(
            **fields,
            joint_names=names,
            joints=report.motion.joints.copy(),
            joint_velocities=report.motion.speeds.copy(),
            points=points,
            origin=origin,
            delay=report.timeline.delay,
            is_halt=report.halt_time is not None,
        )
