from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros import Demonstration, InputError, correct, learn, load_skill, nudge
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.teaching.synthetic import synthetic_handovers
from test.taught import synthetic_skill
from test.teaching.picks import GRASP, RELEASE, closing_place, opening_place, pick, pick_skill

PHASES = np.linspace(0, 1, 397)


def moves(before, after):
    """Return how far the tool has moved at each of `PHASES`."""
    return np.linalg.norm((after.positions(PHASES) - before.positions(PHASES))[:, :3], axis=1)


def bump(phases, middle=0.5):
    return np.exp(-(((phases - middle) / 0.06) ** 2))[:, None]


def playback(skill):
    return Demonstration(PHASES * skill.duration, skill.predict(PHASES), skill.output_names)


@pytest.mark.parametrize("shift", [(0.02, 0, 0), (0, 0, -0.02), (0, 0, 0.02)])
@pytest.mark.parametrize("retries", [0, 1])
def test_a_corrected_take_moves_the_grasp_and_nothing_far_from_it(shift, retries):
    skill = pick_skill()
    corrected = correct(skill, pick(7, grasp=GRASP + shift, retries=retries, noise=2e-4))
    assert_allclose(closing_place(corrected), GRASP + shift, atol=0.001)
    is_far = np.linalg.norm(skill.positions(PHASES)[:, :3] - GRASP, axis=1) > 0.15
    assert moves(skill, corrected)[is_far].max() < 0.0005
    assert_allclose(corrected.positions()[:, 3], skill.positions()[:, 3], atol=1e-9)


def test_an_ordinary_take_corrects_nothing(caplog):
    skill = pick_skill()
    assert all(correct(skill, pick(seed, noise=2e-4)) is skill for seed in range(10, 16))
    assert "take 10 corrects nothing" in caplog.text


def test_a_later_take_keeps_a_saved_correction_that_it_does_not_repeat(tmp_path):
    shift = np.array([0.0, 0.02, 0.0])
    correct(pick_skill(), pick(7, grasp=GRASP + shift)).save(tmp_path / "once.npz")
    take = pick(8, over=(0, 0, 0.08))
    twice = correct(load_skill(tmp_path / "once.npz"), take)
    assert_allclose(
        [closing_place(twice), opening_place(twice)], [GRASP + shift, RELEASE], atol=5e-4
    )
    highest = take.outputs[take.outputs[:, 3] < 0.03, 2].max()
    assert twice.positions()[35:65, 2].max() == pytest.approx(highest, abs=0.005)


def test_a_push_on_the_played_skill_counts_even_within_the_scatter():
    skill = synthetic_skill("pouring")
    take = playback(skill)
    pushed = replace(take, outputs=take.outputs + bump(PHASES) * [0.02, 0, 0, 0, 0, 0, 0])
    distances = moves(skill, correct(skill, pushed))
    assert 0.018 < distances[198] < 0.021
    assert distances[np.abs(PHASES - 0.5) > 0.2].max() < 0.001


def test_a_turn_of_the_wrist_is_a_correction_too():
    skill = synthetic_skill("pouring")
    take = playback(skill)
    turns = Rotation.from_rotvec(bump(PHASES) * [0.3, 0, 0]) * Rotation.from_quat(
        skill.orientations(PHASES)
    )
    corrected = correct(skill, replace(take, outputs=np.c_[take.outputs[:, :3], -turns.as_quat()]))
    angles = angles_between(skill.orientations(), corrected.orientations())
    assert 0.27 < angles.max() < 0.32 and angles[:25].max() < 0.01
    assert moves(skill, corrected).max() < 0.002


def test_a_named_place_follows_the_take_there_alone():
    skill = pick_skill()
    take = pick(7, grasp=GRASP + 0.001, over=(0, 0, 0.08))
    corrected = correct(skill, take, "grip 1")
    assert_allclose(closing_place(corrected), GRASP + 0.001, atol=1e-4)
    assert moves(skill, corrected).max() < 0.002


def test_a_follower_is_corrected_against_its_answer_to_that_leader():
    skill = synthetic_skill("handovers")
    take = synthetic_handovers(seed=5)[0]
    outputs = take.outputs.copy()
    outputs[:, :3] += bump(take.times / take.times[-1]) * [0, 0, 0.08]
    corrected = correct(skill, replace(take, outputs=outputs))
    rises = (corrected.respond(take.inputs) - skill.respond(take.inputs))[:, 2]
    assert 0.072 < rises.max() < 0.1 and np.abs(rises[[0, -1]]).max() < 0.001


def test_a_nudge_moves_one_place_and_the_next_one_keeps_it():
    skill = pick_skill()
    once = nudge(skill, 0.5, [0, 0, 0.02])
    assert moves(skill, once)[198] == pytest.approx(0.02, abs=5e-4)
    assert moves(skill, once)[np.abs(PHASES - 0.5) > 0.12].max() < 1e-4
    twice = nudge(once, 0.54, [0.02, 0, 0])
    assert moves(once, twice)[200] < 1e-4 and moves(once, twice).max() > 0.0195
    again = nudge(once, 0.5, [0, 0, 0.01])
    assert moves(skill, again)[200] == pytest.approx(0.03, abs=1e-4)


def test_a_nudge_beside_a_grasp_leaves_it_and_one_at_it_outlasts_a_new_start():
    skill = pick_skill()
    row = np.argmax(skill.positions()[:, 2] < GRASP[2] + 0.07)
    assert_allclose(closing_place(nudge(skill, row / 99, [0.02, 0, 0])), GRASP, atol=1e-4)
    nudged = nudge(skill, "grip 1", [0.01] * 3).with_start([0.3, 0.1, 0.5])
    assert_allclose(closing_place(nudged), GRASP + 0.01, atol=1e-4)


def test_a_leaders_position_names_a_place():
    skill = synthetic_skill("handovers")
    leader = skill.inputs[[50]]
    nudged = nudge(skill, leader[0], [0, 0, 0.02])
    assert_allclose(nudged.positions(leader) - skill.positions(leader), [[0, 0, 0.02]], atol=1e-3)


def test_joints_are_corrected_from_a_single_demonstration():
    names = ("joint_1", "joint_2", "joint_3", "joint_4")
    joints = np.outer(PHASES - np.sin(2 * np.pi * PHASES) / (2 * np.pi), [1, -1, 0.5, 0])
    skill = learn([Demonstration(PHASES, joints, names)])
    corrected = correct(skill, Demonstration(PHASES, joints + bump(PHASES) * [0, 0, 0, 0.1], names))
    assert_allclose(
        corrected.positions([0.5]) - skill.positions([0.5]), [[0, 0, 0, 0.1]], atol=0.01
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"outputs": 1000 * pick(7).outputs}, "take 7: .* same unit and frame"),
        ({"output_names": ("x", "y", "h", "gripper")}, "take 7: it lacks z"),
        ({"frame": "camera"}, "frame camera, not in base"),
    ],
)
def test_a_take_of_something_else_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        correct(replace(pick_skill(), frame="base"), replace(pick(7), **change))


@pytest.mark.parametrize(
    ("at", "offset", "message"),
    [
        (1.5, [0, 0, 0.01], "from 0 to 1"),
        ("grip 3", [0, 0, 0.01], "'grip 1' to 'grip 2'"),
        (0.5, [0, 0.01], r"shape \(3\)"),
        (0.5, [0, 0, np.nan], "finite"),
        (0.5, [0, 0, 20], "in metres"),
    ],
)
def test_a_wrong_nudge_is_refused(at, offset, message):
    with pytest.raises(InputError, match=message):
        nudge(pick_skill(), at, offset)
