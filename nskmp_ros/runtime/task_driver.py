"""A `TaskRunner` between messages and the gripper, shared by the planner node and by replay."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from nskmp_ros.common.checks import integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import ArmCommand, Reason
from nskmp_ros.geometry.transforms import Message, Transform
from nskmp_ros.perception.sightings import Sighting
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.task_objects import Named, TaskObjects

if TYPE_CHECKING:
    from nskmp_ros.tasks.taught.runner import TaskRunner

#: A pose whose stamp is up to this many seconds before its receipt is timed by the stamp. Any
#: other is taken to be stamped on another clock.
_LONGEST_DELAY = 0.25
#: The seconds for which a run waits for an object that has never been seen.
_PATIENCE = 3.0


class Steps(NamedTuple):
    """The `first` and the `last` step of a run, from 0."""

    first: int
    last: int


class Ending(NamedTuple):
    """How a run ended. `code` names a constant of the action's result."""

    code: str
    message: str


@dataclass
class Run:
    """One run of some `steps`, which its driver keeps up to date until it has an `ending`.

    Attributes:
        step: The one that it is at, or ended at.
        stage: What it does there, as the action's feedback has it.
        phase: Its place in that step, from 0 to 1.
        has_client: Whether a goal asked for it.
        has_begun: Whether the runner has it. Until then it waits for the gripper and the objects.
        waited: For how many seconds it has.
    """

    steps: Steps
    step: int
    stage: str = "checking"
    phase: float = 0.0
    ending: Ending | None = None
    has_client: bool = True
    has_begun: bool = False
    waited: float = 0.0


