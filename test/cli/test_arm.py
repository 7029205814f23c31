import json
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.image import imread

from benchmarks.arm_world import ROBOTS
from nskmp_ros.cli.main import main
from nskmp_ros.planning import Sphere
from test.robot.arms import judge, skill

URDF, TIP = map(str, ROBOTS["iiwa"])


@pytest.fixture
def files(tmp_path):
    skill().save(tmp_path / "skill.npz")
    balls = [{"shape": "sphere", "center": c, "radius": 0.04} for c in skill().positions().tolist()]
    scenes = [{"obstacles": []}, {"start": 20, "obstacles": balls[55:56]}, {"obstacles": balls[:1]}]
    (tmp_path / "scenes.jsonl").write_text("\n".join(map(json.dumps, scenes)))
    return ["replan", str(tmp_path / "skill.npz"), str(tmp_path / "scenes.jsonl")]


def test_answers_gain_joints_that_start_on_the_nominal_joint_path(files):
    base = ["--base-position", "-0.05", "0", "0.1", "--base-orientation", "0", "0", "0.6", "0.8"]
    words = [sys.executable, "-m", "nskmp_ros", *files, "--robot", URDF, "--tip", TIP, *base]
    done = subprocess.run(words, capture_output=True, text=True, timeout=120)
    assert (done.returncode, done.stderr) == (0, "")
    free, bent, trapped = map(json.loads, done.stdout.splitlines())
    assert free["joint_names"] == [f"lbr_iiwa_joint_{number}" for number in range(1, 8)]
    assert bent["status"] == "ok" and bent["joints"][0] == free["joints"][20]
    assert len(bent["joints"]) == len(bent["path"]) == len(bent["times"]) == 80

    world, joints = judge("iiwa", (-0.05, 0, 0.1), (0, 0, 0.6, 0.8)), np.array(bent["joints"])
    world.place([Sphere(skill().positions()[55], 0.04)])
    assert world.tips(joints)[:, :3] == pytest.approx(np.array(bent["path"]), abs=0.001)
    assert world.collides(np.array(free["joints"])) and not world.collides(joints)
    assert (trapped["status"], trapped["joints"]) == ("start_in_collision", [])


def test_a_cached_robot_is_planned_for_without_scipys_slow_imports(files):
    words = [*files, "--robot", URDF, "--tip", TIP]
    assert main(words) == 0  # So the hulls and the kernels are in the cache.
    code = "import sys; from nskmp_ros.cli.main import main; main(); print(*sys.modules)"
    said = subprocess.check_output([sys.executable, "-c", code, *words], text=True, timeout=120)
    imported = set(said.splitlines()[-1].split())
    assert "pinocchio" in imported
    assert imported.isdisjoint({"scipy.spatial", "scipy.ndimage", "scipy.special"})


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--robot", URDF], "--robot needs --tip"),
        (["--tip", TIP], "--tip needs --robot"),
        (["--base-position", "0", "0", "0"], "--base-position needs --robot"),
        (["--robot", URDF, "--tip", "hand"], "no link is named 'hand'"),
        (["--robot", URDF, "--tip", TIP, "--solver", "tpe"], "direct solver only"),
        (["--robot", URDF, "--tip", TIP, "--base-position", "5", "0", "0"], "out of reach"),
        (["--robot", URDF, "--tip", TIP, "--base-position", "nan", "0", "0"], "must be finite"),
    ],
)
def test_bad_options_get_one_line(files, capfd, words, cause):
    assert main([*files, *words]) == 2
    out, err = capfd.readouterr()
    assert out == "" and cause in err and err.count("\n") == 1


@pytest.mark.slow
def test_a_scene_may_give_the_start_and_a_plot_shows_the_robot(files, tmp_path, capsys):
    start = [0.3, 0.2, 0.0, -1.0, 0.0, 1.0, 0.0]
    (tmp_path / "scenes.jsonl").write_text(json.dumps({"obstacles": [], "start_joints": start}))
    assert main([*files, "--robot", URDF, "--tip", TIP]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["approach"][0] == pytest.approx(start, abs=1e-4)
    assert answer["approach"][-1] == pytest.approx(answer["joints"][0], abs=1e-4)

    def sandy_pixels(*words):
        assert main(["plot", *files[1:], "-o", str(tmp_path / "a.png"), *words]) == 0
        red, green, blue, _ = imread(tmp_path / "a.png").T
        return ((red > green + 0.03) & (green > blue + 0.05) & (red < green + 0.12)).sum()

    assert sandy_pixels("--robot", URDF, "--tip", TIP) > 5000 + sandy_pixels()
    (tmp_path / "scenes.jsonl").write_text(json.dumps({"obstacles": [], "start_joints": [9] * 7}))
    assert main([*files, "--robot", URDF, "--tip", TIP]) == 2
    assert "line 1: joint lbr_iiwa_joint_1 of start_joints" in capsys.readouterr().err
