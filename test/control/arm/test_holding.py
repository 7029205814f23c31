"""What the gripper holds is part of the robot, and chosen links may touch a chosen obstacle."""

import json
import math
import pickle

import numpy as np
import pytest

from nskmp_ros import Box, Cylinder, HalfSpace, InputError, Sphere
from nskmp_ros.arm import nominal_joints, replan_arm
from nskmp_ros.geometry.obstacles import bar
from nskmp_ros.planning.scenes import read_scenes
from test.control.arm.rig import Rig
from test.robot.arms import robot, skill

SHAPES = [
    Sphere((0, 0, 0.15), 0.04),
    Box((0.02, 0, 0.1), (0.04, 0.06, 0.2), (0, 0, 0.3, 0.95)),
    Cylinder((0, 0, 0.1), 0.03, 0.2),
]


def in_tip_frame(arm, joints, point):
    tips = arm.tips(np.linspace(joints[:-1], joints[1:], 5).reshape(-1, joints.shape[1]))
    return np.einsum("kij,ki->kj", tips.rotations, point - tips.positions)


@pytest.mark.parametrize("held", SHAPES)
def test_what_it_holds_is_taken_round_a_ball_that_the_empty_gripper_passes(held):
    arm, motion = robot(), skill("pouring")
    tip = arm.tips(nominal := nominal_joints(motion, arm))[50:51]
    ball = Sphere(tip.positions[0] + tip.rotations[0] @ (0, 0, 0.17), 0.03)
    assert np.allclose(replan_arm(motion, arm, [ball]).joints, nominal)
    assert held.distance(in_tip_frame(arm, nominal, ball.center)).min() < 0.03
    plan = replan_arm(motion, pickle.loads(pickle.dumps(arm.holding(held))), [ball], margin=0.01)
    assert plan.ok and held.distance(in_tip_frame(arm, plan.joints, ball.center)).min() >= 0.04


def test_holding_replaces_what_was_held_and_leaves_the_robot_itself_alone():
    arm = robot()
    twice = arm.holding(SHAPES[0]).holding(SHAPES[1])
    assert twice.link_names == (*arm.link_names, "held object")
    assert twice.holding(None).link_names == arm.link_names
    with pytest.raises(InputError, match="can hold"):
        arm.holding(HalfSpace((0, 0, 0), (0, 0, 1)))


def test_the_gripper_reaches_into_an_object_only_if_it_may_touch_it(tmp_path):
    arm, motion = robot(), skill("pouring")
    cup = Cylinder(motion.positions()[-1], 0.015, 0.03)
    assert replan_arm(motion, arm, [cup]).status == "goal_in_collision"
    assert replan_arm(motion, arm, [cup.touchable_by(*arm.gripper_links)]).ok
    large = Sphere(cup.center, 0.08).touchable_by(*arm.gripper_links)
    assert "panda_hand" in replan_arm(motion, arm, [large]).reason
    with pytest.raises(InputError, match="no link named 'thumb'"):
        replan_arm(motion, arm, [cup.touchable_by("thumb")])
    ball = {"shape": "sphere", "center": cup.center.tolist(), "radius": 0.01}
    line = json.dumps({"obstacles": [ball | {"touch": arm.gripper_links}]})
    (path := tmp_path / "scenes.jsonl").write_text(line)
    assert replan_arm(motion, arm, read_scenes(path, motion)[0].obstacles).ok


def test_the_follower_picks_up_what_it_may_touch():
    rig = Rig("pouring")
    rig.see(Sphere(rig.skill.positions()[-1], 0.012).touchable_by(*rig.robot.gripper_links))
    rig.follower.execute(2.0)
    rig.finish()
    assert rig.reasons == {"none"}


@pytest.mark.parametrize("phase", [0.4, 0.6])
def test_a_long_object_is_brought_back_round_a_cube_without_wiggling(phase):
    rig = Rig()
    rig.see(cube := Box(rig.skill.positions()[round(99 * phase)], (0.06, 0.06, 0.06)))
    rig.run(2.0, to=1.0)
    rig.run(2.0)
    hand = rig.follower.to_leader()
    rig.follower.carry(held := bar(0 * hand, hand, 0.04, 0.04))
    rig.follower.go_back()
    first = len(rig.commands)
    rig.finish(most=8.0)
    back = rig.commands[first:]
    path, joints = (np.array([getattr(c, name) for c in back]) for name in ("position", "joints"))
    assert path[-1] == pytest.approx(rig.commands[0].position, abs=0.002)
    assert np.linalg.norm(np.diff(path, axis=0), axis=1).sum() < 1.2 * math.dist(*path[[0, -1]])
    assert held.distance(in_tip_frame(rig.robot, joints, cube.center)).min() > 0.05
    rig.assert_within_limits()
