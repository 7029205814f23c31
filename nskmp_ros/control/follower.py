"""The follower's entry point: tell it what was seen, and step it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array, number, positive
from nskmp_ros.control.command import Command, Execution, Hold, Reason, State
from nskmp_ros.control.course import Course
from nskmp_ros.control.guides import Aim, ClockGuide, LeaderGuide
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.navigator import Navigator
from nskmp_ros.control.pilot import NEAR, Pilot
from nskmp_ros.control.request import Request
from nskmp_ros.control.route import Route
from nskmp_ros.control.search import Submit, Tick
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.surroundings import Surroundings
from nskmp_ros.control.watch import SETTLE, LeaderWatch, RobotWatch
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Obstacle, Plan, ViaPoint
from nskmp_ros.planning.replanning import check_solver
from nskmp_ros.planning.via_points import place
from nskmp_ros.skills import Skill

# After a longer gap between ticks, the robot has come to rest at its last target.
_LONGEST_TICK = 0.2
# A timed skill starts and ends within this distance (m) and angle (rad) of its ends.
_ARRIVED, _ALIGNED = 5e-4, 0.01
_DEFAULTS = Settings()


class Follower:
    """Follows a leader with a skill, or plays a timed one, round obstacles and within limits.

    All times are seconds on one clock, and all positions metres in one frame.

    Args:
        submit: Runs slow searches elsewhere, like `Executor.submit`. Without it they run inline.

    Attributes:
        settings: May be replaced at any time.
        motion: The commanded pose and velocity, or None while nothing is commanded.
    """

    def __init__(
        self, skill: Skill, settings: Settings = _DEFAULTS, submit: Submit | None = None
    ) -> None:
        self.settings = settings
        self.motion: Motion | None = None
        self.execution: Execution | None = None
        self.surroundings = Surroundings()
        self._leader, self._robot = LeaderWatch(), RobotWatch()
        self._navigator = Navigator(submit)
        self._holds: dict[Reason, str] = {}
        self._time, self._jumped = -math.inf, -math.inf
        self._last: Command | None = None
        self._clock: ClockGuide | None = None
        self._begin(Course(skill), 0)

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
        return self.route.revision

    @property
    def path(self) -> Array:
        """The way ahead, (M, 3), from the robot on."""
        way = self.route.ahead(self.route.path())[1]
        return way if (origin := self._off_route()) is None else np.vstack([origin, way])

    def load(self, skill: Skill) -> None:
        """Change to another skill without a jump. If it cannot be driven, nothing changes."""
        self._begin(Course(skill), self.revision + 1)
        self.execution = None

    def reset(self) -> None:
        """Forget the motion: the next target starts at the robot's measured pose."""
        self.motion = self._last = None
        self._pilot.interrupt(afresh=True)

    def see_leader(self, time: float, position: ArrayLike) -> None:
        """Take the leader's position. NaN or a jump is no error, but a reason to hold."""
        self._leader.see(number("time", time), position, self.settings)

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the robot's measured pose."""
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
        """Lift a hold, if it is in place."""
        self._holds.pop(reason, None)

    def execute(self, duration: float | None = None) -> None:
        """Go to the start of a timed skill and play it over `duration`, or at its own pace.

        It takes longer if the limits or obstacles demand it.
        """
        if not self.skill.is_timed:
            raise InputError("this skill follows a leader: only a time-driven one can be executed")
        duration = self.skill.duration if duration is None else positive("duration", duration)
        if self.route.row > 0:
            self._rewind()
        self._clock = ClockGuide(self.route.course, duration)
        self.route.pace, self.execution = self._clock.pace, Execution(0.0, False)

    def cancel_execution(self) -> None:
        """Brake, and go back to being idle."""
        if self._clock is not None:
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
        settings, added = self.settings, tuple(obstacles)
        known = self.surroundings.at(self._time, settings)
        if len(known) - len(settings.workspace) + len(added) > settings.max_obstacles:
            raise LimitError(f"the obstacles would be past the limit of {settings.max_obstacles}")
        if via_points and self.route.backward:
            raise InputError("via-points cannot be added while the leader is going back")
        if self.route.backward:
            # A request asks for the way to the goal, whichever way the leader is moving.
            self.route.head_for(self.route.row, self.route.shift)
        request = self.route.request(
            known.including(added),
            afresh=True,
            via_points=tuple(via_points),
            solver=check_solver(solver or settings.solver),
            time_limit=positive("time_limit", time_limit or settings.time_limit),
            added=added,
            origin=self._off_route(),
        )
        place(request.via_points, request.problem())
        return request

    def adopt(self, request: Request, plan: Plan) -> bool:
        """Follow `plan` and keep the request's obstacles, unless it is blocked or out of date."""
        known = self.surroundings.at(self._time, self.settings)
        if not self.route.adopt(request, plan, known.including(request.added)):
            return False
        self.surroundings.added += request.added
        return True

    def step(self, time: float) -> Command:
        """Return the target for `time`."""
        time, settings = number("time", time), self.settings
        if time == self._time and self._last is not None:
            return self._last
        seconds = self._tick(time)
        if self.motion is None:
            # However long ago the last step was, the first target lies next to the robot.
            seconds = min(seconds, 1 / settings.rate)
        self._seat(time)
        motion = self.motion
        hold = self._fault(time)
        aim = None if motion is None or hold else self._aim(time, seconds)
        if isinstance(aim, Hold):
            hold, aim = aim, None
        if motion is not None:
            if aim is None:
                self._pilot.interrupt()
                self._guide.forget()
                self.route.head_for(self.route.row, self.route.shift)
                motion.brake(seconds, settings)
            else:
                # A robot that falls behind gets a slower target before it gets a hold.
                ease = min(max(2.0 - 2.0 * self._robot.lag / settings.max_lag, 0.25), 1.0)
                obstacles = self.surroundings.at(time, settings)
                tick = Tick(time, seconds, settings)
                hold = self._pilot.travel(tick, aim, motion, obstacles, ease * settings.max_speed)
            motion.turn(aim.orientation if aim and not hold else None, seconds, settings)
            if not hold:
                self._track_execution(motion)
        self._last = self._command(time, hold)
        return self._last

    def _new_route(self, course: Course, height: float, revision: int) -> Route:
        return Route(course, height, revision)

    def _begin(self, course: Course, revision: int) -> None:
        here = self._robot.position if self.motion is None else self.motion.position
        self.route = self._new_route(course, 0.0 if here is None else here[2], revision)
        self._pilot = Pilot(self.route, self._navigator)
        self._guide = LeaderGuide(course)
        self._clock = None
        self._navigator.drop()

    def _rewind(self) -> None:
        # A detour may have lifted the robot off a planar skill, which stays where it was.
        height = self.route.nominal[0, 2]
        self._begin(self.route.course, self.revision + 1)
        self.route.lay_at(height)

    def _tick(self, time: float) -> float:
        """Return the seconds that this step stands for."""
        seconds, period, self._time = time - self._time, 1 / self.settings.rate, time
        if seconds < 0:
            self._jumped = time
            for watch in (self._leader, self._robot, self.surroundings):
                watch.rewind(time)
        elif seconds <= max(_LONGEST_TICK, 3 * period):
            return max(seconds, 1e-9)
        elif self.motion is not None:
            self.motion.stop()
        return period

    def _seat(self, time: float) -> None:
        """Start the target at the measured pose, and withdraw it once that cannot be known."""
        robot, motion = self._robot, self.motion
        silent = robot.silent(time, self.settings)
        if motion is not None and motion.at_rest:
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            moved = time < self._jumped + SETTLE and robot.lag > NEAR
            if silent or moved:
                self.reset()
        if self.motion is None and robot.position is not None and not silent:
            self.motion = Motion(robot.position, robot.orientation)
            self.route.lay_at(robot.position[2])

    def _fault(self, time: float) -> Hold | None:
        target = None if self.motion is None else self.motion.position
        robot = self._robot.hold(time, target, self.settings)
        for reason, detail in self._holds.items():
            return Hold(reason, detail)
        if time < self._jumped + SETTLE:
            return Hold(Reason.TIME_JUMPED, "the clock went backwards")
        return robot or self.surroundings.hold(time, self.settings)

    def _aim(self, time: float, seconds: float) -> Aim | Hold | None:
        if self.skill.is_timed:
            return None if self._clock is None else self._clock.aim(self.route.row, seconds)
        hold, leader = self._leader.hold(time, self.settings), self._leader.position
        return hold if hold or leader is None else self._guide.aim(leader, seconds)

    def _track_execution(self, motion: Motion) -> None:
        if self._clock is None:
            return
        there = length(self.route.point() - motion.position) < _ARRIVED and motion.angle < _ALIGNED
        self._clock.started |= there
        progress = self.route.row / self.route.course.last
        finished = there and progress > 1 - 1e-9 and length(motion.velocity) < 0.01
        self.execution = Execution(1.0 if finished else progress, finished)
        if finished:
            self._rewind()

    def _off_route(self) -> Array | None:
        if self.motion is None or length(self.motion.position - self.route.point()) < NEAR / 4:
            return None
        return self.motion.position

    def _command(self, time: float, hold: Hold | None) -> Command:
        motion, (reason, detail) = self.motion, hold or Hold(Reason.NONE)
        plan = self._navigator.take_plan()
        phase = self.route.row / self.route.course.last
        if motion is None:
            state = State.WAITING if self._robot.position is None else State.HOLDING
            still = np.zeros(3), self._robot.orientation.copy()
            return Command(time, None, *still, state, reason, detail, phase)
        if hold:
            state = State.HOLDING if motion.at_rest else State.BRAKING
        elif self.skill.is_timed:
            state = State.IDLE if self._clock is None else State.EXECUTING
        else:
            state = State.FOLLOWING
        pose = motion.position.copy(), motion.velocity.copy(), motion.orientation.copy()
        return Command(time, *pose, state, reason, detail, phase, plan)
