"""What became of a task in a replay: its steps, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

from nskmp_ros.common.checks import number
from nskmp_ros.replay.rests import Rest
from nskmp_ros.runtime.task_driver import Steps, TaskDriver


@dataclass
class StepRecord:
    """The step with this `index`, from 0, which began `start` seconds into the bag."""

    index: int
    name: str
    start: float
    seconds: float = 0.0


@dataclass
class TaskReport:
    """The `steps` that were begun, and how the run ended.

    Attributes:
        code: As in the action's result, or UNFINISHED if the bag ended first.
    """

    steps: list[StepRecord] = field(default_factory=list)
    code: str = "NOT_READY"
    message: str = "the bag ended before the task was to start"


class TaskLog:
    """Stands in for the client of a `driver`, which is to run some `steps`, and fills a `report`.

    Args:
        start: The seconds into the bag before which the run does not begin.
        rests: Those of the recorded arm, in which no step sets off.

    Attributes:
        is_wanted: While this is False the run does not begin, as before its recorded goal.
    """

    def __init__(
        self, driver: TaskDriver, steps: Steps, start: float, rests: Sequence[Rest]
    ) -> None:
        self._rests = rests
        self.report = TaskReport()
        self._driver = driver
        self._steps = steps
        self._start = number("the task's start", start, 0)
        self._is_asked = False
        self.is_wanted = True

    def before_tick(self, time: float, clock: float) -> None:
        """Ask for the run if it is due, `time` seconds into the bag, whose own time is `clock`."""
        is_resting = any(rest.begin <= clock < rest.end for rest in self._rests)
        self._driver.delay = "the recorded arm has not set off yet" if is_resting else ""
        if self.is_wanted and not self._is_asked and time >= self._start and not is_resting:
            self._is_asked = True
            self._driver.start_when_ready(self._steps)

    def after_tick(self, time: float) -> None:
        """Note how far the run has got, `time` seconds into the bag."""
        report = self.report
        run = self._driver.run
        if run is None:
            report.message = self._driver.awaited(self._steps) or report.message
            return
        if report.steps and report.code != "UNFINISHED":
            return
        if report.steps:
            report.steps[-1].seconds = time - report.steps[-1].start
        if not report.steps or report.steps[-1].index != run.step:
            name = self._driver.task.steps[run.step].name
            report.steps.append(StepRecord(index=run.step, name=name, start=time))
        unfinished = ("UNFINISHED", f"the bag ended while it was {run.stage}")
        report.code, report.message = run.ending or unfinished
