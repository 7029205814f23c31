"""The follower for a whole arm: it reads joints, and commands them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.arm.inverse import Task
from nskmp_ros.arm.live.motion import ArmMotion, quaternion
from nskmp_ros.arm.live.route import ArmRoute
from nskmp_ros.arm.live.surroundings import ArmSurroundings
from nskmp_ros.arm.live.tether import Tether
from nskmp_ros.arm.nominal import joints_from, nominal_joints
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array
from nskmp_ros.control import Command, Follower, Reason, Request, Settings
from nskmp_ros.control.command import Hold
from nskmp_ros.control.course import Course
from nskmp_ros.control.search import Submit
from nskmp_ros.control.stream import TrajectoryPoint
from nskmp_ros.errors import InputError
from nskmp_ros.planning import Obstacle, ViaPoint
from nskmp_ros.skills import Skill

# A joint that reads this far outside its range, in radians, belongs to another arm or unit.
_OUTSIDE = 0.2
_DEFAULTS = Settings()


@dataclass(frozen=True, eq=False)
class ArmCommand(Command):
    """A `Command` whose pose is that of `joints` (J,), which are None whenever the position is.

    Attributes:
        points: These joints one period from now, then braking to rest along a line that is clear.
            A controller that hears nothing more stops safely by itself.
        origin: The point of the last command's trajectory from which this step began, at time 0
            if the tick was punctual. None if this command starts from the measured joints.
    """

    joint_names: tuple[str, ...] = ()
    joints: Array | None = None
    joint_velocities: Array | None = None
    points: tuple[TrajectoryPoint, ...] = ()
    origin: TrajectoryPoint | None = None


class ArmFollower(Follower):
    """A `Follower` that keeps every link of `robot` clear, and within its joints' limits.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.

    Attributes:
        measured_joints: The last whole posture that was seen, (J,), or None.
    """

    route: ArmRoute

    def __init__(
        self,
        skill: Skill,
        robot: Robot,
        settings: Settings = _DEFAULTS,
        submit: Submit | None = None,
    ) -> None:
        self.robot = robot
        self.measured_joints: Array | None = None
        self._readings: dict[str, tuple[float, float]] = {}
        #: The joints on the present course's nominal path, or why the arm cannot join it.
        self._joined: tuple[Course, Array | str] | None = None
        self._is_lagging, self._tether = False, Tether()
        super().__init__(skill, settings, submit)
        self.surroundings = ArmSurroundings()
        if not self.route.course.planar:
            nominal_joints(skill, robot)

    def load(self, skill: Skill) -> None:
        course, arm = Course(skill), self._arm()
        if arm is not None:
            route = self._new_route(course, arm.position[2], 0)
            self._joined = course, self._join(route, arm)
        elif not course.planar:
            nominal_joints(skill, self.robot)
        self._begin(course, self.revision + 1)
        self.execution = None

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Ignore a measured pose: the tip is where the measured joints put it."""

    def see_joints(self, time: float, names: Sequence[str], positions: Sequence[float]) -> None:
        """Take measured joints, in any order. A message may hold some of them, and others too.

        A value that is missing, NaN or far outside its range is no error, but a reason to hold.
        """
        robot = self.robot
        values = positions if len(positions) == len(names) else [math.nan] * len(names)
        news = {n: (time, v) for n, v in zip(names, values) if n in robot.joint_names}
        if not news or not len(positions):
            return
        self._readings.update(news)
        if len(self._readings) < len(robot.joint_names):
            return
        times, joints = np.array([self._readings[name] for name in robot.joint_names], float).T
        if ((joints > robot.lower - _OUTSIDE) & (joints < robot.upper + _OUTSIDE)).all():
            self.measured_joints, tip = joints, robot.tips(joints[None])
            super().see_robot(times.min(), tip.positions[0], quaternion(tip))
        else:
            super().see_robot(time, np.full(3, np.nan))

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        if solver == "tpe":
            raise InputError("a whole arm is planned by the direct solver only")
        return super().request(obstacles, via_points, solver or "direct", time_limit)

    def step(self, time: float) -> ArmCommand:
        """Return the joints for `time`."""
        command = super().step(time)
        assert isinstance(command, ArmCommand)
        return command

    def _arm(self) -> ArmMotion | None:
        return self.motion if isinstance(self.motion, ArmMotion) else None

    def _new_route(self, course: Course, height: float, revision: int) -> ArmRoute:
        route = ArmRoute(course, height, revision, self.robot, self._arm)
        if self._joined and self._joined[0] is course and not isinstance(self._joined[1], str):
            route.comfortable = route.postures = self._joined[1]
        return route

    def _join(self, route: ArmRoute, arm: ArmMotion) -> Array:
        return joints_from(self.robot, Task(route.nominal, route.rotations), arm.joints)

    def _seat(self, time: float) -> None:
        stalled = self._tether.is_astray and self.motion is not None and self.motion.at_rest
        if stalled:
            self.reset()
        super()._seat(time)
        if self.motion is None or self._arm() or self.measured_joints is None:
            return
        arm = ArmMotion(self.robot, self.measured_joints, lambda: self.route.posture())
        self.motion, route = arm, self.route
        self._tether = Tether(arm.joints if stalled else None)
        try:
            route.comfortable = route.postures = self._join(route, arm)
            self._joined = route.course, route.comfortable
        except InputError as error:
            self._joined = route.course, f"from the arm's present posture, {error}"

    def _fault(self, time: float) -> Hold | None:
        hold, arm, robot = super()._fault(time), self._arm(), self.robot
        if hold and hold.reason in (Reason.ROBOT_UNKNOWN, Reason.ROBOT_STALE):
            return Hold(hold.reason, self._why_unknown(time))
        if arm is None or self.measured_joints is None:
            return hold
        due = min(seen for seen, _ in self._readings.values()) - self.settings.command_delay
        is_tethered = self._tether.holds(time, arm.joints, due, self.measured_joints)
        if hold:
            return hold
        if self._joined and isinstance(self._joined[1], str):
            if np.abs(self.measured_joints - arm.joints).max() > _OUTSIDE:
                self.reset()
            return Hold(Reason.ARM_BLOCKED, self._joined[1])
        # An elbow can fall behind while the tip keeps up.
        ends = robot.centers(robot.frames(np.array([self.measured_joints, arm.joints])))
        lags, limit = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1), self.settings.max_lag
        self._is_lagging = lags.max() > limit * (0.5 if self._is_lagging else 1.0)
        if self._is_lagging:
            name = robot.hulls[lags.argmax()].name
            return Hold(Reason.ROBOT_LAGGING, f"{name} fell more than {limit:g} m behind")
        return Hold(Reason.ROBOT_LAGGING, "the arm does not follow") if is_tethered else None

    def _why_unknown(self, time: float) -> str:
        timeout, robot = self.settings.follower_timeout, self.robot
        for name, low, high in zip(robot.joint_names, robot.lower, robot.upper):
            if name not in self._readings:
                return f"no position of joint {name} has arrived"
            seen, value = self._readings[name]
            if not low - _OUTSIDE < value < high + _OUTSIDE:
                return f"joint {name} reads {value:.3g}, and its range is {low:.3g} to {high:.3g}"
            if not seen <= time <= seen + timeout:
                return f"no position of joint {name} for {timeout:g} s"
        return "the joints are not known"

    def _command(self, time: float, hold: Hold | None) -> ArmCommand:
        arm, names = self._arm(), self.robot.joint_names
        if arm is None:
            return ArmCommand(**vars(super()._command(time, hold)), joint_names=names)
        trouble, arm.trouble = arm.trouble, None
        if hold is None and trouble is not None and trouble.reason is not Reason.NONE:
            hold = trouble
        joints, velocities = arm.joints.copy(), arm.joint_velocities.copy()
        points = [TrajectoryPoint(1 / self.settings.rate, joints, velocities)]
        if velocities.any():
            end = joints + velocities * arm.stopping / 2
            # A controller counts in nanoseconds, and its times must increase.
            stop = points[0].time + max(arm.stopping, 1e-3)
            points.append(TrajectoryPoint(stop, end, np.zeros(len(names))))
        origin = None
        if self._last is not None and self._last.position is not None:
            origin = arm.origin._replace(time=points[0].time + arm.origin.time)
        fields: dict[str, Any] = vars(super()._command(time, hold))
        return ArmCommand(
            **fields,
            joint_names=names,
            joints=joints,
            joint_velocities=velocities,
            points=tuple(points),
            origin=origin,
        )
