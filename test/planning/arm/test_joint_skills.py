"""Skills that were taught in joints, on a robot with two arms. PyBullet judges."""

import itertools
import json
from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from benchmarks.arm_world import between
from nskmp_ros import Demonstration, InputError, Sphere, ViaPoint, learn
from nskmp_ros.arm import ArmFollower, Robot, nominal_joints, replan_arm
from nskmp_ros.cli.main import main
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.sim.arm import Mount, SimulatedArm
from nskmp_ros.sim.bullet import Bullet
from nskmp_ros.sim.placing import model_of
from test.robot import arms
from test.robot.twins import COLUMNS, JOINTS, URDF, part, robot, skill, takes


@pytest.fixture(scope="module")
def judge():
    bullet = Bullet()
    arm = SimulatedArm(bullet, Mount(), model_of(robot(), np.zeros(6)))
    left, right = (
        [link for link, name in arm.link_names.items() if name.startswith(side)]
        for side in ("left", "right")
    )

    def gaps(joints, ball=None):
        """The least distance from the ball, or else between the arms."""
        arm.put(joints)
        if ball is None:
            pairs = itertools.product(left, right)
            found = [
                p for pair in pairs for p in bullet.getClosestPoints(arm.body, arm.body, 9, *pair)
            ]
        else:
            shape = bullet.createCollisionShape(bullet.GEOM_SPHERE, radius=ball.radius)
            options = {"collisionShapeB": shape, "collisionShapePositionB": ball.center}
            found = bullet.getClosestPoints(arm.body, -1, 9, **options)
        return min(point[8] for point in found)

    yield gaps
    bullet.close()


def ball_at(body, row=50, along=0.2):
    frame = robot().frames(nominal_joints(skill(), robot()))[body, row]
    return Sphere(frame[:3] @ [along, 0.01, 0, 1], 0.04)


def test_the_columns_are_matched_to_the_joints_and_a_finger_is_played_beside_them():
    plan = replan_arm(skill(), robot(), [])
    assert plan.ok and plan.joint_names == JOINTS and robot().resting == {"torso_joint": 0.0}
    assert (plan.joints == skill().positions()[:, [3, 4, 5, 0, 1, 2]]).all()
    assert plan.extras["kLeftFinger"][[0, -1]] == pytest.approx([0, 1], abs=1e-6)
    assert plan.extras["kLeftFinger"].min() >= 0 and plan.extras["kLeftFinger"].max() <= 1


def test_a_robot_of_one_arm_takes_on_the_other_that_the_skill_has():
    assert replan_arm(skill(), Robot(URDF, "left_elbow"), []).joint_names == JOINTS


def test_other_names_need_a_map_and_no_joint_is_guessed():
    other = learn(takes(("a", *COLUMNS[1:4], "b", *COLUMNS[5:])))
    with pytest.raises(InputError, match=r"no column for joint left_lift_joint.* a, b"):
        Robot(URDF, skill=other)
    mapped = Robot(URDF, skill=other, joint_map={"a": JOINTS[3], "b": JOINTS[1]})
    assert np.allclose(nominal_joints(other, mapped), nominal_joints(skill(), robot()))
    with pytest.raises(InputError, match="mapped to knee"):
        Robot(URDF, skill=other, joint_map={"a": "knee"})


def test_degrees_and_via_points_are_refused():
    degrees = learn([replace(each, outputs=np.degrees(each.outputs)) for each in takes()])
    with pytest.raises(InputError, match="in radians"):
        replan_arm(degrees, robot(), [])
    with pytest.raises(InputError, match="via-points"):
        replan_arm(skill(), robot(), [], via_points=[ViaPoint((0.5, 0, 0.6))])


@pytest.mark.parametrize("bodies", [(3,), (6,), (3, 6)])
def test_a_ball_is_passed_by_the_arm_that_it_blocks(judge, bodies):
    balls, nominal = [ball_at(body) for body in bodies], nominal_joints(skill(), robot())
    assert max(judge(nominal[50], ball) for ball in balls) < -0.02
    plan = replan_arm(skill(), robot(), balls)
    assert plan.ok and (plan.joints[[0, 1, -1]] == nominal[[0, 1, -1]]).all()
    postures = list(between(plan.joints, 0.01))
    assert min(judge(q, ball) for q in postures for ball in (*balls, None)) > 0
    assert np.abs(np.diff(plan.joints, axis=0)).max() <= 0.1 and np.abs(plan.joints).max() <= 2
    assert np.allclose(plan.references.apply(nominal), plan.joints, atol=1e-3)


def test_the_proof_and_the_gradients_know_both_branches(judge):
    clearance, random, touching = Clearance(robot()), np.random.default_rng(0), 0
    inward = np.array([-0.3, 0, -0.3, 0.3, 0, 0.3])
    for ends in inward + random.uniform(-0.5, 0.5, (40, 2, 6)):
        if min(judge(q) for q in between(ends, 0.02)) <= 0:
            touching += 1
            assert len(clearance.along(ends))
    assert touching >= 10
    joints = np.array([[-0.1, 0.1, -0.2, 0.1, -0.1, 0.1]])
    near = clearance.near(joints, 9.0)
    nudged = [clearance.near(joints + 1e-3 * axis, 9.0)["gap"] for axis in np.eye(6)]
    slopes = (np.transpose(nudged) - near["gap"][:, None]) / 1e-3
    assert np.percentile(np.abs(slopes - clearance.gradients(joints, near)), 95) < 0.02


