"""The collision model holds the robot, and follows its shape."""

import itertools
from functools import cache
from importlib import metadata
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pinocchio
import pybullet
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from benchmarks.arm_world import DATA, ROBOTS
from benchmarks.oracle_solids import read_triangles
from nskmp_ros import Box, Demonstration, FileError, Sphere, learn
from nskmp_ros.arm import Robot, nominal_joints, replan_arm
from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.decomposition import convex_parts
from nskmp_ros.collision.hull import Hull

CASES = Path(__file__).parent / "robots"
ARMS = {
    **ROBOTS,
    "xArm": (DATA / "xarm/xarm6_with_gripper.urdf", "link6"),
    "mimic": (CASES / "mimic.urdf", "tip"),
    "torso": (CASES / "torso.urdf", "tip"),
}
CUBE = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
CUBE_FACES = np.array(
    [(0, 1, 3), (0, 3, 2), (4, 6, 7), (4, 7, 5), (0, 4, 5), (0, 5, 1),
     (2, 3, 7), (2, 7, 6), (0, 2, 6), (0, 6, 4), (1, 5, 7), (1, 7, 3)]
)  # fmt: skip


class Meshes:
    """A URDF's own collision shapes, placed by Pinocchio with every joint free."""

    def __init__(self, urdf, tip):
        self.robot, self.model = Robot(urdf, tip), pinocchio.buildModelFromUrdf(str(urdf))
        folders = [str(folder) for folder in urdf.parents]
        shapes = pinocchio.buildGeomFromUrdf(
            self.model, str(urdf), pinocchio.COLLISION, package_dirs=folders
        )
        self.shapes = [
            (s.parentJoint, s.placement, self._surface(s)) for s in shapes.geometryObjects
        ]
        joints = ElementTree.parse(urdf).getroot().findall("joint")
        self.mimics = {j.get("name"): m for j in joints if (m := j.find("mimic")) is not None}

    @staticmethod
    def _surface(shape):
        if hasattr(shape.geometry, "halfSide"):
            return (CUBE * shape.geometry.halfSide)[CUBE_FACES]
        return read_triangles(Path(shape.meshPath)) * shape.meshScale

    def posture(self, random):
        """Return a posture of all joints, often with some at a limit, and of the arm's."""
        low, high = self.model.lowerPositionLimit, self.model.upperPositionLimit
        shares = np.clip(random.uniform(-0.2, 1.2, len(low)), 0, 1)
        values = dict(zip(self.model.names[1:], low + shares * (high - low)))
        for name, tag in self.mimics.items():
            values[name] = float(tag.get("multiplier", 1)) * values[tag.get("joint")] + float(
                tag.get("offset", 0)
            )
        return np.array([*values.values()]), [values[name] for name in self.robot.joint_names]

    def triangles(self, posture):
        pinocchio.forwardKinematics(self.model, data := self.model.createData(), posture)
        poses = [
            (data.oMi[joint] * placement, surface) for joint, placement, surface in self.shapes
        ]
        return np.vstack([surface @ pose.rotation.T + pose.translation for pose, surface in poses])


@cache
def meshes(name):
    return Meshes(*ARMS[name])


def on_faces(triangles, count, random):
    areas = np.linalg.norm(np.cross(*np.diff(triangles, axis=1).transpose(1, 0, 2)), axis=1)
    chosen = triangles[random.choice(len(triangles), count, p=areas / areas.sum())]
    return (random.dirichlet(np.ones(3), count)[..., None] * chosen).sum(axis=1)


def line(start, end):
    times = np.linspace(0, 2, 50)
    path = np.linspace(start, end, 50)
    return learn(
        [Demonstration(times, path + shift, ("x", "y", "z")) for shift in (-0.002, 0, 0.002)]
    )


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("name", ARMS)
@settings(max_examples=10)
@given(seed=st.integers(0, 10**6))
def test_every_vertex_and_face_is_inside_the_model_at_every_opening(name, seed):
    arm, random = meshes(name), np.random.default_rng(seed)
    posture, joints = arm.posture(random)
    triangles = arm.triangles(posture)
    points = np.vstack(
        [np.unique(triangles.reshape(-1, 3), axis=0), on_faces(triangles, 5000, random)]
    )
    assert arm.robot.covers(joints, points).all()


@pytest.mark.slow
def test_a_concave_link_is_followed_where_its_hull_would_stand_far_out():
    arm, random = meshes("torso"), np.random.default_rng(0)
    surface = on_faces(arm.triangles(np.zeros(3)), 100_000, random)
    points = random.uniform(surface.min(axis=0), surface.max(axis=0), (20_000, 3))
    distances, in_hull = KDTree(surface).query(points)[0], arm.robot.hulls[0].gaps(points) <= 0
    # The L's arms are 10 cm thick at most, so no point inside it is further from its surface.
    assert distances[arm.robot.covers(np.zeros(3), points)].max() < 0.06
    assert distances[Hull("", 0, arm.robot.hulls[0].vertices).gaps(points) <= 0].max() > 0.15
    assert in_hull.mean() < 0.4


