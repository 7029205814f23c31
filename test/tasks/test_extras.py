"""A skill's gripper opens only where the demonstrations opened it."""

from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import learn
from nskmp_ros.tasks.extras import Extras
from nskmp_ros.teaching.synthetic import synthetic_pouring
from test.control.rig import Rig

OPEN, SHUT = 1.0, 0.0
PICK_AND_PLACE = np.repeat([OPEN, SHUT, OPEN], [30, 40, 30])


def play(extras, rows):
    return [extras.at(row, row).get("gripper") for row in map(float, rows)]


@pytest.mark.parametrize(
    ("column", "broken_off", "back_at"),
    [
        (PICK_AND_PLACE, 10, 0),
        (PICK_AND_PLACE, 50, 30),
        (PICK_AND_PLACE, 90, 0),  # The part has been put down.
        (np.repeat([OPEN, SHUT], 50), 70, 50),
        (np.repeat([SHUT, OPEN], 50), 70, 50),
        (np.repeat([SHUT, OPEN, SHUT, OPEN, SHUT], 20), 50, 40),  # It begins shut and empty.
    ],
)
def test_after_a_break_it_is_withheld_until_its_stretch_comes_again(column, broken_off, back_at):
    extras = Extras({"gripper": column}, may_reverse=False)
    assert play(extras, range(broken_off)) == column[:broken_off].tolist()
    extras.interrupt()
    assert play(extras, range(100)) == [None] * back_at + column[back_at:].tolist()


@pytest.mark.parametrize(("may_reverse", "last"), [(True, OPEN), (False, None)])
def test_only_a_hand_that_goes_back_undoes_a_grasp(may_reverse, last):
    extras = Extras({"gripper": PICK_AND_PLACE}, may_reverse)
    assert play(extras, [*range(50), *range(50, 0, -1)])[-1] == last


def test_a_hand_that_has_jumped_back_does_not():
    extras = Extras({"gripper": PICK_AND_PLACE}, may_reverse=True)
    play(extras, range(50))
    extras.interrupt()
    assert {extras.at(float(row), 0.0).get("gripper") for row in range(49, 0, -1)} == {SHUT, None}
    assert "gripper stays as it is until phase 0.49" in extras.waiting


def test_a_hold_in_the_middle_of_a_release_does_not_end_the_release():
    extras = Extras({"gripper": PICK_AND_PLACE}, may_reverse=False)
    play(extras, [*range(70), 69.3])
    extras.interrupt()
    assert play(extras, [69.8, 70.3]) == [pytest.approx(0.8), OPEN]


def with_gripper(take, is_led):
    phases = take.times / take.times[-1]
    outputs = np.c_[take.outputs[:, :3], (phases < 0.3) | (phases > 0.75)]
    take = replace(take, outputs=outputs, output_names=("x", "y", "z", "gripper"))
    signal = np.sin(phases[:, None] * [1.0, 1.4, 0.7, 1.2]) * [1, 2, 3, 4]
    return replace(take, inputs=signal, input_names=tuple("abcd")) if is_led else take


@pytest.fixture(scope="module", params=["timed", "led by a signal"])
def skill(request):
    return learn([with_gripper(each, request.param != "timed") for each in synthetic_pouring()])


@pytest.mark.sweep(every=2)
@pytest.mark.parametrize("trouble", ["stale", "reset", "abandoned"])
def test_in_mid_carry_no_trouble_opens_it(skill, trouble):
    rig = Rig(skill)
    rig.leader_offset = 0.0
    if skill.is_timed:
        rig.follower.execute(2.0)
    while rig.run(0.01, to=min(rig.phase + 0.004, 0.55)).phase < 0.5:
        assert rig.time < 10
    rig.commands.clear()
    if trouble == "stale":
        rig.robot_speaks = False
        rig.run(1.0)
        rig.robot_speaks = True
    elif trouble == "reset":
        rig.follower.reset()
    elif skill.is_timed:
        rig.follower.cancel_execution()
        rig.run(0.5)
        rig.follower.execute(2.0)
    else:
        rig.run(0.2, to=0.0)  # The signal fades to zero.
        assert rig.run(3.0).phase < 0.05
    rig.run(6.0, to=1.0)
    opened = [c.phase for c in rig.commands if c.extras.get("gripper", SHUT) > 0.5]
    assert opened and min(opened) > 0.7
