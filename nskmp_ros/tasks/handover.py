"""The whole cycle of a handover: wait, reach, work the gripper, and go back.

Its legs are those of `following.Reaching`, and then that of `way_back.py`.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from nskmp_ros.common.checks import number
from nskmp_ros.common.errors import InputError
from nskmp_ros.control.command import Command, Reason, Word
from nskmp_ros.geometry.obstacles import Obstacle, bar
from nskmp_ros.geometry.vectors import length
from nskmp_ros.tasks.follower import Follower
from nskmp_ros.tasks.gripper import Gripper
from nskmp_ros.tasks.load import OBJECT_DROOP, unknown_load

#: The robot is reaching once it has covered this share of its path.
_SETTING_OFF = 0.05


class Task(Word):
    """What a handover is for. `RETURN` only goes back, as after one that was cancelled."""

    TAKE = "take"
    GIVE = "give"
    RETURN = "return"


class Stage(Word):
    """How far a handover has got."""

    WAITING = "waiting"
    REACHING = "reaching"
    GRIPPING = "gripping"
    RETURNING = "returning"
    DONE = "done"


class Result(NamedTuple):
    """How a handover ended. `code` names a constant of the action's result."""

    code: str = "SUCCESS"
    message: str = ""


def refusal(time: float, task: Task, follower: Follower, gripper: Gripper) -> Result | None:
    """Return why a `task` cannot begin, if it cannot.

    Args:
        time: Now, in seconds on the gripper's clock.
    """
    if task is Task.RETURN:
        cause = "the robot has not been seen at the skill's start, so its home is not known"
        is_known = follower.knows_home(is_loaded=bool(gripper.is_holding))
        return None if is_known else Result("NOT_READY", cause)
    if not gripper.is_known(time):
        return Result("NOT_READY", "the gripper's joint has no fresh position")
    if gripper.is_moving(time) and gripper.is_closed:
        return Result("NOT_READY", "the gripper is still closing")
    if task is Task.TAKE and gripper.is_holding and not gripper.is_moving(time):
        return Result("ALREADY_HOLDING", "the gripper holds something")
    is_attached = follower.carried is not None and follower.gripped is None
    if task is Task.TAKE and gripper.is_holding is None and is_attached:
        return Result("ALREADY_HOLDING", "an object is attached, and the gripper is not measured")
    if task is Task.GIVE and gripper.is_holding is False:
        return Result("NOTHING_TO_GIVE", "the gripper holds nothing")
    return None


