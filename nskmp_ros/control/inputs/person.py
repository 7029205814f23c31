"""The body points of the people beside the robot."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Obstacle, Sphere

#: The most body points, which is enough for several skeletons.
MAX_POINTS = 200


class PersonInput(NamedTuple):
    """The last good `points` (P, 3). Until there are any, nobody is known to be there.

    Attributes:
        seen: Their time.
        flaw: What was wrong with the newest message, or "".
    """

    points: Array = np.empty((0, 3))
    seen: float = -math.inf
    flaw: str = ""

    def seeing(self, time: float, points: ArrayLike) -> PersonInput:
        """Return it after a message of `points` (P, 3). None at all say that nobody is there."""
        found = numbers("body points", points)
        if found.size and found.shape[1:] != (3,):
            raise InputError(f"body points must have shape (any, 3), got {found.shape}")
        if len(found) > MAX_POINTS:
            return self._replace(flaw=f"there are over {MAX_POINTS} body points")
        if not (np.abs(found) < 1e6).all():
            return self._replace(flaw="a body point is not finite")
        return PersonInput(points=found.reshape(-1, 3), seen=time)

    def fault(self, time: float, settings: Settings) -> Hold | None:
        """Return why it is not known where people are now, if it is not."""
        if self.flaw:
            return Hold(Reason.PERSON_UNKNOWN, self.flaw)
        timeout = settings.person_timeout
        if -math.inf < self.seen + timeout < time:
            return Hold(Reason.PERSON_UNKNOWN, f"no body points for {timeout:g} s")
        return None

    def balls(self, settings: Settings) -> list[Obstacle]:
        """Return a ball round each point."""
        return [Sphere(point, settings.person_radius).named("the person") for point in self.points]
