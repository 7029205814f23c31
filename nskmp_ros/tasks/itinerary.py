"""The legs of one skill: standing by, following its leader, playing it, and going back.

A taught task may `borrow` the controller, and hand it legs of its own.
"""

from __future__ import annotations

import math

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import Execution, Hold, Reason
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.course import AtRobot, Course
from nskmp_ros.control.leg import Clock, End, Leg
from nskmp_ros.control.reference import Forecast
from nskmp_ros.control.report import Report
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.tasks.following import Following, View
from nskmp_ros.tasks.hand import round_hand
from nskmp_ros.tasks.way_back import WayBack, pace_back, reversed_course, way_back


class Itinerary:
    """Hands a `controller`, which has begun a skill's outward leg, its leg for each tick.

    Attributes:
        execution: How far the last leg that is played by the clock got, unless it was cancelled.
        following: What follows the leader, or did so last.
        hold: What the robot waits for although control has no objection, if a borrower has said.
    """

    def __init__(self, controller: Controller) -> None:
        self.execution: Execution | None = None
        self.following = Following()
        self.hold: Hold | None = None
        self.controller = controller
        self._borrower: object = None
        self._outward = self._leg = controller.leg
        # Whether to follow the leader, or None to leave that to the setting `autofollow`.
        self._follows: bool | None = None
        self._forecast: Forecast | None = None
        # The outward course is kept while the robot is on its way back, so that home stays put.
        self._course = controller.course
        self._is_fitted = controller.is_fitted

    @property
    def is_playing(self) -> bool:
        """Whether the clock is leading the robot."""
        return isinstance(self._leg.progress, Clock)

    @property
    def is_returning(self) -> bool:
        """Whether the robot is on its way back."""
        return isinstance(self._leg.start, WayBack)

    @property
    def is_outward(self) -> bool:
        """Whether the leg is on the skill's own path, and neither its way back nor a borrower's."""
        return not self.is_returning and self._borrower is None

    @property
    def objects(self) -> tuple[Obstacle, ...]:
        """The objects that a borrower's leg keeps clear of by their own shapes."""
        return self._leg.keep_out

    @property
    def taught(self) -> Array:
        """The skill's positions as they were taught, (N, 3)."""
        return self._outward.path.nominal

    @property
    def home(self) -> Array:
        """Where the outward course begins, (3,)."""
        return self._course.positions[0]

    @property
    def is_home_fitted(self) -> bool:
        """Whether `home` is where this robot sets off, and not merely where the skill begins."""
        return self._is_fitted or not isinstance(self._outward.start, AtRobot)

    def is_following(self, settings: Settings) -> bool:
        """Return whether the leader is leading the robot."""
        is_wanted = settings.autofollow if self._follows is None else self._follows
        return is_wanted and not self.is_playing and not self._outward.path.skill.is_timed

    def play(self, duration: float) -> None:
        """Play the skill from its start, over `duration` seconds. A plan for all of it is kept."""
        if self._borrower is not None:
            self.cancel()
        if self.controller.route.row > 0:
            self._begin_outward()
        self._leg = self._outward._replace(progress=Clock(self._outward.path.last / duration))
        self.controller.leg = self._leg
        self.controller.rewind()
        if not self._outward.path.is_planar:  # That keeps its height, even if the robot has not.
            self.controller.refit()
        self.execution = Execution(0.0, False)

    def cancel(self) -> None:
        """End whatever is played by the clock, and go on as before it."""
        if self.is_playing or self._borrower is not None:
            self._begin_outward()
        self._borrower = None
        self.hold = None
        self._leg = self._outward
        self.execution = None

    def follow(self, following: Following) -> None:
        """Follow the leader, with the legs of a `following`."""
        self.cancel()
        self._follows = True
        self.following = following

    def stand_by(self, keep_robot: bool) -> None:
        """Brake and stand. The robot is left to others, unless the task is to `keep_robot`."""
        self.cancel()
        self._follows = False
        self._leg = self._outward._replace(keeps_robot=keep_robot)
        self.following = Following()

    def go_back(self) -> None:
        """Play the way from the robot to where it set off, and then stand by."""
        self.stand_by(keep_robot=False)
        self._note_course()
        controller = self.controller
        fitted = self._course if self._is_fitted else None
        start = WayBack(self._outward, fitted, controller.route.row)
        self._leg = way_back(start)
        self._forecast = None
        controller.begin(self._leg, reversed_course(self._course), is_fitted=False)
        self.execution = Execution(0.0, False)

    def borrow(self, borrower: object) -> None:
        """Stand, and keep the robot for the legs of a `borrower` until anything else is begun."""
        self.stand_by(keep_robot=True)
        self._borrower = borrower
        self._is_fitted = False  # The robot is about to be taken elsewhere.

    def is_lent_to(self, borrower: object) -> bool:
        """Return whether a `borrower` still hands out the legs."""
        return self._borrower is borrower

    def take(self, leg: Leg, course: Course | None = None) -> None:
        """Drive a borrower's `leg`: from the start of a fitted `course`, or on along the last."""
        self._leg = leg
        if course is not None:
            self.controller.begin(leg, course, is_fitted=True)

    def refit(self) -> None:
        """Have every course made anew, since the old ones no longer suit the robot."""
        self._is_fitted = False
        self.controller.refit()
        if self.is_returning:
            self.go_back()

    def leg(self, time: float, held: Obstacle | None, settings: Settings) -> Leg:
        """Return the leg for the tick at `time`, on which the gripper holds what is `held`."""
        controller = self.controller
        leader = controller.observations.leader
        keep_out = self._leg.keep_out
        if self._outward.end is End.LEADER and leader.moving and leader.is_fresh(time, settings):
            hand = leader.moving.position
            keep_out += round_hand(controller.body, hand, self._forecast, settings)
        leg = self._leg._replace(keep_out=keep_out, held=held)
        if self.is_returning:
            return leg._replace(progress=pace_back(leg.path, self._course, controller.course))
        if not self.is_following(settings):
            return leg
        view = View(time, leader, controller.route.path, self._forecast, settings)
        return self.following.leg(leg, view)

    def see(self, time: float, report: Report) -> None:
        """Take the `report` of the tick at `time`."""
        controller = self.controller
        if self._borrower is not None:
            return
        self._note_course()
        if self.is_playing:
            self.execution = Execution(report.route.phase, False)
            if controller.has_finished and controller.leg.stop_row == math.inf:
                self.cancel()
                self.execution = Execution(1.0, True)
            return
        self.following.see(time, report)
        if report.reference:
            self._forecast = report.reference.forecast
        elif report.hold and report.hold.reason is Reason.LEADER_OUT_OF_RANGE:
            self._forecast = None

    def _note_course(self) -> None:
        if self.is_outward:
            self._course = self.controller.course
            self._is_fitted = self.controller.is_fitted

    def _begin_outward(self) -> None:
        self._note_course()
        self.controller.begin(self._outward, self._course, self._is_fitted)
