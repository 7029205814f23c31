"""The last ten seconds of a TF tree, as a running node knows them."""

from __future__ import annotations

import math
from bisect import bisect_left, bisect_right

import numpy as np

from nskmp_ros.geometry.quaternions import slerp
from nskmp_ros.geometry.tf_tree import Link, Sample, TfTree
from nskmp_ros.geometry.transforms import FrameError, Message, Transform, Vector

#: Nanoseconds that are kept before a frame's newest stamp, as by default in tf2.
_HISTORY = 10 * 10**9


class TfBuffer:
    """Places frames in `frame`. One that moves is lost `timeout` seconds after its last stamp."""

    def __init__(self, frame: str, timeout: float) -> None:
        self.frame = frame.lstrip("/")
        self.timeout = timeout
        #: The present, in seconds. The owner sets it.
        self.time = 0.0
        self.tree = TfTree(_RecentLink)

    def add(self, message: Message, static: bool) -> None:
        """Take a `TFMessage`."""
        for each in message.transforms:
            self.tree.add(Sample.read(each, static))

    def forget_moving(self) -> None:
        """Keep only the static transforms."""
        self.tree.links = {name: link for name, link in self.tree.links.items() if link.is_static}

    def locate(self, name: str, stamp: float) -> tuple[Vector, Vector]:
        """Return a frame's pose at `stamp`, or its latest if that is 0 or not yet known."""
        latest = self._newest_stamp(name)
        if latest and self.time - latest / 1e9 > self.timeout:
            raise FrameError(
                f"frame {name[:80]!r} was last placed more than {self.timeout:g} s ago: too old"
            )
        time = round(stamp * 1e9) if 0 < stamp < latest / 1e9 else latest
        pose = self.tree.lookup(name, self.frame, time)
        return pose.position, pose.quaternion

    def latest(self, name: str) -> tuple[float, Transform]:
        """Return a frame's newest stamp in seconds, and its pose then, however old that is.

        The stamp is 0 if every transform on the way is static.
        """
        stamp = self._newest_stamp(name)
        seconds = stamp / 1e9 if math.isfinite(stamp) else 0.0
        return seconds, self.tree.lookup(name, self.frame, stamp)

    def _newest_stamp(self, name: str) -> float:
        """Return up to when a frame's pose is known, in nanoseconds: for ever if it is static."""
        links = [link for side in self.tree.route(name, self.frame) for link in side]
        return min((link.stamps[-1] for link in links if not link.is_static), default=math.inf)


class _RecentLink(Link):
    """A frame's samples in the order of their stamps, and of their arrival where those tie."""

    def __init__(self, first: Sample) -> None:
        super().__init__(first)
        self.stamps: list[int] = []
        self._samples: list[Sample] = []

    def add(self, sample: Sample) -> None:
        stamps = self.stamps
        samples = self._samples
        if self.is_static:
            del stamps[:], samples[:]
        index = bisect_right(stamps, sample.stamp)
        if sample not in samples[bisect_left(stamps, sample.stamp) : index]:
            stamps.insert(index, sample.stamp)
            samples.insert(index, sample)
            old = bisect_left(stamps, stamps[-1] - _HISTORY)
            del stamps[:old], samples[:old]
            self.parent = samples[-1].parent

    def at(self, time: float) -> Transform:
        """Interpolate, or return the newest pose if `time` is not under the present parent."""
        index = bisect_right(self.stamps, time)
        if 0 < index < len(self.stamps):
            early, late = self._samples[index - 1 : index + 1]
            if early.parent == late.parent == self.parent:
                return _between(early, late, (time - early.stamp) / (late.stamp - early.stamp))
        return Transform(self._samples[-1].position, self._samples[-1].quaternion)


def _between(a: Sample, b: Sample, share: float) -> Transform:
    quaternion = a.quaternion
    if share and b.quaternion != quaternion:
        quaternion = slerp(np.array(quaternion), np.array(b.quaternion), share).tolist()
    return Transform.of((p + share * (q - p) for p, q in zip(a.position, b.position)), quaternion)
