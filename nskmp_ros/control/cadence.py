"""How often the follower is really stepped, which on a starved machine is less than its rate."""

from __future__ import annotations

import math
from collections import deque

from nskmp_ros.control.command import Hold, Reason

#: The loop is judged by this many of its latest intervals.
_INTERVALS = 10
#: An interval of up to this many seconds, or this many periods, is planned for in any case.
_COVERED_TIME = 0.0301
_COVERED_PERIODS = 1.5
#: A late loop's steps are never planned to be longer than this many seconds.
_LONGEST_PERIOD = 0.2


class Cadence:
    """Chooses the period to plan for.

    Attributes:
        period: One over the rate, or a whole multiple of that while the loop is late.
        lateness: Words about a late loop, or "".
        hold: Set while it is too late for the robot to move at all.
    """

    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._intervals: deque[float] = deque(maxlen=_INTERVALS)
        self.period = 1 / rate
        self.lateness = ""
        self.hold: Hold | None = None

    def see(self, elapsed: float, rate: float) -> None:
        """Take the seconds since the last tick, which should have been one over `rate`."""
        if rate != self._rate:
            self._rate = rate
            self._intervals.clear()
        elif math.isfinite(elapsed):
            self._intervals.append(elapsed)
        self.period = nominal = 1 / rate
        self.lateness = ""
        self.hold = None
        # The longest is left out, since one stall does not make a loop late.
        usual = sorted(self._intervals)[-2] if len(self._intervals) > 1 else nominal
        if usual > max(_COVERED_TIME, _COVERED_PERIODS * nominal):
            self.period = nominal * math.ceil(min(usual, _LONGEST_PERIOD) / nominal - 1e-3)
            self.lateness = (
                f"the loop is late: it ticks every {1e3 * usual:.0f} ms, "
                f"and its rate asks for {1e3 * nominal:.0f} ms"
            )
            if usual > _COVERED_PERIODS * self.period:
                self.hold = Hold(Reason.LOOP_LATE, self.lateness)
