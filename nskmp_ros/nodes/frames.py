"""Finding other frames in the planning frame, through tf2_ros where it is installed."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress

from rclpy.node import Node
from rclpy.time import Time

from nskmp_ros.nodes.conversions import from_point, from_quaternion, now, to_seconds
from nskmp_ros.perception import FrameError, Locate

try:
    import tf2_ros
except ImportError:
    tf2_ros = None


class Frames:
    """Listens to `/tf` and `/tf_static`.

    Attributes:
        locate: For `perception`. None without tf2_ros, which refuses foreign frames by name.
        timeout: Seconds after which a moving frame that is no longer published is unknown.
    """

    def __init__(self, node: Node, frame: str, timeout: float) -> None:
        self._node, self._frame, self.timeout = node, frame.lstrip("/"), timeout
        self.locate: Locate | None = None
        if tf2_ros is not None:
            self._buffer = tf2_ros.Buffer()
            self._listener = tf2_ros.TransformListener(self._buffer, node)
            self.locate = self._locate

    def clear(self) -> None:
        """Forget the moving frames, which would otherwise shut out data from an earlier time."""
        if self.locate:
            self._buffer.clear()

    def close(self) -> None:
        """Stop listening."""
        if self.locate:
            self._listener.unregister()

    def _locate(self, name: str, stamp: float) -> tuple[Iterable[float], Iterable[float]]:
        try:
            found = self._buffer.lookup_transform_core(self._frame, name, Time())
        except (tf2_ros.TransformException, ValueError) as error:
            raise FrameError(
                f"frame {name[:80]!r} is not connected to {self._frame!r}: {str(error)[:200]}"
            ) from None
        # A chain of static transforms has no stamp.
        if latest := to_seconds(found.header.stamp):
            if now(self._node) - latest > self.timeout:
                raise FrameError(
                    f"the transform from frame {name[:80]!r} to {self._frame!r} is more than "
                    f"{self.timeout:g} s old"
                )
            if 0 < stamp < latest:
                with suppress(tf2_ros.TransformException):
                    at = Time(nanoseconds=round(stamp * 1e9))
                    found = self._buffer.lookup_transform_core(self._frame, name, at)
        return from_point(found.transform.translation), from_quaternion(found.transform.rotation)
