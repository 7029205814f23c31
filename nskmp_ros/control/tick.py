"""What every step of one tick is told."""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Limits
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet


class Tick(NamedTuple):
    """One step of the follower, which stands for `seconds` and ends at `time`.

    Attributes:
        times: The seconds from the step's start to each knot of the horizon.
        limits: What to plan for, which a person nearby lowers.
        separation: The metres that such a person is from the robot, at worst.
        revision: A number that changes with every word of obstacles, and with the settings.
    """

    time: float
    seconds: float
    times: Array
    settings: Settings
    limits: Limits
    obstacles: ObstacleSet
    separation: float = math.inf
    revision: int = 0
