import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

pytest.importorskip("rclpy")

from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Path
from rclpy.serialization import deserialize_message, serialize_message

from nskmp_ros.nodes import conversions


@given(st.floats(0, 2e9) | st.just(0.9999999999))
def test_a_stamp_keeps_its_time(seconds):
    stamp = conversions.to_time(seconds)
    assert 0 <= stamp.nanosec < 10**9
    assert conversions.to_seconds(stamp) == pytest.approx(seconds, abs=1e-9, rel=1e-15)


def test_a_path_survives_the_wire():
    points = np.arange(12).reshape(4, 3)
    sent = conversions.to_path(1.5, "map", points, (0, 1, 0, 0))
    path = deserialize_message(serialize_message(sent), Path)
    assert path == sent
    assert {pose.header.frame_id for pose in (path, *path.poses)} == {"map"}
    for pose, point in zip(path.poses, points, strict=True):
        position, orientation = conversions.from_pose(pose.pose)
        assert (list(position), list(orientation)) == (list(point), [0, 1, 0, 0])


def test_a_quaternion_of_zeros_is_no_rotation():
    assert tuple(conversions.from_quaternion(Quaternion(w=0.0))) == conversions.IDENTITY
