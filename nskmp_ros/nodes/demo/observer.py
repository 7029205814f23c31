"""Listening to a running demo: the planner's status and, for a bag, the raw topics."""

from __future__ import annotations

import time
from bisect import bisect_left
from contextlib import ExitStack
from typing import Any, NamedTuple

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import deserialize_message
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64MultiArray, String
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.msg import Status
from nskmp_ros.nodes.conversions import to_seconds
from nskmp_ros.nodes.newest import subscribe_unattended, take
from nskmp_ros.nodes.qos import LATCHED
from nskmp_ros.nodes.wiring import type_name
from nskmp_ros.replay import BagWriter
from nskmp_ros.runtime.requests import Request
from nskmp_ros.sim.cell import BIN, PART

_TARGET = "follower/target"
_STREAM = QoSProfile(depth=1000)
_HISTORY = QoSProfile(depth=1000, durability=DurabilityPolicy.TRANSIENT_LOCAL)
#: The latched one is last: see `Observer._hears_both_nodes`.
_RECORDED = {
    "leader/pose": (PoseStamped, _STREAM),
    "follower/pose": (PoseStamped, _STREAM),
    _TARGET: (PoseStamped, _STREAM),
    **{f"objects/{name}/pose": (PoseStamped, _STREAM) for name in (PART, BIN)},
    "joint_states": (JointState, _STREAM),
    "joint_positions": (Float64MultiArray, _STREAM),
    "planner/requests": (String, _STREAM),
    "obstacles": (MarkerArray, _HISTORY),
}


class _Heard(NamedTuple):
    """A message's `data`, and the nanoseconds of the system's clock at which it was `sent`."""

    topic: str
    data: bytes
    sent: int


class Observer(ExitStack):
    """A node that is polled now and then, to leave the processors to those that it watches.

    One that is to `record` tells the bridge to start, once no message can be missed.
    """

    def __init__(self, namespace: str, record: bool) -> None:
        super().__init__()
        context = rclpy.Context()
        rclpy.init(args=[], context=context, signal_handler_options=SignalHandlerOptions.NO)
        self.callback(context.try_shutdown)
        node = rclpy.create_node("observer", namespace=namespace, context=context)
        self.callback(node.destroy_node)
        self._node = node
        self._start = node.create_publisher(Empty, "bridge/start", LATCHED) if record else None
        self._recorded = {
            topic: subscribe_unattended(node, kind, topic, qos)
            for topic, (kind, qos) in _RECORDED.items()
            if record
        }
        self._status = subscribe_unattended(node, Status, "status", _HISTORY)
        self._messages: list[_Heard] = []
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
                self._messages.append(_Heard(topic, taken[0], taken[1]["source_timestamp"]))
        if self._start and self._hears_both_nodes():
            self._start.publish(Empty())
            self._start = None

    def write(self, bag: BagWriter) -> None:
        """Write what was heard, at its simulated times, without the namespace.

        The bag begins as the planner did, since a replay is to find the robot where that found it.
        Earlier edits of the obstacles, and requests, are moved up to then.
        """
        targets = [heard for heard in self._messages if heard.topic == _TARGET]
        sendings = [target.sent for target in targets]
        stamps = [_stamp(target) for target in targets]
        stamped = []
        for heard in self._messages:
            if _RECORDED[heard.topic][0] is not Float64MultiArray:
                stamped.append((_stamp(heard), heard))
            elif heard.sent <= sendings[-1]:  # It has no stamp, and its tick's target follows it.
                stamped.append((stamps[bisect_left(sendings, heard.sent)], heard))
        for stamp, (topic, data, _) in sorted(stamped, key=lambda each: each[0]):
            kind = _RECORDED[topic][0]
            if stamp >= stamps[0] or kind in (MarkerArray, String):
                bag.write(f"/{topic}", max(stamp, stamps[0]), data, type_name(kind))

    def _hears_both_nodes(self) -> bool:
        """Return whether all that the planner and the bridge publish from now on will arrive.

        Subscriptions are discovered in the order in which they were made. So a node that has
        answered one of the last two with its latched message knows all the others too.
        """
        has_bridge = any(heard.topic == "obstacles" for heard in self._messages)
        has_planner = bool(self.status.state)
        return has_bridge and has_planner and self._node.count_publishers(_TARGET) > 0


def _stamp(heard: _Heard) -> int:
    """Return the simulated time of a message, in nanoseconds."""
    message: Any = deserialize_message(heard.data, _RECORDED[heard.topic][0])
    if isinstance(message, String):
        return round(1e9 * Request.from_json(message.data).time)
    stamp = (message.markers[0] if isinstance(message, MarkerArray) else message).header.stamp
    return int(stamp.sec * 10**9 + stamp.nanosec)
