"""What the follower answers on each tick."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import Enum
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Plan


class Word(str, Enum):
    """One of a fixed set of words, which prints as itself."""

    def __str__(self) -> str:
        return str(self.value)


class State(Word):
    """What the follower is doing."""

    WAITING = "waiting"
    IDLE = "idle"
    FOLLOWING = "following"
    EXECUTING = "executing"
    BRAKING = "braking"
    HOLDING = "holding"


class Reason(Word):
    """Why it waits, brakes or holds."""

    NONE = "none"
    PAUSED = "paused"
    INACTIVE = "inactive"
    ROBOT_UNKNOWN = "robot_unknown"
    ROBOT_STALE = "robot_stale"
    ROBOT_LAGGING = "robot_lagging"
    LEADER_UNKNOWN = "leader_unknown"
    LEADER_STALE = "leader_stale"
    LEADER_INVALID = "leader_invalid"
    LEADER_JUMPED = "leader_jumped"
    LEADER_OUT_OF_RANGE = "leader_out_of_range"
    OBSTACLES_STALE = "obstacles_stale"
    OBSTACLE_INVALID = "obstacle_invalid"
    TOO_MANY_OBSTACLES = "too_many_obstacles"
    FRAME_UNKNOWN = "frame_unknown"
    START_IN_COLLISION = "start_in_collision"
    GOAL_IN_COLLISION = "goal_in_collision"
    NO_PATH = "no_path"
    PLANNING = "planning"
    TOO_CLOSE = "too_close"
    TIME_JUMPED = "time_jumped"
    ARM_BLOCKED = "arm_blocked"
    CLOCKS_DISAGREE = "clocks_disagree"
    GOAL_INVALID = "goal_invalid"
    PERSON_UNKNOWN = "person_unknown"
    PERSON_NEAR = "person_near"
    ROBOT_STOPPED = "robot_stopped"
    ROBOT_JUMPED = "robot_jumped"
    SPEED_SCALED = "speed_scaled"
    LOOP_LATE = "loop_late"
    AWAITING_LEADER = "awaiting_leader"
    AWAITING_OBJECT = "awaiting_object"


class Hold(NamedTuple):
    """A reason to stop, and a sentence for the person who reads it."""

    reason: Reason
    detail: str = ""

    @classmethod
    def after(cls, plan: Plan) -> Hold:
        """Return the hold that a failed plan calls for."""
        known = {reason.value: reason for reason in Reason}
        return cls(known.get(plan.status.value, Reason.NO_PATH), plan.reason)


@dataclass(frozen=True)
class Execution:
    """How far a timed skill, or the way back from a handover, has been played: from 0 to 1."""

    progress: float
    finished: bool


@dataclass(frozen=True, eq=False)
class Command:
    """One target.

    Attributes:
        position: (3,), or None while the robot's pose is unknown: then nothing may be published.
        orientation: A quaternion, x, y, z, w.
        phase: How far along the skill the robot is, from 0 to 1.
        plan: The plan made in this tick, if one was, whether or not it succeeded.
        is_first: Whether it starts from the measured state, and not from the command before it.
        extras: The skill's other columns at that phase, such as a gripper, by name. There are none
            unless the robot is playing on through the skill, so nothing else ever opens a gripper.
        is_driving: Whether an arm's controller should be given this command. If not, the arm is
            at rest, on its last stop or in other hands, and must be sent nothing.
    """

    time: float
    position: Array | None
    velocity: Array
    orientation: Array
    state: State
    reason: Reason = Reason.NONE
    detail: str = ""
    phase: float = 0.0
    plan: Plan | None = None
    is_first: bool = field(default=False, kw_only=True)
    extras: dict[str, float] = field(default_factory=dict, kw_only=True)
    is_driving: bool = field(default=True, kw_only=True)


class TrajectoryPoint(NamedTuple):
    """The joints' state, each (J,), `time` seconds after its command. `accelerations` may be ()."""

    time: float
    positions: Array
    velocities: Array
    accelerations: Array = np.empty(0)

    def at_rest(self, time: float, positions: Array) -> TrajectoryPoint:
        """Return a point with the same fields as this one, standing still at `positions`."""
        rates = np.zeros_like(self.velocities), np.zeros_like(self.accelerations)
        return TrajectoryPoint(time, positions, *rates)


@dataclass(frozen=True, eq=False)
class ArmCommand(Command):
    """A `Command` whose pose is that of `joints` (J,), which are None whenever the position is.

    Attributes:
        points: These joints one period from now, then braking to rest on a way that is clear. The
            jerk between two points is constant.
        origin: The point from which the joints came, or None if they start at the measured ones.
        delay: The seconds by which a controller should play the points late.
        is_halt: Whether the arm is to brake from its measured state to the one point, whose time
            counts from now. The controller must drop whatever it is playing.
    """

    joint_names: tuple[str, ...] = ()
    joints: Array | None = None
    joint_velocities: Array | None = None
    points: tuple[TrajectoryPoint, ...] = ()
    origin: TrajectoryPoint | None = None
    delay: float = 0.0
    is_halt: bool = False
