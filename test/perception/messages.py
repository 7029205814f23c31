"""Real ROS 2 messages, as rosbags decodes them, for tests that need no ROS."""

from types import SimpleNamespace as Fields

import numpy as np
from rosbags.typesys import Stores, get_typestore

from nskmp_ros.perception.shapes import Kind

TYPES = get_typestore(Stores.ROS2_JAZZY).types
NO_TURN = (0.0, 0.0, 0.0, 1.0)
QUARTER_TURN = (0.0, 0.0, 0.5**0.5, 0.5**0.5)


def new(name, /, *values, **fields):
    return TYPES[name.replace("/", "/msg/")](*values, **fields)


def header(time=0.0, frame="world"):
    stamp = new("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
    return new("std_msgs/Header", stamp, frame)


def pose(position, quaternion=NO_TURN):
    point = new("geometry_msgs/Point", *map(float, position))
    return new("geometry_msgs/Pose", point, new("geometry_msgs/Quaternion", *quaternion))


def pose_stamped(position, quaternion=NO_TURN, time=0.0, frame="world"):
    return new("geometry_msgs/PoseStamped", header(time, frame), pose(position, quaternion))


def joint_state(names, positions):
    unset = np.empty(0)
    return new("sensor_msgs/JointState", header(), list(names), np.array(positions), unset, unset)


def tf(parent, child, position, quaternion=NO_TURN, time=0.0):
    offset = new("geometry_msgs/Vector3", *map(float, position))
    move = new("geometry_msgs/Transform", offset, new("geometry_msgs/Quaternion", *quaternion))
    stamped = new("geometry_msgs/TransformStamped", header(time, parent), child, move)
    return new("tf2_msgs/TFMessage", [stamped])


def marker(
    position=(0, 0, 0),
    scale=(0.1, 0.1, 0.1),
    kind=Kind.SPHERE,
    *,
    ns="",
    id=0,
    action=0,
    quaternion=NO_TURN,
    points=(),
    lifetime=0.0,
    locked=False,
    time=0.0,
    frame="world",
):
    nothing = np.empty(0, np.uint8)
    return new(
        "visualization_msgs/Marker",
        header=header(time, frame),
        ns=ns,
        id=id,
        type=int(kind),
        action=action,
        pose=pose(position, quaternion),
        scale=new("geometry_msgs/Vector3", *map(float, scale)),
        color=new("std_msgs/ColorRGBA", 1.0, 0.0, 0.0, 1.0),
        lifetime=new("builtin_interfaces/Duration", *divmod(round(lifetime * 1e9), 10**9)),
        frame_locked=locked,
        points=[new("geometry_msgs/Point", *map(float, point)) for point in points],
        colors=[],
        texture_resource="",
        texture=new("sensor_msgs/CompressedImage", header(), "", nothing),
        uv_coordinates=[],
        text="",
        mesh_resource="",
        mesh_file=new("visualization_msgs/MeshFile", "", nothing),
        mesh_use_embedded_materials=False,
    )


def array(*markers):
    return new("visualization_msgs/MarkerArray", list(markers))


def detection(position, size=(0.04, 0.04, 0.04), quaternion=NO_TURN, *, id="", label=""):
    """Return the fields of a `Detection3D`. rosbags does not come with vision_msgs."""
    results = [Fields(hypothesis=Fields(class_id=label, score=0.9))] if label else []
    box = Fields(center=pose(position, quaternion), size=new("geometry_msgs/Vector3", *size))
    return Fields(header=header(frame=""), id=id, results=results, bbox=box)


def detection_array(*found, time=0.0, frame="world"):
    return Fields(header=header(time, frame), detections=found)


def cloud(points, dtype="<f4", offsets=(0, 4, 8), step=16, padding=0, time=0.0, frame="world"):
    """Pack points, (height, width, 3) or (count, 3). Unused bytes read as coordinates of 0.186."""
    points = np.asarray(points, float)
    points = points if points.ndim == 3 else points.reshape(1, -1, 3)
    height, width, _ = points.shape
    size = np.dtype(dtype).itemsize
    cells = np.full((height, width, step), 0x3E, np.uint8)
    for axis, offset in enumerate(offsets):
        cells[..., offset : offset + size] = points[..., axis, None].astype(dtype).view(np.uint8)
    rows = np.pad(cells.reshape(height, -1), [(0, 0), (0, padding)], constant_values=0x3E)
    fields = [
        new("sensor_msgs/PointField", name, offset, 7 if size == 4 else 8, 1)
        for name, offset in zip("xyz", offsets)
    ]
    return new(
        "sensor_msgs/PointCloud2",
        header(time, frame),
        height,
        width,
        fields,
        dtype[0] == ">",
        step,
        rows.shape[1],
        rows.ravel(),
        False,
    )
