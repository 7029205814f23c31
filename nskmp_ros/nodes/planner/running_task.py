"""The `run_task` action: run a taught task, or some of its steps."""

from __future__ import annotations

import math
import time
from typing import Any

from rclpy.node import Node

from nskmp_interfaces.action import RunTask
from nskmp_ros.common.errors import InputError, printable
from nskmp_ros.nodes.conversions import now, to_duration
from nskmp_ros.nodes.planner.goals import GoalEnded, GoalServer
from nskmp_ros.nodes.planner.loop import ControlLoop
from nskmp_ros.nodes.planner.reports import Reports
from nskmp_ros.runtime.requests import Request
from nskmp_ros.runtime.task_driver import Run, TaskDriver

#: Seconds between two feedback messages, while the step, the stage and the reason stay the same.
_FEEDBACK_PERIOD = 0.05


class RunTaskServer(GoalServer):
    """Starts a run, which the control loop steps, and reports on it. A hold only delays it."""

    def __init__(self, node: Node, reports: Reports) -> None:
        super().__init__(node, RunTask, "run_task", reports)
        self._announced: Run | None = None

    def wake(self) -> None:
        """Also tell how a run of the parameter `autorun` has ended, since no client is told."""
        super().wake()
        driver = self.loop.senses.task if self.loop else None
        run = driver.run if driver else None
        if run and run.ending and not run.has_client and run is not self._announced:
            self._announced = run
            self._reports.last_goal = printable(": ".join(filter(None, ("autorun", *run.ending))))
            self._node.get_logger().info(self._reports.last_goal)

    def interrupt(self, code: str, message: str) -> None:
        if self.loop is not None and self.loop.senses.task is not None:
            self.loop.senses.task.cancel()
        super().interrupt(code, message)

    async def _work(self, loop: ControlLoop, goal: Any, result: Any) -> None:
        if (driver := loop.senses.task) is None:
            raise InputError("the planner has no task: set its parameter task")
        began = now(self._node)
        try:
            run = self._begin(loop, driver, goal)
            try:
                await self._report(driver, run, goal)
            finally:
                if self._current is goal:
                    driver.cancel()
                result.step = run.step
                result.step_name = printable(driver.task.steps[run.step].name)
        finally:
            result.holding = driver.fingers.is_loaded(loop.time)
            result.execution_time = to_duration(max(0.0, now(self._node) - began))

    def _begin(self, loop: ControlLoop, driver: TaskDriver, goal: Any) -> Run:
        steps = driver.steps(goal.request.first_step, goal.request.last_step)
        if driver.task.gripper and (absence := loop.gripper.absence):
            raise GoalEnded("NOT_READY", absence)
        if refused := driver.refusal(loop.time, steps):
            raise GoalEnded(*refused)
        self._claim(goal, Request("run_task", steps=steps))
        return driver.start(steps)

    async def _report(self, driver: TaskDriver, run: Run, goal: Any) -> None:
        """Give feedback until the `run` ends, and raise `GoalEnded` unless it succeeds."""
        told = -math.inf
        last_news = None
        while run.ending is None:
            state, reason, detail = self._reports.condition
            news = (run.step, run.stage, reason)
            if news != last_news or time.monotonic() - told >= _FEEDBACK_PERIOD:
                told = time.monotonic()
                last_news = news
                feedback = RunTask.Feedback(
                    step=run.step,
                    step_name=printable(driver.task.steps[run.step].name),
                    stage=run.stage,
                    phase=run.phase,
                    state=state,
                    reason=reason,
                    detail=printable(detail),
                )
                goal.publish_feedback(feedback)
            await self._next_tick(goal)
        if run.ending.code != "SUCCESS":
            raise GoalEnded(*run.ending)
