import coal
import numpy as np
import pytest

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.distances import meets_obstacle
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Sphere
from test.robot.arms import MODELS, READY, gantry, judge, robot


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
    return clearance.near(joints, np.inf, times)["spare"].min()


def coals_gap(arm, joints, link, obstacle):
    """Coal's distance from the hull of a link's vertices to an obstacle, less the padding."""
    hull, frame = arm.hulls[link], arm.frames(joints[None])[arm.hulls[link].body, 0]
    if isinstance(obstacle, Sphere):
        shape, axes = coal.Sphere(obstacle.radius), np.eye(3)
    elif isinstance(obstacle, Box):
        shape, axes = coal.Box(*obstacle.size), obstacle.axes
    else:
        shape, axes = coal.Cylinder(obstacle.radius, obstacle.height), obstacle.axes
    here = coal.Transform3s(frame[:3, :3].copy(), frame[:3, 3].copy())
    there, answer = coal.Transform3s(axes, obstacle.center), coal.DistanceResult()
    return (
        coal.distance(hull.shape, here, shape, there, coal.DistanceRequest(), answer) - hull.padding
    )


@pytest.mark.sweep
@pytest.mark.parametrize("model", MODELS)
def test_a_gap_is_never_more_than_coals_and_hardly_less(model):
    arm, random, ours, theirs = robot(model), np.random.default_rng(3), [], []
    for joints in arm.random_joints(150):
        clearance = among(arm, obstacle := shape_near(arm, joints, random)).filled_in()
        for contact in clearance.near(joints[None], np.inf, with_itself=False):
            ours.append(contact["gap"])
            theirs.append(coals_gap(arm, joints, contact["link"], obstacle))
    ours, theirs = np.array(ours), np.array(theirs)
    apart = theirs > 0
    assert (ours < theirs + 2e-5).all() and (~apart).sum() > 30
    assert (ours > theirs - 3e-5)[apart].all()
    assert np.median((ours - theirs)[~apart]) > -0.002


def test_the_quick_bounds_lose_no_pair_that_is_near():
    arm = robot()
    random = np.random.default_rng(5)
    times = np.linspace(0.0, 1.0, 11)
    verdicts = []
    for start in arm.random_joints(80):
        joints = start + times[:, None] * random.normal(0, 0.2, len(start))
        board = Box(random.uniform(-1, 1, 3), (0.02, 0.6, 0.8), random.normal(size=4))
        mover = shape_near(arm, start, random, velocity=random.normal(0, 0.2, 3))
        clearance = among(arm, board, mover)
        every = clearance.near(joints, np.inf, times, with_itself=False)
        found = clearance.near(joints, 0.03, times, with_itself=False)
        wanted = every[every["spare"] < 0.0299]
        key = ["row", "link", "other"]
        assert set(wanted[key].tolist()) <= set(found[key].tolist())
        world = clearance.world
        verdicts.append(meets_obstacle(world, forward(world.chain, joints), times))
        assert verdicts[-1] == (every["spare"].min() < 0)
    assert 10 < sum(verdicts) < 70


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_what_is_no_number_is_never_clear(bad):
    far, line = Sphere((3.0, 3.0, 3.0), 0.1), np.array([READY, READY + 0.1, READY + 0.2])
    for row in range(3):
        joints = line.copy()
        joints[row, 2] = bad
        assert len(among(robot(), far).along(joints))
    moving = among(robot(), far.placed(far.center, np.ones(3)))
    assert not len(moving.along(line, np.arange(3.0)))
    if not np.isfinite(bad):
        assert len(moving.along(line, np.array([0.0, bad, 2.0])))
    for shape in (far, Box(far.center, [0.1] * 3), HalfSpace(far.center, (0, 0, -1))):
        lost = among(robot(), shape.moved(np.array([0.0, np.nan, 0.0])))
        assert len(lost.along(line)) and len(lost.near(line, 0.0))


