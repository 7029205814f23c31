"""The columns of a bag: its leader and its follower, from topics or from TF, in one frame."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import LENGTH_UNITS, POSE, listing
from nskmp_ros.geometry.tf_tree import Sample
from nskmp_ros.recordings.bags.bag import Bag, open_bag
from nskmp_ros.recordings.bags.frames import RecordedFrames
from nskmp_ros.recordings.bags.streams import MESSAGE_TYPES, Stream
from nskmp_ros.recordings.columns import SI, Column, Recording
from nskmp_ros.recordings.limits import MAX_ROWS
from nskmp_ros.recordings.options import Options
from nskmp_ros.recordings.roles import cast, choose

_TF_TYPES = ("TFMessage", "tf/tfMessage")


def read(path: str, options: Options) -> Iterator[Recording]:
    """Yield the columns of the topics or frames that `options` name, or of the only ones."""
    with open_bag(path) as bag:
        try:
            columns = _Reading(bag, options).columns()
        except (AttributeError, TypeError) as error:
            cause = f"a message is not of the standard type of its name: {error}"
            raise FileError(path, cause) from None
    yield Recording(columns)


class _Reading:
    """One bag as it is read. Its TF is decoded only if a frame is needed."""

    def __init__(self, bag: Bag, options: Options) -> None:
        self.bag = bag
        self.options = options

    def columns(self) -> list[Column]:
        bag = self.bag
        options = self.options
        usable = {name: topic for name, topic in bag.topics.items() if topic.type in MESSAGE_TYPES}
        likely = [name for name, topic in usable.items() if topic.messages > 1] or self._tree.tips
        if (options.follower or "").lstrip("/") == "tf":  # The topic stands for its moving frame.
            options = replace(options, follower=None)
            likely = self._tree.tips
        leader, follower = choose(bag.path, options, likely, self._find, bag.describe())
        streams = {name: Stream(bag.path, name) for name in usable if name in (leader, follower)}
        self._check_length(list(streams))
        for topic, received, message in bag.messages(streams):
            streams[topic].add_message(received, message)
        # The skill's frame is the one asked for, else the follower's, else the leader's.
        stated = (streams[name].frame for name in (follower, leader) if name in streams)
        roots = (
            self._tree.root(name) for name in (follower, leader) if name and name not in streams
        )
        base = next(filter(None, chain([options.frame], stated, roots)), "").lstrip("/")

        def read(name: str) -> list[Column]:
            if name in streams:
                return self._placed(streams[name], base)
            # Beside a topic, a declared unit is the topic's: TF is in metres.
            return [replace(c, unit=SI if streams else "") for c in self._tree.columns(name, base)]

        return cast(read(leader) if leader else [], read(follower))

    @cached_property
    def _tree(self) -> RecordedFrames:
        tree = RecordedFrames(self.bag.path)
        topics = [name for name, topic in self.bag.topics.items() if topic.type in _TF_TYPES]
        self._check_length(topics)
        for topic, received, message in self.bag.messages(topics):
            for transform in message.transforms:
                tree.add(Sample.read(transform, topic.endswith("_static"), received))
        return tree

    def _check_length(self, topics: list[str]) -> None:
        if sum(self.bag.topics[topic].messages for topic in topics) > MAX_ROWS:
            cause = f"more than the limit of {MAX_ROWS:,} messages"
            raise FileError(self.bag.path, cause, listing(topics))

    def _find(self, name: str) -> str:
        """Return the topic that has this name, or else the TF frame."""
        try:
            return self.bag.find(name, MESSAGE_TYPES)
        except FileError as error:
            if name.lstrip("/") in (frames := self._tree.frames):
                return name.lstrip("/")
            more = f"; the TF frames are {listing(frames)}" if frames else ""
            raise FileError(error.path, error.cause + more, error.place) from None

    def _placed(self, stream: Stream, base: str) -> list[Column]:
        """Return a topic's columns in the frame `base`."""
        columns = stream.columns()
        if stream.frame in ("", base):
            return columns
        times = columns[0].clock.times
        poses = np.zeros((len(times), len(POSE)))
        poses[:, : len(columns)] = np.column_stack([column.values for column in columns])
        poses[:, :3] /= LENGTH_UNITS[self.options.unit or "m"]
        poses = self._tree.place(poses, stream.frame, base, times)
        return [replace(c, values=poses[:, i], frame=base, unit=SI) for i, c in enumerate(columns)]
