"""The leader's newest pose, and whether it can be trusted."""

from __future__ import annotations

import math
from typing import NamedTuple

from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.filters import Estimate
from nskmp_ros.control.inputs.poses import Pose, usable_pose, usable_vector
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.vectors import length

#: A hand that is slower than this, in m/s, is not moving.
REST_SPEED = 0.05
#: It rests once it has not moved for this many seconds.
_REST_TIME = 0.2
#: A step of fewer metres is never a jump, since two poses may arrive together.
_SHORTEST_JUMP = 0.1
#: After a glitch, this many seconds of good data must pass before the robot moves again.
_RECOVERY_TIME = 0.3


class Sighting(NamedTuple):
    """The leader's motion without the noise. A signal's channels count as a position.

    Attributes:
        position, velocity: Each (3,), or one for each channel.
        orientation: A quaternion, if the last pose had one.
        is_resting: Whether it has neither moved nor turned for a moment.
    """

    position: Array
    velocity: Array
    orientation: Array | None = None
    is_resting: bool = False


class _Glitch(NamedTuple):
    time: float
    hold: Hold


class LeaderInput(NamedTuple):
    """What is known of the leader.

    Attributes:
        units: What each channel of a signal is divided by, or None for a pose.
        position, seen: Its last good position as it was measured, and the time of that.
        moving, turning: The filters on its position and on its quaternion.
        moved: When it was last too fast to be at rest.
        glitch: The last message that was of no use, or a jump.
    """

    units: Array | None = None
    position: Array | None = None
    seen: float = -math.inf
    moving: Estimate | None = None
    turning: Estimate | None = None
    moved: float = -math.inf
    glitch: _Glitch | None = None

    def seeing(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None, settings: Settings
    ) -> LeaderInput:
        """Return it after a pose, which may be NaN or a jump.

        Args:
            position: Metres (3,), or a signal's channels.
            orientation: A quaternion (4,), or None.
        """
        pose = self._read(position, orientation)
        if pose is None:
            return self.rejecting(time, f"the leader's {self._word} is not finite")
        jump = self._jump(time, pose.position, settings)

        if self.moving is None or jump or not 0 <= time - self.seen <= settings.leader_timeout:
            moving = Estimate.first(time, pose.position)
            turning = _turned(None, time, pose.orientation)
            moved = time
        else:
            moving = self.moving.seeing(time, pose.position)
            turning = _turned(self.turning, time, pose.orientation)
            # A quaternion moves as a point does that is half a metre from the axis.
            speed = max(length(moving.velocity), length(turning.velocity) if turning else 0.0)
            moved = time if speed > REST_SPEED else self.moved
        return LeaderInput(
            units=self.units,
            position=pose.position,
            seen=time,
            moving=moving,
            turning=turning,
            moved=moved,
            glitch=jump or self.glitch,
        )

    def rejecting(self, time: float, cause: str) -> LeaderInput:
        """Return it after a message that cannot be used."""
        return self._replace(glitch=_Glitch(time, Hold(Reason.LEADER_INVALID, cause)))

    def rewound(self, time: float) -> LeaderInput:
        """Return it without what was seen after `time`, to which the clock has gone back."""
        return self._replace(glitch=None, position=None if self.seen > time else self.position)

    def is_fresh(self, time: float, settings: Settings) -> bool:
        """Return whether a good pose has come within the timeout."""
        return time <= self.seen + settings.leader_timeout

    def sighting(self, time: float, settings: Settings) -> Sighting | Hold:
        """Return the leader's motion, or why it cannot be followed at `time`."""
        if self.glitch is not None and time < self.glitch.time + _RECOVERY_TIME:
            return self.glitch.hold
        if self.position is None or self.moving is None:
            return Hold(Reason.LEADER_UNKNOWN, f"no leader {self._word} has arrived")
        if not self.is_fresh(time, settings):
            silence = settings.leader_timeout
            return Hold(Reason.LEADER_STALE, f"no leader {self._word} for {silence:g} s")
        turning = self.turning
        return Sighting(
            position=self.moving.position,
            velocity=self.moving.velocity,
            orientation=None if turning is None else turning.position / length(turning.position),
            is_resting=self.seen > self.moved + _REST_TIME,
        )

    @property
    def _word(self) -> str:
        return "pose" if self.units is None else "signal"

    def _read(self, position: ArrayLike, orientation: ArrayLike | None) -> Pose | None:
        if self.units is None:
            return usable_pose("the leader", position, orientation)
        signal = usable_vector("the leader's signal", position, len(self.units), self.units)
        return None if signal is None else Pose(signal)

    def _jump(self, time: float, position: Array, settings: Settings) -> _Glitch | None:
        if self.position is None or time < self.seen:
            return None
        step = length(position - self.position)
        if step <= _SHORTEST_JUMP + settings.max_leader_speed * (time - self.seen):
            return None
        size = f" {step:.2f} m" if self.units is None else ""
        return _Glitch(time, Hold(Reason.LEADER_JUMPED, f"the leader jumped{size}"))


def _turned(turning: Estimate | None, time: float, quaternion: Array | None) -> Estimate | None:
    """Return the filter after one more `quaternion`, whose sign means nothing."""
    if quaternion is None:
        return None
    if turning is None:
        return Estimate.first(time, quaternion)
    return turning.seeing(time, quaternion * math.copysign(1.0, quaternion @ turning.position))
