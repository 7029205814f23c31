"""Whether the leader's and the robot's poses can be trusted."""

from __future__ import annotations

import math
import reprlib

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.forecast import Forecast
from nskmp_ros.control.settings import Settings
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.vectors import length

#: After a glitch, this many seconds of good data must pass before the robot moves again.
SETTLE = 0.3
# A step this long is never a jump, since two poses may be delivered in the same instant.
_STRIDE = 0.1
# Coordinates beyond this many metres are as meaningless as NaN.
_FARTHEST = 1e6


def _usable(name: str, value: ArrayLike, size: int) -> Array | None:
    try:
        vector = np.array(value, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be numbers, got {reprlib.repr(value)}") from None
    if vector.shape != (size,):
        raise InputError(f"{name} must have {size} numbers, got shape {vector.shape}")
    return vector if math.hypot(*vector.tolist()) < _FARTHEST else None


class LeaderWatch:
    """The leader's last good position, and the `forecast` from those before it."""

    def __init__(self) -> None:
        self.position: Array | None = None
        self.forecast: Forecast | None = None
        self._seen = -math.inf
        self._glitch: tuple[float, Hold] | None = None

    def see(self, time: float, position: ArrayLike, settings: Settings) -> None:
        """Take a position, which may be NaN or a jump."""
        now = _usable("the leader's position", position, 3)
        if now is None:
            self._glitch = time, Hold(Reason.LEADER_INVALID, "the leader's pose is not finite")
            return
        if self.position is not None and time >= self._seen:
            step = length(now - self.position)
            if step > _STRIDE + settings.max_leader_speed * (time - self._seen):
                self._glitch = time, Hold(Reason.LEADER_JUMPED, f"the leader jumped {step:.2f} m")
                self.forecast = None
        if self.forecast is None or not 0 <= time - self._seen <= settings.leader_timeout:
            self.forecast = Forecast(time, now)
        self.forecast.see(time, now)
        self.position, self._seen = now, time

    def hold(self, time: float, settings: Settings) -> Hold | None:
        """Return why the leader cannot be followed now, if it cannot."""
        if self._glitch is not None and time < self._glitch[0] + SETTLE:
            return self._glitch[1]
        if self.position is None:
            return Hold(Reason.LEADER_UNKNOWN, "no leader pose has arrived")
        if time > self._seen + settings.leader_timeout:
            return Hold(Reason.LEADER_STALE, f"no leader pose for {settings.leader_timeout:g} s")
        return None

    def rewind(self, time: float) -> None:
        """Forget what was seen after `time`, to which the clock has gone back."""
        self._glitch = None
        if self._seen > time:
            self.position = None


class RobotWatch:
    """The robot's last good state.

    Attributes:
        joints, seen: Its joints (J,), which for a tip alone are its position, and their time.
        orientation: That of a tip alone.
        is_invalid: Whether the newest state was no good.
    """

    def __init__(self) -> None:
        self.joints: Array | None = None
        self.orientation = np.array([0.0, 0.0, 0.0, 1.0])
        self.seen, self.is_invalid = -math.inf, False

    def is_silent(self, time: float, settings: Settings) -> bool:
        """Return whether no good state has come within the timeout."""
        return time > self.seen + settings.follower_timeout

    def hold(self, time: float, settings: Settings) -> Hold | None:
        """Return why the robot cannot be led on now, if it cannot."""
        if not self.is_invalid and not self.is_silent(time, settings):
            return None
        reason = Reason.ROBOT_UNKNOWN if self.joints is None else Reason.ROBOT_STALE
        return Hold(reason, self.cause(time, settings))

    def cause(self, time: float, settings: Settings) -> str:
        """Return in words why its state is not known."""
        if self.is_invalid:
            return "the robot's pose is not finite"
        timeout = settings.follower_timeout
        return (
            "no robot pose has arrived"
            if self.joints is None
            else f"no robot pose for {timeout:g} s"
        )

    def rewind(self, time: float) -> None:
        """Count the timeout from `time`, to which the clock has gone back."""
        self.seen = min(self.seen, time)


class PoseWatch(RobotWatch):
    """Reads the pose of a tip alone."""

    def see(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> None:
        """Take a pose, which may be NaN. A zero quaternion leaves the orientation as it was."""
        now = _usable("the robot's position", position, 3)
        turn = self.orientation if orientation is None else _usable("a quaternion", orientation, 4)
        self.is_invalid = now is None or turn is None
        if now is not None and turn is not None:
            self.joints, self.seen = now, time
            if length(turn) > 1e-6:
                self.orientation = turn / length(turn)
