"""An arm that followed other commands than the replay's has not stopped, unless it really did."""

from functools import cache

import numpy as np
import pytest

pytest.importorskip("pinocchio")

from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.replay import replay
from nskmp_ros.sim.stage import set_stage
from test.perception.messages import joint_state
from test.recordings.bags.maker import BagMaker
from test.replay import bags

#: The ticks by which the arm is behind its commands.
LAG = 9


@cache
def parameters():
    return set_stage(bags.skill()).robot


@cache
def robot():
    return Robot(*parameters().values())


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    """Those of a planner that had not been told of the cube."""
    start = joint_state(robot().joint_names, nominal_joints(bags.skill(), robot())[0])
    events = [*bags.stream("/leader/pose", bags.hand()), (0, "/joint_states", start)]
    bag = bags.write(tmp_path_factory.mktemp("bags") / "bag", events)
    joints = []
    replay(bags.skill(), bag, parameters(), ideal_robot=True, watch=lambda _, c: joints.append(c))
    return np.array([command.joints for command in joints])


def replayed(folder, measured, commands=()):
    """Return the report of a replay in which a cube is in the way."""
    maker = BagMaker()
    layout = maker.make("std_msgs/MultiArrayLayout", [], 0)
    events = bags.handover(cube=bags.cube_on(bags.skill().positions(), 0.45))
    for tick, joints in enumerate(measured):
        events.append((tick, "/joint_states", joint_state(robot().joint_names, joints)))
    for tick, joints in enumerate(commands):
        message = maker.make("std_msgs/Float64MultiArray", layout, joints)
        events.append((tick, "/joint_positions", message))
    return bags.run(bags.write(folder / "bag", events), parameters())[0]


def following(commands):
    return np.pad(commands, [(LAG, 0), (0, 0)], mode="edge")[:-LAG]


def reasons(report):
    return {hold.reason for hold in report.holds}


def test_an_arm_that_followed_its_own_commands_follows_the_replays_detour(tmp_path, commands):
    report = replayed(tmp_path, following(commands), commands)
    assert not reasons(report) & {"robot_stopped", "robot_lagging"}
    assert report.phase > 0.98 and report.clearance.value > 0.019


@pytest.mark.parametrize("spoil", [lambda c: (), lambda c: c[:, :6].copy(), lambda c: c * np.nan])
def test_without_usable_commands_it_is_where_the_bag_has_it(tmp_path, commands, spoil):
    assert "robot_stopped" in reasons(replayed(tmp_path, following(commands), spoil(commands)))


def test_its_own_stop_is_replayed(tmp_path, commands):
    measured = following(commands)
    measured[150:] = measured[150]
    holds = replayed(tmp_path, measured, commands[:160]).holds  # Its planner then let go.
    (stop,) = [hold for hold in holds if hold.reason == "robot_stopped"]
    assert 1.5 < stop.start < 1.9
