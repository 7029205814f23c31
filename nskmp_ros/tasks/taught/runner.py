"""The entry point for running a taught task. Tell it what was seen, and step it."""

from __future__ import annotations

import math
import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from nskmp_ros.common.checks import integer, number, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import listing
from nskmp_ros.control.command import ArmCommand
from nskmp_ros.control.errands import Submit
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, Sphere
from nskmp_ros.skills.task import Task
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.outcome import Code, RunEnded, StepStage, TaskProgress, TaskResult
from nskmp_ros.tasks.standing import standing_skill
from nskmp_ros.tasks.taught.frames import Frames
from nskmp_ros.tasks.taught.grasping import opening_of
from nskmp_ros.tasks.taught.run import Cell, Run

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.tasks.arm_follower import ArmFollower

Shapes = Mapping[str, Obstacle | Sequence[Obstacle]]
_DEFAULTS = Settings()
_NO_SHAPES: Shapes = MappingProxyType({})
#: The seconds after which an object that has not been seen is lost, by default.
FRAME_TIMEOUT = 1.0
#: The default gripper's seconds for a stroke.
_STROKE_TIME = 1.0
#: Its tolerance. The ends of its stroke are only those that the takes showed, so this is wide.
_TOLERANCE = 0.03


class TaskRunner:
    """Runs a `task` on a whole arm, from where that is, wherever the objects are.

    It begins at once. A hold, such as a pause or a person nearby, delays a run and does not end it.
    However a run ends, the arm brakes and the gripper stays as it is.

    Args:
        shapes: Each object's shape in its own frame. One that is not carried may have several.
        submit, prepare: Run slow work elsewhere, as for an `ArmFollower`.
        frame_timeout: The seconds after which an object that has not been seen is lost.
        gripper: Says when the fingers have stopped, and what is a load. It may be a `Handover`'s.

    Attributes:
        follower: Takes the joints and the obstacles, and can be held. Step the runner, and not it.
        result: How the last run ended, or None while it goes on.
    """

    def __init__(
        self,
        task: Task,
        robot: Robot,
        settings: Settings = _DEFAULTS,
        shapes: Shapes = _NO_SHAPES,
        submit: Submit | None = None,
        *,
        prepare: Submit | None = None,
        frame_timeout: float = FRAME_TIMEOUT,
        gripper: Gripper | None = None,
    ) -> None:
        from nskmp_ros.tasks.arm_follower import ArmFollower  # It needs Pinocchio.

        follower = ArmFollower(standing_skill(robot), robot, settings, submit, prepare=prepare)
        self._attach(follower, task, shapes, frame_timeout, gripper)
        self.start()

    @classmethod
    def on(
        cls,
        follower: ArmFollower,
        task: Task,
        shapes: Shapes = _NO_SHAPES,
        frame_timeout: float = FRAME_TIMEOUT,
        gripper: Gripper | None = None,
    ) -> TaskRunner:
        """Return a runner for a `follower` that has a skill of its own. It waits for `start`."""
        runner = cls.__new__(cls)
        runner._attach(follower, task, shapes, frame_timeout, gripper)
        return runner

    def _attach(
        self,
        follower: ArmFollower,
        task: Task,
        shapes: Shapes,
        timeout: float,
        gripper: Gripper | None,
    ) -> None:
        if not isinstance(task, Task):
            raise InputError(f"task must come from learn_task or load_task: {reprlib.repr(task)}")
        self.follower = follower
        self.task = task
        self.result: TaskResult | None = None
        self.shapes = shapes
        self.frames = Frames(task.frame_names, timeout)
        self._gripper = gripper or Gripper(_STROKE_TIME, tolerance=_TOLERANCE)
        self._run: Run | None = None
        self._progress = TaskProgress(0, task.steps[0].name, StepStage.DONE, 0.0)

    def step(self, time: float) -> ArmCommand:
        """Return the joints for `time`. During a run, `extras` has the gripper's command."""
        time = number("time", time)
        if (run := self._run) is None:
            return self.follower.step(time)
        if not self.follower.itinerary.is_lent_to(run):
            self._end(Code.CANCELED, "the follower was given something else to do")
            return self.follower.step(time)
        run.before_tick(time)
        command = self.follower.step(time)
        try:
            run.after_tick(time)
        except RunEnded as ended:
            self._end(ended.code, ended.message)
            return command
        if run.grip is None:
            return command
        return replace(command, extras={self.task.gripper: run.grip})

    def see_frame(
        self, time: float, name: str, position: ArrayLike, orientation: ArrayLike | None = None
    ) -> None:
        """Take the pose that the object `name` had at `time`. NaN says that it is not seen."""
        if orientation is None and name in self._turned:
            raise InputError(f"the task needs the orientation of {name}, and got only a position")
        self.frames.see(time, name, position, orientation)

    def see_gripper(self, time: float, opening: float) -> None:
        """Take the measured gripper, in the taught column's unit. Without it, no grip is felt."""
        value = numbers("opening", opening)
        if value.shape:
            raise InputError(f"opening must be one number, got {reprlib.repr(opening)}")
        if self.task.gripper and math.isfinite(value):
            self._gripper.is_measured = True
            self._gripper.see(number("time", time), opening_of(self.task, float(value)))

    def start(self, first: int = 0, last: int | None = None) -> None:
        """Run the steps from `first` to `last`, counted from 0, in place of any other run."""
        final = len(self.task.steps) - 1
        first = integer("the first step", first, 0, final)
        last = final if last is None else integer("the last step", last, first, final)
        if self.follower.route.path.joints is not None:
            raise InputError("a task moves a tool, and the follower's skill was taught in joints")
        steps = range(first, last + 1)
        carried = {self.task.steps[index].held for index in steps}
        if unknown := sorted(carried - {"", *self._shapes}):
            get_logger(__name__).warning(
                "no shape was given for %s, so only a 4 cm cube in the fingers is kept clear",
                listing(unknown),
            )
        cell = Cell(self.follower, self.frames, self._gripper, self._shapes)
        self._run = Run(self.task, steps, cell)
        self.result = None

    def cancel(self) -> None:
        """End the run, if there is one."""
        if self._run is not None:
            self._end(Code.CANCELED, "the run was canceled")

    @property
    def is_running(self) -> bool:
        """Whether a run has begun, and has not ended."""
        return self._run is not None

    @property
    def progress(self) -> TaskProgress:
        """How far the present run has got, or the last one did."""
        return self._progress if self._run is None else self._run.progress

    @property
    def shapes(self) -> Shapes:
        """The objects' shapes. New ones count from the next `start`."""
        return dict(self._shapes)

    @shapes.setter
    def shapes(self, shapes: Shapes) -> None:
        if not isinstance(shapes, Mapping):
            raise InputError(f"shapes must give a shape for a name, got {reprlib.repr(shapes)}")
        self._shapes = {name: _checked(self.task, name, each) for name, each in shapes.items()}

    @property
    def _turned(self) -> set[str]:
        """The objects whose orientation counts."""
        return {each.name for step in self.task.steps for each in step.anchors if each.is_turned}

    def _end(self, code: Code, message: str) -> None:
        assert self._run is not None
        self._progress = self._run.progress._replace(stage=StepStage.DONE)
        self.result = TaskResult(code, message, self._progress.step)
        self._run.close()
        self._run = None


def _checked(task: Task, name: str, given: Obstacle | Sequence[Obstacle]) -> tuple[Obstacle, ...]:
    if name not in task.frame_names:
        raise InputError(f"the task has no object {name!r}: it has {listing(task.frame_names)}")
    shapes = tuple(given) if isinstance(given, Sequence) else (given,)
    is_known = [isinstance(s, Box | Sphere | Cylinder) and len(s.center) == 3 for s in shapes]
    if not shapes or not all(is_known):
        raise InputError(f"{name} must be boxes, spheres or cylinders in three dimensions")
    if len(shapes) > 1 and any(step.held == name for step in task.steps):
        raise InputError(f"{name} is carried, so it must be one shape that holds all of it")
    return shapes
