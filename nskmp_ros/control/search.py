"""Searching without keeping the control loop waiting: briefly at once, and at length at rest."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from typing import NamedTuple

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.request import Request
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Plan, Status

#: Runs a search elsewhere, like `Executor.submit`.
Submit = Callable[[Callable[[], Plan]], "Future[Plan]"]
# Seconds after a search has failed until the next of its kind: a brief one, and a thorough one.
_BRIEF_RETRY, _THOROUGH_RETRY = 0.1, 0.5
_SEARCHING = Hold(Reason.PLANNING, "searching for a way round an obstacle")


class Tick(NamedTuple):
    """One step of the follower, which stands for `seconds` and ends at `time`."""

    time: float
    seconds: float
    settings: Settings


class Search:
    """The attempts to find one way. `plan` is the last result, until someone takes it."""

    def __init__(self, submit: Submit | None) -> None:
        self.plan: Plan | None = None
        self._submit = submit
        self._pending: tuple[Request, Future[Plan]] | None = None
        self.drop()

    def drop(self) -> None:
        """End the search, because its way is clear or is not wanted any more."""
        if self._pending is not None:
            self._pending[1].cancel()
        self._pending, self._verdict = None, _SEARCHING
        self._brief = self._thorough = -math.inf

    def run(
        self,
        tick: Tick,
        at_rest: bool,
        pose: Callable[..., Request],
        adopt: Callable[[Request, Plan], bool],
    ) -> Hold | None:
        """Go on searching. Return None once `adopt` has taken a plan, and until then why to hold.

        Args:
            pose: Makes the request, given further fields of it.
        """
        time, _, settings = tick
        if self._pending is not None:
            if not self._pending[1].done():
                return self._verdict
            (request, future), self._pending = self._pending, None
            if future.cancelled() or future.exception() is not None:
                cause = "it was cancelled" if future.cancelled() else future.exception()
                self._thorough = time
                self._verdict = Hold(Reason.NO_PATH, f"the search failed: {cause}")
                return self._verdict
            plan = future.result()
        elif settings.solver == "direct" and not self._brief <= time < self._brief + _BRIEF_RETRY:
            request, self._brief = pose(is_urgent=True), time
            plan = request.solve()
        elif at_rest and not self._thorough <= time < self._thorough + _THOROUGH_RETRY:
            # This takes many ticks, and its plan must start where the robot then is.
            request = pose(solver=settings.solver, time_limit=settings.time_limit)
            if self._submit is not None:
                self._pending = request, self._submit(request.solve)
                return self._verdict
            plan = request.solve()
        else:
            return self._verdict

        if adopt(request, plan):
            self.plan = plan
            self.drop()
            return None
        if not request.is_urgent:
            self._thorough = time
        # That a brief search found nothing does not say that there is no way.
        if not plan.ok and not (request.is_urgent and plan.status is Status.NO_PATH):
            self.plan, self._verdict = plan, Hold.after(plan)
        return self._verdict
