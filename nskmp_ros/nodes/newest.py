"""Reading a stream when it is needed, not whenever it speaks."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy


class Unattended(ReentrantCallbackGroup):
    """Keeps its entities out of the executor's waits, each of which costs time per entity."""

    def can_execute(self, entity: Any) -> bool:
        return False


def subscribe_unattended(node: Node, kind: type, topic: str, qos: QoSProfile) -> Any:
    """Return a subscription that only `take` reads."""
    return node.create_subscription(kind, topic, lambda _: None, qos, callback_group=Unattended())


def take(subscription: Any, raw: bool = False) -> tuple[Any, dict[str, Any]] | None:
    """Return the oldest waiting message and what the middleware knows of it, or None."""
    with subscription.handle:
        taken: tuple[Any, dict[str, Any]] | None
        taken = subscription.handle.take_message(subscription.msg_type, raw)
    return taken


class Newest:
    """A subscription that is polled for its newest message.

    Waking rclpy's executor costs far more than a pose does, so a tracker at 1 kHz would take
    half a core. Here the middleware overwrites the messages that nobody asked for.
    """

    def __init__(self, node: Node, kind: type, topic: str, depth: int = 1) -> None:
        self._node, self._kind, self._topic, self._depth = node, kind, topic, depth
        self._subscribe(ReliabilityPolicy.BEST_EFFORT)

    def take(self) -> list[Any]:
        """Return the newest `depth` messages since the last call, oldest first."""
        messages: list[Any] = []
        while len(messages) < self._depth and (taken := take(self._subscription)):
            messages.append(taken[0])
        return messages

    def match_reliability(self) -> None:
        """Read reliably while all publishers allow it: one lost fragment loses a large message."""
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        offered = {publisher.qos_profile.reliability for publisher in publishers}
        reliable = offered == {ReliabilityPolicy.RELIABLE}
        wanted = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
        if offered and wanted != self._subscription.qos_profile.reliability:
            self.close()
            self._subscribe(wanted)

    def close(self) -> None:
        """End the subscription."""
        self._node.destroy_subscription(self._subscription)

    def _subscribe(self, reliability: ReliabilityPolicy) -> None:
        qos = QoSProfile(depth=self._depth, reliability=reliability)
        self._subscription = subscribe_unattended(self._node, self._kind, self._topic, qos)
