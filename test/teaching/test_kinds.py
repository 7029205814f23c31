"""Columns of different kinds, takes on different routes, and signals of many channels."""

import numpy as np
import pytest

from nskmp_ros import Demonstration, InputError, Sphere, learn, load_skill, replan
from nskmp_ros.cli.main import main
from nskmp_ros.teaching.cleaning import clean

TIMES = np.linspace(0, 4, 81)


def step(start, end):
    share = np.clip((TIMES - start) / (end - start), 0, 1)
    return share**2 * (3 - 2 * share)


def reach_then_grip(stroke, offset=0.0):
    way = step(0, 3)
    path = np.c_[0.3 + 0.3 * way, offset * np.sin(np.pi * way), 0.4 - 0.2 * way]
    return Demonstration(TIMES, np.c_[path, stroke * step(3, 4)], ("x", "y", "z", "gripper"))


def bulging(height, length=1.0):
    way = length * step(0, 4)
    return Demonstration(TIMES, np.c_[0.6 * way, height * np.sin(np.pi * way)], ("x", "y"))


def muscles(strength):
    """Four synthetic envelopes on very different scales, and two joints that they decide."""
    bursts = np.exp(-(((TIMES[:, None] - [0.5, 1.5, 2.5, 3.5]) / 0.8) ** 2)) * strength
    joints = np.c_[bursts[:, 0] - bursts[:, 2], bursts[:, 1] * bursts[:, 3] + bursts[:, 3]]
    names = ("emg_1", "emg_2", "emg_3", "emg_4")
    return Demonstration(TIMES, joints, ("hip", "knee"), bursts * [1e-4, 1, 30, 1e3], names)


@pytest.mark.parametrize("stroke", [0.002, 1, 100, 4096])
def test_a_gripper_of_any_stroke_hides_no_reach_and_is_not_hidden(stroke):
    skill = learn([reach_then_grip(stroke, offset) for offset in (-0.01, 0, 0.01)])
    assert skill.duration == pytest.approx(4, abs=0.15)
    ends = skill.positions()[[0, -1]] / [1, 1, 1, stroke]
    assert np.allclose(ends, [[0.3, 0, 0.4, 0], [0.6, 0, 0.2, 1]], atol=0.01)
    assert skill.training.error < 0.012


def test_a_glitch_is_found_beside_a_much_larger_column():
    whole = reach_then_grip(1000)
    outputs = whole.outputs.copy()
    outputs[30, 0] += 0.3
    mended = clean(Demonstration(TIMES, outputs, whole.output_names), trim=False)
    assert np.abs(mended.outputs - whole.outputs).max() < 0.001


def test_a_detour_leaves_the_gripper_as_it_was_taught():
    skill = learn([reach_then_grip(100, offset) for offset in (-0.01, 0, 0.01)])
    plan = replan(skill, [ball := Sphere((0.45, 0.001, 0.3), 0.03)])
    assert plan.ok and (plan.path[:, 3] == skill.positions()[:, 3]).all()
    assert np.linalg.norm(plan.path[:, :3] - ball.center, axis=1).min() >= 0.03


def test_the_commonest_route_is_learned_and_another_can_be_chosen(caplog):
    takes = [bulging(height) for height in (-0.12, 0.11, 0.12, -0.13, 0.13)]
    skill = learn(takes)
    assert skill.positions()[:, 1].max() == pytest.approx(0.12, abs=0.003)
    assert "two routes" in caplog.text and "demonstration 0, demonstration 3" in caplog.text
    assert [bool(mark) for mark in skill.training.marks] == [True, False, False, True, False]
    assert learn(takes, route=2).positions()[:, 1].min() == pytest.approx(-0.125, abs=0.003)
    assert np.abs(learn(takes, route=0).positions()[:, 1]).max() < 0.03
    with pytest.raises(InputError, match="no route 3"):
        learn(takes, route=3)


def test_an_aborted_take_is_named_beside_two_routes(caplog):
    learn([*map(bulging, (0.11, 0.12, 0.13, 0.125, -0.12, -0.13)), bulging(0.12, 0.4)])
    assert "two routes" in caplog.text and "demonstration 6 is unlike" in caplog.text


def test_takes_that_only_spread_are_one_route(caplog):
    assert learn([*map(bulging, np.linspace(-0.1, 0.1, 7))]).training.count == 7
    assert "routes" not in caplog.text


def test_warping_is_suggested_only_where_it_helps(caplog):
    def corner(turn):
        path = np.c_[step(0, turn), step(turn, 4)]
        return Demonstration(TIMES, path, ("x", "y"))

    learn([*map(corner, (1.9, 2.0, 2.1))])
    assert "dtw" not in caplog.text
    learn([*map(corner, (0.7, 1.2, 2.0, 2.8, 3.3))])
    assert "--align dtw" in caplog.text


def test_constants_are_refused(tmp_path, capsys):
    (file := tmp_path / "a.csv").write_text("t,n,x\n" + "".join(f"{k},{k},1\n" for k in range(20)))
    assert main(["learn", str(file), "-o", str(tmp_path / "s.npz")]) == 2
    assert "nothing moves" in capsys.readouterr().err


def test_each_channel_of_a_signal_counts_whatever_its_scale(tmp_path):
    random = np.random.default_rng(0)
    *takes, unseen = (muscles(random.uniform(0.7, 1.3, 4)) for _ in range(9))
    learn(takes, trim=False).save(tmp_path / "skill.npz")
    skill = load_skill(tmp_path / "skill.npz")
    assert np.sqrt(np.mean((skill.predict(unseen.inputs) - unseen.outputs) ** 2)) < 0.03
    at, pace = unseen.inputs[[30]], np.diff(unseen.inputs[30:32], axis=0)
    change = (skill.positions(at + 1e-4 * pace) - skill.positions(at - 1e-4 * pace)) / 2e-4
    assert np.allclose(skill.velocities(at, pace), change, rtol=1e-3)
    assert np.allclose(skill.with_via_points(at, [[0.5, 0.5]]).positions(at), 0.5)


def test_the_noise_of_an_idle_channel_is_not_taken_for_a_signal():
    noise = 1e-5 * np.random.default_rng(0).normal(size=len(TIMES))
    leader, names = np.c_[step(0, 3), step(1, 4), noise], ("joint_1", "joint_2", "joint_3")
    skill = learn([Demonstration(TIMES, leader[:, :2], ("x", "y"), leader, names)])
    assert np.abs(skill.predict(leader + [0, 0, 0.01]) - leader[:, :2]).max() < 0.03
