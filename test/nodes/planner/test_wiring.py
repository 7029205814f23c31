"""Mistakes of wiring, and other stacks' topics."""

import signal
import sys
import time

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped, PoseStamped
from nav_msgs.msg import Odometry
from rosbags.typesys import Stores, get_typestore
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import String

from nskmp_interfaces.msg import Status
from nskmp_ros.nodes import tf_listener, wiring
from nskmp_ros.nodes.conversions import from_point, to_header, to_point, to_pose
from nskmp_ros.nodes.qos import LATCHED
from test.nodes.planner.rig import Rig, along, clearance, positions
from test.perception import messages

PUBLISHER = """
import importlib, sys, rclpy
rclpy.init(args=[])
node, (package, kind) = rclpy.create_node("stranger"), sys.argv[1].split("/")
node.create_publisher(getattr(importlib.import_module(package + ".msg"), kind), sys.argv[2], 1)
try:
    rclpy.spin(node)
except BaseException:
    node.destroy_node()
"""


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("kind", "topic", "reason"),
    [
        ("visualization_msgs/Marker", "obstacles", "obstacle_invalid"),
        ("sensor_msgs/Image", "cloud", "obstacle_invalid"),
        ("visualization_msgs/MarkerArray", "detections", "obstacle_invalid"),
        ("geometry_msgs/PoseStamped", "person", "person_unknown"),
    ],
)
def test_a_publisher_of_a_wrong_type_is_a_hold_that_names_it(rig, kind, topic, reason):
    stranger = rig.graph.spawn(sys.executable, "-c", PUBLISHER, kind, topic)
    rig.expect_hold(reason, f"/stranger publishes {kind.replace('/', '/msg/')} on /{topic}")
    stranger.stop()
    rig.expect("none")


@pytest.mark.slow
def test_a_leader_of_a_wrong_type_is_named_in_the_hold_and_the_log(rig):
    stranger = rig.graph.spawn(sys.executable, "-c", PUBLISHER, "geometry_msgs/Pose", "leader/pose")
    rig.leader_speaks = False
    rig.expect("leader_stale", "publishes geometry_msgs/msg/Pose on /leader/pose")
    assert "/stranger publishes geometry_msgs/msg/Pose" in rig.process.output
    stranger.stop()


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [PointStamped, Odometry])
def test_the_leader_is_heard_in_the_type_that_is_published(graph, handover, kind):
    rig = Rig(graph, *handover, start=False)
    rig.leader_speaks = False
    graph.inside(graph.node.destroy_publisher, rig._leader)
    place, message = along(handover.skill.inputs, 0.6), kind(header=to_header(0.0, "world"))
    if kind is Odometry:
        message.pose.pose = to_pose(place)
    else:
        message.point = to_point(place)
    leader = graph.publisher(kind, "leader/pose", matched=0)
    graph.every(0.02, lambda: leader.publish(message))
    rig.start()
    rig.ready().reach(handover.skill.positions([place])[0])


def test_parameters_that_miss_are_named(graph, handover, tmp_path):
    (file := tmp_path / "mine.yaml").write_text("planner: {ros__parameters: {max_speed: 0.1}}")
    words = ["-r", "__ns:=/left", "--params-file", file, "-p", "max_velocity:=0.1"]
    script = (
        "from nskmp_ros.nodes.executables import planner_node as main; raise SystemExit(main())"
    )
    process = graph.spawn(sys.executable, "-c", script, "--ros-args", *words)
    assert process.wait() == 2
    assert "under /planner in" in process.output and "this node is /left/planner" in process.output
    assert "max_velocity: did you mean max_speed?" in process.output


@pytest.mark.parametrize(
    ("keys", "is_missed"),
    [
        (["/**"], False),
        (["/**/planner", "other"], False),
        (["/*/planner"], False),
        (["/left/planner", "/right/planner"], False),
        (["/**", "planner"], True),
        (["/left/planner_node"], True),
    ],
)
def test_which_keys_miss_a_node(tmp_path, keys, is_missed):
    text = "".join(f"{key}: {{ros__parameters: {{rate: 1}}}}\n" for key in keys)
    (file := tmp_path / "a.yaml").write_text(text)
    assert (
        len(list(wiring.missed_files("/left/planner", ["--params-file", str(file)]))) == is_missed
    )


@pytest.mark.parametrize("seconds", [0.4, 1.2])
def test_ctrl_c_while_it_starts_is_quiet(graph, handover, seconds):
    script = (
        "from nskmp_ros.nodes.executables import planner_node as f; print(flush=True); exit(f())"
    )
    process = graph.spawn(
        sys.executable, "-c", script, "--ros-args", "-p", f"skill:={handover.file}"
    )
    graph.wait(lambda: process.output, "Python")
    time.sleep(seconds)
    assert process.stop(signal.SIGINT) == 0 and "Traceback" not in process.output


