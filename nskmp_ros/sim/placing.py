"""Where a user's own arm stands in the simulation, and in which posture it starts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Sphere
from nskmp_ros.robot.branches import best_joints
from nskmp_ros.robot.inverse import Task
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.nominal import nominal_joints, task_of
from nskmp_ros.sim.arm import Model, Mount
from nskmp_ros.sim.script import CUBE_DIAGONAL, cube_rows
from nskmp_ros.sim.stage import BEYOND, Stage, direction, set_stage
from nskmp_ros.skills import Skill
from nskmp_ros.skills.parts import tool_part

#: What makers call the posture to start from, in their SRDFs.
_HOMES = ("home", "ready", "default", "neutral")
#: A cube that is this many metres from every link is far enough away.
_AMPLE_GAP = 0.05


def stage_at_its_base(robot: Robot, skill: Skill | None, joints: Sequence[float] = ()) -> Stage:
    """Return `robot` alone where its base is: at `joints`, at a skill's start, or at home."""
    if len(joints):
        start = robot.checked_posture("start_joints", joints)
    elif skill is not None and (
        robot.columns_of(skill) or tool_part(skill).positions().shape[1] == 3
    ):
        start = nominal_joints(skill, robot)[0]
    else:
        start = home_of(robot)
    x, y, z = robot.base_position.tolist()
    mount = Mount((x, y, z), quaternion=tuple(robot.base_orientation.tolist()))
    return Stage(mount, model=model_of(robot, start))


def stage_for_handover(robot: Robot, skill: Skill) -> Stage:
    """Return the leader's Panda, and `robot` upright where it can follow the skill.

    Of those places it takes one where the cube will be far from its links, at either end.
    """
    stage = set_stage(skill)
    task = task_of(skill)
    failures = []
    found = []
    path = task.positions
    last = len(task.positions) - 1
    cubes = ObstacleSet([Sphere(at, CUBE_DIAGONAL / 2) for at in path[cube_rows(path)[::4]]], 3)
    facing = direction(path[-1], skill.inputs[-1])
    further = np.vstack([path, np.linspace(path[-1], path[-1] + BEYOND * facing, 5)])
    task = Task(further, task[np.arange(len(further)).clip(0, last)].rotations)
    for mount in _mounts(sweet_spot(robot), further, facing):
        placed = robot.placed(mount.position, mount.orientation)
        try:
            joints = best_joints(placed, task)
        except InputError as error:
            failures.append(str(error))
            continue
        near = Clearance(placed, cubes).near(joints[[0, last]], _AMPLE_GAP, with_itself=False)
        found.append((near["gap"].min(initial=_AMPLE_GAP), mount, joints[0]))
        if found[-1][0] == _AMPLE_GAP:
            break
    if not found:
        raise InputError(
            f"no place was found from which this robot follows the handover: {failures[0]}"
        )
    _, mount, start = max(found, key=lambda each: each[0])
    return replace(stage, follower=mount, start=None, model=model_of(robot, start))


def _mounts(spot: Array, path: Array, facing: Array) -> Iterator[Mount]:
    """Yield mounts that have the middle of `path` near the `spot`, first side on to it."""
    middle = (path.min(axis=0) + path.max(axis=0)) / 2
    for further, turn in product((1.1, 0.9), np.radians([75, -75, 45, -45, 105, -105, 0])):
        heading = math.atan2(facing[1], facing[0]) + turn - math.atan2(spot[1], spot[0])
        across = further * complex(*spot[:2]) * np.exp(1j * heading)
        x, y, z = (middle - [across.real, across.imag, spot[2]]).tolist()
        yield Mount((x, y, z), float(heading))


def model_of(robot: Robot, start: Array) -> Model:
    """Return `robot` as PyBullet loads it, with its joints at `start`."""
    return Model(
        urdf=robot.description, tip=robot.tip, joint_names=robot.joint_names, home=np.array(start)
    )


def home_of(robot: Robot) -> Array:
    """Return the SRDF's home, or else the posture nearest to all zeros that touches nothing."""
    named = [joints for name, joints in robot.postures.items() if name.lower() in _HOMES]
    middle = (robot.lower + robot.upper) / 2
    half = (robot.upper - robot.lower) / 2
    zero = np.clip(0.0, middle - 0.9 * half, middle + 0.9 * half)
    others = sorted(robot.random_joints(200), key=lambda joints: np.abs(joints - zero).sum())
    is_clear = (q for q in (*named, zero, *others) if not len(Clearance(robot).near(q[None], 0.0)))
    return np.clip(next(is_clear, zero), robot.lower, robot.upper)


def sweet_spot(robot: Robot) -> Array:
    """Return a point in the base's frame round which the tool can point down in many postures."""
    upright = robot.placed((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    postures = upright.random_joints(4000)
    tips = upright.tips(postures)
    shoulder = np.median(upright.frames(postures)[2, :, :3, 3], axis=0)
    offsets = tips.positions - shoulder
    downward = -(tips.rotations @ robot.tool_axes[0])[:, 2]
    offsets = offsets[downward >= min(0.7, np.percentile(downward, 90))]
    radius = np.percentile(np.hypot(offsets[:, 0], offsets[:, 1]), 65)
    height = max(shoulder[2] + np.median(offsets[:, 2]), 0.4 * radius + _overhang(upright))
    # An arm on a torso works in front of it, like one that stands alone.
    return np.array([shoulder[0] + radius, shoulder[1], height])


def _overhang(robot: Robot) -> float:
    """Return how far the tool sticks out beyond its tip, in metres."""
    joints = robot.lower[None]
    tip = robot.tips(joints)
    frame = robot.frames(joints)[-1, 0]
    tool = [hull.vertices for hull in robot.hulls if hull.body == len(robot.lower)]
    corners = np.vstack(tool) @ frame[:3, :3].T + frame[:3, 3] - tip.positions[0]
    return max(float((corners @ tip.rotations[0] @ robot.tool_axes[0]).max()), 0.0)
