"""Listening to a running handover: the planner's status and, for a bag, the raw topics."""

from __future__ import annotations

from contextlib import ExitStack

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.msg import Status
from nskmp_ros.nodes.conversions import to_seconds
from nskmp_ros.nodes.newest import subscribe_unattended, take
from nskmp_ros.nodes.wiring import type_name
from nskmp_ros.replay import BagWriter

_STREAM = QoSProfile(depth=1000)
_HISTORY = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_RECORDED = {
    "leader/pose": (PoseStamped, _STREAM),
    "follower/pose": (PoseStamped, _STREAM),
    "follower/target": (PoseStamped, _STREAM),
    "joint_states": (JointState, _STREAM),
    "obstacles": (MarkerArray, _HISTORY),
}


class Observer(ExitStack):
    """A node that is polled now and then, to leave the processors to those that it watches."""

    def __init__(self, namespace: str, record: bool) -> None:
        super().__init__()
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.try_shutdown)
        node = rclpy.create_node("observer", namespace=namespace, context=context)
        self.callback(node.destroy_node)
        self._status = subscribe_unattended(node, Status, "status", _HISTORY)
        self._recorded = {
            topic: subscribe_unattended(node, kind, topic, qos)
            for topic, (kind, qos) in _RECORDED.items()
            if record
        }
        self._messages: list[tuple[int, str, bytes]] = []
        self.status = Status()
        #: The seconds that each replan took, as far as a status told of it.
        self.replan_times: list[float] = []

    def poll(self) -> None:
        while taken := take(self._status):
            if taken[0].replans != self.status.replans:
                self.replan_times.append(to_seconds(taken[0].planning_time))
            self.status = taken[0]
        for topic, subscription in self._recorded.items():
            while taken := take(subscription, raw=True):
                self._messages.append((taken[1]["source_timestamp"], topic, taken[0]))

    def write(self, bag: BagWriter) -> None:
        """Write what was heard, at the times when it was sent, without the namespace."""
        for time, topic, data in sorted(self._messages):
            bag.write(f"/{topic}", time, data, type_name(_RECORDED[topic][0]))
