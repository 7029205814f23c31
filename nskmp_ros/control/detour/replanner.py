"""When NS-KMP bends a route that is blocked, and how the detour fades once it is not needed."""

from __future__ import annotations

import math
from functools import partial

import numpy as np

from nskmp_ros.control.body import clearance_of, intrusions, solver_for
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.detour.search import Search
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route import Route
from nskmp_ros.control.tick import Throttle, Tick, TimedCache
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FADE_TIME,
    FINE_TOLERANCE,
    GENTLE_SPEED,
    METRES_PER_RADIAN,
    PATIENCE,
    RECHECK_TIME,
)
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import TINY, length, limited
from nskmp_ros.planning import Plan

#: The step along a gap's gradient with which its effect on the joints is differenced.
_DIFFERENCE_STEP = 0.03


class Replanner:
    """Decides when to replan one route. `plan` is the last result, whether or not it succeeded."""

    def __init__(self, search: Search[Request]) -> None:
        self.plan: Plan | None = None
        self._search = search
        self._obstacle_count = 0
        self._is_outdated = False  # Whether an obstacle has gone since the detour was planned.
        self._renewal = Throttle(PATIENCE)
        self._dodge = Throttle(RECHECK_TIME)
        self._is_needed = TimedCache[bool]()
        self._is_blocked = TimedCache[bool]()

    def update(self, tick: Tick, route: Route, motion: Motion, is_on_route: bool) -> Route | Hold:
        """Return the route to follow now, or why the robot must stop.

        Only an obstacle that stands still can stop it. The trajectory dodges those that move.
        """
        time = tick.time
        obstacles = tick.obstacles
        route = _keeping_via_points(route)
        if is_on_route and tick.settings.evade:
            route = _making_room(route, obstacles.still, tick.seconds)
        is_quick = solver_for(route.body, tick.settings) == "direct"
        self._is_outdated |= len(obstacles) < self._obstacle_count
        self._is_outdated &= route.plan is not None
        self._obstacle_count = len(obstacles)
        key = (tick.revision, route.plan, route.is_reversing)
        is_bent = route.joints is not route.nominal_joints and not route.via_points
        if is_bent and not self._is_needed.get(
            time, key, lambda: route.scaled(0.0).is_blocked(obstacles, FINE_TOLERANCE, True)
        ):
            self._search.drop()
            return _faded(route, tick.seconds)
        if self._is_outdated and is_quick and self._renewal.allows(time):
            # Fading cannot undo one part of a detour while another obstacle needs the rest.
            # A detector's count flickers, so this is not done often.
            self._is_outdated = False
            return self._try_quickly(route.unbent_ahead(), obstacles) or route
        slack = (route.slack or COARSE_TOLERANCE) / 8
        if self._is_blocked.get(time, key, lambda: route.is_blocked(obstacles.still, slack)):
            return self._replan(tick, route, motion, is_on_route)
        self._search.drop()
        if obstacles.moving and is_quick and self._dodge.allows(time):
            if route.is_blocked(obstacles, 0.0):
                return self._try_quickly(route, obstacles) or route
        return route

    def _try_quickly(self, route: Route, obstacles: ObstacleSet) -> Route | None:
        """Return the route that a short search gives, if it gives one. Its failure is no hold."""
        request = Request.of(route, obstacles, is_urgent=True)
        bent = request.applied(request.solve(), route, obstacles)
        self.plan = bent.plan if bent else self.plan
        return bent

    def _replan(self, tick: Tick, route: Route, motion: Motion, is_on_route: bool) -> Route | Hold:
        """Go on searching for a detour round the still obstacles that block a `route`."""
        obstacles = tick.obstacles.still
        solver = solver_for(route.body, tick.settings)
        search = self._search
        if len(hits := intrusions(route.body, obstacles, route.joints_at()[0])):
            if not is_on_route:
                cause = clearance_of(route.body, obstacles).describe(hits)
                return Hold(Reason.NO_PATH, f"at its place on the path, {cause}")
            if route.is_resting and not tick.settings.evade:
                return route
            route = _from_the_robot(route, motion)
        make_problem = partial(Request.of, route, obstacles, solver=solver)
        if ended := search.run(tick, make_problem, motion.is_still, is_slow=solver != "direct"):
            request, plan = ended
            if bent := request.applied(plan, route, obstacles):
                self.plan = plan
                search.drop()
                return bent
            if not plan.ok:
                self.plan = plan
            elif not request.is_urgent:
                search.hold = Hold(Reason.NO_PATH, "the way that was found is blocked")
        if search.hold.reason is Reason.START_IN_COLLISION and tick.settings.evade:
            # The solver's margin round a box has square corners, so it may object to a clear start.
            if not len(intrusions(route.body, obstacles, motion.joints)):
                search.drop()
                return route
        # Noise may put a route slightly into a margin for a frame or two. That needs no stop.
        is_brief = search.grace > 0 and not (len(hits) or motion.is_still)
        if is_brief and not route.is_blocked(obstacles, -obstacles.margin / 2):
            return route
        search.grace = 0.0  # A robot that has begun to brake does not set off on it again.
        return search.hold


