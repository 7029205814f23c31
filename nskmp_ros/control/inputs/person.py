"""A person beside the robot: balls to keep clear of, and a speed that depends on their distance.

It follows the idea of speed and separation monitoring. It is no certified safety function.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.body import Body, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import LEAVING_SLACK, LEAVING_SPEED, REACTION_TIME
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Sphere
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.shield import WALKING_SPEED

#: The most body points, which is enough for several skeletons.
MAX_POINTS = 200
#: The shares of the speed limits at which the robot may move.
_SHARES = np.linspace(0.05, 1.0, 20)
#: Beyond this many metres a person is not measured.
_FAR = 10.0


class PersonInput:
    """The last body points that were seen. Until there are any, nobody is known to be there."""

    def __init__(self) -> None:
        self._points = np.empty((0, 3))
        self.seen = -math.inf
        self._fault: Hold | None = None
        self._built: tuple[Array, float, ObstacleSet] | None = None
        self._least_gap = 0.0  # What a robot that is leaving must keep from the person.

    def see(self, time: float, points: ArrayLike) -> None:
        """Take points (P, 3). None at all say that nobody is there."""
        found = numbers("body points", points)
        if found.size and found.shape[1:] != (3,):
            raise InputError(f"body points must have shape (any, 3), got {found.shape}")
        self._fault = None
        if len(found) > MAX_POINTS:
            self._fault = Hold(Reason.PERSON_UNKNOWN, f"there are over {MAX_POINTS} body points")
        elif not (np.abs(found) < 1e6).all():
            self._fault = Hold(Reason.PERSON_UNKNOWN, "a body point is not finite")
        else:
            self._points = found.reshape(-1, 3)
            self.seen = time

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why the person's place is not known now, if it is not."""
        if -math.inf < self.seen + (timeout := settings.person_timeout) < time:
            return self._fault or Hold(Reason.PERSON_UNKNOWN, f"no body points for {timeout:g} s")
        return self._fault

    def balls(self, settings: Settings) -> ObstacleSet:
        """Return a ball round each point."""
        points = self._points
        radius = settings.person_radius
        if self._built is None or self._built[0] is not points or self._built[1] != radius:
            balls = [Sphere(point, radius).named("the person") for point in points]
            self._built = points, radius, ObstacleSet(balls, 3)
        return self._built[2]

    def slowed(self, tick: Tick, body: Body, joints: Array, may_leave: bool) -> Tick | Hold:
        """Return `tick` with speeds from which a body at `joints` stops before the person comes.

        Where there are none, a robot that `may_leave` goes on slowly, and no nearer. Otherwise it
        could never get away from the person whose hand it has met.
        """
        if not len(self._points):
            return tick
        balls = self.balls(tick.settings)
        limits = tick.limits
        gaps = clearance_of(body, balls).near(joints[None], _FAR, with_itself=False)["gap"]
        gap = float(gaps.min(initial=_FAR))
        speed, acceleration, jerk = limits.tip
        seconds = _SHARES * limits.braking_time + acceleration / jerk + REACTION_TIME + tick.delay
        closed = (WALKING_SPEED + _SHARES * speed) * seconds
        share = float(_SHARES[closed <= gap].max(initial=0.0))
        self._least_gap = min(max(self._least_gap, gap - LEAVING_SLACK), gap)
        leaving_share = min(LEAVING_SPEED / speed, 1.0)
        if may_leave and share < leaving_share:
            people = balls.with_margin(max(self._least_gap - body.skin - 1e-6, 0.0))
            return tick._replace(limits=_scaled(limits, leaving_share), leaving=people)
        self._least_gap = 0.0
        if not share:
            return Hold(Reason.PERSON_NEAR, f"a person is {max(gap, 0.0):.2f} m from the robot")
        separation = gap - WALKING_SPEED * max(tick.time - self.seen, 0.0)
        return tick._replace(limits=_scaled(limits, share), separation=separation)


def _scaled(limits: Limits, share: float) -> Limits:
    """Return `limits` with a `share` of each speed."""
    speed, acceleration, jerk = limits.tip
    of_joints = limits.joints * [[share], [1], [1]]
    return Limits(of_joints, (share * speed, acceleration, jerk), share * limits.angular_speed)
