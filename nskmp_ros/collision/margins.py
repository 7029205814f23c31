"""The gaps that a robot keeps while it moves."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.geometry.obstacle_set import ObstacleSet


def clearance_of(robot: Linkage, obstacles: ObstacleSet, slack: float = 0.0) -> Clearance:
    """Return the gaps that a `robot` keeps in motion, with `slack` metres beyond the margin."""
    clearance = _in_motion(robot, obstacles)
    needed = clearance.world.needed.copy()
    from_obstacles = needed[:, len(needed) :]
    np.minimum(from_obstacles + slack, robot.headroom[:, None], out=from_obstacles)
    return clearance.needing(needed)


@lru_cache(maxsize=2)
def _in_motion(robot: Linkage, obstacles: ObstacleSet) -> Clearance:
    """Return the gaps without slack. It is cached, since each step of a tick asks for it."""
    clearance = Clearance(robot, obstacles)
    # The base cannot be moved out of the way, and a camera sees the table that it stands on.
    clearance.world.needed[robot.world.solids["body"] == 0] = -np.inf
    return clearance
