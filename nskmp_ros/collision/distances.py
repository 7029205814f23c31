"""Kernels for the gaps between the links and the obstacles, and for their gradients.

A gap is sought in three ever tighter bounds: a ball against a box, the convex hulls, and for a
concave link its convex pieces. It ends at the first that shows it to be wide enough.

Four words keep one meaning throughout `collision`. All are in metres:

- gap: the distance between two solids, negative where they overlap.
- needed: the gap that a pair must keep.
- spare: the gap less what is needed.
- room: the spare from which on a pair is of no interest.
"""

from __future__ import annotations

import math
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.collision.convex import (
    SOLID,
    Separation,
    Solid,
    Solids,
    Vertices,
    Wanted,
    beyond_box,
    is_beyond,
    separation,
    square_from_box,
)
from nskmp_ros.compiled import allocating, inner, kernel, subroutine, threaded_kernel
from nskmp_ros.compiled.arrays import Layout, Matrices, Matrix, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain, Frames, moves, twist
from nskmp_ros.geometry.space import (
    ORIGIN,
    Point,
    Pose,
    composed,
    dot3,
    minus,
    norm,
    placed,
    plus,
    point,
    pose,
    scaled,
    store,
    unrotated,
)

#: A link and another solid that are near each other at one row of a path.
CONTACT = np.dtype(
    [
        ("row", np.intp),
        ("link", np.intp),
        ("other", np.intp),
        ("gap", float),  # In metres, and negative where they overlap.
        ("spare", float),  # How much wider the gap is than it needs to be.
        ("normal", float, 3),  # The direction in which the link gets away,
        ("point", float, 3),  # and its nearest point.
    ]
)
Contact = Annotated[Any, Layout(CONTACT, 0)]
Contacts = Annotated[NDArray[Any], Layout(CONTACT, 1, is_writable=True)]
#: What cannot be measured, such as NaN or an obstacle of absurd size, counts as this deep inside.
FAR = 1e3
#: The `Wanted.slack` of a plane that is only pushed against.
ROUGH = 0.02
#: The same where it only matters whether a pair is too near.
_COARSE = 0.5
_SPECK = np.zeros(1, SOLID)
_SPECK["pose"][0, :3] = np.eye(3)


class World(NamedTuple):
    """An arm among obstacles.

    Attributes:
        solids: The arm's H hulls, and then the O obstacles.
        pieces, vertices: What the solids refer to. Without pieces, each link is its whole hull.
        levers: The farthest that a unit of each joint can move a point of each hull, (H, J).
        needed: The gap that each hull must keep from each solid, or -inf, (H, H + O).
    """

    chain: Chain
    solids: Solids
    pieces: Solids
    vertices: Vertices
    levers: OutMatrix
    needed: OutMatrix


@inner
def _posed(solid: Solid, frames: Matrices, offset: Point) -> Pose:
    at = composed(pose(frames[solid.body]), pose(solid.pose)) if solid.body else pose(solid.pose)
    return at[0], at[1], at[2], plus(at[3], 1.0, offset)


@inner
def _convex_gap(
    a: Solid,
    b: Solid,
    vertices: Vertices,
    frames: Matrices,
    offset: Point,
    guess: Point,
    wanted: Wanted,
) -> Separation:
    """Return the separation of two solids, each taken as convex.

    It searches only if the solids' balls and boxes do not show them to be far enough apart. The
    arguments are those of `gap_between`.

    Args:
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        offset: How far `b` is moved, in metres.
        guess: The normal at a posture nearby, or zero.
    """
    enough = wanted.needed + wanted.room
    at_b = _posed(b, frames, offset)
    center = placed(pose(frames[a.body]), point(a.pose[3]))
    from_b, away = beyond_box(b, at_b, center)
    if from_b - a.radius >= enough:
        return from_b - a.radius, ORIGIN, center
    at_a = _posed(a, frames, ORIGIN)
    from_a, towards = beyond_box(a, at_a, at_b[3])
    if from_a - b.radius >= enough:
        return from_a - b.radius, ORIGIN, at_a[3]
    if from_b > max(enough, 0.0):
        # All of `b` is behind the plane through its box's nearest point, across `away`.
        x, y, z = unrotated(at_a, away)
        half = point(a.half_sides)
        extent = dot3((abs(x), abs(y), abs(z)), half) / norm(away) + a.padding
        if from_b - extent >= enough:
            return from_b - extent, ORIGIN, center
    if dot3(guess, guess) == 0.0:
        guess = scaled(-1.0, towards) if b.radius < a.radius else away
    return separation(a, at_a, b, at_b, vertices, guess, wanted)


