"""Fit a step's anchors to aligned takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import compose, mean_pose, normalized, relative
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.quaternions import from_tangent, to_tangent
from nskmp_ros.skills.task_step import Anchor, blend, to_chart
from nskmp_ros.teaching.regression import solve
from nskmp_ros.teaching.task.choosing import LEAST_SPREAD, Frame
from nskmp_ros.teaching.task.strokes import Rows, blend_weights, turn_shares

#: The KMP's length scale in seconds,
_LENGTH_SECONDS = 0.45
#: but no fewer rows than this,
_LEAST_LENGTH_ROWS = 3.0
#: and no more than this share of the step.
_MOST_LENGTH = 0.3
#: The KMP's λ, for positions in metres.
_REGULARIZATION = 30.0
#: The least variance of a row, in m². The takes' own may be none, as when there is only one.
_LEAST_VARIANCE = 1e-6
#: Takes that come nearer to the z axis than this, in metres, do not swing round it.
_LEAST_RADIUS = 0.15
#: Others do if a swing misses them by less than this share of what a straight crossing does.
_SWING_SHARE = 0.7
#: The most takes that are kept for plots.
_MOST_SHOWN = 10


class Fit(NamedTuple):
    """A step's path for any placement of its frames.

    Attributes:
        anchors: The path in each frame.
        offsets: What is added to their blend, (N, 3).
        bearing: The coordinates of that, as `Step` describes.
        expected: The poses that this gives for each take's own frames, (K, N, 7).
        variances: The takes' spread about those along one axis, in m², (N,).
        bulge: How far they are from the blend without the offsets, in x and y, in metres RMS.
    """

    anchors: list[Anchor]
    offsets: Array
    bearing: float | None
    expected: Array
    variances: Array
    bulge: float


def fit_step(takes: Array, frames: Sequence[Frame], strokes: Sequence[Rows]) -> Fit:
    """Return the mean of aligned `takes` (K, N, 7), with each stroke in its own frame.

    It crosses straight between them, unless a swing round the z axis is much more like the takes.
    """
    straight = _fit(takes, frames, strokes, None)
    plane = takes[..., 0] + 1j * takes[..., 1]
    if np.abs(plane).min() < _LEAST_RADIUS:
        return straight
    angles = np.unwrap(np.angle(plane.mean(axis=0)))
    swung = _fit(takes, frames, strokes, float(angles.min() + angles.max()) / 2)
    return swung if swung.bulge + LEAST_SPREAD < _SWING_SHARE * straight.bulge else straight


def _fit(
    takes: Array, frames: Sequence[Frame], strokes: Sequence[Rows], bearing: float | None
) -> Fit:
    """Do as `fit_step` does, in one kind of coordinates.

    Args:
        takes: The aligned poses, (K, N, 7).
        frames: The frames that the step goes through, in order.
        strokes: The rows that are rigid in each.
        bearing: Chooses the coordinates, as for `to_chart`.
    """

    def mean_miss(paths: Array) -> Array:
        """Return what takes `paths` (K, N, 7) to the takes on average, (N, 3)."""
        ours, theirs = (to_chart(each[..., :3], bearing, 0) for each in (takes, paths))
        misses = ours - theirs
        if bearing is not None:
            misses[..., 1] = (misses[..., 1] + np.pi) % (2 * np.pi) - np.pi
        return np.asarray(misses.mean(axis=0))

    path = mean_path(takes, 0)
    weights = blend_weights(path, strokes)
    turning = turn_shares(path, strokes)
    anchors = []
    offsets = np.zeros((len(path), 3))
    rounding = np.zeros_like(offsets)
    for frame, stroke, weight, turned in zip(frames, strokes, weights, turning):
        seen = relative(frame.places[:, None], takes)
        mean = mean_path(seen, sum(stroke) // 2)
        # The takes' deviations cancel in the frame, but not quite in the world's axes.
        rounding += turned[:, None] * mean_miss(compose(frame.places[:, None], mean))
        mean[:, :3] = _coming_to_rest(mean[:, :3], turned, stroke[0])
        anchors.append(
            Anchor(
                kind=frame.kind,
                name=frame.name,
                is_turned=frame.is_turned,
                rows=stroke,
                path=mean,
                weights=weight,
                takes=seen[:_MOST_SHOWN, :, :3],
            )
        )
    layouts = list(zip(*(frame.places for frame in frames)))
    bare = np.array([blend(anchors, places, offsets, bearing) for places in layouts])
    offsets = mean_miss(bare) - rounding
    for first, last in strokes:
        offsets[first : last + 1] = 0.0
    expected = np.array([blend(anchors, places, offsets, bearing) for places in layouts])
    squares = ((takes[..., :3] - expected[..., :3]) ** 2).mean(axis=2).sum(axis=0)
    return Fit(
        anchors=anchors,
        offsets=offsets,
        bearing=bearing,
        expected=expected,
        variances=squares / max(len(takes) - 1, 1) + _LEAST_VARIANCE,
        bulge=float(np.sqrt(((takes - bare)[..., :2] ** 2).sum(axis=2).mean())),
    )


def mean_path(takes: Array, row: int) -> Array:
    """Return the mean (N, 7) of aligned `takes` (K, N, 7), whose orientations agree at `row`.

    The turns from there are averaged as rotation vectors, which holds however far they fan out.
    """
    base = mean_pose(takes[:, row])[3:]
    turns = [to_tangent(base, np.copysign(1, q[row] @ base) * q) for q in takes[..., 3:]]
    return np.hstack([takes[..., :3].mean(axis=0), from_tangent(base, np.mean(turns, axis=0))])


def _coming_to_rest(positions: Array, shares: Array, row: int) -> Array:
    """Return `positions` (N, 3) with `shares` (N,) of their speed, and unchanged at `row`."""
    moves = np.diff(positions, axis=0) * (shares[1:, None] + shares[:-1, None]) / 2
    travel = np.vstack([np.zeros(3), np.cumsum(moves, axis=0)])
    return np.asarray(positions[row] + travel - travel[row])


def smoothed(takes: Array, variances: Array, duration: float) -> Array:
    """Return the mean of a KMP through each of the aligned `takes` (K, N, 7).

    It follows them closely where their `variances` (N,) are small, and irons out their wobble
    elsewhere. It is linear and alike on all axes, so the mean of its results in any frame is the
    KMP of the takes in that frame. The ends stay, and are at rest. `duration` is in seconds.
    """
    count = takes.shape[1]
    rows = np.arange(count, dtype=float)[:, None]
    length = np.clip(_LENGTH_SECONDS / duration * count, _LEAST_LENGTH_ROWS, _MOST_LENGTH * count)
    # Mirror images of each kernel beyond both ends make the slope zero there.
    images = (rows, -rows, 2 * rows[-1] - rows, rows + 2 * rows[-1], rows - 2 * rows[-1])
    kernel = np.sum([squared_exponential(rows, image, length) for image in images], axis=0)
    # Wobble lasts for many rows, which therefore say no more than one would.
    noise = _REGULARIZATION * variances * length / _LEAST_LENGTH_ROWS
    noise[[0, -1]] = 0.0
    means = takes.mean(axis=1, keepdims=True)
    smoother = solve(kernel, noise, kernel).T
    return normalized(means + smoother @ (takes - means))