def follow(follower, joints, seconds, before=lambda time: None):
    commands = []
    for time in np.arange(0, seconds, 0.01):
        before(time)
        follower.see_joints(time, follower.robot.joint_names, joints)
        commands.append(command := follower.step(time))
        joints = command.joints
        if follower.execution and follower.execution.finished:
            break
    return commands


def test_the_follower_plays_it_round_a_ball_with_the_finger_in_step(judge):
    follower, nominal = ArmFollower(skill(), robot()), nominal_joints(skill(), robot())
    follower.see_obstacles(0.0, [ball := ball_at(3)])
    follower.execute()
    commands = follow(follower, nominal[0] + 0.2, 10)
    joints = np.array([command.joints for command in commands])
    assert follower.execution.finished and np.abs(joints[-1] - nominal[-1]).max() < 0.005
    assert min(judge(q, ball) for q in joints[::3]) > 0.018
    assert 1e4 * np.abs(np.diff(joints, 2, axis=0)).max() <= 7 + 1e-6
    closed = [c.extras["kLeftFinger"] > 0.5 for c in commands[:-1] if abs(c.phase - 0.5) > 0.03]
    assert closed == [c.phase > 0.5 for c in commands[:-1] if abs(c.phase - 0.5) > 0.03]
    assert not commands[-1].extras


def test_a_torso_that_is_not_where_it_is_taken_to_be_is_a_hold():
    follower = ArmFollower(skill(), robot())
    follower.see_joints(0.0, ("torso_joint", *JOINTS), [0.3, *nominal_joints(skill(), robot())[0]])
    command = follower.step(0.0)
    assert command.position is None and "torso_joint reads 0.3" in command.detail


def test_a_signal_leads_the_joints_with_a_leader_s_holds():
    def signal(take):
        return np.exp(-(((take.times[:, None] - [0, 1, 2, 3]) / 1.2) ** 2)) * [1e-3, 1, 50, 7]

    names = ("a", "b", "c", "d")
    led = learn([replace(each, inputs=signal(each), input_names=names) for each in takes()])
    follower, values = ArmFollower(led, robot()), signal(takes()[0])

    def see(time):
        if time < 4:
            follower.see_leader(time, values[min(int(30 * time), 60)])

    commands = follow(follower, nominal_joints(led, robot())[0], 4.6, see)
    wanted = led.positions(values[[60]])[0, [3, 4, 5, 0, 1, 2]]
    assert commands[399].state == "following" and np.abs(commands[399].joints - wanted).max() < 0.02
    assert commands[-1].reason == "leader_stale" and not commands[-1].extras
    for time, bad, reason in ((5, np.nan, "invalid"), (6, 9, "jumped"), (7, 9, "out_of_range")):
        follower.see_leader(time - 0.01, values[60] * (9 if time == 7 else 1))
        follower.see_leader(time, values[60] * bad)
        follower.see_joints(time, JOINTS, commands[-1].joints)
        assert follower.step(time).reason == f"leader_{reason}"


def test_a_pose_skill_has_its_gripper_played_too():
    def with_gripper(take):
        outputs = np.c_[take.outputs, 100 * take.times / take.times[-1]]
        return Demonstration(take.times, outputs, (*take.output_names, "gripper"))

    poured = learn([*map(with_gripper, arms.synthetic.synthetic_pouring())])
    plan = replan_arm(poured, arms.robot(), [], 50)
    assert plan.ok and plan.extras["gripper"][[0, -1]] == pytest.approx([50.5, 100], abs=4)
    (follower := ArmFollower(poured, arms.robot())).execute()
    commands = follow(follower, nominal_joints(poured, arms.robot())[0], 2)
    assert commands[-1].extras["gripper"] == pytest.approx(100 * commands[-1].phase, abs=4)
    assert commands[-1].phase > 0.2


def test_the_commands_need_no_tip(tmp_path, capsys):
    skill().save(tmp_path / "skill.npz")
    (tmp_path / "twins.urdf").write_text(URDF)
    ball = {"shape": "sphere", "center": ball_at(3).center.tolist(), "radius": 0.04}
    (tmp_path / "scenes.jsonl").write_text(json.dumps({"obstacles": [ball]}))
    files = [str(tmp_path / name) for name in ("skill.npz", "scenes.jsonl", "twins.urdf")]
    assert main(["replan", *files[:2], "--robot", files[2]]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert answer["status"] == "ok" and np.shape(answer["joints"]) == (100, 6)
    assert (
        len(answer["extras"]["kLeftFinger"]) == 100 and len(answer["references"][0]["value"]) == 6
    )
    assert main(["plot", *files[:2], "--robot", files[2]]) == 0


def test_a_dexterous_hand_with_no_column_is_taken_to_rest():
    more = "".join(
        part(f"right_thumb_{k}", "right_elbow", "0.25 0 0", "0 1 0", 0.2) for k in (1, 2)
    )
    handed = Robot(URDF.replace("</robot>", f"{more}</robot>"), skill=skill())
    assert {"right_thumb_1_joint", "right_finger_joint"} < handed.resting.keys()
    assert "left_finger_joint" not in handed.resting
    thumb = handed.hulls[handed.link_names.index("right_thumb_1")]
    assert np.ptp(thumb.vertices[:, 2]) == pytest.approx(0.04, abs=0.001)