@pytest.mark.slow
@settings(max_examples=15)
@given(st.integers(0, 10**6))
@example(204)  # One part lies wholly inside.
def test_the_parts_of_a_mesh_hold_its_inside_too(seed):
    random = np.random.default_rng(seed)
    blocks = [
        Box(random.uniform(-0.15, 0.15, 3), random.uniform(0.03, 0.4, 3), random.normal(size=4))
        for _ in range(3)
    ]

    def placed(block, local):
        return block.center + (local * block.size / 2) @ block.axes.T

    triangles = np.vstack([placed(block, CUBE)[CUBE_FACES] for block in blocks])
    inside = np.vstack([placed(block, random.uniform(-1, 1, (3000, 3))) for block in blocks])
    parts = convex_parts(triangles) or [triangles.reshape(-1, 3)]
    assert np.min([Hull("", 0, part).gaps(inside) for part in parts], axis=0).max() <= 0


def test_a_motion_within_the_hull_of_a_concave_base_is_followed():
    arm, motion = meshes("torso").robot, line((0.4, 0, 0.15), (0.4, 0.1, 0.15))
    plan = replan_arm(motion, arm, [])
    assert plan.ok and (plan.joints == nominal_joints(motion, arm)).all()
    assert arm.tips(plan.joints).positions == pytest.approx(motion.positions(), abs=1e-3)
    assert replan_arm(motion, arm, [Sphere((0.25, 0.0, 0.07), 0.02)]).ok
    assert replan_arm(motion, arm, [Sphere((0.25, 0.0, 0.02), 0.02)]).status == "start_in_collision"


def test_a_finger_that_mimics_the_other_way_is_kept_clear():
    arm, ball = meshes("mimic"), Sphere((0.495, -0.06, 0.338), 0.04)
    motion, random = line((0.45, 0, 0.45), (0.45, 0, 0.15)), np.random.default_rng(0)

    def least(path):
        postures = ([*joints, opening, -opening] for joints in path for opening in (0, 0.4, 0.8))
        points = (on_faces(arm.triangles(np.array(each)), 2000, random) for each in postures)
        return min(np.linalg.norm(each - ball.center, axis=1).min() for each in points) - 0.04

    plan = replan_arm(motion, arm.robot, [ball])
    assert least(nominal_joints(motion, arm.robot)) < -0.02
    assert plan.ok and least(plan.joints) > 0.0015


def test_a_mimic_joint_may_follow_another_or_the_arm_but_not_itself(tmp_path):
    text, tag = (CASES / "mimic.urdf").read_text(), '<mimic joint="left_joint" multiplier="-1"/>'
    left = '<child link="left"/>'
    (path := tmp_path / "arm.urdf").write_text(
        text.replace(left, left + '<mimic joint="j3" multiplier="0.5" offset="0.2"/>')
    )
    # The right finger is then at -(0.5 j3 + 0.2), and j3 goes to 2.5.
    end = Rotation.from_euler("z", -1.45).apply([0.1, 0, 0]) + (0.6, 0, 0.3)
    assert Robot(path, "tip").covers(
        np.zeros(3), np.array([end, end * (1, -1, 1) - (0, 0, 0.02)])
    ).tolist() == [True, False]
    path.write_text(text.replace(tag, '<mimic joint="right_joint"/>'))
    with pytest.raises(FileError, match="mimics"):
        Robot(path, "tip")


def test_a_link_and_a_joint_may_share_a_name():
    assert Robot(CASES / "same_name.urdf", "tip").joint_names == ("j1", "j2", "l3")


def test_a_collada_mesh_has_the_size_that_pybullet_gives_it():
    client = pybullet.connect(pybullet.DIRECT)
    body = pybullet.loadURDF(str(CASES / "dae_cm.urdf"), physicsClientId=client)
    theirs = np.ptp(pybullet.getMeshData(body, 2, physicsClientId=client)[1], axis=0)
    pybullet.disconnect(client)
    ours = next(hull for hull in Robot(CASES / "dae_cm.urdf", "tip").hulls if hull.name == "l3")
    assert np.ptp(ours.vertices, axis=0) == pytest.approx(theirs, rel=0.01) and theirs.min() > 0


@pytest.mark.slow
def test_baxters_arm_is_clear_of_its_concave_torso_at_home():
    try:
        files = metadata.files("example-robot-data")
    except metadata.PackageNotFoundError:
        pytest.skip("example-robot-data is not installed")
    arm = Robot(next(file.locate() for file in files if file.name == "baxter.urdf"), "left_gripper")
    home = np.array([[0, -0.55, 0, 0.75, 0, 1.26, 0]])

    def touched(clearance):
        return {arm.hulls[other].name for other in clearance.near(home, 0.02)["other"]}

    assert "torso" in touched(Clearance(arm).filled_in()) - touched(Clearance(arm))
