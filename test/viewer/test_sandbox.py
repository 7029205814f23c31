import numpy as np
import pytest

from nskmp_ros.control import Follower
from nskmp_ros.viewer.sandbox import Sandbox
from test.control.rig import skill


def run(sandbox, seconds):
    snapshots = []
    for _ in range(round(100 * seconds)):
        sandbox.step()
        snapshots.append(sandbox.snapshot())
    return snapshots


def test_the_follower_goes_round_an_added_ball_to_a_hand_that_is_played_and_back():
    sandbox = Sandbox(Follower(skill("offers")), None)
    sandbox.add("ball")
    for row in (-1, 0):
        sandbox.play()
        seen = run(sandbox, 4.0)
        tips = np.array([each.tip for each in seen])
        assert tips[-1] == pytest.approx(skill("offers").positions()[row], abs=0.01)
        assert 0.019 < seen[-1].obstacles[0].distance(tips).min() < 0.06


def test_a_hand_that_is_dragged_far_does_not_jump_but_is_out_of_range():
    sandbox = Sandbox(Follower(skill("handovers")), None)
    sandbox.handle.target += [0, 0, 1.5]
    assert {each.reason for each in run(sandbox, 2.0)} == {"none", "leader_out_of_range"}


def test_a_timed_skill_ends_at_its_dragged_goal():
    sandbox = Sandbox(Follower(skill("pouring")), None)
    sandbox.play()
    sandbox.handle.target += [0.05, 0, 0.05]
    last = run(sandbox, 8.0)[-1]
    assert last.state == "idle" and last.tip == pytest.approx(sandbox.handle.target, abs=0.003)
