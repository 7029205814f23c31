"""Replanning for a whole arm: briefly within the tick, and at length while the arm stands."""

from __future__ import annotations

import math

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.navigator import Navigator, Submit
from nskmp_ros.control.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Status
from nskmp_ros.planning.obstacle_set import ObstacleSet

# Seconds after a search has failed until the next of its kind: a brief one, and a thorough one.
_BRIEF_RETRY, _THOROUGH_RETRY = 0.2, 0.5
_SEARCHING = Hold(Reason.PLANNING, "searching for a way round an obstacle")


class ArmNavigator(Navigator):
    """A `Navigator` whose failed searches would take too long for the loop to wait for them."""

    def __init__(self, submit: Submit | None) -> None:
        super().__init__(submit)
        self._brief = self._thorough = -math.inf
        self._verdict = _SEARCHING

    def keep_clear(
        self, time: float, route: Route, obstacles: ObstacleSet, settings: Settings, at_rest: bool
    ) -> Hold | None:
        """Replan if the way ahead is blocked. Return why the arm must stop, if it must."""
        if not route.needs_plan(obstacles):
            return self._cleared()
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
        elif not self._brief <= time < self._brief + _BRIEF_RETRY:
            request = route.request(obstacles, is_urgent=True)
            plan = request.solve()
            if route.adopt(request, plan, obstacles):
                self.plan = plan
                return self._cleared()
            self._brief = time
            if plan.status is Status.START_IN_COLLISION:
                self.plan, self._verdict = plan, Hold.after(plan)
            return self._verdict
        elif at_rest and not self._thorough <= time < self._thorough + _THOROUGH_RETRY:
            # The search takes many ticks, and its plan must start where the arm then is.
            request = route.request(obstacles, time_limit=settings.time_limit)
            if self._submit is not None:
                self._pending = request, self._submit(request.solve)
                return self._verdict
            plan = request.solve()
        else:
            return self._verdict
        self.plan = plan
        if route.adopt(request, plan, obstacles):
            return self._cleared()
        self._thorough, self._verdict = time, _SEARCHING if plan.ok else Hold.after(plan)
        return self._verdict

    def _cleared(self) -> Hold | None:
        if self._pending is not None:
            self._pending[1].cancel()
        self._pending, self._verdict = None, _SEARCHING
        self._brief = self._thorough = -math.inf
        return None
