"""Where a user's own arm stands in the simulation, and in which posture it starts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from nskmp_ros.arm import Robot, nominal_joints
from nskmp_ros.arm.branches import best_joints
from nskmp_ros.arm.inverse import Task
from nskmp_ros.arm.nominal import task_of
from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.clearance import Clearance
from nskmp_ros.sim.arm import Model, Mount
from nskmp_ros.sim.stage import BEYOND, Stage, direction, set_stage
from nskmp_ros.skills import Skill

#: What makers call the posture to start from, in their SRDFs.
_HOMES = ("home", "ready", "default", "neutral")


def stage_at_its_base(robot: Robot, skill: Skill | None, joints: Sequence[float] = ()) -> Stage:
    """Return `robot` alone where its base is: at `joints`, at a skill's start, or at home."""
    if len(joints):
        start = robot.checked_posture("start_joints", joints)
    elif skill is not None and len(skill.position_names) == 3:
        start = nominal_joints(skill, robot)[0]
    else:
        start = home_of(robot)
    x, y, z = robot.base_position.tolist()
    mount = Mount((x, y, z), quaternion=tuple(robot.base_orientation.tolist()))
    return Stage(mount, model=model_of(robot, start))


def stage_for_handover(robot: Robot, skill: Skill) -> Stage:
    """Return the leader's Panda, and `robot` upright where it can follow the skill."""
    stage, task = set_stage(skill), task_of(skill)
    facing = direction(task.positions[-1], skill.inputs[-1])
    positions = np.vstack(
        [task.positions, task.positions[-1] + np.outer([1, 2, 3, 4], facing) * BEYOND / 4]
    )
    task = Task(
        positions, task[np.minimum(np.arange(len(positions)), len(task.positions) - 1)].rotations
    )
    middle, spot = (positions.min(axis=0) + positions.max(axis=0)) / 2, sweet_spot(robot)
    failure = ""
    for turn, nearer in product(np.radians([0, 30, -30, 60, -60, 90, -90]), (1.0, 0.8, 1.2)):
        heading = math.atan2(facing[1], facing[0]) + turn - math.atan2(spot[1], spot[0])
        across = nearer * complex(*spot[:2]) * np.exp(1j * heading)
        x, y, z = (middle - [across.real, across.imag, spot[2]]).tolist()
        mount = Mount((x, y, z), float(heading))
        try:
            start = best_joints(robot.placed(mount.position, mount.orientation), task)[0]
        except InputError as error:
            failure = failure or str(error)
        else:
            return replace(stage, follower=mount, start=None, model=model_of(robot, start))
    raise InputError(f"no place was found from which this robot follows the handover: {failure}")


def model_of(robot: Robot, start: Array) -> Model:
    """Return `robot` as PyBullet loads it, with its joints at `start`."""
    return Model(robot.description, robot.tip, robot.joint_names, np.array(start))


def home_of(robot: Robot) -> Array:
    """Return the SRDF's home, or else the posture nearest to all zeros that touches nothing."""
    named = [joints for name, joints in robot.postures.items() if name.lower() in _HOMES]
    middle, half = (robot.lower + robot.upper) / 2, (robot.upper - robot.lower) / 2
    zero = np.clip(0.0, middle - 0.9 * half, middle + 0.9 * half)
    others = sorted(robot.random_joints(200), key=lambda joints: np.abs(joints - zero).sum())
    is_clear = (q for q in (*named, zero, *others) if not len(Clearance(robot).near(q[None], 0.0)))
    return np.clip(next(is_clear, zero), robot.lower, robot.upper)


def sweet_spot(robot: Robot) -> Array:
    """Return a point in the base's frame round which the tool has much room to point down."""
    upright = robot.placed((0.0, 0.0, 0.0), (0.0, 0.0, 0.0, 1.0))
    postures = upright.random_joints(4000)
    tips, shoulder = (
        upright.tips(postures),
        np.median(upright.frames(postures)[2, :, :3, 3], axis=0),
    )
    places = tips.positions - shoulder
    downward = -(tips.rotations @ robot.tool_axes[0])[:, 2]
    places = places[downward >= min(0.7, np.percentile(downward, 90))]
    radius = np.percentile(np.hypot(places[:, 0], places[:, 1]), 65)
    height = max(shoulder[2] + np.median(places[:, 2]), 0.4 * radius + _overhang(upright))
    # An arm on a torso works in front of it, like one that stands alone.
    return np.array([shoulder[0] + radius, shoulder[1], height])


def _overhang(robot: Robot) -> float:
    """Return how far the tool sticks out beyond its tip, in metres."""
    joints = robot.lower[None]
    tip, frame = robot.tips(joints), robot.frames(joints)[-1, 0]
    tool = [hull.vertices for hull in robot.hulls if hull.body == len(robot.lower)]
    corners = np.vstack(tool) @ frame[:3, :3].T + frame[:3, 3] - tip.positions[0]
    return max(float((corners @ tip.rotations[0] @ robot.tool_axes[0]).max()), 0.0)
