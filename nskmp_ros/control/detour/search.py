"""Runs a short search in the tick, and a full one in a worker while the robot holds."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Generic, TypeVar

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.tick import Throttle, Tick
from nskmp_ros.control.tuning import FADE_TIME, PATIENCE, RECHECK_TIME
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.sampling.approach import Approach

#: Runs a search elsewhere, like `Executor.submit`.
Submit = Callable[[Callable[[], Plan]], "Future[Plan]"]
_Problem = TypeVar("_Problem", Request, Approach)
_SEARCHING = Hold(Reason.PLANNING, "searching for a way round an obstacle")


class Search(Generic[_Problem]):
    """The attempts to solve one problem, a `Request` or an `Approach`.

    Attributes:
        hold: Why the robot cannot go on while there is no answer.
        grace: The seconds for which a moving robot may still go on without one.
    """

    def __init__(self, submit: Submit | None) -> None:
        self._submit = submit
        self._pending: tuple[_Problem, Future[Plan]] | None = None
        self.drop()

    def drop(self) -> None:
        """End the search, because it has its answer or none is wanted any more."""
        if self._pending is not None:
            self._pending[1].cancel()
        self._pending = None
        self.hold = _SEARCHING
        self.grace = FADE_TIME
        self._short = Throttle(RECHECK_TIME)
        self._full = Throttle(PATIENCE)

    def run(
        self,
        tick: Tick,
        make_problem: Callable[[], _Problem],
        is_still: bool,
        is_slow: bool = False,
    ) -> tuple[_Problem, Plan] | None:
        """Go on searching, and return the problem and its plan whenever a search has ended.

        Args:
            make_problem: Is called only when a search begins.
            is_still: Whether the robot stands. A full search takes many ticks, and its plan must
                start where the robot then is.
            is_slow: Whether the solver has no short search.
        """
        self.grace -= tick.seconds
        if self._pending is not None:
            if not self._pending[1].done():
                return None
            (problem, future) = self._pending
            self._pending = None
            self._full.began = tick.time
            if future.cancelled() or future.exception() is not None:
                cause = "it was cancelled" if future.cancelled() else future.exception()
                self.hold = Hold(Reason.NO_PATH, f"the search failed: {cause}")
                return None
            plan = future.result()
        elif not is_slow and self._short.allows(tick.time):
            problem = replace(make_problem(), is_urgent=True)
            if (plan := problem.solve()).status is Status.NO_PATH:
                return None  # That a short search found nothing does not say that there is no way.
        elif is_still and self._full.allows(tick.time):
            problem = replace(make_problem(), time_limit=tick.settings.time_limit)
            if self._submit is not None:
                self._pending = problem, self._submit(problem.solve)
                return None
            plan = problem.solve()
        else:
            return None
        if not plan.ok:
            self.hold = Hold.after(plan)
        return problem, plan
