"""A bag's TF tree as the planner would know it: only what has arrived so far."""

from __future__ import annotations

import bisect
import math
from dataclasses import dataclass, field

from scipy.spatial.transform import Rotation, Slerp

from nskmp_ros.geometry.transforms import IDENTITY, FrameError, Message, Transform, Vector
from nskmp_ros.perception.frames import seconds

#: Seconds of history, as in a tf2 buffer.
_HISTORY = 10.0


@dataclass
class _Link:
    parent: str
    static: bool
    stamps: list[float] = field(default_factory=list)
    poses: list[Transform] = field(default_factory=list)

    def add(self, stamp: float, pose: Transform) -> None:
        index = bisect.bisect(self.stamps, stamp)
        self.stamps.insert(index, stamp)
        self.poses.insert(index, pose)
        old = bisect.bisect_left(self.stamps, self.stamps[-1] - _HISTORY)
        del self.stamps[:old], self.poses[:old]

    def at(self, stamp: float) -> Transform:
        index = bisect.bisect(self.stamps, stamp)
        if self.static or index in (0, len(self.stamps)):
            return self.poses[-1]
        early, late = self.stamps[index - 1 : index + 1]
        a, b = self.poses[index - 1 : index + 1]
        share, quaternion = (stamp - early) / (late - early), a.quaternion
        if share and b.quaternion != quaternion:
            turns = Rotation.from_quat([a.quaternion, b.quaternion])
            quaternion = Slerp([0, 1], turns)(share).as_quat()
        return Transform.of(
            (p + share * (q - p) for p, q in zip(a.position, b.position)), quaternion
        )


class RecordedFrames:
    """Places frames in `frame`. One that moves is lost `timeout` seconds after its last stamp."""

    def __init__(self, frame: str, timeout: float) -> None:
        self.frame, self.timeout = frame, timeout
        #: The replay's clock, in seconds.
        self.time = 0.0
        self._links: dict[str, _Link] = {}

    def add(self, message: Message, static: bool) -> None:
        """Take a `TFMessage`. Transforms that are not finite are dropped, as tf2 drops them."""
        for each in message.transforms:
            parent, child = each.header.frame_id.lstrip("/"), each.child_frame_id.lstrip("/")
            pose = Transform.read(each.transform.translation, each.transform.rotation)
            if pose.is_finite:
                link = self._links.get(child)
                if static or link is None or (link.parent, link.static) != (parent, static):
                    link = self._links[child] = _Link(parent, static)
                link.add(seconds(each.header.stamp), pose)

    def locate(self, name: str, stamp: float) -> tuple[Vector, Vector]:
        """Return a frame's pose at `stamp`, or its latest if that is 0 or not yet known."""
        up, down = self._ancestry(name), self._ancestry(self.frame)
        if up[-1] != down[-1]:
            raise FrameError(f"frame {name[:80]!r} is not connected to {self.frame!r} in the bag")
        shared = len(set(up) & set(down))
        sides = [[self._links[child] for child in side[:-shared]] for side in (up, down)]
        moving = (link for side in sides for link in side if not link.static)
        latest = min((link.stamps[-1] for link in moving), default=math.inf)
        if latest and self.time - latest > self.timeout:
            raise FrameError(
                f"frame {name[:80]!r} was last placed more than {self.timeout:g} s ago"
            )
        there, here = (_chain(side, stamp if 0 < stamp < latest else latest) for side in sides)
        pose = here.inverse() @ there
        return pose.position, pose.quaternion

    def _ancestry(self, name: str) -> list[str]:
        names = {name: None}
        while name in self._links:
            if (name := self._links[name].parent) in names:
                raise FrameError(f"frame {name[:80]!r} is its own ancestor in the bag")
            names[name] = None
        return list(names)


def _chain(links: list[_Link], stamp: float) -> Transform:
    pose = IDENTITY
    for link in links:
        pose = link.at(stamp) @ pose
    return pose
