"""Which route the robot is on: laid for where it stands, begun again, or turned back."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Submit
from nskmp_ros.control.steering import Steering
from nskmp_ros.control.tuning import IN_PLACE, ON_ROUTE
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill


class Routing:
    """Lays a `skill` for a `body`, which is in `motion` among `obstacles` if that is known.

    Attributes:
        course: The skill as it was taught.
        steering: Keeps the robot's place on the present route.
        is_laid: Whether that route suits where the robot was found.
        unfit: Set while no route does.
    """

    def __init__(
        self,
        body: Body,
        skill: Skill,
        submit: Submit | None,
        motion: Motion | None,
        obstacles: ObstacleSet,
    ) -> None:
        self.course, self._submit = body.course(skill), submit
        self._outward = self._announced = Route.along(body, self.course, motion, obstacles)
        self.steering, self.is_laid = Steering(self._outward, submit), motion is not None
        self.unfit: Hold | None = None

    @property
    def phase(self) -> float:
        """How far along the skill the robot is, from 0 to 1."""
        route, row, _ = self.steering.ahead
        return 1 - row / self.course.last if route.course.is_way_back else row / self.course.last

    def lay(self, motion: Motion, obstacles: ObstacleSet) -> None:
        """Lay the route anew, for a robot in `motion`."""
        present = self.steering.ahead.route
        try:
            route = Route.along(present.body, self.course, motion, obstacles)
        except InputError as error:
            self.unfit = Hold(Reason.ARM_BLOCKED, f"from the arm's present posture, {error}")
            return
        self._outward, self.is_laid, self.unfit = route, True, None
        # A plan that was adopted before still fits, if its joints do.
        if present.plan is None or np.abs(route.comfortable - present.comfortable).max() > ON_ROUTE:
            self._begin(route)

    def restart(self) -> None:
        """Begin the route again, with no detour."""
        self._begin(self._outward.unbent())

    def turn_back(self, motion: Motion) -> float:
        """Head for the route's start. Return how many times shorter that way is than the route."""
        self._begin(self._outward.back_from(self.steering.ahead.row, motion))
        start, end = self._outward.nominal[[0, -1]]
        return min(max(length(end - start) / (length(motion.position - start) + 1e-9), 1.0), 10.0)

    def has_changed(self) -> bool:
        """Return whether the plan has changed noticeably since this last said so."""
        old, new = self._announced, self.steering.ahead.route
        is_same = old.nominal is new.nominal and old.plan is new.plan
        if old is new or (is_same and np.abs(new.detour - old.detour).max() <= IN_PLACE):
            return False
        self._announced = new
        return True

    def _begin(self, route: Route) -> None:
        self.steering.drop_searches()
        self.steering, self.unfit = Steering(route, self._submit), None