def test_the_robot_comes_from_its_topic_and_the_bridge_simulates_it(plain_graph, tmp_path):
    graph = plain_graph
    pytest.importorskip("pinocchio")
    from nskmp_interfaces.action import Execute
    from test.robot.arms import GANTRY, skill

    skill().save(file := tmp_path / "carrying.npz")
    strong = GANTRY.replace('effort="1"', 'effort="500"')
    graph.publisher(String, "robot_description", LATCHED, matched=0).publish(String(data=strong))
    statuses, clouds = graph.listen(Status, "status", LATCHED), graph.listen(PointCloud2, "depth")
    (urdf := tmp_path / "my arm.urdf").write_text(strong)
    script = "from nskmp_ros.nodes.executables import bridge_node as main; raise SystemExit(main())"
    words = ["control:=joints", "camera.rate:=1", "camera.width:=40", "camera.height:=30"]
    words += ["use_sim_time:=true", "planner_rate:=100"]
    words = ["--ros-args", "-r", "cloud:=depth", *(w for each in words for w in ("-p", each))]
    graph.spawn(sys.executable, "-c", script, "--robot", urdf, "--tip", "point", *words)
    graph.start("planner", skill=file, tip="point", use_sim_time=True)
    poses = graph.listen(PoseStamped, "follower/pose")
    graph.wait(lambda: statuses and statuses[-1].state == "idle", "the planner")
    goal = graph.result(
        graph.inside(graph.action(Execute, "execute").send_goal_async, Execute.Goal())
    )
    assert graph.result(graph.inside(goal.get_result_async)).result.error_code == 1
    graph.wait(
        lambda: np.allclose(
            from_point(poses[-1].pose.position), skill().positions()[-1], atol=0.003
        ),
        "the tip",
    )
    graph.wait(lambda: clouds, "a cloud")
    heights = np.frombuffer(clouds[-1].data, "<f4").reshape(30, 40, 3)[..., 2]
    assert np.nanmin(heights) == pytest.approx(-0.12, abs=0.02) and np.nanmax(heights) > 0.3


@pytest.mark.parametrize("is_little_endian", [True, False])
def test_tf_is_read_from_its_bytes(is_little_endian):
    names = [("world", "a"), ("a", "bc"), ("bc", "defg/hi"), ("", "x" * 8)]
    each = [
        messages.tf(*pair, (k, 2, 3), messages.QUARTER_TURN, 7.5) for k, pair in enumerate(names)
    ]
    message = messages.new("tf2_msgs/TFMessage", [one.transforms[0] for one in each])
    store = get_typestore(Stores.ROS2_JAZZY)
    data = bytes(
        store.serialize_cdr(message, "tf2_msgs/msg/TFMessage", little_endian=is_little_endian)
    )
    found = [
        tf_listener.sample_at(data, at, False)[:5] for _, at in tf_listener.transforms_in(data)
    ]
    assert found == [
        (*pair, 7_500_000_000, (k, 2, 3), messages.QUARTER_TURN) for k, pair in enumerate(names)
    ]


def test_moveits_objects_and_a_detectors_boxes_are_avoided(rig):
    moveit, vision = (pytest.importorskip(f"{name}_msgs.msg") for name in ("moveit", "vision"))
    from shape_msgs.msg import SolidPrimitive

    center, header = along(rig.nominal, 0.5), to_header(0.0, "world")
    ball = moveit.CollisionObject(header=header, id="ball", pose=to_pose(center))
    ball.primitives, ball.primitive_poses = (
        [SolidPrimitive(type=2, dimensions=[0.04])],
        [to_pose((0, 0, 0))],
    )
    scene = moveit.PlanningScene()
    scene.world.collision_objects = [ball]
    rig.graph.publisher(moveit.PlanningScene, "planning_scene", LATCHED).publish(scene)
    box = vision.Detection3D()
    box.bbox.center, box.bbox.size.x, box.bbox.size.y, box.bbox.size.z = (
        to_pose((3, 3, 3)),
        0.1,
        0.1,
        0.1,
    )
    detector = rig.graph.publisher(vision.Detection3DArray, "detections")
    detector.publish(vision.Detection3DArray(header=header, detections=[box]))
    rig.wait(lambda: rig.status.obstacles == 2, "both")
    rig.walk()
    assert clearance(positions(rig.targets), center, 0.04) > 0.019
    removal = moveit.CollisionObject(id="ball", operation=moveit.CollisionObject.REMOVE)
    rig.graph.publisher(moveit.CollisionObject, "collision_object").publish(removal)
    rig.wait(lambda: rig.status.obstacles == 1, "the removal")
