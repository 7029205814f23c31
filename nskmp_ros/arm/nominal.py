"""The nominal joint path: the arm's most comfortable way to carry out a skill."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nskmp_ros.arm.clearance import Clearance
from nskmp_ros.arm.inverse import TOLERANCE, Home, Kinematics, Task, discomfort, project, relax
from nskmp_ros.arm.proof import along
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.skills import Skill

_GUESSES = 64
_SETTLING_STEPS = 40
#: The spread of the guesses about a posture from which the skill cannot be followed, in radians.
_NUDGE = 0.7
#: A joint that changes more between rows than this, and `_LEAP_PER_METRE` for the tip's own
#: step, has leapt to another solution of the inverse kinematics.
_LEAP, _LEAP_PER_METRE = 0.15, 10.0


class Nominal(NamedTuple):
    """The tip's poses along a skill's nominal path, and the joints that reach them."""

    task: Task
    kinematics: Kinematics


_known: WeakKeyDictionary[Skill, WeakKeyDictionary[Robot, Nominal]] = WeakKeyDictionary()


def nominal_joints(skill: Skill, robot: Robot) -> Array:
    """Return the joints for each row of the nominal path, as a read-only (N, J).

    The same skill and robot always give the same path.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.
    """
    return nominal(skill, robot).kinematics.joints


def nominal(skill: Skill, robot: Robot) -> Nominal:
    """Return the nominal path of `robot`, which is found on the first call and then kept."""
    paths = _known.setdefault(skill, WeakKeyDictionary())
    if robot not in paths:
        if len(names := skill.position_names) != 3:
            raise InputError(f"an arm needs a skill with three coordinates, got {', '.join(names)}")
        task, home = (
            Task(skill.positions(), rotations(skill)),
            Home((robot.lower + robot.upper) / 2),
        )
        joints = _best_path(robot, task, robot.random_joints(_GUESSES), home)
        joints.setflags(write=False)
        paths[robot] = Nominal(task, Kinematics.of(joints, robot.tips(joints), task))
    return paths[robot]


def rotations(skill: Skill) -> Array | None:
    """Return the nominal orientations as matrices (N, 3, 3), if the skill has any."""
    turns = skill.orientations()
    return None if turns is None else Rotation.from_quat(turns).as_matrix()


def joints_from(robot: Robot, task: Task, joints: Array) -> Array:
    """Return a joint path (K, J) for `task` that an arm which stands at `joints` can join.

    It keeps near that posture, and a tool that is free to turn keeps its heading.
    """
    forward = robot.tips(joints[None]).rotations[0, :, 0] * (1.0, 1.0, 0.0)
    home = Home(joints, forward / length(forward) if length(forward) > 0.5 else None)
    try:
        return _best_path(robot, task, joints[None], home)
    except InputError:
        nudges = np.random.default_rng(0).normal(0.0, _NUDGE, (_GUESSES, len(joints)))
        return _best_path(robot, task, np.clip(joints + nudges, robot.lower, robot.upper), home)


def follow(robot: Robot, task: Task, starts: Array, home: Home) -> Array:
    """Follow `task` row by row from each of `starts` (G, J), roughly, as (G, K, J)."""
    joints, rows = starts, []
    for row in range(len(task.positions)):
        before, here = joints, task[row : row + 1]
        joints = relax(robot, relax(robot, joints, here, before, home), here, before, home)
        rows.append(joints)
    # A joint that meets the edge of its range puts a kink into the path.
    return np.asarray(gaussian_filter1d(np.stack(rows, axis=1), 1.5, axis=1, mode="nearest"))


def _best_path(robot: Robot, task: Task, guesses: Array, home: Home) -> Array:
    """Follow `task` from each of `guesses` (G, J), and return the best whole path, (K, J)."""
    joints = guesses
    for _ in range(_SETTLING_STEPS):
        joints = relax(robot, joints, task[:1], joints, home)
    paths = follow(robot, task, joints, home)

    moves = lengths(np.diff(task.positions, axis=0))
    if task.rotations is not None:
        moves += 0.2 * np.linalg.norm(np.diff(task.rotations, axis=0), axis=(1, 2))
    clearance, failures = Clearance(robot), []
    for path in sorted(paths, key=lambda path: _cost(robot, path, task, home)):
        path, _, errors = project(robot, path, task, tolerance=1e-7)
        leaps = np.abs(np.diff(path, axis=0)).max(axis=1) > _LEAP + _LEAP_PER_METRE * moves
        if not (errors <= TOLERANCE).all():
            failures.append((int(np.argmin(errors <= TOLERANCE)), "it is out of reach"))
        elif leaps.any():
            failures.append((int(leaps.argmax()), "the joints would have to leap"))
        elif contacts := along(clearance, path):
            failures.append((int(contacts.rows.min()), clearance.describe(contacts)))
        else:
            return path
    row, cause = max(failures)
    raise InputError(
        f"{robot.tip} cannot follow the skill at row {row}, "
        f"{np.round(task.positions[row], 3).tolist()}, with its base at "
        f"{np.round(robot.base_position, 3).tolist()}: {cause}"
    )


def _cost(robot: Robot, path: Array, task: Task, home: Home) -> float:
    """Prefer comfort, little and even motion, and an elbow that is up and away from the table."""
    steps = np.diff(path, axis=0)
    height = robot.frames(path[::10])[1:, :, 2, 3].mean()
    effort = len(steps) * (steps**2).sum()
    return float(discomfort(robot, path[::10], task, home).mean() + 0.01 * effort - 0.5 * height)
