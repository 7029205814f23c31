"""Where no bend is found: replacing each blocked stretch of a path by a sampled way.

The rest of the path stays, and so do via-points, pinned stretches and a taught orientation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import CONTACT, Contacts, World, near
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Indices, dense
from nskmp_ros.geometry.kinematics import forward, timing
from nskmp_ros.planning.arm.corners import on_rows, rounded
from nskmp_ros.planning.arm.oriented import THOROUGH, EndChoice
from nskmp_ros.planning.arm.problem import ArmDetour, ArmProblem
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.planning.sampling.sampler import Effort, OrientedSearch, sample_way

#: What the search for one way may spend.
_EFFORT = Effort(samples=15_000, nodes=500, rounds=2)
#: A stretch reaches this far in phase beyond the blocked rows. If that leaves too few rows for the
#: way, it reaches as far as it may.
_LEAD = 0.15
#: The rows are too few at the outset if a straight line would take more than this share of them.
_DIRECTNESS = 0.5
#: The velocity at the start stays if at least this many rows are clear.
_CLEAR_START = 8
#: The metres that a way keeps from obstacles beyond what it must, so that it can be smoothed.
_SLACK = 0.004
#: The same between links.
_OWN_SLACK = 0.001
#: How often stretches are replaced: the proof may find more than the knots did.
_PASSES = 2


class _Stretch(NamedTuple):
    """The rows from `first` to `last`, both included, and the `joints` (K, J) that replace them."""

    first: int
    last: int
    joints: Array


def can_sample(problem: ArmProblem, blocked: Indices) -> bool:
    """Return whether a `problem` allows it, and all the `blocked` rows are free to move."""
    return problem.may_sample and not np.isin(blocked, _fixed_rows(problem)[:-1]).any()


def sample_stretches(
    problem: ArmProblem, blocked: Indices, goals: Array, deadline: Deadline
) -> ArmDetour | None:
    """Return the path with its blocked stretches replaced, or None if one has no way.

    Args:
        blocked: Rows that are known not to be clear, in order.
        goals: The clear postures that the path may end in, (G, J).
    """
    joints = problem.joints.copy()
    fixed = _fixed_rows(problem)
    if blocked[0] >= _CLEAR_START:
        fixed = np.union1d(fixed, [1])
    first_stretch = _oriented_stretch if len(problem.rotations) else _free_stretch
    for _ in range(_PASSES):
        while len(blocked):
            stretch = first_stretch(problem, joints, blocked, fixed, goals, deadline)
            if stretch is None:
                return None
            joints[stretch.first : stretch.last + 1] = stretch.joints
            blocked = blocked[blocked > stretch.last]
        hits = problem.clearance.along(joints, _times(problem, joints))
        if not len(hits):
            joints = rounded(problem, joints, fixed)
            sampled = _changed_rows(problem.joints, joints)
            return ArmDetour(joints=joints, times=_times(problem, joints), sampled=sampled)
        blocked = np.unique(hits["row"])
    return None


def _times(problem: ArmProblem, joints: Array) -> Array:
    return timing(problem.clearance.world.chain, joints, problem.outputs.times)


def _fixed_rows(problem: ArmProblem) -> Indices:
    """Return the rows that no stretch may reach across, in order: the last is the goal."""
    outputs = problem.outputs
    is_fixed = outputs.space.freedom[outputs.start :] == 0
    is_fixed[outputs.fixed] = True
    is_fixed[[0, -1]] = True
    return np.flatnonzero(is_fixed)


def _free_stretch(
    problem: ArmProblem,
    joints: Array,
    blocked: Indices,
    fixed: Indices,
    goals: Array,
    deadline: Deadline,
) -> _Stretch | None:
    """Return a way past the first of the `blocked` rows and those close behind it, or None.

    Args:
        joints: The path so far, (M, J).
        fixed: The rows that must stay.
        goals: The postures that the path may end in, (G, J).
    """
    frozen = _frozen(problem, int(blocked[0]))
    shortest, widest = _spans(problem, blocked, fixed)
    for first, last in dict.fromkeys([shortest, widest]):
        start = joints[first]
        ends = goals if last == len(joints) - 1 else joints[last : last + 1]
        distance = np.abs(ends - start).max(axis=1).min()
        if (first, last) != widest and distance > _DIRECTNESS * problem.step_limit * (last - first):
            continue
        close = _close_pairs(frozen, np.vstack([start, ends]))
        if (close["spare"] < 0).any():
            continue
        way = sample_way(_with_slack(frozen, close), start, ends, _EFFORT, deadline)
        if way is None:
            break  # More rows would not help.
        rows = on_rows(way, problem.joints[first : last + 1], problem.step_limit)
        if rows is not None:
            return _Stretch(first=first, last=last, joints=rows)
    return None


def _oriented_stretch(
    problem: ArmProblem,
    joints: Array,
    blocked: Indices,
    fixed: Indices,
    goals: Array,
    deadline: Deadline,
) -> _Stretch | None:
    """Do what `_free_stretch` does, for a tool with a taught orientation."""
    frozen = _frozen(problem, int(blocked[0]))
    search = OrientedSearch(
        frozen.chain, joints[0].copy(), problem.rotations, problem.step_limit, THOROUGH
    )
    close = np.empty(0, CONTACT)
    for ends in EndChoice(problem, joints, goals).in_order(*_spans(problem, blocked, fixed)):
        states = np.vstack([ends.starts, ends.goals])
        contacts = _close_pairs(frozen, states[:, :-1])
        is_clear = np.ones(len(states), bool)
        is_clear[contacts["row"][contacts["spare"] < 0]] = False
        close = np.concatenate([close, contacts[is_clear[contacts["row"]]]])
        is_start = np.arange(len(states)) < len(ends.starts)
        search.add_ends(states[is_clear & is_start], states[is_clear & ~is_start])
        if way := search.go_on(_with_slack(frozen, close), ends.effort, deadline):
            first, rows = way
            return _Stretch(first=first, last=first + len(rows) - 1, joints=rows)
        if deadline.passed():
            break
    return None


def _spans(problem: ArmProblem, blocked: Indices, fixed: Indices) -> list[tuple[int, int]]:
    """Return the first and last row of the shortest stretch round `blocked[0]`, and of the widest.

    Args:
        fixed: The rows that must stay.
    """
    after = max(int(np.searchsorted(fixed, blocked[0])), 1)
    earliest = int(fixed[after - 1])
    latest = int(fixed[after])
    lead = max(round(_LEAD * len(problem.outputs.space.nominal)), 1)
    is_last_of_group = np.diff(blocked, append=np.inf) > 2 * lead
    first = max(int(blocked[0]) - lead, earliest)
    last = min(int(blocked[is_last_of_group][0]) + lead, latest)
    return [(first, last), (earliest, latest)]


def _frozen(problem: ArmProblem, row: int) -> World:
    """Return the world with obstacles that move standing where they will be at a `row`.

    Only the proof afterwards knows better.
    """
    world = problem.clearance.world
    if not problem.clearance.obstacles.moving:
        return world
    solids = world.solids.copy()
    solids["pose"][:, 3] += problem.outputs.times[row] * solids["velocity"]
    solids["velocity"] = 0.0
    return world._replace(solids=solids)


def _close_pairs(world: World, ends: Array) -> Contacts:
    """Return the pairs that have no room for the whole slack at the `ends` (K, J) of a way."""
    if not len(ends):
        return np.empty(0, CONTACT)
    return near(
        world, forward(world.chain, dense(ends)), np.zeros(len(ends)), 2 * _SLACK, 0.0, True
    )


def _with_slack(world: World, close: Contacts) -> World:
    """Return the world in which a way is sampled. A `close` pair keeps half of its spare gap."""
    slack = np.full(world.needed.shape, _SLACK)
    slack[:, : len(slack)] = _OWN_SLACK
    np.minimum.at(slack, (close["link"], close["other"]), close["spare"] / 2)
    return world._replace(needed=world.needed + slack)


def _changed_rows(before: Array, after: Array) -> tuple[tuple[int, int], ...]:
    """Return the first and the last row of each run in which two paths (M, J) differ."""
    is_changed = (before != after).any(axis=1)
    edges = np.flatnonzero(np.diff(is_changed, prepend=False, append=False)).tolist()
    return tuple((first, end - 1) for first, end in zip(edges[::2], edges[1::2]))
