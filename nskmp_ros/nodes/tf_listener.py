"""Finding other frames in the planning frame, from `/tf` and `/tf_static`.

A robot may publish all of its links at 1 kHz. Waking the executor for each message and building
its Python objects would take a core, so each tick reads the bytes that have come, and keeps only
the newest transform of each frame.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.geometry.tf_tree import Sample
from nskmp_ros.nodes.newest import subscribe_unattended, take
from nskmp_ros.perception import Locate

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_DEPTH = 100
_QUALITIES = {
    "/tf_static": QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    "/tf": QoSProfile(depth=_DEPTH),
}
#: The bytes before a serialised message, from whose end its fields are aligned.
_PREAMBLE = 4


class TfListener:
    """Listens to TF, and catches up with it in `read`.

    Attributes:
        locate: For `perception`. None without tf2_msgs, which refuses foreign frames by name.
        buffer: Its `timeout` is the age at which a moving frame is unknown.
    """

    def __init__(self, node: Node, frame: str, timeout: float) -> None:
        self._node = node
        self.buffer = TfBuffer(frame, timeout)
        self.locate: Locate | None = self.buffer.locate if TFMessage else None
        self._subscriptions = {
            topic: subscribe_unattended(node, TFMessage, topic, quality)
            for topic, quality in (_QUALITIES.items() if TFMessage else ())
        }

    def read(self, time: float) -> None:
        """Take in the transforms that have come by `time`."""
        if time < self.buffer.time:
            self.buffer.forget_moving()  # They would shut out data from an earlier time.
        self.buffer.time = time
        for topic, subscription in self._subscriptions.items():
            newest: dict[bytes, tuple[bytes, int]] = {}
            for _ in range(_DEPTH):
                if not (taken := take(subscription, raw=True)):
                    break
                newest.update((child, (taken[0], at)) for child, at in transforms_in(taken[0]))
            for data, at in newest.values():
                self.buffer.tree.add(sample_at(data, at, topic == "/tf_static"))

    def close(self) -> None:
        """Stop listening."""
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)


def transforms_in(data: bytes) -> Iterator[tuple[bytes, int]]:
    """Yield the child frame of each transform in a serialised `TFMessage`, and where it starts."""
    at = _PREAMBLE + 4
    for _ in range(_count(data, _PREAMBLE)):
        child, end = _text(data, _text(data, at + 8)[1])
        yield child, at
        at = _aligned(end) + 7 * 8


def sample_at(data: bytes, at: int, is_static: bool) -> Sample:
    """Return the transform that starts at a place in a serialised `TFMessage`."""
    order = "<" if data[1] else ">"
    seconds, nanoseconds = struct.unpack_from(f"{order}iI", data, at)
    parent, end = _text(data, at + 8)
    child, end = _text(data, end)
    pose = struct.unpack_from(f"{order}7d", data, _aligned(end))
    names = parent.decode(errors="replace"), child.decode(errors="replace")
    return Sample(*names, seconds * 10**9 + nanoseconds, pose[:3], pose[3:], is_static)


def _count(data: bytes, at: int) -> int:
    return int.from_bytes(data[at : at + 4], "little" if data[1] else "big")


def _text(data: bytes, at: int) -> tuple[bytes, int]:
    """Return a string without its closing zero, and where the next 32-bit field would start."""
    end = at + 4 + _count(data, at)
    if end > len(data):
        raise ValueError("a message on /tf is cut short")
    return data[at + 4 : end - 1], end + -end % 4


def _aligned(at: int) -> int:
    return at + (_PREAMBLE - at) % 8
