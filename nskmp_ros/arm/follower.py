"""The follower for a whole arm: it reads joints, and commands them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.arm.body import Arm
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array, number
from nskmp_ros.control import Follower, Settings
from nskmp_ros.control.command import ArmCommand
from nskmp_ros.control.detour.search import Submit
from nskmp_ros.control.inputs.poses import RobotInput
from nskmp_ros.control.stream import TrajectoryPoint
from nskmp_ros.skills import Skill

#: A joint that reads this far outside its range, in radians, belongs to another arm or unit.
_OUTSIDE = 0.2
#: A joint that carries the arm and is not driven may read this far from its rest.
_AT_REST = 0.01
_DEFAULTS = Settings()


class JointInput(RobotInput):
    """Gathers an arm's joints from messages that may each hold only some of them."""

    def __init__(self, robot: Robot) -> None:
        super().__init__()
        self._robot, spare = robot, np.where(robot.is_endless, 1e6, _OUTSIDE)
        self._low, self._high = robot.lower - spare, robot.upper + spare
        self._readings: dict[str, tuple[float, float]] = {}
        self._astray: dict[str, float] = {}

    def see(self, time: float, names: Sequence[str], positions: Sequence[float]) -> None:
        """Take some joints. A value that is missing, NaN or far outside its range is a fault."""
        robot = self._robot
        values = positions if len(positions) == len(names) else [math.nan] * len(names)
        if len(positions):
            self._readings.update(
                {n: (time, v) for n, v in zip(names, values) if n in robot.joint_names}
            )
            for name, value in zip(names, values) if robot.resting else ():
                self._astray.pop(name, None)
                if name in robot.resting and not abs(value - robot.resting[name]) <= _AT_REST:
                    self._astray[name] = value
        if len(self._readings) == len(robot.joint_names):
            times, joints = np.array(
                [self._readings[name] for name in robot.joint_names], float
            ).T.copy()
            is_within = ((joints > self._low) & (joints < self._high)).all()
            self.is_invalid = bool(self._astray) or not is_within
            if not self.is_invalid:
                self.joints, self.seen = self._unwrapped(joints), times.min()

    def _unwrapped(self, joints: Array) -> Array:
        """Take out the whole turn by which some drivers wrap a continuous joint at ±π."""
        if self.joints is None or not self._robot.is_endless.any():
            return joints
        turns = np.round((joints - self.joints) / math.tau)
        is_wrap = self._robot.is_endless & (
            np.abs(joints - math.tau * turns - self.joints) < _OUTSIDE
        )
        return np.asarray(joints - math.tau * turns * is_wrap)

    def cause(self, time: float, settings: Settings) -> str:
        timeout, robot = settings.follower_timeout, self._robot
        for name, value in self._astray.items():
            rest = robot.resting[name]
            return f"joint {name} reads {value:.3g}, and must stand at {rest:.3g} for this skill"
        for j, (name, low, high) in enumerate(zip(robot.joint_names, robot.lower, robot.upper)):
            if name not in self._readings:
                return f"no position of joint {name} has arrived"
            seen, value = self._readings[name]
            if not self._low[j] < value < self._high[j]:
                return f"joint {name} reads {value:.3g}, and its range is {low:.3g} to {high:.3g}"
            if not seen <= time <= seen + timeout:
                return f"no position of joint {name} for {timeout:g} s"
        return "the joints are not known"


class ArmFollower(Follower):
    """A `Follower` that keeps every link of `robot` clear, and within its joints' limits.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.
    """

    def __init__(
        self,
        skill: Skill,
        robot: Robot,
        settings: Settings = _DEFAULTS,
        submit: Submit | None = None,
    ) -> None:
        robot = robot.for_skill(skill)
        self._arm, self._joints = Arm(robot), JointInput(robot)
        super().__init__(skill, settings, submit, body=self._arm, state=self._joints)

    @property
    def robot(self) -> Robot:
        """The arm, with what it carries."""
        return self._arm.robot

    @property
    def measured_joints(self) -> Array | None:
        """The last whole posture that was seen, (J,), or None."""
        return self._joints.joints

    def see_joints(self, time: float, names: Sequence[str], positions: Sequence[float]) -> None:
        """Take measured joints, in any order. A message may hold some of them, and others too.

        A value that is missing, NaN or far outside its range is no error, but a reason to hold.
        """
        self._joints.see(number("time", time), names, positions)

    def place_base(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Take the base to stand at another pose, and start again from the measured joints."""
        self._arm.use(self.robot.placed(position, orientation))
        self.reset(anew=True)

    def step(self, time: float) -> ArmCommand:
        """Return the joints for `time`."""
        if (joints := self._joints.joints) is not None and (not self.motion or self.motion.at_rest):
            if (wound := self.robot.wound_to(joints)) is not self.robot:
                self._arm.use(wound)
                self.reset()
        fields, names = vars(super().step(time)), self.robot.joint_names
        if (motion := self.motion) is None:
            return ArmCommand(**fields, joint_names=names)
        states, times, period = motion.stop.states.copy(), motion.stop.times, 1 / self.settings.rate
        # A segment that lasts no time has no point of its own.
        kept = np.append(times[:-1] < times[1:] - 1e-6, True)
        points = [
            TrajectoryPoint(period + at, *state[:3])
            for at, state in zip(times[kept].tolist(), states[kept])
        ]
        origin = motion.origin and TrajectoryPoint(period - motion.origin[0], *motion.origin[1][:3])
        return ArmCommand(
            **fields,
            joint_names=names,
            joints=states[0, 0],
            joint_velocities=states[0, 1],
            points=tuple(points),
            origin=origin,
        )
