"""The two ways to drive the simulated follower. A refused command leaves the last one in force."""

from __future__ import annotations

import math
from collections.abc import Callable

from geometry_msgs.msg import PoseStamped
from trajectory_msgs.msg import JointTrajectory

from nskmp_ros.checks import Array, finite_array, unit_vector
from nskmp_ros.errors import InputError
from nskmp_ros.nodes.conversions import from_pose, to_seconds
from nskmp_ros.sim.arm import SimulatedArm
from nskmp_ros.sim.trajectory import Trajectory, Waypoint
from nskmp_ros.sim.world import PERIOD


class PoseController:
    """Follows the newest target's position and orientation."""

    message, topic = PoseStamped, "follower/target"

    def __init__(self, arm: SimulatedArm, frame: str) -> None:
        self._arm, self._frame, self._target = arm, frame, arm.pose()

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
        lag: The time constant with which the arm follows the trajectory, in seconds.
    """

    message, topic = JointTrajectory, "joint_trajectory"

    def __init__(
        self, arm: SimulatedArm, measure: Callable[[], tuple[Array, ...]], lag: float
    ) -> None:
        self._arm, self._trajectory = arm, Trajectory.resting(arm.joints)
        self._measure, self._lag, self._lagged = measure, lag, arm.joints

    def accept(self, now: float, trajectory: JointTrajectory) -> None:
        points = [
            Waypoint(
                to_seconds(point.time_from_start),
                point.positions,
                point.velocities,
                point.accelerations,
                point.effort,
            )
            for point in trajectory.points
        ]
        start = to_seconds(trajectory.header.stamp)
        joints = self._arm.model.joint_names
        positions, velocities, _ = (values[: len(joints)] for values in self._measure())
        self._trajectory = Trajectory.received(
            now, (positions, velocities), trajectory.joint_names, points, start, joints
        )

    def is_near(self, now: float) -> bool:
        # A little ahead, since a trajectory may lead on from where the arm is.
        return math.dist(self._trajectory.sample(now + 0.05)[0], self._arm.joints) < 0.05

    def drive(self, now: float) -> None:
        here, there = (self._trajectory.sample(time)[0] for time in (now, now + PERIOD))
        if self._lag:
            here = self._lagged
            self._lagged = there = here + (there - here) * PERIOD / (self._lag + PERIOD)
        self._arm.track(here, (there - here) / PERIOD)
