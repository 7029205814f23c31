"""How often control is really stepped, which on a starved machine is less than its rate."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.control.command import Hold, Reason

#: The loop is judged by this many of its latest intervals.
_INTERVALS = 10
#: An interval of up to this many seconds, or this many periods, is planned for in any case.
_COVERED_TIME = 0.0301
_COVERED_PERIODS = 1.5
#: A late loop's steps are never planned to be longer than this many seconds.
_LONGEST_PERIOD = 0.2


class Cadence(NamedTuple):
    """The period to plan for.

    Attributes:
        rate, intervals: The ticks a second that are asked for, and the latest seconds between two.
        period: One over the rate, or a whole multiple of that while the loop is late.
        lateness: Words about a late loop, or "".
        hold: Set while it is too late for the robot to move at all.
    """

    rate: float = math.nan
    intervals: tuple[float, ...] = ()
    period: float = math.nan
    lateness: str = ""
    hold: Hold | None = None

    def after(self, elapsed: float, rate: float) -> Cadence:
        """Return it after a tick of `elapsed` seconds, which should have been one over `rate`."""
        nominal = 1 / rate
        if rate != self.rate or not math.isfinite(elapsed):
            return Cadence(rate, (), nominal)
        intervals = (*self.intervals[1 - _INTERVALS :], elapsed)
        # The longest is left out, since one stall does not make a loop late.
        usual = sorted(intervals)[-2] if len(intervals) > 1 else nominal
        if usual <= max(_COVERED_TIME, _COVERED_PERIODS * nominal):
            return Cadence(rate, intervals, nominal)

        period = nominal * math.ceil(min(usual, _LONGEST_PERIOD) / nominal - 1e-3)
        lateness = (
            f"the loop is late: it ticks every {1e3 * usual:.0f} ms, "
            f"and its rate asks for {1e3 * nominal:.0f} ms"
        )
        hold = Hold(Reason.LOOP_LATE, lateness) if usual > _COVERED_PERIODS * period else None
        return Cadence(rate, intervals, period, lateness, hold)