class Handover:
    """Leads a `follower` and a `gripper` through one handover. Call `step` after each tick.

    A hold delays it and does not end it. The gripper opens only while nothing holds the robot:
    when it is empty, or to give at a hand that is at rest.

    Args:
        held: What the gripper will hold or holds, in the tip's frame. What is taken is otherwise
            a bar from the tip to the leader's hand, `width` metres wide.
        timeout: The seconds to wait for a hand that offers, after which the robot goes back.

    Attributes:
        result: How it has gone so far. It is final once the `stage` is `DONE`.
    """

    def __init__(
        self,
        time: float,
        follower: Follower,
        gripper: Gripper,
        task: Task = Task.TAKE,
        *,
        held: Obstacle | None = None,
        width: float = 0.04,
        timeout: float | None = None,
    ) -> None:
        if follower.skill.is_timed:
            raise InputError("the skill is played by the clock, and has no leader to meet")
        if follower.route.path.joints is not None:
            raise InputError("the skill was taught in joints, and a handover needs that of a tool")
        self._follower = follower
        self._gripper = gripper
        self._task = Task(task)
        self._held = held
        self._width = number("the object's width", width, 1e-3, 1.0)
        self._left = math.inf if timeout is None else number("timeout", timeout, 0.0)
        self._time = time
        self.stage = Stage.WAITING
        self.result = Result()
        self._must_open = self._task is Task.TAKE
        self._rigid: Obstacle | None = None
        if refused := refusal(time, self._task, follower, gripper):
            self.stage = Stage.DONE
            self.result = refused
            return
        if held is not None or self._task is Task.TAKE:
            follower.carry(None if self._task is Task.TAKE else held)
        elif gripper.is_holding is not False and follower.gripped is None:
            follower.carry(unknown_load(follower, self._width))
        if self._task is Task.RETURN:
            self._go_back(Result())
        else:
            follower.follow(to_give=self._task is Task.GIVE)

    def cancel(self) -> None:
        """Brake and stay. The gripper is left as it is."""
        if self.stage is not Stage.DONE:
            self._follower.stand_by()
            self.stage = Stage.DONE
            self.result = Result("CANCELED", "the goal was canceled")

    def step(self, command: Command) -> None:
        """Move on after the follower's `command`."""
        time = command.time
        self._left = self._left - max(time - self._time, 0.0)
        self._time = time
        if self.stage in (Stage.WAITING, Stage.REACHING):
            self._reach(command)
        elif self.stage is Stage.GRIPPING and not self._gripper.is_moving(time):
            self._check_grip(time)
        elif self.stage is Stage.RETURNING:
            if (execution := self._follower.execution) and execution.finished:
                self.stage = Stage.DONE
            elif command.reason is Reason.GOAL_IN_COLLISION and self._rigid is not None:
                # Where it set off there is no room to spare, and the margin must do for the droop.
                self._follower.carry_soon(self._rigid)
                self._follower.go_back()
                self._rigid = None

    def _reach(self, command: Command) -> None:
        time = command.time
        follower = self._follower
        gripper = self._gripper
        self.stage = Stage.REACHING if command.phase > _SETTING_OFF else Stage.WAITING
        if self._left <= 0:
            self._go_back(Result("TIMEOUT", "no hand came to rest within reach in time"))
        elif command.reason not in (Reason.NONE, Reason.AWAITING_LEADER) or gripper.is_moving(time):
            return
        elif self._must_open:
            self._open_empty(time)
        elif self._task is Task.TAKE and (fault := gripper.fault(time)):
            self._go_back(Result("GRIPPER_FAILED", fault))
        elif follower.has_met:
            if self._task is Task.TAKE and not gripper.is_open:
                self._go_back(Result("GRIPPER_FAILED", "the gripper did not open"))
                return
            follower.stand_by(keep_robot=True)
            gripper.command(time, self._task is Task.TAKE)
            self.stage = Stage.GRIPPING
            if self._task is Task.TAKE:
                follower.carry_soon(self._held or self._guessed_object())

    def _guessed_object(self) -> Obstacle | None:
        """Return a bar from the tip to the leader's hand, with room for its far end to droop."""
        if (hand := self._follower.to_leader()) is None:
            return None
        self._rigid = bar(0 * hand, hand, self._width, self._width)
        return bar(0 * hand, hand, self._width, self._width + OBJECT_DROOP * length(hand))

    def _open_empty(self, time: float) -> None:
        # Something may have been put into it while the robot held.
        if refused := refusal(time, self._task, self._follower, self._gripper):
            self._go_back(refused)
        else:
            self._gripper.command(time, False)
            self._must_open = False

    def _check_grip(self, time: float) -> None:
        gripper = self._gripper
        is_taking = self._task is Task.TAKE
        fault = gripper.fault(time)
        if fault or not gripper.is_known(time) or gripper.is_open == is_taking:
            # Both partners may have hold of the object, so the robot stays where it is.
            cause = fault or f"the gripper was not seen to {'close' if is_taking else 'open'}"
            self._follower.stand_by()
            self.stage = Stage.DONE
            self.result = Result("GRIPPER_FAILED", cause)
        elif is_taking and gripper.is_holding:
            self._go_back(Result())
        else:
            self._rigid = None
            self._follower.carry_soon(None)
            missed = Result("NOTHING_GRASPED", "the gripper closed on nothing")
            self._go_back(missed if is_taking else Result())

    def _go_back(self, result: Result) -> None:
        self._follower.go_back()
        self.stage = Stage.RETURNING
        self.result = result
