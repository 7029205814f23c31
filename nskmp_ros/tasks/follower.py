"""The follower: the entry point for programs. Tell it what was seen, and step it.

It passes what it is told to a `Controller`, which `itinerary.py` gives a leg for each tick.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeGuard

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled import load_kernels
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.bodies.point import PointBody
from nskmp_ros.control.command import Command, Execution, Hold, Reason
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.course import HOME_RADIUS
from nskmp_ros.control.errands import Submit
from nskmp_ros.control.inputs.goal import GoalInput
from nskmp_ros.control.inputs.leader import LeaderInput
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.inputs.robot import PoseInput, RobotInput
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.reference.meeting import START_SHARE
from nskmp_ros.control.report import Report
from nskmp_ros.control.route.request import Request
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.enclosing import enclosing
from nskmp_ros.geometry.quaternions import conjugate, rotate
from nskmp_ros.geometry.vectors import TINY, length
from nskmp_ros.planning import Obstacle, Plan, ViaPoint
from nskmp_ros.skills import Skill
from nskmp_ros.tasks import requests
from nskmp_ros.tasks.commands import Commands
from nskmp_ros.tasks.following import Reaching, outward_leg
from nskmp_ros.tasks.hand import HandWatch
from nskmp_ros.tasks.itinerary import Itinerary
from nskmp_ros.tasks.rehearsal import rehearse

if TYPE_CHECKING:
    from nskmp_ros.tasks.arm_follower import ArmFollower

_DEFAULTS = Settings()
#: A detour that changes by more metres than this is a new revision of the plan.
_NOTICEABLE = 0.01


class Follower:
    """Follows a leader with a skill, or plays a timed one, round obstacles and within limits.

    All times are seconds on one clock, and all positions metres in one frame. It can be pickled
    at any tick. The copy has no `submit` or `prepare`.

    Args:
        submit: Runs slow searches elsewhere, like `Executor.submit`. Without it they run inline.
        body, state: What is moved, and what reads its state. By default, a tip and its pose.
        prepare: The same as `submit`, for fitting a path to the robot and modelling its load.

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
        prepare: Submit | None = None,
    ) -> None:
        load_kernels()
        self.settings = settings
        body = (body or PointBody()).for_skill(skill)
        self._controller = Controller(body, outward_leg(body.skill_path(skill)), submit, prepare)
        self._hand = HandWatch()
        self._gripped: Obstacle | None = None
        self._attached: Obstacle | None = None
        self._load: Obstacle | None = None
        self._last: Command | None = None
        self._report: Report | None = None
        self._announced = self.route
        self._revision = 0
        self._observe(robot=state or body.unseen)
        self._begin_skill()
        rehearse(self.route)

    def step(self, time: float) -> Command:
        """Return the target for `time`."""
        time = number("time", time)
        controller = self._controller
        if time != controller.time or self._last is None:
            leg = self._itinerary.leg(time, self._load, self.settings)
            controller.leg = self._commands.stopping_for_gripper(leg)
            self._report = report = controller.step(time, self.settings)
            self._itinerary.see(time, report)
            self._last = self._command(report, self._commands.fields(report, self.settings))
        return self._last

    # What it is told

    def see_leader(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the leader's pose, or its signal's I values. NaN or a jump is a reason to hold.

        Its quaternion counts only for a skill that meets it and was taught with one.
        """
        orientation = orientation if len(self.skill.leader_orientations) else None
        before = self._controller.observations.leader
        leader = before.seeing(number("time", time), position, orientation, self.settings)
        self._hand.see(before, leader, self.settings)
        self._observe(leader=leader)

    def reject_leader(self, time: float, cause: str) -> None:
        """Hold as for NaN, because of a leader's message that cannot be used."""
        leader = self._controller.observations.leader
        self._observe(leader=leader.rejecting(number("time", time), cause))

    def see_goal(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the pose at which a timed skill ends, from now until another skill is loaded."""
        goal = self._controller.observations.goal
        self._observe(goal=goal.seeing(number("time", time), position, orientation))

    def see_person(self, time: float, points: ArrayLike) -> None:
        """Take the points (P, 3) of everyone nearby. From then on, they must keep coming."""
        person = self._controller.observations.person
        self._observe(person=person.seeing(number("time", time), points))

    def see_robot(
        self, time: float, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the robot's measured pose. A whole arm ignores it: its joints say where it is."""
        robot = self._controller.observations.robot
        if isinstance(robot, PoseInput):
            self._observe(robot=robot.seeing(number("time", time), position, orientation))

    def see_obstacles(self, time: float, obstacles: Sequence[Obstacle]) -> None:
        """Replace the sensed obstacles with these, as they were at `time`."""
        self._observe(obstacles=self.surroundings.seeing(number("time", time), obstacles))

    def clear_obstacles(self) -> None:
        """Forget every obstacle, those that adopted requests added too."""
        self._observe(obstacles=ObstacleInput(seen=self.surroundings.seen))

    def note_unsent(self, cause: str) -> None:
        """Say that the last command may not have reached the robot, and why.

        An arm is left to the stop that its controller has, and goes on from rest. A tip alone goes
        on from its measured pose.
        """
        self._notify(unsent=cause or "a command was not sent")

    # Holding and going on

    def hold(self, reason: Reason, detail: str = "") -> None:
        """Brake and stay, until this reason is released."""
        holds = dict(self._controller.observations.holds) | {reason: detail}
        self._observe(holds=tuple(Hold(*each) for each in holds.items()))

    def release(self, reason: Reason) -> None:
        """Lift a hold, if it is in place. Ending a pause, or `ROBOT_STOPPED`, is a `resume`."""
        holds = self._controller.observations.holds
        others = tuple(hold for hold in holds if hold.reason != reason)
        was_held = len(others) < len(holds)
        if was_held:
            self._observe(holds=others)
        if reason is Reason.ROBOT_STOPPED or (reason is Reason.PAUSED and was_held):
            self._notify(is_resumed=True)

    def resume(self) -> None:
        """End a pause, and take back a robot that had stopped following, from where it stands."""
        self.release(Reason.PAUSED)
        self.release(Reason.ROBOT_STOPPED)

    def reset(self, *, anew: bool = False) -> None:
        """Forget the motion: the next target starts at the robot's measured pose.

        A skill that is under way goes on from its place, unless it is to be fitted `anew`. The
        caller vouches that the robot stands and may move, so this also does what `resume` does.
        """
        self._notify(is_vouched_for=True)
        self._observe(robot=self._controller.observations.robot.expecting_jump())
        self._controller.restart()
        if anew:
            self._itinerary.refit()
        self._itinerary.following.has_met = False
        self._report = None
        self._last = None

    # What it is to do

    def load(self, skill: Skill) -> None:
        """Change to another skill without a jump. If it cannot be driven, nothing changes."""
        controller = self._controller
        body = controller.body.for_skill(skill)
        leg = outward_leg(body.skill_path(skill))
        found = None
        if (motion := self.motion) is not None:
            found = controller.surroundings(self.settings).round(motion)
        course = leg.start.course(body, leg.path, found)
        controller.use_body(body, controller.load)
        controller.begin(leg, course, is_fitted=found is not None)
        self._begin_skill()

    def execute(self, duration: float | None = None) -> None:
        """Go to the start of a timed skill and play it over `duration`, or at its own pace.

        It takes longer if the limits or obstacles demand it.
        """
        if not self.skill.is_timed:
            raise InputError("this skill follows a leader: only a time-driven one can be executed")
        duration = self.skill.duration if duration is None else positive("duration", duration)
        self._itinerary.play(duration)
        self._prepare()

    def cancel_execution(self) -> None:
        """Brake, and go back to being idle."""
        self._itinerary.cancel()

    def follow(self, *, to_give: bool = False) -> None:
        """Reach for the leader as a handover does, whatever the setting `autofollow` says.

        If it is `to_give` something, a hand whose pose has frozen is never met.
        """
        self._itinerary.follow(Reaching(self._hand, to_give, self._report))
        self._has_set_off = True

    def stand_by(self, *, keep_robot: bool = False) -> None:
        """Brake, and be idle until `follow` is called or a skill is loaded.

        An idle follower leaves the robot to others, unless it is to `keep_robot`.
        """
        self._itinerary.stand_by(keep_robot)

    def go_back(self) -> None:
        """Return to where the robot set off, and stand by there. `execution` says when it has."""
        if self.skill.is_timed or self.route.path.joints is not None:
            raise InputError("only a skill that follows a leader with a tool can go back")
        self._itinerary.go_back()
        self._prepare()

    def carry(self, shape: Obstacle | None) -> None:
        """Count `shape`, in the tip's frame, as part of a whole arm. None is an empty gripper."""
        load = _together(shape, self._attached)
        self._controller.use_body(self.body.carrying(load), load)
        self._gripped = shape
        self._load = load

    def carry_soon(self, shape: Obstacle | None) -> None:
        """Do the same without keeping the caller. The robot is not led on until it is done."""
        if shape is not self._gripped:
            self._gripped = shape
            self._load = _together(shape, self._attached)

    def attach(self, shape: Obstacle | None) -> None:
        """Carry a `shape` soon, and whatever the gripper does, as MoveIt's attached objects are."""
        if shape is not self._attached:
            self._attached = shape
            self._load = _together(self._gripped, shape)

    def request(
        self,
        obstacles: Sequence[Obstacle] = (),
        via_points: Sequence[ViaPoint] = (),
        solver: str | None = None,
        time_limit: float | None = None,
    ) -> Request:
        """Pose a replan against the known obstacles and these. Nothing changes until `adopt`.

        Args:
            via_points: Positions that the path ahead must pass through.
            solver, time_limit: In place of the settings of these names.
        """
        self._prepare(at_once=True)
        wish = requests.Wish(tuple(obstacles), tuple(via_points), solver, time_limit)
        return requests.pose(self._controller, wish, self.settings)

    def adopt(self, request: Request, plan: Plan) -> bool:
        """Follow `plan` and keep the request's obstacles, unless it is blocked or out of date."""
        known = self._controller.surroundings(self.settings).everything.including(request.added)
        bent = request.applied(plan, self.route, known)
        if bent is None:
            return False
        self._controller.adopt(bent)
        added = self.surroundings.added + request.added
        self._observe(obstacles=replace(self.surroundings, added=added))
        return True

    # What it tells

    @property
    def skill(self) -> Skill:
        """The skill in use."""
        return self.route.path.skill

    @property
    def itinerary(self) -> Itinerary:
        """What hands out the skill's legs. A task with legs of its own borrows it."""
        return self._itinerary

    @property
    def report(self) -> Report | None:
        """What control said of the last tick, unless the motion has been forgotten since."""
        return self._report

    @property
    def body(self) -> Body:
        """What it moves."""
        return self._controller.body

    @property
    def surroundings(self) -> ObstacleInput:
        """The obstacles that it has been told of."""
        return self._controller.observations.obstacles

    @property
    def carried(self) -> Obstacle | None:
        """What it was last told to `carry` and to `attach`. Two shapes make the box round both."""
        return self._load

    @property
    def gripped(self) -> Obstacle | None:
        """What it was last told to `carry`."""
        return self._gripped

    @property
    def motion(self) -> Motion | None:
        """The commanded state, or None while nothing is commanded."""
        return self._controller.motion

    @property
    def route(self) -> Route:
        """The skill's path with its detour."""
        return self._controller.route

    @property
    def nominal(self) -> Array:
        """The route without its detour, (N, 3). A handover's starts at the robot, or leads back."""
        return self.route.nominal

    @property
    def path(self) -> Array:
        """The way ahead, (M, 3), from the robot on."""
        ahead = self.route.at(self.route.ahead()[0]).positions
        if self.motion is None:
            return ahead
        if requests.away_from(self.motion, ahead[0]) is None:
            ahead = ahead[1:]
        return np.vstack([self.motion.position, ahead])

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
        if not is_same or np.abs(new.detour - old.detour).max() > _NOTICEABLE:
            self._announced = new
            self._revision += 1
        return self._revision

    @property
    def execution(self) -> Execution | None:
        """How far `execute` or `go_back` has got, or None if it was not called or was cancelled."""
        return self._itinerary.execution

    @property
    def has_met(self) -> bool:
        """Whether the leader rests at the end of its path, and the robot at the end of its own."""
        return self._itinerary.following.has_met

    def knows_home(self, is_loaded: bool = False) -> bool:
        """Return whether `go_back` leads to where the robot really set off.

        A restarted follower may first see the robot on its way. So until `follow` is called, the
        place where it found the robot counts only if that is early in the skill, or at its very
        start for a robot that `is_loaded`.
        """
        if not (self._has_set_off or self._itinerary.is_home_fitted):
            return False
        start, end = self._itinerary.taught[[0, -1]]
        offset = self._itinerary.home - start
        if self.route.path.is_planar:
            offset[2] = 0.0
        if self._has_set_off or length(offset) < HOME_RADIUS:
            return True
        progress = offset @ (end - start) / (length(end - start) ** 2 + TINY)
        return not is_loaded and bool(progress < START_SHARE)

    def to_leader(self) -> Array | None:
        """Return the leader's position in the tip's frame, if both are known."""
        motion = self.motion
        leader = self._controller.observations.leader
        if motion is None or leader.position is None or leader.units is not None:
            return None
        return np.array(rotate(conjugate(motion.orientation), leader.position - motion.position))

    def _command(self, report: Report, fields: dict[str, Any]) -> Command:
        """Return the command that has the `fields` of a `Command`, after a tick's `report`."""
        return Command(**fields)

    def _prepare(self, at_once: bool = False) -> None:
        """Begin now what the next tick would ask for. It is done `at_once`, or by `prepare`."""
        controller = self._controller
        controller.leg = controller.leg._replace(held=self._load)
        controller.prepare(self.settings, at_once)

    def _begin_skill(self) -> None:
        """Forget the goal, and the leader too unless both skills follow a position."""
        units = self.route.path.leader.units
        self._observe(goal=GoalInput())
        if units is not None or self._controller.observations.leader.units is not None:
            self._observe(leader=LeaderInput(units))
            self._hand = HandWatch()
        self._itinerary = Itinerary(self._controller)
        self._commands = Commands(self._controller, self._itinerary)
        self._report = None
        self._has_set_off = False

    def _observe(self, **changes: Any) -> None:
        self._controller.observations = self._controller.observations._replace(**changes)

    def _notify(self, **changes: Any) -> None:
        self._observe(notices=self._controller.observations.notices._replace(**changes))


def is_arm(follower: Follower) -> TypeGuard[ArmFollower]:
    """Return whether it is an `ArmFollower`. Unlike importing that, this needs no Pinocchio."""
    return hasattr(follower, "see_joints")


def _together(*shapes: Obstacle | None) -> Obstacle | None:
    given = [shape for shape in shapes if shape is not None]
    return enclosing(given) if given else None
