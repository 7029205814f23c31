"""Bags played into the running planner over DDS, beside their offline replay."""

import importlib.util
import shutil

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("nskmp_interfaces.msg")

from geometry_msgs.msg import PoseStamped
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.msg import Status
from nskmp_ros import load_demonstrations
from nskmp_ros.common.share import share_folder
from nskmp_ros.control import Settings
from nskmp_ros.nodes.qos import LATCHED
from nskmp_ros.perception import read_pose
from nskmp_ros.sim.script import write_script
from test.nodes.ros import wait_until
from test.replay import bags
from test.taught import recorded_skill

#: Metres between the live and the offline target for one stamp. See docs/replay.md.
TOLERANCE = 0.01
KINDS = {"/leader/pose": PoseStamped, "/follower/pose": PoseStamped, "/obstacles": MarkerArray}


class Player:
    """Publishes a bag's bytes and its clock, and lets the planner answer each tick."""

    def __init__(self, graph, skill, folder):
        skill.save(folder / "skill.npz")
        self.statuses = graph.listen(Status, "status", LATCHED)
        self.targets = graph.listen(PoseStamped, "follower/target")
        self.process = graph.start("planner", skill=folder / "skill.npz", use_sim_time=True)
        self.unanswered = 0
        self.clock = graph.publisher(Clock, "/clock")
        self.publishers = {topic: graph.publisher(kind, topic) for topic, kind in KINDS.items()}
        graph.wait(lambda: self.statuses and self.statuses[-1].reason != "inactive", "activation")

    def play(self, bag):
        """Return the targets by their stamps, in nanoseconds."""
        first = len(self.targets)
        with Reader(bag) as reader:
            tick = reader.start_time
            for connection, received, raw in reader.messages():
                while received > tick:
                    self.advance(tick)
                    tick += bags.PERIOD
                self.publishers[connection.topic].publish(bytes(raw))
        self.advance(tick)
        return {stamp(each): read_pose(each, "world")[0] for each in self.targets[first:]}

    def advance(self, tick):
        clock = Clock()
        clock.clock.sec, clock.clock.nanosec = divmod(tick, 10**9)
        self.clock.publish(clock)
        # Some ticks rightly go unanswered, such as the one on which time jumps back.
        try:
            wait_until(lambda: self.targets and stamp(self.targets[-1]) == tick, deadline=1.0)
        except AssertionError:
            self.unanswered += 1
        assert self.unanswered < 30, self.process.output


def stamp(message):
    # The planner counts in float seconds, which blur the last digits.
    return message.header.stamp.sec * 10**9 + round(message.header.stamp.nanosec, -3)


def assert_agree(live, offline, cube):
    shared = live.keys() & offline.keys()
    assert len(shared) > 0.9 * len(offline)
    worst = max(np.linalg.norm(live[tick] - offline[tick]) for tick in shared)
    print(f"live and offline targets differ by {1e3 * worst:.4f} mm at most")
    assert worst < TOLERANCE
    assert cube.distance(np.array([*live.values()])).min() >= Settings().margin - 1e-6


@pytest.mark.slow
def test_a_real_handover_agrees_with_its_offline_replay(graph, data, tmp_path):
    skill = recorded_skill(data / "handover" / "five.csv")
    unseen = load_demonstrations(data / "handover" / "fifty.csv")[0]
    script = write_script(skill, unseen, cube=False, speed=0.5)
    cube = bags.cube_on(script.nominal)
    events = bags.handover(bags.resting(script.leader), cube)
    bag = bags.write(tmp_path / "bag", bags.with_robot(tmp_path, events, skill))
    report, offline = bags.run(bag, played=skill)
    assert report.replans and not report.violations(Settings())
    assert np.linalg.norm(offline[max(offline)] - script.nominal[-1]) < 0.02
    assert_agree(Player(graph, skill, tmp_path).play(bag), offline, cube)


@pytest.mark.slow
def test_each_lap_of_a_looped_bag_agrees_with_the_offline_replay(graph, tmp_path):
    # The rest at the start outlasts the hold that follows a jump in time.
    leader = np.pad(bags.hand(), [(50, 0), (0, 0)], mode="edge")
    events = [
        (t + 50 * (t > 1 and topic == "/obstacles"), topic, m)
        for t, topic, m in bags.handover(leader)
    ]
    bag = bags.write(tmp_path / "bag", bags.with_robot(tmp_path, events))
    player, offline = Player(graph, bags.skill(), tmp_path), bags.run(bag)[1]
    cube = bags.cube_on(bags.skill().positions())
    assert_agree(player.play(bag), offline, cube)
    known, second = len(player.statuses), player.play(bag)
    assert "time_jumped" in {status.reason for status in player.statuses[known:]}
    # At first the target is still where the last lap left it.
    assert_agree({t: p for t, p in second.items() if t >= bags.at(20)}, offline, cube)
    assert player.process.stop() == 0 and "Traceback" not in player.process.output


def test_the_launch_file_plays_on_the_bags_clock_and_moves_recorded_outputs_aside(tmp_path):
    pytest.importorskip("launch_ros", reason="launch_ros cannot be imported: it has no wheels")
    from launch import LaunchContext

    file = share_folder() / "launch" / "replay.launch.py"
    spec = importlib.util.spec_from_file_location("replay_launch", file)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    context = LaunchContext()
    context.launch_configurations.update(bag=str(tmp_path), namespace="left", loop="true")
    *arguments, _ = module.generate_launch_description().entities
    for argument in arguments:
        argument.execute(context)
    _, player = module.start(context)
    words = ["".join(part.perform(context) for part in word) for word in player.cmd]
    assert words[:5] == ["ros2", "bag", "play", str(tmp_path), "--clock"] and "--loop" in words
    assert "/left/follower/target:=/left/recorded/follower/target" in words
    assert context.launch_configurations["use_sim_time"] == "true"


def test_the_launch_file_replays_a_bag(graph, tmp_path):
    pytest.importorskip("launch_ros", reason="launch_ros cannot be imported: it has no wheels")
    pytest.importorskip("ros2bag", reason="ros2 bag is not installed: it has no wheels")
    bags.skill().save(skill := tmp_path / "skill.npz")
    bag = bags.write(tmp_path / "bag", bags.with_robot(tmp_path, bags.handover()))
    targets = graph.listen(PoseStamped, "follower/target")
    file = share_folder() / "launch" / "replay.launch.py"
    process = graph.spawn(shutil.which("ros2"), "launch", file, f"skill:={skill}", f"bag:={bag}")
    assert process.wait() == 0
    end = read_pose(targets[-1], "world")[0]
    assert np.linalg.norm(end - [*bags.run(bag)[1].values()][-1]) < TOLERANCE
