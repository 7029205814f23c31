"""The commands to the robot: a pose and, with a URDF, the joints in two forms. Then any extras."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from nskmp_ros.control.command import ArmCommand, Command
from nskmp_ros.geometry.transforms import FrameError, Transform
from nskmp_ros.nodes.conversions import now, to_header, to_pose_stamped
from nskmp_ros.nodes.newest import Unattended
from nskmp_ros.nodes.qos import RELIABLE
from nskmp_ros.perception.frames import find_frame
from nskmp_ros.runtime.senses import Senses
from nskmp_ros.runtime.stream import JointStream, StreamPoint
from nskmp_ros.tasks.follower import is_arm

#: However short `command_delay` is, a message may take this many seconds before it is stale.
_LEAST_ALLOWANCE = 0.03


class Outputs:
    """Publishes commands, with targets in `frame`."""

    def __init__(self, node: Node, senses: Senses, frame: str) -> None:
        self._node = node
        self._senses = senses
        self._frame = frame
        self._into_frame: Transform | None = None
        self._stream = JointStream()
        self._publishers: list[Any] = []
        self._targets = self._advertise(PoseStamped, "follower/target")
        self._extras = self._advertise(JointState, "extras")
        self._extra_positions = self._advertise(Float64MultiArray, "extra_positions")
        if is_arm(senses.follower):
            self._trajectories = self._advertise(JointTrajectory, "joint_trajectory")
            self._positions = self._advertise(Float64MultiArray, "joint_positions")

    def locate(self) -> None:
        """Find the targets' frame. If it is lost, the robot brakes where it last was."""
        senses = self._senses
        error = None
        try:
            self._into_frame = find_frame(self._frame, 0.0, senses.frame, senses.locate).inverse()
        except FrameError as lost:
            error = FrameError(f"the target: {lost}")
        senses.report("target frame", error)

    def publish(self, command: Command) -> None:
        """Send a command, unless it has no target."""
        if command.position is None or self._into_frame is None:
            return
        pose = self._into_frame @ Transform.of(command.position, command.orientation)
        if isinstance(command, ArmCommand) and command.is_driving:
            self._publish_joints(command)
        self._targets.publish(
            to_pose_stamped(command.time, self._frame, pose.position, pose.quaternion)
        )
        if extras := command.extras:
            header = to_header(command.time, "")
            values = list(extras.values())
            self._extras.publish(JointState(header=header, name=list(extras), position=values))
            self._extra_positions.publish(Float64MultiArray(data=values))

    def close(self) -> None:
        """End the publishers."""
        for publisher in self._publishers:
            self._node.destroy_publisher(publisher)

    def _advertise(self, kind: type, topic: str) -> Any:
        publisher = self._node.create_publisher(kind, topic, RELIABLE, callback_group=Unattended())
        self._publishers.append(publisher)
        return publisher

    def _publish_joints(self, command: ArmCommand) -> None:
        assert command.joints is not None
        if command.is_halt:
            self._stream.reset()
            (end,) = command.points
            # A zero stamp means "from now", on any clock.
            stamp = 0
            points: tuple[StreamPoint, ...] = (StreamPoint(round(1e9 * end.time), end),)
        else:
            points = self._stream.advance(
                command.time, command.origin, command.points, command.delay
            )
            stamp = points[0].due
        # As bytes, so that as little as possible lies between the check and the wire.
        message = serialize_message(to_trajectory(command.joint_names, stamp, points))
        # From here on the controller plays the last message's stop, and this one would be a jump.
        parting = command.time + (command.origin.time if command.origin else 0.0)
        lateness = now(self._node) - parting
        if lateness > max(command.delay, _LEAST_ALLOWANCE) and not command.is_halt:
            self._senses.follower.note_unsent(f"a command was {1e3 * lateness:.0f} ms late")
            return
        self._trajectories.publish(message)
        self._positions.publish(Float64MultiArray(data=command.joints.tolist()))


def to_trajectory(
    names: Sequence[str], stamp: int, points: Sequence[StreamPoint]
) -> JointTrajectory:
    """Return a message whose `stamp`, like the times at which `points` are due, is in ns."""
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
