"""A task's gripper: what it is told, and when its fingers have stopped."""

from __future__ import annotations

import math

#: Fingers within this share of their stroke of being shut hold nothing.
_EMPTY = 0.03
#: Fingers within this share of being open are open enough to go round an object.
_OPEN = 0.1
#: Fingers that change by less than this share have not moved...
_LEAST_MOVE = 0.015
#: ...and have stopped after this many seconds of that.
_STOP_TIME = 0.2
#: Fingers that have not done as they were told after this many seconds have failed.
_PATIENCE = 4.0
#: Fingers that are not measured are given this many seconds.
_BLIND_TIME = 1.0
#: A reading that is older than this many seconds tells nothing.
_FRESH = 1.0


class Fingers:
    """A gripper that is open at one value and shut at another, in the taught column's unit.

    Attributes:
        command: What it is being told, or None if it is left as it is.
    """

    def __init__(self, open_value: float, shut_value: float) -> None:
        self.command: float | None = None
        self._open = open_value
        self._shut = shut_value
        self._opening = math.nan
        self._seen = -math.inf
        self._told = -math.inf
        self._when_told = math.nan
        self._last_move = math.nan
        self._moved = -math.inf

    def see(self, time: float, value: float) -> None:
        """Take a measured value. NaN is none."""
        if not math.isfinite(value):
            return
        self._seen = time
        self._opening = self._share(value)
        if not abs(self._opening - self._last_move) < _LEAST_MOVE:
            self._last_move = self._opening
            self._moved = time

    def tell(self, time: float, value: float) -> None:
        """Command a `value` from now on."""
        self.command = value
        self._told = time
        self._when_told = self._opening

    def closes(self, value: float) -> bool:
        """Return whether a commanded `value` is nearer to shut than to open."""
        return self._share(value) < 0.5

    @property
    def is_measured(self) -> bool:
        """Whether it has ever been read."""
        return math.isfinite(self._opening)

    def is_known(self, time: float) -> bool:
        """Return whether it has a fresh reading."""
        return abs(time - self._seen) <= _FRESH

    def is_empty(self, time: float) -> bool:
        """Return whether the fingers are known to have shut on nothing."""
        return self.is_known(time) and self._opening < _EMPTY

    def is_open(self, time: float) -> bool:
        """Return whether they are known to be open."""
        return self.is_known(time) and self._opening > 1 - _OPEN

    def is_holding(self, time: float) -> bool:
        """Return whether they are known to stand between those two, as they do on an object."""
        return self.is_known(time) and _EMPTY <= self._opening < 1 - _LEAST_MOVE

    def has_finished(self, time: float) -> bool:
        """Return whether they have carried out their command, as far as any object lets them."""
        assert self.command is not None
        if not self.is_measured:
            return abs(time - self._told) >= _BLIND_TIME
        if not self.is_known(time):
            return False
        wanted = self._share(self.command)
        is_still = self._seen >= max(self._moved, self._told) + _STOP_TIME
        if not self.closes(self.command):
            return self._opening > wanted - (_OPEN if is_still else _LEAST_MOVE)
        has_set_off = self._opening < self._when_told - _LEAST_MOVE
        return self._opening < wanted + _LEAST_MOVE or (has_set_off and is_still)

    def has_failed(self, time: float) -> bool:
        """Return whether they have had all the time that they may take."""
        return abs(time - self._told) > _PATIENCE

    def _share(self, value: float) -> float:
        """Return 0 for shut, and 1 for open."""
        return (value - self._shut) / (self._open - self._shut)
