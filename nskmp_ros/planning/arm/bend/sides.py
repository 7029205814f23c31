"""On which side the links pass each encounter, cheapest first.

The nearest way out of an obstacle points backwards where a link enters it and forwards where it
leaves, and no path can obey both. So the planes are taken as a link would see them that had
already moved out to one side.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import (
    CONTACT,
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
from nskmp_ros.geometry.loops import assign, dot
from nskmp_ros.geometry.space import (
    Point,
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
from nskmp_ros.planning.arm.bend.basis import Basis, Knots, split_gradient
from nskmp_ros.planning.arm.bend.encounters import center_distance, find_encounters
from nskmp_ros.planning.arm.bend.planes import PAD
from nskmp_ros.planning.arm.bend.survey import SLACK, Survey
from nskmp_ros.planning.bending import is_among

#: Sides are compared from at most this far out, in metres.
_FARTHEST_VIEW = 0.3
#: The sides are the nearest way out, and this many round the link's way past the obstacle.
_COMPASS = 8
#: The nearest way out counts at this share of its cost, since it is the likeliest to lead past.
_NEAREST_SHARE = 0.7
#: Added to the cost of a side that has failed, which puts it behind all others.
_FAILED = 1e6
#: A side fails with another if the cosine between the two is more than this.
_ALIKE = 0.8
#: The `Wanted.slack` of the planes by which sides are priced.
_LOOSE = 0.1
#: The planes of a side are taken from this share of the way out to it. From farther out, they
#: would hardly follow the obstacle's shape.
_WAY_OUT = 0.75
#: Where an encounter's deepest, first and last contact stand among its probes.
_DEEPEST = -3
_FIRST = -2
_LAST = -1


class Sides(NamedTuple):
    """The S sides of each of G encounters.

    Attributes:
        owners: The encounter of each pair of a hull and a solid, or -1, (H, H + O).
        shifts: How far the links move out to each side, in metres, (G, S, 3).
        posture_costs: What each side costs by posture alone, in units of weight, (G, S).
        costs: The same if the skill's outputs bend too.
    """

    owners: OutIndexMatrix
    shifts: OutMatrices
    posture_costs: OutMatrix
    costs: OutMatrix


@kernel
def find_sides(world: World, basis: Basis, unbent: Survey, knots: Knots) -> Sides:
    """Price each side of each encounter: by the worst of a few of its contacts, its probes.

    Args:
        unbent, knots: The survey of the path with no bend, and its knots.
    """
    contacts = unbent.contacts
    count, labels, owners = find_encounters(world, contacts)
    sides = Sides(
        owners=owners,
        shifts=np.empty((count, _COMPASS + 1, 3)),
        posture_costs=np.zeros((count, _COMPASS + 1)),
        costs=np.zeros((count, _COMPASS + 1)),
    )
    probes = np.empty(len(owners) + 3, np.intp)
    for encounter in range(count):
        shifts = sides.shifts[encounter]
        _choose_probes(contacts, owners, encounter, probes)
        _compass(contacts[probes[_DEEPEST]], _passing_direction(world, unbent, probes), shifts)
        view = _view_distance(world, contacts[probes[_DEEPEST]], labels)
        distances = np.zeros(len(shifts))
        for k in range(len(probes)):
            if probes[k] >= 0 and not is_among(probes[k], probes[:k]):
                probe = contacts[probes[k]]
                time = unbent.times[probe.row]
                _price(world, basis, knots, probe, time, view, sides, encounter, distances)
        sides.costs[encounter, 0] *= _NEAREST_SHARE
        for side in range(len(shifts)):
            assign(shifts[side], min(_WAY_OUT * distances[side] + 1e-3, 2 * view), shifts[side])
    return sides


@allocating
def cheapest_sides(costs: Matrix) -> tuple[Indices, float]:
    """Return the cheapest side of each encounter by `costs` (G, S), and what the dearest costs."""
    chosen = np.zeros(len(costs), np.intp)
    dearest = 0.0
    for encounter in range(len(costs)):
        for side in range(costs.shape[1]):
            if costs[encounter, side] < costs[encounter, chosen[encounter]]:
                chosen[encounter] = side
        dearest = max(dearest, costs[encounter, chosen[encounter]])
    return chosen, dearest


@subroutine
def give_up_side(shifts: Matrices, costs: OutMatrix, chosen: Indices, culprit: int) -> None:
    """Put a side that has failed, and those much like it, behind all others.

    Args:
        shifts, costs: Those of the `Sides`. The costs are raised in place.
        chosen: Each encounter's side, (G,).
        culprit: The encounter that stayed blocked, or -1 to blame all.
    """
    for encounter in range(len(costs)):
        if culprit >= 0 and encounter != culprit:
            continue
        failed = unit(point(shifts[encounter, chosen[encounter]]))
        for side in range(costs.shape[1]):
            if dot3(failed, unit(point(shifts[encounter, side]))) > _ALIKE:
                costs[encounter, side] += _FAILED


@allocating
def turn_to_sides(
    world: World, survey: Survey, sides: Sides, chosen: Indices, turns_all: bool
) -> Contacts:
    """Return a survey's contacts with their planes turned to their encounter's side.

    Args:
        chosen: Each encounter's side, (G,).
        turns_all: If not, only the planes of overlaps that lead another way are turned.
    """
    contacts = np.empty(len(survey.contacts), CONTACT)
    for index in range(len(contacts)):
        contacts[index] = survey.contacts[index]
        contact = contacts[index]
        owner = sides.owners[contact.link, contact.other]
        if owner < 0:
            continue
        shift = point(sides.shifts[owner, chosen[owner]])
        is_astray = contact.gap < 0.0 and dot3(point(contact.normal), shift) < 0.5 * norm(shift)
        if turns_all or is_astray:
            k = contact.row
            measure(
                world, survey.frames[k], survey.times[k], shift, shift, math.inf, SLACK, contact
            )
    return contacts


@subroutine
def _choose_probes(
    contacts: Contacts, owners: IndexMatrix, encounter: int, probes: OutIndices
) -> None:
    """Choose the contacts by which an encounter is priced.

    Args:
        probes: Gets indices of `contacts`, (H + 3,): each hull's nearest or -1, and then the
            deepest, the first and the last hit of all.
    """
    for k in range(len(probes)):
        probes[k] = -1
    for index in range(len(contacts)):
        contact = contacts[index]
        if owners[contact.link, contact.other] != encounter:
            continue
        for k in (contact.link, len(probes) + _DEEPEST):
            if probes[k] < 0 or contact.spare < contacts[probes[k]].spare:
                probes[k] = index
        if contact.spare < 0.0:
            if probes[_FIRST] < 0 or contact.row < contacts[probes[_FIRST]].row:
                probes[_FIRST] = index
            if probes[_LAST] < 0 or contact.row > contacts[probes[_LAST]].row:
                probes[_LAST] = index


@subroutine
def _passing_direction(world: World, survey: Survey, probes: Indices) -> Point:
    """Return the unit vector along which the deepest point of a link passes its obstacle."""
    deepest = survey.contacts[probes[_DEEPEST]]
    before = max(survey.contacts[probes[_FIRST]].row - 1, 0)
    after = min(survey.contacts[probes[_LAST]].row + 1, len(survey.rows) - 1)
    body = world.solids[deepest.link].body
    frame = pose(survey.frames[deepest.row, body])
    in_body = unrotated(frame, minus(point(deepest.point), frame[3]))
    start = placed(pose(survey.frames[before, body]), in_body)
    end = placed(pose(survey.frames[after, body]), in_body)
    seconds = survey.times[after] - survey.times[before]
    return unit(plus(minus(end, start), -seconds, point(world.solids[deepest.other].velocity)))


@inner
def _compass(deepest: Contact, along: Point, directions: OutMatrix) -> None:
    """Write the `directions` (S, 3) of the sides: the nearest way out, then those round `along`."""
    across = unit(cross(along, (1.0, 0.0, 0.0) if abs(along[0]) < 0.6 else (0.0, 1.0, 0.0)))
    third = cross(along, across)
    store(directions[0], point(deepest.normal))
    for side in range(_COMPASS):
        angle = 2 * math.pi * side / _COMPASS
        store(directions[side + 1], plus(scaled(math.cos(angle), across), math.sin(angle), third))


@inner
def _view_distance(world: World, deepest: Contact, labels: Indices) -> float:
    """Return roughly how many metres a link must move out to be clear of a whole encounter."""
    size = 0.0
    for other in range(len(labels)):
        if labels[other] == labels[deepest.other]:
            solid = world.solids[other]
            size = max(size, solid.radius + center_distance(solid, world.solids[deepest.other]) / 2)
    x, y, z = point(world.solids[deepest.link].half_sides)
    thickness = x + y + z - max(x, y, z) - min(x, y, z)
    return min(size + thickness + world.needed[deepest.link, deepest.other], _FARTHEST_VIEW)


@allocating
def _price(
    world: World,
    basis: Basis,
    knots: Knots,
    probe: Contact,
    time: float,
    view: float,
    sides: Sides,
    encounter: int,
    distances: OutVector,
) -> None:
    """Raise each side's cost to that of clearing one more contact.

    The cost is the penetration depth over the path's mobility in that direction.

    Args:
        probe, time: The contact, and the seconds until it.
        view: From how many metres out its planes are taken.
        sides, encounter: Whose costs are raised. Its shifts are still unit vectors.
        distances: Raised to how far the link must move to each side, in metres, (S,).
    """
    k = probe.row
    row = knots.rows[k]
    frames = knots.frames[k]
    gradient = np.empty(knots.joints.shape[1])
    of_outputs = np.empty(len(gradient) + 6)
    copies = np.empty(1, CONTACT)
    copies[0] = probe
    seen = copies[0]
    covariance = _output_covariance(basis, row)
    posture_variance = dot(basis.shifts[row], basis.shifts[row])
    posture_costs = sides.posture_costs[encounter]
    costs = sides.costs[encounter]
    for side in range(len(costs)):
        outwards = point(sides.shifts[encounter, side])
        measure(world, frames, time, scaled(view, outwards), outwards, math.inf, _LOOSE, seen)
        depth = max(PAD - seen.spare, 0.0)
        gap_gradient(world, frames, seen, gradient)
        split_gradient(knots, k, gradient, of_outputs)
        by_posture = posture_variance * dot(gradient, gradient) + 1e-18
        by_outputs = max(_quadratic_form(covariance, of_outputs), 0.0)
        posture_costs[side] = max(posture_costs[side], depth / math.sqrt(by_posture))
        costs[side] = max(costs[side], depth / math.sqrt(by_posture + by_outputs))
        distances[side] = max(distances[side], depth / max(dot3(point(seen.normal), outwards), 0.1))


@allocating
def _output_covariance(basis: Basis, row: int) -> OutMatrix:
    """Return the covariance (D, D) of the outputs at a `row`, for weights of unit variance."""
    factor = basis.factor[row]
    along_pins = np.empty((len(factor), len(basis.pinned_weights)))
    covariance = np.empty((len(factor), len(factor)))
    for i in range(len(factor)):
        for p in range(along_pins.shape[1]):
            along_pins[i, p] = dot(factor[i], basis.pinned_weights[p])
        for j in range(i + 1):
            free = dot(factor[i], factor[j]) - dot(along_pins[i], along_pins[j])
            covariance[i, j] = covariance[j, i] = basis.scale * basis.scale * free
    return covariance


@inner
def _quadratic_form(matrix: Matrix, vector: Vector) -> float:
    total = 0.0
    for i in range(len(matrix)):
        total += vector[i] * dot(matrix[i], vector)
    return total
