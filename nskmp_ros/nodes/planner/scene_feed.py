"""Telling `nskmp view --watch` what the planner knows, on the topic `planner/scene`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable

from rclpy.node import Node
from std_msgs.msg import String

from nskmp_ros.nodes.newest import Unattended
from nskmp_ros.nodes.qos import RELIABLE
from nskmp_ros.viewer.snapshot import Snapshot
from nskmp_ros.viewer.wire import to_json

#: The least seconds between two messages.
_PERIOD = 0.05
#: They take no more than this share of the control loop's time, however many obstacles there are.
_SHARE = 0.02
#: One message that was slow by chance delays the next by no more than this many seconds.
_LONGEST = 2.0


class SceneFeed:
    """Publishes what `observe` returns, while anything is subscribed."""

    def __init__(self, node: Node, observe: Callable[[], Snapshot]) -> None:
        self._node = node
        self._observe = observe
        self._due = -math.inf
        self._publisher = node.create_publisher(
            String, "planner/scene", RELIABLE, callback_group=Unattended()
        )

    def update(self) -> None:
        """Publish if that is due. A fault here is logged, and does not stop the robot."""
        if (clock := time.monotonic()) < self._due:
            return
        began = time.thread_time()
        try:
            if self._publisher.get_subscription_count():
                self._publisher.publish(String(data=to_json(self._observe())))
        except Exception as error:
            self._node.get_logger().warning(f"no scene: {error!r}", throttle_duration_sec=5.0)
        self._due = clock + min(max(_PERIOD, (time.thread_time() - began) / _SHARE), _LONGEST)

    def close(self) -> None:
        """End the publisher."""
        self._node.destroy_publisher(self._publisher)
