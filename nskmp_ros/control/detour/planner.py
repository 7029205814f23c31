"""The local planner: it keeps the robot's place on a route, and gives the joints to track."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.body import Body, clearance_of, intrusions
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.detour.replanner import Replanner
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.detour.search import Search, Submit
from nskmp_ros.control.detour.timing import earliest_times, reachable_rows, sample_approach
from nskmp_ros.control.motion import Motion, turn_between
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.route import Route, new_route, outward_route, return_route
from nskmp_ros.control.stall import EscapeChecker, ObstructionChecker
from nskmp_ros.control.tick import Tick, TimedCache
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FAR_DISTANCE,
    LATE_PHASE,
    METRES_PER_RADIAN,
    NEAR_DISTANCE,
    STILL_SPEED,
)
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Plan
from nskmp_ros.planning.sampling.approach import Approach
from nskmp_ros.servo.limits import PLANNED_SHARES
from nskmp_ros.skills import Skill


class LocalPlanner:
    """Leads a `body` along a `skill`, on a route that suits its `motion` among `obstacles`.

    Attributes:
        path: The skill's path, as it was taught.
        route, error: The present route, and the metres from the robot to its place on it.
        orientation: The tool's quaternion at that place, if the skill has one.
        is_fitted: Whether the route was laid for where the robot was found.
        route_fault: Why no route suits where it was found, if none does.
    """

    def __init__(
        self,
        body: Body,
        skill: Skill,
        submit: Submit | None,
        motion: Motion | None,
        obstacles: ObstacleSet,
    ) -> None:
        self.path = body.skill_path(skill)
        self.is_fitted = motion is not None
        self.orientation: Array | None = None
        self._body = body
        self._outward = outward_route(body, self.path, motion, obstacles)
        self._detour_search = Search[Request](submit)
        self._approach_search = Search[Approach](submit)
        self._begin(self._outward)

    def _begin(self, route: Route) -> None:
        self.drop_searches()
        self.route = route
        self.error = 0.0
        self.route_fault: Hold | None = None
        self._replanner = Replanner(self._detour_search)
        self._times = TimedCache[Array]()
        self._obstruction = ObstructionChecker()
        self._escape = EscapeChecker()
        self._waypoints: Array | None = None

    def lay(self, motion: Motion, obstacles: ObstacleSet) -> None:
        """Lay the route anew, for a robot in `motion`."""
        try:
            route = self._outward = outward_route(self._body, self.path, motion, obstacles)
        except InputError as error:
            self.route_fault = Hold(Reason.ARM_BLOCKED, f"from the arm's present posture, {error}")
            return
        self.is_fitted = True
        self.route_fault = None
        # A plan that was adopted before still fits, if its joints do.
        change = np.abs(route.nominal_joints - self.route.nominal_joints).max()
        if self.route.plan is None or change > NEAR_DISTANCE:
            self._begin(route)

    def restart(self) -> None:
        """Begin the outward route again, with no detour."""
        route = self._outward
        self._begin(new_route(self._body, route.path, route.nominal, route.nominal_joints))

    @property
    def home(self) -> Array:
        """Where the outward route begins, (3,)."""
        return np.asarray(self._outward.nominal[0])

    def turn_back(self, motion: Motion) -> float:
        """Head back to the start. Return how many times shorter that is than the whole route."""
        self._begin(return_route(self._outward, self.route.row, motion))
        start, end = self._outward.nominal[[0, -1]]
        return min(max(length(end - start) / (length(motion.position - start) + 1e-9), 1.0), 10.0)

    def drop_searches(self) -> None:
        """End every search."""
        self._detour_search.drop()
        self._approach_search.drop()

    def take_plan(self) -> Plan | None:
        """Return the plan that was made since the last call, if one was."""
        plan = self._replanner.plan
        self._replanner.plan = None
        return plan

    def is_at_place(self, motion: Motion, tolerance: float) -> bool:
        """Return whether the tip has stopped within `tolerance` metres of its place."""
        return length(motion.velocity) < STILL_SPEED and self.error < tolerance

    def is_at_reference(self, motion: Motion, tolerance: float) -> bool:
        """Return whether that place is also where the robot should be, and its joints stand too."""
        if abs(self.route.row - self.route.reference.rows[0]) >= 1:
            return False
        speed = METRES_PER_RADIAN * float(np.abs(motion.speeds).max())
        return self.is_at_place(motion, tolerance) and speed < 2 * STILL_SPEED

    def update(self, tick: Tick, reference: Reference, motion: Motion) -> Array | Hold:
        """Return the setpoints, which are the joints (K + 1, J) to track, or why there are none.

        A robot that has none within a margin is first told to stay, so that it is backed out.
        """
        setpoints = self._setpoints(tick, reference, motion)
        if not isinstance(setpoints, Hold):
            self._escape = EscapeChecker()
        elif setpoints.reason is not Reason.PLANNING and tick.settings.evade:
            hits = intrusions(self._body, tick.obstacles.still, motion.joints)
            if self._escape.is_under_way(tick, hits):
                return tick.staying_at(motion.joints)
        return setpoints

    def _setpoints(self, tick: Tick, reference: Reference, motion: Motion) -> Array | Hold:
        is_off_route = self._locate(tick, reference, motion)
        route = self._replanner.update(tick, self.route, motion, self.error <= FAR_DISTANCE)
        if isinstance(route, Hold):
            return route
        self.route = route
        if (waiting := self._obstruction.check(tick, route, motion, self.error)) is not None:
            return waiting
        setpoints = self._advance(tick, motion)
        is_stuck = self.error > NEAR_DISTANCE / 2 and length(motion.velocity) < STILL_SPEED
        return self._approach(tick, motion, setpoints) if is_off_route or is_stuck else setpoints

    def _locate(self, tick: Tick, reference: Reference, motion: Motion) -> bool:
        """Measure the robot's `error`, and return whether it must approach the route first."""
        before = self.route.reference.rows[0]
        route = self.route._replace(reference=reference)
        (place,), turns = route.poses_at()
        self.orientation = wanted = None if turns is None else turns[0]
        turn = 0.0 if wanted is None else length(turn_between(motion.orientation, wanted))
        self.error = max(_distance(route, place, motion), METRES_PER_RADIAN * turn)
        is_off_route = self.error > FAR_DISTANCE or self._waypoints is not None
        if not is_off_route and (shortcut := _shortcut(tick, route, motion)):
            route = shortcut
            is_off_route = True
        if not route.path.is_timed:
            # Away from the route, or past a loop that the leader left out, no row between matters.
            if is_off_route or route.path.leader.skips_loop(before, reference.rows[0]):
                route = route._replace(row=float(reference.rows[0]))
        self.route = route
        return is_off_route

    def _advance(self, tick: Tick, motion: Motion) -> Array:
        """Move the robot's place on by one tick, and return the joints from there on."""
        route = self.route
        reference = self.route.reference
        # The further the robot is from its place, the more that place waits for it.
        share = min(max((FAR_DISTANCE - self.error) / (FAR_DISTANCE - NEAR_DISTANCE), 0.0), 1.0)
        times = share * np.concatenate([[tick.seconds], tick.times])
        # A robot above a limit that was just lowered would overtake its place, and then back up.
        if (excess := tick.limits.speed_share(motion.velocity, motion.speeds)) > 1:
            times = times + share * (excess / PLANNED_SHARES[0] - 1) * tick.seconds
        due = np.concatenate(
            [[np.interp(tick.seconds, tick.times, reference.rows)], reference.rows]
        )
        key = route.plan, tick.settings, tick.limits.tip
        earliest = self._times.get(tick.time, key, lambda: earliest_times(route, tick.limits))
        rows = reachable_rows(route, due, times, earliest)
        self.route = route._replace(row=float(rows[0]))
        return route.joints_at(rows[1:], share * reference.drift)

    def _approach(self, tick: Tick, motion: Motion, setpoints: Array) -> Array | Hold:
        """Return setpoints that lead onto the route, or its own `setpoints` once it is in reach."""
        kept = self._waypoints
        self._waypoints = None
        search = self._approach_search
        approach = Approach(self._body.robot, tick.obstacles.still, motion.joints, setpoints[0])
        if (waypoints := approach.straight()) is not None:
            search.drop()
            if _distance(self.route, self.route.poses_at()[0][0], motion) <= NEAR_DISTANCE:
                return setpoints
        elif kept is None or (waypoints := approach.resumed(kept)) is None:
            ended = search.run(tick, lambda: approach, motion.is_still)
            if not ended or not ended[1].ok:
                return search.hold
            waypoints = ended[1].path
            search.drop()
        self._waypoints = waypoints
        return sample_approach(self._body, waypoints, motion.speeds, tick)


def _distance(route: Route, place: Array, motion: Motion) -> float:
    """Return the metres from a robot in `motion` to its `place`: of its tip, or of its posture."""
    posture = float(np.abs(route.joints_at()[0] - motion.joints).max())
    return max(length(place - motion.position), METRES_PER_RADIAN * posture)


def _shortcut(tick: Tick, route: Route, motion: Motion) -> Route | None:
    """Return the route for a robot that a detour has made late, if it can go straight to its row.

    The tip goes first. The joints change as little as they can, and relax once it is there.
    """
    path = route.path
    row = route.reference.rows[:1]
    if path.is_timed or path.is_in_joints or route.via_points or route.plan is None:
        return None
    if abs(row[0] - route.row) < LATE_PHASE * path.last or tick.obstacles.moving:
        return None
    (end,) = route.body.reach(motion.joints[None], *route.poses_at(row))
    clearance = clearance_of(route.body, tick.obstacles, COARSE_TOLERANCE)
    if len(clearance.along(np.array([motion.joints, end]))):
        return None
    return route._replace(joints=route.joints + (end - route.joints_at(row)[0]))
