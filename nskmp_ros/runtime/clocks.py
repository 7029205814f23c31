"""Whether the robot's clock agrees with the planner's, as the joint stream's stamps need."""

from __future__ import annotations

import math
import statistics
from collections import deque
from typing import NamedTuple

from nskmp_ros.runtime.stream import MAX_CLOCK_LAG

#: Seconds by which the robot's clock may be ahead. They come out of the stream's delay.
MAX_CLOCK_LEAD = 0.02
#: The verdict rests on the readings of this many seconds.
_WINDOW = 0.5
#: It rests on no fewer readings than this.
_FEWEST = 5


class _Reading(NamedTuple):
    """Bounds on the robot's clock minus the planner's. `most` leaves out the message's latency."""

    time: float
    least: float
    most: float


class ClockComparison:
    """Compares the stamps of the robot's messages with the times at which they are read.

    Latency and a busy machine only make a stamp look old, so the robot's clock is behind only if
    even the promptest message says so. A simulated clock may itself arrive late, so the robot's
    is ahead only if most messages say so.

    Attributes:
        offset: The seconds by which the robot's clock is ahead, or None while the two agree.
    """

    def __init__(self) -> None:
        self.offset: float | None = None
        self._readings: deque[_Reading] = deque()
        self._polled = math.inf

    def see(self, time: float, stamp: float) -> None:
        """Take the newest stamp that came between the last call and `time`, or 0 if none did."""
        readings = self._readings
        polled = self._polled
        self._polled = time
        if time < polled:
            readings.clear()
        if not stamp or time <= polled:
            return
        readings.append(_Reading(time, stamp - time, stamp - polled))
        while len(readings) > _FEWEST and readings[0].time < time - _WINDOW:
            readings.popleft()
        _, least, most = zip(*readings)
        if (lead := statistics.median_low(least)) > MAX_CLOCK_LEAD:
            self.offset = lead
        else:
            self.offset = max(least) if max(most) < -MAX_CLOCK_LAG else None
