"""`nskmp demo`: planner and bridge together, as processes of their own."""

import os
import re
import signal
import sys
import time
from contextlib import suppress
from pathlib import Path

import pytest
from matplotlib.image import imread

pytest.importorskip("rclpy")
pytest.importorskip("pybullet")

from nskmp_ros.cli.main import main
from nskmp_ros.nodes.demo.processes import isolate
from nskmp_ros.recordings.bags.bag import open_bag

DEMO = (sys.executable, "-m", "nskmp_ros", "demo")


def printed(process):
    return dict(re.findall(r"^([a-z ]+): +(.*)$", process.output, re.MULTILINE))


def finish(graph, process, status=0):
    graph.wait(lambda: not process.running, "the demo's end", deadline=480)
    assert process.wait() == status, process.output
    return printed(process)


def command_line(pid):
    return Path("/proc", pid, "cmdline").read_bytes()


def children(process):
    pid = process.popen.pid
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def test_the_demo_keeps_the_whole_arm_clear_and_records_a_bag_that_replays(graph, tmp_path, capsys):
    pytest.importorskip("pinocchio")
    bag = tmp_path / "bag"
    report = finish(graph, graph.spawn(*DEMO, "--record", bag, "--picture", tmp_path / "demo.png"))
    assert report["demonstrations"] == "synthetic" and report["handover"] == "completed"
    assert report["contacts"] == "none" and float(report["link clearance"].split()[0]) > 0
    assert float(report["replan time"].split()[0]) > 0
    assert imread(tmp_path / "demo.png").std() > 0.05
    assert main(["replay", str(bag / "skill.npz"), str(bag)]) == 0
    replayed = capsys.readouterr().out
    assert "handover      SUCCESS" in replayed
    assert "robot_lagging" not in replayed and "robot_stopped" not in replayed
    with open_bag(bag) as recording:
        first = next(recording.messages({"/follower/target"}))[1]
        asked = next(recording.messages({"/planner/requests"}))[1]
        commands = [time for _, time, _ in recording.messages({"/joint_positions"})]
    assert first <= asked and len(set(commands)) == len(commands) > 300


def test_the_pick_demo_puts_the_part_into_the_bin_and_records_a_bag_that_replays(graph, tmp_path):
    pytest.importorskip("pinocchio")
    bag = tmp_path / "bag"
    options = ("--task", "pick", "--record", bag, "--picture", tmp_path / "demo.png")
    report = finish(graph, graph.spawn(*DEMO, *options))
    assert (report["demonstrations"], report["pick"]) == ("synthetic", "completed")
    assert (report["part"], report["contacts"]) == ("in the bin", "none")
    assert report["planner"].startswith("SUCCESS")
    assert float(report["post clearance"].split()[0]) > 5
    assert imread(tmp_path / "demo.png").std() > 0.05
    assert main(["replay", str(bag / "task.npz"), str(bag), "--ideal-robot"]) == 0


#: The demo, with a planner that believes the table to be 10 cm higher than it is.
MISINFORMED = """
import sys
from functools import partial
from nskmp_ros.cli.main import main
from nskmp_ros.sim import parameters

given = {"workspace": [0.0, 0.0, 0.1, 0.0, 0.0, 1.0]}
parameters.pick_parameters = partial(parameters.pick_parameters, given=given)
sys.exit(main())
"""


@pytest.mark.slow
def test_a_pick_that_fails_says_why_and_exits_with_1(graph, tmp_path):
    pytest.importorskip("pinocchio")
    words = ("demo", "--task", "pick", "--picture", tmp_path / "demo.png")
    demo = graph.spawn(sys.executable, "-c", MISINFORMED, *words)
    report = finish(graph, demo, status=1)
    assert (report["pick"], report["part"]) == ("FAILED", "NOT in the bin")
    assert report["planner"].startswith(("OUT_OF_REACH", "BLOCKED"))
    assert imread(tmp_path / "demo.png").std() > 0.05


