"""A gripper as a handover knows it: what it was told, and whether it holds something."""

from __future__ import annotations

import math
from dataclasses import dataclass

from nskmp_ros.common.checks import number

#: Fingers that were told to open, and are within this share of their stroke from the end, are open.
_OPENED = 0.06
#: A reading that is older than this many seconds tells nothing.
_FRESH = 1.0


@dataclass
class Gripper:
    """Fingers that take at most `seconds` to open or close.

    Attributes:
        is_measured: Whether `see` is called. If not, every command is taken to succeed.
        is_closed: What it was last told, or None if it has not been told anything.
        told: When that was.
        tolerance: The share of their stroke by which empty fingers may miss either end. Anything
            further in counts as a load, so that no thin or wide object is dropped.
    """

    seconds: float = 0.8
    is_measured: bool = False
    is_closed: bool | None = None
    tolerance: float = 0.015

    def __post_init__(self) -> None:
        self.seconds = number("the gripper's time", self.seconds, 0.05, 60.0)
        self.tolerance = number("the gripper's tolerance", self.tolerance, 0.0, 0.4)
        self.told = -math.inf
        self._seen = -math.inf
        self._opening = math.nan

    def see(self, time: float, opening: float) -> None:
        """Take the measured opening, from 0 if closed on nothing to 1 if open."""
        if math.isfinite(opening):
            self._seen = time
            self._opening = opening

    def command(self, time: float, is_closed: bool) -> None:
        """Tell it to close or to open."""
        self.is_closed = is_closed
        self.told = time

    def is_moving(self, time: float) -> bool:
        """Return whether its last command is still being carried out."""
        return self.told <= time < self.told + self.seconds

    def is_known(self, time: float) -> bool:
        """Return whether its readings, if it has any, are fresh."""
        return not self.is_measured or abs(time - self._seen) <= _FRESH

    @property
    def is_open(self) -> bool:
        """Whether the fingers are as far apart as they go."""
        if not self.is_measured:
            return not self.is_closed
        short = max(_OPENED, self.tolerance) if self.is_closed is False else self.tolerance
        return self._opening > 1 - short

    @property
    def is_holding(self) -> bool | None:
        """Whether something keeps the fingers apart, or None if that is not known."""
        if self.is_measured:
            return self._opening > self.tolerance and not self.is_open
        return self.is_closed
