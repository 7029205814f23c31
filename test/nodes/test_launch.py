"""The launch files, under the real `ros2 launch`."""

import signal
import sys

import pytest

pytest.importorskip("launch_ros", reason="launch_ros cannot be imported: it has no wheels")

from rcl_interfaces.srv import GetParameters

from nskmp_interfaces.msg import Status
from nskmp_ros.common.share import share_folder
from nskmp_ros.nodes.qos import LATCHED
from test.taught import synthetic_skill

ROS2 = "import sys; from ros2cli.cli import main; sys.exit(main())"


def launch(graph, name, **arguments):
    file = share_folder() / "launch" / f"{name}.launch.py"
    words = (f"{key}:={value}" for key, value in arguments.items())
    return graph.spawn(sys.executable, "-c", ROS2, "launch", file, *words)


def test_the_planner_takes_its_skill_namespace_parameters_and_clock(graph, tmp_path):
    synthetic_skill("handovers").save(skill := tmp_path / "a skill.npz")
    (file := tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {margin: 0.07}}")
    statuses = graph.listen(Status, "left/status", LATCHED)
    process = launch(
        graph, "planner", skill=skill, namespace="left", params_file=file, use_sim_time="true"
    )
    graph.wait(lambda: statuses and statuses[-1].skill == str(skill), "the skill")
    names = ["margin", "use_sim_time"]
    margin, clock = graph.call(GetParameters, "left/planner/get_parameters", names=names).values
    assert margin.double_value == 0.07 and clock.bool_value
    assert process.stop(signal.SIGINT) == 0 and "finished cleanly" in process.output


@pytest.mark.parametrize(("mode", "use_sim_time"), [("arm", None), ("cartesian", "true")])
def test_the_handover_completes(graph, mode, use_sim_time):
    if mode == "arm":
        pytest.importorskip("pinocchio")
    clock = {"use_sim_time": use_sim_time} if use_sim_time else {}
    process = launch(graph, "handover", mode=mode, namespace="cell", **clock)
    graph.wait(lambda: "handover error" in process.output or not process.running, "the score", 180)
    assert "handover: completed" in process.output
    assert graph.node.count_publishers("/clock" if use_sim_time else "/cell/clock") == 1
    assert "touched" not in process.output.partition("link clearance")[0]
    assert process.stop(signal.SIGINT) == 0 and process.output.count("finished cleanly") == 2


def test_the_pick_completes(graph):
    pytest.importorskip("pinocchio")
    process = launch(graph, "pick", seed=2, namespace="cell")
    graph.wait(lambda: "contacts: " in process.output or not process.running, "the score", 480)
    assert "pick: completed" in process.output
    assert process.stop(signal.SIGINT) == 0 and process.output.count("finished cleanly") == 2


def test_a_missing_parameter_file_stops_the_launch(graph):
    process = launch(graph, "planner", params_file="absent.yaml")
    assert process.wait() == 1 and "absent.yaml: the argument params_file" in process.output


def test_a_parameter_is_an_argument_and_no_default_overrides_a_file(graph, tmp_path):
    synthetic_skill("handovers").save(skill := tmp_path / "skill.npz")
    (file := tmp_path / "mine.yaml").write_text("/**: {ros__parameters: {use_sim_time: true}}")
    given = {"max_speed": 0.1, "max_velocity": 0.2, "clouds": "[a, b]", "leader_topic": "/hand"}
    process = launch(graph, "planner", skill=skill, params_file=file, **given)
    graph.wait(lambda: graph.node.count_subscribers("/hand") and graph.node.count_subscribers("/b"))
    names = ["max_speed", "use_sim_time"]
    speed, clock = graph.call(GetParameters, "planner/get_parameters", names=names).values
    assert speed.double_value == 0.1 and clock.bool_value
    assert "max_velocity: did you mean max_speed?" in process.output


@pytest.mark.parametrize(
    ("given", "cause"), [({}, "skill is not set"), ({"rate": "fast"}, "'fast'")]
)
def test_the_launch_fails_with_the_planner(graph, given, cause):
    process = launch(graph, "planner", **given)
    assert process.wait() == 1 and cause in process.output and "Traceback" not in process.output
