"""On which side the links pass an obstacle that they run into, cheapest first.

The nearest way out of an obstacle points backwards where a link enters it and forwards where it
leaves, and no path can obey both. So the planes are taken as a link would see them that had
already moved out to one side. Obstacles that stand together are one encounter, and the hulls on
one body, like a hand and its fingers, take one side.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.convex import Solids
from nskmp_ros.collision.distances import (
    CONTACT,
    FAR,
    ROUGH,
    Contact,
    Contacts,
    World,
    gap_gradient,
    measure,
)
from nskmp_ros.compiled import allocating, inner, kernel, subroutine
from nskmp_ros.compiled.arrays import (
    IndexMatrix,
    Indices,
    Matrices,
    Matrix,
    OutIndexMatrix,
    OutIndices,
    OutMatrices,
    OutMatrix,
    OutVector,
    Vector,
)
from nskmp_ros.geometry.loops import add, assign, dot, remove_span
from nskmp_ros.geometry.space import (
    cross,
    dot3,
    minus,
    norm,
    placed,
    plus,
    point,
    pose,
    scaled,
    store,
    unit,
    unrotated,
)
from nskmp_ros.planning.arm.step import PAD
from nskmp_ros.planning.arm.survey import Survey
from nskmp_ros.planning.arm.weights import Detours, Knots, linearize, split_gradient
from nskmp_ros.planning.bending import is_among

#: No link fits between obstacles that are nearer than this, so they are passed on one side.
_TOGETHER = 0.1
#: Sides are compared from at most this far out, in metres.
_FARTHEST_VIEW = 0.3
#: The sides are the nearest way out, and this many round the link's way past the obstacle.
_COMPASS = 8
#: Added to the cost of a side that has failed, which puts it behind all others.
_FAILED = 1e6
#: The `Wanted.slack` of the planes by which sides are priced.
_LOOSE = 0.1


@kernel
def choose_sides(costs: Matrix) -> tuple[Indices, float]:
    """Return the cheapest side of each encounter by `costs` (G, S), and what the dearest costs."""
    chosen, dearest = np.zeros(len(costs), np.intp), 0.0
    for encounter in range(len(costs)):
        for side in range(costs.shape[1]):
            if costs[encounter, side] < costs[encounter, chosen[encounter]]:
                chosen[encounter] = side
        dearest = max(dearest, costs[encounter, chosen[encounter]])
    return chosen, dearest


@kernel
def give_up(shifts: Matrices, costs: OutMatrix, chosen: Indices, culprit: int) -> None:
    """Put the `culprit`'s chosen side, and those much like it, behind all others. -1 blames all."""
    for encounter in range(len(costs)):
        failed = unit(point(shifts[encounter, chosen[encounter]]))
        for side in range(costs.shape[1] if culprit < 0 or encounter == culprit else 0):
            if dot3(failed, unit(point(shifts[encounter, side]))) > 0.8:
                costs[encounter, side] += _FAILED


@subroutine
def _group(solids: Solids, links: int, contacts: Contacts, labels: OutIndices) -> int:
    """Number the obstacles that are hit by their encounter, and return how many there are.

    Half-spaces and the arm itself leave no side to choose.
    """
    for other in range(len(labels)):
        labels[other] = -1
    for contact in contacts:
        if contact.spare < 0.0 and contact.other >= links and solids[contact.other].radius < FAR:
            labels[contact.other] = len(labels)
    count = 0
    for seed in range(links, len(labels)):
        is_growing = labels[seed] == len(labels)
        labels[seed], count = (count, count + 1) if is_growing else (labels[seed], count)
        while is_growing:
            is_growing = False
            for a in range(links, len(labels)):
                for b in range(links, len(labels) if labels[a] == len(labels) else 0):
                    apart = norm(minus(point(solids[a].pose[3]), point(solids[b].pose[3])))
                    if (
                        labels[b] == count - 1
                        and apart < solids[a].radius + solids[b].radius + _TOGETHER
                    ):
                        labels[a], is_growing = count - 1, True
    return count


