"""The detour: NS-KMP bends the route where it is blocked, and the bend fades where it is not."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.control.body import clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import point_at, points_at
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.request import Request
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Search, Submit
from nskmp_ros.control.tick import Recent, Tick
from nskmp_ros.control.tuning import (
    FADING,
    LEAST_EASING,
    RELAXING,
    RENEWAL,
    SHORT_RETRY,
    SLACKS,
    UNDER_WAY,
)
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import TINY, length, limited
from nskmp_ros.planning import Plan
from nskmp_ros.planning.via_points import place

#: A share of a gradient that is short enough to be linear.
_SMALL = 0.03


class Ahead(NamedTuple):
    """The part of a `route` that lies before a robot at `row`, for an `aim`."""

    route: Route
    row: float
    aim: Aim

    def is_blocked(self, obstacles: ObstacleSet, slack: float, is_strict: bool = False) -> bool:
        """Return whether a link comes within `slack` of a margin.

        Unless it `is_strict`, one that starts there may stay as near.
        """
        if not len(obstacles):
            return False
        rows, clearance = (
            self.route.rows_ahead(self.row, self.aim),
            clearance_of(self.route.body, obstacles, slack),
        )
        joints, times = self.route.joints(rows, self.aim), np.abs(rows - self.row) / self.aim.pace
        clearance.world.needed[:, : len(clearance.world.needed)] = -np.inf
        if not len(clearance.along(joints, times)):
            return False
        return (
            is_strict
            or len(clearance.allowing(clearance.near(joints[:1], 0.0)).along(joints, times)) > 0
        )

    def needs_detour(self, obstacles: ObstacleSet) -> bool:
        """Return whether the way would be blocked with no detour."""
        unbent = self._replace(route=self.route.faded(0.0))
        return unbent.is_blocked(obstacles, SLACKS[1], is_strict=True)

    def request(self, obstacles: ObstacleSet, **options: Any) -> Request:
        """Pose a replan. It starts from the present detour, and so keeps to its side."""
        route, rows = self.route, self.route.rows_ahead(self.row, self.aim)
        way, orientations = route.poses(rows, self.aim)
        space = route.course.space if rows[-1] else route.course.space.reversed
        is_free = route.course.is_way_back and self.row < UNDER_WAY * route.course.last
        return Request(
            route.body,
            space,
            rows,
            way,
            route.joints(rows, self.aim),
            orientations,
            way - points_at(route.detour, rows),
            np.abs(rows - self.row) / self.aim.pace,
            np.flatnonzero(np.isin(rows[2:], [*route.via_points])) + 2,
            obstacles,
            route.number,
            is_in_joints=route.course.joints is not None,
            is_free=is_free and not (route.via_points or obstacles.moving),
            **options,
        )

    def afresh(self) -> Ahead:
        """Return it with only as much of its detour as the robot's position and velocity need."""
        if self.route.via_points:
            return self
        return self._replace(
            route=self.route.faded(np.minimum(1.07 * self.route.bump(self.row), 1.0))
        )

    def through(self, motion: Motion) -> Ahead:
        """Return it bent to start where the robot is. Its end stays."""
        route, row, aim = self
        offset = motion.position - route.poses(np.array([row]), aim)[0][0]
        end = route.rows_ahead(row, aim)[-1]
        taper = np.minimum(np.abs(route.course.rows - end) / (abs(row - end) + TINY), 1.0)
        change = motion.joints - point_at(route.postures + route.joint_shifts(aim), row)
        return self._replace(route=route.pushed(route.bump(row) * taper[:, None], offset, change))

    def eased(self, obstacles: ObstacleSet, seconds: float) -> Ahead:
        """Return it with more room at a place where the robot rests, and its tip still there.

        No detour can change the posture that it starts in. Without this, the trajectory would
        make room by pushing the tip off its place.
        """
        route, row, aim = self
        if abs(aim.rows[-1] - row) > 1 or not len(obstacles) or not route.is_redundant:
            return self
        joints = route.joints(rows := np.array([row]), aim)
        clearance = clearance_of(route.body, obstacles, SLACKS[1])
        if not len(hits := clearance.near(joints, 0.0, with_itself=False)):
            return self
        away = clearance.gradients(joints, hits[[hits["spare"].argmin()]])
        # What is left of a small step along that gradient, once the tool is back in its pose.
        (swing,) = (
            route.body.reach(joints + _SMALL * away, *route.poses(rows, aim)) - joints
        ) / _SMALL
        if length(swing) < LEAST_EASING:
            return self
        return self._replace(
            route=route.pushed(route.bump(row), 0.0, limited(swing, RELAXING * seconds))
        )

    def adopting(self, request: Request, plan: Plan, obstacles: ObstacleSet) -> Route | None:
        """Return the route that follows `plan`, unless that failed or events have overtaken it."""
        route, rows = self.route, request.rows[1:].astype(int)
        if not plan.ok or request.route != route.number:
            return None
        shifts = route.joint_shifts(self.aim)
        detour, postures = route.detour.copy(), route.postures + shifts
        detour[rows] = plan.path[-len(rows) :] - request.unbent[1:]
        postures[rows] = getattr(plan, "joints", plan.path)[-len(rows) :]
        postures -= shifts
        targets = place(request.via_points, request.problem())
        via_points = route.via_points | {int(request.rows[k]): at for k, at in targets.items()}
        bent = self._replace(
            route=replace(route, detour=detour, postures=postures, plan=plan, via_points=via_points)
        )
        clear = (slack for slack in SLACKS if not bent.is_blocked(obstacles, slack / 4))
        return next((replace(bent.route, slack=slack) for slack in clear), None)


