"""A replan, posed as a snapshot so that any thread or process can solve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length, longest
from nskmp_ros.planning import Obstacle, Plan, Status, ViaPoint
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.problem import ATTEMPTS, Problem
from nskmp_ros.planning.replanning import solve

#: What a plan keeps beyond the margin, in m, so that noise does not block it again at once.
#: Where there is no room for the first, the next is tried.
SLACKS = (0.01, 0.003, 0.0003)
_TRANSIT_ROWS = 50
_URGENT_ATTEMPTS = 3


@dataclass(frozen=True, eq=False)
class Request:
    """Bend `way` clear of `obstacles`.

    Attributes:
        space: The skill's null space; reversed, like `start` and the arrays, if `backward`.
        start: The nominal row that the way's first point stands for.
        way: (M, 3), the way to bend, from the robot's place on.
        forecast: (M, 3), the same rows without any detour.
        times: (M,), the seconds until each row is reached.
        fixed: Rows of `way` that must stay.
        added: The obstacles that this request brought. They are kept if its plan is adopted.
        origin: Where the robot is, if it has yet to reach the way. The plan then starts there.
        route: Tells the route that posed it, so that no other adopts its plan.
        is_urgent: Whether to search no longer than a control loop can wait.
        step_limit: A step this long is continuous, even if the skill's own are much shorter.
    """

    space: NullSpace
    start: int
    way: Array
    forecast: Array
    times: Array
    obstacles: ObstacleSet
    backward: bool = False
    fixed: tuple[int, ...] = ()
    via_points: tuple[ViaPoint, ...] = ()
    solver: str = "direct"
    time_limit: float | None = None
    added: tuple[Obstacle, ...] = ()
    origin: Array | None = None
    route: int = 0
    is_urgent: bool = False
    step_limit: float = 0.0

    def problem(self, slack: float = 0.0) -> Problem:
        """Return the solver's problem, with `slack` beyond the margin."""
        return Problem(
            self.space,
            self.start,
            dense(self.way),
            self.obstacles.with_margin(self.obstacles.margin + slack),
            dense(self.times),
            np.array(self.fixed, np.intp),
            step_limit=max(self.step_limit, 1.5 * longest(np.diff(self.way, axis=0))),
            attempts=_URGENT_ATTEMPTS if self.is_urgent else ATTEMPTS,
        )

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return a plan with as much slack as there is room for."""
        seconds = 0.0
        for slack in SLACKS:
            left = None if self.time_limit is None else max(self.time_limit - seconds, 1e-9)
            plan = solve(self.problem(slack), self.solver, self.via_points, left, cancelled)
            seconds += plan.seconds
            spent = plan.status is (Status.NO_PATH if self.is_urgent else Status.TIMEOUT)
            if plan.ok or spent:
                break
        if plan.ok and self.origin is not None:
            approach = transit(self.origin, self.way[0], self.obstacles).solve(cancelled)
            seconds += approach.seconds
            path = np.vstack([approach.path[:-1], plan.path])
            plan = replace(plan, path=path) if approach.ok else approach
        return replace(plan, seconds=seconds)


def transit(origin: Array, goal: Array, obstacles: ObstacleSet, **options: Any) -> Request:
    """Pose the straight way between two points. The way round may be far longer."""
    line, times = np.linspace(origin, goal, _TRANSIT_ROWS), np.zeros(_TRANSIT_ROWS)
    step_limit = (3 * length(goal - origin) + 1.0) / _TRANSIT_ROWS
    return Request(free_space(), 0, line, line, times, obstacles, step_limit=step_limit, **options)


@cache
def free_space() -> NullSpace:
    """Return a null space that prefers no direction, for motion that was never demonstrated."""
    covariances = np.tile(np.eye(3), (_TRANSIT_ROWS, 1, 1))
    return NullSpace(np.zeros((_TRANSIT_ROWS, 3)), covariances).prepare()
