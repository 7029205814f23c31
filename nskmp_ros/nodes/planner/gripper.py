"""The gripper's commands and its joint's readings, on the wire."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rclpy.action import ActionClient
from rclpy.node import Node
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes.newest import Newest, Unattended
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
        self._effort = values["gripper.max_effort"]
        self._asked = -float("inf")
        self._action = _gripper_action(node, values["gripper.action"])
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
            return "" if self._action[0].server_is_ready() else "the gripper's action has no server"
        is_heard = self._positions.get_subscription_count()
        return "" if is_heard else f"nothing listens to {self._positions.topic_name}"

    def read(self, time: float) -> None:
        """Take the joint's positions that have come since the last call."""
        for state in self._states.take() if self._states else ():
            self.fingers.see_joints(time, state)

    def write(self, time: float) -> None:
        """Send its last command while that is being carried out, and never after."""
        gripper = self.gripper
        positions = self.fingers.positions
        if gripper.is_moving(time):
            self._positions.publish(Float64MultiArray(data=positions))
        if self._action is not None and gripper.told != self._asked:
            client, kind = self._action
            self._asked = gripper.told
            goal = kind.Goal()
            goal.command.position = positions[0]
            goal.command.max_effort = self._effort
            client.send_goal_async(goal)

    def close(self) -> None:
        """End its topics and its client."""
        self._node.destroy_publisher(self._positions)
        if self._states is not None:
            self._states.close()
        if self._action is not None:
            self._action[0].destroy()


def _gripper_action(node: Node, name: str) -> tuple[Any, Any] | None:
    if not name:
        return None
    try:
        from control_msgs.action import GripperCommand
    except ImportError:
        raise InputError("parameter gripper.action needs the package control_msgs") from None
    return ActionClient(node, GripperCommand, name), GripperCommand
