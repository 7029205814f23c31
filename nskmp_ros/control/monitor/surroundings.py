"""The obstacles of all sources as the kernels take them, packed anew only when they change."""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.collision.room import Room
from nskmp_ros.common.checks import Array
from nskmp_ros.control.course import Found
from nskmp_ros.control.inputs import Observations
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle

_NOTHING = ObstacleSet((), 3)


class _Sources(NamedTuple):
    obstacles: ObstacleInput = ObstacleInput()
    points: Array | None = None
    keep_out: tuple[Obstacle, ...] = ()
    settings: Settings | None = None
    room: Room | None = None


class Surroundings(NamedTuple):
    """What the robot must keep clear of.

    Attributes:
        as_seen: The obstacles and the workspace's limits, when they were seen.
        known: The same now.
        people: A ball round each body point.
        everything: Both of those, and what the leg keeps out of.
        revision: A number that changes with `as_seen`.
        sources: What they were made from.
    """

    as_seen: ObstacleSet = _NOTHING
    known: ObstacleSet = _NOTHING
    people: ObstacleSet = _NOTHING
    everything: ObstacleSet = _NOTHING
    revision: int = 0
    sources: _Sources = _Sources()

    def round(self, motion: Motion) -> Found:
        """Return a robot in some `motion`, as it is found among them."""
        return Found(motion, self.known.still, self.everything.still)

    def at(self, time: float, seen: Observations, leg: Leg, settings: Settings) -> Surroundings:
        """Return them at `time`, after what has been `seen`.

        Args:
            leg: Its `keep_out` are as they are at `time`. If that and its `room` are the same
                objects as before, nothing is packed anew.
        """
        keep_out = leg.keep_out
        old = self.sources
        new = _Sources(seen.obstacles, seen.person.points, keep_out, settings, leg.room)
        as_seen, _, people, everything, revision, _ = self

        has_settings = settings is old.settings
        is_sensed = new.obstacles.sensed is old.obstacles.sensed
        is_added = new.obstacles.added is old.obstacles.added
        if not (has_settings and is_sensed and is_added and new.room is old.room):
            as_seen = new.obstacles.as_seen(settings, new.room)
            revision += 1
        known = as_seen.aged(new.obstacles.age(time))
        if not (has_settings and new.points is old.points):
            people = ObstacleSet(seen.person.balls(settings), 3)
        if known is not self.known or people is not self.people or keep_out is not old.keep_out:
            everything = known.including([*people.shapes, *keep_out])
        return Surroundings(as_seen, known, people, everything, revision, new)
