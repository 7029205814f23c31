"""The gripper that the parameters describe: its joints' positions, and what they mean."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.transforms import Message
from nskmp_ros.tasks.gripper import Gripper


class Fingers:
    """One gripper for handovers and tasks alike, so that neither opens what the other has loaded.

    Attributes:
        joint: The one that is measured, or "".
        stroke: The first joint's open position less its closed one.
    """

    def __init__(self, values: Mapping[str, Any]) -> None:
        self.joint: str = values["gripper.joint"]
        self._open = list(values["gripper.open"])
        self._closed = list(values["gripper.closed"])
        if not 0 < len(self._open) == len(self._closed) or self._open[0] == self._closed[0]:
            raise InputError(
                "the parameters gripper.open and gripper.closed must have a position for each "
                f"joint, and differ in the first: got {self._open} and {self._closed}"
            )
        self.stroke: float = self._open[0] - self._closed[0]
        self.gripper = Gripper(
            values["gripper.time"], bool(self.joint), tolerance=values["gripper.tolerance"]
        )

    @property
    def positions(self) -> list[float]:
        """Where its last command sends its joints."""
        return self._closed if self.gripper.is_closed else self._open

    def share(self, position: float) -> float:
        """Return the first joint's `position` as 0 if closed on nothing, and 1 if open."""
        return float((position - self._closed[0]) / self.stroke)

    def see_joints(self, time: float, message: Message) -> None:
        """Take a `JointState`, which may lack the gripper's joint."""
        position = dict(zip(message.name, message.position)).get(self.joint, math.nan)
        if self.joint and math.isfinite(position):
            self.see_opening(time, self.share(position))

    def see_opening(self, time: float, opening: float) -> None:
        """Take a share of the stroke, from 0 if closed on nothing to 1 if open."""
        self.gripper.is_measured = True
        self.gripper.see(time, opening)

    def is_loaded(self, time: float) -> bool:
        """Return whether it is known to hold something at `time`."""
        gripper = self.gripper
        return bool(gripper.is_holding and gripper.is_known(time) and not gripper.is_moving(time))
