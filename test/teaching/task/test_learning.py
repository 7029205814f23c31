"""`learn_task` on users' columns and on real takes, and what it refuses."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.frames import left_out_errors
from nskmp_ros import Demonstration, FileError, InputError, LimitError, load_demonstrations
from nskmp_ros.tasks import learn_task
from nskmp_ros.teaching.synthetic import synthetic_pouring
from nskmp_ros.teaching.task.suggestion import suggest_task
from test.teaching.task.takes import AXES, PICK, PLACE, changed, takes_of, without

TAKES = takes_of(PICK + PLACE, 2)
NAMES = ["reach part", "carry part to bin", "withdraw"]
DLR = Path(__file__).parents[4] / "shared/data/frames/dlr.csv"


def renamed(**names):
    new = tuple(names.get(name, name) for name in TAKES[0].output_names)
    return [replace(take, output_names=new) for take in TAKES]


def test_the_tool_and_the_gripper_go_by_their_usual_names():
    task = learn_task(renamed(gripper="left_finger", **{axis: f"tcp_{axis}" for axis in AXES}))
    assert [step.name for step in task.steps] == NAMES
    assert (task.gripper, task.frame_names, task.synthetic) == (
        "left_finger",
        ("part", "bin"),
        True,
    )


def test_frames_and_gripper_say_what_the_names_do_not():
    odd = {f"part_{axis}": f"c{index}" for index, axis in enumerate(AXES)}
    takes = renamed(gripper="width", **odd, **{axis: f"arm_{axis}" for axis in AXES})
    with pytest.raises(InputError, match="which of arm, bin is the tool"):
        learn_task(takes)
    frames = {"part": list(odd.values()), "bin": [f"bin_{axis}" for axis in AXES]}
    assert [step.name for step in learn_task(takes, frames, "Width").steps] == NAMES


def test_a_load_without_a_frame_is_carried_and_unused_columns_are_named():
    task = learn_task(TAKES, frames=["bin"])
    assert (task.steps[1].name, task.steps[1].held) == ("carry the load to bin", "")
    assert task.steps[1].is_loaded
    assert "left out: part_x, part_y" in str(task)


def test_a_tool_that_is_tracked_late_is_cut_at_the_same_places():
    def lose(table):
        table[:15, :7] = np.nan
        table[100:104, :7] = np.nan

    task = learn_task(changed(TAKES, lose))
    assert np.linalg.norm(task.steps[1].held_pose[:3]) < 0.003
    assert [step.name for step in task.steps] == NAMES


def _in_millimetres(table):
    table[:, :3] *= 1000


def _without_a_bin(table):
    table[:, 15:] = np.nan


@pytest.mark.parametrize(
    ("takes", "options", "error", "words"),
    [
        ([], {}, InputError, "need a list of demonstrations"),
        (TAKES * 101, {}, LimitError, "202 takes"),
        (TAKES, {"frames": ["lid"]}, InputError, "needs the columns lid_x.* are part, bin"),
        (TAKES, {"frames": {"lid": ["x", "y"]}}, InputError, "3 or 7 columns"),
        (TAKES, {"frames": 3}, InputError, "frames must be"),
        (TAKES, {"gripper": "jaw"}, InputError, "no column jaw"),
        (without(TAKES, "z", "part_z", "bin_z"), {}, InputError, "needs the tool's position"),
        (without(TAKES, "z", "bin_z"), {}, InputError, "needs the tool's position"),
        (changed(TAKES, _in_millimetres), {}, FileError, "take 0: .*--unit mm"),
        (changed(TAKES, _without_a_bin), {}, FileError, "take 0: the frame bin is never seen"),
        ([replace(TAKES[0], times=TAKES[0].times * 1e3)], {}, FileError, "limit of 3600 s"),
        ([Demonstration([0, 1], np.zeros((2, 3)), AXES[:3])], {}, InputError, "does not move"),
    ],
)
def test_what_cannot_be_learned_is_refused_with_its_cause(takes, options, error, words):
    with pytest.raises(error, match=words):
        learn_task(takes, **options)


def test_a_task_is_suggested_for_objects_but_not_for_one_motion_or_two_arms(caplog):
    def mirror(table):
        table[:, 8:11] = table[:, 15:18] = -table[:, :3]

    suggest_task(synthetic_pouring(1)[0])
    suggest_task(changed(TAKES, mirror)[0])
    assert caplog.text == ""
    suggest_task(TAKES[0])
    assert "part, bin look like objects' frames" in caplog.text


@pytest.mark.skipif(not DLR.exists(), reason="DLR's takes are not beside the repository")
def test_a_real_take_that_was_left_out_is_predicted():
    errors = left_out_errors(load_demonstrations(DLR))
    whole, near_ends = np.sqrt(np.mean(errors["sample"] ** 2, axis=0))
    assert whole < 0.040
    assert near_ends < 0.013
    assert errors["length"][:, 1].max() < 0.013


def test_the_example_in_the_docs_prints_what_they_show(tmp_path, monkeypatch, capsys):
    page = (Path(__file__).parents[3] / "docs/tasks.md").read_text("utf-8")
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(page.split("## Learn")[1].split("```python\n")[1].split("```")[0], names)
    printed = f"```text\n{capsys.readouterr().out}```"
    assert re.sub(r"\d+", "0", printed) in re.sub(r"\d+", "0", page)
    assert names["poses"].shape == (300, 7)
