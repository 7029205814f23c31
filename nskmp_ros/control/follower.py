"""The follower's entry point: tell it what was seen, and step it.

Each tick is five steps: inputs, reference, detour, trajectory and shield. docs/architecture.md
takes them file by file.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array, number, positive
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control.body import Body, Tip
from nskmp_ros.control.command import Command, Execution, Hold, Reason, State
from nskmp_ros.control.course import Course
from nskmp_ros.control.drive import Drive
from nskmp_ros.control.motion import CRAWL, Motion, turn_between
from nskmp_ros.control.reference import Aim, Playback, by_clock, by_leader
from nskmp_ros.control.request import Request
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Submit
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.steering import NEAR, Steering, Tick
from nskmp_ros.control.surroundings import Surroundings
from nskmp_ros.control.watch import SETTLE, LeaderWatch, PoseWatch, RobotWatch
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Obstacle, Plan, ViaPoint
from nskmp_ros.planning.replanning import check_solver
from nskmp_ros.planning.via_points import place
from nskmp_ros.skills import Skill

#: A timed skill starts and ends within this many metres of its ends. Where something keeps the
#: robot a little further away, it is enough that it has come down to this speed, in m/s.
_ARRIVED, _SETTLED = 7e-4, 1e-4
#: Changes of the detour below this many metres are not worth a new revision.
_NOTICEABLE = 0.01
_DEFAULTS = Settings()


class Follower:
    """Follows a leader with a skill, or plays a timed one, round obstacles and within limits.

    All times are seconds on one clock, and all positions metres in one frame.

    Args:
        submit: Runs slow searches elsewhere, like `Executor.submit`. Without it they run inline.
        body, watch: What is moved, and what reads its state. By default, a tip and its pose.

    Attributes:
        settings: May be replaced at any time.
        drive: What moves the commanded state, or None while nothing is commanded.
    """

    def __init__(
        self,
        skill: Skill,
        settings: Settings = _DEFAULTS,
        submit: Submit | None = None,
        *,
        body: Body | None = None,
        watch: RobotWatch | None = None,
    ) -> None:
        load_kernels()
        self.settings, self.body = settings, body or Tip()
        self.drive: Drive | None = None
        self.execution: Execution | None = None
        self.surroundings = Surroundings()
        self._submit, self._leader, self._robot = submit, LeaderWatch(), watch or PoseWatch()
        self._holds: dict[Reason, str] = {}
        self._time, self._jumped = -math.inf, -math.inf
        self._last: Command | None = None
        self._playback: Playback | None = None
        self._aim: Aim | Hold | None = None
        self._unfit: Hold | None = None
        self._steering = Steering(Route.along(self.body, Course(skill), 0.0, None), submit)
        self._revision, self._announced = 0, self.route

    @property
    def route(self) -> Route:
        """The skill's path with its detour."""
        return self._steering.ahead.route

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        return None if self.drive is None else self.drive.motion

    @property
    def skill(self) -> Skill:
        """The skill in use."""
        return self.route.course.skill

    @property
    def nominal(self) -> Array:
        """The demonstrated path, (N, 3)."""
        return self.route.nominal

    @property
    def plan(self) -> Plan | None:
        """The last plan adopted, until its detour has faded."""
        return self.route.plan

    @property
    def revision(self) -> int:
        """A number that changes whenever the plan does."""
        old, new = self._announced, self.route
        if old is not new:
            is_same = old.nominal is new.nominal and old.plan is new.plan
            if not is_same or np.abs(new.detour - old.detour).max() > _NOTICEABLE:
                self._revision, self._announced = self._revision + 1, new
        return self._revision

    @property
    def path(self) -> Array:
        """The way ahead, (M, 3), from the robot on."""
        route, row, aim = self._steering.ahead
        way = route.poses(route.rows_ahead(row, aim), aim)[0]
        if self.motion is None:
            return way
        return np.vstack([self.motion.position, way[self._away_from(way[0]) is None :]])

    def load(self, skill: Skill) -> None:
        """Change to another skill without a jump. If it cannot be driven, nothing changes."""
        self._begin(self._route_from_here(Course(skill)))
        self.execution = self._playback = None

    def reset(self) -> None:
        """Forget the motion: the next target starts at the robot's measured pose."""
        self.drive = self._last = None
        self._steering.drop_searches()

    def see_leader(self, time: float, position: ArrayLike) -> None:
        """Take the leader's position. NaN or a jump is no error, but a reason to hold."""
        self._leader.see(number("time", time), position, self.settings)

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the robot's measured pose. A whole arm ignores it: its joints say where it is."""
        if isinstance(self._robot, PoseWatch):
            self._robot.see(number("time", time), position, orientation)

    def see_obstacles(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        """Replace the sensed obstacles with these, as they were at `time`."""
        self.surroundings.see(number("time", time), obstacles)

    def clear_obstacles(self) -> None:
        """Forget every obstacle, those that adopted requests added too."""
        self.surroundings.sensed = self.surroundings.added = ()

    def hold(self, reason: Reason, detail: str = "") -> None:
        """Brake and stay, until this reason is released."""
        self._holds[reason] = detail

    def release(self, reason: Reason) -> None:
        """Lift a hold, if it is in place. A robot that has left its target goes on from there."""
        was_held, drive = self._holds.pop(reason, None) is not None, self.drive
        if was_held and drive and drive.motion.at_rest and drive.tracking.is_apart:
            self.reset()

    def execute(self, duration: float | None = None) -> None:
        """Go to the start of a timed skill and play it over `duration`, or at its own pace.

        It takes longer if the limits or obstacles demand it.
        """
        if not self.skill.is_timed:
            raise InputError("this skill follows a leader: only a time-driven one can be executed")
        duration = self.skill.duration if duration is None else positive("duration", duration)
        if self._steering.ahead.row > 0:
            self._rewind()
        self._playback, self.execution = (
            Playback(self.route.course.last / duration),
            Execution(0.0, False),
        )

    def cancel_execution(self) -> None:
        """Brake, and go back to being idle."""
        if self._playback is not None:
            self._rewind()
        self.execution = None

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        """Pose a replan against the known obstacles and these. Nothing changes until `adopt`."""
        settings, added, (route, row, aim) = self.settings, tuple(obstacles), self._steering.ahead
        known = self.surroundings.at(self._time, settings)
        if len(known) - len(settings.workspace) + len(added) > settings.max_obstacles:
            raise LimitError(f"the obstacles would be past the limit of {settings.max_obstacles}")
        if via_points and not route.rows_ahead(row, aim)[-1]:
            raise InputError("via-points cannot be added while the leader is going back")
        # A request asks for the way to the goal, whichever way the leader is moving.
        ahead = self._steering.ahead._replace(aim=aim._replace(rows=np.maximum(aim.rows, row)))
        request = ahead.afresh().request(
            known.including(added),
            via_points=tuple(via_points),
            solver=check_solver(solver or self.body.solver(settings)),
            time_limit=positive("time_limit", time_limit or settings.time_limit),
            added=added,
        )
        place(request.via_points, request.problem())
        return replace(
            request, origin=self._away_from(request.way[0]) if isinstance(self.body, Tip) else None
        )

    def adopt(self, request: Request, plan: Plan) -> bool:
        """Follow `plan` and keep the request's obstacles, unless it is blocked or out of date."""
        known, ahead = self.surroundings.at(self._time, self.settings), self._steering.ahead
        if (route := ahead.adopting(request, plan, known.including(request.added))) is None:
            return False
        self._steering.ahead = ahead._replace(route=route)
        self.surroundings.added += request.added
        return True

    def step(self, time: float) -> Command:
        """Return the target for `time`."""
        time, settings = number("time", time), self.settings
        if time == self._time and self._last is not None:
            return self._last
        elapsed, self._time = time - self._time, time
        if elapsed < 0:
            self._jumped, elapsed = time, 1 / settings.rate
            for watch in (self._leader, self._robot, self.surroundings):
                watch.rewind(time)
        drive = self._seated(time)
        hold = self._fault(time)
        if drive is not None:
            tick = drive.begin(time, elapsed, settings, self.surroundings.at(time, settings))
            aim = None if hold else self._next_aim(tick)
            if isinstance(aim, Aim):
                hold = self._travel(tick, aim, drive)
            else:
                hold = hold or aim
                drive.stop(tick)
        self._last = self._command(time, hold)
        return self._last

    def _seated(self, time: float) -> Drive | None:
        """Start the target at the measured state, and withdraw it once that cannot be known."""
        robot, drive = self._robot, self.drive
        is_known = robot.joints is not None and not robot.is_silent(time, self.settings)
        if drive is not None and robot.joints is not None:
            drive.tracking.update(robot.seen, robot.joints, drive.motion, self.settings)
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            has_restarted = (
                time < self._jumped + SETTLE
                and np.abs(robot.joints - drive.motion.joints).max() > NEAR
            )
            if drive.motion.at_rest and (
                not is_known or has_restarted or drive.tracking.is_displaced
            ):
                self.reset()
        if self.drive is None and is_known:
            assert robot.joints is not None
            self.drive = Drive(self.body, robot.joints, robot.orientation)
            self._rejoin()
        return self.drive

    def _rejoin(self) -> None:
        """Lay the route for a robot that was just found, unless it is partway through a skill."""
        if self._steering.ahead.row > 0 and self._playback is not None:
            return
        try:
            route = self._route_from_here(self.route.course)
        except InputError as error:
            self._unfit = Hold(Reason.ARM_BLOCKED, f"from the arm's present posture, {error}")
            return
        if self.plan is None or not np.allclose(
            route.comfortable, self.route.comfortable, atol=NEAR
        ):
            self._begin(route)

    def _route_from_here(self, course: Course) -> Route:
        if self.motion is None:
            return Route.along(self.body, course, 0.0, None)
        return Route.along(self.body, course, self.motion.position[2], self.motion.joints)

    def _begin(self, route: Route) -> None:
        self._steering.drop_searches()
        self._steering, self._aim, self._unfit = Steering(route, self._submit), None, None

    def _rewind(self) -> None:
        # A detour may have lifted the robot off a planar skill, which stays where it was.
        self._begin(self.route.unbent())
        self._playback = None

    def _fault(self, time: float) -> Hold | None:
        for reason, detail in self._holds.items():
            return Hold(reason, detail)
        if time < self._jumped + SETTLE:
            return Hold(Reason.TIME_JUMPED, "the clock went backwards")
        return (
            self._robot.hold(time, self.settings)
            or (self.drive and self.drive.tracking.hold)
            or self.surroundings.hold(time, self.settings)
            or self._unfit
        )

    def _next_aim(self, tick: Tick) -> Aim | Hold | None:
        course, row = self.route.course, self._steering.ahead.row
        if course.skill.is_timed:
            return self._playback and by_clock(course, self._playback, row, tick.times)
        if (hold := self._leader.hold(tick.time, tick.settings)) or self._leader.forecast is None:
            return hold
        self._aim = by_leader(course, self._leader.forecast, self._aim, tick.times)
        return self._aim

    def _travel(self, tick: Tick, aim: Aim, drive: Drive) -> Hold | None:
        """Take one step towards `aim`. If that cannot be done, brake and return why."""
        steering = self._steering
        turns = self.route.course.orientations(np.array([steering.ahead.row]), aim.turn)
        wanted = None if turns is None else turns[0]
        left = 0.0 if wanted is None else length(turn_between(drive.motion.orientation, wanted))
        reference = drive.contact(tick) or steering.steer(tick, aim, drive.motion, left)
        if isinstance(reference, Hold):
            drive.stop(tick)
            return reference
        hold = drive.track(tick, reference, wanted, steering.error)
        if self._playback is not None:
            self._play_on(tick, self._playback, length(drive.motion.velocity))
        return hold

    def _play_on(self, tick: Tick, playback: Playback, speed: float) -> None:
        tolerance = NEAR / 4 if speed < _SETTLED else _ARRIVED
        has_arrived = speed < CRAWL and self._steering.error < tolerance
        row, last = self._steering.ahead.row, self.route.course.last
        if playback.due is None and has_arrived:
            playback = playback._replace(due=0.0)
        self._playback = playback.ticked(row, tick.seconds, last)
        is_finished = has_arrived and row > last - 0.1
        self.execution = Execution(1.0 if is_finished else row / last, is_finished)
        if is_finished:
            self._rewind()

    def _away_from(self, place: Array) -> Array | None:
        motion = self.motion
        return (
            None
            if motion is None or length(motion.position - place) < NEAR / 4
            else motion.position
        )

    def _command(self, time: float, hold: Hold | None) -> Command:
        reason, detail = hold or Hold(Reason.NONE)
        phase = self._steering.ahead.row / self.route.course.last
        plan, self._steering.detours.plan = self._steering.detours.plan, None
        if self.drive is None:
            state = State.WAITING if self._robot.joints is None else State.HOLDING
            still = np.zeros(3), self._robot.orientation.copy()
            return Command(time, None, *still, state, reason, detail, phase)
        motion = self.drive.motion
        if hold:
            state = State.HOLDING if motion.at_rest else State.BRAKING
        elif not self.skill.is_timed:
            state = State.FOLLOWING
        elif self._playback is not None:
            state = State.EXECUTING
        else:
            state = State.IDLE if motion.at_rest or self.execution else State.BRAKING
        pose = motion.position.copy(), motion.velocity.copy(), motion.orientation.copy()
        is_first = self.drive.origin is None
        return Command(time, *pose, state, reason, detail, phase, plan, is_first=is_first)
