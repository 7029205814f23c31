"""Telling a frozen tracker, which repeats its last pose, from a hand that is truly at rest.

No measured hand is ever exactly still. A simulated one is, but it slows down and has no noise.
"""

from __future__ import annotations

import math
from collections import deque
from itertools import pairwise

from nskmp_ros.common.checks import Array
from nskmp_ros.control.inputs.leader import REST_SPEED
from nskmp_ros.geometry.vectors import length

#: A position that has not changed for this many seconds is being repeated.
_REPEAT_TIME = 0.1
#: Noise is looked for in this many of the last steps.
_STEPS = 8


class Repeats:
    """Watches a tracker's raw positions."""

    def __init__(self) -> None:
        self._position: Array | None = None
        self._steps: deque[Array] = deque(maxlen=_STEPS)
        self._seen = self._changed = -math.inf
        self._speed = 0.0

    def see(self, time: float, position: Array) -> None:
        """Take a position."""
        if self._position is None or (position != self._position).any():
            if self._position is not None:
                self._steps.append(position - self._position)
                self._speed = length(self._steps[-1]) / max(time - self._changed, 1e-3)
            self._changed = time
        self._position = position
        self._seen = time

    def is_frozen(self, has_arrived: bool) -> bool:
        """Return whether noise has ceased, or a hand that has not arrived has stopped dead."""
        if self._seen < self._changed + _REPEAT_TIME:
            return False
        reversals = sum(float(before @ after) < 0 for before, after in pairwise(self._steps))
        return reversals > 1 or (self._speed > REST_SPEED and not has_arrived)
