"""Writing a rosbag2 recording, whole or not at all."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Literal

from nskmp_ros.common.errors import FileError, SetupError
from nskmp_ros.geometry.transforms import Message

POSE = "geometry_msgs/msg/PoseStamped"


class BagWriter(ExitStack):
    """A new bag folder at `path`, which appears there when the `with` block ends well."""

    def __init__(
        self, path: str | os.PathLike[str], storage: Literal["mcap", "sqlite3"] = "mcap"
    ) -> None:
        super().__init__()
        self.path = Path(path)
        self.storage = storage
        self._connections: dict[str, Any] = {}

    def __enter__(self) -> BagWriter:
        self._writer = self.enter_context(self._open())
        return self

    def write(self, topic: str, time: int, message: Message | bytes, kind: str = "") -> None:
        """Add a message.

        Args:
            time: In nanoseconds.
            message: One of rosbags, or its bytes in CDR.
            kind: The type of such bytes, such as "geometry_msgs/msg/PoseStamped".
        """
        kind = kind or message.__msgtype__  # type: ignore[union-attr]
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, kind, typestore=self._store, offered_qos_profiles=_offers(topic)
            )
        if not isinstance(message, bytes):
            message = self._store.serialize_cdr(message, kind)
        self._writer.write(self._connections[topic], time, message)

    def write_pose(
        self,
        topic: str,
        time: int,
        frame: str,
        position: Iterable[float],
        quaternion: Iterable[float],
    ) -> None:
        """Add a `PoseStamped`.

        Args:
            time: In nanoseconds. It is the stamp too.
            position: In `frame`, in metres, (3,).
            quaternion: As x, y, z, w.
        """
        types = self._store.types
        stamp = types["builtin_interfaces/msg/Time"](*divmod(time, 10**9))
        pose = types["geometry_msgs/msg/Pose"](
            types["geometry_msgs/msg/Point"](*position),
            types["geometry_msgs/msg/Quaternion"](*quaternion),
        )
        self.write(topic, time, types[POSE](types["std_msgs/msg/Header"](stamp, frame), pose))

    @contextmanager
    def _open(self) -> Iterator[Any]:
        try:
            from rosbags.rosbag2 import StoragePlugin, Writer
            from rosbags.typesys import Stores, get_typestore
        except ImportError:
            raise SetupError("writing bags needs rosbags: pip install rosbags") from None
        self._store: Any = get_typestore(Stores.ROS2_JAZZY)
        if os.path.lexists(self.path):
            raise FileError(self.path, "cannot write: it exists already")
        try:
            scratch = tempfile.TemporaryDirectory(".part", ".", self.path.parent)
        except OSError as error:
            raise FileError(self.path, f"cannot write: {error.strerror}") from None
        with scratch:
            # The folder's name also names the file in it, so the draft has the final one.
            draft = Path(scratch.name, self.path.name)
            plugin = StoragePlugin[self.storage.upper()]
            with Writer(draft, version=8, storage_plugin=plugin) as writer:
                yield writer
            draft.rename(self.path)


def _offers(topic: str) -> list[Any]:
    """Return the QoS for a player to publish with. Static transforms are only heard latched."""
    from rosbags.interfaces import (
        Qos,
        QosDurability,
        QosHistory,
        QosLiveliness,
        QosReliability,
        QosTime,
    )

    if not topic.endswith("tf_static"):
        return []
    unset = QosTime(0, 0)
    latched = (QosHistory.KEEP_LAST, 100, QosReliability.RELIABLE, QosDurability.TRANSIENT_LOCAL)
    return [Qos(*latched, unset, unset, QosLiveliness.AUTOMATIC, unset, False)]
