"""The follower's limits. The planner node declares a parameter for each."""

from __future__ import annotations

import reprlib
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from nskmp_ros.common.checks import integer, number, positive
from nskmp_ros.common.errors import InputError
from nskmp_ros.planning import HalfSpace
from nskmp_ros.planning.tip.replanning import check_solver

#: The settings that hold no value, one for all joints, or one for each.
JOINT_LIMITS = ("max_joint_speed", "max_joint_acceleration", "max_joint_jerk")


def _setting(default: object, description: str, *bounds: float) -> Any:
    metadata = {"description": description, **({"range": bounds} if bounds else {})}
    return field(default=default, metadata=metadata)


def _positives(name: str, given: Any) -> tuple[float, ...]:
    if isinstance(given, (str, bytes, dict)):
        raise InputError(f"{name} must be numbers, got {reprlib.repr(given)}")
    return tuple(positive(name, value) for value in (given if np.iterable(given) else [given]))


@dataclass(frozen=True)
class Settings:
    """Limits and timeouts, in metres, radians and seconds.

    Attributes:
        workspace: Half-spaces that no plan or target crosses. The margin does not apply to them.
    """

    rate: float = _setting(100.0, "Targets a second.", 1.0, 1000.0)
    margin: float = _setting(0.02, "Distance to keep from obstacles, in m.", 0.0, 1.0)
    max_speed: float = _setting(1.0, "Speed limit of the target, in m/s.", 0.001, 10.0)
    max_acceleration: float = _setting(
        4.0, "Acceleration limit of the target, in m/s².", 0.01, 100.0
    )
    max_angular_speed: float = _setting(1.5, "Turning limit of the target, in rad/s.", 0.001, 20.0)
    leader_timeout: float = _setting(
        0.25, "Hold after this long without a leader pose, in s.", 0.001, 3600.0
    )
    follower_timeout: float = _setting(
        0.5, "Hold after this long without the robot's pose, in s.", 0.001, 3600.0
    )
    obstacle_timeout: float = _setting(
        0.0, "Hold after this long without word of obstacles, in s. 0 is never.", 0.0, 3600.0
    )
    max_lag: float = _setting(
        0.15, "Hold while the robot is this far from its target, in m.", 0.001, 100.0
    )
    max_leader_speed: float = _setting(
        5.0, "A leader that moves faster has jumped, in m/s.", 0.01, 1000.0
    )
    solver: str = _setting("direct", "The solver for replans: direct or tpe.")
    time_limit: float = _setting(
        2.0, "Longest search for a request, or while the robot holds, in s.", 0.001, 3600.0
    )
    max_obstacles: int = _setting(500, "Hold while there are more obstacles than this.", 1, 5000)
    predict_motion: bool = _setting(True, "Avoid moving obstacles where they will be.")
    workspace: tuple[HalfSpace, ...] = ()
    command_delay: float = _setting(
        0.08, "How much later the joint trajectory plays each command, in s.", 0.0, 0.5
    )
    max_joint_speed: tuple[float, ...] = _setting(
        (), "Speed limit of all joints or of each, in rad/s. Empty is the URDF's."
    )
    max_joint_acceleration: tuple[float, ...] = _setting(
        (), "Acceleration limit of all joints or of each, in rad/s². Empty is 7."
    )
    max_joint_jerk: tuple[float, ...] = _setting(
        (), "Jerk limit of all joints or of each, in rad/s³. Empty is 250."
    )
    max_jerk: float = _setting(100.0, "Jerk limit of the target, in m/s³.", 0.1, 1e5)
    evade: bool = _setting(True, "Back out of margins, and step out of moving obstacles' way.")
    autofollow: bool = _setting(True, "Follow the leader without a handover goal.")
    standoff: float = _setting(
        0.07, "How far back a handover waits until the hand rests, in m.", 0.0, 1.0
    )
    hand_distance: float = _setting(
        0.05, "Distance of all links but the gripper's from a hand that it meets, in m.", 0.0, 1.0
    )
    person_radius: float = _setting(0.1, "Radius round each body point, in m.", 0.001, 2.0)
    person_timeout: float = _setting(
        0.25, "Hold after this long without body points, once any came, in s.", 0.001, 3600.0
    )
    joint_tolerance: float = _setting(
        0.06, "A joint this near to where it should be is following, in rad.", 0.001, 10.0
    )
    grip_tolerance: float = _setting(
        0.02,
        "A gripper waits while the robot stands further from its place, in m.",
        0.003,
        1.0,
    )
    auto_resume: bool = _setting(False, "Try a robot that stopped following again every 3 s.")

    def __post_init__(self) -> None:
        for setting in fields(self):
            if bounds := setting.metadata.get("range"):
                check = integer if isinstance(setting.default, int) else number
                value = check(setting.name, getattr(self, setting.name), *bounds)
                object.__setattr__(self, setting.name, value)
        for name in JOINT_LIMITS:
            object.__setattr__(self, name, _positives(name, getattr(self, name)))
        check_solver(self.solver)
        for name in ("predict_motion", "evade", "autofollow", "auto_resume"):
            if not isinstance(value := getattr(self, name), bool):
                raise InputError(f"{name} must be true or false, got {value!r}")
        object.__setattr__(self, "workspace", tuple(self.workspace))
        if not all(isinstance(s, HalfSpace) and len(s.normal) == 3 for s in self.workspace):
            raise InputError("workspace must hold half-spaces in three dimensions")
