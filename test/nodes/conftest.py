import pytest

from test.nodes.ros import Graph


@pytest.fixture
def graph(tmp_path):
    """A private ROS graph, whose processes end with the test."""
    pytest.importorskip("rclpy")
    pytest.importorskip("nskmp_interfaces.msg")
    with Graph(tmp_path) as graph:
        yield graph
