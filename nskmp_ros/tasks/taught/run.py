"""One run through some of a task's steps. Each is checked, moved through, and ends with its grip.

The gripper changes only while nothing holds the robot, and only with the measured arm in place.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from nskmp_ros.common.names import listing
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.report import Report
from nskmp_ros.control.route.route import Route
from nskmp_ros.control.timers import Stopwatch
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.vectors import length
from nskmp_ros.skills.task import Step, Task
from nskmp_ros.tasks.arrival import Arrival
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.outcome import Code, RunEnded, StepStage, TaskProgress
from nskmp_ros.tasks.taught.courses import Fitted, Unreachable, fit_step
from nskmp_ros.tasks.taught.frames import Frames
from nskmp_ros.tasks.taught.grasping import Grasping
from nskmp_ros.tasks.taught.moving import Moving

if TYPE_CHECKING:
    from nskmp_ros.tasks.arm_follower import ArmFollower

#: A run ends once an object that it needs has been lost for this many seconds...
_LOST_TIME = 3.0
#: ...or once the robot has been kept from its way for this many.
_BLOCKED_TIME = 4.0
#: The holds that say so.
_BLOCKING = (
    Reason.NO_PATH,
    Reason.START_IN_COLLISION,
    Reason.GOAL_IN_COLLISION,
    Reason.ARM_BLOCKED,
)
#: A robot that is found this many metres from its place begins its step again from there.
_DISPLACED = 0.02
#: So does one that has moved by this many while its course was being made.
_DRIFT = 0.002
_CHECKING = Hold(Reason.PLANNING, "checking that the steps are within reach")


class Cell(NamedTuple):
    """What a run commands and reads. `shapes` has those of each object, in its own frame."""

    follower: ArmFollower
    frames: Frames
    gripper: Gripper
    shapes: Mapping[str, Sequence[Obstacle]]


class Run:
    """Leads a `cell` through some `steps` of a `task`. `after_tick` ends by `RunEnded`."""

    def __init__(self, task: Task, steps: range, cell: Cell) -> None:
        self._task = replace(task, steps=task.steps[: steps.stop])
        self._index = steps.start
        self._cell = cell
        self._itinerary = cell.follower.itinerary
        self._itinerary.borrow(self)
        self._fitting = self._itinerary.controller.errand()
        self._grasping = Grasping(task, cell.follower, cell.frames, cell.gripper, cell.shapes)
        self._has_begun = False
        self._stage = StepStage.CHECKING
        self._moving: Moving | None = None
        self._arrival = Arrival()
        self._lost = Stopwatch()
        self._blocked = Stopwatch()

    @property
    def progress(self) -> TaskProgress:
        """How far it has got."""
        phase = 0.0 if self._stage is StepStage.CHECKING else self._cell.follower.route.phase
        return TaskProgress(self._index, self._step.name, self._stage, phase)

    @property
    def grip(self) -> float | None:
        """What it tells the gripper, in the taught column's unit, or None if it has not yet."""
        return self._grasping.command

    def before_tick(self, time: float) -> None:
        """Hand out the leg for the tick at `time`, and say why the robot waits if it does."""
        itinerary = self._itinerary
        follower = self._cell.follower
        lost = self._cell.frames.lost(time, self._needed())
        itinerary.hold = None
        if lost:
            itinerary.hold = Hold(Reason.FRAME_UNKNOWN, f"no fresh pose of {listing(lost)}")
        elif self._stage is StepStage.CHECKING:
            itinerary.hold = _CHECKING
        elif self._stage is StepStage.MOVING and self._moving is not None:
            itinerary.hold = self._moving.awaited(follower.route) or self._arrival.hold

        if self._moving is None:
            return
        leg = self._moving.leg._replace(progress=None)
        if self._stage is StepStage.MOVING and not lost:
            frames = self._cell.frames.poses(time)
            leg = self._moving.next_leg(follower.route, frames, follower.settings)
        itinerary.take(leg)

    def after_tick(self, time: float) -> None:
        """Move on after the tick at `time`."""
        report = self._cell.follower.report
        if report is None or report.motion is None:
            return
        self._give_up_waiting(time, report)
        if self._stage is StepStage.CHECKING:
            self._check(time, report)
        elif self._stage is StepStage.MOVING:
            self._move(time, report)
        elif self._grasping.has_gripped(time, self._index, report.motion):
            self._next_step()

    def close(self) -> None:
        """Brake, and leave the gripper as it is."""
        self._fitting.end()
        if self._cell.follower.itinerary.is_lent_to(self):
            self._cell.follower.stand_by()

    @property
    def _step(self) -> Step:
        return self._task.steps[self._index]

    def _needed(self) -> list[str]:
        """Return the objects whose poses must be fresh now. At first, that is all of the run's."""
        step = self._step
        if self._stage is StepStage.MOVING:
            assert self._moving is not None
            is_hidden = self._moving.is_in_stroke(self._cell.follower.route)
            return [step.end_frame] if step.end_frame and not is_hidden else []
        if self._stage is not StepStage.CHECKING:
            return []
        needed: dict[str, None] = {}
        carried = set()
        for each in [step] if self._moving else self._task.steps[self._index :]:
            needed |= dict.fromkeys(name for name in each.frames if name not in carried)
            carried.add(each.held)
        return list(needed)

    def _give_up_waiting(self, time: float, report: Report) -> None:
        """End a run that has waited too long for an object, or for a way."""
        hold = report.hold or self._itinerary.hold or Hold(Reason.NONE)
        self._lost = self._lost.at(time, not report.hold and hold.reason is Reason.FRAME_UNKNOWN)
        self._blocked = self._blocked.at(time, hold.reason in _BLOCKING)
        if self._lost.seconds > _LOST_TIME:
            raise RunEnded(Code.FRAME_LOST, hold.detail)
        if self._blocked.seconds > _BLOCKED_TIME:
            raise RunEnded(Code.BLOCKED, hold.detail)

    def _check(self, time: float, report: Report) -> None:
        """Fit the step to a robot that stands, with what it holds, and then set off."""
        follower = self._cell.follower
        controller = self._itinerary.controller
        motion = report.motion
        assert motion is not None
        if report.hold or self._itinerary.hold is not _CHECKING or not motion.at_rest:
            self._fitting.end()
            return
        if not self._has_begun:
            self._has_begun = self._grasping.is_ready(time, self._index, motion)
        if not self._has_begun or follower.carried is not controller.load:
            return

        if self._fitting.subject is None:
            frames = self._cell.frames.poses(time)
            found = controller.surroundings(follower.settings).round(motion)
            own = follower.route.path
            work = partial(fit_step, self._task, self._index, frames, follower.robot, found, own)
            self._fitting.start(self._step, work)
        if (outcome := self._fitting.outcome()) is None:
            return
        self._fitting.end()
        if isinstance(outcome, Unreachable):
            raise RunEnded(Code.OUT_OF_REACH, outcome.message)
        if isinstance(outcome, BaseException):
            raise RunEnded(Code.BLOCKED, f"{_CHECKING.detail} failed: {outcome}")
        if length(outcome.course.positions[0] - motion.position) < _DRIFT:
            self._set_off(outcome)

    def _set_off(self, fitted: Fitted) -> None:
        shapes = {name: each for name, each in self._cell.shapes.items() if name != self._step.held}
        self._moving = Moving(self._step, fitted, shapes, self._grasping.handled(self._index))
        self._itinerary.take(fitted.leg, fitted.course)
        self._arrival = Arrival()
        self._stage = StepStage.MOVING

    def _move(self, time: float, report: Report) -> None:
        """Watch the load, and work the gripper once the robot is at the end of its step."""
        follower = self._cell.follower
        moving = self._moving
        motion = report.motion
        assert moving is not None and motion is not None
        route = follower.route
        self._grasping.check_load(time, motion)
        is_displaced = motion.origin is None and _distance(route, motion) > _DISPLACED
        if is_displaced or moving.is_outdated(route):
            self._stage = StepStage.CHECKING
            return

        controller = self._itinerary.controller
        is_there = self._arrival.is_at(route.path.last, controller, report, follower.settings)
        if not is_there or moving.awaited(route):
            return
        if (grip := self._step.grip) is None:
            self._next_step()
            return
        self._grasping.tell(time, grip)
        self._stage = StepStage.GRIPPING if self._cell.gripper.is_closed else StepStage.RELEASING

    def _next_step(self) -> None:
        if self._index == len(self._task.steps) - 1:
            raise RunEnded(Code.SUCCESS)
        self._index += 1
        self._stage = StepStage.CHECKING


def _distance(route: Route, motion: Motion) -> float:
    """Return the metres from the tip of a robot in some `motion` to its place on a `route`."""
    return length(route.place().positions[0] - motion.position)
