"""Seeded synthetic scenes whose obstacles block, graze or just miss an arm's nominal motion."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path

import numpy as np
import pinocchio
import pybullet_data

from benchmarks.arm_oracle import CLEARANCE, Oracle
from benchmarks.oracle_model import ArmModel, Motion
from benchmarks.oracle_obstacles import MovingSolid, shape_and_pose
from benchmarks.oracle_solids import Gauge, Solid
from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Box, Cylinder, HalfSpace, Obstacle, Sphere
from nskmp_ros.skills import Skill
from nskmp_ros.teaching import synthetic
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.learning import learn

DATA = Path(pybullet_data.getDataPath())
#: Each robot's URDF, its tip, and the position and orientation of its base.
ROBOTS = {
    "Panda": (DATA / "franka_panda/panda.urdf", "panda_grasptarget", (0, 0, 0), (0, 0, 0, 1)),
    "iiwa": (DATA / "kuka_iiwa/model.urdf", "lbr_iiwa_link_7", (-0.1, 0.05, -0.05), (0, 0, 0.2, 1)),
    "xArm": (DATA / "xarm/xarm6_with_gripper.urdf", "link6", (0.05, 0, -0.05), (0.03, 0, -0.1, 1)),
}
#: What each robot holds in a third of its scenes, in its tip's frame: a rod, a board and a ball.
LOADS = {
    "Panda": Cylinder((0.03, 0.0, 0.01), 0.012, 0.24, (0.0, 1.0, 0.0, 1.0)),
    "iiwa": Box((0.0, 0.02, 0.11), (0.15, 0.01, 0.12), (0.1, 0.0, 0.3, 1.0)),
    "xArm": Sphere((0.0, 0.0, 0.18), 0.04),
}
#: Pouring and writing set the tool's orientation. Carrying and reaching leave it free.
TOOL_SKILLS = ("pouring", "carrying", "writing", "reaching")
#: Each skill in joints is taught as a tool's skill, with the base swung by these radians meanwhile.
JOINT_SKILLS = {"guiding": ("pouring", 0.0), "swinging": ("reaching", 1.2)}
SKILLS = (*TOOL_SKILLS, *JOINT_SKILLS)
#: The standard deviation of each joint among the takes of a skill in joints, in radians.
_JOINT_SPREAD = 0.05
#: How far an obstacle is put beyond the gap that a link must keep from it, in metres.
BLOCKS, GRAZES, MISSES = (-0.04, -0.003), (-0.003, 0.0), (0.0, 0.004)
#: The share of tries for a first obstacle that are a wall, past which a way must often be sampled.
_WALLS = 0.5
#: The share of obstacles that may lie anywhere. The rest leave the start and the goal clear.
_CARELESS = 0.02
#: What they leave to spare there, in metres.
_ROOM = 0.0006
_GAUGE = Gauge()


@dataclass(frozen=True)
class Stage:
    """A robot and a skill, with the oracle and its view of the nominal motion."""

    name: str
    robot: Robot
    skill: Skill
    oracle: Oracle
    nominal: Motion
    is_holding: bool
    is_in_joints: bool


@dataclass(frozen=True)
class Scene:
    """One question for the planner."""

    stage: Stage
    obstacles: tuple[Obstacle, ...]
    start: int
    margin: float


def draw_scene(seed: int, index: int) -> Scene:
    """Return a scene that depends on no other. Robots, skills and loads take turns by `index`."""
    turn, model = divmod(index, len(ROBOTS))
    lap, task = divmod(turn, len(SKILLS))
    where = stage(list(ROBOTS)[model], SKILLS[task], lap % 3 == 2)
    random = np.random.default_rng([seed, index])
    nominal = where.nominal
    start = int(random.integers(nominal.last * 3 // 5)) if random.random() < 0.7 else 0
    margin = random.uniform(0.001, 0.03) if random.random() < 0.5 else 0.0
    ends = _ends(nominal, start)
    obstacles: list[Obstacle] = []
    for order in range(random.integers(1, 5)):
        blocks, grazes = (0.05, 0.15) if order else (0.4, 0.35)
        luck = random.random()
        spares = BLOCKS if luck < blocks else GRAZES if luck < blocks + grazes else MISSES
        while True:
            if not order and random.random() < _WALLS:
                obstacle = _wall(random, nominal, start)
            else:
                gap = margin + CLEARANCE + random.uniform(*spares)
                obstacle = _obstacle(random, nominal, start, gap, 0.1 if spares is BLOCKS else 0.6)
            if random.random() < _CARELESS or _leaves_room(obstacle, ends, margin):
                break
        obstacles.append(obstacle)
    return Scene(where, tuple(obstacles), start, margin)


@cache
def stage(model: str, task: str, is_holding: bool = False) -> Stage:
    """Return one of `ROBOTS` with one of `SKILLS`, and perhaps with its load."""
    robot, oracle = _loaded_arm(model) if is_holding else _arm(model)
    if task in JOINT_SKILLS:
        skill = _joint_skill(model, task)
        joints = np.clip(skill.positions(), oracle.model.lower, oracle.model.upper)
    else:
        skill = _tool_skill(task)
        joints = np.array(nominal_joints(skill, robot))
    times = np.linspace(0.0, skill.duration, len(joints))
    return Stage(
        name=model,
        robot=robot,
        skill=skill,
        oracle=oracle,
        nominal=Motion(oracle.model, joints, times),
        is_holding=is_holding,
        is_in_joints=task in JOINT_SKILLS,
    )


@cache
def _arm(model: str) -> tuple[Robot, Oracle]:
    return Robot(*ROBOTS[model]), Oracle(ArmModel(*ROBOTS[model]))


@cache
def _loaded_arm(model: str) -> tuple[Robot, Oracle]:
    load = LOADS[model]
    oracle = Oracle(ArmModel(*ROBOTS[model], held=shape_and_pose(load)))
    return _arm(model)[0].holding(load), oracle


@cache
def _tool_skill(task: str) -> Skill:
    """Learn from synthetic demonstrations, moved to about half a metre along x."""
    if task == "writing":
        source, down = synthetic.synthetic_letter(), (0.3, 1.0, 0.0, 0.0, 0.0)
        outputs = [
            np.hstack([each.outputs + (0.45, 0.0), np.tile(down, (len(each.times), 1))])
            for each in source
        ]
    elif task == "reaching":
        source = synthetic.synthetic_handovers()
        outputs = [each.outputs * (-0.7, 2.0, 1.0) + (0.65, -0.15, 0.45) for each in source]
    else:
        source = synthetic.synthetic_pouring()
        outputs = [each.outputs[:, : 3 if task == "carrying" else 7] for each in source]
    names = ("x", "y", "z", "qx", "qy", "qz", "qw")[: outputs[0].shape[1]]
    return learn(
        [Demonstration(a.times, b, names, synthetic=True) for a, b in zip(source, outputs)]
    )


@cache
def _joint_skill(model: str, task: str) -> Skill:
    """Learn from five synthetic takes of a robot's joints, which differ most in the middle."""
    source, swing = JOINT_SKILLS[task]
    played = stage(model, source).nominal
    arm = played.model
    phases = np.linspace(0.0, 1.0, len(played.joints))
    joints = played.joints.copy()
    joints[:, 0] += swing * (phases - 0.5)
    random = np.random.default_rng(0)
    takes = []
    for offsets in random.normal(0.0, _JOINT_SPREAD, (5, len(arm.lower))):
        take = np.clip(joints + np.outer(np.sin(np.pi * phases), offsets), arm.lower, arm.upper)
        takes.append(Demonstration(played.times, take, arm.joint_names, synthetic=True))
    return learn(takes)


