"""The detour step: from an aim to the joints that the trajectory should track."""

from __future__ import annotations

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.detour import Detours
from nskmp_ros.control.motion import Motion, turn_between
from nskmp_ros.control.pacing import along_transit, paced, route_clock
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.route import Route, laid, way_back, way_out
from nskmp_ros.control.search import Search, Submit
from nskmp_ros.control.stall import Obstruction, margin_depth
from nskmp_ros.control.tick import Recent, Stopwatch, Tick
from nskmp_ros.control.transit import Transit
from nskmp_ros.control.tuning import AWAY, CRAWL, LATE, LEVER, NEAR, ROOM
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill


class Steering:
    """Keeps a `body` on the route of a `skill`, laid for its `motion` among `obstacles`.

    Attributes:
        course: The skill as it was taught.
        route, error: The present route, and the metres from the robot to its place on it.
        orientation: The tool's at that place, if the skill has one.
        is_laid: Whether that route suits where the robot was found.
        unfit: Set while no route does.
    """

    route: Route
    error: float
    orientation: Array | None = None
    unfit: Hold | None
    _clock: Recent[Array]
    _transit: Array | None
    _obstruction: Obstruction
    _escape: Stopwatch

    def __init__(
        self,
        body: Body,
        skill: Skill,
        submit: Submit | None,
        motion: Motion | None,
        obstacles: ObstacleSet,
    ) -> None:
        self.course, self.is_laid, self._submit = body.course(skill), motion is not None, submit
        self._outward = way_out(body, self.course, motion, obstacles)
        self._search = Search[Transit](submit)
        self.detours = Detours(submit)
        self._begin(self._outward)

    def lay(self, motion: Motion, obstacles: ObstacleSet) -> None:
        """Lay the route anew, for a robot in `motion`."""
        try:
            route = self._outward = way_out(self.route.body, self.course, motion, obstacles)
        except InputError as error:
            self.unfit = Hold(Reason.ARM_BLOCKED, f"from the arm's present posture, {error}")
            return
        self.is_laid, self.unfit = True, None
        # A plan that was adopted before still fits, if its joints do.
        change = np.abs(route.comfortable - self.route.comfortable).max()
        if self.route.plan is None or change > ROOM:
            self._begin(route)

    def restart(self) -> None:
        """Begin the route again, with no detour."""
        body, course, nominal, comfortable, *_ = self._outward
        self._begin(laid(body, course, nominal, comfortable))

    def turn_back(self, motion: Motion) -> float:
        """Head for the route's start. Return how many times shorter that way is than the route."""
        self._begin(way_back(self._outward, self.route.row, motion))
        start, end = self._outward.nominal[[0, -1]]
        return min(max(length(end - start) / (length(motion.position - start) + 1e-9), 1.0), 10.0)

    def drop_searches(self) -> None:
        """End every search."""
        self.detours.search.drop()
        self._search.drop()

    def is_in_place(self, motion: Motion, tolerance: float) -> bool:
        """Return whether a robot in `motion` has come to its place, within `tolerance` metres."""
        return length(motion.velocity) < CRAWL and self.error < tolerance

    def is_at_aim(self, motion: Motion, tolerance: float) -> bool:
        """Return whether that place is also its aim, and its joints have all but stopped."""
        if abs(self.route.row - self.route.aim.rows[0]) >= 1:
            return False
        return self.is_in_place(motion, tolerance) and bool(
            LEVER * np.abs(motion.speeds).max() < 2 * CRAWL
        )

    def steer(self, tick: Tick, aim: Aim, motion: Motion) -> Array | Hold:
        """Return the joints (K + 1, J) to track over the horizon, or why the robot must stop.

        One that finds no way from within a margin first stays, so that the trajectory backs it out.
        """
        found = self._reference(tick, aim, motion)
        route, joints = self.route, motion.joints
        is_blocked = isinstance(found, Hold) and found.reason is not Reason.PLANNING
        is_inside = is_blocked and margin_depth(route.body, tick.obstacles.still, joints) > 0
        seconds = self._escape.read(tick.time, is_inside)
        if is_inside and tick.settings.evade and seconds < tick.times[-1]:
            return np.tile(joints, (len(tick.times), 1))
        return found

    def _reference(self, tick: Tick, aim: Aim, motion: Motion) -> Array | Hold:
        before, route = self.route.aim.rows[0], self.route._replace(aim=aim)
        (place,), turns = route.poses()
        self.orientation = wanted = None if turns is None else turns[0]
        turn = 0.0 if wanted is None else length(turn_between(motion.orientation, wanted))
        self.error = max(_distance(route, place, motion), LEVER * turn)
        is_off_route = self.error > AWAY or self._transit is not None
        if not is_off_route and (across := _cutting_across(tick, route, motion)):
            route, is_off_route = across, True
        if not route.course.is_timed:
            if is_off_route or route.course.changes_pass(before, aim.rows[0]):
                # Away from the route, or past a loop that the leader left out, head for its place.
                route = route._replace(row=float(aim.rows[0]))
        self.route = route
        bent = self.detours.update(tick, route, motion, self.error <= AWAY)
        if isinstance(bent, Hold):
            return bent
        if self.error < NEAR or not tick.obstacles.moving:
            self._obstruction = Obstruction()
        elif (waiting := self._obstruction.waiting(tick, bent, motion)) is not None:
            self.route = bent
            return waiting
        # The further the robot is from its place, the more that place waits for it.
        share = min(max((AWAY - self.error) / (AWAY - ROOM), 0.0), 1.0)
        times = share * np.concatenate([[tick.seconds], tick.times])
        aimed = np.concatenate([[np.interp(tick.seconds, tick.times, aim.rows)], aim.rows])
        news = bent.plan, tick.settings, tick.limits.tip
        clock = self._clock.get(tick.time, news, lambda: route_clock(bent, tick.limits))
        rows = paced(bent, aimed, times, clock)
        self.route = bent._replace(row=float(rows[0]))
        reference = bent.joints(rows[1:], share * aim.drift)
        is_stuck = self.error > ROOM / 2 and length(motion.velocity) < CRAWL
        return self._approach(tick, motion, reference) if is_off_route or is_stuck else reference

    def _begin(self, route: Route) -> None:
        self.drop_searches()
        self.route, self.error, self.detours = route, 0.0, Detours(self._submit)
        self.unfit, self._transit, self._clock = None, None, Recent()
        self._obstruction, self._escape = Obstruction(), Stopwatch()

    def _approach(self, tick: Tick, motion: Motion, reference: Array) -> Array | Hold:
        """Return joints that lead to the start of `reference`, or itself if that is in sight."""
        body, kept, self._transit = self.route.body, self._transit, None
        transit = Transit(body, tick.obstacles.still, motion.joints, reference[0])
        if (way := transit.straight()) is not None:
            self._search.drop()
            if _distance(self.route, self.route.poses()[0][0], motion) <= ROOM:
                return reference
        elif kept is None or (way := transit.resumed(kept)) is None:
            ended = self._search.run(tick, lambda: transit, motion.is_still)
            if not ended or not ended[1].ok:
                return self._search.verdict
            way = ended[1].path
            self._search.drop()
        self._transit = way
        return along_transit(body, way, motion.speeds, tick.times, tick.limits)


def _distance(route: Route, place: Array, motion: Motion) -> float:
    """Return the metres from a robot in `motion` to its `place`: of its tip, or of its posture."""
    posture = np.abs(route.joints()[0] - motion.joints).max()
    return max(length(place - motion.position), LEVER * posture)


def _cutting_across(tick: Tick, route: Route, motion: Motion) -> Route | None:
    """Return the route for a robot that a detour has made late, if its aim is in sight.

    The tip goes first. The joints stay as near as they can, and relax once it is there.
    """
    course, row = route.course, route.aim.rows[:1]
    if course.is_timed or course.is_in_joints or route.via_points or route.plan is None:
        return None
    if abs(row[0] - route.row) < LATE * course.last or tick.obstacles.moving:
        return None
    (end,) = route.body.reach(motion.joints[None], *route.poses(row))
    clearance = clearance_of(route.body, tick.obstacles, NEAR)
    if len(clearance.along(np.array([motion.joints, end]))):
        return None
    return route._replace(postures=route.postures + (end - route.joints(row)[0]))
