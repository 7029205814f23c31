"""The sampler's entry: a short way between postures, found within a count of random samples."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import kernel
from nskmp_ros.compiled.arrays import OutMatrix, dense
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.vectors import length
from nskmp_ros.planning.problem import Deadline
from nskmp_ros.planning.sampling.edges import Manner, StateSpace, rows_of
from nskmp_ros.planning.sampling.rrt_connect import (
    GOALS,
    START,
    Trees,
    empty_trees,
    grow,
    plant,
    states_at,
)
from nskmp_ros.planning.sampling.shortcuts import shorten
from nskmp_ros.planning.sampling.winding import are_wound_alike

#: The manner for joints, and for a tool that may turn...
_FREE = Manner(longest_edge=0.12, spread=0.25, slide_room=0.08, edges=1, batch=200)
#: ...and for an oriented tool, whose edges are less straight and whose two windings take turns.
_ORIENTED = Manner(longest_edge=0.12, spread=0.45, slide_room=0.06, edges=3, batch=20)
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
    trees = empty_trees(len(start), _IMBALANCE * effort.nodes + len(goals))
    plant(trees, START, states_at(start[None], 0))
    plant(trees, GOALS, states_at(goals, 0))
    way = _search(space, [trees], effort, deadline)
    return None if way is None else dense(way[:, :-1])


class OrientedSearch:
    """A search for a way on which the tool has given orientations. It can be given more ends.

    Each of the tool's two windings has its own pair of trees.

    Args:
        posture: Any that gives the tool the first of its `rotations`, (J,).
        rotations: The tool's at each row, (M, 3, 3).
        joint_step: The most that a joint may move from one row to the next.
        most: The greatest effort that will be asked of it.
    """

    def __init__(
        self, chain: Chain, posture: Array, rotations: Array, joint_step: float, most: Effort
    ) -> None:
        self._chain = chain
        self._posture = posture
        self._rotations = np.require(rotations, float, ["C", "W"])
        self._joint_step = joint_step
        self._pairs = [empty_trees(len(posture), _IMBALANCE * most.nodes) for _ in range(2)]
        self._ends = [np.empty((0, len(posture))) for _ in range(2)]

    def add_ends(self, starts: Array, goals: Array) -> None:
        """Let a way lead from any of the states `starts` (S, J + 1) to any `goals` (G, J + 1)."""
        for tree, states in ((START, starts), (GOALS, goals)):
            self._ends[tree] = np.vstack([self._ends[tree], states[:, :-1]])
            is_alike = np.empty(len(states), bool)
            for row in set(states[:, -1].tolist()):
                is_here = states[:, -1] == row
                is_alike[is_here] = are_wound_alike(
                    self._chain,
                    self._posture,
                    self._rotations[: int(row) + 1],
                    dense(states[is_here, :-1]),
                )
            for trees, of_winding in zip(self._pairs, (states[is_alike], states[~is_alike])):
                if len(of_winding):
                    plant(trees, tree, of_winding)

    def go_on(self, world: World, effort: Effort, deadline: Deadline) -> tuple[int, Array] | None:
        """Return the first row of a clear way and its joints (K, J) from there on, or None."""
        pairs = [trees for trees in self._pairs if trees.sizes.all()]
        if not pairs:
            return None
        starts, goals = self._ends
        space = _state_space(world, starts, goals, self._rotations, self._joint_step)
        way = _search(space, pairs, effort, deadline)
        return None if way is None else (int(way[0, -1]), rows_of(space, way))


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
        rotations=rotations,
        joint_step=joint_step,
        manner=_ORIENTED if len(rotations) else _FREE,
    )


def _search(
    space: StateSpace, pairs: list[Trees], effort: Effort, deadline: Deadline
) -> Array | None:
    """Grow some `pairs` of trees in turn. Return the states (K, J + 1) of a way, or None."""
    batch = space.manner.batch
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
