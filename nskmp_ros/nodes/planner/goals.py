"""What the planner's actions share: gating, preemption, cancelling and error codes."""

from __future__ import annotations

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future

from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.control.command import Reason
from nskmp_ros.nodes.conversions import to_duration
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.nodes.planner.worker import Search
from nskmp_ros.nodes.running import describe
from nskmp_ros.runtime.requests import Request

_SEARCH_FEEDBACK_PERIOD = 0.1
#: While one of these holds, the planner does not know all obstacles.
_BLIND = (
    Reason.OBSTACLE_INVALID,
    Reason.TOO_MANY_OBSTACLES,
    Reason.FRAME_UNKNOWN,
    Reason.LOOP_LATE,
)


class GoalEnded(Exception):
    """Ends a goal without success. `code` names a constant of the action's result."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


class GoalServer(ABC):
    """An action server that works on one goal at a time, the newest.

    Attributes:
        loop: The control loop while the node is active. Goals are rejected without one.
        rivals: The other servers that move the robot. A goal of this one preempts theirs.
    """

    def __init__(self, node: Node, kind: Any, name: str, reports: Reports) -> None:
        self.loop: ControlLoop | None = None
        self.rivals: Sequence[GoalServer] = ()
        self._node = node
        self._kind = kind
        self._name = name
        self._reports = reports
        self._current: Any = None
        self._is_repeated = False
        self._endings: dict[int, GoalEnded] = {}
        self._sleepers: list[Any] = []
        ActionServer(
            node,
            kind,
            name,
            self._execute,
            goal_callback=self._review,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
            result_timeout=10,  # Humble and Jazzy would keep each result for 15 minutes.
        )

    @property
    def is_busy(self) -> bool:
        """Whether a goal has yet to get its result."""
        return self._current is not None or bool(self._endings)

    def wake(self) -> None:
        """Let every waiting goal look at the world again."""
        sleepers = self._sleepers
        self._sleepers = []
        for sleeper in sleepers:
            sleeper.set_result(None)

    def interrupt(self, code: str, message: str) -> None:
        """Abort the current goal, if there is one."""
        if self._current is not None:
            self._endings[id(self._current)] = GoalEnded(code, message)
            self._repeat_cancel()
            self._current = None
            self.wake()

    @abstractmethod
    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        """Fill in `result`, or raise `GoalEnded`, or `InputError` for an invalid goal."""

    def _claim(self, goal: Any, request: Request | None = None) -> None:
        """Make `goal` the current one. Call it late, so that a bad goal preempts nothing.

        A goal that moves the robot is repeated as a `request`.
        """
        for rival in self.rivals:
            rival.interrupt("PREEMPTED", f"a goal of {self._name} came")
        self.interrupt("PREEMPTED", "a newer goal came")
        self._current = goal
        self._is_repeated = request is not None
        if request is not None:
            self._reports.repeat(request)

    def _repeat_cancel(self) -> None:
        if self._is_repeated:
            self._reports.repeat(Request("cancel"))

    async def _next_tick(self, goal: Any) -> None:
        """Wait for the control loop, and raise `GoalEnded` if the goal may not go on."""
        sleeper: Any = Future(executor=self._node.executor)
        self._sleepers.append(sleeper)
        await sleeper
        if ending := self._endings.get(id(goal)):
            raise ending
        if goal.is_cancel_requested:
            raise GoalEnded("CANCELED", "the goal was canceled")

    def _require_sight(self, loop: ControlLoop, clock: float) -> None:
        """Raise `GoalEnded` if no plan can be called clear, since some obstacle is not known."""
        for reason, detail in loop.senses.reasons_to_hold(clock).items():
            if reason in _BLIND:
                raise GoalEnded("NOT_READY", detail)

    async def _in_worker(
        self, loop: ControlLoop, goal: Any, search: Search, feedback: Callable[[Any], Any]
    ) -> Any:
        """Return the result of a slow `search`. `feedback` makes a message of the elapsed time."""
        future = loop.worker.submit(search)
        began = time.monotonic()
        told = -math.inf
        try:
            while not future.done():
                if (elapsed := time.monotonic() - began) - told >= _SEARCH_FEEDBACK_PERIOD:
                    told = elapsed
                    goal.publish_feedback(feedback(to_duration(elapsed)))
                await self._next_tick(goal)
        finally:
            future.cancel()
        return future.result()

    def _review(self, _: Any) -> GoalResponse:
        if self.loop is not None:
            return GoalResponse.ACCEPT
        self._reports.last_goal = f"{self._name}: rejected: the planner is not active"
        self._node.get_logger().warning(self._reports.last_goal, throttle_duration_sec=1.0)
        return GoalResponse.REJECT

    async def _execute(self, goal: Any) -> Any:
        result = self._kind.Result()
        code = "SUCCESS"
        message = ""
        try:
            if self.loop is None:
                raise GoalEnded("INACTIVE", "the planner was deactivated")
            if goal.is_cancel_requested:
                raise GoalEnded("CANCELED", "the goal was canceled")
            await self._work(self.loop, goal, result)
        except GoalEnded as ending:
            code = ending.code
            message = printable(ending)
        except Exception as error:
            code = "INVALID_GOAL" if isinstance(error, InputError) else "UNKNOWN"
            message = describe(error)
        self._endings.pop(id(goal), None)
        if self._current is goal:
            if code == "CANCELED":
                self._repeat_cancel()
            self._current = None
        {"SUCCESS": goal.succeed, "CANCELED": goal.canceled}.get(code, goal.abort)()
        result.error_code = getattr(result, code)
        result.error_msg = message
        self._reports.last_goal = ": ".join(filter(None, (self._name, code, message)))
        return result
