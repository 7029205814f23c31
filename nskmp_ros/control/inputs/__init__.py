"""The observations: all that control has been told, as frozen values."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.goal import GoalInput
from nskmp_ros.control.inputs.leader import LeaderInput
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.inputs.person import PersonInput
from nskmp_ros.control.inputs.robot import RobotInput
from nskmp_ros.control.settings import Settings

#: A speed scaling of this many percent is 100, but for rounding.
_FULL_SPEED = 99.9


class Notices(NamedTuple):
    """What the caller has said since the last tick. Each counts once.

    Attributes:
        unsent: Why the last command may not have reached the robot.
        halt: Why the robot's controller may have misplaced the commands in time.
        is_resumed: A robot that was left alone may be taken back, once it stands.
        is_vouched_for: The robot stands and may move, so every wait for it is over.
    """

    unsent: str = ""
    halt: Hold | None = None
    is_resumed: bool = False
    is_vouched_for: bool = False


NO_NOTICES = Notices()


class Observations(NamedTuple):
    """The newest of each input.

    Attributes:
        holds: The caller's reasons to hold the robot, oldest first.
        speed_scaling: The percentage of full speed at which the robot's controller plays.
    """

    robot: RobotInput
    leader: LeaderInput = LeaderInput()
    goal: GoalInput = GoalInput()
    obstacles: ObstacleInput = ObstacleInput()
    person: PersonInput = PersonInput()
    holds: tuple[Hold, ...] = ()
    speed_scaling: float = 100.0
    notices: Notices = NO_NOTICES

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

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return the first reason why they cannot be relied on, if there is one.

        The leader and the goal are left out, since only some legs need them.
        """
        return (
            self.robot.fault(time, settings)
            or self.slider
            or self.obstacles.fault(time, settings)
            or self.person.fault(time, settings)
        )

    def rewound(self, time: float) -> Observations:
        """Return them for a clock that has gone back to `time`."""
        return self._replace(
            robot=self.robot.expecting_jump().seen_by(time),
            leader=self.leader.rewound(time),
            obstacles=replace(self.obstacles, seen=min(self.obstacles.seen, time)),
            person=self.person._replace(seen=min(self.person.seen, time)),
        )
