"""Deciding when to replan, and waiting for slow searches."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.request import Request, free_space, transit
from nskmp_ros.control.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Plan, Status
from nskmp_ros.planning.obstacle_set import ObstacleSet

#: Runs a search elsewhere, like `Executor.submit`.
Submit = Callable[[Callable[[], Plan]], "Future[Plan]"]
# A search that fails is the dearest kind, so it is repeated only after this many seconds.
_RETRY = 0.1


class Navigator:
    """Keeps a route clear. `plan` is the last one it made, until the follower takes it."""

    def __init__(self, submit: Submit | None) -> None:
        self.plan: Plan | None = None
        self._submit = submit
        self._pending: tuple[Request, Future[Plan]] | None = None
        self._failure: tuple[float, Hold] = -math.inf, Hold(Reason.NO_PATH)
        self._obstacle_count = 0
        free_space()

    def keep_clear(
        self, time: float, route: Route, obstacles: ObstacleSet, settings: Settings, at_rest: bool
    ) -> Hold | None:
        """Replan if the way ahead is blocked. Return why the robot must stop, if it must."""
        fewer, self._obstacle_count = len(obstacles) < self._obstacle_count, len(obstacles)
        if fewer and route.plan is not None and settings.solver == "direct":
            # Fading cannot undo one part of a detour while another obstacle needs the rest.
            request = route.request(obstacles, afresh=True)
            if route.blocked(request.way, request.times, obstacles, 0.0):
                route.adopt(request, request.solve(), obstacles)
        if not route.needs_plan(obstacles):
            if self._pending is not None:
                self._pending[1].cancel()
            self._pending = None
            return None
        if self._pending is None:
            if hold := self._recent_failure(time):
                return hold
            if settings.solver == "direct":
                request = route.request(obstacles)
                return self._adopt(time, route, request, request.solve(), obstacles)
            request = route.request(obstacles, solver="tpe", time_limit=settings.time_limit)
            if self._submit is None:
                return self._adopt(time, route, request, request.solve(), obstacles)
            # The search takes many ticks, and its plan must start where the robot then is.
            if at_rest:
                self._pending = request, self._submit(request.solve)
        if self._pending is None or not self._pending[1].done():
            return Hold(Reason.PLANNING, "searching for a way round an obstacle")
        (request, future), self._pending = self._pending, None
        if future.cancelled() or future.exception() is not None:
            cause = "it was cancelled" if future.cancelled() else future.exception()
            return self._fail(time, Hold(Reason.NO_PATH, f"the search failed: {cause}"))
        return self._adopt(time, route, request, future.result(), obstacles)

    def waypoint(
        self, time: float, robot: Array, goal: Array, obstacles: ObstacleSet
    ) -> Array | Hold:
        """Return `goal` if the robot can head straight for it, or else a point on a way round."""
        if not obstacles.hits(np.array([robot, goal])):
            return goal
        if hold := self._recent_failure(time):
            return hold
        plan, slack = transit(robot, goal, obstacles)
        if not plan.ok:
            return self._fail(time, Hold(Reason.NO_PATH, f"cannot reach the path: {plan.reason}"))
        # Out and back to each point in turn: every second segment is a line of sight.
        star = np.repeat(plan.path, 2, axis=0)
        star[::2] = robot
        hidden = np.zeros(len(plan.path), bool)
        for segments in obstacles.with_margin(obstacles.margin + 0.9 * slack).hits(star).values():
            hidden[segments // 2] = True
        return np.asarray(plan.path[max(int(hidden.argmax()) - 1, 1) if hidden.any() else -1])

    def _adopt(
        self, time: float, route: Route, request: Request, plan: Plan, obstacles: ObstacleSet
    ) -> Hold | None:
        self.plan = plan
        if route.adopt(request, plan, obstacles):
            return None
        if plan.ok:
            return Hold(Reason.PLANNING, "the obstacles changed during the search")
        if plan.status in (Status.NO_PATH, Status.TIMEOUT):
            return self._fail(time, Hold.after(plan))
        return Hold.after(plan)

    def _fail(self, time: float, hold: Hold) -> Hold:
        self._failure = time, hold
        return hold

    def _recent_failure(self, time: float) -> Hold | None:
        failed, hold = self._failure
        return hold if failed <= time < failed + _RETRY else None
