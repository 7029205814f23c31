"""The `handover` action: take or give an object, and go back."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Sequence
from typing import Any

from rclpy.node import Node

from nskmp_interfaces.action import Handover as Action
from nskmp_ros.common.checks import number
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.nodes.conversions import now, to_duration
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.perception import read_obstacles
from nskmp_ros.runtime.requests import Request
from nskmp_ros.tasks.handover import Handover, Stage, Task, refusal

_FEEDBACK_PERIOD = 0.05
_TASKS = {Action.Goal.TAKE: Task.TAKE, Action.Goal.GIVE: Task.GIVE, Action.Goal.RETURN: Task.RETURN}


class HandoverServer(GoalServer):
    """Hands a `Handover` to the control loop, which steps it, and reports on it."""

    def __init__(self, node: Node, reports: Reports) -> None:
        super().__init__(node, Action, "handover", reports)

    def interrupt(self, code: str, message: str) -> None:
        if self.loop is not None:
            self.loop.end_handover()
        super().interrupt(code, message)

    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        began = now(self._node)
        gripper = loop.gripper.gripper
        told = (-math.inf, "")
        try:
            handover = self._begin(loop, goal)
            while handover.stage is not Stage.DONE:
                if time.monotonic() - told[0] >= _FEEDBACK_PERIOD or handover.stage != told[1]:
                    told = time.monotonic(), handover.stage.value
                    self._tell(goal, handover.stage)
                await self._next_tick(goal)
            if handover.result.code != "SUCCESS":
                raise GoalEnded(*handover.result)
        finally:
            if self._current is goal:
                loop.end_handover()
            result.holding = bool(gripper.is_holding and not gripper.is_moving(loop.time))
            result.execution_time = to_duration(max(0.0, now(self._node) - began))

    def _begin(self, loop: ControlLoop, goal: Any) -> Handover:
        loop.require_skill()
        asked = goal.request
        gripper = loop.gripper.gripper
        if (task := _TASKS.get(asked.task)) is None:
            raise InputError(f"task must be TAKE, GIVE or RETURN, got {asked.task}")
        timeout = number("timeout", asked.timeout, 0)
        held = _shape(asked.object)
        if loop.follower.skill.is_timed:
            raise InputError("the skill is played by the clock, and has no leader to meet")
        if task is not Task.RETURN and (absence := loop.gripper.absence):
            raise GoalEnded("NOT_READY", absence)
        if refused := refusal(loop.time, task, loop.follower, gripper):
            raise GoalEnded(*refused)
        self._claim(goal, Request("handover", task=task, timeout=timeout, held=held))
        loop.handover = Handover(
            loop.time,
            loop.follower,
            gripper,
            task,
            held=held,
            width=loop.object_width,
            timeout=timeout or None,
        )
        return loop.handover

    def _tell(self, goal: Any, stage: Stage) -> None:
        state, reason, _ = self._reports.condition
        phase = float(self._reports.phase)
        goal.publish_feedback(
            Action.Feedback(stage=stage.value, phase=phase, state=state, reason=reason)
        )


def _shape(markers: Sequence[Any]) -> Obstacle | None:
    """Return the shape of a goal's object, which is in the tip's frame whatever its header says."""
    if not markers:
        return None
    marker = copy.deepcopy(markers[0])
    marker.header.frame_id = ""
    if len(shapes := read_obstacles([marker], "tip")) != 1:
        raise InputError(f"the object must be one shape, and its marker makes {len(shapes)}")
    return shapes[0]
