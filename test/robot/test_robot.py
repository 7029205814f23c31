import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pinocchio
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros.planning import Sphere
from test.robot.arms import MODELS, gantry, judge, robot

BASE = (0.2, -0.4, 0.3), (0.1, 0.3, 0.5, 0.806225774829855)


@pytest.fixture(params=[*MODELS, "gantry"])
def arm(request, tmp_path):
    return gantry(tmp_path) if request.param == "gantry" else robot(request.param, *BASE)


def corners(arm, joints):
    """Every hull's vertices at each row, as a list of (K, V, 3)."""
    frames = arm.frames(joints)[:, :, :3]
    return [
        h.vertices @ frames[h.body, ..., :3].transpose(0, 2, 1) + frames[h.body, :, None, :, 3]
        for h in arm.hulls
    ]


@pytest.mark.parametrize("model", MODELS)
def test_the_tip_is_where_pybullet_has_it(model):
    joints = robot(model, *BASE).random_joints(20)
    tips, theirs = robot(model, *BASE).tips(joints), judge(model, *BASE).tips(joints)
    assert tips.positions == pytest.approx(theirs[:, :3], abs=1e-6)
    assert tips.rotations == pytest.approx(Rotation.from_quat(theirs[:, 3:]).as_matrix(), abs=1e-6)


def test_batched_frames_are_pinocchios(arm):
    joints, data = arm.random_joints(5), arm.model.createData()
    for row, frames in zip(joints, arm.frames(joints).transpose(1, 0, 2, 3)):
        pinocchio.forwardKinematics(arm.model, data, row)
        assert frames == pytest.approx(np.array([pose.homogeneous for pose in data.oMi]))


def test_the_jacobian_is_the_tips_derivative(arm):
    joints = arm.random_joints(1)
    here, moved = arm.tips(joints), arm.tips(joints + 1e-7 * np.eye(joints.size))
    turns = Rotation.from_matrix(moved.rotations @ here.rotations[0].T).as_rotvec()
    slopes = np.hstack([moved.positions - here.positions, turns]).T / 1e-7
    assert here.jacobians[0] == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("stride", [0.01, 0.3, 2.0])
def test_no_point_of_a_link_outruns_its_bounds(arm, stride):
    for start, heading in zip(arm.random_joints(10), arm.random_joints(10, seed=1)):
        ends = np.array([start, start + min(stride / 3, 1.0) * (heading - start)])
        turns = np.abs(np.diff(ends, axis=0))
        paths = corners(arm, np.linspace(*ends, 21))
        speeds = np.array([20 * np.linalg.norm(np.diff(p, axis=0), axis=2).max() for p in paths])
        assert (speeds <= arm.travels(ends, turns)[0] + 1e-12).all()
        assert (speeds <= arm.levers @ turns[0] + 1e-12).all()


def test_it_covers_the_points_on_its_links_and_leaves_the_rest():
    # PyBullet fills in a concave link, and the Panda has none. `test_hulls` has the others.
    arm, world, random = robot(), judge(), np.random.default_rng(0)
    joints = arm.random_joints(1)
    points = np.vstack([path[0, ::12] for path in corners(arm, joints)])
    points += random.normal(0, 0.03, points.shape)
    gaps = []
    for point in points:
        world.place([Sphere(point, 0.001)])
        gaps.append(world.gap(joints[0], 0.2) + 0.002)
    gaps, covered = np.array(gaps), arm.covers(joints[0], points, 0.02)
    assert covered[gaps < 0.019].all() and not covered[gaps > 0.035].any()
    assert min((gaps < 0.019).sum(), (gaps > 0.035).sum()) > 5
    assert arm.covers(joints[0], np.array([[np.nan] * 3]), 0.02).tolist() == [False]


def test_it_crosses_threads_and_processes():
    arm = robot("iiwa", *BASE)
    batches = [arm.random_joints(2000, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as threads:
        tips = list(threads.map(arm.tips, batches))
    copy = pickle.loads(pickle.dumps(arm))
    for joints, tip in zip(batches, tips):
        assert np.allclose(copy.tips(joints).positions, tip.positions, atol=1e-12)
