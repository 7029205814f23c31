"""One whole trajectory for a timed skill, for a controller to play by itself.

It is what the follower commands of an ideal arm, tick by tick. So the shield has proved every step
of it, and it has the same limits as the stream.
"""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, number, positive
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.control.command import ArmCommand, State
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning import Obstacle, Status
from nskmp_ros.robot.model import Robot
from nskmp_ros.skills import Skill
from nskmp_ros.tasks.arm_follower import ArmFollower

#: Points a second. A stop's segments last whole steps at this rate, so each step has one jerk.
_RATE = 100.0
#: The longest trajectory, in seconds.
MAX_DURATION = 600.0
#: A hold that lasts this many seconds is final: the searches have been repeated by then.
_LONGEST_HOLD = 1.5
_DEFAULTS = Settings()


@dataclass(frozen=True, eq=False)
class ArmTrajectory:
    """The motion of J joints at K times, from rest to rest, or the reason that there is none.

    The jerk between two points is constant, so quintics through them give the motion exactly.

    Attributes:
        times: Seconds from the start, (K,). K is 0 unless the status is ok.
        positions, velocities, accelerations: Each (K, J), in the order of `joint_names`.
        extras: The skill's other columns, such as a gripper, each (K,) by name.
        reason: Why it failed, in a sentence.
        seconds: The time that planning took.
    """

    status: Status
    joint_names: tuple[str, ...]
    times: Array
    positions: Array
    velocities: Array
    accelerations: Array
    extras: dict[str, Array] = field(default_factory=dict)
    reason: str = ""
    seconds: float = 0.0

    @property
    def ok(self) -> bool:
        """Whether there is a trajectory."""
        return self.status is Status.OK


def plan_trajectory(
    skill: Skill,
    robot: Robot,
    start_joints: ArrayLike | Mapping[str, float],
    obstacles: Sequence[Obstacle] = (),
    settings: Settings = _DEFAULTS,
    *,
    duration: float | None = None,
    goal: tuple[ArrayLike, ArrayLike | None] | None = None,
    cancelled: Callable[[], bool] | None = None,
) -> ArmTrajectory:
    """Return the trajectory that takes an arm at rest to a timed skill's start, and through it.

    Args:
        start_joints: Where the arm stands, (J,) or by name.
        obstacles: They count where they are now. A controller may play the trajectory at any time
            and pace, so nothing is gained by knowing how they move.
        settings: The margin, the workspace, the limits, and `time_limit` for each search.
        duration: The seconds for the skill itself, or None for the demonstrations' mean. The limits
            and the way to its start add to that.
        goal: A position (3,) and a quaternion (4,) or None, at which the skill is to end.
        cancelled: Is asked now and then whether to give up.

    Raises:
        InputError: If the skill follows a leader, or the arm cannot follow it at all.
    """
    began = time.perf_counter()
    if not skill.is_timed:
        raise InputError("this skill follows a leader: only a time-driven one has a trajectory")
    duration = skill.duration if duration is None else positive("duration", duration)
    number("duration", duration, 0.0, MAX_DURATION)
    if len(obstacles) > settings.max_obstacles:
        raise LimitError(
            f"{len(obstacles)} obstacles are past the limit of {settings.max_obstacles}"
        )
    settings = replace(
        settings, rate=_RATE, command_delay=0.0, predict_motion=False, obstacle_timeout=0.0
    )
    follower = ArmFollower(skill, robot, settings)
    start = follower.robot.checked_posture("start_joints", start_joints)
    follower.see_obstacles(0.0, obstacles)
    if goal is not None:
        follower.see_goal(0.0, *goal)
    follower.execute(duration)
    status, reason, commands = _play(follower, start, cancelled or (lambda: False))

    names = follower.robot.joint_names
    size = len(start)
    at_rest = [np.array([start, 0 * start, 0 * start])] if status is Status.OK else []
    states = np.array([*at_rest, *(each.points[0][1:] for each in commands)]).reshape(-1, 3, size)
    return ArmTrajectory(
        status=status,
        joint_names=names,
        times=np.arange(len(states)) / _RATE,
        positions=states[:, 0],
        velocities=states[:, 1],
        accelerations=states[:, 2],
        extras=_extras(commands),
        reason=reason,
        seconds=time.perf_counter() - began,
    )


def _play(
    follower: ArmFollower, joints: Array, cancelled: Callable[[], bool]
) -> tuple[Status, str, list[ArmCommand]]:
    """Step until the skill has ended at rest. Return the commands, without those that only wait."""
    commands: list[ArmCommand] = []
    held_ticks = 0
    for tick in range(math.ceil(MAX_DURATION * _RATE)):
        if cancelled():
            return Status.TIMEOUT, "it was cancelled", []
        follower.see_joints(tick / _RATE, follower.robot.joint_names, joints.tolist())
        command = follower.step(tick / _RATE)
        assert command.joints is not None and follower.execution
        joints = command.joints
        if command.is_driving:
            commands.append(command)
        held_ticks = held_ticks + 1 if command.state is State.HOLDING else 0
        if held_ticks > _LONGEST_HOLD * _RATE:
            known = {status.value: status for status in Status}
            return known.get(command.reason.value, Status.NO_PATH), command.detail, []
        if follower.execution.finished and len(command.points) == 1:
            return Status.OK, "", commands
    return Status.TIMEOUT, f"the motion would take over {MAX_DURATION:g} s", []


def _extras(commands: list[ArmCommand]) -> dict[str, Array]:
    """Return each extra column for the start and every command. Where none is given, it stays."""
    if not (given := next((each.extras for each in commands if each.extras), None)):
        return {}
    rows = [given]
    for command in commands:
        rows.append(command.extras or rows[-1])
    return {name: np.array([row[name] for row in rows]) for name in given}
