"""One tick of travel: from an aim to the joints that the trajectory should track."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import clearance_of
from nskmp_ros.control.command import Hold
from nskmp_ros.control.detour import Ahead, Detours
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Search, Submit
from nskmp_ros.control.tick import Recent, Tick
from nskmp_ros.control.transit import Transit, along_transit, first_leg
from nskmp_ros.control.tuning import CRAWL, LATE, LEVER, OFF_ROUTE, ON_ROUTE, SLACKS, UNHURRIED
from nskmp_ros.geometry.vectors import length


class Steering:
    """Keeps the robot's place on a route, keeps that route clear, and finds the way to it.

    Attributes:
        ahead: The route, the robot's place on it, and its last aim.
        error: How far the robot is from that place, in metres.
    """

    def __init__(self, route: Route, submit: Submit | None) -> None:
        self.ahead = Ahead(route, 0.0, Aim(np.zeros(1), route.course.pace))
        self.detours, self.error = Detours(submit), 0.0
        self._search, self._clock = Search[Transit](submit), Recent[Array]()
        self._transit: Array | None = None

    def drop_searches(self) -> None:
        """End every search."""
        self.detours.search.drop()
        self._search.drop()

    def steer(self, tick: Tick, aim: Aim, motion: Motion, turn_left: float) -> Array | Hold:
        """Return the joints (K + 1, J) to track over the horizon, or why the robot must stop.

        Args:
            turn_left: The angle that the tool has yet to turn, in radians.
        """
        route, row, before = self.ahead
        self.error = self._error(route, row, aim, motion, turn_left)
        is_off_route = self.error > OFF_ROUTE or self._transit is not None
        if not is_off_route and (across := self._cutting_across(tick, aim, motion)):
            route, is_off_route = across, True
        if not route.course.is_timed and (
            is_off_route or route.course.changes_pass(before.rows[0], aim.rows[0])
        ):
            # Away from the route, or past a loop that the leader left out, head for its place.
            row = float(aim.rows[0])
        self.ahead = Ahead(route, row, aim)
        bent = self.detours.update(tick, self.ahead, motion, self.error <= OFF_ROUTE)
        if isinstance(bent, Hold):
            return bent
        share = min(max((OFF_ROUTE - self.error) / (OFF_ROUTE - ON_ROUTE), 0.0), 1.0)
        times = share * np.concatenate([[tick.seconds], tick.times])
        wanted = np.concatenate([[np.interp(tick.seconds, tick.times, aim.rows)], aim.rows])
        news = bent.plan, tick.settings, tick.limits.tip
        clock = self._clock.get(tick.time, news, lambda: bent.clock(tick.limits))
        rows = bent.paced(row, wanted, times, clock)
        self.ahead = Ahead(bent, float(rows[0]), aim)
        reference = bent.joints(rows[1:], aim, share * aim.drift)
        is_stuck = self.error > ON_ROUTE / 2 and length(motion.velocity) < CRAWL
        if is_off_route or is_stuck:
            return self._approach(tick, motion, reference)
        return reference

    def _error(self, route: Route, row: float, aim: Aim, motion: Motion, turn_left: float) -> float:
        rows = np.array([row])
        (position,), _ = route.poses(rows, aim)
        posture = np.abs(route.joints(rows, aim)[0] - motion.joints).max()
        return max(length(position - motion.position), LEVER * max(posture, turn_left))

    def _cutting_across(self, tick: Tick, aim: Aim, motion: Motion) -> Route | None:
        """Return the route for a robot that a detour has made late, if its place is in sight.

        The tip goes first. The joints stay as near as they can, and relax once it is there.
        """
        route, row, _ = self.ahead
        if route.course.is_timed or route.via_points or route.plan is None:
            return None
        if route.course.joints is not None:  # Its joints are what was taught.
            return None
        if abs(aim.rows[0] - row) < LATE * route.course.last or tick.obstacles.moving:
            return None
        (end,) = route.body.reach(motion.joints[None], *route.poses(aim.rows[:1], aim))
        if len(
            clearance_of(route.body, tick.obstacles, SLACKS[0]).along(
                np.array([motion.joints, end])
            )
        ):
            return None
        change = end - route.joints(aim.rows[:1], aim)[0]
        return replace(route, postures=route.postures + change)

    def _approach(self, tick: Tick, motion: Motion, reference: Array) -> Array | Hold:
        """Return joints that lead to the start of `reference`, or itself if that is in sight."""
        body, kept, self._transit = self.ahead.route.body, self._transit, None
        transit = Transit(body, tick.obstacles.still, motion.joints, reference[0])
        is_winding = (way := transit.straight()) is None
        if way is not None:
            self._search.drop()
            if self._error(*self.ahead, motion, 0.0) <= ON_ROUTE:
                return reference
        elif kept is None or (way := transit.resumed(kept)) is None:
            ended = self._search.run(
                tick.time, lambda: transit, tick.settings.time_limit, motion.is_still
            )
            if not ended or not ended[1].ok:
                return self._search.verdict
            way = ended[1].path
            self._search.drop()
        self._transit = way
        way = first_leg(way) if is_winding else way
        pace = UNHURRIED if self.ahead.route.course.is_timed else 1.0
        speeds = motion.stop.states[0, 1] / pace
        return along_transit(body, way, speeds, pace * tick.times, tick.limits)
