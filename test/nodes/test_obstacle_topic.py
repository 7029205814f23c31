import time

import pytest

pytest.importorskip("rclpy")

from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.serialization import serialize_message
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_ros.nodes.obstacle_topic import ObstacleTopic
from nskmp_ros.nodes.qos import NEWEST, RELIABLE

HISTORY = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def edit(number):
    return MarkerArray(markers=[Marker(id=number)])


def read(graph, topic, numbers, until):
    def more():
        numbers.extend(message.markers[0].id for message in topic.take(1.0))
        return numbers[-1:] == [until]

    graph.wait(more, lambda: f"edit {until} after {numbers}")


@pytest.mark.parametrize(("qos", "readers"), [(NEWEST, 1), (RELIABLE, 2), (HISTORY, 2)])
def test_each_edit_comes_once(graph, qos, readers):
    topic, numbers = graph.inside(ObstacleTopic, graph.node, "obstacles"), []
    publisher = graph.publisher(MarkerArray, "obstacles", qos, matched=readers)
    for number in range(5):
        graph.inside(topic.refresh)
        publisher.publish(edit(number))
        read(graph, topic, numbers, number)
    assert numbers == list(range(5))


def test_an_edit_whose_name_is_not_utf8_is_still_read(graph):
    topic = graph.inside(ObstacleTopic, graph.node, "obstacles")
    publisher = graph.publisher(MarkerArray, "obstacles", RELIABLE, matched=2)
    data = serialize_message(MarkerArray(markers=[Marker(ns="cafe", id=7)]))
    publisher.publish(data.replace(b"cafe", "café".encode("cp1252")))
    numbers = []
    read(graph, topic, numbers, 7)
    assert numbers == [7]


def test_latched_history_does_not_undo_later_edits(graph):
    publisher, numbers = graph.publisher(MarkerArray, "obstacles", HISTORY, matched=0), []
    publisher.publish(edit(1))
    topic = graph.inside(ObstacleTopic, graph.node, "obstacles")
    graph.wait(lambda: publisher.get_subscription_count() == 2)
    publisher.publish(edit(2))
    read(graph, topic, numbers, 2)
    numbers.clear()
    graph.inside(topic.refresh)
    read(graph, topic, numbers, 2)
    assert numbers == [1, 2]


def test_being_starved_of_the_processor_does_not_use_up_the_time_for_reading(graph):
    topic, numbers = graph.inside(ObstacleTopic, graph.node, "obstacles"), []
    publisher = graph.publisher(MarkerArray, "obstacles", RELIABLE, matched=2)
    publisher.publish(edit(0))
    read(graph, topic, numbers, 0)

    def read_while_starved():
        for message in topic.take(0.05):
            time.sleep(0.1)
            numbers.append(message.markers[0].id)
        assert topic.lag == 0
        return numbers[-1] == 3

    for number in (1, 2, 3):
        publisher.publish(edit(number))
    graph.wait(read_while_starved, "the edits")
