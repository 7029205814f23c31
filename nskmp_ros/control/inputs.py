"""The inputs: all that the follower has been told, and whether it may move on that."""

from __future__ import annotations

import math

from nskmp_ros.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.goal import Goal
from nskmp_ros.control.known_obstacles import KnownObstacles
from nskmp_ros.control.person import Person
from nskmp_ros.control.poses import LeaderInput, RobotInput
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import SETTLE_TIME
from nskmp_ros.geometry.obstacle_set import ObstacleSet


class Inputs:
    """The newest of each input.

    Attributes:
        time: That of the last step.
        holds: Those that the caller has put in place, each with its detail.
    """

    def __init__(self, robot: RobotInput) -> None:
        self.robot, self.leader, self.goal = robot, LeaderInput(), Goal()
        self.known, self.person = KnownObstacles(), Person()
        self.holds: dict[Reason, str] = {}
        self.time = self._jumped = -math.inf

    @property
    def has_jumped(self) -> bool:
        """Whether the clock has just gone back."""
        return self.time < self._jumped + SETTLE_TIME

    def advance(self, time: float, settings: Settings, is_commanding: bool) -> float:
        """Go on to `time`, and return the seconds since the last step.

        A clock that goes back before anything is commanded, as a bag's does, is no fault.
        """
        elapsed, self.time = time - self.time, time
        if elapsed >= 0:
            return elapsed
        self._jumped = time if is_commanding else -math.inf
        self.leader.rewind(time)
        for each in (self.robot, self.known, self.person):
            each.seen = min(each.seen, time)
        return 1 / settings.rate

    def fault(self, settings: Settings) -> Hold | None:
        """Return why the robot may not move at all, if it may not."""
        for reason, detail in self.holds.items():
            return Hold(reason, detail)
        if self.has_jumped:
            return Hold(Reason.TIME_JUMPED, "the clock went backwards")
        return (
            self.robot.hold(self.time, settings)
            or self.known.hold(self.time, settings)
            or self.person.hold(self.time, settings)
        )

    def hand(self, settings: Settings) -> Array | None:
        """Return the leader's position, if that is known now."""
        forecast = self.leader.forecast
        return forecast.position if forecast and self.leader.is_fresh(self.time, settings) else None

    def scenery(self, settings: Settings) -> ObstacleSet:
        """Return the obstacles where they are now, without the people, who come and go."""
        return self.known.at(self.time, settings)
