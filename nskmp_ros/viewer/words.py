"""What the page says of the robot, in plain words. It calls the leader "the hand" throughout."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

from nskmp_ros.control.command import Reason, State
from nskmp_ros.tasks.handover import Handover, Stage
from nskmp_ros.viewer.snapshot import Snapshot

_STATES: dict[str, str] = {
    State.WAITING: "Waiting",
    State.IDLE: "Ready",
    State.FOLLOWING: "Following the hand",
    State.EXECUTING: "Moving",
    State.BRAKING: "Braking",
    State.HOLDING: "Holding still",
}
_REASONS: dict[str, str] = {
    Reason.PAUSED: "Stopped on request",
    Reason.INACTIVE: "The planner is not active",
    Reason.ROBOT_UNKNOWN: "The robot has not been seen",
    Reason.ROBOT_STALE: "The robot has gone silent",
    Reason.ROBOT_LAGGING: "The robot is not where it was sent",
    Reason.ROBOT_STOPPED: "The robot has stopped obeying",
    Reason.ROBOT_JUMPED: "The robot's readings jumped",
    Reason.LEADER_UNKNOWN: "The hand has not been seen",
    Reason.LEADER_STALE: "The hand is out of sight",
    Reason.LEADER_INVALID: "The hand's readings are unusable",
    Reason.LEADER_JUMPED: "The hand jumped",
    Reason.LEADER_OUT_OF_RANGE: "The hand is too far from where it was taught",
    Reason.AWAITING_LEADER: "Waiting for the hand",
    Reason.AWAITING_OBJECT: "Waiting for an object to come to rest",
    Reason.OBSTACLES_STALE: "The obstacles are out of date",
    Reason.OBSTACLE_INVALID: "An obstacle is unusable",
    Reason.TOO_MANY_OBSTACLES: "There are too many obstacles",
    Reason.FRAME_UNKNOWN: "Something cannot be located",
    Reason.START_IN_COLLISION: "An obstacle is at the robot",
    Reason.GOAL_IN_COLLISION: "An obstacle is where the robot must go",
    Reason.NO_PATH: "No way round was found",
    Reason.PLANNING: "Looking for a way",
    Reason.TOO_CLOSE: "An obstacle is too close",
    Reason.ARM_BLOCKED: "The arm cannot get further",
    Reason.GOAL_INVALID: "The goal is unusable",
    Reason.PERSON_UNKNOWN: "Nothing says where people are",
    Reason.PERSON_NEAR: "A person is near",
    Reason.SPEED_SCALED: "The robot's speed is turned down",
    Reason.TIME_JUMPED: "The clock jumped",
    Reason.CLOCKS_DISAGREE: "The robot's clock differs from the planner's",
    Reason.LOOP_LATE: "The planner is short of processor time",
    "internal_error": "The planner met an error",
    "silent": "The planner has gone silent",
}
#: These are part of any good run, so they are not shown as trouble.
_ORDINARY = (Reason.NONE, Reason.AWAITING_LEADER, Reason.AWAITING_OBJECT, Reason.PLANNING)
_STAGES = {
    Stage.WAITING: "Waiting for the hand",
    Stage.REACHING: "Reaching for what the hand holds",
    Stage.GRIPPING: "Working the gripper",
    Stage.RETURNING: "Going back",
}
_STEP_STAGES = {
    "checking": "Checking the way",
    "gripping": "Closing the gripper",
    "releasing": "Opening the gripper",
}
#: How the words for a goal that has failed begin.
_FAILED = "Not done"
#: The word, but not within the name of a topic or a parameter.
_LEADER = re.compile(r"(?<![\w/.])leader(?![\w/])")


class Verdict(NamedTuple):
    """A `heading` in plain words, its `detail`, and the `code` that the planner's status has."""

    heading: str
    detail: str
    code: str
    is_trouble: bool


def verdict(snapshot: Snapshot) -> Verdict:
    """Return what the robot is doing, and why."""
    reason = snapshot.reason
    activity, _, outcome = snapshot.activity.partition(": ")
    has_failed = activity == _FAILED
    if reason != Reason.NONE and not has_failed:
        heading = _REASONS.get(reason, "Holding still")
        detail = snapshot.detail
    else:
        heading = activity or _STATES.get(snapshot.state, snapshot.state.capitalize())
        detail = outcome or snapshot.detail
    detail = _LEADER.sub("hand", detail)
    if snapshot.taught is not None and snapshot.taught.hand is None:
        heading = heading.replace("he hand", "he signal") if not snapshot.steps else heading
        detail = detail.replace("hand's signal", "signal")
    return Verdict(
        heading=heading,
        detail=detail[:1].upper() + detail[1:],
        code=snapshot.state if reason == Reason.NONE else f"{snapshot.state}: {reason}",
        is_trouble=has_failed or reason not in _ORDINARY,
    )


def figures(snapshot: Snapshot) -> str:
    """Return the time, the tool's speed and its progress, as far as they are known."""
    parts = [] if snapshot.seconds is None else [f"at {snapshot.seconds:.2f} s"]
    if snapshot.speed is not None:
        parts.append(f"{snapshot.speed:.2f} m/s")
    if snapshot.phase is not None:
        parts.append(f"{snapshot.phase:.0%} of the way")
    return ", ".join(parts)


def handover_activity(handover: Handover) -> str:
    """Return how far a `handover` has got."""
    return _ended(handover.result) if handover.stage is Stage.DONE else _STAGES[handover.stage]


def task_activity(step: str, stage: str, ending: Sequence[object] | None) -> str:
    """Return how far a run has got.

    Args:
        step, stage: The name of the step that it is at, and what it does there.
        ending: The code and the message with which it has ended, if it has.
    """
    if ending is not None:
        return _ended(ending)
    return _STEP_STAGES.get(stage) or (step[:1].upper() + step[1:]).replace(": ", " ")


def _ended(ending: Sequence[object]) -> str:
    code, message, *_ = map(str, ending)
    return "Done" if code == "SUCCESS" else f"{_FAILED}: {message} ({code})"
