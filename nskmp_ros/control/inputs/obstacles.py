"""Everything that the robot must stay out of, from all of its sources."""

from __future__ import annotations

import math
from collections.abc import Sequence

from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Obstacle


class ObstacleInput:
    """Sensed obstacles, those that requests added, and the workspace's limits.

    Attributes:
        revision: A number that changes whenever `at` builds the set anew.
        seen: The time at which the sensed ones were seen.
    """

    def __init__(self) -> None:
        self.revision = 0
        self.sensed: Sequence[Obstacle] = ()
        self.added: tuple[Obstacle, ...] = ()
        self.seen = -math.inf
        self._built: tuple[tuple[object, ...], ObstacleSet] | None = None

    def __len__(self) -> int:
        return len(self.sensed) + len(self.added)

    def see(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        """Take the whole set of sensed obstacles, as they were at `time`."""
        obstacles = tuple(obstacles)
        if obstacles is not self.sensed and not all(
            isinstance(shape, Obstacle) and len(shape.center) == 3 for shape in obstacles
        ):
            raise InputError("the follower's obstacles must be shapes in three dimensions")
        self.sensed = obstacles
        self.seen = time

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the obstacles cannot be relied on now, if they cannot."""
        if (count := len(self)) > settings.max_obstacles:
            detail = f"{count} obstacles are past the limit of {settings.max_obstacles}"
            return Hold(Reason.TOO_MANY_OBSTACLES, detail)
        timeout = settings.obstacle_timeout
        if timeout and time > self.seen + timeout:
            return Hold(Reason.OBSTACLES_STALE, f"no word of obstacles for {timeout:g} s")
        return None

    def at(self, time: float, settings: Settings) -> ObstacleSet:
        """Return all obstacles, with the margin, where they are at `time`."""
        sources = (self.sensed, self.added, settings)
        if self._built is None or any(a is not b for a, b in zip(sources, self._built[0])):
            shapes = [*self.sensed, *self.added]
            if not settings.predict_motion:
                shapes = [shape.placed(shape.center) for shape in shapes]
            # The set adds the margin to every shape, and the workspace's limits take none.
            shapes += [limit.grown(-settings.margin) for limit in settings.workspace]
            self.revision += 1
            self._built = sources, ObstacleSet(shapes, 3, settings.margin)
        return self._built[1].aged(max(time - self.seen, 0.0) if self.seen > -math.inf else 0.0)
