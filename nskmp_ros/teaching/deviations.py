"""Find where a take was corrected: where it leaves a path by more than takes usually do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.skills.grasps import SAME_PLACE
from nskmp_ros.teaching.alignment import match
from nskmp_ros.teaching.nudges import Baseline, Nudge, distances_along, nudge_at

#: About how many points along a path are compared with a take.
_POINTS = 500
#: A correction is this many times the takes' RMS scatter at a grip,
_TIMES_AT_GRIP = 2.5
#: and this many anywhere else, where there are many more places to be far off by chance.
_TIMES_ELSEWHERE = 3.5
#: Their scatter is at least this share of the motion's extent.
_LEAST_SCATTER = 0.003
#: This share of the extent is not worth a correction, even where the user asks for one.
_NEGLIGIBLE = 1e-4
#: A take by hand is off by more than this share of the scatter for half of the way.
_BY_HAND = 0.15
#: A take's own straying raises the scatter at most this many times.
_MOST_STRAYING = 1.5
#: The scatter that is assumed where one take cannot show any, as a share of the extent.
_ASSUMED_SCATTER = 0.004
#: The share of the path over which scatter is averaged.
_SCATTER_BLUR = 0.04
#: The share of the path over which a take's jitter is smoothed away.
_JITTER_BLUR = 0.006
#: A take that is further off than this share of the extent, for half the way, is another motion.
_OTHER_MOTION = 0.3
#: A correction fades out over at least this share of the extent.
_LEAST_REACH = 0.1
#: The most places that one take corrects in each part, beside its grips and its ends.
_MOST_PLACES = 8


class Shown(NamedTuple):
    """A take's `values` (T, C), as a baseline's are, and its sample at each grip's row."""

    values: Array
    samples: Mapping[int, int]


class Scatter(NamedTuple):
    """How the first takes lie about each row of a path.

    Attributes:
        means: Their mean offset from it, (N, C). It is not zero where the path was corrected.
        spreads: Their RMS distance from that mean in each part, (N, P).
        gains: How many times a deviation counts in each column, (N, C). It is more than 1 in one
            where they were much steadier than in the others.
    """

    means: Array
    spreads: Array
    gains: Array


class _Deviations(NamedTuple):
    """A take's `offsets` (M, C) from points that are evenly spaced along a path, at `rows` (M,)."""

    rows: Array
    offsets: Array


def scatter_of(baseline: Baseline, takes: Sequence[Shown]) -> Scatter:
    """Return how far `takes` stray from the baseline's shape. Their pace does not count."""
    count = len(baseline.values)
    offsets = np.zeros((len(takes), *baseline.values.shape))
    for own, take in zip(offsets, takes):
        own[:] = resample(*_deviations(baseline.values, take), np.arange(count, dtype=float))
        for row, sample in _landmarks(count, take).items():
            own[row] = take.values[sample] - baseline.values[row]
    means = offsets.sum(axis=0) / max(len(takes), 1)
    if len(takes) < 2:
        spreads = np.full((count, len(baseline.parts)), _ASSUMED_SCATTER * baseline.size)
        return Scatter(means=means, spreads=spreads, gains=np.ones_like(means))
    squares = ((offsets - means) ** 2).sum(axis=0) / (len(takes) - 1)
    variances = np.column_stack([squares[:, part].sum(axis=1) for part in baseline.parts])
    # A few takes may agree at one row by chance. At a grip they have a reason to.
    blurred = gaussian_filter1d(variances, _SCATTER_BLUR * count, axis=0, mode="nearest")
    grips = [row for take in takes for row in take.samples]
    blurred[grips] = variances[grips]
    # One more take is also off by the error of their mean.
    spreads = np.sqrt(np.maximum(variances, blurred) * (1 + 1 / len(takes)))
    return Scatter(means=means, spreads=spreads, gains=np.ones_like(means))