@inner
def gap_between(
    a: Solid,
    b: Solid,
    pieces: Solids,
    vertices: Vertices,
    frames: Matrices,
    offset: Point,
    guess: Point,
    wanted: Wanted,
) -> Separation:
    """Return the separation of a link `a` and another solid `b`, piece by piece if need be.

    A gap that is wide enough may be less than the true one, and its normal and point mean little.

    Args:
        pieces, vertices: Those of the `World`.
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        offset: How far `b` is moved, in metres.
        guess: The normal at a posture nearby, or zero.
    """
    whole = _convex_gap(a, b, vertices, frames, offset, guess, wanted)
    has_pieces = len(pieces) > 0 and (a.pieces[1] > 0 or b.pieces[1] > 0)
    if whole[0] >= wanted.needed + wanted.room or not has_pieces:
        return whole
    least = math.inf, ORIGIN, ORIGIN
    for i in range(a.pieces[0], max(a.pieces[1], 1)):
        for j in range(b.pieces[0], max(b.pieces[1], 1)):
            of_a = pieces[i] if a.pieces[1] else a
            of_b = pieces[j] if b.pieces[1] else b
            nearer = Wanted(wanted.needed, min(wanted.room, least[0] - wanted.needed), wanted.slack)
            found = _convex_gap(of_a, of_b, vertices, frames, offset, ORIGIN, nearer)
            # A gap of NaN counts as the least, and stays so.
            if not found[0] >= least[0] and least[0] == least[0]:
                least = found
    return least


@inner
def measure(
    world: World,
    frames: Matrices,
    time: float,
    shift: Point,
    guess: Point,
    room: float,
    slack: float,
    contact: Contact,
) -> None:
    """Fill in a contact whose link and other solid are set, roughly if it has `room` to spare.

    Its plane is the one that would separate the two if the link were moved by `shift`, and its
    gap is the link's real distance beyond that plane. Solids that overlap are pulled apart in the
    same way, to find a plane by which they overlap little.

    Args:
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        time: The seconds for which the other solid has moved on.
        shift: In metres.
        guess: The normal at a posture nearby, or zero.
        room, slack: How well the gap must be known, as in `Wanted`.
        contact: Gets its gap, spare, normal and point.
    """
    a = world.solids[contact.link]
    b = world.solids[contact.other]
    needed = world.needed[contact.link, contact.other]
    for _ in range(3):
        offset = minus(scaled(time, point(b.velocity)), shift)
        wanted = Wanted(needed, room, slack)
        apart, guess, nearest = gap_between(
            a, b, world.pieces, world.vertices, frames, offset, guess, wanted
        )
        gap = apart - dot3(guess, shift)
        if apart + b.padding > 0.0:
            break
        shift = plus(shift, 0.01 - apart, guess)
        room = math.inf
        slack = 5 * ROUGH
    contact.gap = gap if gap > -FAR else -FAR
    contact.spare = contact.gap - needed
    store(contact.normal, guess)
    store(contact.point, nearest)


class _Trace(NamedTuple):
    """A link's center at each of K postures, with a ball that holds the link at all of them.

    Attributes:
        centers: In columns, for vector instructions, (3, K).
        squares: Scratch, (K,).
    """

    centers: OutMatrix
    squares: OutVector
    middle: Point
    radius: float


