"""The simulated depth camera, on the wire."""

from __future__ import annotations

import array
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2, PointField

from nskmp_ros.common.checks import Array
from nskmp_ros.nodes import conversions, qos
from nskmp_ros.sim.camera import Camera
from nskmp_ros.sim.cell import Layout
from nskmp_ros.sim.mirror import Mirror, usual_view
from nskmp_ros.sim.script import Script
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import World

_FIELDS = [
    PointField(name=name, offset=4 * k, datatype=PointField.FLOAT32, count=1)
    for k, name in enumerate("xyz")
]


class DepthCamera:
    """Publishes `cloud` at `camera.rate`, or as fast as it can be drawn.

    Args:
        values: The bridge's parameters.
        stage, script: Those from which the bridge's world was set up.
    """

    def __init__(
        self, node: Node, values: Mapping[str, Any], stage: Stage, script: Script | Layout | None
    ) -> None:
        usual = usual_view(stage, script)
        eye, target = (np.array(values[f"camera.{name}"]) for name in ("position", "target"))
        if not eye.any() and not target.any():
            eye = usual.target + 0.5 * (usual.eye - usual.target) + [0, 0, 0.4]
            target = usual.target
        camera = Camera(eye, target, width=values["camera.width"], height=values["camera.height"])
        self._mirror = Mirror(stage, script, camera.points)
        self._frame = values["frame"]
        self._period = 1 / values["camera.rate"]
        self._taken = -math.inf
        self._clouds = node.create_publisher(PointCloud2, "cloud", qos.RELIABLE)

    def update(self, now: float, world: World) -> None:
        """Publish a cloud that is ready, and begin the next if it is due."""
        if (points := self._mirror.receive()) is not None:
            self._clouds.publish(self._to_cloud(points))
        if now >= self._taken + self._period and self._mirror.send(world):
            self._taken = now

    def close(self) -> None:
        self._mirror.close()

    def _to_cloud(self, points: Array) -> PointCloud2:
        height, width, _ = points.shape
        return PointCloud2(
            header=conversions.to_header(self._taken, self._frame),
            height=height,
            width=width,
            fields=_FIELDS,
            point_step=12,
            row_step=12 * width,
            data=array.array("B", points.astype("<f4").tobytes()),
        )
