import numpy as np
import pytest
from sensor_msgs.msg import PointCloud2, PointField

from nskmp_ros.nodes.conversions import to_header
from nskmp_ros.nodes.qos import NEWEST, RELIABLE
from test.nodes.planner.rig import along, assert_smooth, clearance, positions

RADIUS = 0.03


def cloud(points, width, height):
    """Return an organised cloud that is NaN but for `points`."""
    values = np.full((width * height, 4), np.nan, "<f4")
    values[: len(points), :3] = points
    fields = [
        PointField(name=name, offset=4 * index, datatype=PointField.FLOAT32, count=1)
        for index, name in enumerate("xyz")
    ]
    message = PointCloud2(header=to_header(0.0, "world"), width=width, height=height, fields=fields)
    message.point_step, message.row_step = 16, 16 * width
    message.data.frombytes(values.tobytes())
    return message


def show(rig, publisher, message, condition):
    camera = rig.graph.every(0.2, lambda: publisher.publish(message))
    try:
        rig.wait(condition, "the cloud's effect")
    finally:
        camera.cancel()


@pytest.mark.sweep
@pytest.mark.parametrize(("qos", "size"), [(RELIABLE, (640, 480)), (NEWEST, (40, 30))])
def test_a_cloud_is_avoided(rig, qos, size):
    directions = np.random.default_rng(0).normal(size=(1000, 3))
    center = along(rig.nominal, 0.55)
    points = center + RADIUS * directions / np.linalg.norm(directions, axis=1, keepdims=True)
    publisher = rig.graph.publisher(PointCloud2, "cloud", qos, matched=0)
    show(rig, publisher, cloud(points, *size), lambda: rig.status.obstacles)
    rig.walk()
    assert clearance(positions(rig.targets), center, RADIUS) > 0
    assert_smooth(rig.targets)
    rig.graph.inside(rig.graph.node.destroy_publisher, publisher)


def test_a_damaged_cloud_holds_until_a_sound_one_comes(rig):
    publisher = rig.graph.publisher(PointCloud2, "cloud")
    damaged = cloud(np.zeros((0, 3)), 10, 10)
    del damaged.data[100:]
    show(rig, publisher, damaged, lambda: rig.status.reason == "obstacle_invalid")
    show(rig, publisher, cloud(np.zeros((0, 3)), 0, 0), lambda: rig.status.reason == "none")
    rig.walk()
