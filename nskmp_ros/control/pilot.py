"""One tick of travel: keep the route clear, advance along it, and steer the target there."""

from __future__ import annotations

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import locate
from nskmp_ros.control.guides import Aim
from nskmp_ros.control.motion import Motion, share
from nskmp_ros.control.navigator import Navigator
from nskmp_ros.control.pace import reachable
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Tick
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length, limited

#: Within this many metres of its place on the route, the robot counts as being on it.
NEAR = 0.04
# The route waits for a tool that has this many radians left to turn.
_NEAR_ANGLE = 0.3


class Pilot:
    """Moves a `Motion` along a `Route`."""

    def __init__(self, route: Route, navigator: Navigator) -> None:
        self.route, self.navigator = route, navigator
        self._interrupted = self._new = True

    def interrupt(self, afresh: bool = False) -> None:
        """Note that the robot is stopping, so that its place is found again afterwards.

        If `afresh`, where it was before says nothing about where it will be.
        """
        self._interrupted, self._new = True, self._new or afresh
        if afresh:
            self.navigator.drop()

    def travel(
        self, tick: Tick, aim: Aim, motion: Motion, obstacles: ObstacleSet, top_speed: float
    ) -> Hold | None:
        """Move the target one step and return None, or brake and return why."""
        _, seconds, settings = tick
        outcome = self._velocity(tick, aim, motion, obstacles, top_speed)
        if isinstance(outcome, Hold):
            self.interrupt()
            motion.brake(seconds, settings)
            return outcome
        if (index := motion.drive(outcome, seconds, obstacles, settings)) is not None:
            return Hold(Reason.TOO_CLOSE, f"braking for {obstacles.name(index)}")
        return None

    def _velocity(
        self, tick: Tick, aim: Aim, motion: Motion, obstacles: ObstacleSet, top_speed: float
    ) -> Array | Hold:
        (_, seconds, settings), route, robot = tick, self.route, motion.position
        if inside := obstacles.hits(robot[None]):
            name = obstacles.name(next(iter(inside)))
            return Hold(Reason.START_IN_COLLISION, f"the robot is inside {name} or its margin")
        route.head_for(aim.row, aim.shift)
        if aim.skips:
            route.advance(1.0)
        before = self._find_place(aim, robot)
        on_route = length(before - robot) < NEAR
        if not on_route and not route.course.skill.is_timed:
            # Away from the route there is no path to keep to: head for the leader's place.
            route.advance(1.0)
        route.keep_via_points()
        route.relax(seconds, obstacles)
        drift = route.point() - before
        if on_route:
            route.make_room(robot, obstacles)
        if hold := self.navigator.keep_clear(tick, route, obstacles, motion.at_rest):
            if hold.reason is Reason.START_IN_COLLISION and not on_route:
                return Hold(Reason.NO_PATH, "the robot's place on the path is inside an obstacle")
            return hold

        place = route.point()
        waypoint = self.navigator.waypoint(tick, robot, place, obstacles, motion.at_rest)
        if isinstance(waypoint, Hold):
            return waypoint
        velocity = motion.towards(waypoint, seconds, settings)
        if waypoint is place:
            if on_route:
                drift += self._advance(tick, aim, motion, obstacles, top_speed)
            velocity = velocity + limited(drift / seconds, top_speed)
        return limited(velocity, min(top_speed, motion.clear_speed(velocity, obstacles, settings)))

    def _find_place(self, aim: Aim, robot: Array) -> Array:
        """Return the robot's place on the route, looking for it anew after a stop."""
        route, timed = self.route, self.route.course.skill.is_timed
        if self._new:
            route.shift = aim.shift
        if self._interrupted and (route.row > 0 or not timed):
            # A timed skill is never picked up further on than the robot can have slid.
            first = int(route.row) if timed else 0
            end = first + max(2, route.course.last // 5) if timed else None
            rows = route.path()[min(first, route.course.last - 1) : end]
            found = locate(rows, robot, (aim.row if self._new else route.row) - first)
            if found.distance < NEAR:
                route.row = min(first + found.row, route.course.last)
        self._interrupted = self._new = False
        return route.point()

    def _advance(
        self, tick: Tick, aim: Aim, motion: Motion, obstacles: ObstacleSet, top_speed: float
    ) -> Array:
        """Move the robot's place towards the aim, as fast as it can follow. Return that move."""
        (_, seconds, settings), route = tick, self.route
        limit = settings.max_acceleration
        way, shares = route.way_to_aim()
        behind = max(length(way[0] - motion.position) / NEAR, motion.angle / _NEAR_ANGLE)
        speed = min(
            top_speed * min(max(1.5 - 2 * behind, 0.0), 1.0),
            length(motion.velocity) + 2 * limit * seconds,
            motion.clear_speed(way[1] - way[0], obstacles, settings),
        )
        row = route.row
        route.advance(min(aim.share, reachable(way, shares, speed, seconds, limit)))
        if not route.course.skill.is_timed:
            # A leader who pauses is expected to go on, at no less than half the usual pace.
            slowest = 0.5 * route.course.last / route.course.skill.duration
            pace = max(abs(route.row - row) / seconds, slowest)
            route.pace += share(5.0, seconds) * (pace - route.pace)
        return route.point() - way[0]
