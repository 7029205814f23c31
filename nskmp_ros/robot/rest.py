"""An arm that rests on itself, as a folded SO-101 does.

Two links that touch in a rest are still kept apart. But against the other, the larger of them
counts by its core: itself, with a flat cut off wherever the other lies too near. So the two may
come as near as they are in the rest and no nearer, and no planner needs to know of rests.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import coal
import numpy as np

from nskmp_ros.collision.clearance import HELD
from nskmp_ros.collision.distances import Contacts, World, near
from nskmp_ros.collision.hull import Hull, convex_hull, pack
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import forward
from nskmp_ros.robot.chain import SKIN

#: The most metres by which two links may overlap in a rest. The model fills in dents this deep.
DEEPEST = 0.025
#: The same for an arm that is found in a posture that no skill or SRDF knows.
LIGHT = 0.005
#: As a taught path leaves its rest or comes back to it, it may sink this many metres deeper.
_SINKING = 0.003
#: A core leaves this many metres to spare in its rest, so that the arm can move there at all.
_SLACK = 0.001
#: It is cut again until it leaves this many. Each cut hull is padded a little.
_LEAST_SLACK = 0.0007
#: The most cuts of one core.
_MOST_CUTS = 200
#: The way into and out of a rest is looked at in steps of this many radians.
_STEP = 0.01


class _Slab(NamedTuple):
    """How wide the `gap` between two solids is along the `normal` (3,), from second to first."""

    gap: float
    normal: Array


def overlap(world: World, hulls: Sequence[Hull], posture: Array) -> float:
    """Return the most metres by which two links overlap at a `posture` (J,).

    It is negative if they are only near, and -inf if all are well apart.
    """
    frames = forward(world.chain, posture[None])
    deepest = -math.inf
    for link, other in _near_pairs(world, hulls, posture[None]):
        sides = _pieces(hulls[link]), _pieces(hulls[other])
        for first, second, _ in _near_pieces(world, *sides, frames):
            deepest = max(deepest, -_widest_slab(first, second, frames[0]).gap)
    return deepest


def rests_along(world: World, hulls: Sequence[Hull], path: Array) -> Array:
    """Return the postures (R, J) in which a taught `path` (N, J) leaves a rest, and ends in one.

    Links that touch anywhere else along it, or press deeper than at that end, really collide.
    """
    rests = []
    for rows in (path, path[::-1]):
        at_end = overlap(world, hulls, rows[0])
        if not -math.inf < at_end <= DEEPEST:
            continue
        for posture in _finely(rows):
            if not -math.inf < overlap(world, hulls, posture) <= at_end + _SINKING:
                break
            rests.append(posture)
    return np.reshape(rests, (-1, path.shape[1]))


def with_cores(
    world: World, hulls: tuple[Hull, ...], rests: Array
) -> tuple[World, tuple[Hull, ...]]:
    """Return a `world` of `hulls`, and those, with a core for each pair that touches in `rests`.

    Args:
        rests: Postures, (R, J).
    """
    cores = {}
    for pair in _near_pairs(world, hulls, rests):
        larger, smaller = sorted(pair, key=lambda index: -hulls[index].radius)
        if core := _core(world, hulls[larger], hulls[smaller], rests):
            cores[pair, larger] = core
    if not cores:
        return world, hulls

    needed = np.pad(world.needed, (0, len(cores)), constant_values=-np.inf)
    for index, (pair, larger) in enumerate(cores, start=len(hulls)):
        needed[tuple(index if each == larger else each for each in pair)] = needed[pair]
        needed[pair] = -np.inf
    levers = np.vstack([world.levers, world.levers[[larger for _, larger in cores]]])
    hulls += tuple(cores.values())
    return world._replace(**pack(hulls)._asdict(), levers=levers, needed=needed), hulls


def _finely(path: Array) -> Array:
    """Return postures along a `path` (N, J) from its first on, about `_STEP` apart."""
    steps = np.abs(np.diff(path, axis=0)).max(axis=1)
    travel = np.concatenate([[0.0], steps.cumsum()])
    wanted = np.arange(0.0, travel[-1] + _STEP, _STEP)
    return np.column_stack([np.interp(wanted, travel, joint) for joint in path.T])


def _pieces(hull: Hull) -> list[Hull]:
    return list(hull.pieces or [hull])


def _too_near(world: World, frames: Array) -> Contacts:
    return near(world, frames, np.zeros(len(frames)), _LEAST_SLACK, 0.0, True)


def _near_pairs(world: World, hulls: Sequence[Hull], postures: Array) -> list[tuple[int, int]]:
    """Return the indices of the links that are too near at any of the `postures` (K, J)."""
    if not len(postures):
        return []
    pairs = set(_too_near(world, forward(world.chain, postures))[["link", "other"]].tolist())
    return sorted(pair for pair in pairs if HELD not in (hulls[each].name for each in pair))


def _near_pieces(
    world: World, firsts: list[Hull], seconds: list[Hull], frames: Array
) -> list[tuple[Hull, Hull, int]]:
    """Return the pieces of two links that are too near, each with its row, from the nearest on.

    Args:
        frames: The poses of the bodies at K postures, (K, J + 2, 4, 3).
    """
    pieces = [*firsts, *seconds]
    needed = np.full((len(pieces), len(pieces)), -np.inf)
    needed[: len(firsts), len(firsts) :] = SKIN
    levers = np.tile(world.levers.max(axis=0), (len(pieces), 1))
    of_pieces = world._replace(**pack(pieces)._asdict(), levers=levers, needed=needed)
    contacts = np.sort(_too_near(of_pieces, frames)[["gap", "link", "other", "row"]])
    return [(pieces[link], pieces[other], row) for _, link, other, row in contacts.tolist()]


def _core(world: World, hull: Hull, other: Hull, rests: Array) -> Hull | None:
    """Return what is left of a `hull` once it is clear of an `other` in all `rests`, if any is."""
    frames = forward(world.chain, rests)
    pieces = _pieces(hull)
    for _ in range(_MOST_CUTS):
        if not pieces:
            break
        contacts = _near_pieces(world, pieces, _pieces(other), frames)
        if not contacts:
            points = np.vstack([piece.vertices for piece in pieces])
            padding = max(piece.padding for piece in pieces)
            return Hull(hull.name, hull.body, points, padding, pieces if hull.pieces else ())
        piece, obstacle, row = contacts[0]
        slab = _widest_slab(piece, obstacle, frames[row])
        pieces.remove(piece)
        pieces += _cut(piece, frames[row, piece.body, :3] @ slab.normal, SKIN + _SLACK - slab.gap)
    return None


def _widest_slab(first: Hull, second: Hull, frames: Array) -> _Slab:
    """Return the widest gap between two convex solids, or else their least overlap.

    Coal finds it, since the kernels' search overstates an overlap.

    Args:
        frames: The poses of the bodies, (J + 2, 4, 3).
    """
    poses = [
        coal.Transform3s(frames[h.body, :3].T.copy(), frames[h.body, 3]) for h in (first, second)
    ]
    found = coal.DistanceResult()
    request = coal.DistanceRequest()
    gap = coal.distance(_shape(first), poses[0], _shape(second), poses[1], request, found)
    return _Slab(gap=gap - first.padding - second.padding, normal=-np.array(found.normal))


@lru_cache(maxsize=256)
def _shape(hull: Hull) -> Any:
    return hull.shape


def _cut(piece: Hull, normal: Array, depth: float) -> list[Hull]:
    """Return a convex `piece` without its lowest `depth` metres along a `normal`, or nothing."""
    shell = convex_hull(piece.vertices)
    points = shell.points
    heights = points @ normal
    heights -= heights.min() + depth
    if not heights.max() > 0:
        return []
    edges = shell.simplices[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2)
    start, end = edges[(heights[edges] > 0).sum(axis=1) == 1].T
    shares = heights[start] / (heights[start] - heights[end])
    crossings = points[start] + shares[:, None] * (points[end] - points[start])
    return [
        Hull(piece.name, piece.body, np.vstack([points[heights > 0], crossings]), piece.padding)
    ]
