"""Listening to a running demo: the planner's status and, for a bag, the raw topics."""

from __future__ import annotations

import time
from contextlib import ExitStack
from typing import Any

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import String
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.msg import Status
from nskmp_ros.nodes.conversions import to_seconds
from nskmp_ros.nodes.newest import subscribe_unattended, take
from nskmp_ros.nodes.wiring import type_name
from nskmp_ros.replay import BagWriter
from nskmp_ros.runtime.requests import Request
from nskmp_ros.sim.cell import BIN, PART

#: The nanoseconds before the planner's first target at which a bag begins.
_LEAD = 50_000_000
_STREAM = QoSProfile(depth=1000)
_HISTORY = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_RECORDED = {
    "leader/pose": (PoseStamped, _STREAM),
    "follower/pose": (PoseStamped, _STREAM),
    "follower/target": (PoseStamped, _STREAM),
    **{f"objects/{name}/pose": (PoseStamped, _STREAM) for name in (PART, BIN)},
    "joint_states": (JointState, _STREAM),
    "planner/requests": (String, _STREAM),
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
        self._messages: list[tuple[str, bytes]] = []
        self.status = Status()
        #: The seconds that each replan took, as far as a status told of it.
        self.replan_times: list[float] = []
        self._first_stamp = 0.0
        self._last_advance = time.monotonic()

    @property
    def simulated(self) -> float:
        """The simulated seconds for which the planner has been heard."""
        return to_seconds(self.status.header.stamp) - self._first_stamp

    @property
    def standstill(self) -> float:
        """The real seconds since the planner's clock was last seen to advance."""
        return time.monotonic() - self._last_advance

    def summary(self) -> str:
        """Return in words what the planner is doing."""
        status = self.status
        if not self._first_stamp:
            return "the nodes are starting"
        cause = f" ({status.reason}: {status.detail})" if status.detail else ""
        return f"{self.simulated:.1f} s simulated, {status.state}{cause}"

    def poll(self) -> None:
        """Take in what has been published since the last call."""
        while taken := take(self._status):
            status = taken[0]
            if status.replans != self.status.replans:
                self.replan_times.append(to_seconds(status.planning_time))
            if status.header.stamp != self.status.header.stamp:
                self._last_advance = time.monotonic()
            self._first_stamp = self._first_stamp or to_seconds(status.header.stamp)
            self.status = status
        for topic, subscription in self._recorded.items():
            while taken := take(subscription, raw=True):
                self._messages.append((topic, taken[0]))

    def write(self, bag: BagWriter) -> None:
        """Write what was heard, at its simulated times, without the namespace.

        The bag begins as the planner did, since a replay is to find the robot where that found it.
        Earlier edits of the obstacles, and requests, are moved up to then.
        """
        stamped = [
            (_nanoseconds(deserialize_message(data, _RECORDED[topic][0])), topic, data)
            for topic, data in self._messages
        ]
        targets = (stamp for stamp, topic, _ in stamped if topic == "follower/target")
        start = max(min(targets, default=0) - _LEAD, 0)
        for stamp, topic, data in sorted(stamped, key=lambda each: each[0]):
            kind = _RECORDED[topic][0]
            if stamp >= start or kind in (MarkerArray, String):
                bag.write(f"/{topic}", max(stamp, start), data, type_name(kind))


def _nanoseconds(message: Any) -> int:
    if isinstance(message, String):
        return round(1e9 * Request.from_json(message.data).time)
    stamp = (message.markers[0] if isinstance(message, MarkerArray) else message).header.stamp
    return int(stamp.sec * 10**9 + stamp.nanosec)