@allocating
def _trace(link: Solid, frames: Frames, space: OutMatrix) -> _Trace:
    """Return a link's trace through `frames`. Its arrays are the rows of `space` (4, K)."""
    own = point(link.pose[3])
    middle = placed(pose(frames[len(frames) // 2, link.body]), own)
    most = 0.0
    for row in range(len(frames)):
        center = placed(pose(frames[row, link.body]), own)
        space[0, row], space[1, row], space[2, row] = center
        offset = minus(center, middle)
        square = dot3(offset, offset)
        most = most if square <= most or most != most else square
    radius = math.sqrt(most) + link.radius
    return _Trace(centers=space[:3], squares=space[3], middle=middle, radius=radius)


@inner
def _stays_away(
    world: World, trace: _Trace, duration: float, link: int, other: int, room: float
) -> bool:
    """Return whether a pair need keep no gap, or is far apart along the link's whole `trace`.

    Args:
        duration: The seconds until its last posture.
        link, other: The pair, as indices of `World.solids`.
        room: The metres to spare from which on it is far apart.
    """
    solid = world.solids[other]
    needed = world.needed[link, other]
    reach = trace.radius + needed + room + duration * norm(point(solid.velocity))
    return needed == -math.inf or (not solid.body and is_beyond(solid, trace.middle, reach))


@inner
def _write_squares(trace: _Trace, times: Vector, obstacle: Solid) -> None:
    """Write the square of each center's distance from an obstacle's box to `trace.squares`."""
    at = pose(obstacle.pose)
    half = point(obstacle.half_sides)
    velocity = point(obstacle.velocity)
    xs, ys, zs = trace.centers[0], trace.centers[1], trace.centers[2]
    for row in range(len(xs)):
        center = plus((xs[row], ys[row], zs[row]), -times[row], velocity)
        trace.squares[row] = square_from_box(at, half, center)


@kernel
def near(
    world: World, frames: Frames, times: Vector, room: float, slack: float, with_itself: bool
) -> Contacts:
    """Return the pairs with less than `room` to spare, at each of K postures.

    Args:
        frames: The poses of the bodies, (K, J + 2, 4, 3).
        times: The seconds until each posture is reached, (K,).
        room, slack: How well a gap must be known, as in `Wanted`.
        with_itself: Whether pairs of two links count.
    """
    links, total = world.needed.shape
    contacts = np.empty(128, CONTACT)
    space = np.empty((4, len(frames)))
    count = 0
    for link in range(links):
        trace = _trace(world.solids[link], frames, space)
        first_other = 0 if with_itself else links
        for other in range(first_other, total):
            if _stays_away(world, trace, times[len(frames) - 1], link, other, room):
                continue
            if count + len(frames) > len(contacts):
                former = contacts
                contacts = np.empty(2 * (count + len(frames)), CONTACT)
                for k in range(count):
                    contacts[k] = former[k]
            found = contacts[count:]
            count += _near_rows(world, frames, trace, times, link, other, room, slack, found)
    return contacts[:count]


@kernel
def meets_obstacle(world: World, frames: Frames, times: Vector) -> bool:
    """Return whether a link is too near an obstacle at any posture. It stops at the first pair.

    Args:
        frames, times: As for `near`.
    """
    links, total = world.needed.shape
    found = np.empty(len(frames), CONTACT)
    space = np.empty((4, len(frames)))
    # The links that reach farthest are the likeliest to be blocked.
    for link in range(links - 1, -1, -1):
        trace = _trace(world.solids[link], frames, space)
        for other in range(links, total):
            if _stays_away(world, trace, times[len(frames) - 1], link, other, 0.0):
                continue
            if _near_rows(world, frames, trace, times, link, other, 0.0, _COARSE, found):
                return True
    return False


@subroutine
def _near_rows(
    world: World,
    frames: Frames,
    trace: _Trace,
    times: Vector,
    link: int,
    other: int,
    room: float,
    slack: float,
    found: Contacts,
) -> int:
    """Do what `near` does for one pair, and return the number of its contacts.

    Args:
        trace: The link's.
        link, other: The pair, as indices of `World.solids`.
        found: Gets the contacts. It holds at least one for each posture.
    """
    count = 0
    guess = ORIGIN
    solid = world.solids[other]
    reach = world.solids[link].radius + world.needed[link, other] + room + solid.padding
    if not solid.body:
        _write_squares(trace, times, solid)
    for row in range(len(frames)):
        if not solid.body and trace.squares[row] > reach * reach:
            guess = ORIGIN
            continue
        contact = found[count]
        contact.row = row
        contact.link = link
        contact.other = other
        measure(world, frames[row], times[row], ORIGIN, guess, room, slack, contact)
        guess = point(contact.normal) if contact.spare > 0.0 else ORIGIN
        if contact.spare < room - 1e-12:
            count += 1
    return count


@inner
def gap_gradient(world: World, frames: Matrices, contact: Contact, gradient: OutVector) -> None:
    """Write how a contact's gap grows with each joint. Only those between its solids count.

    Args:
        frames: The poses of the bodies at the contact's posture, (J + 2, 4, 3).
        gradient: Gets metres for each radian, or metre, of a joint, (J,).
    """
    own = world.solids[contact.link].body
    other = world.solids[contact.other].body
    for j in range(len(gradient)):
        gradient[j] = 0.0
        sign = int(moves(world.chain, j, own)) - int(moves(world.chain, j, other))
        if sign:
            velocity = twist(world.chain, frames, j, point(contact.point))[0]
            gradient[j] = sign * dot3(point(contact.normal), velocity)


@kernel
def gap_gradients(world: World, frames: Frames, contacts: Contacts) -> Matrix:
    """Return `gap_gradient` for each contact, as (C, J)."""
    gradients = np.empty((len(contacts), len(world.chain) - 1))
    for k in range(len(contacts)):
        gap_gradient(world, frames[contacts[k].row], contacts[k], gradients[k])
    return gradients


@threaded_kernel
def point_gaps(
    solids: Solids,
    pieces: Solids,
    vertices: Vertices,
    frames: Matrices,
    points: Matrix,
    enough: float,
) -> Vector:
    """Return each point's distance from the nearest solid, or some value that is `enough`.

    Args:
        solids, pieces, vertices: Those of the `World`.
        frames: The poses of the bodies at one posture, (J + 2, 4, 3).
        points: (Q, 3).
        enough: The distance, in metres, from which on the exact value is not wanted.
    """
    gaps = np.empty(len(points))
    wanted = Wanted(0.0, enough, 0.0)
    for k in range(len(points)):
        gaps[k] = math.inf
    for index in range(len(solids)):
        solid = solids[index]
        center = placed(pose(frames[solid.body]), point(solid.pose[3]))
        for k in range(len(points)):
            where = point(points[k])
            offset = minus(where, center)
            # Most points are far from most solids, and NaN is near to none.
            if dot3(offset, offset) < (solid.radius + enough) ** 2:
                found = gap_between(
                    solid, _SPECK[0], pieces, vertices, frames, where, ORIGIN, wanted
                )
                gaps[k] = min(gaps[k], found[0])
    return gaps
