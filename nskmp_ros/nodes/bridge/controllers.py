"""The two ways to drive the simulated follower. A refused command leaves the last one in force."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from trajectory_msgs.msg import JointTrajectory

from nskmp_ros.common.checks import Array, finite_array, unit_vector
from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes.conversions import from_pose, to_seconds
from nskmp_ros.sim.arm import SimulatedArm
from nskmp_ros.sim.trajectory import Trajectory, Waypoint
from nskmp_ros.sim.world import PERIOD


class PoseController:
    """Follows the newest target's position and orientation."""

    message = PoseStamped
    topic = "follower/target"

    def __init__(self, arm: SimulatedArm, frame: str) -> None:
        self._arm = arm
        self._frame = frame
        self._target = arm.pose()

    def accept(self, now: float, target: PoseStamped) -> None:
        if (frame := target.header.frame_id) not in ("", self._frame):
            raise InputError(f"its frame is {frame[:80]!r}, not {self._frame!r}")
        position, orientation = from_pose(target.pose)
        self._target = (
            finite_array("position", position, (3,)),
            unit_vector("orientation", orientation, 4),
        )

    def is_near(self, now: float) -> bool:
        return math.dist(self._target[0], self._arm.pose()[0]) < 0.02

    def drive(self, now: float) -> None:
        self._arm.servo(*self._target)


class JointController:
    """Plays the newest trajectory, as `joint_trajectory_controller` does by default.

    Args:
        measure: Returns the joint state as the sensors report it.
        values: The bridge's parameters, of which some may change at any time.
    """

    message = JointTrajectory
    topic = "joint_trajectory"

    def __init__(
        self, arm: SimulatedArm, measure: Callable[[], tuple[Array, ...]], values: Mapping[str, Any]
    ) -> None:
        self._arm = arm
        self._trajectory = Trajectory.resting(arm.joints)
        self._measure = measure
        self._values = values
        self._lagged = arm.joints
        # The trajectory has its own clock, which was at `_played` when the bridge's was `_now`.
        self._played = 0.0
        self._now = 0.0

    def accept(self, now: float, trajectory: JointTrajectory) -> None:
        if not self._values["controller_active"]:
            return
        points = [
            Waypoint(
                time=to_seconds(point.time_from_start),
                positions=point.positions,
                velocities=point.velocities,
                accelerations=point.accelerations,
                effort=point.effort,
            )
            for point in trajectory.points
        ]
        start = to_seconds(trajectory.header.stamp)
        joints = self._arm.model.joint_names
        positions, velocities, _ = (values[: len(joints)] for values in self._measure())
        self._trajectory = Trajectory.received(
            now, (positions, velocities), trajectory.joint_names, points, start, joints
        )
        self._played = now  # However far speed scaling had set it back.
        self._now = now

    def is_near(self, now: float) -> bool:
        # A little ahead, since a trajectory may lead on from where the arm is.
        return math.dist(self._trajectory.sample(now + 0.05)[0], self._arm.joints) < 0.05

    def drive(self, now: float) -> None:
        values = self._values
        joints = self._arm.joints
        scaling = values["speed_scaling"] / 100
        self._played += (now - self._now) * scaling
        self._now = now
        here = self._trajectory.sample(self._played)[0]
        there = self._trajectory.sample(self._played + PERIOD * scaling)[0]
        is_playing = self._played < self._trajectory.times[-1]
        is_astray = is_playing and 0 < values["path_tolerance"] < np.abs(here - joints).max()
        if is_astray or not values["controller_active"]:
            self._trajectory = Trajectory.resting(joints)
            here = there = self._lagged = joints
        if values["protective_stop"]:
            here = there = self._lagged = joints
        elif lag := values["lag"]:
            here = self._lagged
            there = here + (there - here) * PERIOD / (lag + PERIOD)
            self._lagged = there
        self._arm.track(here, (there - here) / PERIOD)
