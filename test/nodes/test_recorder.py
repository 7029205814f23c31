import csv
import signal
from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import load_demonstrations
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.tasks import learn_task
from nskmp_ros.teaching.synthetic import synthetic_offers
from nskmp_ros.teaching.synthetic_pick import synthetic_pick
from test.recordings.samples import poses

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import JointState
from std_srvs.srv import Trigger

from nskmp_ros.nodes.conversions import to_header, to_pose_stamped
from nskmp_ros.nodes.recorder.recording import Recording, save
from nskmp_ros.perception.sightings import Sighting

TIMES = np.arange(20) / 20
FAST = np.arange(-1, 50) / 50 + 0.003


class Bench:
    """A recorder, and the publishers that it listens to."""

    def __init__(self, graph, folder, **parameters):
        self.graph, self.folder, self._greetings = graph, folder, []
        self.process = graph.start("recorder", folder=folder, **parameters)

    def call(self, service):
        return self.graph.call(Trigger, f"recorder/{service}")

    def connect(self, kind, topic, message, qos=100):
        """Return a publisher that the recorder has heard: a match is seen by one side first."""
        publisher = self.graph.publisher(kind, topic, qos)

        self._greetings.append(lambda: publisher.publish(message))

        def is_heard():
            self.call("start")
            for greet in self._greetings:
                greet()
            return f"nothing came on /{topic}" not in self.call("stop").message

        self.graph.wait(is_heard, f"the recorder to hear {topic}")
        return publisher

    def record(self, *plays):
        assert self.call("start").success
        for publisher, times, values in plays:
            for time, pose in zip(times, values):
                publisher.publish(pose_at(time, pose))
        return self.call("stop")


def pose_at(time, pose=(0, 0, 0, 0, 0, 0, 1), frame="table"):
    return to_pose_stamped(100 + time, frame, pose[:3], pose[3:])


def test_what_is_confirmed_survives_a_kill(graph, tmp_path):
    bench = Bench(graph, tmp_path / "new" / "demos", leader="required")
    leader = bench.connect(PoseStamped, "leader/pose", pose_at(0), qos_profile_sensor_data)
    follower = bench.connect(PoseStamped, "follower/pose", pose_at(0))

    def record(shift):
        return bench.record((leader, FAST, poses(FAST, 5)), (follower, TIMES, poses(TIMES, shift)))

    assert "20 samples over 0.95 s with a leader" in record(0).message
    assert bench.call("start").success
    follower.publish(pose_at(0))
    assert not bench.call("start").success
    assert bench.call("discard").success
    assert not bench.call("discard").success and not bench.call("stop").success
    assert record(1).success
    bench.process.kill()

    # Under another name, because discovery remembers a killed node for a while.
    again = graph.start("recorder", "again", folder=bench.folder)
    assert graph.call(Trigger, "again/recorder/start").success
    again.kill()

    found = load_demonstrations(bench.folder)
    assert len(found) == len(list(bench.folder.iterdir())) == 2
    for shift, each in enumerate(found):
        assert each.frame == "table"
        np.testing.assert_allclose(each.times, TIMES, atol=1e-9)
        np.testing.assert_array_equal(each.outputs, poses(TIMES, shift))
        np.testing.assert_allclose(each.inputs, poses(TIMES, 5)[:, :3], atol=1e-8)


def test_a_failure_is_told_and_a_failed_write_can_be_repeated(graph, tmp_path):
    bench = Bench(graph, tmp_path / "demos")
    assert "nothing came on /follower/pose" in bench.record().message
    follower = bench.connect(PoseStamped, "follower/pose", pose_at(0))
    lost = bench.record((follower, TIMES, poses(TIMES) * np.nan))
    assert not lost.success and "no values" in lost.message

    assert bench.call("start").success
    for time, pose in zip(TIMES, poses(TIMES)):
        follower.publish(pose_at(time, pose))
    bench.folder.rmdir()
    bench.folder.write_text("in the way")
    failed = bench.call("stop")
    assert not failed.success and "it is kept" in failed.message
    follower.publish(pose_at(2))
    bench.folder.unlink()
    assert "without a leader" in bench.call("stop").message
    np.testing.assert_array_equal(load_demonstrations(bench.folder)[0].outputs, poses(TIMES))

    graph.publisher(PoseStamped, "leader/pose")
    graph.wait(lambda: "nothing came on /leader/pose" in bench.record().message)
    assert bench.call("start").success
    assert bench.process.stop(signal.SIGTERM) == 0
    assert "was not saved" in bench.process.output and "Traceback" not in bench.process.output


