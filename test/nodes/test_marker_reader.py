import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point
from rclpy.serialization import serialize_message
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_ros.nodes.marker_reader import marker_reader


def test_every_kind_of_field_is_read_as_ros_wrote_it():
    sent = Marker(ns="shelf", id=-7, frame_locked=True, mesh_use_embedded_materials=True)
    sent.header.stamp.nanosec = 5
    sent.points = [Point(x=0.1), Point(z=0.3)]
    sent.colors = [ColorRGBA(a=0.5)]
    sent.mesh_file.data = [1, 2, 255]
    first, read = marker_reader()(serialize_message(MarkerArray(markers=[Marker(), sent]))).markers
    assert (first.ns, first.points, first.frame_locked) == ("", [], False)
    assert (read.ns, read.id, read.header.stamp.nanosec) == ("shelf", -7, 5)
    assert [(point.x, point.z) for point in read.points] == [(0.1, 0.0), (0.0, 0.3)]
    assert read.colors[0].a == 0.5 and read.mesh_file.data.tolist() == [1, 2, 255]
    assert read.frame_locked and read.mesh_use_embedded_materials
