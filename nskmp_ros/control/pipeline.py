"""One tick of the follower: inputs, reference, detour, trajectory and shield, in that order."""

from __future__ import annotations

import numpy as np

from nskmp_ros.control.body import Body
from nskmp_ros.control.command import Command, Hold, Reason, State
from nskmp_ros.control.detour.planner import LocalPlanner
from nskmp_ros.control.detour.search import Submit
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.inputs.tracking import TrackingMonitor
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference import Reference
from nskmp_ros.control.reference.generator import ReferenceGenerator
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tick import Tick
from nskmp_ros.control.trajectory.generator import TrajectoryGenerator
from nskmp_ros.control.tuning import (
    COARSE_TOLERANCE,
    FINE_TOLERANCE,
    GOAL_TOLERANCE,
    NEAR_DISTANCE,
    SHORT_PHASE,
)
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.skills import Skill


class Pipeline:
    """Runs the steps for a `body`, and hands the result of each to the next.

    Attributes:
        inputs, tracking: Step 1. They give a reason to hold, if there is one.
        references: Step 2. It says where on the skill the robot should be.
        planner: Step 3. It gives the joints that lead there round the obstacles.
        trajectory: Steps 4 and 5. It moves the command, and is None while there is none.
    """

    def __init__(
        self, body: Body, inputs: Inputs, skill: Skill, settings: Settings, submit: Submit | None
    ) -> None:
        self.body, self.inputs, self._submit = body, inputs, submit
        self.tracking, self._is_person_near = TrackingMonitor(body), False
        self.trajectory: TrajectoryGenerator | None = None
        self._begin(skill, settings)

    def _begin(self, skill: Skill, settings: Settings) -> None:
        obstacles = self.inputs.known_obstacles(settings)
        self.planner = LocalPlanner(self.body, skill, self._submit, self.motion, obstacles)
        self.references = ReferenceGenerator(skill)
        self._reference: Reference | None = None
        self.inputs.change_skill(self.planner.path.leader.units)

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        return None if self.trajectory is None else self.trajectory.motion

    @property
    def is_at_the_hand(self) -> bool:
        """Whether the leader rests at the end of its path, and the command has reached it."""
        if not (self._reference and self._reference.is_offered and self.trajectory):
            return False
        tolerance = self.trajectory.progress.widen(FINE_TOLERANCE)
        return self.planner.is_at_reference(self.trajectory.motion, tolerance)

    def step(self, time: float, settings: Settings) -> Command:
        """Return the target for `time`."""
        inputs, self._reference = self.inputs, None
        elapsed = inputs.advance(time, settings, is_commanding=self.trajectory is not None)
        self._read_robot(settings)
        if (trajectory := self.trajectory) is None:
            return self._no_target(time, inputs.fault(settings) or self.planner.route_fault)
        obstacles = self.obstacles(settings)
        tick = trajectory.begin(time, elapsed, settings, obstacles, inputs.obstacles.revision)
        hold, motion = self._run_steps(tick, trajectory), trajectory.motion
        if self._reference and self.references.meeting and self.references.execution is None:
            is_there = self.planner.is_at_reference(motion, COARSE_TOLERANCE)
            self.references.meeting.line_up(is_there or (hold is not None and motion.at_rest))
        return self._target(tick, motion, hold)

    def _run_steps(self, tick: Tick, trajectory: TrajectoryGenerator) -> Hold | None:
        """Move the command by one tick. Any step may make it brake instead, and says why."""
        inputs, planner, motion = self.inputs, self.planner, trajectory.motion
        # 1. Inputs
        fault = inputs.fault(tick.settings) or self.tracking.hold or planner.route_fault
        slowed = inputs.person.slowed(tick, self.body, motion.joints)
        self._is_person_near = isinstance(slowed, Hold)
        if (retreat := self.tracking.retreat) is not None:
            if not trajectory.retreat(tick, retreat):
                self.tracking.give_up_retreat()
            return fault
        # 2. Reference
        reference = fault or self.references.update(tick, planner.route, inputs)
        if not isinstance(reference, Reference):
            return trajectory.stop(tick, reference)
        self._reference = reference
        if isinstance(slowed, Hold):
            return trajectory.stop(tick, slowed)
        # 3. Detour
        setpoints = trajectory.contact(tick) or planner.update(slowed, reference, motion)
        if isinstance(setpoints, Hold):
            return trajectory.stop(tick, setpoints)
        # 4. Trajectory and 5. Shield. A command that has reached the hand while the measured tip
        # has not counts as short of its place, so that it is reported as a stall.
        sags = self.tracking.is_off_target and self.references.follows and self.is_at_the_hand
        error = COARSE_TOLERANCE if sags else planner.error
        if (hold := trajectory.track(slowed, setpoints, planner.orientation, error)) and sags:
            return Hold(Reason.ROBOT_LAGGING, "the robot rests too far from its target to grip")
        is_there = planner.is_at_place(trajectory.motion, trajectory.progress.widen(GOAL_TOLERANCE))
        if self.references.advance(tick, planner.route, is_there and not self.tracking.is_en_route):
            planner.restart()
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
        inputs, meeting = self.inputs, self.references.meeting
        hand, people = inputs.hand(settings), inputs.person.balls(settings).shapes
        others = meeting.keep_out(self.body, hand, settings) if meeting and hand is not None else []
        return inputs.known_obstacles(settings).including([*people, *others])

    def reset(self, anew: bool = False) -> None:
        """Start the next target at the measured state, and perhaps lay the route `anew` too."""
        self.planner.is_fitted &= not anew
        self.trajectory = None
        self.planner.drop_searches()

    def stop_playing(self, follows: bool | None) -> None:
        """End what is played by the clock. From now on, follow the leader if it `follows`."""
        if self.references.playback is not None:
            self.planner.restart()
        self.references.stop_playing(follows)
        self._reference = None

    def go_back(self) -> None:
        """Play the path from the robot to where it set off, and then follow no leader."""
        self.stop_playing(follows=False)
        shorter = 1.0 if self.motion is None else self.planner.turn_back(self.motion)
        self.references.play(shorter * self.planner.path.pace)

    def _read_robot(self, settings: Settings) -> None:
        """Start the command at the measured state, and withdraw it once that cannot be known."""
        inputs, robot = self.inputs, self.inputs.robot
        if robot.joints is None:
            return
        is_known = not robot.is_silent(inputs.time, settings)
        if (motion := self.motion) is not None:
            obstacles = inputs.known_obstacles(settings)
            may_probe = not (inputs.fault(settings) or self._is_person_near)
            self.tracking.update(robot.seen, robot.joints, motion, settings, obstacles, may_probe)
            is_lost = not is_known or self.tracking.must_restart
            # A robot or simulation that restarts elsewhere must not rush to an old target.
            if inputs.has_jumped:
                is_lost |= np.abs(robot.joints - motion.joints).max() > NEAR_DISTANCE
            if is_lost and motion.at_rest:
                self.reset()
        if self.trajectory is None and is_known:
            self.trajectory = TrajectoryGenerator(self.body, robot.joints, robot.orientation)
            self.tracking.restart(robot.seen, robot.joints)
            self._rejoin(self.trajectory.motion, settings)

    def _rejoin(self, motion: Motion, settings: Settings) -> None:
        """Lay the route for a robot that was just found, unless it is partway through a skill."""
        path, row = self.planner.path, self.planner.route.row
        is_playing = self.references.playback is not None
        if path.is_timed:
            is_under_way = is_playing and row > 0
        else:
            is_under_way = is_playing or (path.skill.meets and row > SHORT_PHASE * path.last)
        if not (self.planner.is_fitted and is_under_way):
            self.planner.lay(motion, self.inputs.known_obstacles(settings))
        if is_playing and not path.is_timed:
            self.go_back()

    def _no_target(self, time: float, hold: Hold | None) -> Command:
        robot, (reason, detail) = self.inputs.robot, hold or Hold(Reason.NONE)
        state = State.WAITING if robot.joints is None else State.HOLDING
        still = np.zeros(3), robot.orientation.copy()
        return Command(time, None, *still, state, reason, detail, self.planner.route.phase)

    def _target(self, tick: Tick, motion: Motion, hold: Hold | None) -> Command:
        route, plan = self.planner.route, self.planner.take_plan()
        held = State.HOLDING if motion.at_rest else State.BRAKING
        state = held if hold else self.references.state(motion, tick.settings)
        is_played = state in (State.EXECUTING, State.FOLLOWING) and not route.path.is_return
        extras = route.path.extras_at(route.row) if is_played else {}
        pose = motion.position.copy(), motion.velocity.copy(), motion.orientation.copy()
        status, is_first = (state, *(hold or Hold(Reason.NONE))), motion.origin is None
        return Command(
            tick.time, *pose, *status, route.phase, plan, is_first=is_first, extras=extras
        )
