import numpy as np
import pytest

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")

from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.control import Settings
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere
from nskmp_ros.replay.links import LinkGauge
from nskmp_ros.sim.stage import set_stage
from test.perception.messages import joint_state
from test.replay import bags
from test.robot.arms import gantry

#: The gantry's upper arm then lies along x at a height of 0.4 m, and is 0.03 m in radius.
STRAIGHT, ON_ITS_SIDE = np.zeros(5), (0.5**0.5, 0.0, 0.0, 0.5**0.5)


@pytest.mark.parametrize(
    ("obstacle", "distance", "link"),
    [
        (Sphere((0.2, 0.0, 0.5), 0.02), 0.05, "upper"),
        (Sphere((0.2, 0.0, 0.44), 0.02), -0.01, "upper"),
        (Box((0.55, 0.0, 0.5), (0.02, 0.1, 0.3), ON_ITS_SIDE), 0.03, "lower"),
        (Cylinder((0.55, 0.0, 0.5), 0.01, 0.5, ON_ITS_SIDE), 0.07, "lower"),
        (HalfSpace((0.0, 0.0, 0.0), (0.0, 0.0, 1.0)), 0.05, "cart"),
    ],
)
def test_each_shape_is_measured_from_the_nearest_moving_link(tmp_path, obstacle, distance, link):
    found = LinkGauge(gantry(tmp_path)).nearest(STRAIGHT, STRAIGHT, [obstacle])
    assert found == (pytest.approx(distance, abs=1e-3), link)


def test_an_obstacle_between_two_commands_is_found(tmp_path):
    gauge, slide = LinkGauge(gantry(tmp_path)), 0.1 * np.eye(5)[0]
    ball = [Sphere((0.2, 0.0, 0.4), 0.01)]
    assert gauge.nearest(slide, slide, ball)[0] > 0.05 > 0 > gauge.nearest(-slide, slide, ball)[0]


def test_an_obstacle_on_the_elbow_fails_a_replay_whose_tip_is_clear(tmp_path):
    parameters = set_stage(bags.skill()).robot
    robot = Robot(*parameters.values())
    joints = nominal_joints(bags.skill(), robot)[0]
    cube = Box(robot.frames(joints[None])[4, 0, :3, 3], [0.05] * 3)
    start = (0, "/joint_states", joint_state(robot.joint_names, joints))
    bag = bags.write(tmp_path / "bag", [*bags.handover(cube=cube), start])
    report, targets = bags.run(bag, parameters, ideal_robot=True)
    assert cube.distance(np.array([*targets.values()])).min() > 0.1
    assert report.clearance.value < -0.01 and report.clearance.link.startswith("panda_link")
    assert f"({report.clearance.link}) is below 0" in report.violations(Settings())[0]
