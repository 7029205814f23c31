"""The commands to the robot: a pose and, with a URDF, a joint trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nskmp_ros.control.stream import JointStream, StreamPoint
from nskmp_ros.nodes.conversions import to_pose_stamped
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
        self._stream, self._trajectories = JointStream(), None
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
            delay = self._senses.follower.settings.command_delay
            points = self._stream.advance(command.time, command.origin, command.points, delay)
            self._trajectories.publish(_to_trajectory(command.joint_names, points[0].due, points))

    def close(self) -> None:
        """End the publishers."""
        for publisher in (self._targets, self._trajectories):
            if publisher is not None:
                self._node.destroy_publisher(publisher)


def _to_trajectory(
    names: Sequence[str], stamp: int, points: Sequence[StreamPoint]
) -> JointTrajectory:
    message = JointTrajectory(joint_names=list(names))
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    for due, state in points:
        point = JointTrajectoryPoint()
        point.time_from_start.sec, point.time_from_start.nanosec = divmod(due - stamp, 10**9)
        # The fields are arrays of doubles, whose setters would check each number in Python.
        point.positions.extend(state.positions.tolist())
        point.velocities.extend(state.velocities.tolist())
        point.accelerations.extend(state.accelerations.tolist())
        message.points.append(point)
    return message
