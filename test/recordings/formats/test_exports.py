import csv
import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest

from nskmp_ros import Demonstration, load_demonstrations
from test.recordings.samples import (
    EPOCH,
    POSE,
    assert_same,
    lines,
    load_one,
    poses,
    refusal,
    write,
)

TIMES = np.arange(20) / 10
STAMPS = [EPOCH + step * 10**8 for step in range(20)]
EXPECTED = [Demonstration(TIMES, poses(TIMES), POSE)]
FIELDS = [f"position.{a}" for a in "xyz"] + [f"orientation.{a}" for a in "xyzw"]


def motive(bodies, unit="Meters", rotation="XYZW", parents=False):
    columns = []
    for name, values in bodies.items():
        scaled = values[:, :3] * {"Meters": 1, "Millimeters": 1000}[unit]
        for kind, measure, axes, block in (
            ("Rigid Body", "Rotation", rotation, values[:, 3:]),
            ("Rigid Body", "Position", "XYZ", scaled),
            ("Marker", "Position", "XYZ", scaled * 2),
        ):
            label = name if kind == "Rigid Body" else f"{name}:Marker1"
            for axis, numbers in zip(axes, block.T.tolist()):
                columns.append([kind, label, 1, *["Global"] * parents, measure, axis, *numbers])
    left = [["", "Type"], ["", "Name"], ["", "ID"], *[["", "Parent"]] * parents, ["", ""]]
    left += [["Frame", "Time (Seconds)"], *enumerate(TIMES.tolist())]
    rows = ([*first, *rest] for first, rest in zip(left, zip(*columns)))
    return f"Format Version,1.23,Take Notes,,Length Units,{unit}\n\n" + lines(rows).replace(
        "nan", ""
    )


@pytest.mark.parametrize(("unit", "parents"), [("Meters", False), ("Millimeters", True)])
def test_motive_gives_its_only_rigid_body_in_metres(tmp_path, unit, parents):
    values = poses(TIMES)
    values[7] = np.nan
    found = load_demonstrations(write(tmp_path, motive({"cup": values}, unit, parents=parents)))
    assert_same(found, [Demonstration(TIMES, values, POSE)], 1e-12)


def test_motive_with_unlabelled_header_rows(tmp_path):
    text = motive({"cup": poses(TIMES)})
    for label in ("Type", "Name", "ID"):
        text = text.replace(f",{label},", ",,")
    assert_same(load_demonstrations(write(tmp_path, text)), EXPECTED)


def test_motive_with_several_bodies(tmp_path):
    path = write(tmp_path, motive({"Left Hand": poses(TIMES, 1), "cup": poses(TIMES)}))
    assert "--follower, and any --leader, from Left Hand, cup" in refusal(path)
    assert "cup:Marker1" in refusal(path, follower="mug")
    found = load_one(path, leader="left hand")
    np.testing.assert_array_equal(found.inputs, poses(TIMES, 1)[:, :3])
    np.testing.assert_array_equal(found.outputs, poses(TIMES))
    marker = load_one(path, follower="cup:Marker1")
    np.testing.assert_array_equal(marker.outputs, 2 * poses(TIMES)[:, :3])


def test_motive_euler_angles_are_not_taken_for_a_quaternion(tmp_path, caplog):
    found = load_one(write(tmp_path, motive({"cup": poses(TIMES)}, rotation="XYZ")))
    np.testing.assert_array_equal(found.outputs, poses(TIMES)[:, :3])
    assert "export quaternions" in caplog.text


def echo(fields, rows):
    head = ["%time", *(f"field.{name}" for name in fields)]
    return lines([head, *([STAMPS[index] + 5000 + index, *row] for index, row in rows)])


HEADER = ["header.seq", "header.stamp", "header.frame_id"]


