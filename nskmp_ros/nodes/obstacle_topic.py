"""A `MarkerArray` topic, read without losing edits whatever its publishers' QoS."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.serialization import deserialize_message
from visualization_msgs.msg import MarkerArray

from nskmp_ros.common.errors import InputError
from nskmp_ros.nodes.marker_reader import marker_reader
from nskmp_ros.nodes.newest import subscribe_unattended, take

#: Messages that each subscription can queue.
_DEPTH = 1000
#: Seconds to wait for a latched publisher's history. One that has never published sends none, and
#: Fast DDS offers a history that was missed only with its next heartbeat, three seconds later.
_HISTORY_WAIT = 4.0
_RELIABLE = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.RELIABLE)
_BEST_EFFORT = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
_LATCHED = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ObstacleTopic:
    """Polled subscriptions that together suit every kind of publisher.

    A best-effort subscription alone would connect to all of them, but would drop edits, and
    would miss latched obstacles after a restart. So there is one for each kind, and the copies
    of a message are recognised by the time at which it was sent.
    """

    def __init__(self, node: Node, topic: str) -> None:
        self._node = node
        self._topic = topic
        self._subscriptions = [self._subscribe(qos) for qos in (_RELIABLE, _BEST_EFFORT)]
        self._seen: dict[tuple[int, int], QoSProfile] = {}
        self._behind_since: float | None = None
        self._worked_before = 0.0
        self._held: bytes | None = None
        self._is_held_up = False
        self._history_due = -math.inf
        self._read = marker_reader()

    @property
    def is_held_up(self) -> bool:
        """Whether `take` has stopped at a message that is larger than it was allowed to read."""
        return self._is_held_up

    @property
    def awaits_history(self) -> bool:
        """Whether a latched publisher has been found whose obstacles have yet to come."""
        return time.monotonic() < self._history_due

    @property
    def lag(self) -> float:
        """Seconds for which `take` has been leaving messages unread."""
        return 0.0 if self._behind_since is None else time.monotonic() - self._behind_since

    @property
    def processor_share(self) -> float:
        """The share of a processor that this thread has had during that `lag`."""
        return (time.thread_time() - self._worked_before) / max(self.lag, 1e-3)

    def refresh(self) -> None:
        """Look for latched publishers. Asking every publisher for history makes others warn."""
        if self._subscriptions[0].qos_profile is _LATCHED:
            return
        publishers = self._node.get_publishers_info_by_topic(self._subscriptions[0].topic_name)
        if any(p.qos_profile.durability == _LATCHED.durability for p in publishers):
            self._subscriptions.insert(0, self._subscribe(_LATCHED))
            self._history_due = time.monotonic() + _HISTORY_WAIT

    def take(self, budget: float, largest: float = math.inf) -> Iterator[Any]:
        """Yield waiting messages, in order, for `budget` seconds of its and the caller's work.

        They have a `MarkerArray`'s attributes. One that cannot be decoded raises `InputError`.
        One of more than `largest` bytes, and all after it, wait for a call that allows it.
        """
        began = time.thread_time()
        self._is_held_up = False
        while data := self._held or self._next():
            self._held = data
            if len(data) > largest:
                self._is_held_up = True
                return
            if time.thread_time() - began > budget:
                if self._behind_since is None:
                    self._behind_since = time.monotonic()
                    self._worked_before = time.thread_time()
                return
            self._held = None
            yield self._decode(data)
        self._behind_since = None

    def close(self) -> None:
        """End the subscriptions."""
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _subscribe(self, qos: QoSProfile) -> Any:
        return subscribe_unattended(self._node, MarkerArray, self._topic, qos)

    def _next(self) -> bytes | None:
        """Return the bytes of the next message that is no copy of an earlier one, or None."""
        for subscription in self._subscriptions:
            while taken := take(subscription, raw=True):
                data: bytes = taken[0]
                sent = taken[1]["source_timestamp"]
                if subscription.qos_profile is _LATCHED:
                    self._history_due = -math.inf
                if self._is_new(sent, data, subscription.qos_profile):
                    return data
        return None

    def _is_new(self, sent: int, data: bytes, channel: QoSProfile) -> bool:
        """Tell whether a message is to be applied, and remember it.

        Args:
            sent: When its publisher sent it, in nanoseconds.
            data: Its bytes.
            channel: The QoS of the subscription that it came on.
        """
        key = (sent, hash(data))
        seen = self._seen
        if key in seen:
            if channel is _LATCHED or (channel is _RELIABLE and seen[key] is _BEST_EFFORT):
                seen[key] = channel
            return False
        if channel is not _BEST_EFFORT:
            # This edit was resent, or is history. Later ones that overtook it on another
            # subscription will come again on this one, and must then be applied again.
            overtakers = []
            for other in reversed(seen):
                other_sent, _ = other
                if other_sent <= sent:
                    break
                if seen[other] is not channel and seen[other] is not _LATCHED:
                    overtakers.append(other)
            for other in overtakers:
                del seen[other]
        seen[key] = channel
        if len(seen) > 3 * _DEPTH:
            del seen[next(iter(seen))]
        return True

    def _decode(self, data: bytes) -> Any:
        """Return a serialised `MarkerArray`'s fields, by rosbags if it can, and else by rclpy.

        rclpy takes 2.4 times as long: 12 ms for 100 markers, which is more than a tick. But it also
        reads what rosbags refuses, such as a name that is not UTF-8, or padding after the message.
        """
        if self._read is not None:
            with suppress(Exception):
                return self._read(data)
        try:
            return deserialize_message(data, MarkerArray)
        except (RuntimeError, ValueError, MemoryError):
            raise InputError(f"a message on {self._topic} is not a MarkerArray") from None
