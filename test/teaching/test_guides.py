"""Run what the docs tell their reader to type."""

import json
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros import load_skill
from test.nodes.conftest import graph  # noqa: F401

DOCS = Path(__file__).parents[2] / "docs"


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text("utf-8"), re.DOTALL)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Where a reader has followed the guide up to its ROS commands."""
    folder = tmp_path_factory.mktemp("guide")
    (script,) = blocks("teaching.md", "python")
    subprocess.run([sys.executable, "-c", script], cwd=folder, check=True, timeout=300)
    commands = [block for block in blocks("teaching.md", "sh") if not block.startswith("ros2")]
    nskmp = f'nskmp() {{ {shlex.quote(sys.executable)} -m nskmp_ros "$@"; }}\n'
    subprocess.run(["sh", "-ec", nskmp + "".join(commands)], cwd=folder, check=True, timeout=600)
    return folder


@pytest.mark.slow
def test_the_teaching_guide_makes_a_skill_pictures_and_a_detour(folder):
    skill = load_skill(folder / "pour.npz")
    assert load_skill(folder / "pour_aligned.npz").training.alignment == "dtw"
    assert np.loadtxt(folder / "path.csv", delimiter=",", skiprows=1).shape == (100, 11)
    plan = json.loads((folder / "plans.jsonl").read_text())
    assert plan["status"] == "ok" and np.abs(plan["path"] - skill.positions()[10:]).max() > 0.02
    for name in ("pour.png", "detour.png"):
        assert (folder / name).read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_the_teaching_guide_ends_with_the_arm_at_the_goal(graph, folder, monkeypatch):  # noqa: F811
    import yaml
    from geometry_msgs.msg import PoseStamped
    from rclpy.qos import qos_profile_sensor_data

    from nskmp_interfaces.action import Execute
    from nskmp_interfaces.msg import Status

    monkeypatch.chdir(folder)
    *nodes, send_goal = map(shlex.split, blocks("teaching.md", "sh")[-1].splitlines())
    for _, _, _, executable, *arguments in nodes:
        script = f"import sys, nskmp_ros.nodes.executables as e; sys.exit(e.{executable}())"
        clock = ["-p", "use_sim_time:=true"]
        if executable == "bridge_node":
            clock += ["-p", "planner_rate:=100"]
        graph.spawn(sys.executable, "-c", script, *arguments, *clock)
    poses = graph.listen(PoseStamped, "follower/pose", qos_profile_sensor_data)
    statuses = graph.listen(Status, "status")
    graph.wait(lambda: statuses and statuses[-1].state == "idle", "the planner to be ready")

    name, kind, goal = send_goal[3:]
    assert kind == "nskmp_interfaces/action/Execute"
    client = graph.action(Execute, name)
    handle = graph.result(
        graph.inside(client.send_goal_async, Execute.Goal(**yaml.safe_load(goal)))
    )
    result = graph.result(graph.inside(handle.get_result_async)).result
    assert result.error_code == result.SUCCESS

    def distance():
        tip = poses[-1].pose.position
        return np.linalg.norm(load_skill("pour.npz").positions()[-1] - [tip.x, tip.y, tip.z])

    graph.wait(lambda: distance() < 0.01, lambda: f"the tip, still {distance():.3f} m away")


def test_the_skill_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec("".join(blocks("skills.md", "python")), names := {})
    assert names["path"].shape == (100, 7) and names["skill"].frame == "base"
    # The new goal, turned by 30° about z and moved by 0.1 m along x.
    assert_allclose(names["skill"].positions()[-1], [0.64, -0.035, 0.3], atol=1e-3)


@pytest.mark.parametrize(
    "page", ["handover.md", "planning.md", "arm.md", "controllers.md", "corrections.md"]
)
def test_the_examples_of_a_page_run(page):
    if page in ("arm.md", "controllers.md"):
        pytest.importorskip("pinocchio")
        pytest.importorskip("pybullet_data")
    code = "".join(blocks(page, "python"))
    assert "assert" in code
    exec(code, {})
