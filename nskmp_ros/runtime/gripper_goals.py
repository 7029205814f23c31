"""The goals that carry out a command on a gripper's action, and what their results mean."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.runtime.fingers import Fingers

#: Franka's hand is asked for a grasp this many metres narrower than the object. That is narrow
#: enough to be a grasp and no move, and within the 5 mm by which its driver lets a grasp be off.
_SQUEEZE = 0.002
#: Two widths that it reports are the same within this many metres.
_SAME_WIDTH = 0.001
#: The most goals that one command takes.
_MOST_GOALS = 4


class Reply(NamedTuple):
    """How a goal ended.

    Attributes:
        status: "succeeded", "aborted", "canceled" or "rejected".
        position, stalled, reached_goal: The result's fields. Without a position it is NaN.
    """

    status: str
    position: float = math.nan
    stalled: bool = False
    reached_goal: bool = False


class GripperGoals:
    """Says which goal to send for the `fingers`, and tells their gripper what came of it.

    Franka's driver aborts a grasp that does not end at the width that was asked for, and reports
    the width at which it did. So a grasp that fails on an object is tried again at that width.
    It also takes any goal inside the fingers' width for a grasp. So fingers that are seen to be
    open are not told to open, and an opening that was aborted is tried once more.
    """

    def __init__(self, fingers: Fingers) -> None:
        self._fingers = fingers
        self._told = -math.inf
        self._due: float | None = None
        self._sent = 0
        self._last_width = math.nan
        self._was_closed = False

    def next_position(self, time: float) -> float | None:
        """Return the position of a goal to send now, in place of any other, or None."""
        gripper = self._fingers.gripper
        if gripper.told != self._told:
            self._told = gripper.told
            is_left_open = not (gripper.is_closed or self._was_closed)
            is_needless = is_left_open and gripper.is_measured and gripper.is_open
            self._due = None if is_needless else self._fingers.positions[0]
            self._was_closed = bool(gripper.is_closed)
            self._sent = 0
            self._last_width = math.nan
        position = self._due
        self._due = None
        if position is not None:
            self._sent += 1
            gripper.await_result(time)
        return position

    def see_reply(self, time: float, reply: Reply) -> None:
        """Take the end of the last goal. It is ignored if the gripper has a newer command."""
        gripper = self._fingers.gripper
        if gripper.told != self._told:
            return
        # A stall is how the stock controllers end on an object, and by default they abort for it.
        is_stall = reply.stalled and (gripper.is_closed or gripper.is_measured)
        may_retry = (
            reply.status == "aborted" and self._sent < _MOST_GOALS and gripper.is_moving(time)
        )
        if reply.status == "succeeded" or (reply.status == "aborted" and is_stall):
            is_there = reply.reached_goal and math.isfinite(reply.position)
            gripper.see_result(reached=self._fingers.share(reply.position) if is_there else None)
        elif may_retry and gripper.is_closed and self._has_met_object(reply.position):
            self._due = self._next_grasp(reply.position)
        elif may_retry and not gripper.is_closed and self._sent == 1:
            self._due = self._fingers.positions[0]
        else:
            verb = "close" if gripper.is_closed else "open"
            gripper.see_result(f"the gripper's goal to {verb} was {reply.status}")

    def _has_met_object(self, width: float) -> bool:
        """Return whether a grasp that ended at this `width`, of two fingers, was on an object."""
        return self._fingers.stroke > 0 and 0 < self._fingers.share((width - _SQUEEZE) / 2) < 1

    def _next_grasp(self, width: float) -> float:
        """Return the position of one finger to ask for, after a grasp that ended at this `width`.

        A reported width may date from while the fingers moved, and a goal at that width would
        open them. So the same goal is repeated until two results agree.
        """
        is_settled = abs(width - self._last_width) <= _SAME_WIDTH
        self._last_width = width
        return (width - _SQUEEZE) / 2 if is_settled else self._fingers.positions[0]
