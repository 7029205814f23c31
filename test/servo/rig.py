"""A point on three slides, which is the simplest robot that the servo can move."""

import numpy as np

from nskmp_ros import HalfSpace
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.control.bodies.point import Slides
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile

POINT = Slides()
X = np.array([1.0, 0.0, 0.0])
#: 1 m/s, 4 m/s² and 100 m/s³. From 0.5 m/s, a tick and a stop take about 0.19 s and 50 mm.
TIP_LIMITS = Limits(np.full((3, 3), np.inf), (1.0, 4.0, 100.0), 1.5)
#: 2 rad/s, 7 rad/s² and 250 rad/s³, and next to none for the tip.
ARM_LIMITS = Limits(np.tile([[2.0], [7.0], [250.0]], 7), (99.0, 999.0, 99999.0), 99.0)
#: A Panda's joints.
READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.8])


def world_of(*obstacles, body=POINT, margin=0.02):
    return Clearance(body, ObstacleSet(obstacles, 3, margin)).world


def wall_at(x):
    return HalfSpace((x, 0, 0), (-1, 0, 0))


def halting(position, velocity=0.0, acceleration=0.0):
    """Return a state whose last stop ends where it is, and so excuses no nearness."""
    states = np.zeros((2, 4, len(position)))
    states[:, 0] = position
    states[0, 1] = velocity
    states[0, 2] = acceleration
    return JerkProfile(states, np.array([0.0, 1e-9]))
