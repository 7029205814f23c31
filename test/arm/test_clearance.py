import numpy as np
import pytest

from nskmp_ros.arm.clearance import Clearance
from nskmp_ros.arm.proof import RESOLUTION, along
from nskmp_ros.arm.robot import SKIN
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere
from test.arm.arms import MODELS, gantry, judge, robot

READY = np.array([0.0, -0.3, 0.0, -2.2, 0.0, 1.9, 0.8])


def among(arm, *obstacles, margin=0.0):
    return Clearance(arm, ObstacleSet(obstacles, 3, margin))


def shape_near(arm, joints, random, velocity=None):
    center = random.choice(arm.centers(arm.frames(joints[None]))[2:, 0]) + random.normal(0, 0.13, 3)
    turn, sizes = random.normal(size=4), random.uniform(0.004, 0.1, 3)
    return random.choice(
        [
            Sphere(center, sizes[0] / 2, velocity),
            Box(center, sizes, turn, velocity),
            Cylinder(center, sizes[0] / 2, sizes[1], turn, velocity),
        ]
    )


def every_spare(clearance, joints, times=None):
    """The least that any pair has to spare, with no broad phase."""
    rows, pairs = np.indices((len(joints), len(clearance.links))).reshape(2, -1)
    return (
        clearance.gaps(clearance.poses(joints, times), rows, pairs) - clearance.needed[pairs]
    ).min()


@pytest.mark.parametrize("model", MODELS)
def test_gaps_are_pybullets_less_its_padding_whatever_the_fingers_do(model):
    arm, random, errors = robot(model), np.random.default_rng(0), []
    for joints in arm.random_joints(150):
        clearance = among(arm, obstacle := shape_near(arm, joints, random))
        judge(model).place([obstacle])
        if 0 < (theirs := judge(model).gap(joints, 0.3)) < 0.3:
            ours = clearance.near(clearance.poses(joints[None]), 0.4, clearance.outer).gaps.min()
            errors.append(ours - theirs)
    assert len(errors) > 50
    assert max(errors) < SKIN - RESOLUTION and np.median(errors) > 0 and min(errors) > -0.01


def test_the_broad_phase_drops_no_near_pair():
    arm, random = robot(), np.random.default_rng(1)
    joints, times = arm.random_joints(12), np.linspace(0, 1, 12)
    shapes = [shape_near(arm, row, random, random.normal(0, 0.2, 3)) for row in joints]
    walls = HalfSpace((0, 0, 0), (0, 0, 1)), HalfSpace((0.5, 0, 0), (-1, 0.3, 0.2))
    clearance = among(arm, *shapes, *walls, Box((0, 1.5, 0), (3, 2, 3)), margin=0.01)
    poses = clearance.poses(joints, times)
    rows, pairs = np.indices((12, len(clearance.links))).reshape(2, -1)
    is_near = clearance.gaps(poses, rows, pairs) < clearance.needed[pairs] + 0.05
    found = clearance.near(poses, 0.05)
    assert set(zip(found.rows, found.pairs)) == set(zip(rows[is_near], pairs[is_near]))
    assert len(found) > 100


def test_gradients_are_the_gaps_derivatives():
    arm = robot()
    clearance = among(arm, Sphere((0.3, 0.2, 0.6), 0.04), HalfSpace((0, 0, 0.1), (0.1, 0.2, 1)))
    contacts = clearance.near(clearance.poses(READY[None]), 0.2)
    contacts = contacts[contacts.gaps > 0.01]
    nudged = clearance.poses(np.vstack([READY + 1e-3 * np.eye(7), READY - 1e-3 * np.eye(7)]))
    gaps = [clearance.gaps(nudged, contacts.rows + row, contacts.pairs) for row in range(14)]
    slopes = (np.array(gaps[:7]) - gaps[7:]).T / 2e-3
    errors = np.abs(clearance.gradients(contacts, arm.tips(READY[None])) - slopes)
    assert contacts.pairs.max() >= len(clearance.outer) and len(contacts) > 10
    assert errors.max() < 0.02


def test_a_base_may_stand_on_a_floor_but_not_in_a_box():
    on_floor = among(robot(), HalfSpace((0, 0, 0), (0, 0, 1)), margin=0.02)
    in_box = among(robot(), Box((0, 0, 0), (0.5, 0.5, 0.02)))
    assert not along(on_floor, READY[None])
    assert "panda_link0 is too near the box" in in_box.describe(along(in_box, READY[None]))


def test_a_thin_wire_between_two_rows_is_found():
    swing = READY + np.outer([-0.7, 0.5], np.eye(7)[0])
    clearance = among(robot(), Cylinder(robot().tips(READY[None]).positions[0], 1e-4, 0.01))
    assert not clearance.near(clearance.poses(swing), 0.05, clearance.outer)
    assert along(clearance, swing)


def test_a_fast_obstacle_that_crosses_a_still_arm_between_two_rows_is_found():
    clearance = among(robot(), Sphere((0.0, -2.0, 0.5), 0.01, (0.0, 10.0, 0.0)))
    still = np.array([READY, READY])
    assert along(clearance, still, np.array([0.0, 0.7]))
    assert not along(clearance, still, np.array([0.0, 0.1])) and not along(clearance, still)


@pytest.mark.parametrize("model", [*MODELS, "gantry"])
def test_the_proof_agrees_with_dense_sampling(model, tmp_path):
    arm = gantry(tmp_path) if model == "gantry" else robot(model)
    random, verdicts = np.random.default_rng(2), []
    for trial, start in enumerate(arm.random_joints(30)):
        joints = np.clip(start + random.normal(0, 0.15, (3, len(start))), arm.lower, arm.upper)
        velocity = random.normal(0, 0.1, 3) * (trial % 2)
        clearance = among(arm, shape_near(arm, joints[1], random, velocity), margin=0.005)
        dense = np.vstack([np.linspace(*joints[:2], 30), np.linspace(*joints[1:], 30)[1:]])
        spare = every_spare(clearance, dense, np.linspace(0, 2, 59))
        verdicts.append(is_clear := not along(clearance, joints, np.arange(3.0)))
        assert spare > -RESOLUTION if is_clear else spare < 0.002
    assert 5 < sum(verdicts) < 25


@pytest.mark.parametrize("model", MODELS)
def test_every_self_collision_that_pybullet_sees_is_found(model):
    clearance = Clearance(robot(model))
    folded = [row for row in robot(model).random_joints(400) if judge(model).touches_itself(row)]
    assert len(folded) > 10
    assert all(along(clearance, row[None]) for row in folded)
