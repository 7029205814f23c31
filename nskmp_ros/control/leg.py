"""The one thing that control is told to do: a leg. A task hands out one after another."""

from __future__ import annotations

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.room import Room
from nskmp_ros.common.checks import Array
from nskmp_ros.control.course import AsTaught, Start
from nskmp_ros.control.inputs.leader import Sighting
from nskmp_ros.control.skill_path import SkillPath
from nskmp_ros.geometry.obstacles import Obstacle

NO_OFFSET = np.zeros(3)


class Clock(NamedTuple):
    """The path is played at `pace` rows a second, once the robot has arrived at its start."""

    pace: float


class Leader(NamedTuple):
    """The robot is as far along its path as the leader is along its own.

    Attributes:
        stand_in: What to follow in place of the leader's own motion, such as the middle of a sway.
        most_share: If under 1, a robot that ends at the leader has only come this share of its way
            when the leader has come all of it. Otherwise it also finishes for one that stops early.
    """

    stand_in: Sighting | None = None
    most_share: float = 1.0


class End(Enum):
    """What the end of a path moves with."""

    TAUGHT = "nothing"
    GOAL = "the goal, once one has been seen"
    LEADER = "the leader's hand"


class Leg(NamedTuple):
    """One stretch of a job.

    Attributes:
        progress: What moves the robot along the `path`. With None it brakes and stands.
        start, end: Where the path begins and ends.
        end_offset: Metres by which the robot keeps away from an end at the leader, (3,). When one
            leg has another offset than the last, the robot moves over gently.
        end_pose: Where an end that is `TAUGHT` has been moved to, as a position and a quaternion.
        stop_row: The robot goes no further than this row, and comes back to it from beyond.
        room: Where the path is pinned so near to an obstacle that the margin must give way.
        keep_out: Obstacles that count on this leg only.
        held: What the gripper holds, in the tip's frame.
        may_leave_people: Whether the robot may move, slowly, while a person is too near.
        keeps_robot: Whether to go on commanding a robot that stands. Others may use it otherwise.
    """

    path: SkillPath
    progress: Clock | Leader | None = None
    start: Start = AsTaught()
    end: End = End.TAUGHT
    end_offset: Array = NO_OFFSET
    keep_out: tuple[Obstacle, ...] = ()
    held: Obstacle | None = None
    may_leave_people: bool = False
    keeps_robot: bool = False
    end_pose: Array | None = None
    stop_row: float = math.inf
    room: Room | None = None