@inner
def _choose_probes(
    contacts: Contacts, owners: IndexMatrix, encounter: int, probes: OutIndices
) -> None:
    """Write an encounter's nearest contact of each hull or -1, and its deepest, first and last."""
    for k in range(len(probes)):
        probes[k] = -1
    for index in range(len(contacts)):
        contact = contacts[index]
        if owners[contact.link, contact.other] == encounter:
            for k in (contact.link, len(probes) - 3):
                if probes[k] < 0 or contact.spare < contacts[probes[k]].spare:
                    probes[k] = index
            if contact.spare < 0.0 and (probes[-2] < 0 or contact.row < contacts[probes[-2]].row):
                probes[-2] = index
            if contact.spare < 0.0 and (probes[-1] < 0 or contact.row > contacts[probes[-1]].row):
                probes[-1] = index


@subroutine
def _directions(
    world: World, knots: Knots, times: Vector, contacts: Contacts, probes: Indices, found: OutMatrix
) -> None:
    """Write directions across the way that the deepest point of a link takes past its obstacle."""
    deepest = contacts[probes[-3]]
    velocity = world.solids[deepest.other].velocity
    before, after = (
        max(contacts[probes[-2]].row - 1, 0),
        min(contacts[probes[-1]].row + 1, len(knots.rows) - 1),
    )
    body = world.solids[deepest.link].body
    there = pose(knots.frames[deepest.row, body])
    own = unrotated(there, minus(point(deepest.point), there[3]))
    chord = minus(
        placed(pose(knots.frames[after, body]), own), placed(pose(knots.frames[before, body]), own)
    )
    along = unit(plus(chord, times[before] - times[after], point(velocity)))
    across = unit(cross(along, (1.0, 0.0, 0.0) if abs(along[0]) < 0.6 else (0.0, 1.0, 0.0)))
    store(found[0], point(deepest.normal))
    for side in range(_COMPASS):
        angle = 2 * math.pi * side / _COMPASS
        store(
            found[side + 1],
            plus(scaled(math.cos(angle), across), math.sin(angle), cross(along, across)),
        )


@inner
def _view(world: World, contacts: Contacts, probes: Indices, labels: Indices) -> float:
    """Return how far a link must move out to be clear of the whole encounter, roughly."""
    deepest, size = contacts[probes[-3]], 0.0
    for other in range(len(labels)):
        if labels[other] == labels[deepest.other]:
            a, b = world.solids[other], world.solids[deepest.other]
            size = max(size, a.radius + norm(minus(point(a.pose[3]), point(b.pose[3]))) / 2)
    x, y, z = point(world.solids[deepest.link].half_sides)
    thickness = x + y + z - max(x, y, z) - min(x, y, z)
    return min(size + thickness + world.needed[deepest.link, deepest.other], _FARTHEST_VIEW)


@subroutine
def _price(
    world: World,
    detours: Detours,
    knots: Knots,
    times: Vector,
    probe: Contact,
    view: float,
    directions: Matrix,
    slopes: OutMatrix,
    gradient: OutVector,
    work: OutVector,
    worst: OutMatrix,
) -> None:
    """Raise the rows of `worst` (3, S) to what one plane costs on each side, twice, and moves."""
    k, row = probe.row, knots.rows[probe.row]
    for i in range(3):
        assign(slopes[i], detours.scale, detours.factor[row, i])
        remove_span(slopes[i], detours.pinned)
    spread = dot(detours.shifts[row], detours.shifts[row])
    for side in range(len(directions)):
        outwards = point(directions[side])
        measure(
            world,
            knots.frames[k],
            times[k],
            scaled(view, outwards),
            outwards,
            math.inf,
            _LOOSE,
            probe,
        )
        depth = max(PAD - probe.spare, 0.0)
        gap_gradient(world, knots.frames[k], probe, gradient)
        split_gradient(knots, k, gradient, work)
        assign(slopes[3], work[0], slopes[0])
        add(slopes[3], work[1], slopes[1])
        add(slopes[3], work[2], slopes[2])
        ease = spread * dot(gradient, gradient) + 1e-18
        worst[0, side] = max(worst[0, side], depth / math.sqrt(ease))
        worst[1, side] = max(worst[1, side], depth / math.sqrt(ease + dot(slopes[3], slopes[3])))
        worst[2, side] = max(worst[2, side], depth / max(dot3(point(probe.normal), outwards), 0.1))


