"""A joint path cut into spans, with the arm's poses at their ends in lanes, and bounds between.

The samples are evenly spaced along the path, however its rows are. A batch holds eight samples,
and so the seven spans between them. Its last sample is the first of the next batch.

A point of a link goes nearly straight from one sample to the next. The most by which it can leave
that chord is its sag. The sag falls with the square of a span's length, so few samples are needed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.compiled import allocating, inner, subroutine
from nskmp_ros.compiled.arrays import Matrix, OutIndices, OutMatrices, OutVector, Vector
from nskmp_ros.compiled.lanes import (
    WIDTH,
    Lanes,
    LaneTable,
    LaneTables,
    following,
    lane,
    read,
    spread,
    write,
)
from nskmp_ros.geometry import space
from nskmp_ros.geometry.kinematics import moves
from nskmp_ros.geometry.lane_kinematics import anchor, offset_of, place_in_lanes
from nskmp_ros.geometry.lane_space import (
    dot3,
    minus,
    placed,
    point_in,
    read_poses,
    spread_point,
)
from nskmp_ros.geometry.space import ORIGIN, Point, norm, point, store
from nskmp_ros.geometry.vectors import TINY

#: The spans of one batch.
SPANS = WIDTH - 1
#: The most that the joints move in one span, added up, in radians or metres.
_SPAN_LENGTH = 0.2
#: The most batches. A longer path gets longer spans.
_MOST_BATCHES = 64
#: Rounding moves a point by less than this share of the arm's size, for each joint and each radian.
_ROUNDING = 4e-6
#: Single precision is not used on joints that add up to more than this, in radians or metres.
_LARGEST_POSTURE = 1e4


class Sweep(NamedTuple):
    """An arm of J joints and H hulls at the samples of B batches.

    Attributes:
        rows: For each sample, the last row of the path that is not after it, (B * SPANS + 1,).
        samples: The joints, and then the time, (B, J + 1, WIDTH).
        strays: How far each of those leaves the straight line in each span, (B, J + 1, WIDTH).
        frames: The bodies' poses, (B, J + 1, 12, WIDTH). They are measured from `origin`.
        balls: The center and the radius of a ball that holds each hull throughout each batch, and
            then of one for the whole path, (H, B + 1, 4). They are in the planning frame.
        sags: Those of each hull as the base sees it, in metres, (H, B, WIDTH).
        origin: The chain's `anchor`.
        duration: The most seconds between now and a row.
        rounding: The most that single precision can add to a gap between links, in metres.
    """

    rows: OutIndices
    samples: LaneTable
    strays: LaneTable
    frames: LaneTables
    balls: OutMatrices
    sags: LaneTable
    origin: Point
    duration: float
    rounding: float


@allocating
def sweep_of(world: World, joints: Matrix, times: Vector) -> Sweep:
    """Return the sweep of the straight lines through `joints` (K, J), reached at `times` (K,)."""
    size = joints.shape[1]
    lengths = np.empty(len(joints))
    _measure_path(world, joints, times, lengths)
    wanted = lengths[-1] / (SPANS * _SPAN_LENGTH)
    batches = int(wanted) + 1 if wanted < _MOST_BATCHES else _MOST_BATCHES
    duration = abs(times[0])
    for row in range(1, len(times)):
        duration = max(duration, abs(times[row]))
    sweep = Sweep(
        rows=np.empty(batches * SPANS + 1, np.intp),
        samples=np.empty((batches, size + 1, WIDTH), np.float32),
        strays=np.empty((batches, size + 1, WIDTH), np.float32),
        frames=np.empty((batches, size + 1, 12, WIDTH), np.float32),
        balls=np.empty((len(world.needed), batches + 1, 4)),
        sags=np.empty((len(world.needed), batches, WIDTH), np.float32),
        origin=anchor(world.chain),
        duration=duration,
        rounding=_rounding(world, joints[0], lengths[-1]),
    )
    _sample(joints, times, lengths, sweep)
    for batch in range(batches):
        place_in_lanes(world.chain, sweep.samples[batch], sweep.frames[batch])
    for link in range(len(world.needed)):
        _enclose(world, link, sweep)
    return sweep


@inner
def _measure_path(world: World, joints: Matrix, times: Vector, lengths: OutVector) -> None:
    """Write how far the joints and the fastest obstacle have moved by each row, added up."""
    fastest = 0.0
    for other in range(len(world.needed), len(world.solids)):
        velocity = point(world.solids[other].velocity)
        fastest = max(fastest, space.dot3(velocity, velocity))
    fastest = math.sqrt(fastest)
    lengths[0] = 0.0
    for row in range(1, len(joints)):
        length = fastest * abs(times[row] - times[row - 1])
        for j in range(joints.shape[1]):
            length += abs(joints[row, j] - joints[row - 1, j])
        lengths[row] = lengths[row - 1] + length


@inner
def _rounding(world: World, start: Vector, length: float) -> float:
    """Return `Sweep.rounding` for a path of some `length` from the joints `start` (J,)."""
    size = 0.0
    for link in range(len(world.needed)):
        hull = world.solids[link]
        if hull.body:
            size = max(size, norm(point(hull.pose[3])) + hull.radius)
    posture = length
    for j in range(len(start)):
        posture += abs(start[j])
        size += norm(offset_of(world.chain, j))
        size += norm(point(world.chain[j].slide)) * (abs(start[j]) + length)
    if not posture < _LARGEST_POSTURE:
        return math.inf
    return _ROUNDING * size * (len(start) + 1 + posture / 8)


@subroutine
def _sample(joints: Matrix, times: Vector, lengths: Vector, sweep: Sweep) -> None:
    """Write a sweep's `rows`, `samples` and `strays`, given the `lengths` (K,) up to each row."""
    size = joints.shape[1]
    last = len(joints) - 1
    spans = len(sweep.rows) - 1
    span_length = lengths[last] / spans
    row = 0
    for index in range(spans + 1):
        at = index * span_length
        while row < last and index > 0 and (lengths[row + 1] <= at or index == spans):
            row += 1
        sweep.rows[index] = row
        after = min(row + 1, last)
        share = (at - lengths[row]) / max(lengths[after] - lengths[row], TINY)
        share = min(max(share, 0.0), 1.0)
        for j in range(size + 1):
            start = joints[row, j] if j < size else times[row]
            end = joints[after, j] if j < size else times[after]
            value = start + share * (end - start)
            if index < spans:
                sweep.samples[index // SPANS, j, index % SPANS] = value
            if index > 0 and index % SPANS == 0:
                sweep.samples[index // SPANS - 1, j, SPANS] = value
                sweep.strays[index // SPANS - 1, j, SPANS] = 0.0
    pace = 1.0 / max(span_length, TINY)
    for span in range(spans):
        batch, index = divmod(span, SPANS)
        for j in range(size + 1):
            start = sweep.samples[batch, j, index]
            step = sweep.samples[batch, j, index + 1] - start
            stray = 0.0
            for row in range(sweep.rows[span] + 1, sweep.rows[span + 1] + 1):
                share = min(max(lengths[row] * pace - span, 0.0), 1.0)
                value = joints[row, j] if j < size else times[row]
                stray = max(stray, abs(value - start - share * step))
            sweep.strays[batch, j, index] = stray


@inner
def sags_between(world: World, sweep: Sweep, batch: int, link: int, other: int) -> Lanes:
    """Return the sag of a link in each span of a batch, as `other` sees it, in metres.

    The sag is at most an eighth of a point's greatest acceleration. That has no such simple bound
    for links on two branches. They get half of all that the span can take from their gap.

    Args:
        link, other: Indices of `World.solids`. With an `other` of -1, it is seen from the base.
    """
    own_body = world.solids[link].body
    other_body = world.solids[other].body if other >= 0 else 0
    straying = bending = travel = before = spread(0.0)
    is_branched = False
    for j in range(max(own_body, other_body)):
        is_own = moves(world.chain, j, own_body)
        if is_own != moves(world.chain, j, other_body):
            lever = world.levers[link if is_own else other, j]
            values = read(sweep.samples[batch], j)
            step = abs(following(values) - values)
            straying = straying + lever * read(sweep.strays[batch], j)
            travel = travel + lever * step
            bending = bending + lever * step * (before + 0.5 * step)
            before = before + step
            is_branched |= not is_own
    return straying + (0.5 * travel if is_branched else 0.25 * bending)


@inner
def _enclose(world: World, link: int, sweep: Sweep) -> None:
    """Write the `balls` and the `sags` of one link."""
    hull = world.solids[link]
    balls = sweep.balls[link]
    batches = len(balls) - 1
    origin = sweep.origin if hull.body else point(hull.pose[3])
    own = spread_point(point(hull.pose[3]) if hull.body else ORIGIN)
    for batch in range(batches):
        centers = placed(read_poses(sweep.frames[batch, hull.body]), own)
        middle = space.scaled(0.5, space.plus(point_in(centers, 0), 1.0, point_in(centers, SPANS)))
        offsets = minus(centers, spread_point(middle))
        radius = math.sqrt(_largest(dot3(offsets, offsets)))
        sag = sags_between(world, sweep, batch, link, -1)
        write(sweep.sags[link], batch, sag)
        radius += _largest(sag)
        store(balls[batch], space.plus(origin, 1.0, middle))
        balls[batch, 3] = radius + hull.radius + sweep.rounding
    ends = space.plus(point(balls[0]), 1.0, point(balls[batches - 1]))
    center = space.scaled(0.5, ends)
    radius = 0.0
    for batch in range(batches):
        radius = max(radius, norm(space.minus(point(balls[batch]), center)) + balls[batch, 3])
    store(balls[batches], center)
    balls[batches, 3] = radius + sweep.rounding


@inner
def _largest(values: Lanes) -> float:
    most = lane(values, 0)
    for index in range(1, WIDTH):
        most = max(most, lane(values, index))
    return most
