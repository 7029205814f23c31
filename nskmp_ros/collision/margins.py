"""The gaps that a robot keeps while it moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacle_set import ObstacleSet


def clearance_of(robot: Linkage, obstacles: ObstacleSet, slack: float = 0.0) -> Clearance:
    """Return the gaps that a `robot` keeps in motion, with `slack` metres beyond the margin.

    The result is shared with other callers, and must not be changed.
    """
    return _in_motion(robot, obstacles, slack)


@lru_cache(maxsize=8)
def _in_motion(robot: Linkage, obstacles: ObstacleSet, slack: float) -> Clearance:
    """It is cached, since each step of a tick asks for it."""
    clearance = Clearance(robot, obstacles)
    needed = clearance.world.needed
    if slack:
        needed[:, len(needed) :] += slack
    np.minimum(needed, _most_gaps(robot, len(obstacles)), out=needed)
    for index, link, gap in obstacles.link_gaps:
        of_obstacle = needed[:, len(needed) + index]
        is_link = [name == link for name in robot.link_names]
        of_obstacle[is_link] = np.minimum(of_obstacle[is_link], gap)
    return clearance


@lru_cache(maxsize=8)
def _most_gaps(robot: Linkage, obstacle_count: int) -> Array:
    """Return the most that each link is asked to keep from each solid, as `World.needed`."""
    link_count = len(robot.link_names)
    most = np.full((link_count, link_count + obstacle_count), np.inf)
    most[:, link_count:] = robot.headroom[:, None]
    # The base cannot be moved out of the way, and a camera sees the table that it stands on.
    most[robot.world.solids["body"] == 0] = -np.inf
    return most
