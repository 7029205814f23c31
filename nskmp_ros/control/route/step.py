"""The route's step: it keeps the robot's place on its route, and gives the joints to track."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import Contacts
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body, Samples
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import METRES_PER_RADIAN, STILL_SPEED, Motion, furthest, turn_between
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.route.obstruction import Obstruction
from nskmp_ros.control.route.replanning import Replanning, Standing, intrusions, replan
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.route.search import NO_SEARCH, Answer, Search, searched
from nskmp_ros.control.route.timing import earliest_times, reachable_rows, sample_approach
from nskmp_ros.control.scene import Feedback, Scene
from nskmp_ros.control.timers import Cached
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Plan
from nskmp_ros.planning.sampling.approach import Approach

#: Within this many metres of its place, the robot simply tracks the route.
_ON_ROUTE = 0.04
#: Beyond this many it has left the route, and its place waits for it.
_OFF_ROUTE = 0.1
#: A robot that stands further than this many metres from its place looks for a way there.
_STUCK = 0.02
#: A robot with a link within this many metres of a margin may have to make room.
_CROWDED = 0.01
#: A robot that is behind a leader by this share of the path takes a shortcut if it can.
_LATE_SHARE = 0.2
#: The metres that a shortcut must keep beyond the margin.
_SHORTCUT_SLACK = 0.01


class Setpoints(NamedTuple):
    """What the servo is to track.

    Attributes:
        joints: At each knot of the horizon, (K + 1, J).
        orientation: The tool's quaternion at the robot's place, if the route has one.
        error: The metres from the robot to that place.
        cause: If the robot is only being backed out of a margin: why it cannot go on.
    """

    joints: Array
    orientation: Array | None = None
    error: float = 0.0
    cause: Hold | None = None


class RouteState(NamedTuple):
    """The state of the route's step.

    Attributes:
        approach, waypoints: The search for a way onto the route, and what is left of it, (M, J).
        earliest: The earliest time at which each row can be reached.
        plan: The plan that was made in the last tick, if one was, whether or not it succeeded.
    """

    route: Route
    replanning: Replanning = Replanning()
    obstruction: Obstruction = Obstruction()
    approach: Search = NO_SEARCH
    waypoints: Array | None = None
    earliest: Cached = Cached()
    plan: Plan | None = None

    @property
    def pending(self) -> Request | Approach | None:
        """The problem of a full search, to be run elsewhere."""
        return self.replanning.search.pending or self.approach.pending

    def without_searches(self) -> RouteState:
        """Return it for a robot that is no longer as its searches took it to be."""
        replanning = self.replanning._replace(search=NO_SEARCH)
        return self._replace(replanning=replanning, approach=NO_SEARCH)


def route(
    state: RouteState,
    reference: Reference,
    scene: Scene,
    feedback: Feedback,
    answer: Answer | None = None,
) -> tuple[RouteState, Setpoints | Hold]:
    """Return the next state, and the setpoints or else why there are none.

    Args:
        answer: That to the state's `pending` problem, once there is one.
    """
    body = state.route.body
    motion = scene.motion
    clearance = clearance_of(body.robot, scene.obstacles)
    nearby = clearance.near(motion.joints[None], _CROWDED, with_itself=False)
    if len(nearby) and len(hits := _touching(nearby, body, scene)):
        hold = Hold(Reason.START_IN_COLLISION, f"{clearance.describe(hits)} for the margin")
        return state._replace(plan=None), hold

    standing = Standing(is_held=feedback.is_held, is_crowded=len(nearby) > 0)
    state, setpoints = _setpoints(state, reference, scene, standing, answer)
    if isinstance(setpoints, Hold) and setpoints.reason is not Reason.PLANNING:
        if scene.settings.evade and len(intrusions(body, scene.obstacles.still, motion.joints)):
            # A robot within a margin is told to stay, so that the servo backs it out.
            return state, Setpoints(scene.staying(), error=math.inf, cause=setpoints)
    return state, setpoints


def _touching(nearby: Contacts, body: Body, scene: Scene) -> Contacts:
    """Return those of the pairs `nearby` that are too near for the robot to move at all."""
    return nearby[(nearby["spare"] < 0) & (nearby["gap"] < body.least_gap(scene.settings))]


def _setpoints(
    state: RouteState, reference: Reference, scene: Scene, standing: Standing, answer: Answer | None
) -> tuple[RouteState, Setpoints | Hold]:
    motion = scene.motion
    route = state.route._replace(reference=reference)
    place = route.place()
    orientation = None if place.orientations is None else place.orientations[0]
    error = _error(place, motion)

    is_off_route = error > _OFF_ROUTE or state.waypoints is not None
    if not reference.is_timed:
        if not is_off_route and (shortcut := _shortcut(route, scene)):
            route = shortcut
            is_off_route = True
        # Away from the route, or past a loop that the leader left out, no row between matters.
        last_row = state.route.reference.rows.item(0)
        if is_off_route or route.path.leader.skips_loop(last_row, reference.rows.item(0)):
            route = route._replace(row=reference.rows.item(0))

    # If the place has just leapt, the robot is not at it, however near it was to the last one.
    reported = error if route.row == state.route.row else _error(route.place(), motion)

    if error > _OFF_ROUTE:
        standing = standing._replace(is_on_route=False)
    replanning, bent, plan = replan(state.replanning, route, scene, standing, answer)
    if isinstance(bent, Hold):
        return state._replace(route=route, replanning=replanning, plan=plan), bent

    obstruction = state.obstruction.after(scene, bent, error)
    state = state._replace(route=bent, replanning=replanning, obstruction=obstruction, plan=plan)
    if obstruction.is_alert:
        return state, Setpoints(scene.staying(), orientation, reported)
    if obstruction.hold:
        return state, obstruction.hold

    state, joints = _advanced(state, scene, error)
    if is_off_route or (error > _STUCK and length(motion.velocity) < STILL_SPEED):
        state, approach = _approach(state, scene, joints, answer)
        if isinstance(approach, Hold):
            return state, approach
        joints = approach
    return state, Setpoints(joints, orientation, reported)


def _advanced(state: RouteState, scene: Scene, error: float) -> tuple[RouteState, Array]:
    """Move on the place of a robot that is `error` metres from it. Return the joints ahead."""
    route = state.route
    reference = route.reference
    # The further the robot is from its place, the more that place waits for it.
    share = min(max((_OFF_ROUTE - error) / (_OFF_ROUTE - _ON_ROUTE), 0.0), 1.0)
    key = route.plan, scene.settings, scene.limits.tip
    earliest = state.earliest.refreshed(
        scene.time, key, partial(earliest_times, route, scene.limits)
    )
    row, rows = reachable_rows(route, scene, earliest.value, share)
    joints = route.at(rows, reference.drift if share == 1 else share * reference.drift).joints
    return state._replace(route=route._replace(row=row), earliest=earliest), joints


def _approach(
    state: RouteState, scene: Scene, on_route: Array, answer: Answer | None
) -> tuple[RouteState, Array | Hold]:
    """Return joints that lead onto the route, or those `on_route` (K + 1, J) once it is near.

    Args:
        answer: That of a full search for a way, once there is one.
    """
    motion = scene.motion
    robot = state.route.body.robot
    problem = Approach(robot, scene.obstacles.still, motion.joints, on_route[0])
    search = NO_SEARCH
    waypoints = problem.straight()
    if waypoints is not None and _distance(state.route.place(), motion) <= _ON_ROUTE:
        return state._replace(approach=search, waypoints=None), on_route
    if waypoints is None and state.waypoints is not None:
        waypoints = problem.resumed(state.waypoints)
    if waypoints is None:
        search, ended = searched(state.approach, scene, lambda: problem, answer)
        if not (ended and isinstance(ended.outcome, Plan) and ended.outcome.ok):
            return state._replace(approach=search, waypoints=None), search.hold
        waypoints = ended.outcome.path
    later = state._replace(approach=NO_SEARCH, waypoints=waypoints)
    return later, sample_approach(robot, waypoints, scene)


def _error(place: Samples, motion: Motion) -> float:
    """Return the robot's `_distance` from its `place`, or its tool's turn if that counts more."""
    if place.orientations is None:
        return _distance(place, motion)
    turn = length(turn_between(motion.orientation, place.orientations[0]))
    return max(_distance(place, motion), METRES_PER_RADIAN * turn)


def _distance(place: Samples, motion: Motion) -> float:
    """Return the metres from a robot in `motion` to its `place`: of its tip, or of its posture."""
    posture = furthest(place.joints[0], motion.joints)
    tip = math.dist(place.positions[0].tolist(), motion.position.tolist())
    return max(tip, METRES_PER_RADIAN * posture)


def _shortcut(route: Route, scene: Scene) -> Route | None:
    """Return the route for a robot that a detour has made late, if it can go straight to its row.

    The tip goes first. The joints change as little as they can, and relax once it is there.
    """
    path = route.path
    row = route.reference.rows[:1]
    if route.plan is None or route.via_points or path.joints is not None:
        return None
    if abs(row[0] - route.row) < _LATE_SHARE * path.last or scene.obstacles.moving:
        return None
    robot = route.body.robot
    joints = scene.motion.joints
    there = route.at(row)
    (end,) = robot.reach(joints[None], there.positions, there.orientations)
    if len(clearance_of(robot, scene.obstacles, _SHORTCUT_SLACK).along(np.array([joints, end]))):
        return None
    return route._replace(joints=route.joints + (end - there.joints[0]))
