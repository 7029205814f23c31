"""Other frames: through TF where tf2_msgs is installed, and refused by name elsewhere."""

from importlib.util import find_spec

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped, Vector3

from nskmp_interfaces.action import Execute
from nskmp_ros.nodes.conversions import from_quaternion, to_header, to_quaternion
from nskmp_ros.nodes.qos import LATCHED
from test.nodes.planner.rig import Rig, along, assert_smooth, ball, clearance, positions

HAS_TF = find_spec("tf2_msgs") is not None
needs_tf = pytest.mark.skipif(not HAS_TF, reason="tf2_msgs is not installed")
ORIGIN = np.array([1.0, -2.0, 0.5])
QUARTER_TURN = (0.0, 0.0, 0.5**0.5, 0.5**0.5)


def into_base(point):
    x, y, z = point - ORIGIN
    return np.array([y, -x, z])


def transform(child, stamp=0.0, orientation=(0, 0, 0, 1)):
    from tf2_msgs.msg import TFMessage

    message = TransformStamped(header=to_header(stamp, "world"), child_frame_id=child)
    message.transform.translation = Vector3(**dict(zip("xyz", ORIGIN.tolist())))
    message.transform.rotation = to_quaternion(orientation)
    return TFMessage(transforms=[message])


def test_an_unknown_target_frame_is_refused_by_name(graph, handover):
    rig = Rig(graph, *handover, target_frame="base")
    rig.expect("frame_unknown", "'base'")
    assert ("tf2_ros" in rig.status.detail) != HAS_TF
    assert not rig.targets


@needs_tf
def test_targets_and_markers_in_the_robots_base_frame(graph, handover):
    rig = Rig(graph, *handover, target_frame="base")
    rig.robot_obeys = False
    rig.expect("frame_unknown")
    message = transform("base", orientation=QUARTER_TURN)
    graph.publisher(type(message), "/tf_static", LATCHED).publish(message)
    center = into_base(along(rig.nominal, 0.5))
    rig.ready().put(ball(center, 0.04, frame="base"), count=1)
    rig.destination = 1.0
    rig.reach(into_base(rig.nominal[-1]))
    assert {target.header.frame_id for target in rig.targets} == {"base"}
    assert positions(rig.targets)[0] == pytest.approx(into_base(rig.nominal[0]), abs=1e-3)
    assert abs(from_quaternion(rig.targets[0].pose.orientation) @ QUARTER_TURN) < 1e-6
    assert clearance(positions(rig.targets), center, 0.04) > 0
    assert_smooth(rig.targets)


@needs_tf
def test_a_leader_in_a_frame_that_stops_being_published(rig):
    publisher = rig.graph.publisher(type(transform("mocap")), "/tf")
    broadcast = rig.graph.every(0.02, lambda: publisher.publish(transform("mocap", rig.clock())))
    rig.graph.inside(vars(rig).update, {"leader_frame": "mocap", "leader_offset": -ORIGIN})
    rig.walk(0.5)
    broadcast.cancel()
    rig.expect_hold("frame_unknown", "old")
    broadcast.reset()
    rig.walk()
    broadcast.cancel()
    assert_smooth(rig.targets)


@needs_tf
def test_the_leader_and_the_goal_may_be_frames(graph, handover, pouring):
    publisher = graph.publisher(type(transform("hand")), "/tf", matched=0)
    places = {
        "hand": along(handover.skill.inputs, 0.6),
        "cup": pouring.skill.positions()[-1] + 0.05,
    }

    def broadcast():
        for name, place in places.items():
            message = transform(name, graph.now(), pouring.skill.orientations()[-1])
            message.transforms[0].transform.translation = Vector3(
                **dict(zip("xyz", place.tolist()))
            )
            publisher.publish(message)

    graph.every(0.02, broadcast)
    left = Rig(graph, *handover, "left", leader_frame="hand", transform_timeout=5.0)
    left.leader_speaks = False
    left.ready().reach(handover.skill.positions([places["hand"]])[0])
    right = Rig(graph, *pouring, "right", goal_frame="cup", transform_timeout=5.0).ready()
    assert right.outcome(right.send(graph.action(Execute, "right/execute")))[1].error_code == 1
    assert right.target == pytest.approx(places["cup"], abs=0.005)
