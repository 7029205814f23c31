"""Skills that end in their leader's frame, and the decision that they do."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros import InputError, learn, load_demonstrations, load_skill
from nskmp_ros.cli.main import main
from nskmp_ros.teaching.synthetic import synthetic_handovers, synthetic_letter, synthetic_offers

QUICK = {"points": 30, "components": 4}


@pytest.fixture(scope="module")
def skill():
    return learn(synthetic_offers())


def following(rule):
    noise = np.random.default_rng(0)
    return [
        replace(each, outputs=rule(each.inputs) + noise.normal(0, 0.001, each.inputs.shape))
        for each in synthetic_handovers()
    ]


def write_table(path, people):
    names = [
        *people[0].input_names,
        *(f"leader_q{axis}" for axis in "xyzw"),
        *people[0].output_names,
    ]
    rows = [
        np.column_stack(
            [
                0 * each.times + number,
                each.times,
                each.inputs,
                each.leader_orientations,
                each.outputs,
            ]
        )
        for number, each in enumerate(people)
    ]
    np.savetxt(
        path, np.vstack(rows), "%.6f", ",", header=",".join(["demo", "t", *names]), comments=""
    )
    return path


@pytest.mark.parametrize(
    "rule",
    [
        lambda hand: hand * (-1, 1, 1),
        lambda hand: hand * (-1, -1, 1),
        lambda hand: hand + (0.4, 0, 0),
        lambda hand: 0.5 * hand,
        lambda hand: 3 * hand + (2, 1, 1),
    ],
    ids=["mirror", "face to face", "carry", "scale", "away"],
)
def test_a_follower_that_is_its_leaders_image_does_not_meet_it(rule):
    assert not learn(following(rule), **QUICK).meets


@pytest.mark.parametrize("name", ["five", "fifty", "strangers", "raw_120hz"])
def test_real_handovers_meet(data, name):
    assert learn(load_demonstrations(data / "handover" / f"{name}.csv")[:5], **QUICK).meets


def test_it_can_be_told():
    assert not learn(synthetic_handovers(2), meet=False, **QUICK).meets
    assert learn(following(lambda hand: -hand)[:2], meet=True, **QUICK).meets
    assert not learn(synthetic_letter(2), **QUICK).meets
    with pytest.raises(InputError, match="can meet, and these are time and x, y"):
        learn(synthetic_letter(2), meet=True)
    with pytest.raises(InputError, match="meet must be"):
        learn(synthetic_handovers(2), meet="no")


def test_the_end_moves_with_the_hand_and_the_start_does_not(skill):
    for offset in ((0.1, 0.0, 0.0), (0.0, 0.08, 0.06)):
        moved = skill.positions([skill.inputs[-1] + offset])[0]
        assert_allclose(moved, skill.positions()[-1] + offset, atol=1e-3)
    assert_allclose(skill.positions([skill.inputs[0] - 0.05])[0], skill.positions()[0], atol=1e-9)


def test_a_hand_far_beyond_its_reach_moves_it_no_further_than_that(skill):
    hands = np.random.default_rng(0).normal(0, 100, (200, 3))
    away = np.linalg.norm(skill.positions(hands)[:, None] - skill.positions(), axis=2).min(axis=1)
    assert away.max() < 0.4


def test_its_response_sets_off_from_both_starts(skill):
    leader = skill.inputs + np.linspace((0.05, -0.03, 0.0), (0.02, 0.05, 0.0), 100)
    path = skill.respond(leader, start := (0.6, 0.0, -0.1))
    assert_allclose(path[0], start, atol=1e-9)
    assert_allclose(path[-1], skill.positions()[-1] + (0.02, 0.05, 0.0), atol=1e-3)


def test_real_takers_are_predicted_better_than_by_the_nearest_point(data):
    five, fifty = (load_demonstrations(data / "handover" / f"{n}.csv") for n in ("five", "fifty"))
    skill, ours, nearest = learn(five), [], []
    for each in fifty:
        rows = np.linalg.norm(each.inputs[:, None] - skill.inputs, axis=2).argmin(axis=1)
        nearest.append(skill.positions()[rows] - each.outputs)
        ours.append(skill.respond(each.inputs, each.outputs[0]) - each.outputs)
    assert np.linalg.norm(np.vstack(ours)) < 0.6 * np.linalg.norm(np.vstack(nearest))


def test_batons_that_were_turned_differently_are_not_averaged_shorter(skill):
    gap = skill.positions()[-1] - skill.inputs[-1]
    in_hand = Rotation.from_quat(skill.leader_orientations[-1]).inv().apply(gap)
    assert_allclose(in_hand, (0.4, 0.12, 0.0), atol=1.5e-3)


def test_via_points_and_placing_work_on_it(skill, tmp_path):
    at, wanted = [skill.inputs[50] + (0, 0, 0.03)], [skill.positions()[50] + (0, 0.05, 0)]
    assert_allclose(skill.with_via_points(at, wanted).positions(at), wanted, atol=1e-6)
    turn, shift = Rotation.from_rotvec([0.2, 0.1, 1.0]), np.array([1.0, 2.0, 3.0])
    skill.placed(shift, turn.as_quat()).save(tmp_path / "placed.npz")
    placed = load_skill(tmp_path / "placed.npz")
    assert_allclose(
        placed.positions(turn.apply(at) + shift), turn.apply(skill.positions(at)) + shift, atol=1e-8
    )
    turned = turn * Rotation.from_quat(np.array(skill.leader_orientations))
    assert abs((placed.leader_orientations * turned.as_quat()).sum(axis=1)).min() > 1 - 1e-12


def test_the_command_reads_the_leaders_orientation_and_says_what_it_decided(tmp_path, capsys):
    table, file = write_table(tmp_path / "offers.csv", synthetic_offers(3)), tmp_path / "s.npz"
    words = ["learn", str(table), "-o", str(file), "--points", "30"]
    assert main(words) == 0 and "the partners meet" in capsys.readouterr().err
    assert load_skill(file).leader_orientations.shape == (30, 4)
    assert (
        main(["inspect", str(file)]) == 0 and "position and orientation" in capsys.readouterr().out
    )
    assert main([*words, "--no-meet"]) == 0 and not load_skill(file).meets
