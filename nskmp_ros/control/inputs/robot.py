"""The robot's measured state, and whether it can be trusted. `joints.py` has that of an arm."""

from __future__ import annotations

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.poses import usable_pose
from nskmp_ros.control.settings import Settings

UNTURNED = np.array([0.0, 0.0, 0.0, 1.0])


class RobotInput(Protocol):
    """The robot's last good state."""

    @property
    def joints(self) -> Array | None:
        """Its joints (J,), which for a point are its position."""

    @property
    def orientation(self) -> Array:
        """Its tool's quaternion, where the joints do not decide that."""

    @property
    def seen(self) -> float:
        """The time of that state."""

    @property
    def jump(self) -> Hold | None:
        """Set while the readings cannot be trusted, because they moved faster than it can."""

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the robot cannot be led on now, if it cannot."""

    def expecting_jump(self) -> RobotInput:
        """Return it for a robot that may have been put elsewhere, as a simulated one can be."""

    def seen_by(self, time: float) -> RobotInput:
        """Return it as seen no later than `time`."""


def is_silent(robot: RobotInput, time: float, settings: Settings) -> bool:
    """Return whether no good state has come within the timeout."""
    return time > robot.seen + settings.follower_timeout


def unknown(robot: RobotInput, cause: str) -> Hold:
    """Return the hold for a robot whose state is not known."""
    return Hold(Reason.ROBOT_UNKNOWN if robot.joints is None else Reason.ROBOT_STALE, cause)


class PoseInput(NamedTuple):
    """The `RobotInput` of a robot that reports its tool's pose.

    Attributes:
        is_invalid: Whether the newest pose was no good.
    """

    joints: Array | None = None
    orientation: Array = UNTURNED
    seen: float = -math.inf
    is_invalid: bool = False
    jump: None = None

    def seeing(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> PoseInput:
        """Return it after a pose, which may be NaN. A zero quaternion keeps the last one."""
        pose = usable_pose("the robot", position, orientation)
        if pose is None:
            return self._replace(is_invalid=True)
        turned = self.orientation if pose.orientation is None else pose.orientation
        return PoseInput(joints=pose.position, orientation=turned, seen=time)

    def fault(self, time: float, settings: Settings) -> Hold | None:
        if self.is_invalid:
            return unknown(self, "the robot's pose is not finite")
        if self.joints is None:
            return unknown(self, "no robot pose has arrived")
        if is_silent(self, time, settings):
            return unknown(self, f"no robot pose for {settings.follower_timeout:g} s")
        return None

    def expecting_jump(self) -> PoseInput:
        return self

    def seen_by(self, time: float) -> PoseInput:
        return self._replace(seen=min(self.seen, time))
