"""The follower for a whole arm: it reads joints, and commands them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number
from nskmp_ros.control.arm_body import Arm
from nskmp_ros.control.command import ArmCommand, Hold, Reason, TrajectoryPoint
from nskmp_ros.control.detour.search import Submit
from nskmp_ros.control.inputs.joints import JointInput
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Obstacle
from nskmp_ros.robot.model import Robot
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.follower import Follower

_DEFAULTS = Settings()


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
        self._arm = Arm(robot)
        self._joints = JointInput(robot)
        super().__init__(skill, settings, submit, body=self._arm, state=self._joints)

    @property
    def robot(self) -> Robot:
        """The arm, with what it carries."""
        return self._arm.robot

    @property
    def measured_joints(self) -> Array | None:
        """The last whole posture that was seen, (J,), or None."""
        return self._joints.joints

    @property
    def goal(self) -> tuple[Array, Array] | None:
        """The position and quaternion at which a timed skill now ends, if one was given."""
        pose = self._inputs.goal.pose(self._inputs.time)
        return None if pose is None else (pose[:3], pose[3:])

    @property
    def is_moving(self) -> bool:
        """Whether the measured joints have yet to be seen standing still."""
        return not self._pipeline.supervisor.is_robot_still

    def known_shapes(self) -> tuple[Obstacle, ...]:
        """Return every obstacle that it knows of, and a ball round each body point."""
        people = self._inputs.person.balls(self.settings).shapes
        return (*self.surroundings.sensed, *self.surroundings.added, *people)

    def doubt_about_start(self) -> str:
        """Return why a trajectory cannot be planned from the measured joints, or "" if one can."""
        inputs = self._inputs
        settings = self.settings
        for source in (inputs.robot, inputs.obstacles, inputs.person):
            if fault := source.fault(inputs.time, settings):
                return fault.detail
        if not inputs.goal.is_valid:
            return "the goal's pose is not finite"
        return "the arm is not standing still" if self.is_moving else ""

    def see_joints(
        self, time: float, names: Sequence[str], positions: Sequence[float], stamp: float = 0.0
    ) -> None:
        """Take measured joints, in any order. A message may hold some of them, and others too.

        A value that is missing, NaN or far outside its range is no error, but a reason to hold.
        So is one that has changed faster than the joint can. `stamp` helps to judge that: it is the
        time of measuring on any clock, or 0.
        """
        self._joints.see(number("time", time), names, positions, stamp)

    def see_speed_scaling(self, percent: float) -> None:
        """Take the speed at which the controller plays. Below 100, or as NaN, it is a hold."""
        self._inputs.speed_scaling = float(percent)

    def halt(self, reason: Reason, detail: str = "") -> None:
        """Hold until `reason` is released, and brake from the measured state and not on the stop.

        That is for a controller that may have misplaced the commands in time.
        """
        if reason not in self._inputs.holds and self._pipeline.supervisor.is_engaged:
            self._pipeline.supervisor.halt(Hold(reason, detail))
        self.hold(reason, detail)

    def place_base(self, position: ArrayLike, orientation: ArrayLike) -> None:
        """Take the base to stand at another pose, and start again from the measured joints."""
        self._arm.use(self.robot.placed(position, orientation))
        self._pipeline.reset(anew=True)

    def step(self, time: float) -> ArmCommand:
        """Return the joints for `time`."""
        if (joints := self._joints.joints) is not None and (not self.motion or self.motion.at_rest):
            if (wound := self.robot.wound_to(joints)) is not self.robot:
                self._arm.use(wound)
                self._pipeline.reset()
        fields = vars(super().step(time))
        names = self.robot.joint_names
        if (motion := self.motion) is None or (trajectory := self._pipeline.trajectory) is None:
            return ArmCommand(**fields, joint_names=names)
        halt_time = self._pipeline.halt_time
        lead = trajectory.lead if halt_time is None else halt_time
        states = motion.stop.states.copy()
        times = motion.stop.times
        # A segment that lasts no time has no point of its own.
        kept = np.append(times[:-1] < times[1:] - 1e-6, True)
        points = [
            TrajectoryPoint(lead + at, *state[:3])
            for at, state in zip(times[kept].tolist(), states[kept])
        ]
        origin = motion.origin and TrajectoryPoint(lead - motion.origin[0], *motion.origin[1][:3])
        return ArmCommand(
            **fields,
            joint_names=names,
            joints=states[0, 0],
            joint_velocities=states[0, 1],
            points=tuple(points),
            origin=origin,
            delay=trajectory.delay,
            is_halt=halt_time is not None,
        )
