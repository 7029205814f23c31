"""Choosing among the branches of the inverse kinematics, such as elbow up and elbow down."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance, Linkage
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled.arrays import dense
from nskmp_ros.geometry.kinematics import longest_move
from nskmp_ros.geometry.newton import TURN_LENGTH
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import HalfSpace
from nskmp_ros.geometry.smoothing import smoothed, smoothstep
from nskmp_ros.geometry.space import ORIGIN, Point
from nskmp_ros.geometry.vectors import length, lengths
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.model import Robot
from nskmp_ros.robot.posture_cost import Home, least_cost_path, posture_cost
from nskmp_ros.robot.postures import some_clear_postures

#: How many random postures a search starts from.
_GUESSES = 64
#: The steps in which a guess settles on the task's first pose.
_SETTLING_STEPS = 40
#: A posture that settles within this many radians leads to the same path as before.
_UNMOVED = 0.02
#: The spread of the guesses about a posture from which the skill cannot be followed, in radians.
_NUDGE = 0.7
#: From how many of the goal's postures the task is tried backwards...
_TRIALS = 12
#: ...at about this many of its rows...
_TRIAL_ROWS = 20
#: ...and how many of the best are then followed at every row.
_FINALISTS = 3
#: Two of those are alike if their joints are nowhere more radians apart than this.
_ALIKE = 0.6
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

    The arguments are those of a `BranchSearch`.

    Raises:
        InputError: If there is no joint path at all.
    """
    search = BranchSearch(robot, task, joints, obstacles, is_there)
    path = search.quickly()
    return search.thoroughly() if path is None else path


