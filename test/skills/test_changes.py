import numpy as np
import pytest

from nskmp_ros.skills.changes import find_changes
from nskmp_ros.skills.gripper_columns import is_gripper, stepwise_columns

TIMES = np.arange(300) / 30
PICK = np.interp(TIMES, [3, 3.6, 7, 7.4], [1, 0, 0, 1])


@pytest.mark.parametrize(("shut", "opened"), [(0.02, 0.08), (0.8, 0.0), (255, 0), (-1, 1)])
@pytest.mark.parametrize("noise", [0, 0.03])
def test_changes_are_found_in_any_unit_through_noise_spikes_and_gaps(shut, opened, noise):
    shares = PICK + np.random.default_rng(0).normal(0, noise, 300)
    shares[40] = -3
    shares[150:160] = np.nan
    closing, opening = find_changes(TIMES, shut + (opened - shut) * shares)
    assert TIMES[[closing.middle, opening.middle]] == pytest.approx([3.3, 7.2], abs=0.07)
    levels = [closing.before, closing.after, opening.after]
    assert levels == pytest.approx([opened, shut, opened], abs=0.02 * abs(opened - shut))


def test_a_hold_halfway_parts_two_changes():
    values = np.interp(TIMES, [2, 2.3, 5, 5.3], [8, 5, 5, 2])
    assert [change[3:] for change in find_changes(TIMES, values)] == [(8, 5), (5, 2)]


def test_a_gripper_that_only_jitters_has_no_changes():
    assert not find_changes(TIMES, np.random.default_rng(0).normal(0.08, 1e-4, 300))
    assert not find_changes(TIMES, np.full(300, 0.08))


def test_only_an_opening_is_a_gripper():
    assert all(map(is_gripper, ["gripper.pos", "Jaw", "panda_finger_joint1"]))
    assert not any(map(is_gripper, ["gripper_x", "gripper_qw", "grip_force", "elbow"]))


@pytest.mark.parametrize("values", [TIMES, np.sin(TIMES), np.sin(6 * TIMES), TIMES.clip(2, 7)])
def test_a_gripper_that_moves_continuously_is_not_stepwise(values):
    assert stepwise_columns(["jaw", "gripper"], [(TIMES, np.c_[PICK, values])]) == [0]


def test_fingers_are_stepwise_only_if_they_move_as_one():
    names = ["finger_1", "finger_2", "finger_3"]
    assert stepwise_columns(names, [(TIMES, np.c_[PICK, -PICK, 2 * PICK])]) == [0, 1, 2]
    apart = np.c_[PICK, np.roll(PICK, 20), np.roll(PICK, 40)]
    assert stepwise_columns(names, [(TIMES, apart)]) == []
