"""An arm's measured joints, and whether they can be trusted."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.poses import RobotInput
from nskmp_ros.control.settings import Settings
from nskmp_ros.robot.model import Robot

#: A joint that reads this far outside its range, in radians, belongs to another arm or unit.
_OUTSIDE = 0.2
#: A joint that carries the arm and is not driven may read this far from its rest.
_AT_REST = 0.01
#: A reading may be this many radians further from the last than the joint's top speed allows.
_JUMP_SLACK = 0.06
#: After a jump, the readings must agree with one another for this many seconds.
_DISTRUST_TIME = 1.2


class JointInput(RobotInput):
    """Gathers an arm's joints from messages that may each hold only some of them."""

    def __init__(self, robot: Robot) -> None:
        super().__init__()
        self._robot = robot
        spare = np.where(robot.is_endless, 1e6, _OUTSIDE)
        self._low = robot.lower - spare
        self._high = robot.upper + spare
        self._readings: dict[str, tuple[float, float]] = {}
        self._astray: dict[str, float] = {}
        # The times of the latest jumps while it is distrusted, and of the reading before last.
        self._jumps: list[float] = []
        self._seen_before = -math.inf
        self._stamp = 0.0

    def expect_jump(self) -> None:
        """Forgive one jump, whether it has just come or comes next. A second source makes more."""
        if len(self._jumps) < 2:
            self._jumps = []
            self.jump = None
            self._seen_before = -math.inf

    def see(
        self, time: float, names: Sequence[str], positions: Sequence[float], stamp: float
    ) -> None:
        """Take some joints. A value that is missing, NaN or far outside its range is a fault."""
        robot = self._robot
        values = positions if len(positions) == len(names) else [math.nan] * len(names)
        has_news = bool(len(positions)) and any(name in robot.joint_names for name in names)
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
                joints = self._unwrapped(joints)
                self._check_speed(times.min(), joints, stamp if has_news else self._stamp)
                self.joints = joints
                self.seen = times.min()

    def _check_speed(self, time: float, joints: Array, stamp: float) -> None:
        """Distrust `joints` that the arm cannot have reached by `time`.

        Readings are timed by receipt, and one that came late is followed closely by the next. So
        each is allowed the time since the one before last, or that between the two messages'
        `stamp`s, which is the longer if the reader itself was stalled.
        """
        stamped = stamp - self._stamp if stamp and self._stamp else 0.0
        self._stamp = stamp
        if self.joints is None or time < self.seen:
            self._seen_before = -math.inf
            return
        steps = np.abs(joints - self.joints)
        seconds = max(time - self._seen_before, stamped)
        excess = steps - self._robot.max_speeds * seconds - _JUMP_SLACK
        if time > self.seen or self._seen_before == -math.inf:
            self._seen_before = self.seen
        if excess.max() > 0:
            j = int(excess.argmax())
            self._jumps = [*self._jumps[-1:], time]
            detail = (
                f"joint {self._robot.joint_names[j]} jumped by {steps[j]:.2f}, faster than it can "
                "move: does a second node, such as joint_state_publisher, publish joint states?"
            )
            self.jump = Hold(Reason.ROBOT_JUMPED, detail)
        elif self._jumps and not 0 <= time - self._jumps[-1] < _DISTRUST_TIME:
            self._jumps = []
            self.jump = None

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
        timeout = settings.follower_timeout
        robot = self._robot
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
