"""How far a run of a taught task has got, and how it ended."""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.control.command import Word


class Code(Word):
    """How a run ended. Each equals its own name, which is a constant of the action's result."""

    SUCCESS = "SUCCESS"
    CANCELED = "CANCELED"
    OUT_OF_REACH = "OUT_OF_REACH"
    BLOCKED = "BLOCKED"
    FRAME_LOST = "FRAME_LOST"
    NOTHING_GRASPED = "NOTHING_GRASPED"
    OBJECT_DROPPED = "OBJECT_DROPPED"
    ALREADY_HOLDING = "ALREADY_HOLDING"
    GRIPPER_FAILED = "GRIPPER_FAILED"


class TaskResult(NamedTuple):
    """A run ended with a `code` in this `step`, counted from 0. The `message` says why."""

    code: Code
    message: str = ""
    step: int = 0


class StepStage(Word):
    """What the robot is doing within a step."""

    CHECKING = "checking"
    MOVING = "moving"
    GRIPPING = "gripping"
    RELEASING = "releasing"
    DONE = "done"


class TaskProgress(NamedTuple):
    """The present `step`, counted from 0, its `name` and `stage`, and its `phase` from 0 to 1."""

    step: int
    name: str
    stage: StepStage
    phase: float


class RunEnded(Exception):
    """Ends a run from wherever its cause is noticed. It never leaves the runner."""

    def __init__(self, code: Code, message: str = "") -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message
