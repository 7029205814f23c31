"""Learn how the follower answers a leader who is beside the mean path.

The mean path says nothing about that. Where the demonstrations do, as when they hand over at
different places, a second kernel term learns what the first one misses.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from nskmp_ros.checks import Array
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import Curve
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.regression import mean_square, solve
from nskmp_ros.teaching.samples import spread_rows

_LENGTH_SCALES = (0.5, 1.0, 2.0)
_RIDGES = (0.01, 0.1, 1.0)
#: The term must cut the left-out error to this share. A few people agree on less by chance.
_CONVINCING = 0.5
_LEAST_DEMONSTRATIONS = 4
_MOST_SAMPLES, _PATH_ROWS = 150, 25
#: The nominal path is held this much more firmly than the samples pull.
_FIRMNESS = 1e-4


@dataclass(frozen=True, eq=False)
class Lesson:
    """A curve fitted to the mean `path` (N, I) of demonstrations (K, N, I) and (K, N, D)."""

    curve: Curve
    path: Array
    inputs: Array
    outputs: Array

    def corrected(self, length_scale: float, ridge: float) -> Curve:
        """Return the curve plus a term that fits its misses, and vanishes on the path."""
        count, points, width = self.inputs.shape
        # The golden ratio spreads the samples evenly over phases, for any number of people.
        order = np.arange(min(_MOST_SAMPLES, 20 * count))
        people = order * count // len(order)
        rows = (order * 0.6180339887 % 1 * points).astype(int)
        inputs = self.inputs[people, rows].reshape(-1, width)
        held = self.path[spread_rows(points, _PATH_ROWS)]
        centers = np.vstack([inputs, held])
        misses = np.pad(self.outputs[people, rows] - self.curve(inputs), ((0, len(held)), (0, 0)))
        noise = ridge * np.repeat([1.0, _FIRMNESS], [len(inputs), len(held)])
        weights = solve(squared_exponential(centers, centers, length_scale), noise, misses)
        return self.curve.plus(centers, length_scale, weights)


def choose_correction(
    lessons: Sequence[Lesson], tests: Sequence[tuple[Array, Array]]
) -> tuple[float, float] | None:
    """Return the arguments of `Lesson.corrected` if they clearly help on left-out samples."""
    if len(lessons) < _LEAST_DEMONSTRATIONS:
        return None

    def errors(curves: Sequence[Curve]) -> Array:
        return np.array([mean_square(c(at) - truth) for c, (at, truth) in zip(curves, tests)])

    plain = errors([lesson.curve for lesson in lessons])
    size = extent(lessons[0].path)
    choices = [(size * length, ridge) for length, ridge in product(_LENGTH_SCALES, _RIDGES)]
    scores = np.array([errors([each.corrected(*choice) for each in lessons]) for choice in choices])
    best = int(scores.mean(axis=1).argmin())
    helps_most = (scores[best] < plain).sum() >= len(lessons) - 1
    return (
        choices[best]
        if helps_most and scores[best].mean() < _CONVINCING**2 * plain.mean()
        else None
    )
