"""A speed that depends on the distance from people.

It follows the idea of speed and separation monitoring. It is no certified safety function.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Linkage
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.scene import Scene, Separation
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.shield import WALKING_SPEED

#: The shares of the speed limits at which the robot may move.
_SHARES = np.linspace(0.05, 1.0, 20)
#: Beyond this many metres a person is not measured.
_FAR = 10.0
#: The seconds that are planned for beyond braking itself: the age of the body points, a tick, and
#: the time in which the braking sets in and ends.
_REACTION_TIME = 0.13
#: The speed at which a robot leaves a person who is too near, in m/s.
_LEAVING_SPEED = 0.2
#: The metres by which it may meanwhile come nearer than it has been.
_LEAVING_SLACK = 0.01


class People(NamedTuple):
    """The `balls` round their body points, as they were `age` seconds ago."""

    balls: ObstacleSet
    age: float


def slowed(
    least_gap: float, scene: Scene, robot: Linkage, people: People, may_leave: bool
) -> tuple[float, Scene]:
    """Lower a scene's speeds to those from which the robot stops before a person can reach it.

    Args:
        least_gap: The metres that a robot which is leaving a person must keep from them, or 0.
        may_leave: Whether a robot that is too near goes on slowly, and no nearer. Otherwise it
            could never get away from the person whose hand it has met.

    Returns:
        The next `least_gap`, and the scene with its limits or its restriction.
    """
    limits = scene.limits
    clearance = clearance_of(robot, people.balls)
    gaps = clearance.near(scene.motion.joints[None], _FAR, with_itself=False)["gap"]
    gap = float(gaps.min(initial=_FAR))

    speed, acceleration, jerk = limits.tip
    seconds = _SHARES * limits.braking_time + acceleration / jerk + _REACTION_TIME + scene.delay
    is_safe = (WALKING_SPEED + _SHARES * speed) * seconds <= gap
    share = float(_SHARES[is_safe].max(initial=0.0))

    leaving_share = min(_LEAVING_SPEED / speed, 1.0)
    if may_leave and share < leaving_share:
        least_gap = min(max(least_gap, gap - _LEAVING_SLACK), gap)
        leaving = people.balls.with_margin(max(least_gap - robot.skin - 1e-6, 0.0))
        limits = _scaled(limits, leaving_share)
        return least_gap, scene._replace(limits=limits, separation=Separation(leaving=leaving))
    if not share:
        hold = Hold(Reason.PERSON_NEAR, f"a person is {max(gap, 0.0):.2f} m from the robot")
        return 0.0, scene._replace(restriction=scene.restriction or hold)
    separation = Separation(distance=gap - WALKING_SPEED * people.age)
    return 0.0, scene._replace(limits=_scaled(limits, share), separation=separation)


def _scaled(limits: Limits, share: float) -> Limits:
    """Return `limits` with a `share` of each speed."""
    speed, acceleration, jerk = limits.tip
    return Limits(
        joints=limits.joints * [[share], [1], [1]],
        tip=(share * speed, acceleration, jerk),
        angular_speed=share * limits.angular_speed,
    )
