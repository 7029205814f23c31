"""One tick of the follower: inputs, reference, detour, trajectory and shield, in that order."""

from __future__ import annotations

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.body import Body
from nskmp_ros.control.cadence import Cadence
from nskmp_ros.control.command import Command, Hold, Reason, State
from nskmp_ros.control.detour.planner import LocalPlanner
from nskmp_ros.control.detour.search import Submit
from nskmp_ros.control.extras import Extras
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.reference.generator import ReferenceGenerator
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.supervisor import Restart, Supervisor
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.trajectory.generator import TrajectoryGenerator
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FINE_TOLERANCE,
    GOAL_TOLERANCE,
    NEAR_DISTANCE,
)
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills import Skill


class Pipeline:
    """Runs the steps for a `body`, and hands the result of each to the next.

    Attributes:
        inputs, supervisor: Step 1. They give a reason to hold, if there is one.
        references: Step 2. It says where on the skill the robot should be.
        planner: Step 3. It gives the joints that lead there round the obstacles.
        trajectory: Steps 4 and 5. It moves the command, and is None while there is none.
        halt_time: The seconds over which the arm must brake to the last command, if that is a halt.
        keeps_robot: Whether to go on driving while idle, as a task that is under way does.
    """

    def __init__(
        self, body: Body, inputs: Inputs, skill: Skill, settings: Settings, submit: Submit | None
    ) -> None:
        self.body = body
        self.inputs = inputs
        self._submit = submit
        self.supervisor = Supervisor(body)
        self.trajectory: TrajectoryGenerator | None = None
        self.halt_time: float | None = None
        self._cadence = Cadence(settings.rate)
        self._has_target = False
        self._last_position: Array | None = None
        self._begin(skill, settings)

    def _begin(self, skill: Skill, settings: Settings) -> None:
        obstacles = self.inputs.known_obstacles(settings)
        self.planner = LocalPlanner(self.body, skill, self._submit, self.motion, obstacles)
        self.references = ReferenceGenerator(skill)
        self._reference: Reference | None = None
        path = self.planner.path
        self.inputs.change_skill(path.leader.units)
        self._extras = Extras(path.extras, not path.is_timed and path.leader.units is None)
        self._extras_route = self.planner.route.number
        self.keeps_robot = False

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        return self.trajectory.motion if self.trajectory and self._has_target else None

    @property
    def is_off_target(self) -> bool:
        """Whether the measured robot has yet to reach the command."""
        return bool(self.supervisor.tracking and self.supervisor.tracking.is_off_target)

    @property
    def is_at_the_hand(self) -> bool:
        """Whether the leader rests at the end of its path, and the command has reached it."""
        if not (self._reference and self._reference.is_offered and self.trajectory):
            return False
        tolerance = self.trajectory.progress.widen(FINE_TOLERANCE)
        return self.planner.is_at_reference(self.trajectory.motion, tolerance)

    def step(self, time: float, settings: Settings) -> Command:
        """Return the target for `time`."""
        inputs = self.inputs
        supervisor = self.supervisor
        elapsed = inputs.advance(time, settings, is_commanding=self._has_target)
        self._cadence.see(elapsed, settings.rate)
        self.halt_time = None
        self._supervise(elapsed, settings)
        command = self._move(time, elapsed, settings)
        if command.is_driving and self.halt_time is None:
            # Only now is it known that the robot is to be driven, perhaps from a place it has left.
            if restart := supervisor.take_hold():
                self._restart(restart, settings)
            if restart or not supervisor.may_drive:
                command = self._move(time, elapsed, settings)
        supervisor.is_driving = command.is_driving and self.halt_time is None
        if supervisor.tracking and (motion := self.motion):
            supervisor.tracking.record(time, motion)
        return command

    def _move(self, time: float, elapsed: float, settings: Settings) -> Command:
        inputs = self.inputs
        self._reference = None
        if (trajectory := self.trajectory) is None or not self._has_target:
            self._extras.interrupt()
            return self._no_target(time, inputs.fault(settings) or self.planner.route_fault)
        was_at_rest = trajectory.motion.at_rest
        obstacles = self.obstacles(settings)
        revision = inputs.obstacles.revision
        tick = trajectory.begin(time, elapsed, self._cadence.period, settings, obstacles, revision)
        hold = self._run_steps(tick, trajectory)
        motion = trajectory.motion
        if self._reference and self.references.meeting and self.references.execution is None:
            is_there = self.planner.is_at_reference(motion, COARSE_TOLERANCE)
            self.references.meeting.line_up(is_there or (hold is not None and motion.at_rest))
        return self._target(tick, motion, hold, was_at_rest)

    def _run_steps(self, tick: Tick, trajectory: TrajectoryGenerator) -> Hold | None:
        """Move the command by one tick. Any step may make it brake instead, and says why."""
        inputs = self.inputs
        planner = self.planner
        motion = trajectory.motion
        # 1. Inputs
        fault = inputs.fault(tick.settings) or self.supervisor.hold or planner.route_fault
        # 2. Reference
        reference = fault or self.references.update(tick, planner.route, inputs)
        if not isinstance(reference, Reference):
            return trajectory.stop(tick, reference)
        self._reference = reference
        if self._cadence.hold:
            return trajectory.stop(tick, self._cadence.hold)
        slowed = inputs.person.slowed(tick, self.body, motion.joints, planner.route.path.is_return)
        if isinstance(slowed, Hold):
            return trajectory.stop(tick, slowed)
        # 3. Detour
        setpoints = trajectory.contact(tick) or planner.update(slowed, reference, motion)
        if isinstance(setpoints, Hold):
            return trajectory.stop(tick, setpoints)
        # 4. Trajectory and 5. Shield. A command that has reached the hand while the measured tip
        # has not counts as short of its place, so that it is reported as a stall.
        sags = self.is_off_target and self.references.follows and self.is_at_the_hand
        error = COARSE_TOLERANCE if sags else planner.error
        if (hold := trajectory.track(slowed, setpoints, planner.orientation, error)) and sags:
            return Hold(Reason.ROBOT_LAGGING, "the robot rests too far from its target to grip")
        is_there = planner.is_at_place(trajectory.motion, trajectory.progress.widen(GOAL_TOLERANCE))
        is_en_route = bool(self.supervisor.tracking and self.supervisor.tracking.is_en_route)
        if self.references.advance(tick, planner.route, is_there and not is_en_route):
            planner.restart()
            self._extras.finish()
        return hold

    def load(self, skill: Skill, settings: Settings) -> None:
        """Change to another `skill`. On `InputError` nothing changes."""
        old = self.planner
        self._begin(skill, settings)
        old.drop_searches()

    def play(self, duration: float, settings: Settings) -> None:
        """Play a timed skill from its start, over `duration` seconds."""
        if self.planner.route.row > 0:
            self.planner.restart()
        if (motion := self.motion) is not None and not self.planner.path.is_planar:
            self.planner.lay(motion, self.inputs.known_obstacles(settings))
        self.references.play(self.planner.path.last / duration)

    def obstacles(self, settings: Settings) -> ObstacleSet:
        """Return all that the robot must now keep clear of, people too."""
        inputs = self.inputs
        meeting = self.references.meeting
        hand = inputs.hand(settings)
        people = inputs.person.balls(settings).shapes
        others = meeting.keep_out(self.body, hand, settings) if meeting and hand is not None else []
        return inputs.known_obstacles(settings).including([*people, *others])

    def reset(self, anew: bool = False) -> None:
        """Start the next target at the measured state, and perhaps lay the route `anew` too."""
        self.planner.is_fitted &= not anew
        self.trajectory = None
        self._has_target = False
        self.planner.drop_searches()

    def let_coast(self, hold: Hold) -> None:
        """Leave an arm that may be moving to whichever stop its controller has."""
        if (trajectory := self.trajectory) and self.supervisor.is_engaged:
            self.supervisor.let_coast(hold, trajectory.motion, trajectory.committed)

    def stop_playing(self, follows: bool | None) -> None:
        """End what is played by the clock. From now on, follow the leader if it `follows`."""
        if self.references.playback is not None:
            self.planner.restart()
        self.references.stop_playing(follows)
        self.keeps_robot = False
        self._reference = None

    def go_back(self) -> None:
        """Play the path from the robot to where it set off, and then follow no leader."""
        self.stop_playing(follows=False)
        shorter = 1.0 if self.motion is None else self.planner.turn_back(self.motion)
        self.references.play(shorter * self.planner.path.pace)

    def _supervise(self, elapsed: float, settings: Settings) -> None:
        """Start the command at the measured state, and watch that the robot follows it."""
        inputs = self.inputs
        robot = self.inputs.robot
        supervisor = self.supervisor
        if robot.joints is None:
            return
        is_heard = not robot.is_silent(inputs.time, settings)
        is_trusted = is_heard and robot.jump is None
        is_news = is_trusted and supervisor.see(robot.seen, robot.joints)
        if (trajectory := self.trajectory) is None:
            if is_trusted:
                self._restart(Restart(robot.joints), settings)
            return
        motion = trajectory.motion
        was_lost = not self._has_target
        self._has_target = (is_trusted if was_lost else is_heard) or not motion.at_rest
        self._watch_controller(trajectory, elapsed)
        if inputs.has_jumped:
            # A simulation that restarts elsewhere must not rush to an old target.
            is_elsewhere = np.abs(robot.joints - motion.joints).max() > NEAR_DISTANCE
            if is_elsewhere and motion.at_rest and is_trusted:
                self._restart(Restart(robot.joints), settings)
            else:
                supervisor.begin(inputs.time, motion.joints)
        elif is_news:
            supervisor.judge(motion, trajectory.delay, settings, inputs.known_obstacles(settings))
            if was_lost:
                supervisor.find_again()
        if is_trusted and (restart := supervisor.restart(elapsed, settings)):
            self._restart(restart, settings)

    def _watch_controller(self, trajectory: TrajectoryGenerator, elapsed: float) -> None:
        """Let go of an arm whose controller may not be playing the commands as they were timed."""
        if not self.body.is_arm or not self.supervisor.is_engaged:
            return
        if self.inputs.speed_scaling == 0:
            cause = "the controller's speed scaling fell to 0%, as in a protective stop"
            self.supervisor.leave_alone(cause)
        elif slider := self.inputs.slider:
            self.let_coast(slider)
        elif elapsed > trajectory.committed + 1e-6 and not trajectory.motion.at_rest:
            detail = f"the loop was {1e3 * elapsed:.0f} ms late: waiting for the arm to stop"
            if self.supervisor.is_driving:
                self.let_coast(Hold(Reason.LOOP_LATE, detail))

    def _restart(self, restart: Restart, settings: Settings) -> None:
        """Start the command again from rest, and lay the route unless a skill is under way."""
        robot = self.inputs.robot
        planner = self.planner
        self.trajectory = TrajectoryGenerator(self.body, restart.joints, robot.orientation)
        self.halt_time = restart.halt_time
        self._has_target = True
        self.supervisor.begin(self.inputs.time, restart.joints)
        self._extras.interrupt()
        planner.drop_searches()
        if not self.supervisor.may_drive:
            return
        path = planner.path
        is_playing = self.references.playback is not None
        if path.is_timed:
            is_under_way = is_playing and planner.route.row > 0
        else:
            is_under_way = is_playing or (path.skill.meets and self._has_left_home)
        if not (planner.is_fitted and is_under_way):
            planner.lay(self.trajectory.motion, self.inputs.known_obstacles(settings))
        if is_playing and not path.is_timed:
            self.go_back()

    @property
    def _has_left_home(self) -> bool:
        """Whether the follower itself last had the robot anywhere but at its route's start."""
        position = self._last_position
        return position is not None and length(position - self.planner.home) > NEAR_DISTANCE

    def _no_target(self, time: float, hold: Hold | None) -> Command:
        robot = self.inputs.robot
        (reason, detail) = hold or Hold(Reason.NONE)
        return Command(
            time=time,
            position=None,
            velocity=np.zeros(3),
            orientation=robot.orientation.copy(),
            state=State.WAITING if robot.joints is None else State.HOLDING,
            reason=reason,
            detail=detail,
            phase=self.planner.route.phase,
            is_driving=False,
        )

    def _target(self, tick: Tick, motion: Motion, hold: Hold | None, was_at_rest: bool) -> Command:
        if hold:
            state = State.HOLDING if motion.at_rest else State.BRAKING
        else:
            state = self.references.state(motion, tick.settings)
        has_work = state in (State.EXECUTING, State.FOLLOWING) or (self.keeps_robot and not hold)
        is_moving = not (was_at_rest and motion.at_rest)
        is_driving = self.supervisor.may_drive and (has_work or is_moving)
        if is_driving:
            self._last_position = motion.position
        extras = self._extras_now(state)
        notes = "; ".join(filter(None, (self._cadence.lateness, self._extras.waiting)))
        reason, detail = hold or self.references.awaited or Hold(Reason.NONE, notes)
        return Command(
            time=tick.time,
            position=motion.position.copy(),
            velocity=motion.velocity.copy(),
            orientation=motion.orientation.copy(),
            state=state,
            reason=reason,
            detail=detail,
            phase=self.planner.route.phase,
            plan=self.planner.take_plan(),
            is_first=motion.origin is None,
            extras=extras,
            is_driving=is_driving or self.halt_time is not None,
        )

    def _extras_now(self, state: State) -> dict[str, float]:
        route = self.planner.route
        is_played = state in (State.EXECUTING, State.FOLLOWING) and not route.path.is_return
        if not is_played or route.number != self._extras_route:
            self._extras.interrupt()
        self._extras_route = route.number
        return self._extras.at(route.row, route.reference.rows[0]) if is_played else {}