def find_nudges(baseline: Baseline, take: Shown, scatter: Scatter, near: int | None) -> list[Nudge]:
    """Return the nudges that take the baseline to a take, wherever that was corrected.

    That is where it is far from both the baseline and the first takes. So a take that merely does
    as those did undoes no earlier correction.

    Args:
        baseline: The path so far.
        take: The corrected take.
        scatter: That of the first takes.
        near: The row at which the user says that the correction is, or None.

    Raises:
        InputError: If the take shows another motion altogether.
    """
    rows, offsets = _deviations(baseline.values, take)
    distances = np.linalg.norm(offsets[:, baseline.parts[0]], axis=1)
    if (usual := np.median(distances)) > _OTHER_MOTION * baseline.size:
        raise InputError(
            f"it is {usual:.3g} from a motion that spans {baseline.size:.3g}, which is no "
            "correction: is it a take of this motion, in the same unit and frame?"
        )
    usual_spreads = np.maximum(scatter.spreads[rows.round().astype(int), 0], 1e-9 * baseline.size)
    ratio = float(np.median(distances / usual_spreads))
    # A take that the robot played itself, and that was pushed, has less scatter than one by hand.
    spreads = scatter.spreads * min(1.0, ratio / _BY_HAND)
    # One that strays all along its way must stand out from that too.
    is_on_way = ~np.isin(np.arange(len(spreads)), list(take.samples))
    spreads[is_on_way] *= np.clip(ratio, 1.0, _MOST_STRAYING)
    scatter = scatter._replace(spreads=np.maximum(spreads, _LEAST_SCATTER * baseline.size))
    search = _Search(
        baseline, take, scatter if near is None else _only_near(baseline, scatter, near)
    )
    for index in range(len(baseline.parts)):
        for row, sample in _landmarks(len(baseline.values), take).items():
            if row not in baseline.fixed:
                search.correct_landmark(index, row, sample)
        for _ in range(_MOST_PLACES):
            if not search.correct_farthest(index):
                break
    return search.nudges


def _only_near(baseline: Baseline, scatter: Scatter, row: int) -> Scatter:
    """Return a scatter in which any shift near `row` is a correction, and none elsewhere."""
    along = distances_along(baseline.values)
    spreads = np.full_like(scatter.spreads, baseline.size)
    is_near = np.abs(along - along[row]) <= SAME_PLACE * baseline.size
    spreads[is_near] = scatter.spreads[is_near]
    spreads[is_near, 0] = _NEGLIGIBLE * baseline.size
    return scatter._replace(means=np.zeros_like(scatter.means), spreads=spreads)


