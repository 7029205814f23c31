from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros.sim.arm import Mount
from nskmp_ros.sim.panda import pointing_down
from nskmp_ros.sim.stage import Stage
from nskmp_ros.sim.world import PERIOD

DOWN = pointing_down(0.0)


def servo(world, position, orientation, periods):
    """Return the joints' positions and velocities after each period."""
    states = []
    for _ in range(periods):
        world.follower.servo(np.array(position), orientation)
        world.step()
        states.append(world.follower.joint_state()[:2])
    return np.array(states)[:, :, :7].transpose(1, 0, 2)


@pytest.mark.parametrize("mount", [Mount(), Mount((3.0, -2.0, -0.7), 2.4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_tip_reaches_a_pose_wherever_the_arm_stands(make_world, mount, sign):
    world, base = make_world(Stage(mount)), Rotation.from_quat(mount.orientation)
    position = mount.position + base.apply([0.45, 0.2, 0.4])
    turn = base * Rotation.from_rotvec([0.7, -0.4, 0.5]) * Rotation.from_quat(DOWN)
    servo(world, position, sign * turn.as_quat(), 150)
    tip, orientation = world.follower.pose()
    assert np.linalg.norm(tip - position) < 5e-4
    assert (Rotation.from_quat(orientation) * turn.inv()).magnitude() < 2e-3


@pytest.mark.parametrize("target", [(5, 0, 0), (-0.4, 0.0, 0.3), (0, 0, 0.3), (0, 0, 1e20)])
def test_joints_keep_their_limits_whatever_the_target(make_world, target):
    world = make_world()
    positions, velocities = servo(world, target, DOWN, 250)
    arm = world.follower
    assert (positions > arm.lower - 0.02).all() and (positions < arm.upper + 0.02).all()
    assert (np.abs(velocities) < 1.25 * arm.max_speeds).all()


def test_a_step_is_reached_without_overshoot(make_world):
    world = make_world()
    goal, sideways = world.follower.pose()[0] + [0, 0.3, 0], []
    for _ in range(100):
        servo(world, goal, DOWN, 1)
        sideways.append(world.follower.pose()[0][1])
    assert max(sideways) == pytest.approx(goal[1], abs=0.002)


def test_moving_joints_are_tracked_within_a_milliradian(make_world):
    world = make_world()
    arm = world.follower
    way = arm.joints + 0.3 * (1 - np.cos(3 * PERIOD * np.arange(200)))[:, None]
    for here, there in pairwise(way):
        arm.track(here, (there - here) / PERIOD)
        world.step()
        assert np.abs(arm.joints - there).max() < 1e-3


def test_the_motors_carry_the_arms_weight(make_world):
    world = make_world()
    start = world.follower.pose()
    servo(world, *start, 50)
    assert np.linalg.norm(world.follower.pose()[0] - start[0]) < 1e-4
    assert abs(world.follower.joint_state()[2][1]) > 5
