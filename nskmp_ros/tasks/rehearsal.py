"""Paying before the first tick for what Numba and Python do only once.

Numba takes milliseconds to recognise each kind of argument for the first time. Left alone, that
would make a robot's first detour's tick nearly three times as slow as a later one's.
"""

from __future__ import annotations

import importlib

import numpy as np

from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.starting import forestall_collection
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Sphere
from nskmp_ros.servo.horizon import horizon
from nskmp_ros.servo.step import NOBODY, Conditions, resting, servo

#: The metres above the route from which the rehearsal's ball falls through it.
_HEIGHT = 2.0
#: The fewest seconds that it takes for those.
_QUICKEST_FALL = 0.01
#: That ball's radius, in metres.
_RADIUS = 0.02

_rehearsed: set[type] = set()


def rehearse(route: Route) -> None:
    """Plan a detour and one step of the servo on a `route`, once for each kind of body."""
    if type(route.body) in _rehearsed:
        return
    _rehearsed.add(type(route.body))
    # The skills and the hulls import it when they first need it, which might be within a tick.
    importlib.import_module("scipy.spatial")
    robot = route.body.robot
    obstacles = ObstacleSet([_crossing_ball(route)], 3)
    Request.of(route, obstacles, is_urgent=True).solve()

    settings = Settings()
    joints = route.nominal_joints[0]
    knots = horizon(1 / settings.rate)
    limits = route.body.limits(settings)
    conditions = Conditions(
        seconds=1 / settings.rate,
        delay=0.0,
        evades=True,
        skin=robot.skin,
        separation=np.inf,
        least_move=0.0,
    )
    state = resting(robot.world.chain, joints)
    setpoints = np.tile(joints, (len(knots.times), 1))
    world = clearance_of(robot, obstacles).world
    servo(state, setpoints, world, NOBODY, knots, limits, limits, conditions)
    # Loading the kernels has left so many objects that a full collection is due, of some 30 ms.
    forestall_collection()


def _crossing_ball(route: Route) -> Sphere:
    """Return a ball that meets the tip halfway along a `route`.

    One that stood there would block the start of a short route, and no detour would be tried.
    """
    rows, times = route.ahead()
    middle = len(rows) // 2
    drop = np.array([0.0, 0.0, -_HEIGHT])
    velocity = drop / max(times[middle], _QUICKEST_FALL)
    return Sphere(route.nominal[int(rows[middle])] - drop, _RADIUS, velocity=velocity)
