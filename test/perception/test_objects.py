"""MoveIt's objects, detections, mesh markers, several cameras, and other kinds of leader."""

import re
from types import SimpleNamespace as Fields

import numpy as np
import pytest

from nskmp_ros import Box, Cylinder, Sphere
from nskmp_ros.geometry.tf_buffer import TfBuffer
from nskmp_ros.perception.shapes import Kind
from test.perception.messages import (
    QUARTER_TURN,
    cloud,
    header,
    marker,
    new,
    pose,
    tf,
)
from test.perception.test_clouds import block
from test.runtime.test_senses import Desk

# The fields are those of moveit_msgs and vision_msgs. test/nodes has the real types.
ADD, REMOVE, APPEND, MOVE = b"\0", b"\1", b"\2", b"\3"
FAR = (3.0, 0.0, 0.0)


def primitive(kind, *dimensions):
    outline = new("geometry_msgs/Polygon", [])
    return new("shape_msgs/SolidPrimitive", kind, np.array(dimensions, float), outline)


def thing(name, operation=ADD, at=FAR, turn=(0, 0, 0, 1), offset=(0, 0, 0), **shapes):
    fields = {"header": header(), "id": name, "operation": operation, "pose": pose(at, turn)}
    for kinds, poses in (("primitives", "primitive"), ("meshes", "mesh"), ("planes", "plane")):
        fields[kinds] = shapes.get(kinds, [])
        fields[f"{poses}_poses"] = [pose(offset)] * len(fields[kinds])
    return Fields(**fields)


def scene(*things, is_diff=True, octomap=b"", tree=""):
    world = Fields(collision_objects=things, octomap=Fields(octomap=Fields(data=octomap, id=tree)))
    return Fields(is_diff=is_diff, world=world, robot_state=Fields(attached_collision_objects=[]))


def see(desk, message):
    desk.senses.see_objects(desk.time, message)
    return [each.center.round(6).tolist() for each in desk.senses.obstacles]


def test_each_shape_has_its_size():
    desk, corners = Desk(), [new("geometry_msgs/Point", *p) for p in ((0, 0, 0), (1, 2, 0))]
    shapes = [primitive(1, 1, 2, 3), primitive(2, 0.5), primitive(3, 2, 0.25), primitive(4, 1, 0.5)]
    wall = new("shape_msgs/Plane", np.array([2.0, 0, 0, -4]))
    see(
        desk,
        thing(
            "all", primitives=shapes, meshes=[new("shape_msgs/Mesh", [], corners)], planes=[wall]
        ),
    )
    box, ball, can, cone, mesh, plane = desk.senses.obstacles
    assert [type(each) for each in (box, ball, can, cone)] == [Box, Sphere, Cylinder, Cylinder]
    assert (box.size.tolist(), ball.radius, can.radius, can.height) == ([1, 2, 3], 0.5, 0.25, 2)
    assert mesh.center.tolist() == [3.5, 1, 0] and mesh.size == pytest.approx([1, 2, 0], abs=0.003)
    assert plane.distance(np.array([[5.0, 7, -7], [4, 0, 0], [6, 0, 0]])) == pytest.approx(
        [0, 1, 1], abs=1e-3
    )


def test_objects_are_added_moved_and_removed():
    desk, ball = Desk(), [primitive(2, 0.1)]
    assert see(desk, thing("a", offset=(1, 0, 0), primitives=ball)) == [[4, 0, 0]]
    desk.wait(0.7)
    assert see(desk, thing("a", MOVE, (3, 3, 0), QUARTER_TURN)) == [[3, 4, 0]]
    assert len(see(desk, scene(thing("b", primitives=ball)))) == 2
    assert see(desk, thing("a", REMOVE)) == [[3, 0, 0]]
    assert see(desk, scene(thing("c", at=(5, 5, 5), primitives=ball), is_diff=False)) == [[5, 5, 5]]
    assert see(desk, thing("", REMOVE)) == [] and desk.wait() == "none"


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        (thing("odd", primitives=[primitive(9, 1, 1, 1)]), "'odd'"),
        (thing("flat", primitives=[primitive(1, 1)]), "'flat'.*positive"),
        (thing("new", b"\7"), "'new'.*7"),
        (scene(octomap=b"tree"), "octomap"),
    ],
)
def test_what_cannot_be_kept_clear_of_is_a_hold(message, cause):
    desk = Desk()
    see(desk, message)
    assert desk.wait() == "obstacle_invalid"
    assert re.search(cause, desk.command.detail)
    see(desk, scene(is_diff=False))
    assert desk.wait() == "none"


