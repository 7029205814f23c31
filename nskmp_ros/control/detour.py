"""When NS-KMP bends a route that is blocked, and how the bend fades once it is not needed."""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.control.body import clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.request import Request
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Search, Submit
from nskmp_ros.control.stall import margin_depth
from nskmp_ros.control.tick import Cooldown, Recent, Stopwatch, Tick
from nskmp_ros.control.tuning import EXACT, FINE, GENTLE, LEVER, MOMENT, NEAR, PATIENCE, RETRY
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import TINY, length, limited
from nskmp_ros.planning import Plan

#: A share of a gradient that is short enough to be linear.
_SMALL = 0.03


class Detours:
    """Decides when to replan. `plan` is the last result, until someone takes it."""

    def __init__(self, submit: Submit | None) -> None:
        self.plan: Plan | None = None
        self.search = Search[Request](submit)
        self._count, self._some_left, self._blocked = 0, False, Stopwatch()
        self._renewal, self._dodge = Cooldown(PATIENCE), Cooldown(RETRY)
        self._is_needed, self._is_blocked = Recent[bool](), Recent[bool]()

    def update(self, tick: Tick, route: Route, motion: Motion, is_on_route: bool) -> Route | Hold:
        """Return the route to follow now, or why the robot must stop.

        Only an obstacle that stands still can stop it. The trajectory dodges those that move.
        """
        time, obstacles, route = tick.time, tick.obstacles, _keeping_via_points(route)
        if is_on_route and tick.settings.evade:
            route = _eased(route, obstacles.still, tick.seconds)
        is_quick = route.body.solver(tick.settings) == "direct"
        self._some_left = bool(route.plan) and (self._some_left or len(obstacles) < self._count)
        self._count, news = len(obstacles), (tick.revision, route.plan, route.is_going_back)
        is_bent = route.postures is not route.comfortable and not route.via_points
        if is_bent and not self._is_needed.get(
            time, news, lambda: route.faded(0.0).is_blocked(obstacles, FINE, is_strict=True)
        ):
            self.search.drop()
            return _fading(route, tick.seconds)
        if self._some_left and is_quick and self._renewal.start(time):
            # Fading cannot undo one part of a detour while another obstacle needs the rest.
            # A detector's count flickers, so this is not done often.
            self._some_left = False
            return self._try(route.afresh(), obstacles) or route
        slack = (route.slack or NEAR) / 8
        is_blocked = self._is_blocked.get(
            time, news, lambda: route.is_blocked(obstacles.still, slack)
        )
        is_brief = self._blocked.read(time, is_blocked) < MOMENT
        if is_blocked:
            return self._searching(tick, route, motion, is_on_route, is_brief)
        self.search.drop()
        if obstacles.moving and is_quick and self._dodge.start(time):
            if route.is_blocked(obstacles, 0.0):
                return self._try(route, obstacles) or route
        return route

    def _try(self, route: Route, obstacles: ObstacleSet) -> Route | None:
        request = Request.of(route, obstacles, is_urgent=True)
        bent = request.applied(request.solve(), route, obstacles)
        self.plan = bent.plan if bent else self.plan
        return bent

    def _searching(
        self, tick: Tick, route: Route, motion: Motion, is_on_route: bool, is_brief: bool
    ) -> Route | Hold:
        obstacles, solver = tick.obstacles.still, route.body.solver(tick.settings)
        clearance = clearance_of(route.body, obstacles, EXACT)
        if len(hits := clearance.near(route.joints(), 0.0, with_itself=False)):
            if not is_on_route:
                return Hold(Reason.NO_PATH, f"at its place on the path, {clearance.describe(hits)}")
            if route.is_resting and not tick.settings.evade:
                return route
            route = _from_the_robot(route, motion)
        bent, pose = None, lambda: Request.of(route, obstacles, solver=solver)
        if ended := self.search.run(tick, pose, motion.is_still, is_slow=solver != "direct"):
            request, plan = ended
            bent = request.applied(plan, route, obstacles)
            self.plan = plan if bent or not plan.ok else self.plan
            if plan.ok and not (bent or request.is_urgent):
                self.search.verdict = Hold(Reason.NO_PATH, "the way that was found is blocked")
        verdict = self.search.verdict
        if bent or (tick.settings.evade and verdict.reason is Reason.START_IN_COLLISION):
            self.search.drop()
            # A box's margin has sharp corners for the planner. The trajectory leads out of those.
            is_inside = margin_depth(route.body, obstacles, motion.joints) > 0
            return bent or (verdict if is_inside else route)
        # Noise may block a route for a frame or two, which is no reason to stop and go.
        return route if is_brief and not (len(hits) or motion.is_still) else verdict


def _from_the_robot(route: Route, motion: Motion) -> Route:
    """Return a route bent to start where the robot is. Its end stays."""
    end, row = route.ahead()[0][-1], route.row
    taper = np.minimum(np.abs(route.course.rows - end) / (abs(row - end) + TINY), 1.0)
    offset = motion.position - route.poses()[0][0]
    change = motion.joints - point_at(route.postures + route.aim.joint_shifts, row)
    return route.pushed(route.bump(row) * taper[:, None], offset, change)


def _eased(route: Route, obstacles: ObstacleSet, seconds: float) -> Route:
    """Return a route with more room at a place where the robot rests, and its tip still there.

    No detour can change the posture that it starts in. Without this, the trajectory would make
    room by pushing the tip off its place.
    """
    is_redundant = route.postures.shape[1] > 3 and not route.course.is_in_joints
    if not route.is_resting or not len(obstacles) or not is_redundant:
        return route
    joints, clearance = route.joints(), clearance_of(route.body, obstacles, FINE)
    if not len(hits := clearance.near(joints, 0.0, with_itself=False)):
        return route
    away = clearance.gradients(joints, hits[[hits["spare"].argmin()]])
    # What is left of a small step along that gradient, once the tool is back in its pose.
    (swing,) = (route.body.reach(joints + _SMALL * away, *route.poses()) - joints) / _SMALL
    if length(swing) < LEVER / 10:  # It would swing far, and gain hardly any room.
        return route
    return route.pushed(route.bump(route.row), 0.0, limited(swing, GENTLE / LEVER * seconds))


def _fading(route: Route, seconds: float) -> Route:
    most = LEVER * np.abs(route.postures - route.comfortable).max() + TINY
    kept = math.exp(-seconds / max(MOMENT, most / GENTLE))
    if kept * max(np.abs(route.detour).max(), most) > 1e-4:
        return route.faded(kept)
    return route._replace(detour=0 * route.detour, postures=route.comfortable, plan=None, slack=0.0)


def _keeping_via_points(route: Route) -> Route:
    """Keep the via-points ahead in place as the leader's shift changes, and drop the others."""
    if not route.via_points:
        return route
    kept = {
        k: at for k, at in route.via_points.items() if k > route.row and not route.is_going_back
    }
    for row, target in kept.items():
        route = route.pushed(route.bump(row), target - route.poses(np.array([float(row)]))[0][0])
    return route._replace(via_points=kept)
