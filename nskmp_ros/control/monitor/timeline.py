"""When a command is due, and when the robot plays it."""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.control.motion import Motion
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.servo.horizon import horizon

#: Joints that are slower than this, in rad/s, make no step when their timeline is shifted.
_STANDSTILL = 1e-5


class Timeline(NamedTuple):
    """A command is due `lead` seconds after its tick, and is played `delay` seconds later still.

    Changing either would shift what was already sent, so they change only at a standstill.
    """

    lead: float = 0.0
    delay: float = 0.0
    standing: Stopwatch = Stopwatch()

    @property
    def committed(self) -> float:
        """The seconds after a tick for which its command is certain to be what is played."""
        return float(max(self.lead + self.delay, horizon(self.lead).times[1]))

    def at(self, time: float, motion: Motion, lead: float, delay: float) -> Timeline:
        """Return it for the tick at `time`.

        Args:
            motion: The last commanded state.
            lead, delay: The seconds that are now wanted.
        """
        standing = self.standing.at(time, motion.top_speed < _STANDSTILL)
        if standing.seconds > self.lead + self.delay:
            return Timeline(lead, delay, standing)
        return Timeline(self.lead, self.delay, standing)
