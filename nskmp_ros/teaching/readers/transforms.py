"""A recording's TF tree, looked up offline."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from nskmp_ros.checks import LARGEST, Array
from nskmp_ros.errors import FileError
from nskmp_ros.teaching.readers.columns import Clock, Column, Integers
from nskmp_ros.teaching.readers.limits import MAX_VALUES
from nskmp_ros.teaching.readers.names import POSE, listing
from nskmp_ros.teaching.readers.resampling import resample
from nskmp_ros.teaching.readers.streams import Stream

_IDENTITY = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0)


class TransformTree:
    """Frames and their parents. A pose is x, y, z, qx, qy, qz, qw."""

    def __init__(self, path: str, row_word: str = "message") -> None:
        self.path, self.row_word = path, row_word
        self._links: dict[str, Stream] = {}
        self._static: set[str] = set()
        self._faults: dict[str, FileError] = {}
        self._size = 0

    def link(self, child: str) -> Stream:
        """Return the stream of the poses of `child` in its parent."""
        if (child := child.lstrip("/")) not in self._links:
            self._links[child] = Stream(self.path, f"frame {child}", self.row_word)
        return self._links[child]

    def add(self, received: int, transform: Any, static: bool = False) -> None:
        """Add a TransformStamped, received at a time in nanoseconds."""
        child = transform.child_frame_id.lstrip("/")
        self._size += len(POSE)
        if self._size > MAX_VALUES:
            raise FileError(self.path, f"its TF is past the limit of {MAX_VALUES:,} values")
        try:
            self.link(child).add_message(received, transform)
        except FileError as error:  # It matters only if this frame is looked up.
            self._faults.setdefault(child, error)
        if static:
            self._static.add(child)

    @property
    def frames(self) -> list[str]:
        """Every frame, the roots included."""
        return sorted({*self._links, *(link.frame for link in self._links.values())} - {""})

    @property
    def tips(self) -> list[str]:
        """The moving frames that carry no other moving frame."""
        moving = [c for c, link in self._links.items() if c not in self._static and link.count > 1]
        carrying = {frame for child in moving for frame in self._ancestry(child)[1:]}
        return sorted(set(moving) - carrying)

    def root(self, frame: str) -> str:
        """Return the top of the tree that holds `frame`."""
        return self._ancestry(frame)[-1]

    def columns(self, frame: str, base: str) -> list[Column]:
        """Return the pose of `frame` in `base`, on the clock of the fastest link between them."""
        links = [name for side in self._route(frame, base) for name in side]
        clocks = [self._samples(name)[0] for name in links if name not in self._static]
        clock = max(clocks, key=lambda each: len(each.times), default=None)
        if clock is None or len(clock.times) < 2:
            raise FileError(self.path, f"the frame {frame} does not move in {base}")
        poses = self.poses(frame, base, clock.times)
        return [Column(name, poses[:, i], clock, frame=base) for i, name in enumerate(POSE)]

    def poses(self, frame: str, base: str, times: Integers) -> Array:
        """Return the poses of `frame` in `base`, shape (T, 7), with NaN where TF does not say."""
        ends = []
        for side in self._route(frame, base):
            poses = np.tile(_IDENTITY, (len(times), 1))
            for name in side:
                clock, values = self._samples(name)
                if name in self._static or len(values) == 1:
                    poses = compose(np.tile(values[-1], (len(times), 1)), poses)
                else:
                    poses = compose(resample(clock.times, values, POSE, times), poses)
            ends.append(poses)
        return compose(ends[1], ends[0], invert=True)

    def _samples(self, child: str) -> tuple[Clock, Array]:
        if child in self._faults:
            raise self._faults[child]
        columns = self._links[child].columns()
        return columns[0].clock, np.column_stack([column.values for column in columns])

    def _ancestry(self, frame: str) -> list[str]:
        frames = {frame: None}
        while frame in self._links and (frame := self._links[frame].frame):
            if frame in frames:
                raise FileError(self.path, f"the frame {frame} is its own ancestor in TF")
            frames[frame] = None
        return list(frames)

    def _route(self, frame: str, base: str) -> tuple[list[str], list[str]]:
        """Return the links from each of the two frames up to their common ancestor."""
        up, down = self._ancestry(frame), self._ancestry(base)
        if up[-1] != down[-1]:
            cause = f"no TF joins {frame} to {base}; the TF frames are {listing(self.frames)}"
            raise FileError(self.path, cause)
        shared = len(set(up) & set(down))
        return up[:-shared], down[:-shared]


def compose(outer: Array, inner: Array, invert: bool = False) -> Array:
    """Apply the poses `outer`, or their inverses, to the poses `inner`, all of shape (T, 7).

    A row with no rotation in `inner` keeps none; any other gap gives NaN.
    """
    known = (np.abs(np.hstack([outer, inner])) < LARGEST).all(axis=1)
    known &= np.abs(outer[:, 3:]).max(axis=1) > 1e-9
    result = np.full(inner.shape, np.nan)
    if known.any():
        sense = [-1, -1, -1, 1] if invert else 1
        turn = Rotation.from_quat(outer[known, 3:] * sense)
        shift, points = outer[known, :3], inner[known, :3]
        result[known, :3] = turn.apply(points - shift) if invert else turn.apply(points) + shift
        # Written out, because Rotation refuses the all-zero quaternions that some topics carry.
        (a, w), (b, v) = np.hsplit(turn.as_quat(), [3]), np.hsplit(inner[known, 3:], [3])
        scalar = w * v - np.sum(a * b, axis=1, keepdims=True)
        result[known, 3:] = np.hstack([w * b + v * a + np.cross(a, b), scalar])
    return result
