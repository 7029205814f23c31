"""A gripper as handovers and tasks know it: what it was told, when it has stopped, and its load."""

from __future__ import annotations

import math
from dataclasses import dataclass

from nskmp_ros.common.checks import number

#: Fingers that have moved to open, and are within this share of their stroke of the end, are open.
_OPENED = 0.1
#: They stay so until they are this share inside where they got to, as when others close them.
_PLAY = 0.06
#: Fingers that get on by less than this share of their stroke have not moved...
_LEAST_MOVE = 0.015
#: ...and have stopped after this many seconds of that...
_STOP_TIME = 0.2
#: ...or, if that is longer, after this share of the time that a whole stroke may take.
_STOP_SHARE = 0.05
#: A command has failed once nothing has come of it for a stroke's time and this many seconds.
_PATIENCE = 3.0
#: A reading that is older than this many seconds tells nothing.
_FRESH = 1.0


@dataclass
class _Stroke:
    """One command, and what has come of it.

    Attributes:
        was_open, was_holding: How the gripper was when it was told.
        furthest: The opening that the fingers have got to, in steps of `_LEAST_MOVE`.
        progressed: When they got there, or when the driver was last sent a goal.
        has_stopped: Whether the readings have shown the stroke's end. That is never taken back.
        awaits_result: Whether the driver has yet to answer.
        reached: The opening at which the driver says that it reached its goal.
        failure: The words in which the driver gave up.
    """

    was_open: bool = False
    was_holding: bool | None = None
    furthest: float = math.nan
    progressed: float = -math.inf
    has_set_off: bool = False
    has_stopped: bool = False
    awaits_result: bool = False
    reached: float | None = None
    failure: str = ""


@dataclass
class Gripper:
    """Fingers that are waited for until they stop, or for `seconds` if nothing tells when that is.

    Attributes:
        seconds: The longest that a whole stroke takes.
        is_measured: Whether `see` is called. If not, only a driver's result can fail a command.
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
        self._stroke = _Stroke(was_open=True, has_stopped=True)

    # What it is told

    def see(self, time: float, opening: float) -> None:
        """Take the measured opening, from 0 if closed on nothing to 1 if open."""
        if not math.isfinite(opening):
            return
        self._seen = time
        self._opening = opening
        stroke = self._stroke
        if math.isnan(stroke.furthest):
            stroke.furthest = opening
        gain = stroke.furthest - opening if self.is_closed else opening - stroke.furthest
        if gain >= _LEAST_MOVE:
            stroke.furthest = opening
            stroke.progressed = time
            stroke.has_set_off = True
        stroke.has_stopped = stroke.has_stopped or self._is_at_end(time)

    def command(self, time: float, is_closed: bool) -> None:
        """Tell it to close or to open."""
        self._stroke = _Stroke(
            was_open=self.is_open,
            was_holding=self.is_holding,
            furthest=self._opening,
            progressed=time,
        )
        self.is_closed = is_closed
        self.told = time

    def await_result(self, time: float) -> None:
        """Say that its driver was sent a goal. The command is not over until `see_result`."""
        self._stroke.awaits_result = True
        self._stroke.progressed = time

    def see_result(self, failure: str = "", reached: float | None = None) -> None:
        """Take the driver's answer to the last command.

        Args:
            failure: Why the driver gave up, if it did.
            reached: The opening at which it reached its goal, if it says so.
        """
        self._stroke.awaits_result = False
        self._stroke.failure = failure
        self._stroke.reached = reached

    # What it knows

    def is_moving(self, time: float) -> bool:
        """Return whether its last command is still being carried out."""
        stroke = self._stroke
        if stroke.failure or not self.told <= time < stroke.progressed + self.seconds + _PATIENCE:
            return False
        if stroke.awaits_result:
            return True
        if self.is_measured:
            return not stroke.has_stopped
        return stroke.reached is None and time < self.told + self.seconds

    def fault(self, time: float) -> str:
        """Return why its last command has failed, or "" if that has worked or is not over."""
        stroke = self._stroke
        if stroke.failure or self.is_moving(time):
            return stroke.failure
        if stroke.awaits_result:
            return "the gripper's action gave no result"
        if self.is_measured and not stroke.has_stopped:
            return f"the gripper was not seen to {'close' if self.is_closed else 'open'}"
        return ""

    def is_known(self, time: float) -> bool:
        """Return whether its readings, if it has any, are fresh."""
        return not self.is_measured or abs(time - self._seen) <= _FRESH

    @property
    def is_open(self) -> bool:
        """Whether the fingers are as far apart as they go."""
        stroke = self._stroke
        if not self.is_measured:
            return not self.is_closed and not (stroke.failure or stroke.awaits_result)
        has_opened = self.is_closed is False and (stroke.was_open or stroke.has_set_off)
        if has_opened and self.is_nearly_open and self._opening > stroke.furthest - _PLAY:
            return True
        return self._opening >= 1 - self.tolerance

    @property
    def is_nearly_open(self) -> bool:
        """Whether the measured fingers are open enough to go round an object."""
        return self._opening >= 1 - max(_OPENED, self.tolerance)

    @property
    def is_empty(self) -> bool:
        """Whether the fingers were last seen, or said by their driver, to be shut on nothing."""
        opening = self._opening if self.is_measured else self._stroke.reached
        return opening is not None and opening <= self.tolerance

    @property
    def is_holding(self) -> bool | None:
        """Whether something keeps the fingers apart, or None if that is not known."""
        if self.is_measured:
            return self._opening > self.tolerance and not self.is_open
        if self.is_closed is False and not self.is_open:
            return self._stroke.was_holding
        return self.is_closed and not self.is_empty

    def _is_at_end(self, time: float) -> bool:
        """Return whether the reading at `time` shows that the stroke is over."""
        stroke = self._stroke
        rest = time - stroke.progressed
        is_still = rest >= max(_STOP_TIME, _STOP_SHARE * self.seconds)
        if not self.is_closed:
            return self._opening >= 1 - _LEAST_MOVE or (is_still and self.is_open)
        if self.is_empty:
            return True
        # Fingers that were on a load already have nowhere to go, and get a stroke's time to try.
        is_stalled = stroke.has_set_off or (not stroke.was_open and rest >= self.seconds)
        return is_still and is_stalled
