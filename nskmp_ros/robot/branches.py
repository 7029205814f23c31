"""Choosing among the branches of the inverse kinematics, such as elbow up and elbow down."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import HalfSpace
from nskmp_ros.geometry.space import ORIGIN, Point
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.robot.inverse import TOLERANCE, TURN_LENGTH, Task, reach
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.posture_cost import Home, least_cost_path, posture_cost

#: How many random postures a search starts from.
_GUESSES = 64
#: The steps in which a guess settles on the task's first pose.
_SETTLING_STEPS = 40
#: The spread of the guesses about a posture from which the skill cannot be followed, in radians.
_NUDGE = 0.7
#: A joint that changes by more radians than this between rows has leapt to another branch.
_LEAP = 0.15
#: It may change by this many radians more for each metre of the tip's own step.
_LEAP_PER_METRE = 10.0
#: What each radian of the way from the arm's posture to a path costs.
_TRAVEL = 0.2
#: What can be wrong with a path, from the least on. One with either of the first two can be used.
_SOUND, _UNDER_FLOOR, _BLOCKED, _TOUCHES_ITSELF, _LEAPS, _FALLS_SHORT = range(6)


class _Branch(NamedTuple):
    """A joint path, its worst `flaw`, and the `row` at which that shows with its `cause`."""

    joints: Array
    flaw: int = _SOUND
    row: int = 0
    cause: str = ""


def best_joints(robot: Robot, task: Task) -> Array:
    """Return the joint path (K, J) of least `posture_cost` for `task` that keeps above the floor.

    Raises:
        InputError: If there is no joint path at all.
    """
    home = Home((robot.lower + robot.upper) / 2, robot.tool_axes)
    return _choose(_Judge(robot, task, None), _from_anywhere(robot, task, home, None))


def joints_from(
    robot: Robot, task: Task, joints: Array, obstacles: ObstacleSet, is_there: bool = False
) -> Array:
    """Return a joint path (K, J) for `task`, for an arm that stands at `joints`.

    It keeps to that posture's branch if it can, and a tool that is free to turn keeps its heading.

    Args:
        joints: (J,).
        obstacles: A path whose ends keep the links out of these is preferred.
        is_there: Whether the tip is on the task's first row already. `joints` then begin the path.
    """
    joints = dense(joints)
    home = Home(joints, robot.tool_axes, heading_at(robot, joints))

    def paths() -> Iterable[Array]:
        if is_there:
            yield _on_from(robot, task, home)
        yield _settled(robot, task, joints, home)
        nudges = np.random.default_rng(0).normal(0.0, _NUDGE, (_GUESSES // 2, len(joints)))
        guesses = np.clip(joints + nudges, robot.lower, robot.upper)
        yield from _ranked(
            robot, task, [_settled(robot, task, q, home) for q in guesses], home, joints
        )
        yield from _from_anywhere(robot, task, home, joints)

    return _choose(_Judge(robot, task, obstacles), paths())


def joints_on_from(robot: Robot, task: Task, joints: Array) -> Array:
    """Return a joint path (K, J) that begins with `joints` (J,), which meet the task's first row.

    Raises:
        InputError: If the arm cannot follow the task without first changing its posture.
    """
    home = Home(dense(joints), robot.tool_axes, heading_at(robot, joints))
    return _choose(_Judge(robot, task, None), [_on_from(robot, task, home)])


def heading_at(robot: Robot, joints: Array) -> Point:
    """Return the level direction of the axis across the tool, or zero if that is too steep."""
    across = robot.tips(joints[None]).rotations[0] @ robot.tool_axes[1] * (1.0, 1.0, 0.0)
    return tuple((across / length(across)).tolist()) if length(across) > 0.5 else ORIGIN


def follow(robot: Linkage, task: Task, start: Array, home: Home) -> Array:
    """Follow `task` row by row from the posture `start`, roughly, as (K, J).

    Args:
        start: (J,).
        home: The posture that the joints lean to.
    """
    path = least_cost_path(robot.world.chain, start, task.positions, task.rotations, *home, 2)
    # A joint that meets the edge of its range puts a kink into the path.
    return np.asarray(gaussian_filter1d(path, 1.5, axis=0, mode="nearest"))


def _on_from(robot: Robot, task: Task, home: Home) -> Array:
    """Follow `task` from the joints of `home`, which stay its first row, as (K, J)."""
    return np.vstack([home.joints, follow(robot, task, home.joints, home)[1:]])


def _settled(robot: Robot, task: Task, guess: Array, home: Home) -> Array:
    """Follow `task` from the posture into which `guess` settles at its first row, as (K, J).

    Args:
        guess: Any posture, (J,).
        home: The posture that the joints lean to.
    """
    first = task[np.zeros(_SETTLING_STEPS, int)]
    chain = robot.world.chain
    start = least_cost_path(chain, guess, first.positions, first.rotations, *home, 1)[-1]
    return follow(robot, task, start, home)


def _from_anywhere(robot: Robot, task: Task, home: Home, start: Array | None) -> Iterable[Array]:
    """Yield paths from random postures: first those that lean to `home`, and then to themselves.

    With a joint to spare, the first all end up alike, and may all run into the arm's own body.

    Args:
        start: Where the arm stands, (J,), if the way from there counts.
    """
    guesses = robot.random_joints(_GUESSES)
    for homes in ([home] * _GUESSES, [home._replace(joints=guess) for guess in guesses]):
        paths = [_settled(robot, task, guess, own) for guess, own in zip(guesses, homes)]
        yield from _ranked(robot, task, paths, home, start)


def _ranked(
    robot: Robot, task: Task, paths: list[Array], home: Home, start: Array | None
) -> list[Array]:
    """Return `paths` from the best on, counting the way to each from any `start`.

    Args:
        paths: Each (K, J).
        start: Where the arm stands, (J,), or None.
    """
    if start is None:
        return sorted(paths, key=lambda path: _cost(robot, path, task, home))
    paths = [_unwound(robot, path, start) for path in paths]
    return sorted(paths, key=lambda p: _cost(robot, p, task, home) + _TRAVEL * length(p[0] - start))


def _unwound(robot: Robot, path: Array, joints: Array) -> Array:
    """Return `path` with whole turns taken out of the way from `joints`, as far as ranges allow."""
    turns = np.round((joints - path[0]) / math.tau)
    fewest = np.ceil((robot.lower - path.min(axis=0)) / math.tau).clip(None, 0)
    most = np.floor((robot.upper - path.max(axis=0)) / math.tau).clip(0)
    is_turning = robot.world.chain["turn"][:-1].any(axis=1)
    return np.asarray(path + math.tau * np.where(is_turning, turns.clip(fewest, most), 0.0))


def _cost(robot: Robot, path: Array, task: Task, home: Home) -> float:
    """Return what a joint path costs, to rank it among others.

    It prefers a low `posture_cost`, little and even motion, and an elbow that is up.

    Args:
        path: (K, J).
    """
    steps = np.diff(path, axis=0)
    height = robot.frames(path[::10])[1:, :, 2, 3].mean()
    effort = len(steps) * (steps**2).sum()
    return float(posture_cost(robot, path[::10], task, home).mean() + 0.01 * effort - 0.5 * height)


def _choose(judge: _Judge, paths: Iterable[Array]) -> Array:
    """Return the first of `paths` with no flaw, or else with the least one that can be borne."""
    flawed = []
    for path in paths:
        branch = judge.branch(path)
        if branch.flaw == _SOUND:
            return branch.joints
        flawed.append(branch)
    best = min(flawed, key=lambda branch: (branch.flaw, -branch.row))
    if best.flaw <= _BLOCKED:
        return best.joints
    robot = judge.robot
    cause = best.cause or judge.shortfall(best)
    raise InputError(
        f"{robot.tip} cannot follow the skill at row {best.row}, "
        f"{np.round(judge.task.positions[best.row], 3).tolist()}, with its base at "
        f"{np.round(robot.base_position, 3).tolist()}: {cause}"
    )


class _Judge:
    """Finds the flaws of joint paths for one task."""

    def __init__(self, robot: Robot, task: Task, obstacles: ObstacleSet | None) -> None:
        self.robot = robot
        self.task = task
        self._alone = Clearance(robot)
        moves = lengths(np.diff(task.positions, axis=0))
        if len(task.rotations):
            moves += TURN_LENGTH * np.linalg.norm(np.diff(task.rotations, axis=0), axis=(1, 2))
        self._longest_steps = _LEAP + _LEAP_PER_METRE * moves
        # An arm stands on something. Nothing says that there is room below both that and the tip.
        floor = (0.0, 0.0, min(robot.base_position[2], task.positions[:, 2].min()) - 0.01)
        walls = [
            each for each in (obstacles.shapes if obstacles else ()) if isinstance(each, HalfSpace)
        ]
        self._floors = self._of_arm(ObstacleSet([HalfSpace(floor, (0.0, 0.0, 1.0)), *walls], 3))
        self._obstacles = self._of_arm(obstacles or ObstacleSet((), 3))
        # With a joint to spare, a detour can find another posture for the goal.
        is_redundant = len(robot.lower) > (6 if len(task.rotations) else 3)
        self._ends = [0] if is_redundant else [0, -1]

    def _of_arm(self, obstacles: ObstacleSet) -> Clearance:
        """Return the gaps of the links between the base and the tool, which a branch can move."""
        clearance = Clearance(self.robot, obstacles)
        bodies = self.robot.world.solids["body"]
        clearance.world.needed[(bodies < 2) | (bodies == len(self.robot.lower))] = -np.inf
        return clearance

    def branch(self, rough: Array) -> _Branch:
        """Put a rough path on the task, and judge it."""
        path, errors = reach(self.robot.world.chain, rough, self.task, 1e-7)
        if not (errors <= TOLERANCE).all():
            return _Branch(path, flaw=_FALLS_SHORT, row=int(np.argmin(errors <= TOLERANCE)))
        leaps = np.abs(np.diff(path, axis=0)).max(axis=1, initial=0) > self._longest_steps
        if leaps.any():
            cause = "the joints would have to leap"
            return _Branch(path, flaw=_LEAPS, row=int(leaps.argmax()), cause=cause)
        hits = self._alone.along(path)
        if len(hits):
            cause = self._alone.describe(hits)
            return _Branch(path, flaw=_TOUCHES_ITSELF, row=int(hits["row"].min()), cause=cause)
        if len(self._obstacles.near(path[self._ends], 0.0, with_itself=False)):
            return _Branch(path, _BLOCKED)
        is_under = len(self._floors.near(path[::4], 0.0, with_itself=False)) > 0
        return _Branch(path, _UNDER_FLOOR if is_under else _SOUND)

    def shortfall(self, branch: _Branch) -> str:
        """Return why the tip falls short of its task."""
        robot = self.robot
        joints = branch.joints[branch.row]
        position = Task(self.task.positions[np.full(_GUESSES, branch.row)])
        errors = reach(robot.world.chain, robot.random_joints(_GUESSES), position, TOLERANCE, 50)[1]
        if not errors.min() <= TOLERANCE:
            return f"it is out of reach, by {errors.min():.3f} m"
        to_limits = np.minimum(joints - robot.lower, robot.upper - joints)
        if to_limits.min() < 1e-6:
            return f"joint {robot.joint_names[to_limits.argmin()]} would pass its limit"
        if len(self.task.rotations):
            return "the place can be reached, but not with the skill's orientation"
        return "the place can be reached, but not on the way from the skill's start"
