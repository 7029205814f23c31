"""Kernels that look at a joint path: at its knots for what is near, and between for a proof."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import CONTACT, ROUGH, Contacts, World, near
from nskmp_ros.collision.proof import prove
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import Indices, Matrix, OutIndices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Frames, forward, timing
from nskmp_ros.geometry.loops import picked

#: Pairs with less than this to spare, in metres, get a plane.
ROOM = 0.03


class Survey(NamedTuple):
    """The arm at its knots, K `rows` of a path, and the `contacts` there, by the knot's number."""

    rows: OutIndices
    joints: OutMatrix
    frames: Frames
    times: OutVector
    contacts: Contacts


@allocating
def survey(
    world: World,
    rows: OutIndices,
    joints: OutMatrix,
    frames: Frames,
    planned: Vector,
    missed: Contacts,
) -> Survey:
    """Look at `joints` (K, J) and their `frames`, for a path with the `planned` times (M,).

    Args:
        missed: What the proof has found beside some of these rows. Those pairs count as hit.
    """
    at_knots = np.empty(len(rows))
    for k in range(len(rows)):
        at_knots[k] = planned[rows[k]]
    times = timing(world.chain, joints, at_knots)
    found = near(world, frames, times, ROOM, ROUGH, False)
    contacts = np.empty(len(found) + len(missed), CONTACT) if len(missed) else found
    for index in range(len(contacts) if len(missed) else 0):
        contacts[index] = found[index] if index < len(found) else missed[index - len(found)]
        for k in range(len(rows) if index >= len(found) else 0):
            if rows[k] == missed[index - len(found)].row:
                contacts[index].row = k
    return Survey(rows, joints, frames, times, contacts)


@allocating
def with_rows_of(hits: Contacts, rows: Indices, count: int, every: bool) -> OutIndices:
    """Return `rows` and those of `hits` in order, or else `every` row of a path with `count`."""
    joined, total = np.zeros(count, np.intp), 0
    for row in rows:
        joined[row] = 1
    for hit in hits:
        joined[hit.row] = 1
    for row in range(count):
        if joined[row] or every:
            joined[total] = row
            total += 1
    return joined[:total]


@inner
def blocked_knots(contacts: Contacts) -> tuple[float, int, int]:
    """Return how deep the deepest hit is, and the first and last knot with one, or -1."""
    depth, first, last = 0.0, -1, -1
    for contact in contacts:
        if contact.spare < 0.0:
            depth, last = max(depth, -contact.spare), max(last, contact.row)
            first = contact.row if first < 0 else min(first, contact.row)
    return depth, first, last


@kernel
def survey_unbent(
    world: World, joints: Matrix, planned: Vector, rows: OutIndices
) -> tuple[Survey, int, int]:
    """Look at a path (M, J) at its knots `rows`, and at any others where it is blocked.

    Also returns the first and the last blocked knot, which are -1 if the path is proven clear.
    """
    missed = np.empty(0, CONTACT)
    while True:
        at_knots = picked(joints, rows)
        found = survey(world, rows, at_knots, forward(world.chain, at_knots), planned, missed)
        _, first, last = blocked_knots(found.contacts)
        if first >= 0:
            return found, first, last
        missed = prove(world, joints, timing(world.chain, joints, planned))
        if not len(missed):
            return found, first, last
        rows = with_rows_of(missed, rows, len(joints), False)
