"""An arm's measured joints, and whether they can be trusted.

The numbers are Python's own here, which for a few joints is quicker than NumPy.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.robot import UNTURNED, is_silent, unknown
from nskmp_ros.control.settings import Settings

#: A joint that reads this far outside its range, in radians, belongs to another arm or unit.
_OUTSIDE = 0.2
#: A continuous joint that changes by whole turns, within this many radians, has been wrapped.
_WRAP_TOLERANCE = 0.2
#: No continuous joint has turned by more radians than this.
_MOST_WINDING = 1e6
#: A joint that carries the arm and is not driven may read this far from its rest.
_AT_REST = 0.01
#: A reading may be this many radians further from the last than the joint's top speed allows.
_JUMP_SLACK = 0.06
#: After a jump, the readings must agree with one another for this many seconds.
_DISTRUST_TIME = 1.2


class Joint(NamedTuple):
    """A driven joint, in radians or metres. One that `is_endless` turns without end."""

    name: str
    lower: float
    upper: float
    max_speed: float
    is_endless: bool = False

    def can_read(self, value: float) -> bool:
        """Return whether `value` can be a reading of this joint."""
        allowance = _MOST_WINDING if self.is_endless else _OUTSIDE
        return self.lower - allowance < value < self.upper + allowance


class _Continuity(NamedTuple):
    """What is needed to tell a jump from a motion.

    Attributes:
        jumps: The times of the last two jumps, while the readings are distrusted.
        seen_before: The time of the reading before last.
        stamp: The last message's time of measuring, or 0.
    """

    jumps: tuple[float, ...] = ()
    seen_before: float = -math.inf
    stamp: float = 0.0


class JointInput(NamedTuple):
    """The `RobotInput` of a robot that reports joints, perhaps only some in each message.

    Attributes:
        driven: The J joints.
        resting: Where other joints must stand, by name.
        readings: The newest time and value of each joint, driven or resting, by name.
        is_invalid: Whether one of those values is no good.
    """

    driven: tuple[Joint, ...]
    resting: Mapping[str, float] = {}
    readings: Mapping[str, tuple[float, float]] = {}
    joints: Array | None = None
    seen: float = -math.inf
    is_invalid: bool = False
    jump: Hold | None = None
    continuity: _Continuity = _Continuity()
    orientation: Array = UNTURNED

    def seeing(
        self, time: float, names: Sequence[str], positions: Sequence[float], stamp: float = 0.0
    ) -> JointInput:
        """Return it after a message. A value that is missing, NaN or out of range is a fault.

        Args:
            time: When the message was received.
            names, positions: Joints in any order, others too.
            stamp: When they were measured, on any clock, or 0.
        """
        news = self._news(time, names, positions)
        if not news:
            return self
        readings = {**self.readings, **news}
        driven = [readings.get(joint.name) for joint in self.driven]
        if None in driven:
            return self._replace(readings=readings)
        if self._implausible(readings):
            return self._replace(readings=readings, is_invalid=True)

        times, values = zip(*driven)
        joints = self._unwrapped(values)
        if news.keys() <= self.resting.keys():
            stamp = self.continuity.stamp
        continuity, jump = self._continuity(min(times), joints, stamp)
        return self._replace(
            readings=readings,
            joints=np.array(joints),
            seen=min(times),
            is_invalid=False,
            jump=jump,
            continuity=continuity,
        )

    def fault(self, time: float, settings: Settings) -> Hold | None:
        if not self.is_invalid and not is_silent(self, time, settings):
            return self.jump
        return unknown(self, self._implausible(self.readings) or self._missing(time, settings))

    def expecting_jump(self) -> JointInput:
        """Forgive one jump, whether it has just come or comes next. A second source makes more."""
        if len(self.continuity.jumps) > 1:
            return self
        return self._replace(jump=None, continuity=_Continuity(stamp=self.continuity.stamp))

    def seen_by(self, time: float) -> JointInput:
        return self._replace(seen=min(self.seen, time))

    def _news(
        self, time: float, names: Sequence[str], positions: Sequence[float]
    ) -> dict[str, tuple[float, float]]:
        """Return a message's readings of this robot's joints."""
        if not len(positions):
            return {}
        if len(positions) != len(names):
            positions = [math.nan] * len(names)
        known = {joint.name for joint in self.driven}.union(self.resting)
        values = np.asarray(positions, float).tolist()
        return {name: (time, value) for name, value in zip(names, values) if name in known}

    def _implausible(self, readings: Mapping[str, tuple[float, float]]) -> str:
        """Return in words which of the `readings` is no good, or "" if all are."""
        for name, rest in self.resting.items():
            if name in readings and not abs((value := readings[name][1]) - rest) <= _AT_REST:
                return (
                    f"joint {name} reads {value:.3g}, and must stand at {rest:.3g} for this skill"
                )
        for joint in self.driven:
            if joint.name in readings and not joint.can_read(value := readings[joint.name][1]):
                return (
                    f"joint {joint.name} reads {value:.3g}, and its range is "
                    f"{joint.lower:.3g} to {joint.upper:.3g}"
                )
        return ""

    def _missing(self, time: float, settings: Settings) -> str:
        """Return in words which joint has no fresh reading."""
        timeout = settings.follower_timeout
        for joint in self.driven:
            if joint.name not in self.readings:
                return f"no position of joint {joint.name} has arrived"
            if not 0 <= time - self.readings[joint.name][0] <= timeout:
                return f"no position of joint {joint.name} for {timeout:g} s"
        return "the joints are not known"

    def _unwrapped(self, values: Sequence[float]) -> list[float]:
        """Take out the whole turns by which some drivers wrap a continuous joint at ±π."""
        joints = list(values)
        for j, joint in enumerate(self.driven):
            if joint.is_endless and self.joints is not None:
                turned = joints[j] - math.tau * round((joints[j] - self.joints[j]) / math.tau)
                if abs(turned - self.joints[j]) < _WRAP_TOLERANCE:
                    joints[j] = turned
        return joints

    def _continuity(
        self, time: float, joints: list[float], stamp: float
    ) -> tuple[_Continuity, Hold | None]:
        """Distrust `joints` that the arm cannot have reached by `time`.

        Readings are timed by receipt, and one that came late is followed closely by the next. So
        each is allowed the time since the one before last, or that between the two messages'
        `stamp`s, which is the longer if the reader itself was stalled.
        """
        jumps, seen_before, last_stamp = self.continuity
        if self.joints is None or time < self.seen:
            return _Continuity(jumps, stamp=stamp), self.jump
        seconds = max(time - seen_before, stamp - last_stamp if stamp and last_stamp else 0.0)
        if time > self.seen or seen_before == -math.inf:
            seen_before = self.seen

        steps = [abs(new - old) for new, old in zip(joints, self.joints.tolist())]
        excesses = [step - joint.max_speed * seconds for step, joint in zip(steps, self.driven)]
        if max(excesses) > _JUMP_SLACK:
            j = excesses.index(max(excesses))
            detail = (
                f"joint {self.driven[j].name} jumped by {steps[j]:.2f}, faster than it can "
                "move: does a second node, such as joint_state_publisher, publish joint states?"
            )
            latest = (*jumps[-1:], time)
            return _Continuity(latest, seen_before, stamp), Hold(Reason.ROBOT_JUMPED, detail)
        if jumps and 0 <= time - jumps[-1] < _DISTRUST_TIME:
            return _Continuity(jumps, seen_before, stamp), self.jump
        return _Continuity((), seen_before, stamp), None
