"""What the monitor tells the later steps of a tick, and what they tell the next tick."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.leader import Sighting
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.horizon import Horizon
from nskmp_ros.servo.limits import Limits

if TYPE_CHECKING:
    from nskmp_ros.control.route.route import Route


class Separation(NamedTuple):
    """What the shield must keep between the robot and people.

    Attributes:
        distance: The least metres that a person may now be from the robot.
        leaving: In place of that, the people whom the robot is leaving. Their margin is the gap
            that it must keep from them.
    """

    distance: float = math.inf
    leaving: ObstacleSet | None = None


class Scene(NamedTuple):
    """One control period, which lasts `seconds` and ends at `time`.

    Attributes:
        motion: The commanded state at its beginning.
        horizon: The knots over which the servo plans.
        limits: The limits to plan for, which a person nearby lowers.
        hard_limits: The limits that no command may pass.
        obstacles: All that the robot must keep clear of, people too.
        revision: A number that changes whenever obstacles are reported or the settings change.
        delay: The seconds from a command until the robot carries it out.
        leader: The leader's motion, or why it cannot be followed.
        goal: A position and a quaternion or four zeros (7,), or why it is of no use, or None.
        fault: Why the robot may not move at all.
        restriction: Why it may not be led on. A robot with nothing to do need not be told of that.
        is_restart: Whether `motion` starts from the measured joints, and not from the last command.
        is_en_route: Whether the measured robot is still on its way to the command.
    """

    time: float
    seconds: float
    motion: Motion
    settings: Settings
    horizon: Horizon
    limits: Limits
    hard_limits: Limits
    obstacles: ObstacleSet
    revision: int = 0
    delay: float = 0.0
    separation: Separation = Separation()
    leader: Sighting | Hold = Hold(Reason.LEADER_UNKNOWN)
    goal: Array | Hold | None = None
    fault: Hold | None = None
    restriction: Hold | None = None
    is_restart: bool = False
    is_en_route: bool = False

    @property
    def times(self) -> Array:
        """The seconds from its beginning to each knot of the horizon, (K + 1,)."""
        return self.horizon.times

    def staying(self) -> Array:
        """Return the joints (K + 1, J) that keep the robot where it is over the horizon."""
        return np.tile(self.motion.joints, (len(self.times), 1))


class Feedback(NamedTuple):
    """All that flows back from one tick to the steps of the next.

    Attributes:
        route: The route, with the row that the robot has got to.
        motion: The commanded state, once there has been one.
        is_void: Whether that is to be forgotten, and the command to start at the measured joints.
        is_driving: Whether the command was one for the robot's controller.
        is_held: Whether there was a reason to hold.
        was_led: Whether the servo was given setpoints.
        has_arrived: Whether the robot stood at its place on the route.
        wants_robot: Whether the robot is about to be driven again, after it was left to others.
    """

    route: Route
    motion: Motion | None = None
    is_void: bool = False
    is_driving: bool = False
    is_held: bool = False
    was_led: bool = False
    has_arrived: bool = False
    wants_robot: bool = False
