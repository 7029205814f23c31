"""The obstacles that the robot has been told of."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from nskmp_ros.collision.room import Room
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle


@dataclass(frozen=True, eq=False)
class ObstacleInput:
    """The `sensed` obstacles as they were at the time `seen`, and those that requests `added`."""

    sensed: tuple[Obstacle, ...] = ()
    added: tuple[Obstacle, ...] = ()
    seen: float = -math.inf

    def __len__(self) -> int:
        return len(self.sensed) + len(self.added)

    @property
    def shapes(self) -> tuple[Obstacle, ...]:
        """All of them."""
        return self.sensed + self.added

    def seeing(self, time: float, obstacles: Sequence[Obstacle]) -> ObstacleInput:
        """Return it with a whole new set of sensed `obstacles`."""
        obstacles = tuple(obstacles)
        if obstacles is not self.sensed and not all(
            isinstance(shape, Obstacle) and len(shape.center) == 3 for shape in obstacles
        ):
            raise InputError("the follower's obstacles must be shapes in three dimensions")
        return ObstacleInput(sensed=obstacles, added=self.added, seen=time)

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the obstacles cannot be relied on now, if they cannot."""
        count = len(self)
        if count > settings.max_obstacles:
            detail = f"{count} obstacles are past the limit of {settings.max_obstacles}"
            return Hold(Reason.TOO_MANY_OBSTACLES, detail)
        timeout = settings.obstacle_timeout
        if timeout and time > self.seen + timeout:
            return Hold(Reason.OBSTACLES_STALE, f"no word of obstacles for {timeout:g} s")
        return None

    def as_seen(self, settings: Settings, room: Room | None = None) -> ObstacleSet:
        """Return them and the workspace's limits as one set, with the margin or a leg's `room`."""
        shapes = [*self.shapes, *settings.workspace]
        if room is not None:
            shapes = room.eased(shapes, settings.margin)
        limits = [_taking_no_margin(limit, settings.margin) for limit in shapes[len(self) :]]
        shapes = shapes[: len(self)]
        if not settings.predict_motion:
            shapes = [shape.placed(shape.center) for shape in shapes]
        return ObstacleSet(shapes + limits, 3, settings.margin)

    def age(self, time: float) -> float:
        """Return the seconds by which they have moved on at `time`."""
        return max(time - self.seen, 0.0) if self.seen > -math.inf else 0.0


def _taking_no_margin(limit: Obstacle, margin: float) -> Obstacle:
    """Return a workspace's `limit` moved back by the `margin`, which a set adds to every shape."""
    gaps = {link: gap + margin for link, gap in limit.link_gaps}
    return limit.grown(-margin).passed_within(gaps)
