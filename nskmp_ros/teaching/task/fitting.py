"""Fit a step's anchors to aligned takes."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import compose, mean_pose, normalized, relative
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.quaternions import from_tangent, to_tangent
from nskmp_ros.skills.task_step import Anchor, blend
from nskmp_ros.teaching.regression import solve
from nskmp_ros.teaching.task.choosing import Frame
from nskmp_ros.teaching.task.strokes import Rows, blend_weights, turn_shares

#: The KMP's length scale in seconds,
_LENGTH_SECONDS = 0.45
#: but no fewer rows than this.
_LEAST_LENGTH_ROWS = 3.0
#: The KMP's λ, for positions in metres.
_REGULARIZATION = 30.0
#: The least variance of a row, in m². The takes' own may be none, as when there is only one.
_LEAST_VARIANCE = 1e-6
#: The most takes that are kept for plots.
_MOST_SHOWN = 10


class Fit(NamedTuple):
    """A step's path for any placement of its frames.

    Attributes:
        anchors: The path in each frame.
        offsets: What is added to their blend, in metres, (N, 3).
        expected: The poses that this gives for each take's own frames, (K, N, 7).
        variances: The takes' spread about those along one axis, in m², (N,).
    """

    anchors: list[Anchor]
    offsets: Array
    expected: Array
    variances: Array


def fit_anchors(takes: Array, frames: Sequence[Frame], strokes: Sequence[Rows]) -> Fit:
    """Return the mean of aligned `takes` (K, N, 7), with each stroke in its own frame."""
    path = mean_path(takes, 0)
    weights = blend_weights(path, strokes)
    anchors = []
    offsets = np.zeros((takes.shape[1], 3))
    for frame, stroke, weight, turned in zip(frames, strokes, weights, turn_shares(path, strokes)):
        seen = relative(frame.places[:, None], takes)
        mean = mean_path(seen, sum(stroke) // 2)
        # The takes' deviations cancel in the frame, but not quite in the world's axes.
        rigid = compose(frame.places[:, None], mean)
        offsets -= turned[:, None] * (path[:, :3] - rigid[..., :3].mean(axis=0))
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
    expected = np.array([blend(anchors, places) for places in zip(*(f.places for f in frames))])
    offsets += path[:, :3] - expected[..., :3].mean(axis=0)
    offsets[weights.max(axis=0) == 1] = 0.0
    expected[..., :3] += offsets
    squares = ((takes[..., :3] - expected[..., :3]) ** 2).mean(axis=2).sum(axis=0)
    variances = squares / max(len(takes) - 1, 1) + _LEAST_VARIANCE
    return Fit(anchors=anchors, offsets=offsets, expected=expected, variances=variances)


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
    length = max(_LENGTH_SECONDS / duration * (count - 1), _LEAST_LENGTH_ROWS)
    # Mirror images of each kernel beyond both ends make the slope zero there.
    images = (rows, -rows, 2 * rows[-1] - rows, rows + 2 * rows[-1], rows - 2 * rows[-1])
    kernel = np.sum([squared_exponential(rows, image, length) for image in images], axis=0)
    # Wobble lasts for many rows, which therefore say no more than one would.
    noise = _REGULARIZATION * variances * length / _LEAST_LENGTH_ROWS
    noise[[0, -1]] = 0.0
    means = takes.mean(axis=1, keepdims=True)
    smoother = solve(kernel, noise, kernel).T
    return normalized(means + smoother @ (takes - means))