def detections(*places, time=0.0):
    size = new("geometry_msgs/Vector3", 0.1, 0.2, 0.3)
    found = [
        Fields(header=header(frame=""), id=name, bbox=Fields(center=pose(at), size=size))
        for name, at in places
    ]
    return Fields(header=header(time), detections=found)


def test_detections_replace_the_last_and_are_tracked_by_their_ids():
    desk = Desk()
    for frame in range(10):
        both = [("cup", (3 + 0.01 * frame, 0, 0)), ("jar", (0, 3, 0))][:: (-1) ** frame]
        desk.senses.see_detections(desk.time, detections(*both))
        desk.wait(0.05)
    cup, jar = sorted(desk.senses.obstacles, key=lambda each: each.center[1])
    assert cup.velocity == pytest.approx([0.2, 0, 0], abs=1e-6) and jar.velocity is None
    desk.senses.see_detections(desk.time, detections())
    assert not desk.senses.obstacles


def test_no_source_deletes_anothers_obstacles_or_covers_its_silence():
    desk = Desk(obstacle_timeout=0.2)
    see(desk, thing("a", primitives=[primitive(2, 0.1)]))
    desk.senses.see_detections(desk.time, detections(("", FAR), ("", (4, 0, 0))))
    assert desk.wait(0.3, lambda: desk.markers(marker(action=3))) == "obstacles_stale"
    assert len(desk.senses.obstacles) == 3 and "no detections" in desk.command.detail


def test_each_camera_keeps_its_own_boxes():
    desk = Desk()
    places = desk.aside, desk.aside + [0, 0.25, 0]
    for source, place in zip(("left", "right"), places):
        desk.senses.see_cloud(desk.time, cloud(block(place, 0.04)), source)
    desk.wait()
    for place in places:
        assert min(box.distance(place[None])[0] for box in desk.senses.obstacles) <= 0.02
    count = len(desk.senses.obstacles)
    desk.senses.see_cloud(desk.time, cloud(np.empty((0, 3))), "left")
    assert desk.wait() == "none" and 0 < len(desk.senses.obstacles) < count


@pytest.mark.parametrize("is_embedded", [False, True])
def test_a_mesh_marker_is_the_box_round_its_mesh(tmp_path, is_embedded):
    pytest.importorskip("coal")
    (file := tmp_path / "part.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 2 3\nf 1 2 3\n")
    desk, mesh = Desk(), marker(FAR, (0.1, 0.1, 0.2), Kind.MESH_RESOURCE)
    mesh.mesh_resource = f"file://{file}"
    if is_embedded:
        mesh.mesh_file = new("visualization_msgs/MeshFile", "a.obj", np.fromfile(file, np.uint8))
        file.unlink()
    desk.markers(mesh)
    (box,) = desk.senses.obstacles
    assert box.center == pytest.approx([3.05, 0.1, 0.3])
    assert box.size == pytest.approx([0.1, 0.2, 0.6], abs=0.002)


@pytest.mark.parametrize(
    "resource", ["https://127.0.0.1/a.stl", "package://lost/a.stl", "file:///"]
)
def test_a_mesh_that_is_not_on_this_host_is_a_hold(resource):
    desk, mesh = Desk(), marker(FAR, kind=Kind.MESH_RESOURCE)
    mesh.mesh_resource = resource
    desk.markers(mesh)
    assert desk.wait() == "obstacle_invalid"


def test_the_leader_may_be_a_point_an_odometry_or_a_frame():
    desk, place = Desk(), pose((0.1, 0.2, 0.3))
    odometry = Fields(
        header=header(), pose=new("geometry_msgs/PoseWithCovariance", place, np.zeros(36))
    )
    for message in (new("geometry_msgs/PointStamped", header(), place.position), odometry):
        desk.senses.leader = None
        desk.senses.see_leader(desk.time, message)
        assert desk.senses.leader.tolist() == [0.1, 0.2, 0.3]
    desk, frames = Desk(), TfBuffer("world", 0.5)
    desk.senses.locate, desk.senses.leader_frame = frames.locate, "hand"
    assert desk.wait() == "frame_unknown" and "'hand'" in desk.command.detail
    frames.add(tf("world", "hand", desk.skill.inputs[50]), static=True)
    for _ in range(200):
        desk.wait(0.01)
        desk.robot = desk.command.position
    assert desk.wait() == "none" and desk.robot == pytest.approx(
        desk.skill.positions()[50], abs=0.005
    )
