"""What a task makes of the gripper's column."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import uniform_filter1d

from nskmp_ros import FileError
from nskmp_ros.tasks import learn_task
from test.teaching.task.takes import PICK, PLACE, changed, takes_of

TAKES = takes_of(PICK + PLACE, 3)


def with_gripper(opened, shut, ramp=1, noise=0.0):
    random = np.random.default_rng(0)

    def change(table):
        values = uniform_filter1d(np.where(table[:, 7] > 0, opened, shut) * 1.0, ramp)
        table[:, 7] = values + random.normal(0, noise, len(table))

    return changed(TAKES, change)


@pytest.mark.parametrize(
    ("opened", "shut", "ramp"), [(0.04, 0, 1), (0, 1, 1), (0, 255, 9), (1, -1, 1), (0.04, 0.01, 1)]
)
def test_a_command_is_repeated_as_it_was_given(opened, shut, ramp):
    task = learn_task(with_gripper(opened, shut, ramp))
    assert (task.open_value, task.shut_value) == pytest.approx((opened, shut))
    assert [step.grip for step in task.steps] == [task.shut_value, task.open_value, None]
    assert [step.is_loaded for step in task.steps] == [False, True, False]
    assert task.notes == ()


@pytest.mark.parametrize(
    ("opened", "stall", "shut"), [(0.04, 0.02, 0.015), (0.04, 0.002, 0), (0, 0.4, 0.5)]
)
def test_fingers_that_stall_are_told_to_go_further(opened, stall, shut):
    travel = abs(opened - stall)
    task = learn_task(with_gripper(opened, stall, ramp=9, noise=0.005 * travel))
    assert task.shut_value == pytest.approx(shut, abs=0.01 * travel)
    assert "so that it squeezes" in task.notes[0]


def test_fingers_that_close_in_two_stages_grasp_at_the_second():
    def narrow_early(table):
        table[30 : np.argmax(table[:, 7] == 0), 7] = 0.028

    task = learn_task(changed(TAKES, narrow_early))
    assert [step.name for step in task.steps] == ["reach part", "carry part to bin", "withdraw"]
    assert task.shut_value == 0
    assert task.open_value >= 0.028


def test_a_take_may_begin_with_the_part_in_hand():
    def from_the_lift(take):
        first = np.argmax(take.outputs[:, 7] == 0) + 20
        return replace(take, times=take.times[first:], outputs=take.outputs[first:])

    task = learn_task([from_the_lift(take) for take in TAKES])
    assert [step.name for step in task.steps] == ["carry part to bin", "withdraw"]
    assert (task.open_value, task.shut_value, task.steps[0].is_loaded) == (0.04, 0, True)


@pytest.mark.parametrize("samples", [15, 45])
def test_fingers_that_begin_shut_on_nothing_carry_no_load(samples):
    def begin_shut(table):
        table[:samples, 7] = 0

    task = learn_task(changed(TAKES, begin_shut))
    assert (task.open_value, task.shut_value) == (0.04, 0)
    assert [step.name for step in task.steps] == ["reach part", "carry part to bin", "withdraw"]
    assert [step.is_loaded for step in task.steps] == [False, True, False]


def test_a_load_without_a_frame_that_is_put_down_first_is_not_dropped():
    def begin_loaded(table):
        first_opening = np.argmax(np.linalg.norm(table[:, :3] - (0.3, 0, 0.05), axis=1) < 0.005)
        table[: first_opening + 15, 7] = 0

    takes = takes_of([("", (0.3, 0, 0.05)), None, *PICK, *PLACE], 3)
    task = learn_task(changed(takes, begin_loaded))
    assert [step.is_loaded for step in task.steps] == [True, False, True, False]
    assert "step 0 expects a load" in task.notes[0]


def test_a_take_with_other_changes_is_named():
    fumbled = takes_of([*PICK[:3], None, *PICK[2:], *PLACE], 3)[0]
    with pytest.raises(
        FileError, match=r"^take 0: gripper changes 4 times \(at .* twice in take 1"
    ):
        learn_task([fumbled, *TAKES[1:]])


def test_a_gripper_that_never_changes_is_left_alone():
    task = learn_task(with_gripper(0.04, 0.04))
    assert (task.gripper, len(task.steps)) == ("", 1)
    assert "gripper never changes" in task.notes[0]