class _Search:
    """Moves a baseline towards a take, one nudge at a time. `index` is that of one of its parts."""

    def __init__(self, baseline: Baseline, take: Shown, scatter: Scatter) -> None:
        self.nudges: list[Nudge] = []
        self._baseline = baseline
        self._take = take
        self._means = scatter.means
        self._spreads = scatter.spreads
        self._gains = scatter.gains
        self._done = np.zeros(scatter.spreads.shape, bool)

    def correct_landmark(self, index: int, row: int, sample: int) -> None:
        """Move a grip or an end to the take's own, if that is beyond the scatter."""
        offset = self._only(index, self._take.values[sample] - self._baseline.values[row])
        times = _TIMES_AT_GRIP if row in self._take.samples else _TIMES_ELSEWHERE
        if self._excess(index, np.array([float(row)]), offset[None], times)[0] > 1:
            self._add(nudge_at(self._baseline, row, offset))

    def correct_farthest(self, index: int) -> bool:
        """Move the path to the take round the clearest deviation. Return whether there was one."""
        values = self._baseline.values
        rows, offsets = _deviations(values, self._take)
        offsets = self._only(index, offsets)
        nearest = rows.round().astype(int)
        is_open = ~(self._done[nearest, index] | self._is_at_landmark()[nearest])
        is_far = is_open & (self._excess(index, rows, offsets, _TIMES_ELSEWHERE) > 1)
        if not is_far.any():
            return False
        peak = int(np.argmax(is_far * np.linalg.norm(offsets, axis=1)))
        row = int(nearest[peak])
        reaches = self._reaches(rows, offsets, peak)
        nudge = nudge_at(self._baseline, row, offsets[peak], reaches)

        # Where the nudge is strong, the path also takes on the shape that the take has there.
        shares = np.linalg.norm(nudge.offsets, axis=1) / np.linalg.norm(offsets[peak])
        rows, rest = _deviations(values + nudge.offsets, self._take)
        rest = gaussian_filter1d(self._only(index, rest), 2 * _JITTER_BLUR * _POINTS, axis=0)
        rest = resample(rows, rest, np.arange(len(values), dtype=float))
        rest -= np.outer(shares, rest[row])  # The peak itself is where it should be already.
        weights = shares * (2 - shares) * ~self._is_at_landmark()
        self._add(Nudge(row=row, offsets=nudge.offsets + weights[:, None] * rest))
        self._done[:, index] |= shares > 0.5
        return True

    def _add(self, nudge: Nudge) -> None:
        self.nudges.append(nudge)
        self._baseline = replace(self._baseline, values=self._baseline.values + nudge.offsets)
        self._means = self._means - nudge.offsets

    def _only(self, index: int, offsets: Array) -> Array:
        """Return `offsets` (..., C) with zeros outside one part."""
        own = np.zeros_like(offsets)
        own[..., self._baseline.parts[index]] = offsets[..., self._baseline.parts[index]]
        return own

    def _excess(self, index: int, rows: Array, offsets: Array, times: float) -> Array:
        """Return `offsets` (M, C) at `rows` (M,) as multiples of the least that is a correction."""
        every = np.arange(len(self._means), dtype=float)
        from_takes = offsets - self._only(index, resample(every, self._means, rows))
        nearest = rows.round().astype(int)
        distances = np.linalg.norm(self._gains[nearest] * [offsets, from_takes], axis=2).min(axis=0)
        spreads = self._spreads[nearest, index]
        return np.asarray(distances / (times * spreads))

    def _is_at_landmark(self) -> NDArray[np.bool_]:
        """Return which rows (N,) are at a grip or an end, which are corrected by themselves."""
        along = distances_along(self._baseline.values)
        rows = [*_landmarks(len(along), self._take), *self._baseline.fixed]
        gaps = np.abs(along[:, None] - along[rows]).min(axis=1)
        return np.asarray(gaps <= SAME_PLACE * self._baseline.size)

    def _reaches(self, rows: Array, offsets: Array, peak: int) -> tuple[float, float]:
        """Return twice the distances before and after `peak` at which `offsets` fall to half."""
        values = self._baseline.values
        along = np.interp(rows, np.arange(len(values)), distances_along(values))
        along -= along[peak]
        low = along[offsets @ offsets[peak] < offsets[peak] @ offsets[peak] / 2]
        halves = [-low[low < 0].max(initial=along[0]), low[low > 0].min(initial=along[-1])]
        before, after = np.maximum(np.multiply(2, halves), _LEAST_REACH * self._baseline.size)
        return before, after


def _landmarks(count: int, take: Shown) -> dict[int, int]:
    """Return the take's sample at each grip and at both ends of `count` rows, the grips first."""
    ends = {0: 0, count - 1: len(take.values) - 1}
    return dict(take.samples) | {row: ends[row] for row in ends if row not in take.samples}


def _deviations(path: Array, take: Shown) -> _Deviations:
    """Match a take to a path (N, C) by shape, between its landmarks."""
    along = distances_along(path)
    every = np.arange(len(path), dtype=float)
    rows = []
    offsets = []
    for (first, start), (last, end) in pairwise(sorted(_landmarks(len(path), take).items())):
        count = 2 + int(_POINTS * (along[last] - along[first]) / along[-1])
        own = np.interp(np.linspace(along[first], along[last], count), along, every)
        ours = resample(every, path, own)
        theirs = _evenly(take.values[start : max(start, end) + 1], count)
        here, there = match(ours, theirs)
        gaps = theirs[there] - ours[here]
        # Where the take goes further than the path and turns back, the far end is what counts.
        order = np.lexsort((np.linalg.norm(gaps, axis=1), here))
        rows.append(own)
        offsets.append(gaps[order[np.cumsum(np.bincount(here)) - 1]])
    return _Deviations(rows=np.concatenate(rows), offsets=np.vstack(offsets))


def _evenly(values: Array, count: int) -> Array:
    """Return `count` points that are evenly spaced along a take (T, C), without its jitter."""
    if len(values) < 2:
        return np.repeat(values, count, axis=0)
    values = gaussian_filter1d(values, _JITTER_BLUR * len(values), axis=0, mode="nearest")
    along = distances_along(values)
    return resample(along, values, np.linspace(0, along[-1], count))
