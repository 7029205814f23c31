"""Step 1, the inputs: all that the follower has been told, and whether it may move on that."""

from __future__ import annotations

import math

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.goal import GoalInput
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.inputs.person import PersonInput
from nskmp_ros.control.inputs.poses import LeaderInput, RobotInput
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import SETTLE_TIME
from nskmp_ros.geometry.obstacle_set import ObstacleSet

#: A speed scaling of this many percent is 100, but for rounding.
_FULL_SPEED = 99.9


class Inputs:
    """The newest of each input.

    Attributes:
        time: The time of the last step.
        holds: The reasons for which the caller holds the robot, each with its detail.
        speed_scaling: The percentage of full speed at which the arm's controller plays.
    """

    def __init__(self, robot: RobotInput) -> None:
        self.robot = robot
        self.leader = LeaderInput()
        self.goal = GoalInput()
        self.obstacles = ObstacleInput()
        self.person = PersonInput()
        self.holds: dict[Reason, str] = {}
        self.time = self._jumped = -math.inf
        self.speed_scaling = 100.0

    @property
    def slider(self) -> Hold | None:
        """The hold for a controller that does not play at full speed, if it does not."""
        if self.speed_scaling >= _FULL_SPEED:
            return None
        detail = (
            f"the controller plays at {self.speed_scaling:.0f}% of full speed, which a stream "
            "cannot follow: set the slider to 100% and lower max_speed, or use plan_trajectory"
        )
        return Hold(Reason.SPEED_SCALED, detail)

    @property
    def has_jumped(self) -> bool:
        """Whether the clock has just gone back."""
        return self.time < self._jumped + SETTLE_TIME

    def change_skill(self, signal_units: Array | None) -> None:
        """Forget the goal, and the leader too unless both skills follow a position."""
        self.goal = GoalInput()
        if signal_units is not None or self.leader.units is not None:
            self.leader = LeaderInput(signal_units)

    def advance(self, time: float, settings: Settings, is_commanding: bool) -> float:
        """Go on to `time`, and return the seconds since the last step.

        A clock that goes back before anything is commanded, as a bag's does, is no fault.
        """
        elapsed = time - self.time
        self.time = time
        if elapsed >= 0:
            return elapsed
        self._jumped = time if is_commanding else -math.inf
        self.leader.rewind(time)
        self.robot.expect_jump()
        for each in (self.robot, self.obstacles, self.person):
            each.seen = min(each.seen, time)
        return 1 / settings.rate

    def fault(self, settings: Settings) -> Hold | None:
        """Return the first reason why the robot may not move at all, if there is one.

        The leader and the goal are checked in step 2, and only while one of them is followed.
        """
        for reason, detail in self.holds.items():
            return Hold(reason, detail)
        if self.has_jumped:
            return Hold(Reason.TIME_JUMPED, "the clock went backwards")
        return (
            self.robot.fault(self.time, settings)
            or self.slider
            or self.obstacles.fault(self.time, settings)
            or self.person.fault(self.time, settings)
        )

    def hand(self, settings: Settings) -> Array | None:
        """Return the leader's filtered position, if it is fresh."""
        estimate = self.leader.estimate
        return estimate.position if estimate and self.leader.is_fresh(self.time, settings) else None

    def known_obstacles(self, settings: Settings) -> ObstacleSet:
        """Return the obstacles where they are now. People are not among them."""
        return self.obstacles.at(self.time, settings)
