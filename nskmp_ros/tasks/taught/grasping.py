"""The gripper's part in a run: it is checked before the first step, and after every grip."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

from nskmp_ros.control.motion import Motion
from nskmp_ros.geometry.obstacles import Obstacle
from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.skills.task import Task
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.outcome import Code, RunEnded
from nskmp_ros.tasks.taught.carrying import Carried, held_shape
from nskmp_ros.tasks.taught.frames import Frames, apart

if TYPE_CHECKING:
    from nskmp_ros.tasks.arm_follower import ArmFollower

#: An object that is seen within this many metres of its taught place in the gripper is in it.
_IN_GRIPPER = 0.04


def opening_of(task: Task, value: float) -> float:
    """Return a `value` of a task's gripper column as 0 if shut, and 1 if open."""
    return (value - task.shut_value) / (task.open_value - task.shut_value)


class Grasping:
    """Works the `gripper` for a `task`, and keeps what the `follower` carries in step with it.

    Its methods take the index of a step, and raise `RunEnded` if the gripper is not as it must be.

    Args:
        frames, shapes: Where the objects are, and the shapes of each in its own frame.

    Attributes:
        command: What the gripper is told, in the taught column's unit. None leaves it as it is.
    """

    def __init__(
        self,
        task: Task,
        follower: ArmFollower,
        frames: Frames,
        gripper: Gripper,
        shapes: Mapping[str, Sequence[Obstacle]],
    ) -> None:
        self._task = task
        self._follower = follower
        self._frames = frames
        self._gripper = gripper
        self.command: float | None = None
        self._shapes = shapes
        self._is_loaded = False
        self._carried: Carried | None = None

    def is_ready(self, time: float, index: int, motion: Motion) -> bool:
        """Return whether the gripper is as it must be for a run to begin. It drops nothing."""
        task = self._task
        gripper = self._gripper
        if not task.gripper:
            return True
        if self.command is None:
            if gripper.is_moving(time):
                return False
            if not gripper.is_known(time):
                raise RunEnded(Code.GRIPPER_FAILED, "the gripper has no fresh reading")
            if task.steps[index].is_loaded:
                self._keep_hold(time, index, motion)
            elif not self._empty(time, index):
                return True
        return self._has_finished(time)

    def tell(self, time: float, value: float) -> None:
        """Command a `value` of the taught column from now on."""
        self.command = value
        self._gripper.command(time, self._closes(value))

    def has_gripped(self, time: float, index: int, motion: Motion) -> bool:
        """Return whether the grip at the end of a step is done, by a robot in some `motion`."""
        if not self._has_finished(time):
            return False
        if self._loads(index):
            if self._is_empty(time):
                raise RunEnded(Code.NOTHING_GRASPED, "the gripper closed on nothing")
            self._take(time, index + 1, motion)
        elif self._is_loaded:
            if (carried := self._carried) is not None:
                self._frames.assume(time, carried.name, compose(motion.pose, carried.pose))
            self._let_go()
        return True

    def check_load(self, time: float, motion: Motion) -> None:
        """End the run if what the gripper should hold has gone, by the fingers or by a tracker."""
        carried = self._carried
        if self._is_loaded and self._is_empty(time):
            self._let_go()
            name = "the object" if carried is None else carried.name
            raise RunEnded(Code.OBJECT_DROPPED, f"{name} has left the fingers")
        is_felt = self._is_felt(time)
        if carried is None or not carried.is_left_behind(time, motion.pose, self._frames, is_felt):
            return
        if not is_felt:
            self._let_go()
        if carried.has_come_along:
            raise RunEnded(Code.OBJECT_DROPPED, f"{carried.name} is seen away from the gripper")
        raise RunEnded(Code.NOTHING_GRASPED, f"{carried.name} has not come along with the gripper")

    def handled(self, index: int) -> dict[str, int]:
        """Return the objects that a step leaves or ends by grasping, each with that row."""
        steps = self._task.steps
        handled = {steps[index - 1].held: 0} if index else {}
        if self._loads(index):
            following = steps[index + 1].held if index + 1 < len(steps) else ""
            handled[following or steps[index].end_frame] = -1
        return handled

    def _loads(self, index: int) -> bool:
        """Return whether a step ends by taking hold of something."""
        steps = self._task.steps
        step = steps[index]
        if index + 1 < len(steps):
            return steps[index + 1].is_loaded and not step.is_loaded
        return bool(step.end_frame) and step.grip is not None and self._closes(step.grip)

    def _closes(self, value: float) -> bool:
        return opening_of(self._task, value) < 0.5

    def _is_empty(self, time: float) -> bool:
        return self._gripper.is_known(time) and self._gripper.is_empty

    def _is_felt(self, time: float) -> bool:
        """Return whether fresh readings show that the fingers hold something."""
        gripper = self._gripper
        return bool(gripper.is_measured and gripper.is_known(time) and gripper.is_holding)

    def _keep_hold(self, time: float, index: int, motion: Motion) -> None:
        """Begin with a step that carries something, which the gripper must hold already."""
        gripper = self._gripper
        step = self._task.steps[index]
        if gripper.is_empty or (gripper.is_measured and not gripper.is_holding):
            cause = f"step {index}, {step.name}, begins with an object, and the gripper holds none"
            raise RunEnded(Code.NOTHING_GRASPED, cause)
        if gripper.is_closed and not gripper.fault(time):
            self.command = self._task.shut_value  # A new goal might loosen a grip that is good.
        else:
            self.tell(time, self._task.shut_value)
        self._take(time, index, motion)

    def _empty(self, time: float, index: int) -> bool:
        """Set an empty gripper as a step begins with it. Return whether that must be waited for."""
        gripper = self._gripper
        is_holding = self._follower.carried is not None
        if gripper.is_measured:
            is_holding = self._is_felt(time) and (is_holding or not gripper.is_nearly_open)
        if is_holding:
            cause = (
                "the gripper holds something, or stands half open: open it, or begin with a step "
                "that carries"
            )
            raise RunEnded(Code.ALREADY_HOLDING, cause)
        self._let_go()
        if self._is_felt(time):
            return False  # It is nearly open, and may be that on a wide object.
        before = self._task.steps[index - 1].grip if index else None
        self.tell(time, self._task.open_value if before is None else before)
        return True

    def _has_finished(self, time: float) -> bool:
        if fault := self._gripper.fault(time):
            raise RunEnded(Code.GRIPPER_FAILED, fault)
        return not self._gripper.is_moving(time)

    def _take(self, time: float, index: int, motion: Motion) -> None:
        """Count what step `index` carries as a part of the robot: where it is seen, if it is."""
        tool = motion.pose
        steps = self._task.steps
        self._is_loaded = True
        if index == len(steps) or (taught := steps[index].held_pose) is None:
            self._follower.carry_soon(self._follower.gripped or held_shape(None, tool, tool))
            return
        name = steps[index].held
        pose = compose(tool, taught)
        if not self._frames.lost(time, [name]):
            seen = self._frames.poses(time)[name]
            pose = seen if apart(seen, pose) < _IN_GRIPPER else pose
        shape = self._shapes[name][0] if name in self._shapes else None
        self._follower.carry_soon(held_shape(shape, pose, tool))
        self._carried = Carried(time, name, relative(tool, pose))

    def _let_go(self) -> None:
        self._is_loaded = False
        self._carried = None
        self._follower.carry_soon(None)
