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

DEMO = (sys.executable, "-m", "nskmp_ros", "demo")


def printed(process):
    return dict(re.findall(r"^([a-z ]+): +(.*)$", process.output, re.MULTILINE))


def finish(graph, process):
    graph.wait(lambda: not process.running, "the demo's end", deadline=240)
    assert process.wait() == 0, process.output
    return printed(process)


def command_line(pid):
    return Path("/proc", pid, "cmdline").read_bytes()


def children(process):
    pid = process.popen.pid
    return Path(f"/proc/{pid}/task/{pid}/children").read_text().split()


def test_the_demo_keeps_the_whole_arm_clear_and_records_a_bag_that_replays(graph, tmp_path):
    pytest.importorskip("pinocchio")
    bag = tmp_path / "bag"
    report = finish(graph, graph.spawn(*DEMO, "--record", bag, "--picture", tmp_path / "demo.png"))
    assert report["demonstrations"] == "synthetic" and report["handover"] == "completed"
    assert report["contacts"] == "none" and float(report["link clearance"].split()[0]) > 0
    assert float(report["replan time"].split()[0]) > 0
    assert imread(tmp_path / "demo.png").std() > 0.05
    assert main(["replay", str(bag / "skill.npz"), str(bag)]) == 0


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
