"""Bringing samples from their own clock to another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.checks import LARGEST, Array
from nskmp_ros.common.names import quaternions_in
from nskmp_ros.geometry.quaternions import slerp
from nskmp_ros.recordings.columns import Integers

#: A silence is a gap once it is longer than this many usual periods...
GAP_PERIODS = 5
#: ...and than this many seconds.
GAP_SECONDS = 0.1


def resample(times: Integers, values: Array, names: Sequence[str], at: Integers) -> Array:
    """Interpolate samples to other times.

    Args:
        times: When they were taken, in nanoseconds and in order, (T,).
        values: The samples, (T, D).
        names: Of the D columns. Those of a quaternion are interpolated as a rotation.
        at: The times that are wanted, in nanoseconds, (N,).

    Returns:
        Shape (N, D), with NaN outside the recording and within its gaps, so nothing is made up.
    """
    values = np.where(np.abs(values) < LARGEST, values, np.nan)
    after = np.minimum(np.searchsorted(times, at), len(times) - 1)
    before = np.where(times[after] == at, after, np.maximum(after - 1, 0))
    spans = times[after] - times[before]
    shares = ((at - times[before]) / np.maximum(spans, 1))[:, None]
    start = values[before]
    end = values[after]
    result = start + shares * (end - start)
    for group in quaternions_in(names):
        result[:, group] = slerp(start[:, group], end[:, group], shares)
    result[(at < times[0]) | (at > times[-1]) | (spans > longest_step(times))] = np.nan
    return result


def longest_step(times: Integers) -> float:
    """Return the longest silence between samples at `times` (T,) that is no gap, in nanoseconds."""
    steps = np.diff(np.unique(times))
    usual = float(np.median(steps.astype(float))) if len(steps) else 0.0
    return max(GAP_PERIODS * usual, GAP_SECONDS * 1e9)
