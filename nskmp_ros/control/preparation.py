"""What a leg needs before the robot can set off, and no tick has the time for.

That is the model of the robot with what it holds, and then the leg's course.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from nskmp_ros.common.errors import InputError
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course, Found
from nskmp_ros.control.errands import Errand, Submit
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.timers import is_due
from nskmp_ros.geometry.obstacles import Obstacle

#: The seconds after which work that was lost is tried again.
_RETRY_TIME = 1.0
_LOADING = Hold(Reason.PLANNING, "adding what the gripper holds to the robot's model")
_FITTING = Hold(Reason.PLANNING, "fitting the path to where the robot is")


class Preparation:
    """Keeps a `body` and a `course` up to date. The work goes to `submit`, or else is done at once.

    Attributes:
        load: What the body holds.
        is_fitted: Whether the course was made for where the robot was found.
        failure: Why no course suits where it was last found, if none does.
    """

    def __init__(self, body: Body, course: Course, submit: Submit | None) -> None:
        self.body = body
        self.course = course
        self.load: Obstacle | None = None
        self.is_fitted = False
        self.failure: Hold | None = None
        self._loading = Errand(submit)
        self._fitting = Errand(submit)
        self._lost_at = -math.inf
        self._loss: Hold | None = None

    def use_body(self, body: Body, load: Obstacle | None) -> None:
        """Take a `body` that holds a `load`."""
        self.body = body
        self.load = load
        self._loading.end()
        self._fitting.end()

    def use_course(self, course: Course, is_fitted: bool) -> None:
        """Take a `course`. Unless it `is_fitted`, it is only shown, until one is."""
        self.course = course
        self.is_fitted = is_fitted
        self.failure = None
        self._fitting.end()

    def refit(self) -> None:
        """Have the course made anew, for where the robot next is."""
        self.use_course(self.course, is_fitted=False)

    def errand(self) -> Errand:
        """Return an errand for other work, which runs where this does."""
        return self._fitting.another()

    def load_for(self, leg: Leg, time: float, at_once: bool = False) -> Hold | None:
        """Go on giving the body what it holds on a `leg`. Return why to hold until it has.

        Args:
            time: Now, in seconds.
            at_once: Whether to do the work here and now.
        """
        if leg.held is self.load:
            self._loading.end()
            return None
        if self._loading.subject is not None and self._loading.subject.held is not leg.held:
            self._loading.end()
        work = partial(self.body.carrying, leg.held)
        outcome = work() if at_once else self._outcome(self._loading, leg, work, time, _LOADING)
        if isinstance(outcome, Hold):
            return outcome
        self.use_body(outcome, leg.held)
        return None

    def fit_to(self, leg: Leg, found: Found, time: float, at_once: bool = False) -> Hold | None:
        """Go on making a `leg`'s course for a robot as it is `found`. Return why to hold.

        Args:
            time, at_once: As for `load_for`.
        """
        work = partial(_course, leg, self.body, found)
        outcome = work() if at_once else self._outcome(self._fitting, leg, work, time, _FITTING)
        if isinstance(outcome, Hold):
            return outcome
        if isinstance(outcome, InputError):
            self._fitting.end()
            self.failure = Hold(self.body.blocked, f"from the arm's present posture, {outcome}")
        else:
            self.use_course(outcome, is_fitted=True)
        return self.failure

    def _outcome(
        self, errand: Errand, leg: Leg, work: Callable[[], Any], time: float, meanwhile: Hold
    ) -> Any:
        """Return the result of some `work` for a `leg`, or else why to hold.

        Work that was lost, as with a worker that died, is tried again after a while.

        Args:
            errand: Has the work, if it has begun.
            meanwhile: The hold while it runs.
        """
        if errand.subject is None:
            if not is_due(self._lost_at, time, _RETRY_TIME):
                return self._loss
            errand.start(leg, work)
        outcome = errand.outcome()
        if outcome is None:
            return meanwhile
        if errand.has_failed:
            errand.end()
            self._lost_at = time
            self._loss = Hold(Reason.PLANNING, f"{meanwhile.detail} failed: {outcome}")
            return self._loss
        return outcome


def _course(leg: Leg, body: Body, found: Found) -> Course | InputError:
    try:
        return leg.start.course(body, leg.path, found)
    except InputError as error:
        return error
