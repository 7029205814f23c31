from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros import InputError, correct, nudge
from nskmp_ros.geometry.poses import compose, relative
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.skills.task import load_task
from nskmp_ros.teaching.synthetic_pick import HOME, synthetic_pick
from nskmp_ros.teaching.task.learning import learn_task

TAKES = synthetic_pick(8)


@cache
def taught():
    return learn_task(TAKES[:5])


def layout(yaw):
    turns = Rotation.from_rotvec([[0, 0, yaw], [0, 0, -0.3 * yaw]]).as_quat()
    return {"part": np.r_[0.4, -0.25, 0.02, turns[0]], "bin": np.r_[0.55, 0.2, 0.0, turns[1]]}


def grasp(task, frames):
    """Return the tool's pose at the grasp, in the part's frame."""
    return relative(frames["part"], task.predict_steps(frames, HOME)[0][-1])


def landing(task, frames):
    """Return the part's pose at the release, if it keeps its place between the fingers."""
    reach, carry, _ = task.predict_steps(frames, HOME)
    assert_allclose(carry[0], reach[-1], atol=1e-9)
    return compose(carry[-1], relative(reach[-1], frames["part"]))


def regrasped(take, shift, yaw=0.0):
    """Return a take whose tool holds the part `shift` further along the part's axes, and turned."""
    outputs = take.outputs.copy()
    tool = outputs[:, :7]
    closing = np.flatnonzero(np.diff(outputs[:, 7]))[0]
    along = Rotation.from_quat(outputs[0, 11:15]).apply(shift)
    change = Rotation.from_quat(tool[closing, 3:]).inv().apply(along)
    shares = np.exp(-((np.linalg.norm(tool[:, :3] - tool[closing, :3], axis=1) / 0.1) ** 2))
    shares[closing:] = 1
    turns = Rotation.from_rotvec(np.outer(shares, [0, 0, yaw])).as_quat()
    outputs[:, :7] = compose(tool, np.c_[np.outer(shares, change), turns])
    return replace(take, outputs=outputs)


@pytest.mark.parametrize("yaw", [0.0, 1.2, -2.5])
@pytest.mark.parametrize("by_take", [False, True])
def test_a_corrected_grasp_goes_with_the_part_which_still_lands_where_it_did(
    yaw, by_take, tmp_path
):
    task = taught()
    shift = [0.02, 0, 0]
    changed = correct(task, regrasped(TAKES[5], shift)) if by_take else nudge(task, "grip 1", shift)
    changed.save(tmp_path / "task.npz")
    changed = load_task(tmp_path / "task.npz")
    frames = layout(yaw)
    moved = (grasp(changed, frames) - grasp(task, frames))[:3]
    assert_allclose(moved, shift, atol=0.002 if by_take else 1e-6)
    assert_allclose(landing(changed, frames), landing(task, frames), atol=1e-6)
    before, after = (each.steps[0].poses(frames, HOME)[:, :3] for each in (task, changed))
    is_far = np.linalg.norm(before - before[-1], axis=1) > 0.16
    assert is_far.sum() > 30 and np.abs(after - before)[is_far].max() < 0.001
    held = compose(changed.steps[0].poses(frames, HOME)[-1], changed.steps[1].held_pose)
    assert_allclose(held[:3], frames["part"][:3], atol=0.001)


def test_a_turned_grasp_is_kept_and_the_part_still_lands_as_it_did():
    task = taught()
    changed = correct(task, regrasped(TAKES[5], [0, 0, 0], yaw=0.4))
    frames = layout(1.0)
    turned = angles_between(*(grasp(each, frames)[None, 3:] for each in (task, changed)))
    assert turned[0] == pytest.approx(0.4, abs=0.04)
    assert_allclose(landing(changed, frames), landing(task, frames), atol=1e-6)


def test_an_ordinary_take_neither_corrects_nor_undoes_a_correction():
    changed = nudge(nudge(taught(), "grip 1", [0, 0.02, 0]), 0.5, [0, 0, 0.15], step=1)
    for task in (taught(), changed):
        assert all(correct(task, take) is task for take in TAKES[5:])


def test_a_nudged_release_lands_elsewhere_in_the_bin_and_keeps_the_grasp():
    once = nudge(taught(), "grip 1", [0.02, 0, 0])
    twice = nudge(once, 1, [0, 0.02, 0], step=1)
    frames = layout(2.0)
    before, after = (relative(frames["bin"], landing(each, frames)) for each in (once, twice))
    assert_allclose((after - before)[:3], [0, 0.02, 0], atol=1e-6)
    assert_allclose(grasp(twice, frames), grasp(once, frames), atol=1e-9)


@pytest.mark.parametrize("yaw", [0.0, 2.5])
def test_a_nudge_between_two_frames_keeps_its_size_and_a_later_one_keeps_it(yaw):
    task = taught()
    row = int(np.abs(task.steps[1].anchors[0].weights - 0.5).argmin())
    once = nudge(task, row / 99, [0.02, 0, 0], step=1)
    twice = nudge(once, (row + 4) / 99, [0, 0, 0.02], step=1)
    paths = [each.predict_steps(layout(yaw), HOME)[1][:, :3] for each in (task, once, twice)]
    first, second = np.linalg.norm(np.diff(paths, axis=0), axis=2)
    assert first[row] > 0.018 and first[[*range(25), *range(80, 100)]].max() < 1e-6
    assert second[row] < 0.001 and second[row + 4] > 0.018


def test_a_take_that_lifts_higher_corrects_the_way_between():
    task = taught()
    outputs = TAKES[5].outputs.copy()
    carried = np.flatnonzero(outputs[:, 7] < 0.01)
    across = outputs[carried, 1] - outputs[carried[[0, -1]], 1].mean()
    outputs[carried[:, None], [2, 10]] += 0.1 * np.exp(-((across[:, None] / 0.07) ** 2))
    changed = correct(task, replace(TAKES[5], outputs=outputs))
    frames = {"part": outputs[0, 8:15], "bin": outputs[0, 15:]}
    carry = changed.predict_steps(frames, outputs[0, :7])[1]
    assert carry[:, 2].max() == pytest.approx(outputs[carried, 2].max(), abs=0.008)
    assert_allclose(landing(changed, frames), landing(task, frames), atol=1e-6)


def test_what_cannot_correct_a_task_is_refused():
    task = taught()
    outputs = TAKES[5].outputs.copy()
    outputs[:, 7] = 0.04
    with pytest.raises(InputError, match="changes it 2 times; here it changes 0"):
        correct(task, replace(TAKES[5], outputs=outputs))
    with pytest.raises(InputError, match="needs its step"):
        nudge(task, 0.5, [0, 0, 0.01])
    with pytest.raises(InputError, match="start cannot be nudged"):
        nudge(task, 0, [0, 0, 0.01], step=0)
