"""Grouping a path's contacts into encounters, each of which is passed on one side.

Obstacles that stand together are one encounter. The hulls on one body, like a hand and its
fingers, take the same side of it. Half-spaces and the arm itself leave no side to choose.
"""

from __future__ import annotations

import numpy as np

from nskmp_ros.collision.convex import Solid, Solids
from nskmp_ros.collision.distances import FAR, Contacts, World
from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import Indices, OutIndexMatrix, OutIndices
from nskmp_ros.geometry.space import minus, norm, point

#: No link fits between obstacles that are nearer than this many metres.
_TOGETHER = 0.1
#: The label of a solid that is in no encounter.
_NONE = -1
#: The label of an obstacle that is hit, until its encounter is known.
_UNSORTED = -2


@allocating
def find_encounters(world: World, contacts: Contacts) -> tuple[int, OutIndices, OutIndexMatrix]:
    """Group the obstacles that are hit among `contacts`.

    Returns:
        The number of encounters; that of each solid, or -1, (H + O,); and that of each pair of a
        hull and a solid, or -1, (H, H + O).
    """
    links, total = world.needed.shape
    labels = np.empty(total, np.intp)
    count = _label_obstacles(world.solids, links, contacts, labels)
    owners = np.empty((links, total), np.intp)
    _label_pairs(world.solids, contacts, labels, owners)
    return count, labels, owners


@inner
def center_distance(a: Solid, b: Solid) -> float:
    """Return the metres between the centres of two obstacles."""
    return norm(minus(point(a.pose[3]), point(b.pose[3])))


@subroutine
def _label_obstacles(solids: Solids, links: int, contacts: Contacts, labels: OutIndices) -> int:
    """Write each solid's encounter to `labels`, and return how many there are.

    Args:
        links: How many of the `solids` are the arm's.
    """
    for other in range(len(labels)):
        labels[other] = _NONE
    for contact in contacts:
        if contact.spare < 0.0 and contact.other >= links and solids[contact.other].radius < FAR:
            labels[contact.other] = _UNSORTED
    count = 0
    for seed in range(links, len(labels)):
        if labels[seed] == _UNSORTED:
            labels[seed] = count
            while _label_neighbours(solids, labels, count):
                pass
            count += 1
    return count


@inner
def _label_neighbours(solids: Solids, labels: OutIndices, encounter: int) -> bool:
    """Add to an `encounter` the unsorted obstacles beside it. Return whether there were any."""
    has_grown = False
    for a in range(len(labels)):
        if labels[a] != _UNSORTED:
            continue
        for b in range(len(labels)):
            reach = solids[a].radius + solids[b].radius + _TOGETHER
            if labels[b] == encounter and center_distance(solids[a], solids[b]) < reach:
                labels[a] = encounter
                has_grown = True
    return has_grown


@subroutine
def _label_pairs(
    solids: Solids, contacts: Contacts, labels: Indices, owners: OutIndexMatrix
) -> None:
    """Give each encounter the pairs of its obstacles and of the bodies that hit any of those.

    Args:
        labels, owners: As `find_encounters` returns them. The second is written.
    """
    for link in range(len(owners)):
        for other in range(len(labels)):
            owners[link, other] = _NONE
        for hit in contacts:
            label = labels[hit.other]
            is_struck = hit.spare < 0.0 and solids[hit.link].body == solids[link].body
            if is_struck and owners[link, hit.other] != label:
                for other in range(len(labels)):
                    if labels[other] == label:
                        owners[link, other] = label
