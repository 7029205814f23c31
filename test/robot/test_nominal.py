import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from benchmarks.arm_world import ROBOTS
from nskmp_ros.arm import Robot, nominal_joints, replan_arm
from nskmp_ros.common.errors import InputError
from nskmp_ros.robot.inverse import Task, reach
from test.robot.arms import GANTRY, MODELS, judge, robot, skill


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["carrying", "pouring"])
def test_the_tip_follows_the_skill_smoothly_within_the_limits(model, name):
    joints, world = nominal_joints(skill(name), robot(model)), judge(model)
    poses = world.tips(joints)
    assert poses[:, :3] == pytest.approx(skill(name).positions(), abs=1e-5)
    turns = Rotation.from_quat(poses[:, 3:])
    if name == "pouring":
        assert (
            turns * Rotation.from_quat(skill(name).orientations()).inv()
        ).magnitude().max() < 1e-4
    else:
        assert turns.apply([0, 0, 1])[:, 2].max() < -np.cos(np.radians(3))
    assert np.abs(np.diff(joints, axis=0)).max() < 0.05
    assert np.abs(np.diff(joints, 2, axis=0)).max() < 0.005
    assert ((joints > world.lower) & (joints < world.upper)).all()
    assert not any(map(world.touches_itself, joints))


def test_it_is_the_same_every_time_and_cannot_be_changed():
    joints = nominal_joints(skill(), robot())
    assert (nominal_joints(skill(), Robot(*ROBOTS["Panda"])) == joints).all()
    assert not joints.flags.writeable


def test_a_skill_out_of_reach_is_refused_with_the_place():
    with pytest.raises(
        InputError, match=r"at row \d+, .* base at \[0.0, 0.9, 0.0\]: .* out of reach"
    ):
        nominal_joints(skill(), robot("Panda", (0.0, 0.9, 0.0)))


def test_a_skill_that_is_not_in_space_is_refused():
    with pytest.raises(InputError, match="three coordinates, got x, y"):
        nominal_joints(skill("letter"), robot())


@pytest.mark.parametrize("angle", [0.0, 1e-9, 1.0, 2.9, np.pi - 1e-9])
def test_the_error_of_an_orientation_is_its_angle_and_a_step_lessens_it(angle):
    joints, chain = nominal_joints(skill("pouring"), robot())[:1], robot().world.chain
    tip, turn = robot().tips(joints), Rotation.from_rotvec(angle * np.array([2.0, -3.0, 6.0]) / 7)
    task = Task(tip.positions.copy(), np.ascontiguousarray(turn.as_matrix() @ tip.rotations))
    before, after = (reach(chain, joints, task, 0.0, steps)[1][0] for steps in (0, 1))
    assert before == pytest.approx(0.2 * angle, abs=1e-12) and after <= 0.95 * before + 1e-12


@pytest.mark.parametrize(
    ("joints", "cause"), [([0] * 6, "shape"), ([9] * 7, "joint panda_joint1"), ({}, "lacks")]
)
def test_a_bad_start_is_refused(joints, cause):
    with pytest.raises(InputError, match=cause):
        replan_arm(skill(), robot(), [], start_joints=joints)


def test_a_refusal_names_its_true_cause():
    box = '<geometry><box size="0.2 0.05 0.4"/></geometry>'
    wall = f'<collision><origin xyz="0.5 0 0.3"/>{box}</collision>'
    with pytest.raises(InputError, match="is too near floor"):
        nominal_joints(skill(), Robot(GANTRY.replace('"floor">', f'"floor">{wall}', 1), "point"))
    with pytest.raises(InputError, match=r"not with the skill's orientation|pass its limit"):
        nominal_joints(skill("pouring"), Robot(GANTRY, "point"))
