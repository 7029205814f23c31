"""A replan, posed as a snapshot so that any thread or process can solve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.control.body import Body
from nskmp_ros.control.route import Route
from nskmp_ros.control.tuning import COARSE_TOLERANCE, FINE_TOLERANCE, GOAL_TOLERANCE, SHORT_PHASE
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import longest
from nskmp_ros.planning import Obstacle, Plan, Status, ViaPoint
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.problem import ATTEMPTS, Problem
from nskmp_ros.planning.sampling.approach import Approach
from nskmp_ros.planning.via_points import place

#: What a plan keeps beyond the margin, so that noise does not block it again at once. Where there
#: is no room for the first, the next is tried.
_SLACKS = COARSE_TOLERANCE, FINE_TOLERANCE, GOAL_TOLERANCE
_URGENT_ATTEMPTS = 6


@dataclass(frozen=True, eq=False)
class Request:
    """Bend `positions` until `body` is clear of `obstacles`.

    Attributes:
        space: The skill's null space, which is reversed while the robot goes back.
        rows: (M,), the route's rows from the robot's place on, in the direction of travel.
        positions, joints, orientations: The tip and the joints at those rows.
        unbent: (M, 3), the tip there without any detour.
        times: (M,), the seconds until each row is reached.
        fixed: The indices among `rows` of via-points, which must stay.
        route_number: That of the route that posed it, so that no other adopts its plan.
        added: The obstacles that this request brought. They are kept if its plan is adopted.
        origin: Where a tip alone is, if it has yet to reach the route. The plan then starts there.
        is_urgent: Whether to search no longer than a control loop can wait.
        is_in_joints: Whether `space` is that of the joints, and not of the tip.
        prefers_shortest: Whether the route was never demonstrated and is yet to begin, so that the
            shortest detour is the best.
    """

    body: Body
    space: NullSpace
    rows: Array
    positions: Array
    joints: Array
    orientations: Array | None
    unbent: Array
    times: Array
    fixed: Indices
    obstacles: ObstacleSet
    route_number: int
    via_points: tuple[ViaPoint, ...] = ()
    solver: str = "direct"
    time_limit: float | None = None
    added: tuple[Obstacle, ...] = ()
    origin: Array | None = None
    is_urgent: bool = False
    is_in_joints: bool = False
    prefers_shortest: bool = False

    @classmethod
    def of(cls, route: Route, obstacles: ObstacleSet, **options: Any) -> Request:
        """Pose a replan of the rows ahead. It starts from the present detour, to keep its side."""
        path = route.path
        (rows, times) = route.ahead()
        (positions, orientations) = route.poses_at(rows)
        joints = route.joints_at(rows)
        space = path.space if rows[-1] else path.space.reversed
        unbent = positions - points_at(route.detour, rows)
        fixed = np.flatnonzero(np.isin(rows[2:], [*route.via_points])) + 2
        is_tied = route.via_points or options.get("via_points") or obstacles.moving
        prefers_shortest = path.is_return and route.row < SHORT_PHASE * path.last and not is_tied
        options.update(route_number=route.number, is_in_joints=path.is_in_joints)
        options.update(prefers_shortest=prefers_shortest)
        ahead = rows, positions, joints, orientations, unbent, times, fixed
        return cls(route.body, space, *ahead, obstacles, **options)

    def problem(self, slack: float = 0.0) -> Problem:
        """Return the tip's problem, with `slack` beyond the margin."""
        return Problem(
            self.space,
            len(self.space.nominal) - len(self.positions),
            self.positions,
            self.obstacles.with_margin(self.obstacles.margin + slack),
            self.times,
            self.fixed,
            step_limit=1.5 * longest(np.diff(self.positions, axis=0)),
            attempts=_URGENT_ATTEMPTS if self.is_urgent else ATTEMPTS,
        )

    def solve(self, cancelled: Callable[[], bool] | None = None) -> Plan:
        """Return a plan with as much slack as there is room for."""
        seconds = 0.0
        for slack in _SLACKS:
            left = None if self.time_limit is None else max(self.time_limit - seconds, 1e-9)
            plan = self.body.bend(replace(self, time_limit=left), slack, cancelled)
            seconds += plan.seconds
            if plan.ok or plan.status is (Status.NO_PATH if self.is_urgent else Status.TIMEOUT):
                break
        if plan.ok and self.origin is not None:
            onto_route = Approach(self.body.robot, self.obstacles, self.origin, self.positions[0])
            approach = onto_route.solve(cancelled)
            seconds += approach.seconds
            path = np.vstack([approach.path[:-1], plan.path])
            plan = replace(plan, path=path) if approach.ok else approach
        return replace(plan, seconds=seconds)

    def applied(self, plan: Plan, route: Route, obstacles: ObstacleSet) -> Route | None:
        """Return the `route` that follows its `plan`, unless that failed or is out of date."""
        if not plan.ok or self.route_number != route.number:
            return None
        rows = self.rows[1:].astype(int)
        shifts = route.reference.joint_shifts
        detour = route.detour.copy()
        joints = route.joints + shifts
        detour[rows] = plan.path[-len(rows) :] - self.unbent[1:]
        joints[rows] = self.body.joints_of(plan)[-len(rows) :]
        added = {int(self.rows[k]): at for k, at in place(self.via_points, self.problem()).items()}
        route = route._replace(detour=detour, joints=joints - shifts, plan=plan)
        for slack in _SLACKS:
            if not route.is_blocked(obstacles, slack / 4):
                return route._replace(slack=slack, via_points={**route.via_points, **added})
        return None
