"""A replan, posed as a snapshot so that any thread or process can solve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.control.body import Body
from nskmp_ros.control.transit import Transit
from nskmp_ros.control.tuning import SLACKS
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import longest
from nskmp_ros.planning import Obstacle, Plan, Status, ViaPoint
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.problem import ATTEMPTS, Problem

_URGENT_ATTEMPTS = 6


@dataclass(frozen=True, eq=False)
class Request:
    """Bend `way` until `body` is clear of `obstacles`.

    Attributes:
        space: The skill's null space, which is reversed for the way back.
        rows: (M,), the route's rows from the robot's place on, in the direction of travel.
        way, postures, orientations: The tip and the joints at those rows.
        unbent: (M, 3), the tip there without any detour.
        times: (M,), the seconds until each row is reached.
        fixed: The places among `rows` that must stay.
        route: The number of the route that posed it, so that no other adopts its plan.
        added: The obstacles that this request brought. They are kept if its plan is adopted.
        origin: Where a tip alone is, if it has yet to reach the way. The plan then starts there.
        is_urgent: Whether to search no longer than a control loop can wait.
        is_in_joints: Whether `space` is that of the joints, and not of the tip.
        is_free: Whether the way was never demonstrated and is yet to begin, so that the shortest
            detour is the best.
    """

    body: Body
    space: NullSpace
    rows: Array
    way: Array
    postures: Array
    orientations: Array | None
    unbent: Array
    times: Array
    fixed: Indices
    obstacles: ObstacleSet
    route: int
    via_points: tuple[ViaPoint, ...] = ()
    solver: str = "direct"
    time_limit: float | None = None
    added: tuple[Obstacle, ...] = ()
    origin: Array | None = None
    is_urgent: bool = False
    is_in_joints: bool = False
    is_free: bool = False

    def problem(self, slack: float = 0.0) -> Problem:
        """Return the tip's problem, with `slack` beyond the margin."""
        return Problem(
            self.space,
            len(self.space.nominal) - len(self.way),
            self.way,
            self.obstacles.with_margin(self.obstacles.margin + slack),
            self.times,
            self.fixed,
            step_limit=1.5 * longest(np.diff(self.way, axis=0)),
            attempts=_URGENT_ATTEMPTS if self.is_urgent else ATTEMPTS,
        )

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return a plan with as much slack as there is room for."""
        seconds = 0.0
        for slack in SLACKS:
            left = None if self.time_limit is None else max(self.time_limit - seconds, 1e-9)
            plan = self.body.bend(self, slack, left, cancelled)
            seconds += plan.seconds
            if plan.ok or plan.status is (Status.NO_PATH if self.is_urgent else Status.TIMEOUT):
                break
        if plan.ok and self.origin is not None:
            approach = Transit(self.body, self.obstacles, self.origin, self.way[0]).solve(cancelled)
            seconds += approach.seconds
            path = np.vstack([approach.path[:-1], plan.path])
            plan = replace(plan, path=path) if approach.ok else approach
        return replace(plan, seconds=seconds)
