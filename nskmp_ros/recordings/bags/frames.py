"""The frames of a whole recording, as columns of poses."""

from __future__ import annotations

from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import LARGEST, Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.names import POSE, listing
from nskmp_ros.geometry.tf_tree import Link, Sample, TfTree
from nskmp_ros.geometry.transforms import FrameError, Transform
from nskmp_ros.recordings.bags.streams import Stream
from nskmp_ros.recordings.columns import Clock, Column, Integers
from nskmp_ros.recordings.limits import MAX_VALUES
from nskmp_ros.recordings.resampling import resample


class RecordedFrames:
    """Reads poses out of a recording's TF tree. A pose is x, y, z, qx, qy, qz, qw."""

    def __init__(self, path: str, row_word: str = "message") -> None:
        self.path = path
        self._tree = TfTree(partial(_WholeLink, path, row_word), path)
        self._counts: Counter[str] = Counter()
        self._size = 0

    def add(self, sample: Sample) -> None:
        """Add a transform. One with no `row` is numbered among those of its frame."""
        self._size += len(POSE)
        if self._size > MAX_VALUES:
            raise FileError(self.path, f"its TF is past the limit of {MAX_VALUES:,} values")
        self._counts[sample.child] += 1
        self._tree.add(sample if sample.row else sample._replace(row=self._counts[sample.child]))

    @property
    def frames(self) -> list[str]:
        """Every frame, the roots included."""
        return self._tree.frames

    @property
    def tips(self) -> list[str]:
        """The moving frames that carry no other moving frame."""
        moving = [child for child, link in self._tree.links.items() if link.moves]
        carrying = {frame for child in moving for frame in self._ancestry(child)[1:]}
        return sorted(set(moving) - carrying)

    def root(self, frame: str) -> str:
        """Return the top of the tree that holds `frame`."""
        return self._ancestry(frame)[-1]

    def columns(self, frame: str, base: str) -> list[Column]:
        """Return the pose of `frame` in `base`, on the clock of the fastest link between them."""
        self._check_joined(frame, base)
        links = [link for side in self._tree.route(frame, base) for link in side]
        clocks = [link.samples().clock for link in links if not link.is_static]
        clock = max(clocks, key=lambda each: len(each.times), default=None)
        if clock is None or len(clock.times) < 2:
            raise FileError(self.path, f"the frame {frame} does not move in {base}")
        poses = _rows(self._tree.lookup(frame, base, clock.times))
        return [Column(name, poses[:, i], clock, frame=base) for i, name in enumerate(POSE)]

    def place(self, poses: Array, frame: str, base: str, times: Integers) -> Array:
        """Move poses from one frame into another.

        Args:
            poses: In metres, (T, 7). An all-zero quaternion stays so.
            frame: The frame that they are in.
            base: The frame that they are wanted in.
            times: When each was measured, in nanoseconds, (T,).

        Returns:
            Shape (T, 7), with NaN at the times for which TF does not say.
        """
        self._check_joined(frame, base)
        return _rows(self._tree.lookup(frame, base, times) @ _series(poses))

    def _ancestry(self, frame: str) -> list[str]:
        try:
            return self._tree.ancestry(frame)
        except FrameError as error:
            raise FileError(self.path, str(error)) from None

    def _check_joined(self, frame: str, base: str) -> None:
        if self.root(frame) != self.root(base):
            cause = f"no TF joins {frame} to {base}; the TF frames are {listing(self.frames)}"
            raise FileError(self.path, cause)


class _Samples(NamedTuple):
    """A frame's `poses` (T, 7) in its parent, at the times of a `clock`."""

    clock: Clock
    poses: Array


class _WholeLink(Link):
    """All of a frame's samples. They are timed as a topic's are, so useless stamps do no harm."""

    def __init__(self, path: str, row_word: str, first: Sample) -> None:
        super().__init__(first)
        self._stream = Stream(path, f"frame {first.child}", row_word)
        self._last = first
        self._fault: FileError | None = None

    @property
    def moves(self) -> bool:
        return not self.is_static and self._stream.count > 1

    def add(self, sample: Sample) -> None:
        self._last = sample
        pose = sample.position + sample.quaternion
        try:
            self._stream.add(sample.received, sample.stamp, sample.parent, POSE, pose, sample.row)
        except FileError as error:  # It matters only if this frame is looked up.
            self._fault = self._fault or error

    def samples(self) -> _Samples:
        """Return all that were added, or raise what was wrong with one."""
        if self._fault:
            raise self._fault
        columns = self._stream.columns()
        return _Samples(columns[0].clock, np.column_stack([column.values for column in columns]))

    def at(self, time: Integers) -> Transform:
        clock, values = self.samples()
        if self.moves:
            return _series(resample(clock.times, values, POSE, time))
        return _series(np.tile(self._last.position + self._last.quaternion, (len(time), 1)))


def _series(poses: Array) -> Transform:
    """Return rows (T, 7) as one transform. A row with a gap or an absurd value is all NaN."""
    parts = np.where((np.abs(poses) < LARGEST).all(axis=1), poses.T, np.nan)
    return Transform(tuple(parts[:3]), tuple(parts[3:]))


def _rows(series: Transform) -> Array:
    return np.column_stack(series.position + series.quaternion)