class Detours:
    """Decides when to replan. `plan` is the last result, until someone takes it."""

    def __init__(self, submit: Submit | None) -> None:
        self.plan: Plan | None = None
        self.search = Search[Request](submit)
        self._obstacles, self._some_left = 0, False
        self._renewed = self._dodged = -math.inf
        self._is_needed, self._is_blocked = Recent[bool](), Recent[bool]()

    def update(self, tick: Tick, ahead: Ahead, motion: Motion, is_on_route: bool) -> Route | Hold:
        """Return the route to follow now, or why the robot must stop.

        Only an obstacle that stands still can stop it. The trajectory dodges those that move.
        """
        ahead = ahead._replace(route=_keeping_via_points(ahead))
        ahead = ahead.eased(tick.obstacles.still, tick.seconds) if is_on_route else ahead
        time, obstacles, route = tick.time, tick.obstacles, ahead.route
        is_quick = route.body.solver(tick.settings) == "direct"
        self._some_left = route.plan is not None and (
            self._some_left or len(obstacles) < self._obstacles
        )
        self._obstacles = len(obstacles)
        news = tick.revision, route.plan, route.is_going_back(ahead.row, ahead.aim)
        is_bent = route.postures is not route.comfortable and not route.via_points
        if is_bent and not self._is_needed.get(time, news, lambda: ahead.needs_detour(obstacles)):
            self.search.drop()
            return _fading(route, tick.seconds)
        if self._some_left and is_quick and not self._renewed <= time < self._renewed + RENEWAL:
            # Fading cannot undo one part of a detour while another obstacle needs the rest.
            self._some_left, self._renewed = False, time
            return self._try(ahead.afresh(), obstacles) or route
        slack = (route.slack or SLACKS[0]) / 8
        if self._is_blocked.get(time, news, lambda: ahead.is_blocked(obstacles.still, slack)):
            return self._searching(tick, ahead, motion, is_on_route)
        self.search.drop()
        if obstacles.moving and is_quick and not self._dodged <= time < self._dodged + SHORT_RETRY:
            self._dodged = time
            if ahead.is_blocked(obstacles, 0.0):
                return self._try(ahead, obstacles) or route
        return route

    def _try(self, ahead: Ahead, obstacles: ObstacleSet) -> Route | None:
        request = ahead.request(obstacles, is_urgent=True)
        route = ahead.adopting(request, request.solve(), obstacles)
        self.plan = route.plan if route else self.plan
        return route

    def _searching(
        self, tick: Tick, ahead: Ahead, motion: Motion, is_on_route: bool
    ) -> Route | Hold:
        time, obstacles, settings = tick.time, tick.obstacles.still, tick.settings
        start = ahead.route.joints(np.array([ahead.row]), ahead.aim)
        clearance = clearance_of(ahead.route.body, obstacles, SLACKS[-1])
        if len(hits := clearance.near(start, 0.0, with_itself=False)):
            if not is_on_route:
                return Hold(Reason.NO_PATH, f"at its place on the path, {clearance.describe(hits)}")
            ahead = ahead.through(motion)
        solver = ahead.route.body.solver(settings)
        ended = self.search.run(
            time,
            lambda: ahead.request(obstacles, solver=solver),
            settings.time_limit,
            motion.is_still,
            is_slow=solver != "direct",
        )
        route = None
        if ended is not None:
            request, plan = ended
            route = ahead.adopting(request, plan, obstacles)
            self.plan = plan if route or not plan.ok else self.plan
        if route or (settings.evade and self.search.verdict.reason is Reason.START_IN_COLLISION):
            # A robot within a margin gets its plan once the trajectory has backed it out.
            self.search.drop()
            return route or ahead.route
        return self.search.verdict


def _fading(route: Route, seconds: float) -> Route:
    most = np.abs(route.postures - route.comfortable).max() + TINY
    route = route.faded(math.exp(-min(FADING, RELAXING / most) * seconds))
    if (
        max(np.abs(route.detour).max(), np.abs(route.postures - route.comfortable).max() / 10)
        > 1e-4
    ):
        return route
    return replace(route, detour=0 * route.detour, postures=route.comfortable, plan=None, slack=0.0)


def _keeping_via_points(ahead: Ahead) -> Route:
    """Keep the via-points ahead in place as the leader's shift changes, and drop the others."""
    route = ahead.route
    if route.via_points:
        is_forward = not route.is_going_back(ahead.row, ahead.aim)
        kept = {row: at for row, at in route.via_points.items() if is_forward and row > ahead.row}
        route = replace(route, via_points=kept)
        for row, target in kept.items():
            route = route.pushed(
                route.bump(row), target - route.poses(np.array([float(row)]), ahead.aim)[0][0]
            )
    return route
