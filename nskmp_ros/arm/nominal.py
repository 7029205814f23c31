"""The nominal joint path: the arm's most comfortable way to carry out a skill."""

from __future__ import annotations

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from nskmp_ros.arm.comfort import Home, comfortable_path, discomfort
from nskmp_ros.arm.inverse import FREE, TOLERANCE, Task, reach
from nskmp_ros.arm.robot import Robot
from nskmp_ros.checks import Array
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.errors import InputError
from nskmp_ros.geometry.clearance import Clearance, Linkage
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
    """The tip's poses along a skill's nominal path, and the joints that reach them.

    It `is_tight` if a link passes through the hull of a concave one.
    """

    task: Task
    joints: Array
    is_tight: bool


_known: WeakKeyDictionary[Skill, WeakKeyDictionary[Robot, Nominal]] = WeakKeyDictionary()


def nominal_joints(skill: Skill, robot: Robot) -> Array:
    """Return the joints for each row of the nominal path, as a read-only (N, J).

    The same skill and robot always give the same path.

    Raises:
        InputError: If the arm cannot follow the skill from where its base stands.
    """
    joints = nominal(skill, robot).joints.view()
    joints.setflags(write=False)
    return joints


def nominal(skill: Skill, robot: Robot) -> Nominal:
    """Return the nominal path of `robot`, which is found on the first call and then kept."""
    if (paths := _known.get(skill)) is None:
        paths = _known.setdefault(skill, WeakKeyDictionary())
    if (found := paths.get(robot)) is None:
        if len(names := skill.position_names) != 3:
            raise InputError(f"an arm needs a skill with three coordinates, got {', '.join(names)}")
        task, home = (
            Task(skill.positions(), rotations(skill)),
            Home((robot.lower + robot.upper) / 2),
        )
        joints = _best_path(robot, task, robot.random_joints(_GUESSES), home)
        is_tight = len(Clearance(robot).filled_in().along(joints)) > 0
        found = paths[robot] = Nominal(task, joints, is_tight)
    return found


def rotations(skill: Skill) -> Array:
    """Return the nominal orientations as matrices (N, 3, 3), or `FREE` if there are none."""
    turns = skill.orientations()
    return FREE if turns is None else dense(Rotation.from_quat(turns).as_matrix())


def joints_from(robot: Robot, task: Task, joints: Array) -> Array:
    """Return a joint path (K, J) for `task` that an arm which stands at `joints` can join.

    It keeps near that posture, and a tool that is free to turn keeps its heading.
    """
    forward = robot.tips(joints[None]).rotations[0, :, 0] * (1.0, 1.0, 0.0)
    joints = dense(joints)
    home = Home(joints, tuple(forward / length(forward))) if length(forward) > 0.5 else Home(joints)
    try:
        return _best_path(robot, task, joints[None], home)
    except InputError:
        nudges = np.random.default_rng(0).normal(0.0, _NUDGE, (_GUESSES, len(joints)))
        return _best_path(robot, task, np.clip(joints + nudges, robot.lower, robot.upper), home)


def follow(robot: Linkage, task: Task, start: Array, home: Home) -> Array:
    """Follow `task` row by row from the posture `start`, roughly, as (K, J)."""
    path = comfortable_path(robot.world.chain, start, task.positions, task.rotations, *home, 2)
    # A joint that meets the edge of its range puts a kink into the path.
    return np.asarray(gaussian_filter1d(path, 1.5, axis=0, mode="nearest"))


def _best_path(robot: Robot, task: Task, guesses: Array, home: Home) -> Array:
    """Follow `task` from each of `guesses` (G, J), and return the best whole path, (K, J)."""
    chain, waiting, paths = robot.world.chain, task[np.zeros(_SETTLING_STEPS, int)], []
    for guess in guesses:
        settling = comfortable_path(chain, guess, waiting.positions, waiting.rotations, *home, 1)
        paths.append(follow(robot, task, settling[-1], home))

    moves = lengths(np.diff(task.positions, axis=0))
    if len(task.rotations):
        moves += 0.2 * np.linalg.norm(np.diff(task.rotations, axis=0), axis=(1, 2))
    clearance, failures = Clearance(robot), []
    for path in sorted(paths, key=lambda path: _cost(robot, path, task, home)):
        path, errors = reach(chain, path, task, 1e-7)
        leaps = np.abs(np.diff(path, axis=0)).max(axis=1) > _LEAP + _LEAP_PER_METRE * moves
        if not (errors <= TOLERANCE).all():
            failures.append((int(np.argmin(errors <= TOLERANCE)), "it is out of reach"))
        elif leaps.any():
            failures.append((int(leaps.argmax()), "the joints would have to leap"))
        elif len(contacts := clearance.along(path)):
            failures.append((int(contacts["row"].min()), clearance.describe(contacts)))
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
