"""How much of a step is rigid in each of its frames, and how one frame gives way to the next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import relative
from nskmp_ros.geometry.smoothing import smoothstep
from nskmp_ros.skills.task_step import WORLD
from nskmp_ros.teaching.task.choosing import LEAST_SPREAD, Frame
from nskmp_ros.teaching.task.pace import as_points

#: A stroke is at least this long, in metres, which clears most fixtures,
_STROKE = 0.1
#: unless the strokes at the ends of a leg would then be more than this share of it.
_USUAL_SHARE = 0.65
#: It goes on, up to this many metres, until it heads for the next frame,
_LONG_STROKE = 0.2
#: which it does within the angle that has this cosine.
_HEADING = 0.5
#: It also goes on while the takes spread less than this share of what they do in other frames,
_AGREEMENT = 0.3
#: or less than this share once it heads for the next frame.
_CLOSE_AGREEMENT = 0.08
#: All strokes leave this share of each leg, in length and in rows, to get from one to the next.
_LEAST_GAP = 0.2
#: Beyond its stroke, a frame's turn fades in the time that this many metres of path take.
_FADE = 0.05
#: The share of the rows between two strokes, at either end, in which the blend eases in and out.
_EASE = 0.25

Rows = tuple[int, int]


def arc_lengths(poses: Array) -> Array:
    """Return the metres (N,) along a path (N, 7), in which a turn on the spot counts too."""
    moves = np.linalg.norm(np.diff(poses[:, :3], axis=0), axis=1)
    turns = np.linalg.norm(np.diff(as_points(poses)[:, 3:], axis=0), axis=1)
    return np.append(0.0, np.cumsum(np.maximum(np.maximum(moves, turns), 1e-9)))


def find_strokes(
    takes: Array, frames: Sequence[Frame], rows: Sequence[int], has_stroke: Sequence[bool]
) -> list[Rows]:
    """Return the first and last row of the stroke in each of a step's frames.

    Args:
        takes: The aligned poses, (K, N, 7).
        frames: The frames that it goes through, in order.
        rows: The row at which it is at each: 0, those of its visits, and the last.
        has_stroke: For each, whether there is anything to go into or out of.
    """
    path = takes[..., :3].mean(axis=0)
    arcs = np.mean([arc_lengths(take) for take in takes], axis=0)
    spreads = [_spreads(relative(frame.places[:, None], takes)) for frame in frames]
    strokes = [[row, row] for row in rows]
    for before, after in pairwise(range(len(frames))):
        leg = np.arange(rows[before], rows[after] + 1)
        sides = [(before, after, leg), (after, before, leg[::-1])]
        sides = [side for side in sides if has_stroke[side[0]]]
        length = arcs[leg[-1]] - arcs[leg[0]]
        for own, other, outwards in sides:
            rivals = spreads[other]
            if frames[own].kind != WORLD:
                rivals = np.minimum(rivals, _spreads(takes))
            distances = np.abs(arcs[outwards] - arcs[outwards[0]])
            usual = min(_STROKE, _USUAL_SHARE * length / len(sides))
            # Either stroke may be the long one, but each leaves the other its usual length.
            longest = (1 - _LEAST_GAP) * length - usual * (len(sides) - 1)
            ratios = (spreads[own] / rivals)[outwards]
            ratios[distances <= usual] = 0.0
            ratios[distances > longest] = np.inf
            end = int(outwards[_stroke_end(path[outwards], distances, ratios)])
            strokes[own][1 if own == before else 0] = end
        _keep_apart(strokes[before], strokes[after], (rows[before], rows[after]))
    return [(first, last) for first, last in strokes]


def _stroke_end(path: Array, distances: Array, ratios: Array) -> int:
    """Return the last row of a stroke that leaves a frame.

    Args:
        path: The mean positions from that frame to the next, (R, 3).
        distances: How far along each is, in metres, (R,).
        ratios: The takes' spread in that frame over their spread in others, (R,). It is 0 where
            a row must be in the stroke, and infinite where it must not.
    """
    moves = np.diff(path, axis=0, prepend=path[:1])
    ahead = path[-1] - path
    lengths = np.linalg.norm(moves, axis=1) * np.linalg.norm(ahead, axis=1)
    is_crossing = (moves * ahead).sum(axis=1) >= _HEADING * lengths
    is_leaving = ~is_crossing & (distances <= _LONG_STROKE) & np.isfinite(ratios)
    end = max(int(np.argmin(is_leaving | (ratios <= _AGREEMENT))) - 1, 0)
    # Alignment hides spread along the path, so takes seem to agree some way into a transfer.
    while end > 0 and is_crossing[end] and ratios[end] > _CLOSE_AGREEMENT:
        end -= 1
    return end


def _keep_apart(before: list[int], after: list[int], leg: Rows) -> None:
    """Shorten the longer of two strokes, in place, until enough rows of their `leg` are between."""
    while after[0] - before[1] < _LEAST_GAP * (leg[1] - leg[0]):
        if before[1] - leg[0] > leg[1] - after[0]:
            before[1] -= 1
        else:
            after[0] += 1


def _spreads(takes: Array) -> Array:
    """Return the RMS distance (N,) of aligned takes (K, N, 7) from their mean position."""
    variances = takes[..., :3].var(axis=0).sum(axis=1) * len(takes) / max(len(takes) - 1, 1)
    return np.asarray(np.sqrt(variances + LEAST_SPREAD**2))


def blend_weights(path: Array, strokes: Sequence[Rows]) -> Array:
    """Return each frame's share (F, N) of the rows of the takes' mean `path` (N, 7)."""
    rises = [progress(path, (before[1], after[0])) for before, after in pairwise(strokes)]
    return -np.diff([np.ones(len(path)), *rises, np.zeros(len(path))], axis=0)


def progress(path: Array, gap: Rows) -> Array:
    """Return how far (N,) a `path` (N, 7) has got across a `gap` between two strokes, from 0 to 1.

    What counts is its advance along the straight line across. So a path that rises, crosses over
    and comes down takes up a moved goal as it crosses, and keeps its rise and its descent.
    """
    first, last = gap
    points = as_points(path[first : last + 1])
    moves = np.diff(points, axis=0)
    chord = points[-1] - points[0]
    lengths = np.linalg.norm(moves, axis=1)
    # Squaring the cosine keeps the advance smooth where the path turns back. A round trip has no
    # chord to speak of, and goes by its length.
    advances = np.maximum(moves @ chord, 0) ** 2 / np.maximum(lengths, 1e-12)
    advances += 1e-3 * lengths.sum() ** 2 * lengths + 1e-30
    middles = (np.arange(len(moves)) + 0.5) / len(moves)
    advances *= smoothstep(middles / _EASE) * smoothstep((1 - middles) / _EASE)
    shares = np.zeros(len(path))
    shares[first + 1 : last + 1] = np.cumsum(advances) / advances.sum()
    shares[last:] = 1.0
    return np.minimum(shares, 1.0)


def turn_shares(path: Array, strokes: Sequence[Rows]) -> Array:
    """Return the share (F, N) of the motion along `path` (N, 7) that turns with each frame."""
    arcs = arc_lengths(path)
    rows = np.arange(len(path))
    shares = np.ones((len(strokes), len(path)))
    for index, ((_, last), (first, _)) in enumerate(pairwise(strokes)):
        faded = np.interp([arcs[last] + _FADE, arcs[first] - _FADE], arcs, rows)
        fades = np.minimum(np.abs(faded - (last, first)), (first - last) / 2)
        shares[index] *= 1 - smoothstep((rows - last) / fades[0])
        shares[index + 1] *= 1 - smoothstep((first - rows) / fades[1])
    return shares
