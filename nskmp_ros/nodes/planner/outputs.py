"""The commands to the robot: a pose and, with a URDF, a joint trajectory."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nskmp_ros.nodes.conversions import to_duration, to_pose_stamped
from nskmp_ros.nodes.newest import Unattended
from nskmp_ros.nodes.qos import RELIABLE
from nskmp_ros.perception import FrameError, Senses, Transform
from nskmp_ros.perception.frames import find_frame


class Outputs:
    """Publishes commands, with targets in `frame`."""

    def __init__(self, node: Node, senses: Senses, frame: str, has_joints: bool) -> None:
        self._node, self._senses, self._frame = node, senses, frame
        self._into_frame: Transform | None = None
        self._targets = node.create_publisher(
            PoseStamped, "follower/target", RELIABLE, callback_group=Unattended()
        )
        self._trajectories = None
        if has_joints:
            self._trajectories = node.create_publisher(
                JointTrajectory, "joint_trajectory", RELIABLE, callback_group=Unattended()
            )

    def locate(self) -> None:
        """Find the targets' frame. If it is lost, the robot brakes where it last was."""
        senses, error = self._senses, None
        try:
            self._into_frame = find_frame(self._frame, 0.0, senses.frame, senses.locate).inverse()
        except FrameError as lost:
            error = FrameError(f"the target: {lost}")
        senses.report("target frame", error)

    def publish(self, command: Any) -> None:
        """Send a command, unless it has no target."""
        if command.position is None or self._into_frame is None:
            return
        pose = self._into_frame @ Transform.of(command.position, command.orientation)
        self._targets.publish(
            to_pose_stamped(command.time, self._frame, pose.position, pose.quaternion)
        )
        if self._trajectories is not None:
            self._trajectories.publish(_to_trajectory(command))

    def close(self) -> None:
        """End the publishers."""
        for publisher in (self._targets, self._trajectories):
            if publisher is not None:
                self._node.destroy_publisher(publisher)


def _to_trajectory(command: Any) -> JointTrajectory:
    # A zero stamp means "from now", which no difference between clocks can put in the past.
    points = [
        JointTrajectoryPoint(
            time_from_start=to_duration(point.time),
            positions=point.positions.tolist(),
            velocities=point.velocities.tolist(),
        )
        for point in command.points
    ]
    return JointTrajectory(joint_names=list(command.joint_names), points=points)
