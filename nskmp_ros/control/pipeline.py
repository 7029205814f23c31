"""One tick of the follower: inputs, reference, detour, trajectory and shield, in that order."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Command, Hold, Reason, State
from nskmp_ros.control.drive import Drive
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.mode import Mode
from nskmp_ros.control.motion import Motion, turn_between
from nskmp_ros.control.person import slowed
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.steering import Steering
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tuning import ARRIVED, CRAWL, IN_PLACE, MET, ON_ROUTE, SETTLED, UNDER_WAY
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length


class Pipeline:
    """Holds the state of each step for a `body`, and runs them.

    Attributes:
        inputs, mode, steering: Give the first fault, the reference, and the route with its detour.
        drive: Plans the trajectory and shields it. It is None while nothing is commanded.
    """

    def __init__(self, body: Body, inputs: Inputs, steering: Steering) -> None:
        self.body, self.inputs, self.mode, self.steering = body, inputs, Mode(), steering
        self.drive: Drive | None = None

    @property
    def has_met(self) -> bool:
        """Whether the leader rests at the end of its way, and the robot at its own."""
        if self.drive is None or not self.mode.is_offered or self.drive.tracking.is_apart:
            return False
        return self._is_in_place(self.drive.motion, MET)

    def step(self, time: float, settings: Settings) -> Command:
        """Return the target for `time`."""
        inputs, steering = self.inputs, self.steering
        elapsed = inputs.advance(time, settings, self.drive is not None)
        self._read_robot(settings)
        if (drive := self.drive) is None:
            return self._waiting(time, inputs.fault(settings) or steering.unfit)
        tick = drive.begin(time, elapsed, settings, self.obstacles(settings))
        fault = inputs.fault(settings) or drive.tracking.hold or steering.unfit
        aim = fault or self.mode.aim(steering.route.course, steering.route.row, inputs, tick)
        if not isinstance(aim, Aim):
            self.mode.is_offered = False
            drive.stop(tick)
            return self._command(tick, drive, aim)
        hold = self._travel(tick, aim, drive)
        is_stuck = hold is not None and drive.motion.at_rest
        self.mode.line_up(is_stuck or self._is_in_place(drive.motion, IN_PLACE))
        return self._command(tick, drive, hold)

    def obstacles(self, settings: Settings) -> ObstacleSet:
        """Return all that the robot must now keep clear of, people too."""
        hand = self.inputs.hand(settings) if self.steering.course.skill.meets else None
        others = [] if hand is None else self.mode.keep_out(self.body, hand, settings)
        return self.inputs.obstacles(settings, others)

    def reset(self) -> None:
        """Forget the motion: the next target starts at the robot's measured state."""
        self.drive = None
        self.steering.drop_searches()

    def stop_playing(self) -> None:
        """End what is played by the clock."""
        if self.mode.playback is not None:
            self.steering.restart()
        self.mode.playback = self.mode.execution = None

    def go_back(self) -> None:
        """Play the way from the robot to where it set off, and then follow no leader."""
        self.stop_playing()
        self.mode.follows = self.mode.is_offered = False
        shorter = 1.0 if self.drive is None else self.steering.turn_back(self.drive.motion)
        self.mode.play(shorter * self.steering.course.pace)

    @property
    def _phase(self) -> float:
        course, row = self.steering.route.course, self.steering.route.row
        return 1 - row / course.last if course.is_way_back else row / course.last

    def _read_robot(self, settings: Settings) -> None:
        """Start the target at the measured state, and withdraw it once that cannot be known."""
        robot, drive = self.inputs.robot, self.drive
        if robot.joints is None:
            return
        is_known = not robot.is_silent(self.inputs.time, settings)
        if drive is not None:
            drive.tracking.update(robot.seen, robot.joints, drive.motion, settings)
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            is_elsewhere = (
                self.inputs.has_jumped
                and np.abs(robot.joints - drive.motion.joints).max() > ON_ROUTE
            )
            is_lost = not is_known or is_elsewhere or drive.tracking.is_displaced
            if is_lost and drive.motion.at_rest:
                self.reset()
        if self.drive is None and is_known:
            self.drive = Drive(self.body, robot.joints, robot.orientation)
            self._rejoin(self.drive.motion, settings)

    def _rejoin(self, motion: Motion, settings: Settings) -> None:
        """Lay the route for a robot that was just found, unless it is partway through a skill."""
        course, row = self.steering.course, self.steering.route.row
        is_playing = self.mode.playback is not None
        if course.is_timed:
            is_under_way = is_playing and row > 0
        else:
            is_under_way = is_playing or (course.skill.meets and row > UNDER_WAY * course.last)
        if not (self.steering.is_laid and is_under_way):
            self.steering.lay(motion, self.inputs.scenery(settings))
        if is_playing and not course.is_timed:
            self.go_back()

    def _travel(self, tick: Tick, aim: Aim, drive: Drive) -> Hold | None:
        """Take one step towards `aim`. If that cannot be done, brake and return why."""
        steering, motion, settings = self.steering, drive.motion, tick.settings
        seen, least = self.inputs.person.separation(tick.time, self.body, motion.joints, settings)
        if (limits := slowed(tick.limits, seen, drive.delay(settings))) is None:
            drive.stop(tick)
            return Hold(Reason.PERSON_NEAR, f"a person is {max(seen, 0.0):.2f} m from the robot")
        tick = tick._replace(limits=limits, separation=least, revision=self.inputs.known.revision)
        course = steering.route.course
        turns = course.orientations(np.array([steering.route.row]), aim.turns)
        wanted = None if turns is None else turns[0]
        left = 0.0 if wanted is None else length(turn_between(motion.orientation, wanted))
        reference = drive.contact(tick) or steering.steer(tick, aim, motion, left)
        if isinstance(reference, Hold):
            drive.stop(tick)
            return reference
        hold, row = drive.track(tick, reference, wanted, steering.error), steering.route.row
        is_settled = not row or self.inputs.goal.is_settled
        has_arrived = is_settled and self._has_arrived(drive.motion, ARRIVED)
        if self.mode.played(row, course.last, tick.seconds, has_arrived):
            self.steering.restart()
        return hold

    def _is_in_place(self, motion: Motion, tolerance: float) -> bool:
        """Return whether it has caught up with its aim, and its joints have all but stopped."""
        route = self.steering.route
        is_there = abs(route.row - route.aim.rows[0]) < 1 and self._has_arrived(motion, tolerance)
        return is_there and bool(np.abs(motion.speeds).max() < 10 * CRAWL)

    def _has_arrived(self, motion: Motion, tolerance: float) -> bool:
        speed = length(motion.velocity)
        tolerance = IN_PLACE if speed < SETTLED else tolerance
        return speed < CRAWL and self.steering.error < tolerance

    def _waiting(self, time: float, hold: Hold | None) -> Command:
        robot, (reason, detail) = self.inputs.robot, hold or Hold(Reason.NONE)
        state = State.WAITING if robot.joints is None else State.HOLDING
        still = np.zeros(3), robot.orientation.copy()
        return Command(time, None, *still, state, reason, detail, self._phase)

    def _command(self, tick: Tick, drive: Drive, hold: Hold | None) -> Command:
        motion, steering, detours = drive.motion, self.steering, self.steering.detours
        course, phase = steering.route.course, self._phase
        if hold:
            state = State.HOLDING if motion.at_rest else State.BRAKING
        else:
            state = self.mode.state(course, motion, tick.settings)
        is_played = state in (State.EXECUTING, State.FOLLOWING) and not course.is_way_back
        plan, detours.plan = detours.plan, None
        return Command(
            tick.time,
            motion.position.copy(),
            motion.velocity.copy(),
            motion.orientation.copy(),
            state,
            *(hold or Hold(Reason.NONE)),
            phase,
            plan,
            is_first=drive.origin is None,
            extras=course.extras_at(phase * course.last) if is_played else {},
        )
