import numpy as np
import pytest

pytest.importorskip("test.robot.arms")

from benchmarks.arm_replans import Answers, Group, verdicts

GROUP = Group("Ball", [], speedup=3)


def test_a_lost_scene_a_larger_detour_and_too_little_speed_are_each_a_miss():
    theirs = Answers(np.full(3, 0.004), np.ones((3, 2)))
    ours = Answers(np.full(3, 0.002), np.array([[1.2, 1.0], [1.2, 1.0], [np.nan, np.nan]]))
    found = [(each.measured, each.met) for each in verdicts(GROUP, ours, theirs)]
    assert found == [(2.0, False), (2, False), (1.2, False), (1.0, True)]


def test_where_there_is_no_way_only_the_time_counts():
    nothing = np.full((2, 2), np.nan)
    (found,) = verdicts(GROUP, Answers(np.ones(2), nothing), Answers(np.full(2, 5.0), nothing))
    assert found.measured == 5 and found.met
