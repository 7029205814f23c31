"""A replan that a user asks for, from the robot's place to the end of its route."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array, positive
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.control.bodies import solver_for
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Obstacle, ViaPoint
from nskmp_ros.planning.tip.replanning import check_solver
from nskmp_ros.planning.via_points import NO_VIA_POINTS, place

#: A tip within this many metres of a point is at it.
_AT_POINT = 0.01


class Wish(NamedTuple):
    """The arguments of `Follower.request`."""

    obstacles: tuple[Obstacle, ...]
    via_points: tuple[ViaPoint, ...]
    solver: str | None
    time_limit: float | None


def pose(controller: Controller, wish: Wish, settings: Settings) -> Request:
    """Return the request for a `wish`, or raise `InputError`."""
    route = controller.route
    solver = check_solver(wish.solver or solver_for(route.body, settings.solver))
    if solver not in route.body.solvers:
        raise InputError(f"a whole arm is planned by the {route.body.solvers[0]} solver only")
    if len(controller.observations.obstacles) + len(wish.obstacles) > settings.max_obstacles:
        raise LimitError(f"the obstacles would be past the limit of {settings.max_obstacles}")
    if wish.via_points and route.path.joints is not None:
        raise InputError(NO_VIA_POINTS)
    if wish.via_points and route.is_reversing:
        raise InputError("via-points cannot be added while the leader is going back")

    # A request asks for the path to the goal, whichever way the leader is moving.
    onward = route.reference._replace(rows=np.maximum(route.reference.rows, route.row))
    request = Request.of(
        route._replace(reference=onward).unbent_ahead(),
        controller.surroundings(settings).everything.including(wish.obstacles),
        via_points=wish.via_points,
        solver=solver,
        time_limit=positive("time_limit", wish.time_limit or settings.time_limit),
        added=wish.obstacles,
    )
    place(request.via_points, request.problem())  # It refuses those that do not fit.
    return replace(request, origin=away_from(controller.motion, request.positions[0]))


def away_from(motion: Motion | None, point: Array) -> Array | None:
    """Return the position of a robot in `motion`, if that is known and is not at a `point` (3,)."""
    if motion is None or length(motion.position - point) < _AT_POINT:
        return None
    return motion.position
