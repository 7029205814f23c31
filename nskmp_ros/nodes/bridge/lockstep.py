"""Keeping simulated time in step with the planner, however slow or busy the machine is."""

from __future__ import annotations

import math

#: Seconds of wall time for which an answer is awaited. After that the planner is taken to be gone.
_PATIENCE = 5.0
#: Stamps that are fewer seconds apart are one time, rounded in two ways.
_SAME_TIME = 1e-6
#: The pace is measured over at least this many seconds of wall time.
_PACE_WINDOW = 2.0
#: Begins the warning about a simulation that is slower than real time.
SLOW = "this machine is slow or busy"


class Lockstep:
    """Says when a simulation must wait for a planner that ticks `rate` times a simulated second.

    Each of the planner's targets is the answer to one tick. It is awaited from the first answer on.
    In every method `time` is simulated time and `wall` is real time, both in seconds.
    """

    def __init__(self, rate: float) -> None:
        self._period = 1 / rate
        self._next_tick = math.inf
        self._waiting_since = math.inf
        self._window: tuple[float, float] | None = None

    @property
    def has_planner(self) -> bool:
        """Whether a planner is answering."""
        return self._next_tick < math.inf

    def hear(self, stamp: float, time: float) -> None:
        """Take the `stamp` of a target. One from the future is on another clock, and no answer."""
        if stamp <= time + _SAME_TIME:
            self._next_tick = stamp + self._period
            self._waiting_since = math.inf

    def must_wait(self, time: float, wall: float) -> bool:
        """Return whether the planner has yet to answer a tick that is due by `time`."""
        if time < self._next_tick - _SAME_TIME:
            return False
        self._waiting_since = min(self._waiting_since, wall)
        if wall > self._waiting_since + _PATIENCE:
            self._next_tick = math.inf
            self._window = None
        return self.has_planner

    def pace(self, time: float, wall: float) -> float | None:
        """Return the simulated seconds per real second since the last result, now and then."""
        if not self.has_planner:
            return None
        if self._window is None:
            self._window = time, wall
        time_then, wall_then = self._window
        if wall < wall_then + _PACE_WINDOW:
            return None
        self._window = time, wall
        return (time - time_then) / (wall - wall_then)
