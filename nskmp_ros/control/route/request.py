"""A replan, posed as a snapshot so that any thread or process can solve it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Any
from uuid import UUID

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Indices
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.route.route import Route
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import points_at
from nskmp_ros.geometry.vectors import longest
from nskmp_ros.planning import Obstacle, Plan, Status, ViaPoint
from nskmp_ros.planning.null_space import NullSpace
from nskmp_ros.planning.problem import ATTEMPTS, Problem
from nskmp_ros.planning.via_points import place

#: The metres that a plan keeps beyond the margin, so that noise does not block it again at once.
#: Where there is no room for one, the next is tried.
SLACKS = (0.01, 0.003, 0.0007)
#: The sides that a search within a tick tries.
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
        route_token: That of the route that posed it, so that no other adopts its plan.
        added: The obstacles that this request brought. They are kept if its plan is adopted.
        origin: Where the tip is, if it has yet to reach the route.
        is_urgent: Whether to search no longer than a control loop can wait.
        is_taut: Whether the path was never demonstrated, so that the shortest detour is the best.
        may_sample: Whether it may leave the demonstrations. A robot that follows a leader may not:
            a sampled way can swing the whole arm about, and a person is near.
        sampled: That of the route. Its stretches stay sampled ones, however they are bent.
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
    route_token: UUID
    via_points: tuple[ViaPoint, ...] = ()
    solver: str = "direct"
    time_limit: float | None = None
    added: tuple[Obstacle, ...] = ()
    origin: Array | None = None
    is_urgent: bool = False
    is_taut: bool = False
    may_sample: bool = False
    sampled: Plan | None = None

    @classmethod
    def of(cls, route: Route, obstacles: ObstacleSet, **options: Any) -> Request:
        """Pose a replan of the rows ahead. It starts from the present detour, to keep its side."""
        rows, times = route.ahead()
        ahead = route.at(rows)
        return cls(
            body=route.body,
            space=route.path.space if rows[-1] else route.path.space.reversed,
            rows=rows,
            positions=ahead.positions,
            joints=ahead.joints,
            orientations=ahead.orientations,
            unbent=ahead.positions - points_at(route.detour, rows),
            times=times,
            fixed=np.array(
                [k for k in range(2, len(rows)) if rows[k] in route.via_points], np.intp
            ),
            obstacles=obstacles,
            route_token=route.token,
            may_sample=route.body.can_sample and route.path.skill.is_timed,
            sampled=route.sampled,
            **options,
        )

    def problem(self, slack: float = 0.0) -> Problem:
        """Return the tip's problem, with `slack` metres beyond the margin."""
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
        """Return a plan with as much slack as there is room for.

        Any bend is better than a sampled way, which may lead where nobody thought to name an
        obstacle. So sampling comes last.
        """
        final_failure = Status.NO_PATH if self.is_urgent else Status.TIMEOUT
        manners = (False, True) if self.may_sample and not self.is_urgent else (False,)
        seconds = 0.0
        for may_sample, slack in product(manners, SLACKS):
            left = None if self.time_limit is None else max(self.time_limit - seconds, 1e-9)
            attempt = replace(self, time_limit=left, may_sample=may_sample)
            plan = self.body.bend(attempt, slack, cancelled)
            seconds += plan.seconds
            if plan.ok or plan.status is final_failure:
                break
        return replace(plan, seconds=seconds)

    def applied(self, plan: Plan, route: Route, obstacles: ObstacleSet) -> Route | None:
        """Return the `route` that follows its `plan`, unless that failed or is out of date."""
        if not plan.ok or self.route_token != route.token:
            return None
        rows = self.rows[1:].astype(int)
        detour = route.detour.copy()
        detour[rows] = plan.path[-len(rows) :] - self.unbent[1:]
        joints = route.shifted_joints
        joints[rows] = self.body.joints_of(plan)[-len(rows) :]
        if len(route.reference.joint_shifts):
            joints -= route.reference.joint_shifts

        via_points = dict(route.via_points)
        if self.via_points:
            for index, position in place(self.via_points, self.problem()).items():
                via_points[int(self.rows[index])] = position
        route = route._replace(detour=detour, joints=joints, plan=plan, via_points=via_points)
        if plan.left_demonstrations:
            route = route._replace(sampled=plan)
        for slack in SLACKS:
            if not route.is_blocked(obstacles, slack / 4):
                return route._replace(slack=slack)
        return None
