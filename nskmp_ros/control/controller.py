"""The controller: it drives one leg, tick by tick. Start reading at `Controller.step`.

A tick is four steps. Each is a function of its own frozen state and of the results before it:

    monitor     may the robot move, and from which state?
    reference   where on the path should it be?
    route       which joints lead there round the obstacles?
    drive       one call of the servo: the next command, proved safe

What must flow back to an earlier step does so in the next tick's `Feedback`. docs/architecture.md
takes a tick file by file.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.course import Course
from nskmp_ros.control.drive import DriveState, drive
from nskmp_ros.control.errands import Errand, Submit
from nskmp_ros.control.inputs import NO_NOTICES, Observations
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.monitor.step import MonitorState, Tick, monitor
from nskmp_ros.control.monitor.surroundings import Surroundings
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.preparation import Preparation
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.reference.step import ReferenceState, reference
from nskmp_ros.control.report import Report
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.route.search import Answer
from nskmp_ros.control.route.step import RouteState, Setpoints, route
from nskmp_ros.control.scene import Feedback, Scene
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Obstacle

#: A leg that is played by the clock begins and ends within this many metres of its ends.
_ARRIVAL_TOLERANCE = 7e-4
#: A plan still fits a new course whose joints are within this many radians of the old one's.
_SAME_COURSE = 0.04


class Controller:
    """Drives a `body` along a `leg`, once the robot has been seen.

    Args:
        submit: Runs slow searches elsewhere. Without it they run within a tick.
        prepare: The same for fitting a leg to the robot, and for modelling what it holds.

    Attributes:
        observations: What it has been told. Replace them with newer ones.
        leg: Replace it to go on along the same course in another way. `begin` starts a new one.

    Raises:
        InputError: If the body cannot follow the leg's path.
    """

    def __init__(
        self, body: Body, leg: Leg, submit: Submit | None = None, prepare: Submit | None = None
    ) -> None:
        course = leg.start.course(body, leg.path, None)
        self.leg = leg
        self.observations = Observations(body.unseen)
        self._preparation = Preparation(body, course, prepare)
        self._search = Errand(submit)
        self._last_driven: Array | None = None

        self._monitor = MonitorState.first(body)
        self._reference = ReferenceState()
        self._route = RouteState(Route.along(body, leg.path, course))
        self._drive = DriveState()
        self._feedback = Feedback(self._route.route)

    def step(self, time: float, settings: Settings) -> Report:
        """Move the command on to `time`."""
        if time < self._monitor.time:
            self.observations = self.observations.rewound(time)
        tick = Tick(time, settings, self.observations)

        monitored, report, feedback = self._tick(tick, self._feedback)
        if feedback.is_driving and monitored.is_displaced:
            # Only now is it known that the robot is to be driven, and from a place it has left.
            monitored, report, feedback = self._tick(
                tick, self._feedback._replace(wants_robot=True)
            )
        self._monitor = monitored
        self._feedback = feedback
        if self.observations.notices is not NO_NOTICES:
            self.observations = self.observations._replace(notices=NO_NOTICES)
        if feedback.is_driving and feedback.motion is not None:
            self._last_driven = feedback.motion.position
        self._run_search()
        return report

    def _tick(self, tick: Tick, feedback: Feedback) -> tuple[MonitorState, Report, Feedback]:
        monitored, scene = monitor(self._monitor, self.body, self.leg, tick, feedback)
        if isinstance(scene, Hold):
            hold = self._preparation.failure if scene.reason is Reason.NONE else scene
            later = Feedback(self.route, feedback.motion, is_void=feedback.is_void)
            return monitored, Report(self.route, hold=hold), later

        unprepared = self._prepare(scene, monitored)
        hold = scene.fault or unprepared
        wanted: Reference | None = None
        setpoints: Setpoints | None = None
        plan = None
        if not hold:
            hold, wanted = self._wanted(scene)
        if wanted and not hold:
            self._route, led = route(self._route, wanted, scene, feedback, self._answer())
            plan = self._route.plan
            hold, setpoints = (led, None) if isinstance(led, Hold) else (None, led)
        self._drive, motion, objection = drive(self._drive, self.body, scene, setpoints)
        hold = hold or objection

        has_work = not hold and (self.leg.progress is not None or self.leg.keeps_robot)
        is_moving = not (scene.motion.at_rest and motion.at_rest)
        is_driving = monitored.may_drive and (has_work or is_moving)
        halt_time = monitored.halt_time
        report = Report(
            route=self.route,
            motion=motion,
            hold=hold,
            reference=wanted,
            error=setpoints.error if setpoints else math.inf,
            is_settled=self._drive.stall.is_settled,
            is_off_target=monitored.is_off_target,
            plan=plan,
            is_driving=is_driving or halt_time is not None,
            halt_time=halt_time,
            timeline=monitored.timeline,
            lateness=monitored.cadence.lateness,
        )
        is_final = wanted is not None and wanted.is_settled and not scene.is_en_route
        later = Feedback(
            route=self.route,
            motion=motion,
            is_driving=is_driving and halt_time is None,
            is_held=hold is not None,
            was_led=setpoints is not None,
            has_arrived=is_final and report.is_at_place(_ARRIVAL_TOLERANCE),
        )
        return monitored, report, later

    def _wanted(self, scene: Scene) -> tuple[Hold | None, Reference | None]:
        self._reference, wanted = reference(self._reference, self.leg, scene, self._feedback)
        if isinstance(wanted, Reference):
            return scene.restriction, wanted
        return wanted, None

    # What a task reads

    @property
    def body(self) -> Body:
        """What it moves."""
        return self._preparation.body

    @property
    def route(self) -> Route:
        """The leg's course with its detour."""
        return self._route.route

    @property
    def load(self) -> Obstacle | None:
        """What the body holds. It lags behind the leg's while the model is being rebuilt."""
        return self._preparation.load

    @property
    def course(self) -> Course:
        """The leg's course."""
        return self._preparation.course

    @property
    def is_fitted(self) -> bool:
        """Whether the course has been made for where the robot was found."""
        return self._preparation.is_fitted

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        has_target = self._monitor.link.has_target and not self._feedback.is_void
        return self._feedback.motion if has_target else None

    @property
    def time(self) -> float:
        """That of the last tick."""
        return self._monitor.time

    @property
    def has_finished(self) -> bool:
        """Whether the robot has arrived at the end of its route."""
        return self._feedback.has_arrived and self.route.row > self.route.path.last - 0.1

    @property
    def is_robot_still(self) -> bool:
        """Whether the measured robot has stood for a moment."""
        return self._monitor.is_robot_still

    def surroundings(self, settings: Settings) -> Surroundings:
        """Return what the robot must keep clear of, with all that has come since the last tick."""
        known = self._monitor.surroundings
        return known.at(self.time, self.observations, self.leg, settings)

    # What a task does between two ticks

    def begin(self, leg: Leg, course: Course, is_fitted: bool) -> None:
        """Start a `leg` from the first row of a `course`, with no detour.

        Args:
            is_fitted: Whether the course suits the robot. If not, one is made before it sets off.
        """
        self.leg = leg
        self._preparation.use_course(course, is_fitted)
        self._reference = ReferenceState()
        self._use(RouteState(Route.along(self.body, leg.path, course)))

    def errand(self) -> Errand:
        """Return a way to run a task's own slow work where legs are fitted."""
        return self._preparation.errand()

    def refit(self) -> None:
        """Have the leg's course made anew, for where the robot now is."""
        self._preparation.refit()

    def prepare(self, settings: Settings, at_once: bool = False) -> None:
        """Begin to model the leg's load and to fit its course, without waiting for the next tick.

        Args:
            at_once: Whether to finish both here and now, even if such work can be done elsewhere.
        """
        self._load(self.time, at_once)
        if (motion := self.motion) is not None and self._monitor.may_drive:
            self._fit(self.time, self.surroundings(settings), motion, at_once)

    def rewind(self) -> None:
        """Have the clock wait until the robot has arrived at the start of its route."""
        self._reference = self._reference.rewound()
        self._use(self._route)

    def adopt(self, bent: Route) -> None:
        """Follow the present route as a request has `bent` it."""
        self._use(self._route._replace(route=bent))

    def use_body(self, body: Body, load: Obstacle | None) -> None:
        """Change to the same robot with another base, ranges, coordinates or `load`."""
        self._preparation.use_body(body, load)
        self._use_body()

    def restart(self) -> None:
        """Forget the motion: the next command starts at the robot's measured state."""
        self._feedback = self._feedback._replace(is_void=True)
        self._use(self._route.without_searches())

    # Work that is no part of a tick

    def _prepare(self, scene: Scene, monitored: MonitorState) -> Hold | None:
        """Keep the body and the course up to date, and return why the robot must wait for that."""
        leg = self.leg
        preparation = self._preparation
        if scene.is_restart:
            self._use(self._route.without_searches())
            is_kept = leg.start.is_kept(preparation.course, self.route.row, self._last_driven)
            if monitored.may_drive and not (is_kept and preparation.is_fitted):
                self.refit()

        waiting = self._load(scene.time)
        if monitored.may_drive:
            waiting = waiting or self._fit(scene.time, monitored.surroundings, scene.motion)
        return preparation.failure or (waiting if leg.progress is not None else None)

    def _load(self, time: float, at_once: bool = False) -> Hold | None:
        waiting = self._preparation.load_for(self.leg, time, at_once)
        if self.route.body is not self.body:
            self._use_body()
        return waiting

    def _fit(
        self, time: float, surroundings: Surroundings, motion: Motion, at_once: bool = False
    ) -> Hold | None:
        preparation = self._preparation
        if preparation.is_fitted or preparation.failure or self.leg.held is not preparation.load:
            return None
        waiting = preparation.fit_to(self.leg, surroundings.round(motion), time, at_once)
        if preparation.is_fitted:
            self._use_course(preparation.course)
        return waiting

    def _use_course(self, course: Course) -> None:
        """Drive a new `course`, unless a plan has been adopted that still fits it."""
        change = np.abs(course.joints - self.route.nominal_joints).max()
        if self.route.plan is None or change > _SAME_COURSE:
            self._use(RouteState(Route.along(self.body, self.leg.path, course)))
            self.rewind()

    def _use_body(self) -> None:
        carried = self.route._replace(body=self.body)
        self._use(self._route._replace(route=carried).without_searches())

    def _use(self, state: RouteState) -> None:
        """Change the route's state outside its step. The robot has then yet to arrive on it."""
        self._route = state
        self._feedback = self._feedback._replace(route=state.route, has_arrived=False)
        self._run_search()

    def _run_search(self) -> None:
        """Have the full search that the route waits for running, and no other."""
        problem = self._route.pending
        if problem is self._search.subject:
            return
        if problem is None:
            self._search.end()
        else:
            self._search.start(problem, problem.solve)

    def _answer(self) -> Answer | None:
        outcome = self._search.outcome()
        return None if outcome is None else Answer(self._search.subject, outcome)
