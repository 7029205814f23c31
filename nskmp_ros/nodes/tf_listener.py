"""Finding other frames in the planning frame, from `/tf` and `/tf_static`.

A robot may publish all of its links at 1 kHz. Waking the executor for each message and building
its Python objects would take a core, so each tick reads the bytes that have come, and keeps only
the newest transform of each frame.

The bytes are CDR. They are read here, and not by rosbags, which cannot skip the transforms that are
already out of date and so takes three times as long: 1.3 ms a tick, for ten links at 1 kHz.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from time import monotonic
from typing import Any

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

#: Messages that each subscription can queue, and the most that one tick reads from it.
_DEPTH = 100
_QUALITIES = {
    "/tf_static": QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL),
    "/tf": QoSProfile(depth=_DEPTH),
}
#: The bytes before a serialised message, from whose end its fields are aligned.
_PREAMBLE = 4
#: The bytes of a sequence's or a string's length.
_LENGTH_BYTES = 4
#: The bytes of a stamp: seconds and nanoseconds.
_STAMP_BYTES = 8
#: The bytes of a translation and a quaternion.
_POSE_BYTES = 7 * 8


class TfListener:
    """Listens to TF, and catches up with it in `read`.

    Attributes:
        locate: For `perception`. None without tf2_msgs, which refuses foreign frames by name.
        buffer: Its `timeout` is the age at which a moving frame is unknown.
    """

    def __init__(self, node: Node, frame: str, timeout: float) -> None:
        self._node = node
        self._began = monotonic()
        self.buffer = TfBuffer(frame, timeout)
        self.locate: Locate | None = None
        self._subscriptions: dict[str, Any] = {}
        if TFMessage is not None:
            self.locate = self.buffer.locate
            for topic, quality in _QUALITIES.items():
                self._subscriptions[topic] = subscribe_unattended(node, TFMessage, topic, quality)

    @property
    def age(self) -> float:
        """The seconds for which it has listened."""
        return monotonic() - self._began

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
                data = taken[0]
                for child, at in transforms_in(data):
                    newest[child] = (data, at)
            for data, at in newest.values():
                self.buffer.tree.add(sample_at(data, at, topic == "/tf_static"))

    def close(self) -> None:
        """Stop listening."""
        for subscription in self._subscriptions.values():
            self._node.destroy_subscription(subscription)


def transforms_in(data: bytes) -> Iterator[tuple[bytes, int]]:
    """Yield the child frame of each transform in a serialised `TFMessage`, and where it starts."""
    at = _PREAMBLE + _LENGTH_BYTES
    for _ in range(_count(data, _PREAMBLE)):
        _, end = _text(data, at + _STAMP_BYTES)  # The parent.
        child, end = _text(data, end)
        yield child, at
        at = _aligned(end) + _POSE_BYTES


def sample_at(data: bytes, at: int, is_static: bool) -> Sample:
    """Return the transform that starts at a place in a serialised `TFMessage`."""
    order = "<" if data[1] else ">"
    seconds, nanoseconds = struct.unpack_from(f"{order}iI", data, at)
    parent, end = _text(data, at + _STAMP_BYTES)
    child, end = _text(data, end)
    pose = struct.unpack_from(f"{order}7d", data, _aligned(end))
    return Sample(
        parent=parent.decode(errors="replace"),
        child=child.decode(errors="replace"),
        stamp=seconds * 10**9 + nanoseconds,
        position=pose[:3],
        quaternion=pose[3:],
        is_static=is_static,
    )


def _count(data: bytes, at: int) -> int:
    """Return the length at a place. The message's second byte says if it is little-endian."""
    return int.from_bytes(data[at : at + _LENGTH_BYTES], "little" if data[1] else "big")


def _text(data: bytes, at: int) -> tuple[bytes, int]:
    """Return a string without its closing zero, and where the next 32-bit field would start."""
    start = at + _LENGTH_BYTES
    end = start + _count(data, at)
    if end > len(data):
        raise ValueError("a message on /tf is cut short")
    return data[start : end - 1], end + -end % 4


def _aligned(at: int) -> int:
    """Return the first place from `at` on where a 64-bit field may start."""
    return at + (_PREAMBLE - at) % 8
