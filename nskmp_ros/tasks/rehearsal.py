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

_rehearsed: set[type] = set()


def rehearse(route: Route) -> None:
    """Plan a detour and one step of the servo on a `route`, once for each kind of body."""
    if type(route.body) in _rehearsed:
        return
    _rehearsed.add(type(route.body))
    # The skills and the hulls import it when they first need it, which might be within a tick.
    importlib.import_module("scipy.spatial")
    robot = route.body.robot
    ball = Sphere(route.nominal[len(route.nominal) // 2], 0.01)
    obstacles = ObstacleSet([ball], 3)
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
