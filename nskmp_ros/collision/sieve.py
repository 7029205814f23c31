"""The quick part of the proof, which clears seven spans of a `Sweep` at once.

Within a span, each point of a link stays within its sag of a chord. So a pair is clear there if a
gap that is wider by the sag is shown for all such chords. Ever tighter bounds are tried:

1. A ball round the link's whole path, and one round each batch of it.
2. The link's own ball, along the chord of its center.
3. A plane that the link is beyond at both ends of the span: first its box, then its vertices.

GJK only proposes the planes, and one plane serves for as many spans as it can. A set of spans is
an integer with one bit for each. What is not cleared here is in doubt, and need not be blocked.
"""

from __future__ import annotations

from typing import NamedTuple

from nskmp_ros.collision.convex import (
    Solid,
    Vertices,
    Wanted,
    beyond_box,
    farthest_point,
    is_beyond,
    separation,
)
from nskmp_ros.collision.distances import World
from nskmp_ros.collision.sweep import SPANS, Sweep, sags_between
from nskmp_ros.compiled import inner, subroutine
from nskmp_ros.compiled.lanes import Lanes, exceeds, following, greater, lane, lesser, read, spread
from nskmp_ros.geometry import space
from nskmp_ros.geometry.lane_space import (
    Points,
    Poses,
    dot3,
    minus,
    placed,
    plus,
    point_in,
    read_poses,
    rotated,
    spread_point,
    spread_pose,
    unrotated,
)
from nskmp_ros.geometry.space import ORIGIN, Point, norm, point, pose

#: All spans of a batch.
_EVERY_SPAN = 2**SPANS - 1
#: Stands for a set of spans, if the pair is too near in one of them.
_BLOCKED = -1
#: Rounding moves an obstacle by less than this share of its size and its distance from the arm.
_ROUNDING = 1e-6
#: A plane with this many metres to spare is good enough...
_AMPLE = 0.04
#: ...and so is one that has within this share of the most that any could spare.
_SLACK = 0.25
_IDENTITY = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0), ORIGIN


class Doubt(NamedTuple):
    """The spans of a sweep that are not cleared for one pair.

    Attributes:
        first, end: They begin and end at these samples. There are none if `end` is 0.
        is_blocked: Whether the pair was seen to be too near, as far as single precision tells.
    """

    first: int
    end: int
    is_blocked: bool


@inner
def are_balls_apart(world: World, sweep: Sweep, batch: int, link: int, other: int) -> bool:
    """Return whether a pair's balls show it to be clear in a batch, or with -1 in all of them."""
    ball = sweep.balls[link, batch]
    solid = world.solids[other]
    least = ball[3] + world.needed[link, other]
    if solid.body:
        theirs = sweep.balls[other, batch]
        between = space.minus(point(ball), point(theirs))
        return bool(space.dot3(between, between) > (least + theirs[3]) ** 2)
    return is_beyond(solid, point(ball), least + sweep.duration * norm(point(solid.velocity)))


@subroutine
def sift(world: World, sweep: Sweep, link: int, other: int, stops_early: bool) -> Doubt:
    """Return what stays in doubt for one pair, given as indices of `World.solids`.

    Args:
        stops_early: Whether to look no further once the pair is seen to be too near.
    """
    a = world.solids[link]
    b = world.solids[other]
    has_pieces = len(world.pieces) > 0 and (a.pieces[1] > 0 or b.pieces[1] > 0)
    speed = norm(point(b.velocity))
    needed = world.needed[link, other]
    first = end = 0
    is_blocked = False
    normal = ORIGIN
    for batch in range(len(sweep.samples)):
        if are_balls_apart(world, sweep, batch, link, other):
            continue
        if b.body:
            sag = sags_between(world, sweep, batch, link, other)
        else:
            late = read(sweep.strays[batch], len(world.chain) - 1)
            sag = read(sweep.sags[link], batch) + speed * late
        spans, normal = _sift_convex(
            a, b, world.vertices, sweep, batch, needed, sag, _EVERY_SPAN, normal
        )
        if spans and has_pieces:
            spans = _sift_pieces(world, a, b, sweep, batch, needed, sag, spans & _EVERY_SPAN)
        for span in range(SPANS):
            if spans >> span & 1:
                first = first if end else batch * SPANS + span
                end = batch * SPANS + span + 1
        is_blocked |= spans == _BLOCKED
        if is_blocked and stops_early:
            break
    return Doubt(first=first, end=end, is_blocked=is_blocked)


@inner
def _sift_pieces(
    world: World,
    a: Solid,
    b: Solid,
    sweep: Sweep,
    batch: int,
    needed: float,
    sag: Lanes,
    spans: int,
) -> int:
    """Do what `_sift_convex` does for every pair of the solids' pieces."""
    left = 0
    for i in range(a.pieces[0], max(a.pieces[1], 1)):
        for j in range(b.pieces[0], max(b.pieces[1], 1)):
            of_a = world.pieces[i] if a.pieces[1] else a
            of_b = world.pieces[j] if b.pieces[1] else b
            left |= _sift_convex(
                of_a, of_b, world.vertices, sweep, batch, needed, sag, spans & ~left, ORIGIN
            )[0]
            if left == _BLOCKED:
                return left
    return left


