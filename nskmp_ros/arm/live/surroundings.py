"""The margin of a whole arm, which its links keep instead of its tip."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import numpy as np

from nskmp_ros.arm.robot import SKIN, Robot
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.surroundings import Surroundings
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import HalfSpace

#: The share of the margin that the tip's own checks get. They grow a box face by face, so that its
#: corners reach √3 times as far, and a tip whose links keep the margin must be outside those too.
_TIP_SHARE = 0.5


class ArmSurroundings(Surroundings):
    """Obstacles with the tip's share of the margin. `link_clearance` restores the whole."""

    def at(self, time: float, settings: Settings) -> ObstacleSet:
        return super().at(time, _for_tip(settings))


def link_clearance(robot: Robot, obstacles: ObstacleSet, slack: float = 0.0) -> Clearance:
    """Return the gaps that the links must keep from what `ArmSurroundings.at` gave, and `slack`."""
    clearance, links = Clearance(robot, obstacles), len(robot.hulls)
    # A limit of the workspace was moved back by one of the tip's margins.
    margins = [1.0 if isinstance(s, HalfSpace) else 1 / _TIP_SHARE for s in obstacles.shapes]
    needed = clearance.world.needed
    needed[:, links:] = SKIN + obstacles.margin * np.array(margins) + slack
    # The base cannot be moved out of the way, and a camera sees the table that it stands on.
    needed[clearance.world.solids["body"][:links] == 0] = -np.inf
    return clearance


@lru_cache(maxsize=4)
def _for_tip(settings: Settings) -> Settings:
    return replace(settings, margin=_TIP_SHARE * settings.margin)
