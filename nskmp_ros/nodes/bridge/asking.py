"""The giver's request that the planner take the box."""

from __future__ import annotations

import math
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node

from nskmp_interfaces.action import Handover

#: After this many seconds without feedback the goal is sent again, as to a restarted planner.
_SILENCE = 1.0


class Request:
    """Keeps one `handover` goal under way until the planner has begun to grip.

    Attributes:
        is_heard: Whether a planner has taken it up.
    """

    def __init__(self, node: Node) -> None:
        self._client = ActionClient(node, Handover, "handover")
        self.is_heard = False
        self._is_gripping = False
        self._time = -math.inf
        self._last_word = -math.inf

    @property
    def is_pending(self) -> bool:
        """Whether there is a planner to ask, which has not answered yet."""
        return not self.is_heard and bool(self._client.server_is_ready())

    def renew(self, time: float) -> None:
        """Send the goal, unless it is being worked on. `time` is that of the bridge's clock."""
        self._time = time
        is_silent = time > self._last_word + _SILENCE
        if is_silent and not self._is_gripping and self._client.server_is_ready():
            self._last_word = time
            self._client.send_goal_async(Handover.Goal(task=Handover.Goal.TAKE), self._hear)

    def _hear(self, message: Any) -> None:
        self.is_heard = True
        self._last_word = self._time
        self._is_gripping |= message.feedback.stage in ("gripping", "returning")
