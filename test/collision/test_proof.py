"""The proof against dense measurements in double precision, and against the independent oracle."""

import numpy as np
import pytest

from benchmarks.oracle_model import Motion
from benchmarks.soundness_scenes import draw_scene
from nskmp_ros.collision.proof import is_motion_clear
from nskmp_ros.planning import Box, HalfSpace, Sphere
from test.collision.test_clearance import among, shape_near
from test.robot import twins
from test.robot.arms import READY, gantry, oracle, robot

ARMS = {
    "Panda": lambda _: robot(),
    "concave": lambda _: robot("iiwa"),
    "prismatic": gantry,
    "branched": lambda _: twins.robot(),
    "holding": lambda _: robot().holding(Box((0.0, 0.1, 0.1), (0.03, 0.5, 0.03))),
    "far away": lambda _: robot().placed((4e5, -6e6, 300.0), (0.1, 0.2, 0.3, 0.9)),
}


def random_path(arm, random, kind):
    """A long straight line, a path with corners, or one that trembles from row to row."""
    start = arm.random_joints(1, random.integers(2**31))[0]
    rows, step = {"line": (2, 0.5), "corners": (5, 0.15), "trembling": (40, 0.015)}[kind]
    steps = random.normal(0, step, (rows, len(start)))
    return np.clip(start + steps.cumsum(axis=0), arm.lower, arm.upper)


def least_gaps(clearance, joints, times):
    """The least gap of each pair at 240 postures or more, the rows among them."""
    rows = np.arange(len(joints))
    at = np.linspace(0, rows[-1], rows[-1] * (240 // rows[-1] + 1) + 1)
    dense = np.column_stack([np.interp(at, rows, column) for column in joints.T])
    contacts = clearance.near(dense, 0.15, np.interp(at, rows, times))
    gaps = np.full(clearance.world.needed.shape, np.inf)
    np.minimum.at(gaps, (contacts["link"], contacts["other"]), contacts["gap"])
    return gaps


def only(clearance, pair, gap):
    needed = np.full(clearance.world.needed.shape, -np.inf)
    needed[pair] = gap
    return clearance.needing(needed)


@pytest.mark.parametrize("kind", ["line", "corners", "trembling"])
@pytest.mark.parametrize("name", ARMS)
def test_each_pair_is_blocked_by_half_a_millimetre_and_clear_by_two(name, kind, tmp_path):
    arm = ARMS[name](tmp_path)
    random = np.random.default_rng(5)
    links = len(arm.link_names)
    checked = []
    for _ in range(6):
        joints = random_path(arm, random, kind)
        times = random.uniform(0, 2 / len(joints), len(joints)).cumsum()
        halfway = joints.mean(axis=0)
        up = random.normal(size=3)
        wall = HalfSpace(arm.base_position - 0.4 * up / np.linalg.norm(up), up)
        moving = shape_near(arm, halfway, random, random.normal(0, 0.15, 3))
        clearance = among(arm, shape_near(arm, halfway, random), wall, moving)
        gaps = least_gaps(clearance, joints, times)
        for pair in map(tuple, np.argwhere((gaps > 0.005) & (gaps < 0.15))):
            too_much = only(clearance, pair, gaps[pair] + 0.0005)
            enough = only(clearance, pair, gaps[pair] - 0.002)
            assert len(too_much.along(joints, times))
            assert not len(enough.along(joints, times))
            if kind == "line" and pair[1] != links + 2:
                assert not is_motion_clear(too_much.world, *joints)
                assert is_motion_clear(enough.world, *joints)
            checked.append(pair[1] < links)
    assert sum(checked) >= 1 and len(checked) - sum(checked) >= 6


def test_a_hit_is_given_at_its_own_row():
    swing = READY + np.outer(np.linspace(-2, 2, 201), np.eye(7)[0])
    ball = Sphere(robot().tips(swing[[150]]).positions[0], 0.01)
    clearance = among(robot(), ball)
    blocked = set(clearance.near(swing, 0.0)["row"])
    found = set(clearance.along(swing)["row"])
    assert blocked == set(range(143, 158))
    assert set(range(146, 158)) <= found <= set(range(142, 159))


@pytest.mark.parametrize("turns", [0, 1, 1000, 10**6])
def test_whole_turns_of_an_endless_joint_change_nothing(turns, tmp_path):
    arm = gantry(tmp_path)
    swing = np.outer([-0.4, 0.3], np.eye(5)[1]) + 2 * np.pi * turns * np.eye(5)[1]
    # The hand's ball ends at x = 0.83, and the skin is 2 mm.
    for x, is_clear in ((0.8415, False), (0.8435, True)):
        clearance = among(arm, Sphere((x, 0.0, 0.4), 0.01))
        assert is_motion_clear(clearance.world, *swing) == is_clear
        assert (len(clearance.along(swing)) == 0) == is_clear


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_a_motion_to_what_is_no_number_is_never_clear(bad):
    world = among(robot(), Sphere((3.0, 3.0, 3.0), 0.1)).world
    assert is_motion_clear(world, READY, READY)
    for joint in range(7):
        lost = np.where(np.arange(7) == joint, bad, READY)
        assert not is_motion_clear(world, READY, lost)
        assert not is_motion_clear(world, lost, READY)


@pytest.mark.parametrize("model", ["Panda", "iiwa"])
def test_the_oracle_finds_every_motion_clear_that_is_called_so(model):
    arm = robot(model)
    judge = oracle(model)
    random = np.random.default_rng(6)
    verdicts = []
    for _ in range(60):
        joints = random_path(arm, random, "line")
        shape = shape_near(arm, joints.mean(axis=0), random)
        verdicts.append(is_motion_clear(among(arm, shape).world, *joints))
        if verdicts[-1]:
            motion = Motion(judge.model, np.linspace(*joints, 20), np.arange(20.0))
            assert judge.to_obstacles(motion, [shape]).is_clear
            assert judge.to_itself(motion).is_clear
    assert 10 < sum(verdicts) < 50


def test_the_oracle_finds_every_grazed_path_clear_that_is_proved():
    verdicts = []
    for index in range(0, 240, 3):
        scene = draw_scene(1, index)
        stage = scene.stage
        joints = stage.nominal.joints[scene.start :]
        times = stage.nominal.times[: len(joints)]
        clearance = among(stage.robot, *scene.obstacles, margin=scene.margin)
        verdicts.append(not len(clearance.along(joints, times)))
        if verdicts[-1]:
            motion = Motion(stage.oracle.model, joints, times)
            assert stage.oracle.to_obstacles(motion, scene.obstacles, scene.margin).is_clear
    assert 3 <= sum(verdicts) < 100
