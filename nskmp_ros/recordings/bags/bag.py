"""Opening a bag of either ROS, with one clear error for whatever is wrong with it."""

from __future__ import annotations

import os
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from nskmp_ros.common.errors import FileError, SetupError
from nskmp_ros.common.names import listing

BAG_SUFFIXES = (".bag", ".db3", ".mcap")


class Topic(NamedTuple):
    """A topic's message type, such as "PoseStamped", and its length."""

    type: str
    messages: int


class Received(NamedTuple):
    """A `message` on a `topic`, and the bag's `time` for it, in nanoseconds."""

    topic: str
    time: int
    message: Any


class Bag:
    """An open bag. `topics` holds those that have messages, by name."""

    def __init__(self, path: str | os.PathLike[str], reader: Any, is_ros1: bool) -> None:
        self.path = os.fspath(path)
        self._reader = reader
        self._is_ros1 = is_ros1
        self.topics: dict[str, Topic] = {}
        for connection in sorted(reader.connections, key=lambda each: each.topic):
            if connection.msgcount:
                known = self.topics.get(connection.topic, Topic("", 0))
                package, _, kind = connection.msgtype.replace("/msg/", "/").rpartition("/")
                if not package.endswith(("_msgs", "_interfaces")):
                    kind = f"{package}/{kind}"  # turtlesim's Pose is not the standard one.
                self.topics[connection.topic] = Topic(kind, known.messages + connection.msgcount)

    def describe(self) -> str:
        """List the topics and their types, for a message."""
        return listing(f"{name} ({topic.type})" for name, topic in self.topics.items())

    def find(self, name: str, types: Collection[str]) -> str:
        """Return the topic called `name`, with or without a leading slash, of one of `types`."""
        for topic, (kind, _) in self.topics.items():
            if topic.lstrip("/") == name.lstrip("/"):
                if kind not in types:
                    raise FileError(self.path, f"it holds {kind}, not {listing(types)}", topic)
                return topic
        raise FileError(self.path, f"no messages on {name}; the topics are {self.describe()}")

    def messages(self, topics: Collection[str]) -> Iterator[Received]:
        """Yield the messages on `topics`, in the bag's order."""
        connections = [each for each in self._reader.connections if each.topic in topics]
        if not connections:  # rosbags would take that to mean all of them.
            return
        with _explained(self.path):
            by_type = {each.msgtype: each for each in connections}
            decoders = {kind: self._decoder(each) for kind, each in by_type.items()}
            for connection, time, raw in self._reader.messages(connections):
                yield Received(connection.topic, time, decoders[connection.msgtype](raw))

    def _decoder(self, connection: Any) -> Callable[[bytes], Any]:
        # Only the wanted types are parsed, so an odd one elsewhere in the bag does no harm.
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        if connection.msgdef.format.name == "MSG" and connection.msgdef.data.strip():
            store = get_typestore(Stores.EMPTY)
            store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
        else:
            store = get_typestore(Stores.ROS2_JAZZY)
        decode = store.deserialize_ros1 if self._is_ros1 else store.deserialize_cdr
        return partial(decode, typename=connection.msgtype)


def is_bag(path: Path) -> bool:
    """Tell whether `path` is a bag's file, or a rosbag2 folder or its metadata."""
    if path.is_dir():
        stored = (each for each in path.iterdir() if {".db3", ".mcap"} & set(each.suffixes))
        return (path / "metadata.yaml").is_file() and any(stored)
    return path.suffix.lower() in BAG_SUFFIXES or path.name == "metadata.yaml"


@contextmanager
def open_bag(path: str | os.PathLike[str]) -> Iterator[Bag]:
    """Open a ROS 1 bag, a rosbag2 folder, or a lone MCAP or SQLite file."""
    try:
        from rosbags import rosbag1, rosbag2
    except ImportError:
        raise SetupError("reading bags needs rosbags: pip install rosbags") from None
    location = _locate(Path(path))
    is_ros1 = location.is_file() and location.suffix.lower() == ".bag"
    with _explained(path):
        reader = rosbag1.Reader(location) if is_ros1 else rosbag2.Reader(location)
        reader.open()
    try:
        with _explained(path):
            bag = Bag(path, reader, is_ros1)
        yield bag
    finally:
        reader.close()


def _locate(path: Path) -> Path:
    if not path.exists():
        raise FileError(path, "cannot read: No such file or directory")
    if path.name == "metadata.yaml":
        return path.parent
    if path.is_dir() and not (path / "metadata.yaml").is_file():
        # A recording that was killed has its messages but no metadata.
        stored = [each for each in path.iterdir() if each.suffix in (".db3", ".mcap")]
        if len(stored) != 1:
            raise FileError(path, "it is not a bag: it has no metadata.yaml")
        return stored[0]
    if not path.is_dir() and not (path.is_file() and is_bag(path)):
        raise FileError(path, f"it is not a bag: give a rosbag2 folder or {listing(BAG_SUFFIXES)}")
    return path


@contextmanager
def _explained(path: str | os.PathLike[str]) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damage surfaces from SQLite, struct, zstd, YAML and more.
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        raise FileError(path, f"the bag is damaged or cannot be read: {detail}") from None
