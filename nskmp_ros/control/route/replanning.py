"""When NS-KMP bends a route that is blocked, and how the detour fades once it is not needed."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import Contacts
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body, solver_for
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import METRES_PER_RADIAN, Motion
from nskmp_ros.control.route.making_room import making_room
from nskmp_ros.control.route.request import SLACKS, Request
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.route.search import NO_SEARCH, Answer, Search, searched
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.timers import Cached, is_due
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.polylines import point_at
from nskmp_ros.geometry.vectors import TINY
from nskmp_ros.planning import Plan

#: A detour is needed while the route without it comes within this many metres of a margin.
_NEEDED_SLACK = 0.003
#: A route is blocked once it has only this share left of the slack that it was planned with.
_BLOCKED_SHARE = 1 / 8
#: The seconds between two replans for an obstacle that has gone. A detector's count flickers.
_RENEWAL_INTERVAL = 1.0
#: The seconds between two looks at where the moving obstacles will be.
_DODGE_INTERVAL = 0.1
#: The time constant with which a detour fades, in seconds.
_FADE_TIME = 0.2
#: The most speed with which it does, in m/s, with each radian as `METRES_PER_RADIAN`.
_FADE_SPEED = 0.2
#: A detour of fewer metres has faded.
_FADED = 1e-4


class Replanning(NamedTuple):
    """The state of the replanning of one route.

    Attributes:
        obstacle_count: How many there were in the last tick.
        is_outdated: Whether one has gone since the detour was planned.
        last_renewal, last_dodge: The times of the last replan for that, and for moving ones.
        is_needed, is_blocked: Whether the route is blocked without its detour, and with it.
    """

    search: Search = NO_SEARCH
    obstacle_count: int = 0
    is_outdated: bool = False
    last_renewal: float = -math.inf
    last_dodge: float = -math.inf
    is_needed: Cached = Cached()
    is_blocked: Cached = Cached()


class Replanned(NamedTuple):
    """The next `state`; the `route` to follow, or why to stop; and any `plan` that was made."""

    state: Replanning
    route: Route | Hold
    plan: Plan | None = None


class Standing(NamedTuple):
    """How the robot stands to its route.

    Attributes:
        is_held: Whether it had a reason to hold in the last tick.
        is_crowded: Whether a link is at the margin of an obstacle.
        is_on_route: Whether it is near its place.
    """

    is_held: bool
    is_crowded: bool
    is_on_route: bool = True


def replan(
    state: Replanning, route: Route, scene: Scene, standing: Standing, answer: Answer | None
) -> Replanned:
    """Bend the `route` or let its detour fade, as the obstacles call for.

    Only an obstacle that stands still can stop the robot. The servo dodges those that move.

    Args:
        answer: That of a full search, once there is one.
    """
    time = scene.time
    obstacles = scene.obstacles
    route = _keeping_via_points(route)
    if standing.is_crowded and standing.is_on_route and scene.settings.evade:
        route = making_room(route, obstacles.still, scene.seconds)
    is_quick = solver_for(route.body, scene.settings.solver) == "direct"
    has_lost_one = state.is_outdated or len(obstacles) < state.obstacle_count
    is_outdated = has_lost_one and route.plan is not None
    if is_outdated != state.is_outdated or len(obstacles) != state.obstacle_count:
        state = state._replace(obstacle_count=len(obstacles), is_outdated=is_outdated)
    key = scene.revision, route.plan, route.is_reversing

    if route.joints is not route.nominal_joints and not route.keeps_detour:
        is_needed = state.is_needed.refreshed(time, key, partial(_is_needed, route, obstacles))
        state = state._replace(is_needed=is_needed)
        if not is_needed.value:
            # Fading would drag a robot that waits on the detour sideways, and so kink its way.
            faded = route if route.reference.is_waiting else _faded(route, scene.seconds)
            return Replanned(state._replace(search=NO_SEARCH), faded)

    if is_outdated and is_quick and is_due(state.last_renewal, time, _RENEWAL_INTERVAL):
        # Fading cannot undo one part of a detour while another obstacle needs the rest.
        state = state._replace(is_outdated=False, last_renewal=time)
        return _tried_quickly(state, route.unbent_ahead(), obstacles, otherwise=route)

    is_blocked = state.is_blocked.refreshed(time, key, partial(_is_blocked, route, obstacles))
    if is_blocked.value:
        return _detour(state._replace(is_blocked=is_blocked), route, scene, standing, answer)
    if is_blocked is not state.is_blocked or state.search is not NO_SEARCH:
        state = state._replace(is_blocked=is_blocked, search=NO_SEARCH)

    if obstacles.moving and is_quick and is_due(state.last_dodge, time, _DODGE_INTERVAL):
        state = state._replace(last_dodge=time)
        if route.is_blocked(obstacles, 0.0):
            return _tried_quickly(state, route, obstacles, otherwise=route)
    return Replanned(state, route)


def intrusions(body: Body, obstacles: ObstacleSet, joints: Array) -> Contacts:
    """Return the links at `joints` (J,) that are nearer to an obstacle than any plan may be."""
    clearance = clearance_of(body.robot, obstacles, SLACKS[-1])
    return clearance.near(joints[None], 0.0, with_itself=False)


def _is_needed(route: Route, obstacles: ObstacleSet) -> bool:
    return route.scaled(0.0).is_blocked(obstacles, _NEEDED_SLACK, is_strict=True)


def _is_blocked(route: Route, obstacles: ObstacleSet) -> bool:
    return route.is_blocked(obstacles.still, _BLOCKED_SHARE * (route.slack or SLACKS[0]))


def _tried_quickly(
    state: Replanning, route: Route, obstacles: ObstacleSet, otherwise: Route
) -> Replanned:
    """Return what a short search makes of a `route`, or else the route to follow `otherwise`."""
    request = Request.of(route, obstacles, is_urgent=True)
    bent = request.applied(request.solve(), route, obstacles)
    return Replanned(state, bent, bent.plan) if bent else Replanned(state, otherwise)


def _detour(
    state: Replanning, route: Route, scene: Scene, standing: Standing, answer: Answer | None
) -> Replanned:
    """Go on searching for a detour round the still obstacles that block a `route`.

    Args:
        answer: That of a full search, once there is one.
    """
    body = route.body
    motion = scene.motion
    obstacles = scene.obstacles.still
    hits = intrusions(body, obstacles, route.place().joints[0])
    if len(hits):
        if not standing.is_on_route:
            cause = clearance_of(body.robot, obstacles).describe(hits)
            return Replanned(state, Hold(Reason.NO_PATH, f"at its place on the path, {cause}"))
        if route.is_resting and not scene.settings.evade:
            return Replanned(state, route)
        route = _from_the_robot(route, motion)

    solver = solver_for(body, scene.settings.solver)
    make_problem = partial(Request.of, route, obstacles, solver=solver)
    search, ended = searched(
        state.search, scene, make_problem, answer, has_short=solver == "direct"
    )
    failed = None
    if ended and isinstance(plan := ended.outcome, Plan):
        if bent := ended.problem.applied(plan, route, obstacles):
            return Replanned(state._replace(search=NO_SEARCH), bent, plan)
        if not plan.ok:
            failed = plan
        elif not ended.problem.is_urgent:
            search = search._replace(hold=Hold(Reason.NO_PATH, "the way that was found is blocked"))

    if search.hold.reason is Reason.START_IN_COLLISION and scene.settings.evade:
        # The solver's margin round a box has square corners, so it may object to a clear start.
        if not len(intrusions(body, obstacles, motion.joints)):
            return Replanned(state._replace(search=NO_SEARCH), route, failed)
    # Noise puts a route slightly into a margin now and then, and the servo keeps the robot out of
    # that. So a robot in motion is stopped only by half a margin. To set off, it needs all of it.
    state = state._replace(search=search)
    is_under_way = not (standing.is_held or motion.is_still or len(hits))
    if is_under_way and not route.is_blocked(obstacles, -obstacles.margin / 2):
        return Replanned(state, route, failed)
    return Replanned(state, search.hold, failed)


def _from_the_robot(route: Route, motion: Motion) -> Route:
    """Return a route bent to start where the robot is. Its end stays."""
    row = route.row
    end = route.ahead()[0][-1]
    taper = np.minimum(np.abs(route.path.rows - end) / (abs(row - end) + TINY), 1.0)
    offset = motion.position - route.place().positions[0]
    change = motion.joints - point_at(route.shifted_joints, row)
    return route.pushed(route.bump(row) * taper[:, None], offset, change)


def _faded(route: Route, seconds: float) -> Route:
    """Return a route whose detour has faded for some `seconds`."""
    most = METRES_PER_RADIAN * longest_move(route.nominal_joints, route.joints) + TINY
    kept = math.exp(-seconds / max(_FADE_TIME, most / _FADE_SPEED))
    if kept * most > _FADED or kept * np.abs(route.detour).max() > _FADED:
        return route.scaled(kept)
    no_detour = np.zeros_like(route.detour)
    return route._replace(detour=no_detour, joints=route.nominal_joints, plan=None, slack=0.0)


def _keeping_via_points(route: Route) -> Route:
    """Keep the via-points ahead in place as the leader's shift changes, and drop the others."""
    if not route.via_points:
        return route
    if route.is_reversing:
        return route._replace(via_points={})
    kept = {row: target for row, target in route.via_points.items() if row > route.row}
    for row, target in kept.items():
        route = route.pushed(
            route.bump(row), target - route.at(np.array([float(row)])).positions[0]
        )
    return route._replace(via_points=kept)
