"""From PyBullet's depth images to a simulated arm that goes round a cube."""

from contextlib import closing

import numpy as np
import pytest

pytest.importorskip("pybullet")
pytest.importorskip("pinocchio")

from nskmp_ros.arm import ArmFollower, Robot
from nskmp_ros.control import Settings
from nskmp_ros.perception import CloudFilter, Posture, Senses, Surroundings
from nskmp_ros.planning import Sphere
from nskmp_ros.sim.panda import JOINT_NAMES
from nskmp_ros.sim.script import write_script
from nskmp_ros.sim.world import PERIOD
from test.control.rig import skill
from test.perception.depth import Studio
from test.perception.messages import cloud, joint_state, pose_stamped


@pytest.fixture
def studio():
    studio = Studio(skill("handovers"), 160, 120)
    with closing(studio.world):
        yield studio


def robot_of(studio):
    return Robot(*studio.stage.robot.values())


def test_the_arm_is_cut_out_and_a_ball_beside_it_is_not(studio):
    arm, path = studio.world.follower, skill("handovers").positions()
    ball = Sphere(arm.pose()[0] - [0, 0, 0.1], 0.03)

    def boxes(robot):
        posture = Posture(arm.pose()[0], None, robot, np.array(arm.joints))
        around = Surroundings(path, (posture,), (studio.table,))
        return CloudFilter().boxes(0.0, cloud(studio.points()), around, studio.pose)

    assert boxes(None) and boxes(robot_of(studio)) == ()
    studio.world.set_obstacles({"ball": ball})
    found, seen = boxes(robot_of(studio)), studio.camera.points(studio.world).reshape(-1, 3)
    on_ball = seen[ball.distance(seen) < 0.003]
    assert len(on_ball) > 10
    assert np.min([box.distance(on_ball) for box in found], axis=0).max() < 1e-5
    assert all(ball.distance(box.center[None])[0] < 0.02 for box in found)


def test_the_arm_goes_round_a_cube_that_only_the_camera_knows(studio):
    world, arm, handover = studio.world, studio.world.follower, skill("handovers")
    script = write_script(handover)
    follower = ArmFollower(handover, robot_of(studio), Settings(workspace=(studio.table,)))
    senses, clearances, plans = Senses(follower, "world", studio.locate), [], []
    for tick in range(len(script.leader) + 300):
        time, hand = 1 + tick * PERIOD, script.leader[min(tick, len(script.leader) - 1)]
        if tick % 10 == 0:
            cube = {"cube": script.cube} if tick >= script.drop - 10 else {}
            world.set_obstacles({"hand": Sphere(hand, 0.06), **cube})
            senses.see_cloud(time, cloud(studio.points(), padding=8, time=time, frame="camera"))
        senses.see_leader(time, pose_stamped(hand))
        senses.see_joints(time, joint_state(JOINT_NAMES, arm.joints))
        command = senses.step(time)
        plans += [command.plan] if command.plan else []
        arm.track(command.joints, command.joint_velocities)
        world.step()
        clearances.append(world.link_clearance("cube"))
        if np.linalg.norm(arm.pose()[0] - script.nominal[-1]) < 0.01:
            break
    else:
        pytest.fail(f"the arm did not arrive: {command.reason}, {command.detail}")
    assert any(plan.ok for plan in plans) and 0 < min(clearances) < 0.15
    assert all(box.distance(script.cube.center[None])[0] < 0.05 for box in senses.obstacles)
