"""The sampler's entry: a short way between postures, found within a count of random samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import OutMatrix, dense
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.planning.sampling.edges import StateSpace, rows_of
from nskmp_ros.planning.sampling.rrt_connect import Trees, grow, plant
from nskmp_ros.planning.sampling.shortcuts import shorten
from nskmp_ros.planning.sampling.winding import are_wound_alike

#: The samples between two looks at the deadline.
_BATCH = 200
#: The same for an oriented tool, whose two windings take turns.
_ORIENTED_BATCH = 20
#: The larger tree may have this many times the nodes that the smaller may.
_IMBALANCE = 10
#: A slide with no limits is sampled this many metres beyond the ends, and twice their distance.
_BEYOND = 1.0
#: The rotations of a tool that may turn.
_NO_ROTATIONS = np.empty((0, 3, 3))


class Effort(NamedTuple):
    """What a search may spend.

    Attributes:
        samples: The most random postures. This ends a search in a narrow place.
        nodes: The most of the smaller tree. This ends one in which both trees have room to grow.
        rounds: How often the way's corners are cut and drawn in.
    """

    samples: int
    nodes: int
    rounds: int


def sample_way(
    world: World, start: Array, goals: Array, effort: Effort, deadline: Deadline
) -> Array | None:
    """Return the corners (K, J) of a clear way of straight lines, or None.

    Args:
        start: A posture, (J,).
        goals: The way ends at one of these, (G, J).
    """
    space = _state_space(world, start[None], goals, _NO_ROTATIONS, math.inf)
    way = _search(space, [_planted(space, start[None], goals, effort)], effort, deadline)
    return None if way is None else dense(way[:, :-1])


def sample_rows(
    world: World,
    starts: Array,
    goals: Array,
    rotations: Array,
    joint_step: float,
    effort: Effort,
    deadline: Deadline,
) -> Array | None:
    """Return the joints (M, J) of a clear way on which the tool has given orientations, or None.

    Args:
        starts, goals: The postures that the first and the last row may have, (S, J) and (G, J).
        rotations: The tool's at each row, (M, 3, 3).
        joint_step: The most that a joint may move from one row to the next.
    """
    space = _state_space(world, starts, goals, rotations, joint_step)
    is_start_alike = are_wound_alike(world.chain, starts[0], space.rotations[:1], starts)
    is_goal_alike = are_wound_alike(world.chain, starts[0], space.rotations, goals)
    pairs = [
        _planted(space, starts[is_start_alike == winding], goals[is_goal_alike == winding], effort)
        for winding in (True, False)
        if winding in is_start_alike and winding in is_goal_alike
    ]
    way = _search(space, pairs, effort, deadline)
    return None if way is None else rows_of(space, way)


def _state_space(
    world: World, starts: Array, goals: Array, rotations: Array, joint_step: float
) -> StateSpace:
    chain = world.chain[:-1]
    ends = np.vstack([starts, goals])
    is_limited = np.isfinite(chain["upper"] - chain["lower"])
    beyond = np.where(is_limited, math.pi, _BEYOND + 2 * length(goals[0] - starts[0]))
    return StateSpace(
        world=world,
        lower=np.maximum(chain["lower"], ends.min(axis=0) - beyond),
        upper=np.minimum(chain["upper"], ends.max(axis=0) + beyond),
        rotations=np.require(rotations, float, ["C", "W"]),
        joint_step=joint_step,
    )


def _planted(space: StateSpace, starts: Array, goals: Array, effort: Effort) -> Trees:
    """Return trees with the postures `starts` (S, J) and `goals` (G, J) as their roots."""
    last_rows = np.full(len(goals), max(len(space.rotations) - 1, 0))
    return plant(
        starts=np.column_stack([starts, np.zeros(len(starts))]),
        goals=np.column_stack([goals, last_rows]),
        capacity=_IMBALANCE * effort.nodes,
    )


def _search(
    space: StateSpace, pairs: list[Trees], effort: Effort, deadline: Deadline
) -> Array | None:
    """Grow some `pairs` of trees in turn. Return the states (K, J + 1) of a way, or None."""
    batch = _ORIENTED_BATCH if len(space.rotations) else _BATCH
    for done in range(0, effort.samples, batch):
        pairs = [trees for trees in pairs if trees.sizes.min() < effort.nodes]
        if not pairs or deadline.passed():
            break
        for trees in pairs:
            way = _grow_and_shorten(space, trees, min(batch, effort.samples - done), effort.rounds)
            if len(way):
                return way
    return None


@kernel
def _grow_and_shorten(space: StateSpace, trees: Trees, samples: int, rounds: int) -> OutMatrix:
    """Grow the trees by some `samples`. Return a short way (K, J + 1), or else no rows."""
    way = grow(space, trees, samples)
    return shorten(space, way, rounds) if len(way) else way
