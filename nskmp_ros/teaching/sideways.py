"""Learn how the follower answers a leader who is beside the mean path.

The mean path says nothing about that, so a fit to it answers as its kernel happens to. Two other
answers are tried on left-out demonstrations: to ignore the leader's offset, and to follow it as
the demonstrations do, as when they hand over at different places.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, partial
from itertools import product

import numpy as np
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import Curve
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.regression import Fold, mean_square, solve
from nskmp_ros.teaching.samples import spread_rows

#: Ignoring the offset is chosen if it brings the left-out error below this share of what it was.
_IGNORING_HELPS = 0.93
#: The same for following it. A few people can agree by chance, and following them then does harm,
#: so this needs strong evidence,
_FOLLOWING_HELPS = 0.4
#: from at least this many groups that are left out.
_LEAST_FOLDS = 4
#: Small offsets of the leader are no explanation for large ones of the follower.
_LARGEST_GAIN = 1.5
#: The most samples of the demonstrations that teach how to follow an offset.
_MOST_SAMPLES = 150
#: The rows of the nominal path at which the curve is held meanwhile.
_PATH_ROWS = 34
#: The nominal path is held this much more firmly than the samples pull.
_FIRMNESS = 1e-3


@dataclass(frozen=True, eq=False)
class Lesson:
    """A curve fitted to the mean `path` (N, I) of demonstrations (K, N, I) and (K, N, D).

    Lengths in its methods are shares of the path's extent.
    """

    curve: Curve
    path: Array
    inputs: Array
    outputs: Array

    def ignoring(self, length_scale: float) -> Curve:
        """Return the curve made to answer beside the path as it does on the path."""
        rows = spread_rows(len(self.path), _PATH_ROWS)
        tangents = np.gradient(self.path, axis=0)[rows]
        tangents /= np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-300)
        # The directions in which the leaders vary most, less their part along the path.
        offsets = (self.inputs - self.path).reshape(-1, self.path.shape[1])
        axes = np.linalg.svd(offsets, full_matrices=False)[2][:4]
        across = axes[:, None] - (axes @ tangents.T)[..., None] * tangents
        steps = 0.4 * length_scale * extent(self.path) * np.vstack([across, -across])
        inputs = (self.path[rows] + steps).reshape(-1, self.path.shape[1])
        nearest = self.path[cdist(inputs, self.path).argmin(axis=1)]
        return self._taught(inputs, self.curve(nearest), length_scale, 0.03)

    def following(self, length_scale: float, ridge: float) -> Curve:
        """Return the curve made to answer beside the path as the demonstrations do."""
        count, points, _ = self.inputs.shape
        # The golden ratio spreads the samples evenly over phases, for any number of people.
        order = np.arange(min(_MOST_SAMPLES, 20 * count))
        samples = order * count // len(order), (order * 0.6180339887 % 1 * points).astype(int)
        return self._taught(self.inputs[samples], self.outputs[samples], length_scale, ridge)

    def explicable(self) -> float:
        """Return the leaders' RMS distance from the path, at the scale of the outputs."""
        distances = cKDTree(self.path).query(self.inputs.reshape(-1, self.path.shape[1]))[0]
        return float(np.sqrt(np.mean(distances**2))) * extent(self.outputs) / extent(self.inputs)

    def _taught(self, inputs: Array, outputs: Array, length_scale: float, ridge: float) -> Curve:
        """Return the curve with a term that fits its misses at some inputs, but not on the path.

        Args:
            inputs, outputs: What it should answer there, (Q, I) and (Q, D).
            length_scale: The term's, as a share of the path's extent.
            ridge: The noise variance of those answers, for a kernel of height 1.
        """
        held = self.path[spread_rows(len(self.path), _PATH_ROWS)]
        width = extent(self.path)
        centers = np.vstack([inputs, held])
        misses = np.pad(outputs - self.curve(inputs), ((0, len(held)), (0, 0)))
        noise = ridge * np.repeat([1.0, _FIRMNESS], [len(inputs), len(held)])
        kernel = squared_exponential(centers, centers, length_scale * width)
        return self.curve.plus(centers, length_scale * width, solve(kernel, noise, misses))


Answer = Callable[[Lesson], Curve]


def best_answers(lessons: Sequence[Lesson], folds: Sequence[Fold]) -> list[Curve]:
    """Return the lessons' curves with the answer that does best. All but the first are `folds`'."""

    @cache
    def error(answer: Answer) -> float:
        pairs = zip(lessons[1:], folds)
        squares = [mean_square(answer(lesson)(f.inputs) - f.outputs) for lesson, f in pairs]
        return float(np.sqrt(np.mean(squares)))

    def better(answers: list[Answer], share: float) -> Answer:
        best = min(answers, key=error)
        return best if error(best) < share * error(chosen) else chosen

    chosen: Answer = _unchanged
    if folds:
        ignoring: list[Answer] = [partial(Lesson.ignoring, length_scale=s) for s in (0.15, 0.3)]
        chosen = better(ignoring, _IGNORING_HELPS)
    if len(folds) >= _LEAST_FOLDS and error(chosen) < _LARGEST_GAIN * lessons[0].explicable():
        settings = product((0.5, 1.0, 2.0), (0.01, 0.1, 1.0))
        following: list[Answer] = [
            partial(Lesson.following, length_scale=s, ridge=ridge) for s, ridge in settings
        ]
        chosen = better(following, _FOLLOWING_HELPS)
    return [chosen(lesson) for lesson in lessons]


def _unchanged(lesson: Lesson) -> Curve:
    return lesson.curve
