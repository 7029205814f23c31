"""`nskmp learn --task`, and the other commands given a task."""

import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

from nskmp_ros.cli.main import main
from nskmp_ros.cli.task_figure import draw_task
from nskmp_ros.tasks import load_task
from nskmp_ros.teaching.synthetic_pick import synthetic_pick

TASK = str(Path(__file__).parents[1] / "skills/synthetic_task_version_1.npz")


@pytest.fixture(scope="module")
def takes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("takes")
    for index, take in enumerate(synthetic_pick(3)):
        table = np.column_stack([take.times, take.outputs])[::2]
        header = ",".join(["t", *take.output_names])
        np.savetxt(folder / f"{index}.csv", table, "%.6f", ",", header=header, comments="")
    return str(folder)


def test_a_folder_becomes_a_task_and_its_steps_are_told(takes, tmp_path, capsys):
    assert main(["learn", takes, "--task", "-o", str(tmp_path / "task.npz")]) == 0
    told = capsys.readouterr().err
    assert "0. reach part, in " in told
    assert "then open gripper to 0.04" in told
    assert "cm are relative to bin" in told
    assert load_task(tmp_path / "task.npz").steps[1].held == "part"


def test_frames_and_gripper_are_passed_on(takes, tmp_path, capsys):
    options = ["--frames", "bin", "--gripper", "", "-o", str(tmp_path / "task.npz")]
    assert main(["learn", takes, "--task", *options]) == 0
    task = load_task(tmp_path / "task.npz")
    assert (task.frame_names, task.gripper, len(task.steps)) == (("bin",), "", 1)
    assert capsys.readouterr().err.count("These columns are left out: gripper, part_x") == 1


def test_a_plain_learn_suggests_a_task(takes, tmp_path, capsys):
    options = ["--paper", "--points", "20", "-o", str(tmp_path / "skill.npz")]
    assert main(["learn", f"{takes}/0.csv", *options]) == 0
    assert "nskmp learn --task" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--frames", "bin"], "--frames and --gripper need --task"),
        (["--task", "--points", "50"], "--points is for a skill"),
        (["--task", "--no-trim"], "--no-trim is for a skill"),
        (["--task", "--frames", "part, lid"], "the frame lid needs the columns"),
    ],
)
def test_options_that_do_not_fit_are_refused(options, words, takes, tmp_path, capsys):
    assert main(["learn", takes, *options, "-o", str(tmp_path / "task.npz")]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "task.npz").exists()


def test_inspect_shows_the_steps_in_their_frames(capsys):
    assert main(["inspect", TASK]) == 0
    shown = capsys.readouterr().out
    assert "objects         part, bin" in shown
    assert "1. carry part to bin" in shown
    assert "cm are relative to part" in shown


def test_predict_gives_the_path_and_the_gripper_for_a_layout(tmp_path, capsys):
    axes = ["x", "y", "z", "qx", "qy", "qz", "qw"]
    header = ",".join(prefix + axis for prefix in ("bin_", "", "part_") for axis in axes)
    row = "0.3,0.4,0,0,0,0,1, 0.4,0,0.4,1,0,0,0, 0.6,-0.1,0.02,0,0,0,1"
    (tmp_path / "layout.csv").write_text(f"{header}\n{row}\n")
    assert main(["predict", TASK, "--at", str(tmp_path / "layout.csv"), "--velocities"]) == 0
    rows = np.genfromtxt(io.StringIO(capsys.readouterr().out), delimiter=",", names=True)
    assert (np.diff(rows["t"]) > 0).all()
    changes = rows[1:][np.diff(rows["gripper"]) != 0]
    places = changes[["x", "y", "z"]].tolist()
    assert_allclose(places, [(0.6, -0.1, 0.02), (0.3, 0.4, 0.04)], atol=0.004)
    assert np.abs(changes["z_velocity"]).max() < 0.01


def test_plot_has_a_panel_for_each_stroke_and_shows_names_as_they_are(tmp_path):
    task = load_task(TASK)
    titles = [axes.get_title().split("\n")[1] for axes in draw_task(task, "pick").axes]
    assert titles == [f"seen from {name}" for name in ("part", "its start", "bin", "its start")]
    odd = replace(task, steps=[replace(task.steps[0], name="$\\broken{$ \x1b[2J")])
    odd.save(tmp_path / "odd.npz")
    assert main(["plot", str(tmp_path / "odd.npz")]) == 0
    assert imread(tmp_path / "odd.png")[..., :3].std() > 0.05


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["replan", TASK, "scenes.jsonl"], "it holds a task, not a skill"),
        (["plot", TASK, "scenes.jsonl"], "with no scene or robot"),
    ],
)
def test_what_needs_a_skill_says_so(words, cause, capsys):
    assert main(words) == 2
    assert cause in capsys.readouterr().err