class BranchSearch:
    """The search for a joint path for `task`, for an arm that stands at `joints` (J,).

    It keeps to that posture's branch if it can, and a tool that is free to turn keeps its heading.

    Args:
        obstacles: A path whose ends keep the links out of these is preferred.
        is_there: Whether the tip is on the task's first row already. `joints` then begin the path.
    """

    def __init__(
        self, robot: Robot, task: Task, joints: Array, obstacles: ObstacleSet, is_there: bool
    ) -> None:
        self._robot = robot
        self._task = task
        self._is_there = is_there
        self._home = Home(dense(joints), robot.tool_axes, heading_at(robot, dense(joints)))
        self._judge = _Judge(robot, task, obstacles)
        self._own: list[_Branch] = []

    def quickly(self) -> Array | None:
        """Return a path (K, J) on the arm's own branch, or one back from a clear goal, or None."""
        for path in self._own_paths():
            self._own.append(self._judge.branch(path))
            if self._own[-1].flaw == _SOUND:
                return self._own[-1].joints
        if not len(self._task.rotations):
            return None
        best = _least_flawed(self._judge, self._to_clear_goals(), self._own)
        if best.flaw == _UNDER_FLOOR and not self._is_there:
            return None  # An arm that has yet to approach its path may do better on another branch.
        return best.joints if best.flaw <= _BLOCKED else None

    def thoroughly(self) -> Array:
        """Return a path (K, J) from one of many random postures, once `quickly` has found none.

        Raises:
            InputError: If there is no joint path at all.
        """
        return _choose(self._judge, self._from_random_postures(), self._own)

    def broken_off(self) -> tuple[Array, int] | None:
        """Return the arm's own path (K, J), and how many of its rows are good.

        It is for after `quickly` has found none. It is None if the arm has no posture for the
        task's first row or no clear one for its last, or if the path leads out of its reach.
        """
        branch = max(self._own, key=lambda each: each.row)
        if not (len(self._task.rotations) and branch.row and len(self._goals)):
            return None
        return None if self._judge.distance_out_of_reach(branch) else (branch.joints, branch.row)

    @cached_property
    def _goals(self) -> Array:
        """Postures (G, J) for the task's last row that keep the arm clear, from the nearest on."""
        own = self._own[0].joints[-1]
        return some_clear_postures(self._judge.obstacles, self._task[-1:], own)

    def _own_paths(self) -> Iterable[Array]:
        robot = self._robot
        home = self._home
        if self._is_there:
            yield _on_from(robot, self._task, home)
        start = _settled_start(robot, self._task, home.joints, home)
        if not self._is_there or np.abs(start - home.joints).max() > _UNMOVED:
            yield follow(robot, self._task, start, home)

    def _to_clear_goals(self) -> Iterable[Array]:
        """Yield the arm's own path led over to a clear goal, and then paths back from those."""
        robot = self._robot
        own = min(self._own, key=lambda branch: branch.flaw)
        if own.flaw == _BLOCKED and len(self._goals):
            shares = np.linspace(0.0, 1.0, len(own.joints))[:, None]
            yield own.joints + smoothstep(shares) * (self._goals[0] - own.joints[-1])
        backwards = self._task[::-1]
        sparse = backwards[:: max(len(own.joints) // _TRIAL_ROWS, 1)]
        trials = []
        for goal in self._goals[:_TRIALS]:
            rough = least_cost_path(
                robot.world.chain, goal, sparse.positions, sparse.rotations, *self._home, 2
            )
            if reach(robot.world.chain, rough, sparse, TOLERANCE, 3)[1].max() <= TOLERANCE:
                trials.append(dense(rough[::-1]))
        start = self._home.joints
        for trial in _unlike(_ranked(robot, sparse, trials, self._home, start))[:_FINALISTS]:
            yield dense(follow(robot, backwards, trial[-1], self._home)[::-1])

    def _from_random_postures(self) -> Iterable[Array]:
        robot = self._robot
        start = self._home.joints
        nudges = np.random.default_rng(0).normal(0.0, _NUDGE, (_GUESSES // 2, len(start)))
        guesses = np.clip(start + nudges, robot.lower, robot.upper)
        paths = [_settled(robot, self._task, guess, self._home) for guess in guesses]
        yield from _ranked(robot, self._task, paths, self._home, start)
        yield from _from_anywhere(robot, self._task, self._home, start)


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
    return smoothed(path, 1.5)


def _on_from(robot: Robot, task: Task, home: Home) -> Array:
    """Follow `task` from the joints of `home`, which stay its first row, as (K, J)."""
    return np.vstack([home.joints, follow(robot, task, home.joints, home)[1:]])


def _settled(robot: Robot, task: Task, guess: Array, home: Home) -> Array:
    """Follow `task` from the posture into which `guess` settles at its first row, as (K, J).

    Args:
        guess: Any posture, (J,).
        home: The posture that the joints lean to.
    """
    return follow(robot, task, _settled_start(robot, task, guess, home), home)


def _settled_start(robot: Robot, task: Task, guess: Array, home: Home) -> Array:
    """Return the posture (J,) from which `_settled` follows a task."""
    first = task[np.zeros(_SETTLING_STEPS, int)]
    chain = robot.world.chain
    return least_cost_path(chain, guess, first.positions, first.rotations, *home, 1)[-1]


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


def _unlike(paths: list[Array]) -> list[Array]:
    """Return those `paths`, each (K, J), that are not much like an earlier one."""
    kept: list[Array] = []
    for path in paths:
        if all(longest_move(path, other) > _ALIKE for other in kept):
            kept.append(path)
    return kept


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


def _least_flawed(judge: _Judge, paths: Iterable[Array], known: Sequence[_Branch]) -> _Branch:
    """Return the first of `paths` with no flaw, or else the best of them and of those `known`."""
    flawed = list(known)
    for path in paths:
        branch = judge.branch(path)
        if branch.flaw == _SOUND:
            return branch
        flawed.append(branch)
    return min(flawed, key=lambda branch: (branch.flaw, -branch.row))


def _choose(judge: _Judge, paths: Iterable[Array], known: Sequence[_Branch] = ()) -> Array:
    """Return the joints of the `_least_flawed` branch, if its flaw can be borne."""
    best = _least_flawed(judge, paths, known)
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
        self.obstacles = self._of_arm(obstacles or ObstacleSet((), 3))
        # For a tool that may turn, a detour easily finds another posture for the goal.
        has_free_goal = not len(task.rotations) and len(robot.lower) > 3
        self._ends = [0] if has_free_goal else [0, -1]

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
        if len(self.obstacles.near(path[self._ends], 0.0, with_itself=False)):
            return _Branch(path, _BLOCKED)
        is_under = len(self._floors.near(path[::4], 0.0, with_itself=False)) > 0
        return _Branch(path, _UNDER_FLOOR if is_under else _SOUND)

    def distance_out_of_reach(self, branch: _Branch) -> float:
        """Return by how many metres no posture reaches the place of a flaw, or zero."""
        position = Task(self.task.positions[np.full(_GUESSES + 1, branch.row)])
        guesses = np.vstack([branch.joints[branch.row], self.robot.random_joints(_GUESSES)])
        for count in (1, len(guesses)):
            errors = reach(self.robot.world.chain, guesses[:count], position, TOLERANCE, 50)[1]
            if errors.min() <= TOLERANCE:
                return 0.0
        return float(errors.min())

    def shortfall(self, branch: _Branch) -> str:
        """Return why the tip falls short of its task."""
        robot = self.robot
        joints = branch.joints[branch.row]
        if distance := self.distance_out_of_reach(branch):
            return f"it is out of reach, by {distance:.3f} m"
        to_limits = np.minimum(joints - robot.lower, robot.upper - joints)
        if to_limits.min() < 1e-6:
            return f"joint {robot.joint_names[to_limits.argmin()]} would pass its limit"
        if len(self.task.rotations):
            return "the place can be reached, but not with the skill's orientation"
        return "the place can be reached, but not on the way from the skill's start"
