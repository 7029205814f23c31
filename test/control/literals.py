"""Literal values with which to call one step of a tick: a point, on a straight line along x."""

from functools import cache

import numpy as np

from nskmp_ros import Demonstration, learn
from nskmp_ros.control.bodies.point import PointBody
from nskmp_ros.control.course import Course
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.horizon import horizon
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JerkProfile

POINT = PointBody()
SETTINGS = Settings()
UNTURNED = np.array([0.0, 0.0, 0.0, 1.0])
#: 1 m from the origin, with a row at every centimetre.
LINE = np.outer(np.arange(101) / 100, [1.0, 0.0, 0.0])
#: The leader's way, which comes towards the robot's and ends 0.2 m from its end.
LEADERS_LINE = [2.2, 0.0, 0.0] - LINE


def limits(speed=1.0):
    return Limits(np.full((3, 3), np.inf), (speed, 4.0, 100.0), 1.5)


@cache
def line_path(is_led=False, meet=None):
    """Return the path of a skill that travels `LINE` in 2 s, or as far as its leader has got."""
    takes = []
    for offset in 0.01 * np.vstack([np.eye(3), -np.eye(3)]):
        leader = {"inputs": LEADERS_LINE, "input_names": ("hand_x", "hand_y", "hand_z")}
        times = np.linspace(0.0, 2.0, 101)
        takes.append(
            Demonstration(times, LINE + offset, ("x", "y", "z"), **(leader if is_led else {}))
        )
    return POINT.skill_path(learn(takes, points=101, trim=False, meet=meet))


def line_route(path=None, row=0.0):
    return Route.along(POINT, path or line_path(), Course(LINE, None, LINE))._replace(row=row)


def standing(x=0.0, y=0.0):
    position = np.array([x, y, 0.0])
    return Motion(JerkProfile.resting(position), position, np.zeros(3), UNTURNED)


def scene(motion=None, obstacles=(), time=0.0, **changes):
    """Return a tick of 10 ms, with a margin of 2 cm. Its knots are at 0, 0.03, ... 0.9 s."""
    return Scene(
        time=time,
        seconds=0.01,
        motion=motion or standing(),
        settings=SETTINGS,
        horizon=horizon(0.01),
        limits=limits(),
        hard_limits=limits(),
        obstacles=ObstacleSet(obstacles, 3, 0.02),
    )._replace(**changes)
