"""RRT-Connect: one tree grows from the start and one from the goals, until they meet.

Three things make it quick in a narrow place. The smaller tree always grows next, since it is the
one in there. A node whose edges were blocked tries shorter ones, and less often. And an edge that
is blocked is tried once more, sliding along the obstacles.

An oriented tool's edges are taken to be straight while the trees grow. Only those of a way from
root to root are followed row by row, and one that fails then is cut off.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import (
    OutIndexMatrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.loops import assign, squared_distance
from nskmp_ros.planning.sampling.edges import (
    Scratch,
    StateSpace,
    are_rows_allowed,
    blend,
    is_line_allowed,
    make_scratch,
    settle,
    slide,
)

#: The two trees.
START = 0
GOALS = 1
#: Park and Miller's generator of random numbers, which gives the same way on every machine.
_MODULUS = 2**31 - 1
_MULTIPLIER = 48271
#: The length of an edge that slides, as a share of the longest.
_SLIDING_STRIDE = 0.7
#: A node's stride falls to this share of itself with each blocked edge...
_SHRINK = 0.7
#: ...but no lower than this.
_SHORTEST_STRIDE = 0.3
#: A new node has this many times its parent's stride.
_GROWTH = 2.0
#: An oriented tool's edge may be this many times as long as one joint's steps over its rows.
_REACH = 1.2
#: It takes no more than this many rows for each step of a joint. The tool then hardly turns while
#: it leaves a narrow place, and rows are left for the rest of the way.
_ROWS_PER_STEP = 1.3


class Trees(NamedTuple):
    """Two trees with space for C nodes each.

    Attributes:
        states: Those of the nodes, in columns for vector instructions, (2, J + 1, C).
        parents: The node from which each grew, or -1 for a root, (2, C).
        strides: The longest edge that is tried from each, as a share of the longest, (2, C).
        roots: The nodes that are roots, in the first places of (2, C).
        root_counts, sizes: How many roots each tree has, and how many nodes with those, (2,).
        seed: The state of the random numbers, (1,).
    """

    states: OutMatrices
    parents: OutIndexMatrix
    strides: OutMatrix
    roots: OutIndexMatrix
    root_counts: OutIndices
    sizes: OutIndices
    seed: OutIndices


def states_at(postures: Array, row: int) -> Array:
    """Return the states (K, J + 1) of `postures` (K, J) at one `row`."""
    return np.column_stack([postures, np.full(len(postures), row)])


def empty_trees(size: int, capacity: int) -> Trees:
    """Return trees for `size` joints that have no roots yet, and space for so many nodes each."""
    return Trees(
        states=np.empty((2, size + 1, capacity)),
        parents=np.empty((2, capacity), np.intp),
        strides=np.empty((2, capacity)),
        roots=np.empty((2, capacity), np.intp),
        root_counts=np.zeros(2, np.intp),
        sizes=np.zeros(2, np.intp),
        seed=np.array([_MULTIPLIER], np.intp),
    )


def plant(trees: Trees, tree: int, states: Array) -> None:
    """Give a `tree` some `states` (K, J + 1) as more roots, as far as it has space."""
    first = trees.sizes.item(tree)
    nodes = np.arange(first, min(first + len(states), trees.parents.shape[1]))
    trees.states[tree, :, nodes] = states[: len(nodes)]
    trees.parents[tree, nodes] = -1
    trees.strides[tree, nodes] = 1.0
    trees.roots[tree, trees.root_counts[tree] :][: len(nodes)] = nodes
    trees.root_counts[tree] += len(nodes)
    trees.sizes[tree] += len(nodes)


@allocating
def grow(space: StateSpace, trees: Trees, samples: int) -> OutMatrix:
    """Try so many random states. Return a way (K, J + 1) once the trees meet, or else no rows."""
    size = len(space.lower)
    scratch = make_scratch(size)
    squares = np.empty(trees.parents.shape[1])
    target = np.empty(size + 1)
    for _ in range(samples):
        tree = START if trees.sizes[START] < trees.sizes[GOALS] else GOALS
        other = 1 - tree
        _draw(space, trees, target)
        node = _nearest(space, trees, tree, target, squares)
        if node < 0 or _random(trees) > trees.strides[tree, node] ** 2:
            continue
        added = _advance(space, trees, tree, node, target, scratch)
        if added == node:
            continue
        _read(trees, tree, added, target)
        reached = _nearest(space, trees, other, target, squares)
        while reached >= 0:
            if _is_at(trees, other, reached, target):
                ends = (added, reached) if tree == START else (reached, added)
                if _confirm(space, trees, ends, scratch):
                    return _way(trees, ends[START], ends[GOALS])
                break
            reached = _extend(space, trees, other, reached, target, False, scratch)
    return np.empty((0, size + 1))


@inner
def _random(trees: Trees) -> float:
    """Return the next random number between 0 and 1."""
    trees.seed[0] = trees.seed[0] * _MULTIPLIER % _MODULUS
    return float(trees.seed[0] / _MODULUS)


@inner
def _read(trees: Trees, tree: int, node: int, state: OutVector) -> None:
    """Write the `state` (J + 1,) of one `node` of a `tree`."""
    for i in range(len(state)):
        state[i] = trees.states[tree, i, node]


@inner
def _is_at(trees: Trees, tree: int, node: int, state: Vector) -> bool:
    """Return whether one `node` of a `tree` has this very `state` (J + 1,)."""
    is_same = True
    for i in range(len(state)):
        is_same &= trees.states[tree, i, node] == state[i]
    return is_same


@inner
def _diagonal(space: StateSpace) -> float:
    return math.sqrt(squared_distance(space.lower, space.upper))


@subroutine
def _draw(space: StateSpace, trees: Trees, state: OutVector) -> None:
    """Write a random `state` (J + 1,), at any distance from the line between two of the roots."""
    start = trees.roots[START, int(_random(trees) * trees.root_counts[START])]
    goal = trees.roots[GOALS, int(_random(trees) * trees.root_counts[GOALS])]
    share = _random(trees)
    for i in range(len(state)):
        first = trees.states[START, i, start]
        state[i] = first + share * (trees.states[GOALS, i, goal] - first)
    radius = _random(trees) * space.manner.spread * _diagonal(space)
    for j in range(len(space.lower)):
        # A start may be a little out of range.
        state[j] = min(max(state[j], space.lower[j]), space.upper[j])
        lower = max(state[j] - radius, space.lower[j])
        upper = min(state[j] + radius, space.upper[j])
        state[j] = lower + _random(trees) * (upper - lower)


@subroutine
def _nearest(space: StateSpace, trees: Trees, tree: int, state: Vector, squares: OutVector) -> int:
    """Return the node of a `tree` that is nearest to a `state`, or -1 if none has the rows for it.

    Args:
        squares: Scratch, (C,).
    """
    count = trees.sizes[tree]
    for node in range(count):
        squares[node] = 0.0
    for j in range(len(state) - 1):
        column = trees.states[tree, j]
        value = state[j]
        for node in range(count):
            squares[node] += (column[node] - value) * (column[node] - value)
    if len(space.rotations):
        rows = trees.states[tree, -1]
        pace = _REACH * (space.joint_step if tree == START else -space.joint_step)
        for node in range(count):
            reach = pace * (state[-1] - rows[node])
            if squares[node] >= reach * abs(reach):
                squares[node] = math.inf
    nearest = -1
    least = math.inf
    for node in range(count):
        if squares[node] < least:
            least = squares[node]
            nearest = node
    return nearest


@allocating
def _advance(
    space: StateSpace, trees: Trees, tree: int, node: int, target: OutVector, scratch: Scratch
) -> int:
    """Grow a `tree` from a `node` towards a random `target`. Return the node that it gets to."""
    if len(space.rotations):
        furthest = 0.0
        for j in range(len(target) - 1):
            furthest = max(furthest, abs(target[j] - trees.states[tree, j, node]))
        rows = 1.0 + _ROWS_PER_STEP * furthest / space.joint_step
        row = trees.states[tree, -1, node]
        target[-1] = min(max(target[-1], row - rows), row + rows)
    for _ in range(space.manner.edges):
        added = _extend(space, trees, tree, node, target, False, scratch)
        if added < 0:
            added = _extend(space, trees, tree, node, target, True, scratch)
        if added < 0:
            break
        node = added
        if abs(target[-1] - trees.states[tree, -1, node]) < 2.0:
            break  # No whole row is left between them.
    return node


@allocating
def _extend(
    space: StateSpace,
    trees: Trees,
    tree: int,
    node: int,
    target: Vector,
    slides: bool,
    scratch: Scratch,
) -> int:
    """Add one edge to a `tree`, from a `node` towards a `target`. Return the new node, or -1.

    Args:
        slides: Whether the edge gives way to the obstacles that the node is near.
    """
    added = trees.sizes[tree]
    if added == trees.parents.shape[1]:
        return -1
    origin = np.empty(len(target))
    state = np.empty(len(target))
    _read(trees, tree, node, origin)
    stride = trees.strides[tree, node]
    longest = (_SLIDING_STRIDE if slides else stride) * space.manner.longest_edge * _diagonal(space)
    share = longest / math.sqrt(squared_distance(origin[:-1], target[:-1]))
    if share < 1.0:
        blend(origin, target, share, state)
    else:
        assign(state, 1.0, target)
    if len(space.rotations) and abs(state[-1] - origin[-1]) < 1.0:
        state[-1] = origin[-1] + (1.0 if tree == START else -1.0)
    if slides and not slide(space, origin, state, scratch):
        return -1
    earlier, later = (origin, state) if tree == START else (state, origin)
    if not (settle(space, state, scratch) and is_line_allowed(space, earlier, later)):
        trees.strides[tree, node] = max(_SHRINK * stride, _SHORTEST_STRIDE)
        return -1
    for i in range(len(state)):
        trees.states[tree, i, added] = state[i]
    trees.parents[tree, added] = node
    trees.strides[tree, added] = min(_GROWTH * stride, 1.0)
    trees.sizes[tree] += 1
    return int(added)


@allocating
def _confirm(space: StateSpace, trees: Trees, ends: tuple[int, int], scratch: Scratch) -> bool:
    """Return whether the rows from the roots to a node of each tree are allowed.

    The first edge whose rows are not is cut off.
    """
    state = np.empty(trees.states.shape[1])
    origin = np.empty(len(state))
    for tree in range(2):
        node = ends[tree]
        while trees.parents[tree, node] >= 0:
            _read(trees, tree, node, state)
            _read(trees, tree, trees.parents[tree, node], origin)
            earlier, later = (origin, state) if tree == START else (state, origin)
            if not are_rows_allowed(space, earlier, later, scratch):
                _cut_off(trees, tree, node)
                return False
            node = trees.parents[tree, node]
    return True


@inner
def _cut_off(trees: Trees, tree: int, node: int) -> None:
    """Move a `node` and all that grew from it infinitely far away, where none is ever nearest."""
    first_joints = trees.states[tree, 0]
    first_joints[node] = math.inf
    for later in range(node + 1, trees.sizes[tree]):
        parent = trees.parents[tree, later]
        if parent >= 0 and first_joints[parent] == math.inf:
            first_joints[later] = math.inf


@allocating
def _way(trees: Trees, of_start: int, of_goals: int) -> OutMatrix:
    """Return the states (K, J + 1) from root to root, through two nodes that have the same."""
    before = _depth(trees, START, of_start)
    way = np.empty((before + 1 + _depth(trees, GOALS, of_goals), trees.states.shape[1]))
    for k in range(before, -1, -1):
        _read(trees, START, of_start, way[k])
        of_start = trees.parents[START, of_start]
    for k in range(before, len(way)):
        _read(trees, GOALS, of_goals, way[k])
        of_goals = trees.parents[GOALS, of_goals]
    return way


@inner
def _depth(trees: Trees, tree: int, node: int) -> int:
    """Return the number of edges between a `node` and its root."""
    depth = 0
    while trees.parents[tree, node] >= 0:
        node = trees.parents[tree, node]
        depth += 1
    return depth
