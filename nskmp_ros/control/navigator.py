"""Deciding when to replan: along the route, and on the way to it."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.request import SLACKS, Request, free_space, transit
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Search, Submit, Tick
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Plan

# The least seconds between replans for obstacles that have left, as a detector's count flickers.
_RENEWAL = 1.0


class Navigator:
    """Keeps a route clear, and finds the way to it."""

    def __init__(self, submit: Submit | None) -> None:
        self._along, self._towards = Search(submit), Search(submit)
        self._approach: Array | None = None
        self._obstacle_count, self._some_left, self._renewed = 0, False, -math.inf
        free_space()

    def take_plan(self) -> Plan | None:
        """Return the plan for the route that was made since the last call, if one was."""
        plan, self._along.plan = self._along.plan, None
        return plan

    def drop(self) -> None:
        """End every search."""
        self._along.drop()
        self._towards.drop()
        self._approach = None

    def keep_clear(
        self, tick: Tick, route: Route, obstacles: ObstacleSet, at_rest: bool
    ) -> Hold | None:
        """Replan if the way ahead is blocked. Return why the robot must stop, if it must."""
        self._some_left |= len(obstacles) < self._obstacle_count
        self._some_left &= route.plan is not None and tick.settings.solver == "direct"
        self._obstacle_count = len(obstacles)
        if self._some_left and not self._renewed <= tick.time < self._renewed + _RENEWAL:
            self._some_left, self._renewed = False, tick.time
            # Fading cannot undo one part of a detour while another obstacle needs the rest.
            request = route.request(obstacles, afresh=True, is_urgent=True)
            if route.blocked(request.way, request.times, obstacles, 0.0):
                route.adopt(request, request.solve(), obstacles)
        if not route.needs_plan(obstacles):
            self._along.drop()
            return None
        adopt = partial(route.adopt, obstacles=obstacles)
        return self._along.run(tick, at_rest, partial(route.request, obstacles), adopt)

    def waypoint(
        self, tick: Tick, robot: Array, goal: Array, obstacles: ObstacleSet, at_rest: bool
    ) -> Array | Hold:
        """Return `goal` if the robot can head straight for it, or else a point on a way round."""
        if not obstacles.hits(np.array([robot, goal])):
            self._towards.drop()
            self._approach = None
            return goal

        def adopt(_: Request, plan: Plan) -> bool:
            self._approach = _shortcut(robot, plan.path, goal, obstacles)
            return self._approach is not None

        if self._approach is not None:
            self._approach = _shortcut(robot, self._approach, goal, obstacles)
        if self._approach is None:
            tick = tick._replace(settings=replace(tick.settings, solver="direct"))
            pose = partial(transit, _backed_off(robot, obstacles), goal, obstacles)
            hold = self._towards.run(tick, at_rest, pose, adopt)
            if hold is not None and hold.reason is not Reason.PLANNING:
                return Hold(Reason.NO_PATH, f"cannot reach the path: {hold.detail}")
            if hold is not None:
                return hold
        assert self._approach is not None
        return np.asarray(self._approach[0])


def _backed_off(robot: Array, obstacles: ObstacleSet) -> Array:
    """Return a point next to the robot with room for a plan to start: it may touch a margin."""
    grown, point = obstacles.with_margin(obstacles.margin + 1.1 * SLACKS[1]), robot
    for index in grown.hits(robot[None]):
        point = point + grown.way_out(index, point, robot)
    return point


def _shortcut(robot: Array, way: Array, goal: Array, obstacles: ObstacleSet) -> Array | None:
    """Return `way` from its furthest point in sight, or None if it does not lead to `goal`."""
    if not len(way):
        return None
    # Out and back to each point in turn: every second segment is a line of sight.
    star = np.repeat(way, 2, axis=0)
    star[::2] = robot
    for slack in (*SLACKS, 0.0):
        grown = obstacles.with_margin(obstacles.margin + slack / 2)
        # Asking for more room than the way has would leave the robot short of its tightest place.
        if grown.hits(way):
            continue
        hidden = np.zeros(len(way), bool)
        for segments in grown.hits(star).values():
            hidden[segments // 2] = True
        if len(seen := (~hidden).nonzero()[0]):
            rest = way[seen[-1] :]
            return None if obstacles.hits(np.vstack([rest, goal])) else rest
    return None
