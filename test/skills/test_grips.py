from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from nskmp_ros import InputError, load_skill
from nskmp_ros.skills.grips import grips
from nskmp_ros.skills.parts import extras, tool_part
from test.teaching.picks import GRASP, RELEASE, closing_place, opening_place, pick_skill

#: A synthetic pick and place as a release of format version 3 saved it: its gripper ramps.
OLD_PICK = Path(__file__).with_name("synthetic_pick_version_3.npz")
SHIFT = np.array([0.06, -0.08, 0.05])


@pytest.mark.parametrize("skill", [pick_skill, lambda: load_skill(OLD_PICK)], ids=["new", "old"])
def test_extras_step_at_the_grips_which_are_where_the_takes_had_them(skill, tmp_path):
    skill().save(tmp_path / "again.npz")
    skill = load_skill(tmp_path / "again.npz")
    closing, opening = grips(skill)
    places = skill.positions()[[closing.row, opening.row], :3]
    assert np.linalg.norm(places - [GRASP, RELEASE], axis=1).max() < 0.02
    expected = np.full(len(skill.inputs), 0.08)
    expected[closing.row : opening.row] = 0.02
    assert_allclose(extras(skill, tool_part(skill))["gripper"], expected, atol=1e-3)
    assert grips(tool_part(skill)) == ()


def test_an_old_skill_predicts_its_ramp_as_before():
    assert np.abs(np.diff(load_skill(OLD_PICK).positions()[:, 3])).max() < 0.03


@pytest.mark.parametrize(("method", "row"), [("with_start", 0), ("with_goal", -1)])
@pytest.mark.parametrize("gripper", [[], [0.08]])
def test_moving_an_end_leaves_the_grasps(method, row, gripper):
    skill = pick_skill()
    end = skill.positions()[row, :3] + SHIFT
    moved = getattr(skill, method)([*end, *gripper])
    assert_allclose(moved.positions()[row, :3], end, atol=1e-6)
    assert_allclose(moved.positions()[:, 3], skill.positions()[:, 3], atol=1e-5)
    assert_allclose([closing_place(moved), opening_place(moved)], [GRASP, RELEASE], atol=1e-4)
    closing, opening = grips(skill)
    carrying = slice(closing.row, opening.row)
    assert_allclose(moved.positions()[carrying], skill.positions()[carrying], atol=0.003)


def test_a_via_point_leaves_the_grasps_unless_it_is_at_one():
    skill = pick_skill()
    moved = skill.with_via_points([0.5], [[0.5, 0.05, 0.35]], velocities=[[0, 0.1, 0]])
    assert_allclose(moved.positions([0.5]), [[0.5, 0.05, 0.35, 0.02]], atol=1e-6)
    assert_allclose([closing_place(moved), opening_place(moved)], [GRASP, RELEASE], atol=1e-4)
    beside = (grips(skill)[0].row - 0.6) / 99
    moved = skill.with_via_points([beside], [GRASP + SHIFT])
    assert_allclose(closing_place(moved), GRASP + SHIFT, atol=0.003)
    assert_allclose(opening_place(moved), RELEASE, atol=1e-4)


@pytest.mark.parametrize("skill", [pick_skill, lambda: load_skill(OLD_PICK)], ids=["new", "old"])
def test_a_gripper_that_is_set_at_the_goal_is_played(skill):
    moved = skill().with_goal([0.3, 0.0, 0.4, 0.05])
    assert extras(moved, tool_part(moved))["gripper"][-1] == pytest.approx(0.05, abs=1e-6)


def test_placing_moves_the_tool_and_not_the_gripper():
    skill = pick_skill()
    x, y, z, gripper = skill.positions().T
    placed = skill.placed([1.0, 2.0, 3.0], [0, 0, 1, 1], frame="table")
    assert_allclose(placed.positions(), np.c_[1 - y, 2 + x, 3 + z, gripper], atol=1e-9)
    assert placed.frame == "table" and placed.grips == skill.grips


def test_a_goal_of_another_size_is_refused():
    with pytest.raises(InputError, match=r"shape \(3\)"):
        pick_skill().with_goal([0.3, 0.0])
