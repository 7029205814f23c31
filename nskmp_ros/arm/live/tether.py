"""Whether the arm goes where it is told, which it does not in a protective stop or when guided."""

from __future__ import annotations

from collections import deque

import numpy as np

from nskmp_ros.checks import Array

#: Seconds by which an arm may be late, beyond the stream's delay.
_LATE = 0.3
#: In radians: how far a joint may be from its recent commands, and how far ahead of an arm that
#: has not followed the command goes before it brakes.
_ASTRAY, _PROBE = 0.02, 0.005


class Tether:
    """The recent commands. After a `stall` at some joints, the arm must first be seen to move.

    Attributes:
        is_astray: Whether the arm has left those commands, so that they must start from it again.
    """

    def __init__(self, stall: Array | None = None) -> None:
        self.is_astray, self._stall = False, stall
        self._trail: deque[tuple[float, Array]] = deque()

    def holds(self, time: float, commanded: Array, due: float, measured: Array) -> bool:
        """Return whether to brake. `measured` should be what was commanded at the time `due`."""
        trail = self._trail
        if trail and time < trail[-1][0]:
            trail.clear()
        trail.append((time, commanded))
        while len(trail) > 1 and (trail[1][0] < due - _LATE or len(trail) > 2000):
            trail.popleft()
        recent = np.array([joints for _, joints in trail])
        nearest = np.clip(measured, recent.min(axis=0), recent.max(axis=0))
        self.is_astray = bool(np.abs(measured - nearest).max() > _ASTRAY)
        if self._stall is not None and np.abs(measured - self._stall).max() > _PROBE:
            self._stall = None
        is_ahead = self._stall is not None and np.abs(commanded - measured).max() > _PROBE
        return self.is_astray or bool(is_ahead)
