"""Reading a stream when it is needed, not whenever it speaks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from nskmp_ros.nodes.wiring import type_name


class Unattended(ReentrantCallbackGroup):
    """Keeps its entities out of the executor's waits, each of which costs time per entity."""

    def can_execute(self, entity: Any) -> bool:
        return False


def subscribe_unattended(node: Node, kind: type, topic: str, qos: QoSProfile) -> Any:
    """Return a subscription that only `take` reads.

    Args:
        kind: The message's class.
    """
    return node.create_subscription(kind, topic, lambda _: None, qos, callback_group=Unattended())


def take(subscription: Any, raw: bool = False) -> tuple[Any, dict[str, Any]] | None:
    """Return the oldest waiting message and what the middleware knows of it, or None."""
    with subscription.handle:
        taken: tuple[Any, dict[str, Any]] | None
        taken = subscription.handle.take_message(subscription.msg_type, raw)
    return taken


def take_all(subscription: Any) -> Iterator[tuple[int, Any]]:
    """Yield the waiting messages, each after its receipt in nanoseconds of the system's clock."""
    for _ in range(subscription.qos_profile.depth):
        if not (taken := take(subscription)):
            return
        message, info = taken
        yield info["received_timestamp"], message


class Newest:
    """A subscription that is polled for its newest message.

    Waking rclpy's executor costs far more than a pose does, so a tracker at 1 kHz would take
    half a core. Here the middleware overwrites the messages that nobody asked for.

    Args:
        kind: The message's class.
        depth: How many of the newest messages are kept.
        is_reliable: Whether to start as a reliable reader, which hears no best-effort publisher.
    """

    def __init__(
        self, node: Node, kind: type, topic: str, depth: int = 1, is_reliable: bool = False
    ) -> None:
        self._node = node
        self._kind = kind
        self._topic = topic
        self._depth = depth
        self._first = self._subscribe(is_reliable, False)
        self._quality = (is_reliable, False)
        #: A second subscription that suits the publishers better.
        self._matched: Any = None
        #: When the last messages were sent, by which their copies are known.
        self._seen: dict[int, None] = {}

    def take(self) -> list[Any]:
        """Return the newest `depth` messages since the last call, oldest first."""
        taken = []
        for subscription in filter(None, (self._first, self._matched)):
            for _ in range(self._depth):
                if not (found := take(subscription)):
                    break
                taken.append((found[1]["source_timestamp"], found[0]))
        if not taken or self._matched is None:
            return [message for _, message in taken]
        fresh = {sent: message for sent, message in taken if sent not in self._seen}
        self._seen = dict.fromkeys([*self._seen, *fresh][-4 * self._depth :])
        return [fresh[sent] for sent in sorted(fresh)[-self._depth :]]

    def match_type(self, kinds: Sequence[type]) -> None:
        """Change to the one of `kinds` that is published, if its present one is not."""
        published = {publisher.topic_type for publisher in self._publishers()}
        offered = [kind for kind in kinds if type_name(kind) in published]
        if offered and self._kind not in offered:
            self.close()
            self._kind = offered[0]
            self._first = self._subscribe(False, False)

    def match_publishers(self, may_latch: bool = False) -> None:
        """Read reliably while all publishers allow it: one lost fragment loses a large message.

        If it `may_latch`, likewise read what they sent before, as for a value that is sent once.
        The first subscription then stays too, so that nothing is lost during the change.
        """
        offers = [publisher.qos_profile for publisher in self._publishers()]
        is_reliable = all(each.reliability == ReliabilityPolicy.RELIABLE for each in offers)
        is_latched = all(each.durability == DurabilityPolicy.TRANSIENT_LOCAL for each in offers)
        wanted = is_reliable, is_reliable and is_latched and may_latch
        if not offers or wanted == self._quality:
            return
        self._quality = wanted
        replaced = self._matched if may_latch else self._first
        if replaced is not None:
            self._node.destroy_subscription(replaced)
        if may_latch:
            self._matched = self._subscribe(*wanted)
        else:
            self._first = self._subscribe(*wanted)

    def close(self) -> None:
        """End the subscription."""
        for subscription in filter(None, (self._first, self._matched)):
            self._node.destroy_subscription(subscription)
        self._matched = None
        self._quality = (False, False)

    def _publishers(self) -> list[Any]:
        return list(self._node.get_publishers_info_by_topic(self._first.topic_name))

    def _subscribe(self, is_reliable: bool, is_latched: bool) -> Any:
        qos = QoSProfile(depth=self._depth)
        if not is_reliable:
            qos.reliability = ReliabilityPolicy.BEST_EFFORT
        if is_latched:
            qos.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return subscribe_unattended(self._node, self._kind, self._topic, qos)
