"""The proof that a joint path is clear all the way between its rows.

The sieve clears nearly all of it. What stays in doubt is decided here, in double precision, by
conservative advancement. Before and after a posture where a pair has some gap to spare, the path is
clear as far as the motion cannot take that much from the gap. Such stretches are laid end to end.
"""

from __future__ import annotations

import math

import numpy as np

from nskmp_ros.collision.convex import Solids, Wanted
from nskmp_ros.collision.distances import CONTACT, ROUGH, Contacts, World, gap_between, measure
from nskmp_ros.collision.sieve import are_balls_apart, sift
from nskmp_ros.collision.sweep import Sweep, sweep_of
from nskmp_ros.compiled import allocating, inner, kernel, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutMatrices, OutVector, Vector
from nskmp_ros.geometry.kinematics import Frames, forward, moves, place_bodies
from nskmp_ros.geometry.loops import add, assign, squared_distance
from nskmp_ros.geometry.space import ORIGIN, minus, norm, placed, point, pose, scaled

#: The least that is advanced by, in metres of gap. So a proven path may come this much nearer
#: than is needed, which the skin allows for.
RESOLUTION = 0.0004
#: A gap is measured to within this share of what it has to spare.
_SLACK = 0.3
#: A gap with this many metres to spare is wide enough, and is measured no further.
_AMPLE = 0.02
#: A motion that needs more measurements than this for one pair is too fast to count as clear.
_MOST_MEASUREMENTS = 100_000
#: The proof gives up after finding this many contacts.
_MOST_HITS = 64


@kernel
def travels(hulls: Solids, levers: Matrix, frames: Frames, turns: Matrix) -> Matrix:
    """Bound how far any point of each hull moves from one posture to the next, as (H, K - 1).

    The joints move in straight lines. The bound is in metres, and holds for the speed along the way
    too.

    Args:
        levers: Those of the `World`, (H, J).
        frames: The poses of the bodies, (K, J + 2, 4, 3).
        turns: How far each joint moves in each step, without sign, (J, K - 1).
    """
    bounds = np.zeros((len(levers), turns.shape[1]))
    rotations = np.empty((frames.shape[1], turns.shape[1]))
    bends = np.empty(turns.shape)
    for row in range(turns.shape[1]):
        before = 0.0
        for j in range(len(turns)):
            # A point's velocity differs from its chord by at most half its greatest acceleration.
            bends[j, row] = turns[j, row] * (before + turns[j, row] / 2)
            before = before + turns[j, row]
            start = frames[row, j + 1]
            end = frames[row + 1, j + 1]
            square = 0.0
            for axis in range(3):
                square += squared_distance(start[axis], end[axis])
            rotations[j + 1, row] = math.sqrt(square / 2)
    for index in range(len(levers)):
        body = hulls[index].body
        center = point(hulls[index].pose[3])
        if body:
            start = placed(pose(frames[0, body]), center)
            for row in range(turns.shape[1]):
                end = placed(pose(frames[row + 1, body]), center)
                bounds[index, row] = norm(minus(end, start))
                start = end
            add(bounds[index], hulls[index].radius, rotations[body])
            for j in range(body):
                add(bounds[index], levers[index, j], bends[j])
    return bounds


@allocating
def _losses(
    world: World, joints: Matrix, frames: Frames, times: Vector, link: int, other: int
) -> Vector:
    """Return the most that the path up to each posture can take from the gap of a pair, as (K,).

    Args:
        joints, frames, times: The postures (K, J), their bodies' poses, and the seconds until each.
        link, other: The pair, as indices of `World.solids`.
    """
    rows, size = joints.shape
    solid = world.solids[other]
    turns = np.empty((size, rows - 1))
    for row in range(rows - 1):
        for j in range(size):
            turns[j, row] = abs(joints[row + 1, j] - joints[row, j])
    if solid.body == 0:
        steps = travels(
            world.solids[link : link + 1], world.levers[link : link + 1], frames, turns
        )[0]
    else:
        steps = np.zeros(rows - 1)
        for j in range(size):
            is_own = moves(world.chain, j, world.solids[link].body)
            if is_own != moves(world.chain, j, solid.body):
                add(steps, world.levers[link if is_own else other, j], turns[j])
    losses = np.empty(rows)
    losses[0] = 0.0
    for row in range(rows - 1):
        losses[row + 1] = losses[row] + steps[row]
    add(losses, norm(point(solid.velocity)), times)
    return losses


