"""The follower's entry point: tell it what was seen, and step it.

Each tick is five steps: inputs, reference, detour, trajectory and shield. docs/architecture.md
takes them file by file.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.checks import Array, number, positive
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control.body import Body, Tip
from nskmp_ros.control.command import Command, Execution, Hold, Reason, State
from nskmp_ros.control.drive import Drive
from nskmp_ros.control.goal import Goal
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.mode import Mode
from nskmp_ros.control.motion import Motion, turn_between
from nskmp_ros.control.person import slowed
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.request import Request
from nskmp_ros.control.route import Route
from nskmp_ros.control.routing import Routing
from nskmp_ros.control.search import Submit
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.steering import Steering
from nskmp_ros.control.surroundings import Surroundings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import ARRIVED, CRAWL, IN_PLACE, MET, ON_ROUTE, SETTLED, UNDER_WAY
from nskmp_ros.control.watch import LeaderWatch, PoseWatch, RobotWatch
from nskmp_ros.errors import InputError, LimitError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.quaternions import conjugate, rotate
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning import Obstacle, Plan, ViaPoint
from nskmp_ros.planning.replanning import check_solver
from nskmp_ros.planning.via_points import NO_VIA_POINTS, place
from nskmp_ros.skills import Skill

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
        self._submit, self._inputs, self._mode = submit, Inputs(watch or PoseWatch()), Mode()
        self._last: Command | None = None
        self._routing = Routing(self.body, skill, submit, None, self._known())
        self._inputs.leader, self._revision = LeaderWatch(self.route.course.signal_units), 0

    @property
    def surroundings(self) -> Surroundings:
        """The obstacles that it has been told of."""
        return self._inputs.surroundings

    @property
    def execution(self) -> Execution | None:
        """How far `execute` or `go_back` has got, or None if it was not called or was cancelled."""
        return self._mode.execution

    @property
    def has_met(self) -> bool:
        """Whether the leader rests at the end of its way, and the robot at its own."""
        if self.drive is None or not self._mode.is_offered or self.drive.tracking.is_apart:
            return False
        return self._is_in_place(self.drive.motion, MET)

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
        self._revision += self._routing.has_changed()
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
        routing = Routing(self.body, skill, self._submit, self.motion, self._known())
        self._steering.drop_searches()
        self._routing, self._mode, self._inputs.goal = routing, Mode(), Goal()
        self._revision += 1
        if (
            units := routing.course.signal_units
        ) is not None or self._inputs.leader.units is not None:
            self._inputs.leader = LeaderWatch(units)

    def reset(self, *, anew: bool = False) -> None:
        """Forget the motion: the next target starts at the robot's measured pose.

        A skill that is under way goes on from its place, unless it is to be laid `anew`.
        """
        self._routing.is_laid &= not anew
        self.drive = self._last = None
        self._steering.drop_searches()

    def see_leader(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the leader's pose, or its signal's I values. NaN or a jump is a reason to hold.

        Its quaternion counts only for a skill that meets it and was taught with one.
        """
        orientation = orientation if len(self.skill.leader_orientations) else None
        self._inputs.leader.see(number("time", time), position, orientation, self.settings)

    def reject_leader(self, time: float, cause: str) -> None:
        """Hold as for NaN, because of a leader's message that cannot be used."""
        self._inputs.leader.reject(number("time", time), cause)

    def see_goal(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the pose at which a timed skill ends, from now until another skill is loaded."""
        number("time", time)
        self._inputs.goal.see(position, orientation)

    def see_person(self, time: float, points: ArrayLike) -> None:
        """Take the points (P, 3) of everyone nearby. From then on, they must keep coming."""
        self._inputs.person.see(number("time", time), points)

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the robot's measured pose. A whole arm ignores it: its joints say where it is."""
        if isinstance(robot := self._inputs.robot, PoseWatch):
            robot.see(number("time", time), position, orientation)

    def see_obstacles(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        """Replace the sensed obstacles with these, as they were at `time`."""
        self.surroundings.see(number("time", time), obstacles)

    def clear_obstacles(self) -> None:
        """Forget every obstacle, those that adopted requests added too."""
        self.surroundings.sensed = self.surroundings.added = ()

    def hold(self, reason: Reason, detail: str = "") -> None:
        """Brake and stay, until this reason is released."""
        self._inputs.holds[reason] = detail

    def release(self, reason: Reason) -> None:
        """Lift a hold, if it is in place. A robot that has left its target goes on from there."""
        was_held, drive = self._inputs.holds.pop(reason, None) is not None, self.drive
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
            self._routing.restart()
        if (motion := self.motion) is not None and not self.route.course.planar:
            self._routing.lay(motion, self._known())
        self._mode.play(self.route.course.last / duration)

    def cancel_execution(self) -> None:
        """Brake, and go back to being idle."""
        if self._mode.playback is not None:
            self._routing.restart()
        self._mode.playback = self._mode.execution = None

    def follow(self) -> None:
        """Follow the leader, whatever the setting `autofollow` says."""
        self.cancel_execution()
        self._mode.follows = True

    def stand_by(self) -> None:
        """Brake, and be idle until `follow` is called or a skill is loaded."""
        self.cancel_execution()
        self._mode.follows = self._mode.is_offered = False

    def go_back(self) -> None:
        """Return to where the robot set off, and stand by there. `execution` says when it has."""
        if self.skill.is_timed or self.route.course.joints is not None:
            raise InputError("only a skill that follows a leader with a tool can go back")
        self.stand_by()
        shorter = 1.0 if self.motion is None else self._routing.turn_back(self.motion)
        self._mode.play(shorter * self.route.course.last / self.skill.duration)

    def to_leader(self) -> Array | None:
        """Return the leader's position in the tip's frame, if both are known."""
        motion, hand = self.motion, self._inputs.leader.position
        if motion is None or hand is None or self._inputs.leader.units is not None:
            return None
        return np.array(rotate(conjugate(motion.orientation), hand - motion.position))

    def carry(self, shape: Obstacle | None) -> None:
        """Count `shape`, in the tip's frame, as part of a whole arm. None is an empty gripper."""
        self.body.carry(shape)
        self._steering.drop_searches()

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        """Pose a replan against the known obstacles and these. Nothing changes until `adopt`."""
        settings, added, (route, row, aim) = self.settings, tuple(obstacles), self._steering.ahead
        if (
            len(self.surroundings.sensed) + len(self.surroundings.added) + len(added)
            > settings.max_obstacles
        ):
            raise LimitError(f"the obstacles would be past the limit of {settings.max_obstacles}")
        if via_points and route.course.joints is not None:
            raise InputError(NO_VIA_POINTS)
        if via_points and route.is_going_back(row, aim):
            raise InputError("via-points cannot be added while the leader is going back")
        # A request asks for the way to the goal, whichever way the leader is moving.
        ahead = self._steering.ahead._replace(aim=aim._replace(rows=np.maximum(aim.rows, row)))
        request = ahead.afresh().request(
            self._obstacles().including(added),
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
        known, ahead = self._obstacles(), self._steering.ahead
        if (route := ahead.adopting(request, plan, known.including(request.added))) is None:
            return False
        self._steering.ahead = ahead._replace(route=route)
        self.surroundings.added += request.added
        return True

    def step(self, time: float) -> Command:
        """Return the target for `time`."""
        time, settings, inputs = number("time", time), self.settings, self._inputs
        if time == inputs.time and self._last is not None:
            return self._last
        elapsed, drive = inputs.advance(time, settings, self.drive is not None), self._seated()
        hold = (
            inputs.fault(settings)
            or (drive.tracking.hold if drive else None)
            or self._routing.unfit
        )
        if drive is not None:
            tick = drive.begin(time, elapsed, settings, self._obstacles())
            aim = hold or self._mode.aim(self.route.course, self._steering.ahead.row, inputs, tick)
            if isinstance(aim, Aim):
                hold = self._travel(tick, aim, drive)
                is_stuck = hold is not None and drive.motion.at_rest
                is_in_place = self._is_in_place(drive.motion, IN_PLACE)
                self._mode.is_lined_up = (is_stuck or is_in_place) and self._mode.execution is None
            else:
                hold, self._mode.is_offered = aim, False
                drive.stop(tick)
        self._last = self._command(time, hold)
        return self._last

    @property
    def _steering(self) -> Steering:
        return self._routing.steering

    def _known(self) -> ObstacleSet:
        """Return the obstacles without the people, who come and go."""
        return self.surroundings.at(self._inputs.time, self.settings)

    def _obstacles(self) -> ObstacleSet:
        settings = self.settings
        hand = self._inputs.hand(settings) if self.skill.meets else None
        others = [] if hand is None else self._mode.keep_out(self.body, hand, settings)
        return self._inputs.obstacles(settings, others)

    def _seated(self) -> Drive | None:
        """Start the target at the measured state, and withdraw it once that cannot be known."""
        robot, drive = self._inputs.robot, self.drive
        is_known = not robot.is_silent(self._inputs.time, self.settings)
        if drive is not None and robot.joints is not None:
            drive.tracking.update(robot.seen, robot.joints, drive.motion, self.settings)
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            is_elsewhere = np.abs(robot.joints - drive.motion.joints).max() > ON_ROUTE
            is_lost = not is_known or (self._inputs.has_jumped and is_elsewhere)
            if drive.motion.at_rest and (is_lost or drive.tracking.is_displaced):
                self.reset()
        if self.drive is None and is_known and robot.joints is not None:
            self.drive = Drive(self.body, robot.joints, robot.orientation)
            self._rejoin(self.drive.motion)
        return self.drive

    def _rejoin(self, motion: Motion) -> None:
        """Lay the route for a robot that was just found, unless it is partway through a skill."""
        row, is_playing = self._steering.ahead.row, self._mode.playback is not None
        if self.skill.is_timed:
            is_under_way = is_playing and row > 0
        else:
            is_under_way = is_playing or (
                self.skill.meets and row > UNDER_WAY * self.route.course.last
            )
        if not (self._routing.is_laid and is_under_way):
            self._routing.lay(motion, self._known())
        if is_playing and not self.skill.is_timed:
            self.go_back()

    def _travel(self, tick: Tick, aim: Aim, drive: Drive) -> Hold | None:
        """Take one step towards `aim`. If that cannot be done, brake and return why."""
        steering, motion, settings = self._steering, drive.motion, tick.settings
        seen, least = self._inputs.person.separation(tick.time, self.body, motion.joints, settings)
        if (limits := slowed(tick.limits, seen, drive.delay(settings))) is None:
            drive.stop(tick)
            return Hold(Reason.PERSON_NEAR, f"a person is {max(seen, 0.0):.2f} m from the robot")
        tick = tick._replace(limits=limits, separation=least, revision=self.surroundings.revision)
        turns = self.route.course.orientations(np.array([steering.ahead.row]), aim.turns)
        wanted = None if turns is None else turns[0]
        left = 0.0 if wanted is None else length(turn_between(motion.orientation, wanted))
        reference = drive.contact(tick) or steering.steer(tick, aim, motion, left)
        if isinstance(reference, Hold):
            drive.stop(tick)
            return reference
        hold = drive.track(tick, reference, wanted, steering.error)
        row, last = steering.ahead.row, self.route.course.last
        is_settled = not row or self._inputs.goal.is_settled
        has_arrived = is_settled and self._has_arrived(drive.motion, ARRIVED)
        if self._mode.played(row, last, tick.seconds, has_arrived):
            self._routing.restart()
        return hold

    def _is_in_place(self, motion: Motion, tolerance: float) -> bool:
        """Return whether it has caught up with its aim, and its joints have all but stopped."""
        _, row, aim = self._steering.ahead
        is_there = abs(row - aim.rows[0]) < 1 and self._has_arrived(motion, tolerance)
        return is_there and bool(np.abs(motion.stop.states[0, 1]).max() < 10 * CRAWL)

    def _has_arrived(self, motion: Motion, tolerance: float) -> bool:
        speed = length(motion.velocity)
        tolerance = IN_PLACE if speed < SETTLED else tolerance
        return speed < CRAWL and self._steering.error < tolerance

    def _away_from(self, place: Array) -> Array | None:
        """Return the robot's position, if it is known and is not at `place`."""
        if (motion := self.motion) is None or length(motion.position - place) < IN_PLACE:
            return None
        return motion.position

    def _command(self, time: float, hold: Hold | None) -> Command:
        reason, detail = hold or Hold(Reason.NONE)
        course, robot = self.route.course, self._inputs.robot
        phase = self._steering.ahead.row / course.last
        phase = phase if course.is_timed == self.skill.is_timed else 1 - phase
        plan, self._steering.detours.plan = self._steering.detours.plan, None
        if self.drive is None:
            state = State.WAITING if robot.joints is None else State.HOLDING
            still = np.zeros(3), robot.orientation.copy()
            return Command(time, None, *still, state, reason, detail, phase)
        motion = self.drive.motion
        if hold:
            state = State.HOLDING if motion.at_rest else State.BRAKING
        else:
            state = self._mode.state(course, motion, self.settings)
        pose = motion.position.copy(), motion.velocity.copy(), motion.orientation.copy()
        command = Command(
            time, *pose, state, reason, detail, phase, plan, is_first=self.drive.origin is None
        )
        if state in (State.EXECUTING, State.FOLLOWING) and course.is_timed == self.skill.is_timed:
            for name, values in course.extras.items():
                command.extras[name] = float(np.interp(phase * course.last, course.rows, values))
        return command
