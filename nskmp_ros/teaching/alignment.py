"""Dynamic time warping: match demonstrations by their shape instead of by the clock."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from nskmp_ros.common.checks import Array
from nskmp_ros.teaching.samples import Samples, resample, smooth

_ROUNDS = 3


def warp(samples: Samples, fixed: Iterable[int] = ()) -> Samples:
    """Return the demonstrations retimed to pass alike places together, at their mean pace.

    The rows that are `fixed`, such as those of grips, stay as they are.
    """
    values = samples.values.copy()
    for first, last in pairwise(sorted({0, *fixed, values.shape[1] - 1})):
        stretch = replace(samples, values=samples.values[:, first : last + 1])
        values[:, first : last + 1] = _warped(stretch)
    return replace(samples, values=values)


def _warped(samples: Samples) -> Array:
    scaled = samples.values / samples.scales
    rows = np.arange(scaled.shape[1], dtype=float)
    # The plain mean may be too blurred to match, so the first template is the nearest to it.
    template = scaled[((scaled - scaled.mean(axis=0)) ** 2).sum(axis=(1, 2)).argmin()]
    for _ in range(_ROUNDS):
        clocks = np.array([_clock(template, each) for each in scaled])
        # The template must not impose its own pace.
        pace = clocks.mean(axis=0)
        clocks = resample(pace, clocks.T, rows).T
        values = np.array([resample(rows, *pair) for pair in zip(samples.values, clocks)])
        template = values.mean(axis=0) / samples.scales
    return values


def match(a: Array, b: Array) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Pair the rows of `a` (P, C) and `b` (Q, C), in order, at the least total distance."""
    costs = cdist(a, b)
    totals = np.empty_like(costs)
    totals[0] = np.cumsum(costs[0])
    for row in range(1, len(a)):
        above = totals[row - 1]
        entry = np.minimum(above, np.append(np.inf, above[:-1]))
        # Steps along the row are a running minimum, once its own costs are taken out.
        along = np.cumsum(costs[row])
        totals[row] = along + np.minimum.accumulate(entry + costs[row] - along)
    pairs = [(len(a) - 1, len(b) - 1)]
    while pairs[-1] != (0, 0):
        i, j = pairs[-1]
        steps = [step for step in ((i - 1, j - 1), (i - 1, j), (i, j - 1)) if min(step) >= 0]
        pairs.append(min(steps, key=totals.__getitem__))
    first, second = np.array(pairs[::-1]).T
    return first, second


def shape_distance(a: Array, b: Array) -> float:
    """Return the RMS distance between two paths (P, C) and (Q, C), whatever their pace."""
    first, second = match(a, b)
    return float(np.sqrt(((a[first] - b[second]) ** 2).sum(axis=1).mean()))


def _clock(template: Array, motion: Array) -> Array:
    """For each row of the template, the fractional row of the motion that matches it."""
    ours, theirs = match(template, motion)
    clock = np.bincount(ours, theirs) / np.bincount(ours)
    clock[[0, -1]] = 0, len(motion) - 1
    # The match is a staircase, which would make the mean stop and go.
    return smooth(clock, len(clock) / 50)
