"""No detour moves a grasp or a skill's own via-point. A plan that would have to names it."""

import numpy as np
import pytest

from nskmp_ros import Sphere, ViaPoint, replan
from nskmp_ros.common.errors import InputError
from nskmp_ros.skills.grips import grips
from test.taught import synthetic_skill
from test.teaching.picks import GRASP, RELEASE, pick_skill

#: Balls on the way down to the grasp, on the way up from it, and on the way to the release.
BALLS = [Sphere(pick_skill().positions()[row, :3] + 0.004, 0.03) for row in (8, 45, 52)]


def assert_grips_as_taught(path):
    closing, opening = (grip.row for grip in grips(pick_skill()))
    assert np.linalg.norm(path[closing, :3] - GRASP) < 0.003
    assert np.linalg.norm(path[opening, :3] - RELEASE) < 0.003
    assert np.abs(path[:, :3] - pick_skill().positions()[:, :3]).max() > 0.01


@pytest.mark.parametrize("solver", ["direct", "tpe"])
@pytest.mark.parametrize("ball", BALLS)
def test_a_tips_detour_keeps_the_grasp_and_the_release(ball, solver):
    plan = replan(pick_skill(), [ball], solver=solver)
    assert plan.ok and not ball.blocks(plan.path[:, :3]).any()
    assert_grips_as_taught(plan.path)
    nominal = pick_skill().positions()[:, :3]
    assert np.allclose(plan.references.apply(nominal), plan.path[:, :3], atol=1e-3)


def test_an_arms_detour_does_too():
    arm = pytest.importorskip("nskmp_ros.arm")
    from test.robot.arms import robot

    plan = arm.replan_arm(pick_skill(), robot(), [Sphere((0.5, 0.05, 0.17), 0.04)], margin=0.02)
    assert plan.ok
    assert_grips_as_taught(robot().tips(plan.joints).positions)
    plan = arm.replan_arm(pick_skill(), robot(), [Sphere(GRASP, 0.02)], margin=0.02)
    assert plan.status == "no_path" and "the grasp or release at row" in plan.reason


def test_an_obstacle_on_a_grasp_is_a_failure_that_names_it():
    row = grips(pick_skill())[0].row
    plan = replan(pick_skill(), [Sphere(GRASP + 0.005, 0.02)])
    assert plan.status == "no_path" and f"the grasp or release at row {row}" in plan.reason
    assert replan(pick_skill(), [Sphere(GRASP + 0.005, 0.02)], start=row + 15).ok


def test_a_requested_via_point_cannot_move_a_grasp():
    row = grips(pick_skill())[0].row
    with pytest.raises(InputError, match="falls on the grasp"):
        replan(pick_skill(), BALLS[1:2], via_points=[ViaPoint(GRASP + 0.05, row)])


@pytest.mark.parametrize("at", [0.5, 50 / 99])
def test_a_skills_own_via_point_stays(at):
    taught = synthetic_skill("letter")
    via = taught.positions([at])[0] + 0.01
    skill = taught.with_via_points([at], [via])
    plan = replan(skill, [Sphere(skill.positions()[38], 0.015)])
    passed = [np.interp(99 * at, range(100), column) for column in plan.path.T]
    assert plan.ok and np.linalg.norm(passed - via) < 2e-4
    assert np.abs(plan.path - skill.positions()).max() > 0.01
    assert "via-point" in replan(skill, [Sphere(via, 0.01)]).reason
