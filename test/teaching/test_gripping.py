from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros import Demonstration, learn, load_demonstrations
from nskmp_ros.teaching.cleaning import clean
from test.teaching.picks import GRASP, RELEASE, closing_place, opening_place, pick, pick_skill


def test_uneven_takes_close_at_once_where_every_take_did():
    skill = pick_skill()
    assert_allclose([closing_place(skill), opening_place(skill)], [GRASP, RELEASE], atol=1e-4)
    assert set(skill.predict(np.linspace(0, 1, 777))[:, 3].round(5)) == {0.02, 0.08}
    assert skill.positions()[:, 2].min() > GRASP[2] - 0.002


def test_warping_keeps_the_grips_aligned():
    skill = learn([pick(seed) for seed in range(3)], align="dtw", points=50)
    assert_allclose([closing_place(skill), opening_place(skill)], [GRASP, RELEASE], atol=1e-4)


def test_noisy_takes_with_second_tries_and_extra_changes_are_aligned_and_named(caplog):
    habits = [{"retries": 1}, {"retries": 2}, {"closes_at_home": True}, {}, {"retries": 1}]
    skill = learn(pick(seed, noise=0.001, **each) for seed, each in enumerate(habits))
    assert len(skill.grips) == 2 and skill.training.count == 5
    assert_allclose([closing_place(skill), opening_place(skill)], [GRASP, RELEASE], atol=0.002)
    assert "take 1: gripper changes 6 times, and 2 are learned" in caplog.text
    assert "take 2: gripper changes 3 times" in caplog.text and "take 3:" not in caplog.text


def test_a_take_that_never_grasps_does_not_move_the_grasp(caplog):
    idle = pick(3)
    idle = replace(idle, outputs=np.c_[idle.outputs[:, :3], np.full(len(idle.times), 0.08)])
    skill = learn([pick(0), pick(1), pick(2), idle], points=50)
    assert_allclose(closing_place(skill), GRASP, atol=1e-4)
    assert "take 3: gripper changes 0 times" in caplog.text


def test_joints_are_aligned_at_two_fingers_that_close_upwards():
    names = ("joint_1", "joint_2", "joint_3", "left_finger", "right_finger")
    takes = [pick(seed) for seed in range(3)]
    tables = [np.c_[3 * t.outputs[:, :3], 0.8 - 10 * t.outputs[:, [3, 3]]] for t in takes]
    skill = learn([Demonstration(t.times, v, names) for t, v in zip(takes, tables)], points=50)
    left, right, *_ = skill.grips
    assert left.row == right.row and len(skill.grips) == 4
    assert_allclose(skill.positions()[left.row], [*3 * GRASP, 0.6, 0.6], atol=1e-3)


def test_a_skill_with_a_leader_has_grips_too():
    def led(take):
        hand = np.cumsum(np.abs(np.gradient(take.outputs, axis=0)) @ [1, 1, 1, 2])
        return replace(take, inputs=hand[:, None] / hand[-1], input_names=("leader",))

    skill = learn([led(pick(seed)) for seed in range(3)], points=50)
    rows = [grip.row for grip in skill.grips]
    assert_allclose(skill.positions()[rows, :3], [GRASP, RELEASE], atol=1e-3)


def test_a_grasp_at_the_very_end_goes_with_the_goal():
    def until_shut(take):
        last = (take.outputs[:, 3] < 0.0201).argmax() + 3
        return replace(take, times=take.times[:last], outputs=take.outputs[:last])

    skill = learn([until_shut(pick(seed)) for seed in range(3)], points=50)
    assert_allclose(closing_place(skill.with_goal(GRASP + 0.1)), GRASP + 0.1, atol=0.003)


def test_a_gripper_that_squeezes_slowly_is_learned_as_it_moves():
    takes = [pick(seed) for seed in range(3)]
    takes = [replace(t, outputs=np.c_[t.outputs[:, :3], t.times / t.times[-1]]) for t in takes]
    skill = learn(takes, points=50)
    assert not skill.grips
    assert_allclose(skill.positions()[:, 3], np.linspace(0, 1, 50), atol=0.02)


def test_a_dexterous_hand_has_no_grips(data):
    takes = load_demonstrations(data / "humanoid", outputs=["kRightElbow", "kRightHand*"])
    names = [name.replace("Hand", "Finger") for name in takes[0].output_names]
    assert not learn([replace(take, output_names=names) for take in takes], points=30).grips


@pytest.mark.parametrize("name", ["finger_1", "gripper", "right_thumb"])
def test_a_finger_may_leap_and_hold(name, caplog):
    times = np.arange(300) / 30
    finger = np.where((times > 3) & (times < 7), 250, 5 + np.abs(times - 5))
    take = Demonstration(times, np.c_[np.sin(times / 3), finger], ("joint_1", name))
    assert_allclose(clean(take, trim=False).outputs[:, 1], finger)
    assert not caplog.text


def test_a_gripper_that_is_lost_with_the_tool_is_bridged():
    take = pick(0)
    outputs = take.outputs.copy()
    outputs[10:20] = 0
    assert clean(replace(take, outputs=outputs), trim=False).outputs[:30, 3].min() == 0.08