@kernel
def find_sides(
    world: World, detours: Detours, unbent: Survey
) -> tuple[IndexMatrix, Matrices, OutMatrices]:
    """Group the contacts into G encounters, and price each of their S sides.

    A side costs what one reference would pay for the worst of a few of its planes.

    Returns:
        The owners: the encounter of each hull and solid, or -1, (H, H + O). The shifts: how far
        the links move out to each side, (G, S, 3). The costs in units of weight, by posture alone
        and with the tip's path bending too, (2, G, S).
    """
    knots = linearize(world.chain, unbent.rows, unbent.joints, unbent.frames, detours)
    times, contacts = unbent.times, unbent.contacts
    links, total = world.needed.shape
    labels, owners = np.empty(total, np.intp), np.empty((links, total), np.intp)
    count = _group(world.solids, links, contacts, labels)
    _assign_owners(world.solids, contacts, labels, owners)
    shifts, costs = np.empty((count, _COMPASS + 1, 3)), np.empty((2, count, _COMPASS + 1))
    probes, probe = np.empty(links + 3, np.intp), np.empty(1, CONTACT)
    slopes = np.empty((4, detours.factor.shape[2]))
    gradient, work = np.empty(knots.joints.shape[1]), np.empty(knots.factors.shape[1])
    for encounter in range(count):
        _choose_probes(contacts, owners, encounter, probes)
        _directions(world, knots, times, contacts, probes, shifts[encounter])
        view, worst = _view(world, contacts, probes, labels), np.zeros((3, _COMPASS + 1))
        for k in range(len(probes)):
            if probes[k] >= 0 and not is_among(probes[k], probes[:k]):
                probe[0] = contacts[probes[k]]
                _price(
                    world,
                    detours,
                    knots,
                    times,
                    probe[0],
                    view,
                    shifts[encounter],
                    slopes,
                    gradient,
                    work,
                    worst,
                )
        for side in range(_COMPASS + 1):
            costs[0, encounter, side], costs[1, encounter, side] = worst[0, side], worst[1, side]
            shift = shifts[encounter, side]
            assign(shift, min(worst[2, side] + 1e-3, 2 * view), shift)
    return owners, shifts, costs


@inner
def _assign_owners(
    solids: Solids, contacts: Contacts, labels: Indices, owners: OutIndexMatrix
) -> None:
    """Give each encounter the pairs of its obstacles and of the bodies that hit any of those."""
    for link in range(len(owners)):
        for other in range(len(labels)):
            owners[link, other] = -1
        for hit in contacts:
            label, is_struck = labels[hit.other], solids[hit.link].body == solids[link].body
            if hit.spare < 0.0 and is_struck and owners[link, hit.other] != label:
                for other in range(len(labels)):
                    if labels[other] == label:
                        owners[link, other] = label


@allocating
def steer(
    world: World,
    around: Survey,
    owners: IndexMatrix,
    shifts: Matrices,
    chosen: Indices,
    everywhere: bool,
) -> Contacts:
    """Return a survey's contacts with their planes turned to their encounter's `chosen` side.

    Unless `everywhere`, only those of overlaps that lead another way are turned.
    """
    contacts = np.empty(len(around.contacts), CONTACT)
    for index in range(len(contacts)):
        contacts[index] = around.contacts[index]
        contact = contacts[index]
        owner, k = owners[contact.link, contact.other], contact.row
        if owner >= 0:
            shift = point(shifts[owner, chosen[owner]])
            is_astray = contact.gap < 0.0 and dot3(point(contact.normal), shift) < 0.5 * norm(shift)
            if everywhere or is_astray:
                measure(
                    world, around.frames[k], around.times[k], shift, shift, math.inf, ROUGH, contact
                )
    return contacts