@subroutine
def _sift_convex(
    a: Solid,
    b: Solid,
    vertices: Vertices,
    sweep: Sweep,
    batch: int,
    needed: float,
    sag: Lanes,
    spans: int,
    normal: Point,
) -> tuple[int, Point]:
    """Return which of some `spans` stay in doubt for two convex solids, and the last normal tried.

    Args:
        vertices: Those of all solids, (3, V).
        needed, sag: The gap to keep, and the sag in each span, in metres.
        normal: That of a plane to try first, in the frame of `b`, or zero.
    """
    at_a = _poses(a, sweep, batch)
    at_b = _poses(b, sweep, batch)
    rounding = sweep.rounding + _rounding(a, sweep) + _rounding(b, sweep)
    least = sag + (needed + rounding + b.padding)
    centers = unrotated(at_b, minus(at_a[3], at_b[3]))
    spans &= ~_cleared_by_ball(centers, b, least + a.radius)
    if not spans:
        return spans, normal

    # From here on, all is in the frame of `b`.
    x = unrotated(at_b, at_a[0])
    at_a = (x, unrotated(at_b, at_a[1]), unrotated(at_b, at_a[2]), centers)
    untried = spans
    while True:
        if normal != ORIGIN:
            top = space.dot3(normal, farthest_point(b, _IDENTITY, vertices, normal))
            spans = _left_by_plane(a, at_a, vertices, normal, least + (top + a.padding), spans)
        untried &= spans
        if not untried:
            return spans, normal
        span = 0
        while not untried >> span & 1:
            span += 1
        untried -= 1 << span
        x_axis = _halfway(at_a[0], span)
        halfway = x_axis, _halfway(at_a[1], span), _halfway(at_a[2], span), _halfway(centers, span)
        guess = beyond_box(b, _IDENTITY, halfway[3])[1] if normal == ORIGIN else normal
        wanted = Wanted(needed, _AMPLE, _SLACK)
        gap, normal, _ = separation(a, halfway, b, _IDENTITY, vertices, guess, wanted)
        if gap + lane(sag, span) + rounding < needed:
            return _BLOCKED, normal


@inner
def _poses(solid: Solid, sweep: Sweep, batch: int) -> Poses:
    """Return a solid's poses at the samples of a batch, measured from the sweep's origin."""
    own = spread_pose(pose(solid.pose))
    if solid.body:
        body = read_poses(sweep.frames[batch, solid.body])
        x = rotated(body, own[0])
        return x, rotated(body, own[1]), rotated(body, own[2]), placed(body, own[3])
    center = spread_point(space.minus(point(solid.pose[3]), sweep.origin))
    times = read(sweep.samples[batch], sweep.samples.shape[1] - 1)
    return own[0], own[1], own[2], plus(center, times, spread_point(point(solid.velocity)))


@inner
def _rounding(solid: Solid, sweep: Sweep) -> float:
    """Return the metres that a solid adds to `Sweep.rounding`, if no joint moves it."""
    if solid.body:
        return 0.0
    distance = norm(space.minus(point(solid.pose[3]), sweep.origin))
    return _ROUNDING * (distance + solid.radius + sweep.duration * norm(point(solid.velocity)))


@inner
def _halfway(points: Points, span: int) -> Point:
    return space.scaled(0.5, space.plus(point_in(points, span), 1.0, point_in(points, span + 1)))


@inner
def _cleared_by_ball(centers: Points, solid: Solid, least: Lanes) -> int:
    """Return the spans whose chord between `centers` stays beyond `least` of a solid's box.

    If both ends of a chord of length l are d from a point, all of it is √(d² - l² / 4) from it.
    """
    half = point(solid.half_sides)
    beyond = (
        greater(abs(centers[0]) - half[0], 0.0),
        greater(abs(centers[1]) - half[1], 0.0),
        greater(abs(centers[2]) - half[2], 0.0),
    )
    squares = dot3(beyond, beyond)
    chords = minus((following(centers[0]), following(centers[1]), following(centers[2])), centers)
    bound = least * least + 0.2501 * dot3(chords, chords)
    return exceeds(squares, bound) & exceeds(following(squares), bound)


@inner
def _left_by_plane(
    solid: Solid, at: Poses, vertices: Vertices, normal: Point, least: Lanes, spans: int
) -> int:
    """Return the `spans` at an end of which a solid is no higher than `least` on a `normal`."""
    up = spread_point(normal)
    x, y, z = unrotated(at, up)
    center = dot3(up, at[3])
    half = point(solid.half_sides)
    lowest = center - (abs(x) * half[0] + abs(y) * half[1] + abs(z) * half[2])
    spans &= ~(exceeds(lowest, least) & exceeds(following(lowest), least))
    if not (spans and solid.vertices[1]):
        return spans
    # Two minima, since each must wait for the one before it.
    even = odd = spread(solid.radius)
    xs = vertices[0, solid.vertices[0] : solid.vertices[1]]
    ys = vertices[1, solid.vertices[0] : solid.vertices[1]]
    zs = vertices[2, solid.vertices[0] : solid.vertices[1]]
    for pair in range(len(xs) // 2):
        i = 2 * pair
        even = lesser(x * xs[i] + y * ys[i] + z * zs[i], even)
        odd = lesser(x * xs[i + 1] + y * ys[i + 1] + z * zs[i + 1], odd)
    lowest = center + lesser(even, odd)
    return spans & ~(exceeds(lowest, least) & exceeds(following(lowest), least))
