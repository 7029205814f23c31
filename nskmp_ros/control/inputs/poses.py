"""The leader's and the robot's newest poses, and whether they can be trusted."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.filters import AlphaBetaFilter
from nskmp_ros.control.inputs.repeats import Repeats
from nskmp_ros.control.inputs.sway import Sway
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import FADE_TIME, FAR_DISTANCE, HAND_REST_SPEED, SETTLE_TIME
from nskmp_ros.geometry.vectors import length

# Coordinates beyond this many metres are as meaningless as NaN.
_FARTHEST = 1e6


def _usable(name: str, value: ArrayLike, size: int, units: Array | None = None) -> Array | None:
    if (vector := numbers(name, value)).shape != (size,):
        raise InputError(f"{name} must have {size} numbers, got shape {vector.shape}")
    vector = vector if units is None else vector / units
    return vector if math.hypot(*vector.tolist()) < _FARTHEST else None


def usable_pose(
    name: str, position: ArrayLike, orientation: ArrayLike | None
) -> tuple[Array, Array | None] | None:
    """Return a position and a unit quaternion, or None for a pose that is not finite.

    A zero quaternion is as good as none.
    """
    place = _usable(f"{name}'s position", position, 3)
    turn = np.zeros(4) if orientation is None else _usable("a quaternion", orientation, 4)
    if place is None or turn is None:
        return None
    return place, turn / length(turn) if length(turn) > 1e-6 else None


class LeaderInput:
    """The leader's last good position, and the filter's `estimate` of where it is going.

    A signal counts as a position once each of its channels is divided by its `units`.

    Attributes:
        sway: Tells whether it stays in one place without ever being at rest.
        repeats: Tells whether its tracker has frozen.
    """

    def __init__(self, units: Array | None = None) -> None:
        self.units = units
        self._word = "pose" if units is None else "signal"
        self.position: Array | None = None
        self.estimate: AlphaBetaFilter | None = None
        self._turning: AlphaBetaFilter | None = None
        self._seen = self._moved = -math.inf
        self._glitch: tuple[float, Hold] | None = None
        self.sway = Sway()
        self.repeats = Repeats()

    @property
    def orientation(self) -> Array | None:
        """Its quaternion without the noise, if the last pose had one."""
        turning = self._turning
        return None if turning is None else turning.position / length(turning.position)

    @property
    def is_resting(self) -> bool:
        """Whether it has neither moved nor turned for a moment."""
        return self._seen > self._moved + FADE_TIME

    def see(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None, settings: Settings
    ) -> None:
        """Take a pose, which may be NaN or a jump."""
        if self.units is None:
            pose = usable_pose("the leader", position, orientation)
        else:
            signal = _usable("the leader's signal", position, len(self.units), self.units)
            pose = None if signal is None else (signal, None)
        if pose is None:
            self.reject(time, f"the leader's {self._word} is not finite")
            return
        now, turn = pose
        if self.position is not None and time >= self._seen:
            step = length(now - self.position)
            # A short step is never a jump, since two poses may arrive together.
            if step > FAR_DISTANCE + settings.max_leader_speed * (time - self._seen):
                size = f" {step:.2f} m" if self.units is None else ""
                self._glitch = time, Hold(Reason.LEADER_JUMPED, f"the leader jumped{size}")
                self.estimate = None
        if self.estimate is None or not 0 <= time - self._seen <= settings.leader_timeout:
            self.estimate = AlphaBetaFilter(time, now)
            self._turning = None
            self._moved = time
            self.sway = Sway()
        self.estimate.see(time, now)
        self.repeats.see(time, now)
        self.position = now
        self._seen = time
        speed = length(self.estimate.velocity)
        self._turning = None if turn is None else self._turning or AlphaBetaFilter(time, turn)
        if self._turning is not None and turn is not None:
            self._turning.see(time, turn * math.copysign(1.0, turn @ self._turning.position))
            # A quaternion moves as a point does that is half a metre from the axis.
            speed = max(speed, length(self._turning.velocity))
        self._moved = time if speed > HAND_REST_SPEED else self._moved
        turn = np.empty(0) if self._turning is None else self._turning.position
        self.sway.see(time, np.concatenate([self.estimate.position, turn]), self._moved == time)

    def reject(self, time: float, cause: str) -> None:
        """Hold for a message that cannot be used."""
        self._glitch = time, Hold(Reason.LEADER_INVALID, cause)

    def is_fresh(self, time: float, settings: Settings) -> bool:
        """Return whether a good pose has come within the timeout."""
        return time <= self._seen + settings.leader_timeout

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the leader cannot be followed now, if it cannot."""
        if self._glitch is not None and time < self._glitch[0] + SETTLE_TIME:
            return self._glitch[1]
        if self.position is None:
            return Hold(Reason.LEADER_UNKNOWN, f"no leader {self._word} has arrived")
        if not self.is_fresh(time, settings):
            silence = settings.leader_timeout
            return Hold(Reason.LEADER_STALE, f"no leader {self._word} for {silence:g} s")
        return None

    def rewind(self, time: float) -> None:
        """Forget what was seen after `time`, to which the clock has gone back."""
        self._glitch = None
        if self._seen > time:
            self.position = None


class RobotInput:
    """The robot's last good state.

    Attributes:
        joints, seen: Its joints (J,), which for a tip alone are its position, and their time.
        orientation: That of a tip alone.
        is_invalid: Whether the newest state was no good.
        jump: Set while its readings cannot be trusted, because they moved faster than it can.
    """

    def __init__(self) -> None:
        self.joints: Array | None = None
        self.orientation = np.array([0.0, 0.0, 0.0, 1.0])
        self.seen = -math.inf
        self.is_invalid = False
        self.jump: Hold | None = None

    def expect_jump(self) -> None:
        """Allow that the robot has been put elsewhere, as a simulated one can be."""

    def see_pose(self, time: float, position: ArrayLike, orientation: ArrayLike | None) -> None:
        """Take a tip's pose, which may be NaN. A zero quaternion keeps the last orientation."""
        pose = usable_pose("the robot", position, orientation)
        self.is_invalid = pose is None
        if pose is not None:
            self.joints = pose[0]
            self.seen = time
            self.orientation = self.orientation if pose[1] is None else pose[1]

    def is_silent(self, time: float, settings: Settings) -> bool:
        """Return whether no good state has come within the timeout."""
        return time > self.seen + settings.follower_timeout

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the robot cannot be led on now, if it cannot."""
        if not self.is_invalid and not self.is_silent(time, settings):
            return self.jump
        reason = Reason.ROBOT_UNKNOWN if self.joints is None else Reason.ROBOT_STALE
        return Hold(reason, self.cause(time, settings))

    def cause(self, time: float, settings: Settings) -> str:
        """Return in words why its state is not known."""
        if self.is_invalid:
            return "the robot's pose is not finite"
        if self.joints is None:
            return "no robot pose has arrived"
        return f"no robot pose for {settings.follower_timeout:g} s"
