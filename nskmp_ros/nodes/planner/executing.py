"""The `execute` action: play a time-driven skill."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.node import Node

from nskmp_interfaces.action import Execute
from nskmp_ros.common.checks import number
from nskmp_ros.nodes.conversions import now, to_duration
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.runtime.requests import Request

_FEEDBACK_PERIOD = 0.05
_LONGEST = 86400.0


class ExecuteServer(GoalServer):
    """Starts the follower's execution and reports on it. A hold delays it and does not end it."""

    def __init__(self, node: Node, reports: Reports) -> None:
        super().__init__(node, Execute, "execute", reports)

    def interrupt(self, code: str, message: str) -> None:
        if self._current is not None and self.loop is not None:
            self.loop.follower.cancel_execution()
        super().interrupt(code, message)

    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        loop.require_skill()
        follower = loop.follower
        duration = number("duration", goal.request.duration, 0, _LONGEST)
        if not follower.skill.is_timed:
            raise GoalEnded("INVALID_GOAL", "the skill follows a leader, and is not played")
        self._claim(goal, Request("execute", duration=duration))
        follower.execute(duration or follower.skill.duration)
        began = now(self._node)
        told = -math.inf
        try:
            while (execution := follower.execution) and not execution.finished:
                if time.monotonic() - told >= _FEEDBACK_PERIOD:
                    told = time.monotonic()
                    self._tell(goal, execution.progress)
                await self._next_tick(goal)
            if execution is None:
                raise GoalEnded("PREEMPTED", "the execution was replaced")
            self._tell(goal, 1.0)
        except GoalEnded:
            if self._current is goal:
                follower.cancel_execution()
            raise
        finally:
            result.execution_time = to_duration(max(0.0, now(self._node) - began))

    def _tell(self, goal: Any, progress: float) -> None:
        state, reason, _ = self._reports.condition
        goal.publish_feedback(
            Execute.Feedback(progress=float(progress), state=state, reason=reason)
        )