def test_rostopic_pose_is_timed_by_its_stamps(tmp_path):
    rows = ([i, STAMPS[i], "/base", *pose] for i, pose in enumerate(poses(TIMES).tolist()))
    path = write(tmp_path, echo(HEADER + [f"pose.{name}" for name in FIELDS], enumerate(rows)))
    assert_same(load_demonstrations(path), EXPECTED)
    assert load_one(path).frame == "base"
    raw = load_one(path, outputs=["field.pose.position.y"])
    np.testing.assert_array_equal(raw.outputs[:, 0], poses(TIMES)[:, 1])


def test_rostopic_point_without_stamps(tmp_path):
    rows = ([i, 0, "", *pose[:3]] for i, pose in enumerate(poses(TIMES).tolist()))
    path = write(tmp_path, echo([*HEADER, "point.x", "point.y", "point.z"], enumerate(rows)))
    expected = Demonstration(TIMES + np.arange(20) / 1e9, poses(TIMES)[:, :3], POSE[:3])
    assert_same(load_demonstrations(path), [expected], 1e-12)


def test_rostopic_joints_from_two_publishers(tmp_path):
    rows = []
    for i, time in enumerate(TIMES.tolist()):
        arm = ["a", "b", time, -time] if i % 2 else ["b", "a", -time, time]
        rows += [(i, [i, STAMPS[i], "", *arm]), (i, [i, STAMPS[i], "", "grip", 2 * time])]
    fields = [*HEADER, "name0", "name1", "position0", "position1"]
    found = load_one(write(tmp_path, echo(fields, rows)), outputs="a,b,grip")
    np.testing.assert_array_equal(found.outputs, TIMES[:, None] * [1, -1, 2])


def test_rostopic_tf(tmp_path):
    moved = [f"transform.{name}" for name in ("translation.x", "translation.y", "translation.z")]
    moved += [f"transform.rotation.{axis}" for axis in "xyzw"]
    fields = [f"transforms0.{name}" for name in (*HEADER, "child_frame_id", *moved)]
    mount = ["world", "base", 1, 1, 1, 0, 0, 0, 1]
    rows = (
        [0, STAMPS[i], "base", "tool", *pose, 0, STAMPS[i], *mount]
        for i, pose in enumerate(poses(TIMES).tolist())
    )
    path = write(tmp_path, echo(fields, enumerate(rows)))
    assert_same(load_demonstrations(path, frame="base"), EXPECTED, 1e-12)
    np.testing.assert_allclose(load_one(path).outputs, poses(TIMES, 1), atol=1e-12)


def plotjuggler(series):
    rows = [["__time", *series]]
    for time in sorted({time for samples in series.values() for time in samples}):
        rows.append([f"{1.7e9 + time:.3f}", *(each.get(time, "") for each in series.values())])
    return lines(rows)


def pose_series(topic, times, shift=0):
    titles = (f"{topic}/pose/{name.replace('.', '/')}" for name in FIELDS)
    values = poses(times, shift).T.tolist()
    return dict(sorted((title, dict(zip(times, row))) for title, row in zip(titles, values)))


def test_plotjuggler_topics_at_different_rates(tmp_path):
    series = pose_series("/tool", TIMES) | pose_series("/hand", np.arange(-1, 50) / 25 + 0.007, 1)
    series["/battery/voltage"] = {0.55: 12, 1.55: 11}
    path = write(tmp_path, plotjuggler(series))
    assert "from /tool, /hand" in refusal(path)
    assert_same(load_demonstrations(path, follower="tool"), EXPECTED)
    renamed = write(tmp_path, path.read_text().removeprefix("__"), "renamed.csv")
    assert_same(load_demonstrations(renamed, follower="tool"), EXPECTED)
    found = load_one(path, leader="/hand")
    np.testing.assert_allclose(found.inputs, poses(TIMES, 1)[:, :3], atol=1e-12)
    for options in ({"outputs": "/battery/voltage"}, {"follower": "/battery"}):
        assert load_one(path, **options).outputs[:, 0].tolist() == [12, 11]


