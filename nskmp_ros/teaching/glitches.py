"""Find samples that a tracker made up: spikes, swapped markers, and zeros for a lost body."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import find_objects, label

from nskmp_ros.common.checks import Array

#: A leap is this many times as long as the steps beside it,
_TIMES_USUAL = 5
#: and longer than this share of the signal's extent.
_SHARE = 0.05
#: The most samples in a glitch that moves. One that is frozen may have any number.
_WIDEST = 5
#: With fewer samples than this, nothing is known to be usual.
_LEAST_SAMPLES = 10
#: A wild value hides the milder ones, which the next round finds.
_ROUNDS = 3

Mask = NDArray[np.bool_]


def find_glitches(times: Array, values: Array, least_extent: float = 0.0) -> Mask:
    """Mark the samples of `values` (T, C) that leap away from the motion. NaN is none of them."""
    found = np.zeros(len(times), bool)
    tracked = ~np.isnan(values).any(axis=1)
    values = values[:, [not _is_switch(column) for column in values[tracked].T]]
    for _ in range(_ROUNDS):
        known = np.flatnonzero(tracked & ~found)
        if len(known) < _LEAST_SAMPLES:
            break
        found[known] = _leaps(times[known], values[known], least_extent)
        if not found[known].any():
            break
    return found


def without_holds(glitches: Mask, lost: Mask) -> Mask:
    """Return the `glitches` (T,) of a finger, which may well leap to a value and keep it.

    A long run is such a hold, unless the other columns were `lost` (T,) for most of it too.
    """
    kept = glitches.copy()
    for (run,) in find_objects(label(glitches)[0]):
        if run.stop - run.start > _WIDEST and lost[run].mean() < 0.5:
            kept[run] = False
    return kept


def _is_switch(column: Array) -> bool:
    """A gripper's command jumps between a few values, and means it."""
    counts = np.unique(column, return_counts=True)[1]
    return len(counts) <= 3 and bool((counts > 1).all())


def _leaps(times: Array, values: Array, least_extent: float) -> Mask:
    """Mark the short runs of `values` (T, C) that leap away and come back, and ends that leap."""
    steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
    size = max(2 * np.linalg.norm(values - values.mean(axis=0), axis=1).max(), least_extent)
    floor = max(10 * np.median(steps), _SHARE * size)

    # From here on a value that repeats is one point, so a frozen run is like a single spike.
    firsts = np.flatnonzero(np.append(True, steps > 0))
    repeats = np.diff(np.append(firsts, len(values)))
    points = values[firsts]
    steps = steps[steps > 0]
    is_rich = len(points) >= _LEAST_SAMPLES
    outer = np.pad(steps, 1)
    found = np.zeros(len(points), bool)
    for first in np.flatnonzero(steps > np.maximum(floor, _TIMES_USUAL * outer[:-2])).tolist():
        for last in range(first + 1, min(first + _WIDEST + 1, len(steps))):
            leap = min(steps[first], steps[last])
            usual = steps[first + 1 : last].max(initial=max(outer[first], outer[last + 2]))
            across = np.linalg.norm(points[last + 1] - points[first])
            # While a tracker is frozen, the motion may go a long way.
            is_frozen = is_rich and last == first + 1 and repeats[last] > 1
            is_back = across < leap if is_frozen else _TIMES_USUAL * across < leap
            if is_back and leap > max(floor, _TIMES_USUAL * usual):
                found[first + 1 : last + 1] = True

    if is_rich:
        # An end has no way back to show it up, so it must outrun all of the motion.
        periods = np.diff(times)
        paces = steps / np.maximum(periods[firsts[1:] - 1] / np.median(periods), 1)
        limit = max(floor, _TIMES_USUAL * np.percentile(paces[1:-1], 90))
        found[[0, -1]] = paces[[0, -1]] > np.maximum(limit, _TIMES_USUAL * paces[[1, -2]])
    return np.repeat(found, repeats)
