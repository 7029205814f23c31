"""A task's predictions and its file."""

import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from nskmp_ros import FileError, InputError, load_skill
from nskmp_ros.tasks import load_task

#: Learned from two takes of `synthetic_pick`. Every release must go on reading it.
VERSION_1 = Path(__file__).with_name("synthetic_task_version_1.npz")
FRAMES = {"part": (0.5, -0.3, 0.02, 0, 0, 0.28, 0.96), "bin": (0.4, 0.3, 0, 0, 0, -0.28, 0.96)}
START = (0.4, 0, 0.4, 1, 0, 0, 0)


def edited(path, edit=lambda header: None, **replaced):
    with zipfile.ZipFile(VERSION_1) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["header.json"])
    edit(header)
    members["header.json"] = json.dumps(header)
    for name, array in replaced.items():
        np.save(file := io.BytesIO(), array)
        members[f"{name}.npy"] = file.getvalue()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


def test_format_version_1_keeps_its_values():
    task = load_task(VERSION_1)
    assert [step.name for step in task.steps] == ["reach part", "carry part to bin", "withdraw"]
    assert (task.gripper, task.open_value, task.shut_value) == ("gripper", 0.04, 0)
    assert (task.frame_names, task.count, task.synthetic) == (("part", "bin"), 2, True)
    expected = [
        [0.50094, -0.30006, 0.01933, 0.95964, 0.28121, 0.00035, 0.0002],
        [0.42484, -0.03797, 0.16881, 0.9999, 0.01396, 0.00072, -0.00168],
        [0.40106, 0.30062, 0.04038, 0.9598, -0.2807, 0.00022, -0.00074],
    ]
    assert_allclose(task.predict(FRAMES, START)[[99, 150, 199]], expected, atol=1e-5)


def test_a_saved_task_comes_back_the_same(tmp_path):
    task = load_task(VERSION_1)
    task.save(tmp_path / "again")
    again = load_task(tmp_path / "again")
    assert str(again) == str(task)
    assert_array_equal(again.predict(FRAMES, START), task.predict(FRAMES, START))


def test_later_steps_need_only_their_own_frames():
    task = load_task(VERSION_1)
    whole = task.predict_steps(FRAMES, START)
    rest = task.predict_steps({"bin": FRAMES["bin"]}, whole[0][-1], first=1)
    assert_allclose(rest, whole[1:], atol=1e-12)


@pytest.mark.parametrize(
    ("frames", "start", "words"),
    [
        ({"part": FRAMES["part"]}, START, "the frame bin is missing; got part"),
        (FRAMES | {"bin": (0.4, 0.3, 0)}, START, "the frame bin must be x, y, z, qx"),
        (FRAMES | {"bin": (np.nan, 0, 0, 0, 0, 0, 1)}, START, "the frame bin must be finite"),
        (FRAMES | {"part": np.zeros(7)}, START, "orientation of the frame part must not be all"),
        (FRAMES, START[:3], "start must be x, y, z, qx"),
        (START, FRAMES, "start must be numbers"),
        (None, START, "frames must give a pose for each name"),
    ],
)
def test_a_bad_layout_is_refused_by_name(frames, start, words):
    with pytest.raises(InputError, match=words):
        load_task(VERSION_1).predict(frames, start)


def test_a_skill_and_a_task_each_say_what_they_are():
    with pytest.raises(FileError, match=r"it holds a task, not a skill: .*load_task"):
        load_skill(VERSION_1)
    with pytest.raises(FileError, match=r"it holds a skill, not a task: .*load_skill"):
        load_task(VERSION_1.with_name("synthetic_version_1.npz"))


@pytest.mark.parametrize(
    ("edit", "arrays", "words"),
    [
        (lambda h: h.update(version=2), {}, "format version 2, newer than the 1"),
        (lambda h: h.update(steps=[]), {}, "the number of steps"),
        (lambda h: h.update(frame_names=["part", "lid"]), {}, "a step names bin"),
        (lambda h: h["steps"][1].pop("free"), {}, "it lacks 'steps.1.free'"),
        (lambda h: h["steps"][1].update(free=[70, 30]), {}, "free must be"),
        (lambda h: h["steps"][1]["anchors"].pop(), {}, "add up to 1"),
        (lambda h: None, {"steps.0.offsets": np.full((100, 3), np.nan)}, "must be finite"),
        (lambda h: None, {"steps.0.anchors.1.path": np.zeros((100, 7))}, "of length 1"),
        (lambda h: None, {"first_start": np.array([{}])}, "cut short or damaged"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(edit, arrays, words, tmp_path):
    with pytest.raises(FileError, match=words):
        load_task(edited(tmp_path / "task", edit, **arrays))


def test_a_file_that_is_cut_short_or_foreign_is_refused(tmp_path):
    (tmp_path / "task").write_bytes(VERSION_1.read_bytes()[:-200])
    with pytest.raises(FileError, match="the task file is cut short"):
        load_task(tmp_path / "task")
    with pytest.raises(FileError, match="not a task file; `nskmp learn --task` makes one"):
        load_task(__file__)


@settings(max_examples=100, deadline=None)
@given(
    data=st.data(),
    depth=st.integers(0, 2),
    value=st.sampled_from([None, True, -1, 1e400, 0.5, "", "a", [], [0, 0], [[]], [{}], {"a": 1}]),
)
def test_any_value_in_the_header_gives_a_working_task_or_a_file_error(
    data, depth, value, tmp_path_factory
):
    def edit(header):
        record = [header, header["steps"][1], header["steps"][1]["anchors"][1]][depth]
        record[data.draw(st.sampled_from(sorted(record)))] = value

    try:
        task = load_task(edited(tmp_path_factory.getbasetemp() / "fuzzed_task", edit))
    except FileError:
        return
    assert str(task).startswith("A task of 3 steps")
    assert np.isfinite(task.predict(FRAMES, START)).all()