@pytest.mark.parametrize("model", MODELS)
def test_gaps_are_pybullets_less_its_padding_whatever_the_fingers_do(model):
    arm, random, errors = robot(model), np.random.default_rng(0), []
    for joints in arm.random_joints(150):
        clearance = among(arm, obstacle := shape_near(arm, joints, random))
        judge(model).place([obstacle])
        if 0 < (theirs := judge(model).gap(joints, 0.3)) < 0.3:
            ours = clearance.filled_in().near(joints[None], 0.4, with_itself=False)["gap"].min()
            errors.append(ours - theirs)
    assert len(errors) > 50
    assert max(errors) < 0.0016 and np.median(errors) > 0 and min(errors) > -0.01


def test_the_broad_phase_drops_no_near_pair():
    arm, random = robot(), np.random.default_rng(1)
    joints, times = arm.random_joints(12), np.linspace(0, 1, 12)
    shapes = [shape_near(arm, row, random, random.normal(0, 0.2, 3)) for row in joints]
    walls = HalfSpace((0, 0, 0), (0, 0, 1)), HalfSpace((0.5, 0, 0), (-1, 0.3, 0.2))
    clearance = among(arm, *shapes, *walls, Box((0, 1.5, 0), (3, 2, 3)), margin=0.01)
    every, found = clearance.near(joints, np.inf, times), clearance.near(joints, 0.05, times)

    def pairs(contacts):
        return set(contacts[["row", "link", "other"]].tolist())

    assert (
        pairs(every[every["spare"] < 0.0499])
        <= pairs(found)
        <= pairs(every[every["spare"] < 0.0501])
    )
    assert len(found) > 100


def test_gradients_are_the_gaps_derivatives():
    arm = robot()
    clearance = among(arm, Sphere((0.3, 0.2, 0.6), 0.04), HalfSpace((0, 0, 0.1), (0.1, 0.2, 1)))
    contacts = clearance.near(READY[None], np.inf)
    is_near = (contacts["gap"] > 0.01) & (contacts["gap"] < 0.2)
    nudged = np.vstack([READY + 1e-3 * np.eye(7), READY - 1e-3 * np.eye(7)])
    gaps = [clearance.near(row[None], np.inf)["gap"] for row in nudged]
    slopes = (np.array(gaps[:7]) - gaps[7:]).T / 2e-3
    errors = np.abs(clearance.gradients(READY[None], contacts) - slopes)[is_near]
    assert contacts["other"][is_near].min() < len(arm.hulls) and is_near.sum() > 10
    assert errors.max() < 0.02


def test_a_base_may_stand_on_a_floor_but_not_in_a_box():
    on_floor = among(robot(), HalfSpace((0, 0, 0), (0, 0, 1)), margin=0.02)
    in_box = among(robot(), Box((0, 0, 0), (0.5, 0.5, 0.02)))
    assert not len(on_floor.along(READY[None]))
    assert "panda_link0 is too near the box" in in_box.describe(in_box.along(READY[None]))


def test_a_thin_wire_between_two_rows_is_found():
    swing = READY + np.outer([-0.7, 0.5], np.eye(7)[0])
    clearance = among(robot(), Cylinder(robot().tips(READY[None]).positions[0], 1e-4, 0.01))
    assert not len(clearance.near(swing, 0.05, with_itself=False))
    assert len(clearance.along(swing))


def test_a_fast_obstacle_that_crosses_a_still_arm_between_two_rows_is_found():
    clearance = among(robot(), Sphere((0.0, -2.0, 0.5), 0.01, (0.0, 10.0, 0.0)))
    still = np.array([READY, READY])
    assert len(clearance.along(still, np.array([0.0, 0.7])))
    assert not len(clearance.along(still, np.array([0.0, 0.1]))) + len(clearance.along(still))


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
        verdicts.append(is_clear := not len(clearance.along(joints, np.arange(3.0))))
        assert spare > -0.0004 if is_clear else spare < 0.002
    assert 5 < sum(verdicts) < 25


@pytest.mark.parametrize("model", MODELS)
def test_every_self_collision_that_pybullet_sees_is_found(model):
    clearance = Clearance(robot(model)).filled_in()
    folded = [row for row in robot(model).random_joints(400) if judge(model).touches_itself(row)]
    assert len(folded) > 10
    assert all(len(clearance.along(row[None])) for row in folded)
