"""The follower's entry point: tell it what was seen, and step it.

`pipeline.py` runs each tick, and docs/architecture.md takes its steps file by file.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number, positive
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control.body import Body, Tip, solver_for
from nskmp_ros.control.command import Command, Execution, Hold, Reason
from nskmp_ros.control.detour.request import Request
from nskmp_ros.control.detour.search import Submit
from nskmp_ros.control.inputs import Inputs
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.inputs.poses import RobotInput
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.pipeline import Pipeline
from nskmp_ros.control.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.control.tuning import COARSE_TOLERANCE, NEAR_DISTANCE, START_SHARE
from nskmp_ros.geometry.quaternions import conjugate, rotate
from nskmp_ros.geometry.vectors import TINY, length
from nskmp_ros.planning import Obstacle, Plan, ViaPoint
from nskmp_ros.planning.tip.replanning import check_solver
from nskmp_ros.planning.via_points import NO_VIA_POINTS, place
from nskmp_ros.skills import Skill

if TYPE_CHECKING:
    from nskmp_ros.tasks.arm_follower import ArmFollower

_DEFAULTS = Settings()


class Follower:
    """Follows a leader with a skill, or plays a timed one, round obstacles and within limits.

    All times are seconds on one clock, and all positions metres in one frame.

    Args:
        submit: Runs slow searches elsewhere, like `Executor.submit`. Without it they run inline.
        body, state: What is moved, and what reads its state. By default, a tip and its pose.

    Attributes:
        settings: May be replaced at any time.
    """

    def __init__(
        self,
        skill: Skill,
        settings: Settings = _DEFAULTS,
        submit: Submit | None = None,
        *,
        body: Body | None = None,
        state: RobotInput | None = None,
    ) -> None:
        load_kernels()
        self.settings = settings
        self.body = body or Tip()
        self._inputs = Inputs(state or RobotInput())
        self._pipeline = Pipeline(self.body, self._inputs, skill, settings, submit)
        self._last: Command | None = None
        self._announced = self.route
        self._revision = 0
        self._has_set_off = False
        self._load: Obstacle | None = None

    @property
    def surroundings(self) -> ObstacleInput:
        """The obstacles that it has been told of."""
        return self._inputs.obstacles

    @property
    def execution(self) -> Execution | None:
        """How far `execute` or `go_back` has got, or None if it was not called or was cancelled."""
        return self._pipeline.references.execution

    @property
    def has_met(self) -> bool:
        """Whether the leader rests at the end of its path, and the robot at the end of its own."""
        return self._pipeline.is_at_the_hand and not self._pipeline.is_off_target

    @property
    def route(self) -> Route:
        """The skill's path with its detour."""
        return self._pipeline.planner.route

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        return self._pipeline.motion

    @property
    def skill(self) -> Skill:
        """The skill in use."""
        return self.route.path.skill

    @property
    def nominal(self) -> Array:
        """The route without its detour, (N, 3). A handover's starts at the robot, or leads back."""
        return self.route.nominal

    @property
    def plan(self) -> Plan | None:
        """The last plan adopted, until its detour has faded."""
        return self.route.plan

    @property
    def revision(self) -> int:
        """A number that changes whenever the plan does."""
        old = self._announced
        new = self.route
        is_same = old.nominal is new.nominal and old.plan is new.plan
        if not is_same or np.abs(new.detour - old.detour).max() > COARSE_TOLERANCE:
            self._announced = new
            self._revision = self._revision + 1
        return self._revision

    @property
    def path(self) -> Array:
        """The way ahead, (M, 3), from the robot on."""
        ahead = self.route.poses_at(self.route.ahead()[0])[0]
        if self.motion is None:
            return ahead
        return np.vstack([self.motion.position, ahead[self._away_from(ahead[0]) is None :]])

    def load(self, skill: Skill) -> None:
        """Change to another skill without a jump. If it cannot be driven, nothing changes."""
        self._pipeline.load(skill, self.settings)
        self._has_set_off = False

    def reset(self, *, anew: bool = False) -> None:
        """Forget the motion: the next target starts at the robot's measured pose.

        A skill that is under way goes on from its place, unless it is to be laid `anew`. The
        caller vouches that the robot stands and may move, so this also does what `resume` does.
        """
        self._pipeline.supervisor.forget()
        self._inputs.robot.expect_jump()
        self._pipeline.reset(anew)
        self._last = None

    def note_unsent(self, cause: str) -> None:
        """Say that the last command may not have reached the robot, and why.

        An arm is left to the stop that its controller has, and goes on from rest. A tip alone goes
        on from its measured pose.
        """
        if self.body.is_arm:
            self._pipeline.let_coast(
                Hold(Reason.LOOP_LATE, f"{cause}: waiting for the arm to stop")
            )
        else:
            self._pipeline.reset()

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
        self._inputs.goal.see(number("time", time), position, orientation)

    def see_person(self, time: float, points: ArrayLike) -> None:
        """Take the points (P, 3) of everyone nearby. From then on, they must keep coming."""
        self._inputs.person.see(number("time", time), points)

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the robot's measured pose. A whole arm ignores it: its joints say where it is."""
        if not self.body.is_arm:
            self._inputs.robot.see_pose(number("time", time), position, orientation)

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
        """Lift a hold, if it is in place. Ending a pause, or `ROBOT_STOPPED`, is a `resume`."""
        was_held = self._inputs.holds.pop(reason, None) is not None
        if reason is Reason.ROBOT_STOPPED or (reason is Reason.PAUSED and was_held):
            self._pipeline.supervisor.resume()

    def resume(self) -> None:
        """End a pause, and take back a robot that had stopped following, from where it stands."""
        self.release(Reason.PAUSED)
        self.release(Reason.ROBOT_STOPPED)

    def execute(self, duration: float | None = None) -> None:
        """Go to the start of a timed skill and play it over `duration`, or at its own pace.

        It takes longer if the limits or obstacles demand it.
        """
        if not self.skill.is_timed:
            raise InputError("this skill follows a leader: only a time-driven one can be executed")
        duration = self.skill.duration if duration is None else positive("duration", duration)
        self._pipeline.play(duration, self.settings)

    def cancel_execution(self) -> None:
        """Brake, and go back to being idle."""
        self._pipeline.stop_playing(self._pipeline.references.follows)

    def follow(self, *, to_give: bool = False) -> None:
        """Follow the leader, whatever the setting `autofollow` says.

        If it is `to_give` something, a hand whose pose has frozen is never met.
        """
        self._pipeline.stop_playing(follows=True)
        self._pipeline.references.is_giving = to_give
        self._has_set_off = True

    def stand_by(self, *, keep_robot: bool = False) -> None:
        """Brake, and be idle until `follow` is called or a skill is loaded.

        An idle follower leaves the robot to others, unless it is to `keep_robot`.
        """
        self._pipeline.stop_playing(follows=False)
        self._pipeline.keeps_robot = keep_robot

    def knows_home(self, is_loaded: bool = False) -> bool:
        """Return whether `go_back` leads to where the robot really set off.

        A restarted follower may first see the robot on its way. So until `follow` is called, the
        place where it found the robot counts only if that is early in the skill, or at its very
        start for a robot that `is_loaded`.
        """
        planner = self._pipeline.planner
        start, end = planner.path.nominal[[0, -1]]
        offset = (planner.home - start) * (1, 1, not planner.path.is_planar)
        if self._has_set_off or length(offset) < NEAR_DISTANCE:
            return True
        progress = offset @ (end - start) / (length(end - start) ** 2 + TINY)
        return not is_loaded and bool(progress < START_SHARE)

    def go_back(self) -> None:
        """Return to where the robot set off, and stand by there. `execution` says when it has."""
        if self.skill.is_timed or self.route.path.is_in_joints:
            raise InputError("only a skill that follows a leader with a tool can go back")
        self._pipeline.go_back()

    def to_leader(self) -> Array | None:
        """Return the leader's position in the tip's frame, if both are known."""
        motion = self.motion
        hand = self._inputs.leader.position
        if motion is None or hand is None or self._inputs.leader.units is not None:
            return None
        return np.array(rotate(conjugate(motion.orientation), hand - motion.position))

    @property
    def carried(self) -> Obstacle | None:
        """What it was last told to `carry`."""
        return self._load

    def carry(self, shape: Obstacle | None) -> None:
        """Count `shape`, in the tip's frame, as part of a whole arm. None is an empty gripper."""
        self.body.carry(shape)
        self._load = shape
        self._pipeline.planner.drop_searches()

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        """Pose a replan against the known obstacles and these. Nothing changes until `adopt`."""
        settings = self.settings
        added = tuple(obstacles)
        route = self.route
        if self.body.is_arm and solver == "tpe":
            raise InputError("a whole arm is planned by the direct solver only")
        if self.body.is_arm and self._inputs.robot.joints is None:
            raise InputError("the arm cannot replan before its joints are known")
        if len(self.surroundings) + len(added) > settings.max_obstacles:
            raise LimitError(f"the obstacles would be past the limit of {settings.max_obstacles}")
        if via_points and route.path.is_in_joints:
            raise InputError(NO_VIA_POINTS)
        if via_points and route.is_reversing:
            raise InputError("via-points cannot be added while the leader is going back")
        # A request asks for the path to the goal, whichever way the leader is moving.
        onward = route.reference._replace(rows=np.maximum(route.reference.rows, route.row))
        request = Request.of(
            route._replace(reference=onward).unbent_ahead(),
            self._pipeline.obstacles(self.settings).including(added),
            via_points=tuple(via_points),
            solver=check_solver(solver or solver_for(self.body, settings)),
            time_limit=positive("time_limit", time_limit or settings.time_limit),
            added=added,
        )
        place(request.via_points, request.problem())
        origin = None if self.body.is_arm else self._away_from(request.positions[0])
        return replace(request, origin=origin)

    def adopt(self, request: Request, plan: Plan) -> bool:
        """Follow `plan` and keep the request's obstacles, unless it is blocked or out of date."""
        known = self._pipeline.obstacles(self.settings).including(request.added)
        if (route := request.applied(plan, self.route, known)) is None:
            return False
        self._pipeline.planner.route = route
        self.surroundings.added += request.added
        return True

    def step(self, time: float) -> Command:
        """Return the target for `time`."""
        if (time := number("time", time)) != self._inputs.time or self._last is None:
            self._last = self._pipeline.step(time, self.settings)
        return self._last

    def _away_from(self, place: Array) -> Array | None:
        """Return the robot's position, if it is known and is not at `place`."""
        if (motion := self.motion) is None or length(motion.position - place) < COARSE_TOLERANCE:
            return None
        return motion.position


def is_arm(follower: Follower) -> TypeGuard[ArmFollower]:
    """Return whether it moves a whole arm. Unlike `ArmFollower`, this needs no Pinocchio."""
    return follower.body.is_arm
