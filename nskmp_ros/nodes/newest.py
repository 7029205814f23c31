"""Reading a stream when it is needed, not whenever it speaks."""

from __future__ import annotations

from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy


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
        self._unread: list[Any] = []
        self._subscribe(False, False)

    def take(self) -> list[Any]:
        """Return the newest `depth` messages since the last call, oldest first."""
        messages, self._unread = self._unread, []
        while len(messages) < self._depth and (taken := take(self._subscription)):
            messages.append(taken[0])
        return messages

    def match_publishers(self, may_latch: bool = False) -> None:
        """Read reliably while all publishers allow it: one lost fragment loses a large message.

        If it `may_latch`, likewise read what they sent before, as for a value that is sent once.
        """
        publishers = self._node.get_publishers_info_by_topic(self._subscription.topic_name)
        offers = [publisher.qos_profile for publisher in publishers]
        is_reliable = all(each.reliability == ReliabilityPolicy.RELIABLE for each in offers)
        is_latched = all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in offers)
        wanted = is_reliable, is_reliable and is_latched and may_latch
        if offers and wanted != self._quality:
            self._unread = self.take()
            self.close()
            self._subscribe(*wanted)

    def close(self) -> None:
        """End the subscription."""
        self._node.destroy_subscription(self._subscription)

    def _subscribe(self, is_reliable: bool, is_latched: bool) -> None:
        self._quality, qos = (is_reliable, is_latched), QoSProfile(depth=self._depth)
        if not is_reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if is_latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        self._subscription = subscribe_unattended(self._node, self._kind, self._topic, qos)
