"""What the measured joints have been doing, whatever their noise."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from nskmp_ros.common.checks import Array

#: A joint that changes by less than this many radians or metres has not moved.
LEAST_MOVE = 0.003
#: The time constant of the filter against noise, in seconds.
_SMOOTHING_TIME = 0.1
#: A robot whose filtered joints have not moved for this many seconds stands still.
_STILL_TIME = 0.2
#: Velocities are differences over at least this many seconds.
_VELOCITY_SPAN = 0.03


class Readings:
    """Follows a robot's joints (J,) from their first reading on. For a tip they are its position.

    Attributes:
        time, joints: The newest reading.
        smoothed: The joints without their noise.
        watched: The seconds for which the robot has been watched. A gap in the readings does not
            count: the first one after a stall may be old, and must not pass for standing still.
    """

    def __init__(self, time: float, joints: Array) -> None:
        self.time = time
        self.joints = joints
        self.smoothed = joints
        self._anchor = joints
        self.watched = self._anchor_time = 0.0
        self._interval = math.inf
        self._recent = deque([(time, joints)])

    def see(self, time: float, joints: Array) -> None:
        """Take a reading that is later than the last."""
        share = -math.expm1((self.time - time) / _SMOOTHING_TIME)
        self.smoothed = self.smoothed + share * (joints - self.smoothed)
        self.watched += min(time - self.time, 2 * self._interval)
        self._interval = time - self.time
        self.time = time
        self.joints = joints
        if np.abs(self.smoothed - self._anchor).max() > LEAST_MOVE:
            self._anchor = self.smoothed
            self._anchor_time = self.watched
        self._recent.append((time, joints))
        while self._recent[1][0] <= time - _VELOCITY_SPAN:
            self._recent.popleft()

    @property
    def is_still(self) -> bool:
        """Whether the robot has stood for a moment."""
        return self.watched > self._anchor_time + _STILL_TIME

    @property
    def velocities(self) -> Array:
        """The joints' velocities, (J,)."""
        time, joints = self._recent[0]
        return np.asarray((self.joints - joints) / max(self.time - time, _VELOCITY_SPAN))
