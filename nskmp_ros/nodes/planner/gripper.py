"""The gripper's commands and its joint's readings, on the wire."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from nskmp_ros.nodes.newest import Newest, Unattended
from nskmp_ros.nodes.planner.gripper_action import GripperAction
from nskmp_ros.nodes.qos import RELIABLE
from nskmp_ros.runtime.fingers import Fingers

#: `joint_states` often has several publishers, of which the gripper's is the slowest.
_JOINT_QUEUE = 32


class GripperDriver:
    """Sends what `gripper` is told to `gripper_positions`, and to an action if one is named."""

    def __init__(self, node: Node, values: Mapping[str, Any]) -> None:
        self._node = node
        self.fingers = Fingers(values)
        self.gripper = self.fingers.gripper
        self._action = None
        if name := values["gripper.action"]:
            self._action = GripperAction(node, name, self.fingers, values["gripper.max_effort"])
        self._states = (
            Newest(node, JointState, "joint_states", _JOINT_QUEUE) if self.fingers.joint else None
        )
        self._positions = node.create_publisher(
            Float64MultiArray, "gripper_positions", RELIABLE, callback_group=Unattended()
        )

    @property
    def absence(self) -> str:
        """Why a command would reach no gripper, or "" if it would."""
        if self._action is not None:
            self._action.refresh()
            return self._action.absence
        is_heard = self._positions.get_subscription_count()
        return "" if is_heard else f"nothing listens to {self._positions.topic_name}"

    def refresh(self) -> None:
        """Look for the action's server."""
        if self._action is not None:
            self._action.refresh()

    def read(self, time: float) -> None:
        """Take the joint's positions and the action's result that have come since the last call."""
        for state in self._states.take() if self._states else ():
            self.fingers.see_joints(time, state)
        if self._action is not None:
            self._action.read(time)

    def write(self, time: float) -> None:
        """Send its last command while that is being carried out, and never after."""
        if self.gripper.is_moving(time):
            self._positions.publish(Float64MultiArray(data=self.fingers.positions))
        if self._action is not None:
            self._action.write(time)

    def close(self) -> None:
        """End its topics and its client."""
        self._node.destroy_publisher(self._positions)
        if self._states is not None:
            self._states.close()
        if self._action is not None:
            self._action.close()