@pytest.mark.parametrize(
    ("title", "name"),
    [("/js/elbow/{}", "elbow"), ("/js/{}.0", "position_0"), ("/js/{}[0]", "position_0")],
)
def test_plotjuggler_joints(tmp_path, title, name):
    series = {title.format("position"): {0: 1, 1: 2}, title.format("effort"): {0: 7, 1: 7}}
    found = load_demonstrations(write(tmp_path, plotjuggler(series)))
    assert_same(found, [Demonstration([0, 1], [[1], [2]], [name])])


def test_real_headerless_poses(data):
    table = np.loadtxt(path := data / "exports/headerless_poses.csv", delimiter=",")
    assert_same(load_demonstrations(path), [Demonstration(table[:, 0], table[:, 1:], POSE)], 1e-6)


def test_real_motive(data):
    path = data / "exports/motive_rigid_body.csv"
    table = np.genfromtxt(path, delimiter=",", skip_header=7)
    expected = Demonstration(table[:, 1], table[:, [6, 7, 8, 2, 3, 4, 5]], POSE)
    assert_same(load_demonstrations(path), [expected], 1e-12)


def test_real_rostopic(data):
    path = data / "exports/rostopic_joint_states.csv"
    _, *rows = csv.reader(path.read_text().splitlines())
    times = [(int(row[2]) - int(rows[0][2])) / 1e9 for row in rows]
    expected = Demonstration(times, [row[10:16] for row in rows], rows[0][4:10])
    assert_same(load_demonstrations(path), [expected])


def test_real_plotjuggler(data):
    table = np.genfromtxt(path := data / "exports/plotjuggler.csv", delimiter=",", skip_header=1)
    first, second = (table[~np.isnan(table[:, column])] for column in (1, 7))
    found = load_one(path)
    np.testing.assert_array_equal(found.outputs[:, :6], first[:, 1:7])
    between = np.interp(first[:, 0], second[:, 0], second[:, 10])
    np.testing.assert_allclose(found.outputs[:, 9], between, atol=1e-5)
    alone = Demonstration(second[:, 0], second[:, 10:], POSE[:3])
    assert_same(load_demonstrations(path, follower="/turtle2/cmd_vel/linear"), [alone], 1e-6)


def test_real_rosbag2_against_its_database(data):
    folder = data / "exports/rosbag2_sqlite"
    query = "SELECT data FROM messages JOIN topics ON topic_id = topics.id WHERE name = '/pose'"
    address = f"{next(folder.glob('*.db3')).as_uri()}?immutable=1"
    with closing(sqlite3.connect(address, uri=True)) as database:
        table = np.array(
            [struct.unpack("<4xiI8x7d", row[0][:76]) for row in database.execute(query)]
        )
    expected = Demonstration(table[:, 0] + table[:, 1] / 1e9, table[:, 2:], POSE)
    assert_same(load_demonstrations(folder), [expected], 1e-6)


def test_real_ros1_bags(data):
    from rosbags.highlevel import AnyReader

    def messages(path):
        with AnyReader([path]) as bag:
            return [(t, bag.deserialize(raw, topic.msgtype)) for topic, t, raw in bag.messages()]

    path = data / "exports/ros1_joint_states.bag"
    joints = [each for _, each in messages(path)]
    positions = [each.position for each in joints]
    expected = Demonstration(np.arange(100) * 0.02, positions, joints[0].name)
    assert_same(load_demonstrations(path), [expected], 1e-12)

    paths = sorted(data.glob("exports/ros1_zero_stamps_*.bag"))
    for path, found in zip(paths, load_demonstrations(paths, unit="mm"), strict=True):
        times, heights = zip(*((t, each.pose.position.y) for t, each in messages(path)))
        np.testing.assert_array_equal(found.times, (np.array(times) - times[0]) / 1e9)
        np.testing.assert_array_equal(found.outputs[:, 1], np.array(heights) / 1000)