class TaskDriver:
    """Tells a `runner` what was seen, and starts its runs, which work the `fingers`.

    A run neither begins nor ends while the gripper moves, so the next goal finds it at rest.

    Attributes:
        run: The last that was asked for, if any.
        delay: While it has words, they are the reason why no further step sets off.
    """

    def __init__(self, runner: TaskRunner, fingers: Fingers, objects: TaskObjects) -> None:
        self.task = runner.task
        self.fingers = fingers
        self.objects = objects
        self.run: Run | None = None
        self.delay = ""
        self._runner = runner
        self._time = -math.inf
        #: The steps that are run with no goal, and whether that is still to come.
        self._autorun: Steps | None = None
        self._is_armed = False
        self._placed: set[str] = set()

    def steps(self, first: int = 0, last: int = -1) -> Steps:
        """Return a range of the task's steps, or raise `InputError`. A `last` of -1 is the end."""
        end = len(self.task.steps) - 1
        first = integer("the first step", first, 0, end)
        return Steps(first, end if last == -1 else integer("the last step", last, first, end))

    def refusal(self, time: float, steps: Steps) -> Ending | None:
        """Return why the gripper's state rules out a run at `time`, if it does."""
        gripper = self.fingers.gripper
        if not self.task.gripper:
            return None
        if not gripper.is_known(time):
            return Ending("NOT_READY", "the gripper's joint has no fresh position")
        step = self.task.steps[steps.first]
        if gripper.is_moving(time) or gripper.is_holding in (None, step.is_loaded):
            return None
        if step.is_loaded:
            return Ending("NOTHING_GRASPED", f"the gripper holds nothing, so it cannot {step.name}")
        cause = "the gripper holds something, or is half open: begin with a step that carries"
        return Ending("ALREADY_HOLDING", cause)

    def start(self, steps: Steps) -> Run:
        """Ask for a run, in place of any other. It begins in a later tick."""
        self.cancel()
        self.run = Run(steps=steps, step=steps.first)
        return self.run

    def start_when_ready(self, steps: Steps) -> None:
        """Run once nothing is `awaited`, and again whenever time goes back, as in a looped bag."""
        self._autorun = steps
        self._is_armed = True

    def cancel(self) -> None:
        """Brake, if there is a run. The gripper and its load stay as they are."""
        self._is_armed = False
        if run := self._unfinished:
            run.ending = Ending("CANCELED", "the run was canceled")
            if run.has_begun:
                self._runner.cancel()

    def awaited(self, steps: Steps) -> str:
        """Return words on an input that these steps need and that has never come, or ""."""
        if self._runner.follower.measured_joints is None:
            return "the arm's joints are not known"
        if self.task.gripper and not self.fingers.gripper.is_known(self._time):
            return f"the gripper's joint {self.fingers.joint} has no fresh position"
        return self._unseen(steps)

    @property
    def is_running(self) -> bool:
        """Whether a run has been asked for, and has not ended."""
        return self._unfinished is not None

    @property
    def excused(self) -> frozenset[str]:
        """The objects whose markers and detections are no obstacles now."""
        run = self._unfinished
        return self.objects.excused(run is not None and run.has_begun)

    def see_pose(self, time: float, name: str, message: Message) -> None:
        """Take the `PoseStamped` of the object `name`, which was received at `time`."""
        self._see(time, self.objects.finder.in_pose(name, message), _LONGEST_DELAY)

    def see_detections(self, time: float, message: Message) -> None:
        """Take the objects in a `Detection3DArray`, which was received at `time`."""
        self._see(time, self.objects.finder.in_detections(message), _LONGEST_DELAY)

    def place(self, time: float, name: str, pose: Transform) -> None:
        """Take the `pose` of an object whose messages are ignored from now on."""
        self._placed.add(name)
        self._pass_on(time, name, pose)

    def prepare(self, time: float, named: Named) -> None:
        """Bring the runner up to `time`, and begin a run that is due. This may change `excused`."""
        elapsed = time - self._time if math.isfinite(self._time) else 0.0
        self._time = time
        if elapsed < 0 and self._autorun is not None:
            self.cancel()
            self.objects.poses.clear()
            self._is_armed = True
        # TF's stamps must be on the planner's clock, so they count however old they are.
        self._see(time, self.objects.finder.in_tf(), math.inf)
        if self._is_armed and self._autorun and not self.awaited(self._autorun):
            self.start(self._autorun).has_client = False
        if (run := self._unfinished) and not run.has_begun:
            self._begin_if_due(run, named)
            run.waited += max(elapsed, 0.0)

    def step(self, time: float) -> ArmCommand:
        """Return the arm's command for `time`. A run also commands the gripper."""
        gripper = self.fingers.gripper
        self._hold_between_steps()
        command = self._runner.step(time)
        if (run := self._unfinished) and run.has_begun:
            self._note_progress(run)
        if not gripper.is_moving(time) or gripper.is_closed:
            tool = None
            if command.position is not None:
                tool = Transform.of(command.position, command.orientation)
            self.objects.note_hand(tool, bool(gripper.is_holding))
        return command

    @property
    def _unfinished(self) -> Run | None:
        return self.run if self.run is not None and self.run.ending is None else None

    def _see(self, time: float, sightings: Iterable[Sighting], longest_delay: float) -> None:
        for name, stamp, pose in sightings:
            is_timed = stamp and 0 <= time - stamp <= longest_delay
            if name not in self._placed:
                self._pass_on(stamp if is_timed else time, name, pose)

    def _pass_on(self, time: float, name: str, pose: Transform) -> None:
        self.objects.poses[name] = pose
        self._runner.see_frame(time, name, pose.position, pose.quaternion)

    def _hold_between_steps(self) -> None:
        follower = self._runner.follower
        run = self._unfinished
        if run is not None and run.stage == "checking" and (cause := self._cause_to_wait(run)):
            follower.hold(Reason.PLANNING, cause)
        else:
            follower.release(Reason.PLANNING)

    def _cause_to_wait(self, run: Run) -> str:
        return self.delay or ("" if run.has_begun else self._unseen(run.steps))

    def _unseen(self, steps: Steps) -> str:
        """Return words on an object that some steps go to and that was never seen, or ""."""
        known = set(self.objects.poses)
        for step in self.task.steps[steps.first : steps.last + 1]:
            for name in sorted(set(step.frames) - known):
                return f"{name} was never seen: {self.objects.finder.whereabouts(name)}"
            known.add(step.held)
        return ""

    def _begin_if_due(self, run: Run, named: Named) -> None:
        # An object's own obstacles can give it a shape only once its frame is known.
        if unseen := self._unseen(run.steps):
            run.ending = Ending("FRAME_LOST", unseen) if run.waited > _PATIENCE else None
            return
        if self.fingers.gripper.is_moving(self._time):
            return
        run.ending = self.refusal(self._time, run.steps)
        if run.ending is not None:
            return
        try:
            self._runner.shapes = self.objects.shapes(named)
            self._runner.start(*run.steps)
            run.has_begun = True
        except InputError as error:
            run.ending = Ending("INVALID_GOAL", str(error))

    def _note_progress(self, run: Run) -> None:
        progress = self._runner.progress
        run.step = progress.step
        run.stage = str(progress.stage)
        run.phase = float(progress.phase)
        result = self._runner.result
        if result is None or self.fingers.gripper.is_moving(self._time):
            return
        causes = [result.message]
        if result.code == "FRAME_LOST":
            lost = set(re.findall(r"\w+", result.message)).intersection(self.task.frame_names)
            causes += map(self.objects.finder.whereabouts, sorted(lost))
        run.step = result.step
        run.ending = Ending(code=str(result.code), message="; ".join(causes))