@cache
def _ends(nominal: Motion, start: int) -> Motion:
    """Return the nominal motion's row `start` and its last, with the seconds until each."""
    return Motion(nominal.model, nominal.joints[[start, -1]], nominal.times[[0, -1 - start]])


def _leaves_room(obstacle: Obstacle, ends: Motion, margin: float) -> bool:
    """Return whether an obstacle is clear of each body's hull at both rows of `ends`."""
    model = ends.model
    moving = MovingSolid("obstacle", obstacle, ends.times)
    needed = margin + CLEARANCE + _ROOM
    is_near = moving.distances(ends.centers) - model.radii < needed
    is_near[:, 0] &= not isinstance(obstacle, HalfSpace)  # The base may stand on one.
    return all(
        _GAUGE.gap(model.bodies[body], ends.frame(body, row), moving.solid, moving.frame(row))
        >= needed
        for row, body in np.argwhere(is_near).tolist()
        if body in model.bodies
    )


def _obstacle(
    random: np.random.Generator, nominal: Motion, start: int, gap: float, outside: float
) -> Obstacle:
    """Return an obstacle that some link passes at `gap`, after row `start`.

    With the probability `outside`, it lies beyond all that the arm sweeps, so that no link comes
    nearer. Otherwise it is beside one link at one moment, and may be in the way at another.
    """
    bodies = list(nominal.model.bodies)
    body = bodies[int(len(bodies) * random.random() ** 0.4)]
    solid, size = nominal.model.bodies[body], 1.0
    while solid.parts:
        solid = solid.parts[random.integers(len(solid.parts))]
    # The moment is between two rows, where a planner that looks only at rows is blind.
    row = random.uniform(start, nominal.last)
    before, after = nominal.frames[int(row) : int(row) + 2, body, :3]
    frame = before + row % 1 * (after - before)
    # Across the link's way, so that the link passes the obstacle and does not run into it.
    normal = _across(random, (after - before) @ (*solid.corners[0], 1.0))
    if random.random() < outside:
        row, point = _outermost(nominal, start, normal)
        if random.random() < 0.2:
            return HalfSpace(point + gap * normal, -normal)
    elif solid.triangles is not None and random.random() < 0.25:
        point, normal = _on_face(random, solid)
        point, normal, size = frame @ (*point, 1.0), frame[:, :3] @ normal, 0.25
    else:
        point = frame @ (*solid.corners[np.argmax(solid.corners @ (normal @ frame[:, :3]))], 1.0)
    shape, lowest = _shape(random, normal, size)
    center = point + gap * normal - lowest
    if random.random() < 0.7:
        return shape(center)
    speed = _scale(random, 0.01, 0.3) if random.random() < 0.5 else _scale(random, 0.5, 10.0)
    velocity = speed * _across(random, normal)
    return shape(center - (row - start) * nominal.times[1] * velocity, velocity=velocity)


