"""The problems of `benchmarks.arm_replans`, as cases that any version of the planner can read."""

from __future__ import annotations

import json
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.arm_clutter import cluttered_scenes
from benchmarks.arm_replan_driver import Case, Lesson, learned
from benchmarks.arm_world import ROBOTS, Judge
from nskmp_ros import Box, Cylinder, Demonstration, load_demonstrations
from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Obstacle

JOINTS = [f"panda_joint{number}" for number in range(1, 8)]
POSE = ["x", "y", "z", "qx", "qy", "qz", "qw"]
#: The seconds that a synthetic demonstration takes, and its samples.
_TIMES = np.linspace(0.0, 4.0, 200)
#: How far MotionBenchMaker's fingers stand from the middle of the hand, in metres.
_FINGER_OFFSET = 0.065
#: The upper limit of its elbow, in radians.
_ELBOW_LIMIT = 0.0873
#: A wall in the plane y = 0. Its one opening holds the Panda's base and
#: shoulder, and is too small for the elbow in any posture.
WALL = (
    Box((0.85, 0.0, 0.3), (1.3, 0.02, 3.0)),
    Box((-0.85, 0.0, 0.3), (1.3, 0.02, 3.0)),
    Box((0.0, 0.0, 1.15), (0.4, 0.02, 1.3)),
    Box((0.0, 0.0, -0.62), (0.4, 0.02, 1.2)),
)


def balls_and_clutter(
    data: Path, balls: int, cluttered: int, seed: int
) -> tuple[list[Case], list[Case]]:
    """Return the scenes of `benchmarks.arm` with a ball, and those with clutter.

    Args:
        balls, cluttered: How many of each, for each arm and skill.
    """
    lessons = [
        _lesson(
            f"{task} {outputs}", load_demonstrations(data / f"panda/{task}.csv", outputs=outputs)
        )
        for task in ("openbox", "pouring")
        for outputs in (POSE[:3], None)
    ]
    with_ball = []
    with_clutter = []
    for model in ROBOTS.values():
        robot = Robot(*model)
        with closing(Judge(robot)) as judge:
            for own_seed, lesson in enumerate(lessons, seed):
                nominal = nominal_joints(learned(lesson), robot)
                for scene in judge.scenes(nominal, balls, own_seed):
                    with_ball.append(Case(lesson, model, plain(scene.obstacles), scene.start))
                for scene in cluttered_scenes(judge, nominal, cluttered, own_seed):
                    with_clutter.append(Case(lesson, model, plain(scene.obstacles), scene.start))
    return with_ball, with_clutter


def motion_bench_maker(file: Path, folder: Path, every: int) -> Iterator[Case]:
    """Yield one in `every` of a `file`'s problems, each with a skill that is a line of the joints.

    Args:
        folder: Gets the robot's file.
    """
    robot = _open_handed_panda(folder / "panda.urdf"), "panda_hand"
    for number, problem in enumerate(json.loads(file.read_text("utf-8"))["problems"][::every]):
        take = demonstration(straight(problem["start"], problem["goal"]), JOINTS)
        lesson = _lesson(f"problem {number}", [take], trim=False)
        obstacles: list[Obstacle] = [
            Box(box["center"], box["size"], box["orientation"]) for box in problem["boxes"]
        ]
        for each in problem["cylinders"]:
            obstacles.append(
                Cylinder(each["center"], each["radius"], each["height"], each["orientation"])
            )
        yield Case(lesson, robot, plain(obstacles))


def through_a_wall(count: int, seed: int, in_joints: bool) -> Iterator[Case]:
    """Yield swings of the Panda from one side of `WALL` to the other, for which there is no way.

    Args:
        in_joints: Whether the joints are taught, and not the tool's pose.
    """
    random = np.random.default_rng(seed)
    robot = Robot(*ROBOTS["Panda"])
    for number in range(count):
        ends = np.array([0.0, 0.9, 0.0, -1.0, 0.0, 1.9, 0.8]) + random.uniform(-0.1, 0.1, (2, 7))
        ends[:, 0] += -1.2, 1.2
        joints = straight(*ends)
        if in_joints:
            take = demonstration(joints, JOINTS)
        else:
            tips = robot.tips(joints)
            turns = Rotation.from_matrix(tips.rotations).as_quat()
            take = demonstration(np.hstack([tips.positions, turns]), POSE)
        lesson = _lesson(f"wall {number} {take.output_names}", [take], trim=False)
        yield Case(lesson, ROBOTS["Panda"], plain(WALL))


def straight(start: Array, goal: Array) -> Array:
    """Return the samples (200, J) of a line between two postures, at the pace of least jerk."""
    phases = _TIMES[:, None] / _TIMES[-1]
    shares = 10 * phases**3 - 15 * phases**4 + 6 * phases**5
    return np.asarray((1 - shares) * start + shares * goal)


def demonstration(outputs: Array, names: Sequence[str]) -> Demonstration:
    """Return the synthetic demonstration whose 200 samples are `outputs`."""
    return Demonstration(_TIMES, outputs, names)


def plain(obstacles: Sequence[Obstacle]) -> list[tuple[str, tuple[object, ...]]]:
    """Return spheres, boxes and cylinders as a `Case` holds them."""
    fields = {
        "Sphere": ("center", "radius"),
        "Box": ("center", "size", "orientation"),
        "Cylinder": ("center", "radius", "height", "orientation"),
    }
    kinds = [type(each).__name__ for each in obstacles]
    return [
        (kind, tuple(getattr(each, name) for name in fields[kind]))
        for kind, each in zip(kinds, obstacles)
    ]


def _lesson(name: str, takes: Sequence[Demonstration], trim: bool = True) -> Lesson:
    return Lesson(name, [(take.times, take.outputs, take.output_names) for take in takes], trim)


def _open_handed_panda(file: Path) -> Path:
    """Write PyBullet's Panda with MotionBenchMaker's fingers and joint ranges to a `file`."""
    source = ROBOTS["Panda"][0]
    root = ElementTree.parse(source).getroot()
    for mesh in root.iter("mesh"):
        mesh.set("filename", str(source.parent / mesh.attrib["filename"].split("://")[-1]))
    for joint in root.findall("joint"):
        for part in [*joint.findall("safety_controller"), *joint.findall("mimic")]:
            joint.remove(part)
        parts = {part.tag: part for part in joint}
        if joint.get("name") == "panda_joint4":
            parts["limit"].set("upper", str(_ELBOW_LIMIT))
        if joint.get("type") == "prismatic":
            origin = np.array(parts["origin"].attrib["xyz"].split(), float)
            axis = np.array(parts["axis"].attrib["xyz"].split(), float)
            parts["origin"].set("xyz", " ".join(map(str, origin + _FINGER_OFFSET * axis)))
            joint.set("type", "fixed")
    ElementTree.ElementTree(root).write(file)
    return file