@pytest.mark.slow
def test_the_demo_runs_on_real_people_with_the_tip_alone(graph, data, tmp_path):
    bag = tmp_path / "bag"
    options = ("--cartesian", "--record", bag, "--picture", tmp_path / "demo.png")
    report = finish(graph, graph.spawn(*DEMO, "--demos", data / "handover" / "five.csv", *options))
    assert report["demonstrations"] == "recorded, five.csv"
    assert float(report["tip clearance"].split()[0]) > 0
    assert main(["replay", str(bag / "skill.npz"), str(bag)]) == 0


@pytest.mark.slow
def test_with_a_starved_planner_the_demo_slows_down_says_so_and_succeeds(graph, tmp_path):
    demo = graph.spawn(*DEMO, "--picture", tmp_path / "demo.png")
    graph.wait(lambda: "Running the handover" in demo.output, "the nodes")
    graph.wait(lambda: "s simulated" in demo.output, "the handover")
    planner = next(int(pid) for pid in children(demo) if b"planner_node" in command_line(pid))
    with suppress(ProcessLookupError):  # Real time is the subject: it gets a sixth of that.
        while "slow or busy" not in demo.output and demo.running:
            os.kill(planner, signal.SIGSTOP)
            time.sleep(0.5)
            os.kill(planner, signal.SIGCONT)
            time.sleep(0.1)
    assert finish(graph, demo)["handover"] == "completed" and "of real time" in demo.output


@pytest.mark.slow
@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 130), (signal.SIGKILL, -9)])
def test_no_node_outlives_the_demo(graph, tmp_path, number, status):
    words = (*DEMO, "--cartesian", "--picture", tmp_path / "demo.png")
    demo = graph.spawn(*words, environment={"TMPDIR": str(tmp_path)})
    graph.wait(lambda: any("ready" in log.read_text() for log in tmp_path.glob("*/bridge.log")))
    nodes = [Path("/proc", pid, "cmdline") for pid in children(demo)]
    assert len(nodes) == 2
    demo.popen.send_signal(number)
    assert demo.wait() == status and "Traceback" not in demo.output

    def has_ended(node):
        try:
            return not node.read_bytes()
        except OSError:
            return True

    graph.wait(lambda: all(map(has_ended, nodes)), "the nodes' end")
    assert not (tmp_path / "demo.png").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--demos", "absent.csv"], "absent.csv"),
        (["--demos", "letter.csv"], "leader_x"),
        (["--picture", "letter.csv"], ".png"),
        (["--picture", "absent/demo.png"], "folder"),
        (["--record", "letter.csv"], "exists already"),
        (["--seed", "-1"], "--seed"),
        (["--task", "pick", "--demos", "letter.csv", "--record", "bag"], "takes no --demos"),
        (["--task", "pick", "--leader", "letter.csv"], "takes no --leader"),
        (["--task", "pick", "--cartesian"], "takes no --cartesian"),
        (["--task", "pick", "--robot", "letter.csv"], "takes no --robot"),
        (["--task", "pick", "--tip", "tool0"], "--tip"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    Path("letter.csv").write_text(text := "t,x,y\n" + "".join(f"{t},{t},0\n" for t in range(30)))
    assert main(["demo", *words]) == 2
    assert cause in capsys.readouterr().err.removesuffix("\n").splitlines()[-1]
    assert [path.read_text() for path in tmp_path.iterdir()] == [text]


def test_the_demo_stays_on_this_host_and_off_the_users_domain():
    user = {
        "ROS_DOMAIN_ID": "220",
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",
        "ROS_STATIC_PEERS": "localhost",
        "ROS_DISCOVERY_SERVER": "localhost",
    }
    for own in (isolate(user) for _ in range(200)):
        assert own.pop("ROS_DOMAIN_ID") != "220"
        assert own == {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    assert isolate({"ROS_DISTRO": "humble"})["ROS_LOCALHOST_ONLY"] == "1"


@pytest.mark.slow
def test_the_demo_runs_with_the_users_own_robot(graph, tmp_path):
    pytest.importorskip("pinocchio")
    from benchmarks.arm_world import ROBOTS

    urdf, tip = ROBOTS["iiwa"]
    words = ["--robot", urdf, "--tip", tip, "--picture", tmp_path / "demo.png"]
    report = finish(graph, graph.spawn(*DEMO, *words))
    assert (report["handover"], report["contacts"]) == ("completed", "none")
    assert "fixed joint" in report["grasp"]