def _wall(random: np.random.Generator, nominal: Motion, start: int) -> Obstacle:
    """Return a wide, thin disc across the hand's way, about midway from row `start` to the goal."""
    row = int(start + random.uniform(0.3, 0.7) * (nominal.last - start))
    here, ahead = nominal.centers[row : row + 2, -1]
    turn = pinocchio.Quaternion.FromTwoVectors(np.array([0.0, 0.0, 1.0]), ahead - here)
    return Cylinder(
        center=here + random.normal(0.0, 0.03, 3),
        radius=random.uniform(0.1, 0.3),
        height=_scale(random, 0.0002, 0.01),
        orientation=turn.coeffs().copy(),
    )


def _outermost(nominal: Motion, start: int, normal: Array) -> tuple[int, Array]:
    """Return the row, from `start` on, and the point at which a moving link is farthest out.

    Every second row is enough to find it to about a tenth of a millimetre.
    """
    model, frames = nominal.model, nominal.frames[start::2, :, :3]
    local = normal @ frames
    bounds = (nominal.centers[start:] @ normal).max(axis=0) + model.radii
    best = -np.inf, 0, np.zeros(3)
    for body in sorted(model.bodies.keys() - {0}, key=lambda body: -bounds[body]):
        if bounds[body] > best[0]:
            corners = model.bodies[body].corners
            heights = local[:, body, :3] @ corners.T + local[:, body, 3:]
            row, corner = divmod(int(heights.argmax()), len(corners))
            if heights[row, corner] > best[0]:
                best = heights[row, corner], row, frames[row, body] @ (*corners[corner], 1.0)
    return start + 2 * best[1], best[2]


def _shape(
    random: np.random.Generator, normal: Array, size: float
) -> tuple[Callable[..., Obstacle], Array]:
    """Return what makes a shape from a center, and its lowest point along `normal` from there.

    It is a ball, a box, a plate, a post, a wire or a disc. `size` scales all but a wire.
    """
    kind = random.integers(7)
    if kind < 2:
        radius = size * _scale(random, 0.002, 0.08)
        return partial(Sphere, radius=radius), -radius * normal
    if random.random() < 0.4:
        # A face or a side, and no corner, meets the link: the shape's x axis is along `normal`.
        side = _across(random, normal)
        axes = np.array([normal, side, pinocchio.skew(normal) @ side]).T
        turn, down = pinocchio.Quaternion(axes).coeffs().copy(), np.array([-1.0, 0.0, 0.0])
    else:
        turn = _unit(random.normal(size=4))
        axes = pinocchio.Quaternion(turn).matrix()
        down = -normal @ axes
    thin = _scale(random, 0.0002, 0.002)
    if kind < 4:
        sides = size * random.uniform(0.02, 0.15, 3)
        if kind == 3:
            sides[random.integers(3)] = thin
        return partial(Box, size=sides, orientation=turn), axes @ (np.sign(down) * sides / 2)
    post = size * random.uniform(0.01, 0.05), size * random.uniform(0.03, 0.25)
    wire, disc = (thin, random.uniform(0.05, 0.4)), (size * random.uniform(0.02, 0.08), thin)
    radius, height = (post, wire, disc)[kind - 4]
    lowest = np.array([*(radius * _unit(down[:2])), np.sign(down[2]) * height / 2])
    return partial(Cylinder, radius=radius, height=height, orientation=turn), axes @ lowest


def _on_face(random: np.random.Generator, solid: Solid) -> tuple[Array, Array]:
    """Return the middle of one of a mesh's faces, perhaps in a hollow, and its normal."""
    assert solid.triangles is not None
    while True:
        a, b, c = solid.triangles[random.integers(len(solid.triangles))]
        if (normal := np.cross(b - a, c - a)).any():
            return (a + b + c) / 3, _unit(normal)


def _across(random: np.random.Generator, way: Array) -> Array:
    """Return a random unit vector at right angles to `way`, which may be zero."""
    vector = random.normal(size=3)
    return _unit(vector - way * (vector @ way) / (way @ way + 1e-30))


def _unit(vector: Array) -> Array:
    return vector / np.sqrt(vector @ vector)


def _scale(random: np.random.Generator, low: float, high: float) -> float:
    """Return a number between `low` and `high` whose logarithm is uniform."""
    return float(low * (high / low) ** random.random())
