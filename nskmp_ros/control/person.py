"""A person beside the robot: balls to keep clear of, and a speed that depends on their distance.

It follows the idea of speed and separation monitoring. It is no certified safety function.
"""

from __future__ import annotations

import math
import reprlib
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array
from nskmp_ros.control.body import Body, Limits, clearance_of
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import REACTION, THICKNESS
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.clearance import HELD
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Obstacle, Sphere, bar
from nskmp_ros.geometry.vectors import length

#: The most body points, which is enough for several skeletons.
MAX_POINTS = 200
#: A person is taken to walk at the robot at this speed, in m/s, as ISO 13855 does.
WALKING = 1.6
#: The shares of the speed limits at which the robot may move.
_SHARES = np.linspace(0.05, 1.0, 20)
#: Beyond this many metres a person is not measured.
_FAR = 10.0


class Person:
    """The last body points that were seen. Until there are any, nobody is known to be there."""

    def __init__(self) -> None:
        self._points, self._seen = np.empty((0, 3)), math.inf
        self._fault: Hold | None = None
        self._built: tuple[Array, float, ObstacleSet] | None = None

    def see(self, time: float, points: ArrayLike) -> None:
        """Take points (P, 3). None at all say that nobody is there."""
        try:
            found = np.array(points, dtype=float)
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"body points must be numbers, got {reprlib.repr(points)}") from None
        if found.size and found.shape[1:] != (3,):
            raise InputError(f"body points must have shape (any, 3), got {found.shape}")
        self._fault = None
        if len(found) > MAX_POINTS:
            self._fault = Hold(Reason.PERSON_UNKNOWN, f"there are over {MAX_POINTS} body points")
        elif not (np.abs(found) < 1e6).all():
            self._fault = Hold(Reason.PERSON_UNKNOWN, "a body point is not finite")
        else:
            self._points, self._seen = found.reshape(-1, 3), time

    def hold(self, time: float, settings: Settings) -> Hold | None:
        """Return why the person's place is not known now, if it is not."""
        if time > self._seen + (timeout := settings.person_timeout):
            return self._fault or Hold(Reason.PERSON_UNKNOWN, f"no body points for {timeout:g} s")
        return self._fault

    def rewind(self, time: float) -> None:
        """Count the timeout from `time`, to which the clock has gone back."""
        self._seen = min(self._seen, time) if self._seen < math.inf else math.inf

    def balls(self, settings: Settings) -> ObstacleSet:
        """Return a ball round each point."""
        points, radius = self._points, settings.person_radius
        if self._built is None or self._built[0] is not points or self._built[1] != radius:
            balls = [Sphere(point, radius).named("the person") for point in points]
            self._built = points, radius, ObstacleSet(balls, 3)
        return self._built[2]

    def separation(
        self, time: float, body: Body, joints: Array, settings: Settings
    ) -> tuple[float, float]:
        """Return the metres from any moving link to the person: as seen, and at worst by now."""
        if not len(self._points):
            return math.inf, math.inf
        near = clearance_of(body, self.balls(settings)).near(joints[None], _FAR, with_itself=False)
        seen = float(near["gap"].min(initial=_FAR))
        return seen, seen - WALKING * max(time - self._seen, 0.0)


def slowed(limits: Limits, separation: float, delay: float) -> Limits | None:
    """Return speed limits from which the robot stops before the person is there, if any do."""
    if separation == math.inf:
        return limits
    speed, acceleration, jerk = limits.tip
    with np.errstate(invalid="ignore"):  # A tip alone has infinite limits on its joints.
        braking = np.nanmax([speed / acceleration, *(limits.joints[0] / limits.joints[1])])
    seconds = _SHARES * braking + acceleration / jerk + REACTION + delay
    if not len(safe := _SHARES[(WALKING + _SHARES * speed) * seconds <= separation]):
        return None
    share = float(safe[-1])
    joints = limits.joints * np.array([[share], [1.0], [1.0]])
    return Limits(joints, (share * speed, acceleration, jerk), share * limits.angular_speed)


def hand_balls(body: Body, places: list[Array], settings: Settings) -> list[Obstacle]:
    """Return balls round a leader's hand that, with the margin, only the gripper may enter."""
    if not settings.hand_distance or set(body.link_names) <= set(body.gripper_links):
        return []
    radius = max(settings.hand_distance - settings.margin, 1e-3)
    return [_hand_at_origin(radius, body.gripper_links).moved(place) for place in places]


def offered_object(hand: Array, grip: Array, settings: Settings) -> list[Obstacle]:
    """Return a bar from a `hand` to the robot's `grip`, if there is room for one and its margin."""
    span = length(grip - hand)
    if span < 4 * THICKNESS or settings.standoff < settings.margin + THICKNESS:
        return []
    # A bar sticks out past its ends.
    shape = bar(hand, grip + 1.5 * THICKNESS / span * (hand - grip), THICKNESS, THICKNESS)
    return [shape.named("what the leader holds out").touchable_by(HELD)]


@lru_cache(maxsize=4)
def _hand_at_origin(radius: float, links: tuple[str, ...]) -> Obstacle:
    return Sphere((0.0, 0.0, 0.0), radius).named("the leader's hand").touchable_by(*links)
