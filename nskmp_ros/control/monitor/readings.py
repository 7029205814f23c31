"""What the measured joints have been doing, whatever their noise."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.common.checks import Array
from nskmp_ros.control.motion import furthest

#: A joint that changes by less than this many radians or metres has not moved.
LEAST_MOVE = 0.003
#: The time constant of the filter against noise, in seconds.
_SMOOTHING_TIME = 0.1
#: A robot whose filtered joints have not moved for this many seconds stands still.
_STILL_TIME = 0.2
#: Velocities are differences over at least this many seconds.
_VELOCITY_SPAN = 0.03


class Reading(NamedTuple):
    """The `joints` (J,) at a `time`."""

    time: float
    joints: Array


class Readings(NamedTuple):
    """A robot's joints (J,) since their first reading.

    Attributes:
        time, joints: The newest reading.
        smoothed: The joints without their noise.
        last_move: Where the smoothed joints were when they last moved. Its time is `watched`.
        recent: The readings from which the velocities come, oldest first.
        watched: The seconds for which the robot has been watched. A gap in the readings does not
            count: the first one after a stall may be old, and must not pass for standing still.
        interval: The seconds between the last two readings.
    """

    time: float
    joints: Array
    smoothed: Array
    last_move: Reading
    recent: tuple[Reading, ...]
    watched: float = 0.0
    interval: float = math.inf

    @classmethod
    def first(cls, time: float, joints: Array) -> Readings:
        """Return them after one reading."""
        recent = (Reading(time, joints),)
        return cls(time, joints, smoothed=joints, last_move=Reading(0.0, joints), recent=recent)

    def seeing(self, time: float, joints: Array) -> Readings:
        """Return them after a reading that is later than the last."""
        interval = time - self.time
        smoothed = self.smoothed - math.expm1(-interval / _SMOOTHING_TIME) * (
            joints - self.smoothed
        )
        watched = self.watched + min(interval, 2 * self.interval)
        has_moved = furthest(smoothed, self.last_move.joints) > LEAST_MOVE
        recent = (*self.recent, Reading(time, joints))
        while recent[1].time <= time - _VELOCITY_SPAN:
            recent = recent[1:]
        return Readings(
            time=time,
            joints=joints,
            smoothed=smoothed,
            last_move=Reading(watched, smoothed) if has_moved else self.last_move,
            recent=recent,
            watched=watched,
            interval=interval,
        )

    @property
    def is_still(self) -> bool:
        """Whether the robot has stood for a moment."""
        return self.watched > self.last_move.time + _STILL_TIME

    @property
    def velocities(self) -> Array:
        """The joints' velocities, (J,)."""
        oldest = self.recent[0]
        return (self.joints - oldest.joints) / max(self.time - oldest.time, _VELOCITY_SPAN)