def test_joints_keep_their_names_as_text(graph, tmp_path):
    bench = Bench(graph, tmp_path / "demos", follower="joints")
    names = ["=1+1", 'elbow, "left"']

    def state(time):
        return JointState(header=to_header(100 + time, ""), name=names, position=[time, -time])

    joints = bench.connect(JointState, "joint_states", state(0.0))
    assert bench.call("start").success
    for time in TIMES.tolist():
        joints.publish(state(time))
    assert bench.call("stop").success
    (path,) = bench.folder.iterdir()
    assert next(csv.reader(path.read_text().splitlines())) == ["t", "'=1+1", names[1]]
    (found,) = load_demonstrations(path)
    assert found.output_names == tuple(names)
    np.testing.assert_array_equal(found.outputs, TIMES[:, None] * [1, -1])


def test_the_gripper_and_objects_are_recorded_and_an_unseen_object_is_a_gap(graph, tmp_path):
    bench = Bench(graph, tmp_path / "demos", gripper="finger", objects="[part, bin]")

    def state(time):
        names = ["elbow", "finger"]
        return JointState(header=to_header(100 + time, ""), name=names, position=[1.0, time / 25])

    follower = bench.connect(PoseStamped, "follower/pose", pose_at(0))
    joints = graph.publisher(JointState, "joint_states", 100)
    part = graph.publisher(PoseStamped, "objects/part/pose", 100)
    assert (
        "no position of the joint finger" in bench.record((follower, TIMES, poses(TIMES))).message
    )
    seen = FAST[(FAST < 0.31) | (FAST > 0.57)]

    def record():
        assert bench.call("start").success
        for time in FAST.tolist():
            joints.publish(state(time))
        for publisher, times, shift in ((follower, TIMES, 0), (part, seen, 5)):
            for time, pose in zip(times, poses(times, shift)):
                publisher.publish(pose_at(time, pose))
        reply = bench.call("stop").message
        return reply if "part was not seen in 5 samples" in reply else None

    reply = graph.wait(record, "a recording with every topic")
    assert "bin was never seen (nothing came on objects/bin/pose" in reply
    table = np.genfromtxt(reply.rpartition(" to ")[2], delimiter=",", names=True)
    assert table.dtype.names[7:10] == ("qw", "gripper", "part_x")
    np.testing.assert_allclose(table["gripper"], TIMES / 25, atol=1e-8)
    expected = np.where((TIMES > 0.31) & (TIMES < 0.57), np.nan, poses(TIMES, 5)[:, 0])
    np.testing.assert_allclose(table["part_x"], expected, atol=1e-8)
    assert np.isnan(table["bin_qw"]).all()


def test_a_static_frame_a_slow_source_and_another_clock_leave_no_gap_and_cut_nothing():
    recording = Recording("tool", None, objects=["bin", "part", "lid"])
    there = Transform((0.1, 0.2, 0.3))
    for index, pose in enumerate(poses(np.arange(100) / 100)):
        received = 10**18 + index * 10**7
        recording.add("tool", received, pose_at(index / 100, pose))
        recording.add_sighting(received, Sighting("bin", 0.0, there))
        if index % 20 == 15:
            recording.add_sighting(received, Sighting("part", 5000 + index / 100, there))
        if index < 50:
            recording.add_sighting(received, Sighting("lid", 100 + index / 100, there))
    taken = recording.demonstration()
    columns = dict(zip(taken.output_names, taken.outputs.T))
    assert len(taken.times) == 100
    assert (columns["bin_y"] == 0.2).all() and (columns["part_z"] == 0.3).all()
    assert (columns["lid_x"][:50] == 0.1).all() and np.isnan(columns["lid_x"][60:]).all()


def test_takes_whose_part_is_hidden_from_the_grasp_on_teach_the_whole_task(tmp_path):
    for take in synthetic_pick():
        outputs = take.outputs.copy()
        grasp = np.argmin(outputs[:, take.output_names.index("gripper")])
        outputs[grasp - 20 :, [name.startswith("part_") for name in take.output_names]] = np.nan
        save(replace(take, outputs=outputs), tmp_path)
    task = learn_task(load_demonstrations(tmp_path))
    assert [(step.held, step.frames) for step in task.steps[:2]] == [
        ("", ("part",)),
        ("part", ("bin",)),
    ]


def test_a_folder_that_cannot_be_made_is_refused_at_once(graph, tmp_path):
    (tmp_path / "file").touch()
    process = graph.start("recorder", folder=tmp_path / "file" / "demos")
    assert process.wait() == 2
    assert "cannot make it" in process.output and "Traceback" not in process.output


def test_the_leaders_orientation_is_saved_and_read_back(tmp_path):
    (taken,) = synthetic_offers(1)
    (read,) = load_demonstrations(save(taken, tmp_path))
    assert read.input_names == taken.input_names and read.output_names == taken.output_names
    assert (read.leader_orientations == taken.leader_orientations).all()
