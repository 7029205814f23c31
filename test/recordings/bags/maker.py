"""Real bags, written for a test."""

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from test.recordings.samples import EPOCH

TF = "tf2_msgs/msg/TFMessage"


class BagMaker:
    """Collects messages, then writes them as "ros1", "sqlite3" or "mcap"."""

    def __init__(self, kind="mcap"):
        self.kind, self.entries = kind, []
        self.store = get_typestore(Stores.ROS1_NOETIC if kind == "ros1" else Stores.ROS2_JAZZY)
        if TF not in self.store.types:
            self.store.register(
                get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TF)
            )

    def make(self, name, *fields):
        return self.store.types[name.replace("/", "/msg/")](*fields)

    def header(self, seconds, frame):
        stamp = 0 if seconds is None else EPOCH + round(seconds * 1e9)
        time = self.make("builtin_interfaces/Time", *divmod(stamp, 10**9))
        return self.make("std_msgs/Header", *[0] * (self.kind == "ros1"), time, frame)

    def message(self, kind, header, pose, child="tool"):
        def geometry(name, *fields):
            return self.make(f"geometry_msgs/{name}", *fields)

        point, turn = geometry("Point", *pose[:3]), geometry("Quaternion", *pose[3:])
        if kind == "TransformStamped":
            transform = geometry("Transform", geometry("Vector3", *pose[:3]), turn)
            return geometry(kind, header, child, transform)
        bare = {"Point": point, "Pose": geometry("Pose", point, turn)}
        bare["PoseWithCovariance"] = geometry("PoseWithCovariance", bare["Pose"], np.zeros(36))
        if kind == "Odometry":
            still = geometry("Twist", *[geometry("Vector3", 0, 0, 0)] * 2)
            twist = geometry("TwistWithCovariance", still, np.zeros(36))
            return self.make("nav_msgs/Odometry", header, child, bare["PoseWithCovariance"], twist)
        return bare.get(kind) or geometry(kind, header, bare[kind.removesuffix("Stamped")])

    def poses(self, topic, times, values, kind="PoseStamped", frame="world", stamps=None):
        for time, stamp, pose in zip(times, times if stamps is None else stamps, values):
            self.entries.append((time, topic, self.message(kind, self.header(stamp, frame), pose)))
        return self

    def tf(self, parent, child, times, values, topic="/tf"):
        for time, pose in zip(times, values):
            link = self.message("TransformStamped", self.header(time, parent), pose, child)
            self.entries.append((time, topic, self.make("tf2_msgs/TFMessage", [link])))
        return self

    def joints(self, names, times, values):
        for time, row in zip(times, values):
            fields = (self.header(time, ""), names, np.array(row, float), np.zeros(0), np.zeros(0))
            self.entries.append(
                (time, "/joint_states", self.make("sensor_msgs/JointState", *fields))
            )
        return self

    def write(self, folder, name="take"):
        if self.kind == "ros1":
            path, encode = folder / f"{name}.bag", self.store.serialize_ros1
            writer = rosbag1.Writer(path)
        else:
            path, encode = folder / name, self.store.serialize_cdr
            plugin = rosbag2.StoragePlugin[self.kind.upper()]
            writer = rosbag2.Writer(path, version=9, storage_plugin=plugin)
        connections = {}
        with writer:
            for time, topic, message in sorted(self.entries, key=lambda entry: entry[0]):
                kind = message.__msgtype__
                if topic not in connections:
                    connections[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(connections[topic], EPOCH + round(time * 1e9), encode(message, kind))
        return path