def _from_the_robot(route: Route, motion: Motion) -> Route:
    """Return a route bent to start where the robot is. Its end stays."""
    end = route.ahead()[0][-1]
    row = route.row
    taper = np.minimum(np.abs(route.path.rows - end) / (abs(row - end) + TINY), 1.0)
    offset = motion.position - route.poses_at()[0][0]
    change = motion.joints - point_at(route.joints + route.reference.joint_shifts, row)
    return route.pushed(route.bump(row) * taper[:, None], offset, change)


def _making_room(route: Route, obstacles: ObstacleSet, seconds: float) -> Route:
    """Return a route on which a resting arm swings its spare joints away from an obstacle.

    No detour can change the posture that it starts in. Without this, the trajectory would make
    room by pushing the tip off its place.
    """
    is_redundant = route.joints.shape[1] > 3 and not route.path.is_in_joints
    if not route.is_resting or not len(obstacles) or not is_redundant:
        return route
    joints = route.joints_at()
    clearance = clearance_of(route.body, obstacles, FINE_TOLERANCE)
    if not len(hits := clearance.near(joints, 0.0, with_itself=False)):
        return route
    away = clearance.gradients(joints, hits[[hits["spare"].argmin()]])
    # What is left of a small step along that gradient, once the tool is back in its pose.
    stepped = route.body.reach(joints + _DIFFERENCE_STEP * away, *route.poses_at())
    (swing,) = (stepped - joints) / _DIFFERENCE_STEP
    if length(swing) < METRES_PER_RADIAN / 10:  # It would swing far, and gain hardly any room.
        return route
    most = GENTLE_SPEED / METRES_PER_RADIAN * seconds
    return route.pushed(route.bump(route.row), 0.0, limited(swing, most))


def _faded(route: Route, seconds: float) -> Route:
    """Return a route whose detour has faded for some `seconds`, at no more than a gentle speed."""
    most = METRES_PER_RADIAN * np.abs(route.joints - route.nominal_joints).max() + TINY
    kept = math.exp(-seconds / max(FADE_TIME, most / GENTLE_SPEED))
    if kept * max(np.abs(route.detour).max(), most) > 1e-4:
        return route.scaled(kept)
    return route._replace(
        detour=0 * route.detour, joints=route.nominal_joints, plan=None, slack=0.0
    )


def _keeping_via_points(route: Route) -> Route:
    """Keep the via-points ahead in place as the leader's shift changes, and drop the others."""
    if not route.via_points:
        return route
    kept = {k: at for k, at in route.via_points.items() if k > route.row and not route.is_reversing}
    for row, target in kept.items():
        route = route.pushed(route.bump(row), target - route.poses_at(np.array([float(row)]))[0][0])
    return route._replace(via_points=kept)
