"""Where a tool must pass close to a fixture, the margin gives way to the room that there is."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.collision.distances import World
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Mask, Obstacle

#: A link may come this many metres nearer to a fixture than its stroke does. The servo and the
#: plans keep about that much beyond what they must, and would otherwise push it off the stroke.
_GIVE = 0.012


def tool_solids(world: World) -> Mask:
    """Return which of a robot's H links are rigid with its tip, as (H,)."""
    return np.asarray(world.solids["body"][: len(world.needed)] == world.chain["parent"][-1])


@dataclass(frozen=True, eq=False)
class Room:
    """The `postures` (K, J) in which a `robot` makes strokes that may not be bent."""

    robot: Linkage
    postures: Array

    def eased(self, shapes: Sequence[Obstacle], margin: float) -> list[Obstacle]:
        """Return `shapes`, of which the tool may pass those beside the strokes within the `margin`.

        It always keeps the robot's skin. An obstacle that moves is no fixture, and keeps its whole
        margin. So does every link that another posture can take away.
        """
        eased = list(shapes)
        if not (eased and len(self.postures)):
            return eased
        robot = self.robot
        clearance = Clearance(robot, ObstacleSet(shapes, 3, margin))
        close = clearance.near(self.postures, 2 * _GIVE, with_itself=False)
        close = close[tool_solids(robot.world)[close["link"]]]
        close = close[np.argsort(-close["gap"])]  # Each link's least gap then comes last.
        gaps: dict[int, dict[str, float]] = {}
        for link, other, gap in close[["link", "other", "gap"]].tolist():
            of_shape = gaps.setdefault(other - len(robot.link_names), {})
            of_shape[robot.link_names[link]] = max(gap - _GIVE, robot.skin)
        for index, of_shape in gaps.items():
            if shapes[index].velocity is None:
                eased[index] = shapes[index].passed_within(of_shape)
        return eased
