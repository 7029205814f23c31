"""A tree of frames, built from TF transforms. It drops the transforms that tf2 drops."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from nskmp_ros.common.errors import printable
from nskmp_ros.common.logs import get_logger
from nskmp_ros.geometry.transforms import IDENTITY, FrameError, Message, Transform, Vector

_log = get_logger(__name__)

#: A quaternion's squared length must differ from 1 by less than this.
_UNIT_TOLERANCE = 0.01


class Sample(NamedTuple):
    """The pose of `child` in `parent` at `stamp`, in nanoseconds, as it was published."""

    parent: str
    child: str
    stamp: int
    position: Vector
    quaternion: Vector
    is_static: bool = False
    #: When it arrived, in nanoseconds, and its place in a file, for a link that needs them.
    received: int = 0
    row: int = 0

    @classmethod
    def read(cls, message: Message, is_static: bool, received: int = 0, row: int = 0) -> Sample:
        """Return the sample in a `TransformStamped`.

        Args:
            is_static: Whether it came on the topic of static transforms.
            received: When it arrived, in nanoseconds.
            row: Its number among the messages of a file.
        """
        header = message.header
        p = message.transform.translation
        q = message.transform.rotation
        stamp = header.stamp.sec * 10**9 + header.stamp.nanosec
        return cls(
            parent=header.frame_id,
            child=message.child_frame_id,
            stamp=stamp,
            position=(p.x, p.y, p.z),
            quaternion=(q.x, q.y, q.z, q.w),
            is_static=is_static,
            received=received,
            row=row,
        )


class Link(ABC):
    """Keeps the samples of one frame. The tree makes it from the first, and then adds them all."""

    def __init__(self, first: Sample) -> None:
        self.parent = first.parent
        self.is_static = first.is_static

    @abstractmethod
    def add(self, sample: Sample) -> None:
        """Take a sample that the tree has checked."""

    @abstractmethod
    def at(self, time: Any) -> Transform:
        """Return the frame's pose in its parent at `time`, in nanoseconds."""


_Link = TypeVar("_Link", bound=Link)


class TfTree(Generic[_Link]):
    """Frames and their parents.

    Args:
        make_link: Decides how much of each frame's past is kept.
        source: What warnings call the origin of the transforms.
    """

    def __init__(self, make_link: Callable[[Sample], _Link], source: str = "TF") -> None:
        #: The link from each frame to its parent.
        self.links: dict[str, _Link] = {}
        self._make_link = make_link
        self._source = source
        self._reported: set[str] = set()

    def add(self, sample: Sample) -> None:
        """Take a sample, or drop it. The first that is dropped for each cause gets a warning."""
        parent = sample.parent.removeprefix("/")
        child = sample.child.removeprefix("/")
        if cause := _fault(parent, child, sample):
            self._report(child, cause)
            return
        pose = Transform.of(sample.position, sample.quaternion)
        sample = sample._replace(
            parent=parent, child=child, position=pose.position, quaternion=pose.quaternion
        )
        link = self.links.get(child)
        if link is None or link.is_static != sample.is_static:
            link = self.links[child] = self._make_link(sample)
        link.add(sample)

    @property
    def frames(self) -> list[str]:
        """Every frame, the roots included."""
        return sorted({*self.links, *(link.parent for link in self.links.values())})

    def ancestry(self, frame: str) -> list[str]:
        """Return `frame`, its parent, and so on up to the root. Raises `FrameError` in a loop."""
        frames = {frame: None}
        while frame in self.links:
            if (frame := self.links[frame].parent) in frames:
                raise FrameError(f"frame {frame[:80]!r} is its own ancestor in TF")
            frames[frame] = None
        return list(frames)

    def route(self, frame: str, base: str) -> tuple[list[_Link], list[_Link]]:
        """Return the links from each of two frames up to their common ancestor."""
        up = self.ancestry(frame)
        down = self.ancestry(base)
        if up[-1] != down[-1]:
            raise FrameError(f"frame {frame[:80]!r} is not connected to {base!r} in TF")
        shared = len(set(up) & set(down))
        return [self.links[f] for f in up[:-shared]], [self.links[f] for f in down[:-shared]]

    def lookup(self, frame: str, base: str, time: Any) -> Transform:
        """Return the pose of `frame` in `base` at `time`, which is passed to each link."""
        there, here = (_chain(side, time) for side in self.route(frame, base))
        return here.inverse() @ there

    def _report(self, child: str, cause: str) -> None:
        if cause not in self._reported:
            self._reported.add(cause)
            text = "%s: transforms with %s are dropped, as in tf2; the first is of frame %r"
            _log.warning(text, printable(self._source), cause, child[:80])


def _fault(parent: str, child: str, sample: Sample) -> str:
    """Return what makes a sample unusable, or "" if nothing does."""
    if not parent or not child:
        return "an empty frame name"
    if parent == child:
        return "a frame as its own parent"
    x, y, z, w = sample.quaternion
    if any(map(math.isnan, (*sample.position, x, y, z, w))):
        return "NaN"
    if abs(x * x + y * y + z * z + w * w - 1) >= _UNIT_TOLERANCE:
        return "a quaternion that is not of unit length"
    return ""


def _chain(links: list[_Link], time: Any) -> Transform:
    pose = IDENTITY
    for link in links:
        pose = link.at(time) @ pose
    return pose
