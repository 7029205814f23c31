"""The recorder's subscriptions to the poses of a task's objects."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile

from nskmp_ros.nodes.conversions import now
from nskmp_ros.nodes.newest import subscribe_unattended, take_all
from nskmp_ros.nodes.tf_listener import TfListener
from nskmp_ros.nodes.wiring import installed_message
from nskmp_ros.perception.sightings import ObjectFinder, Sighting, pose_topics


class ObjectTopics:
    """Finds objects as the planner does, so that a task is run in the frames that taught it.

    Args:
        frames: The TF frame of each object, by its name.
    """

    def __init__(self, node: Node, frames: Mapping[str, str], qos: QoSProfile) -> None:
        self._node = node
        # An old transform needs no timeout, since its stamp shows the gap.
        self._tf = TfListener(node, "", math.inf)
        self.finder = ObjectFinder(frames, self._tf.buffer)
        self._readers: list[tuple[Any, Callable[[Any], list[Sighting]]]] = [
            (
                subscribe_unattended(node, PoseStamped, topic, qos),
                partial(self.finder.in_pose, name),
            )
            for name, topic in pose_topics(frames).items()
        ]
        for kind in installed_message("vision_msgs", "Detection3DArray"):
            subscription = subscribe_unattended(node, kind, "detections", qos)
            self._readers.append((subscription, self.finder.in_detections))

    def read(self, frame: str) -> Iterator[tuple[int, Sighting]]:
        """Yield each sighting in `frame` since the last call, after its receipt in nanoseconds."""
        self._tf.buffer.frame = frame.lstrip("/")
        self._tf.read(now(self._node))
        for subscription, find in self._readers:
            for received, message in take_all(subscription):
                yield from ((received, each) for each in find(message))
        yield from ((time.time_ns(), each) for each in self.finder.in_tf())