@subroutine
def _advance(
    world: World,
    joints: Matrix,
    frames: Frames,
    times: Vector,
    losses: Vector,
    link: int,
    other: int,
    posture: OutVector,
    between: OutMatrices,
    hits: Contacts,
) -> int:
    """Go along the path with one pair, and return at how many postures it is too near.

    Args:
        joints, frames, times: As for `_losses`.
        losses: The pair's `_losses`, in metres, (K,).
        link, other: The pair, as indices of `World.solids`.
        posture, between: Scratch for joints (J,) between two rows, and their frames (J + 2, 4, 3).
        hits: Gets the contacts, as many as fit.
    """
    a = world.solids[link]
    b = world.solids[other]
    needed = world.needed[link, other]
    last = len(losses) - 1
    row = 0
    count = 0
    guess = ORIGIN
    # The path is clear while its losses are below `proven`. The next stretch is tried `ahead`.
    proven = losses[0]
    ahead = 0.0
    room = _AMPLE
    for measurements in range(_MOST_MEASUREMENTS + last + 1):
        at = min(proven + ahead, losses[last])
        while row < last and losses[row + 1] <= at and ahead > 0.0:
            row += 1
        while row > 0 and losses[row] > at:
            row -= 1
        here = frames[row]
        time = times[row]
        share = 0.0
        if losses[row] < proven and row < last:
            share = (at - losses[row]) / (losses[row + 1] - losses[row])
            assign(posture, 1.0 - share, joints[row])
            add(posture, share, joints[row + 1])
            place_bodies(world.chain, posture, between)
            here = between
            time = time + share * (times[row + 1] - time)
        else:
            at = losses[row]
        offset = scaled(time, point(b.velocity))
        wanted = Wanted(needed, room, _SLACK)
        gap, guess, _ = gap_between(a, b, world.pieces, world.vertices, here, offset, guess, wanted)
        if gap >= needed and losses[last] < math.inf and measurements < _MOST_MEASUREMENTS:
            spare = max(gap - needed, RESOLUTION)
            proven = at + spare if at - spare <= proven else proven
            ahead = 0.8 * spare
            room = min(1.1 * room if spare >= room else 0.7 * spare, _AMPLE)
            if proven >= losses[last]:
                break
        else:
            hit = hits[count]
            # It counts at the nearer row, but at the first only if it is right there.
            is_at_next = share > 0.5 or (row == 0 and share > 0.0)
            hit.row = row + 1 if is_at_next else row
            hit.link = link
            hit.other = other
            measure(world, here, time, ORIGIN, ORIGIN, math.inf, ROUGH, hit)
            hit.spare = min(hit.spare, -1e-9)
            count = count + 1
            if hit.row == last or count == len(hits):
                break
            row = hit.row + 1
            proven = losses[row]
            ahead = 0.0
    return count


@allocating
def _decide(
    world: World, joints: Matrix, times: Vector, link: int, other: int, hits: Contacts
) -> int:
    """Write where one pair is too near on a path to `hits`, and return how many of them that is."""
    frames = forward(world.chain, joints)
    losses = _losses(world, joints, frames, times, link, other)
    posture = np.empty(joints.shape[1])
    between = np.empty(frames.shape[1:])
    return _advance(world, joints, frames, times, losses, link, other, posture, between, hits)


@inner
def _is_settled(world: World, sweep: Sweep, link: int, other: int) -> bool:
    """Return whether a pair need keep no gap, or is far apart all the way."""
    return world.needed[link, other] == -math.inf or are_balls_apart(world, sweep, -1, link, other)


@kernel
def prove(world: World, joints: Matrix, times: Vector) -> Contacts:
    """Return some pairs that come too near on the straight lines through `joints`, if any.

    Args:
        joints: The postures, (K, J).
        times: The seconds until each is reached, (K,).
    """
    hits = np.empty(_MOST_HITS, CONTACT)
    count = 0
    if len(joints) == 0:
        return hits[:count]
    sweep = sweep_of(world, joints, times)
    for link in range(world.needed.shape[0]):
        for other in range(world.needed.shape[1]):
            if count == _MOST_HITS or _is_settled(world, sweep, link, other):
                continue
            doubt = sift(world, sweep, link, other, False)
            if doubt.end:
                first = sweep.rows[doubt.first]
                end = sweep.rows[doubt.end] + 2
                found = hits[count:]
                added = _decide(world, joints[first:end], times[first:end], link, other, found)
                for index in range(added):
                    found[index].row += first
                count += added
    return hits[:count]


@kernel
def is_motion_clear(world: World, start: Vector, end: Vector) -> bool:
    """Return whether the straight line between two postures (J,) is proved clear, ends included.

    Obstacles count where they are now. Unlike `prove`, it stops at the first pair that is too near.
    """
    joints = np.empty((2, len(start)))
    assign(joints[0], 1.0, start)
    assign(joints[1], 1.0, end)
    times = np.zeros(2)
    sweep = sweep_of(world, joints, times)
    spans = len(sweep.rows) - 1
    # The links that reach farthest are the likeliest to be blocked.
    for link in range(world.needed.shape[0] - 1, -1, -1):
        for other in range(world.needed.shape[1] - 1, -1, -1):
            if _is_settled(world, sweep, link, other):
                continue
            doubt = sift(world, sweep, link, other, True)
            if doubt.is_blocked:
                return False
            if doubt.end:
                for j in range(len(start)):
                    joints[0, j] = start[j] + (end[j] - start[j]) * doubt.first / spans
                    joints[1, j] = start[j] + (end[j] - start[j]) * doubt.end / spans
                if _decide(world, joints, times, link, other, np.empty(1, CONTACT)):
                    return False
    return True
