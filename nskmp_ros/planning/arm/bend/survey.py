"""Kernels that find what a joint path comes near: at its knots, and by the proof between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import CONTACT, Contacts, World, meets_obstacle, near
from nskmp_ros.collision.proof import prove
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import Indices, Matrix, OutIndices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Frames, forward, timing
from nskmp_ros.geometry.loops import picked

#: Pairs with less than this to spare, in metres, get a plane.
_ROOM = 0.027
#: The `Wanted.slack` of those planes. Each step fits them anew, so they need not be exact.
SLACK = 0.2


class Survey(NamedTuple):
    """The arm at its knots, which are K `rows` of a path.

    Attributes:
        times: The seconds until each is reached, (K,).
        contacts: The pairs that are near each other. Their `row` counts the knots.
        depth: How far the worst of them is from clear, in metres, or zero.
        first, last: The first and the last blocked knot, or -1.
    """

    rows: OutIndices
    joints: OutMatrix
    frames: Frames
    times: OutVector
    contacts: Contacts
    depth: float
    first: int
    last: int


@kernel
def survey_path(world: World, joints: Matrix, planned: Vector, rows: OutIndices) -> Survey:
    """Survey a path at its knots, and if those are clear, at any other row that is not.

    So if no knot of the result is blocked, the path is proved clear.

    Args:
        joints: (M, J).
        planned: The seconds until the skill reaches each row, (M,).
        rows: The knots.
    """
    missed = np.empty(0, CONTACT)
    while True:
        at_knots = picked(joints, rows)
        found = survey_knots(world, rows, at_knots, forward(world.chain, at_knots), planned, missed)
        if found.first >= 0:
            return found
        missed = prove(world, joints, timing(world.chain, joints, planned))
        if not len(missed):
            return found
        rows = with_rows_of(missed, rows, len(joints))


@allocating
def survey_knots(
    world: World,
    rows: OutIndices,
    joints: OutMatrix,
    frames: Frames,
    planned: Vector,
    missed: Contacts,
) -> Survey:
    """Find the contacts at K knots.

    Args:
        rows, joints, frames: The knots, the joints (K, J) there, and their frames.
        planned: The seconds until the skill reaches each row of the whole path, (M,).
        missed: What the proof has found beside some of these rows. Those pairs count as hit.
    """
    times = _knot_times(world, rows, joints, planned)
    contacts = near(world, frames, times, _ROOM, SLACK, False)
    if len(missed):
        contacts = _joined(contacts, missed, rows)
    depth, first, last = _blockage(contacts)
    return Survey(
        rows=rows,
        joints=joints,
        frames=frames,
        times=times,
        contacts=contacts,
        depth=depth,
        first=first,
        last=last,
    )


@allocating
def are_knots_clear(
    world: World, rows: Indices, joints: Matrix, frames: Frames, planned: Vector
) -> bool:
    """Return whether `survey_knots` would find no hit. This is far quicker."""
    return not meets_obstacle(world, frames, _knot_times(world, rows, joints, planned))


@allocating
def _knot_times(world: World, rows: Indices, joints: Matrix, planned: Vector) -> OutVector:
    """Return the seconds until each knot is reached. The arguments are as for `survey_knots`."""
    times = np.empty(len(rows))
    for k in range(len(rows)):
        times[k] = planned[rows[k]]
    return timing(world.chain, joints, times)


@allocating
def with_rows_of(hits: Contacts, rows: Indices, count: int) -> OutIndices:
    """Return `rows` and those of `hits` in order, for a path with `count` rows."""
    is_taken = np.zeros(count, np.bool_)
    for row in rows:
        is_taken[row] = True
    for hit in hits:
        is_taken[hit.row] = True
    joined = np.empty(count, np.intp)
    total = 0
    for row in range(count):
        if is_taken[row]:
            joined[total] = row
            total += 1
    return joined[:total]


@allocating
def _joined(at_knots: Contacts, at_rows: Contacts, rows: Indices) -> Contacts:
    """Return two lists of contacts as one, with each `row` as the number of its knot."""
    contacts = np.empty(len(at_knots) + len(at_rows), CONTACT)
    for index in range(len(at_knots)):
        contacts[index] = at_knots[index]
    for index in range(len(at_rows)):
        contacts[len(at_knots) + index] = at_rows[index]
        for k in range(len(rows)):
            if rows[k] == at_rows[index].row:
                contacts[len(at_knots) + index].row = k
    return contacts


@inner
def _blockage(contacts: Contacts) -> tuple[float, int, int]:
    """Return the `depth`, `first` and `last` of a `Survey`."""
    depth = 0.0
    first = -1
    last = -1
    for contact in contacts:
        if contact.spare < 0.0:
            depth = max(depth, -contact.spare)
            first = contact.row if first < 0 else min(first, contact.row)
            last = max(last, contact.row)
    return depth, first, last
