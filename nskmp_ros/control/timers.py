"""Timers as plain values, so that a step's state can be frozen. The clock may go back."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

#: A slow check is repeated after this many seconds, even if nothing seems to have changed.
_RECHECK_TIME = 0.1


class Stopwatch(NamedTuple):
    """A condition has held without a break since `start`, which is `seconds` ago."""

    start: float = math.inf
    seconds: float = 0.0

    def at(self, time: float, condition: bool) -> Stopwatch:
        """Return it at a later `time`. It is back at zero if the `condition` is false."""
        if not condition:
            return _STOPPED
        start = min(self.start, time)
        return Stopwatch(start, time - start)


_STOPPED = Stopwatch()


def is_due(last: float, time: float, interval: float) -> bool:
    """Return whether what happened at the time `last` may happen again, once in an `interval`."""
    return not last <= time < last + interval


class Cached(NamedTuple):
    """A `value` that changes slowly, with the `time` and the `key` for which it was computed."""

    value: Any = None
    time: float = -math.inf
    key: object = None

    def refreshed(self, time: float, key: object, compute: Callable[[], Any]) -> Cached:
        """Return itself, or a new value if this one is old or was for another `key`."""
        if key == self.key and not is_due(self.time, time, _RECHECK_TIME):
            return self
        return Cached(compute(), time, key)
