"""One tick of the follower: inputs, reference, detour, trajectory and shield, in that order."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.body import Body, Tip
from nskmp_ros.control.command import Command, Hold, Reason, State
from nskmp_ros.control.drive import Drive
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.mode import Mode
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Aim
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.steering import Steering
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.tracking import Tracking
from nskmp_ros.control.tuning import EXACT, FINE, NEAR, ROOM, STRETCH
from nskmp_ros.geometry.obstacle_set import ObstacleSet


class Pipeline:
    """Holds the state of each step for a `body`, and runs them.

    Attributes:
        inputs, mode, steering: Give the first fault, the reference, and the route with its detour.
        tracking: Says whether the robot follows.
        drive: Plans the trajectory and shields it. It is None while nothing is commanded.
    """

    def __init__(self, body: Body, inputs: Inputs, steering: Steering) -> None:
        self.body, self.inputs, self.steering = body, inputs, steering
        self.mode = Mode(steering.course.skill)
        self.tracking = Tracking(body, is_stiff=not isinstance(body, Tip))
        self.drive: Drive | None = None

    def step(self, time: float, settings: Settings) -> Command:
        """Return the target for `time`."""
        inputs, steering = self.inputs, self.steering
        elapsed = inputs.advance(time, settings, self.drive is not None)
        self._read_robot(settings)
        self.mode.is_offered = False
        if (drive := self.drive) is None:
            return self._waiting(time, inputs.fault(settings) or steering.unfit)
        tick = drive.begin(time, elapsed, settings, self.obstacles(settings), inputs.known.revision)
        fault = inputs.fault(settings) or self.tracking.hold or steering.unfit
        if (retreat := self.tracking.retreat) is not None:
            self.tracking.is_displaced = not drive.retreat(tick, retreat)
            return self._command(tick, drive, fault)
        aim = fault or self.mode.aim(steering.route, inputs, tick)
        if not isinstance(aim, Aim):
            return self._command(tick, drive, drive.stop(tick, aim))
        hold = self._travel(tick, aim, drive)
        if (meeting := self.mode.meeting) and self.mode.execution is None:
            is_stuck = hold is not None and drive.motion.at_rest
            meeting.is_lined_up = is_stuck or steering.is_at_aim(drive.motion, NEAR)
        return self._command(tick, drive, hold)

    def obstacles(self, settings: Settings) -> ObstacleSet:
        """Return all that the robot must now keep clear of, people too."""
        hand, meeting = self.inputs.hand(settings), self.mode.meeting
        others = meeting.keep_out(self.body, hand, settings) if meeting and hand is not None else []
        people = self.inputs.person.balls(settings).shapes
        return self.inputs.scenery(settings).including([*people, *others])

    def is_at_the_hand(self, motion: Motion) -> bool:
        """Return whether the leader rests at the end of its way, and a `motion` at its own."""
        return self.mode.is_offered and self.steering.is_at_aim(motion, self._tolerance(FINE))

    def reset(self) -> None:
        """Forget the motion: the next target starts at the robot's measured state."""
        self.drive = None
        self.steering.drop_searches()

    def stop_playing(self, follows: bool | None) -> None:
        """End what is played by the clock. From now on, follow the leader if it `follows`."""
        if self.mode.playback is not None:
            self.steering.restart()
        self.mode.playback = self.mode.execution = None
        self.mode.follows, self.mode.is_offered = follows, False

    def go_back(self) -> None:
        """Play the way from the robot to where it set off, and then follow no leader."""
        self.stop_playing(follows=False)
        shorter = 1.0 if self.drive is None else self.steering.turn_back(self.drive.motion)
        self.mode.play(shorter * self.steering.course.pace)

    def _travel(self, tick: Tick, aim: Aim, drive: Drive) -> Hold | None:
        """Take one step towards `aim`. If that cannot be done, brake and return why."""
        steering, motion, delay = self.steering, drive.motion, drive.delay(tick.settings)
        slowed = self.inputs.person.slowing(tick, self.body, motion.joints, delay)
        if isinstance(slowed, Hold):
            return drive.stop(tick, slowed)
        reference = drive.contact(tick) or steering.steer(slowed, aim, motion)
        if isinstance(reference, Hold):
            return drive.stop(tick, reference)
        # A handover does not grip with a tip that sags, and that is a stall too.
        is_short = self.tracking.is_apart and self.mode.follows and self.is_at_the_hand(motion)
        hold = drive.track(
            slowed, reference, steering.orientation, NEAR if is_short else steering.error
        )
        if hold and is_short:
            return Hold(Reason.ROBOT_LAGGING, "the robot rests too far from its target to grip")
        is_settled = not steering.route.row or self.inputs.goal.is_settled
        is_settled &= not self.tracking.is_on_its_way
        has_arrived = is_settled and steering.is_in_place(drive.motion, self._tolerance(EXACT))
        if self.mode.played(steering.route, tick.seconds, has_arrived):
            steering.restart()
        return hold

    def _tolerance(self, wanted: float) -> float:
        return NEAR if self.drive and self.drive.progress.is_settled else wanted

    def _read_robot(self, settings: Settings) -> None:
        """Start the target at the measured state, and withdraw it once that cannot be known."""
        robot, drive = self.inputs.robot, self.drive
        if robot.joints is None:
            return
        is_known = not robot.is_silent(self.inputs.time, settings)
        if drive is not None:
            scenery, is_paused = self.inputs.scenery(settings), bool(self.inputs.holds)
            self.tracking.update(
                robot.seen, robot.joints, drive.motion, settings, scenery, is_paused
            )
            is_lost = not is_known or self.tracking.is_displaced
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            if self.inputs.has_jumped:
                is_lost |= np.abs(robot.joints - drive.motion.joints).max() > ROOM
            if is_lost and drive.motion.at_rest:
                self.reset()
        if self.drive is None and is_known:
            self.drive = Drive(self.body, robot.joints, robot.orientation)
            self.tracking.restart(robot.seen, robot.joints)
            self._rejoin(self.drive.motion, settings)

    def _rejoin(self, motion: Motion, settings: Settings) -> None:
        """Lay the route for a robot that was just found, unless it is partway through a skill."""
        course, row = self.steering.course, self.steering.route.row
        is_playing = self.mode.playback is not None
        if course.is_timed:
            is_under_way = is_playing and row > 0
        else:
            is_under_way = is_playing or (course.skill.meets and row > STRETCH * course.last)
        if not (self.steering.is_laid and is_under_way):
            self.steering.lay(motion, self.inputs.scenery(settings))
        if is_playing and not course.is_timed:
            self.go_back()

    def _waiting(self, time: float, hold: Hold | None) -> Command:
        robot, (reason, detail) = self.inputs.robot, hold or Hold(Reason.NONE)
        state = State.WAITING if robot.joints is None else State.HOLDING
        still = np.zeros(3), robot.orientation.copy()
        return Command(time, None, *still, state, reason, detail, self.steering.route.phase)

    def _command(self, tick: Tick, drive: Drive, hold: Hold | None) -> Command:
        motion, route, detours = drive.motion, self.steering.route, self.steering.detours
        held = State.HOLDING if motion.at_rest else State.BRAKING
        state = held if hold else self.mode.state(route.course, motion, tick.settings)
        is_played = state in (State.EXECUTING, State.FOLLOWING) and not route.course.is_way_back
        extras = route.course.extras_at(route.row) if is_played else {}
        pose = motion.position.copy(), motion.velocity.copy(), motion.orientation.copy()
        status, is_first = (state, *(hold or Hold(Reason.NONE))), drive.origin is None
        plan, detours.plan = detours.plan, None
        return Command(
            tick.time, *pose, *status, route.phase, plan, is_first=is_first, extras=extras
        )
