"""Find where a gripper's column goes from one held value to another."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array

#: A change covers at least this share of the column's range,
_LEAST_CHANGE = 0.2
#: and this many standard deviations of its noise.
_TIMES_NOISE = 8.0
#: A column is held while it moves by less than this share of its range
_BAND = 0.04
#: in this many seconds,
_HOLD_SECONDS = 0.4
#: or in this share of the take, if that is shorter.
_HOLD_SHARE = 0.05
#: The seconds across which spikes and noise are filtered out.
_FILTER_SECONDS = 0.1


class Change(NamedTuple):
    """One opening or closing of a gripper.

    Attributes:
        start: The last sample before it moves.
        middle: The first sample at which it is at least halfway.
        end: The first sample at which it has arrived.
        before: The value that was held since the change before.
        after: The value that is held until the next.
    """

    start: int
    middle: int
    end: int
    before: float
    after: float

    @property
    def is_rising(self) -> bool:
        """Whether the value grows. That opens some grippers, and closes others."""
        return self.after > self.before


def find_changes(times: Array, values: Array) -> list[Change]:
    """Return the changes of a gripper's column in one take, in order.

    The column may be measured or commanded, in any unit, with noise, spikes and NaN for gaps.

    Args:
        times: Increasing seconds, (T,).
        values: The column, (T,).
    """
    from scipy.ndimage import median_filter  # Slow to import, and only a gripper needs it.

    known = ~np.isnan(values)
    if known.sum() < 2:
        return []
    values = np.interp(times, times[known], values[known])
    period = float(np.median(np.diff(times)))
    duration = float(times[-1] - times[0])
    hold = max(min(_HOLD_SECONDS, _HOLD_SHARE * duration), 2.5 * period)
    reach = max(1, round(min(_FILTER_SECONDS, hold / 4) / period / 2))
    filtered = median_filter(values, 2 * reach + 1, mode="nearest")
    span = float(np.ptp(filtered))
    least = max(_LEAST_CHANGE * span, _TIMES_NOISE * _noise(values))
    if span <= max(least, 1e-9 * np.abs(values).max()):
        return []

    strokes = [
        (first + start, first + end)
        for first, last in pairwise(_turning_points(filtered, least))
        for start, end in _strokes(times[first : last + 1], filtered[first : last + 1], span, hold)
    ]
    edges = [0, *np.ravel(strokes).tolist(), len(values) - 1]
    holds = [sorted(pair) for pair in zip(edges[::2], edges[1::2])]
    levels = [float(np.median(filtered[first : last + 1])) for first, last in holds]
    changes = []
    for (start, end), (before, after) in zip(strokes, pairwise(levels)):
        is_past = (filtered[start + 1 : end + 1] - (before + after) / 2) * (after - before) >= 0
        middle = start + 1 + int(is_past.argmax())
        changes.append(Change(start=start, middle=middle, end=end, before=before, after=after))
    return changes


def _noise(values: Array) -> float:
    """Return the standard deviation of a column's noise, from where it is quietest."""
    if len(values) < 10:
        return 0.0
    # Second differences leave √6 times the noise, and a quarter of those are under 0.32 of that.
    return float(np.quantile(np.abs(np.diff(values, 2)), 0.25) / (0.32 * 6**0.5))


def _turning_points(values: Array, least: float) -> list[int]:
    """Return the samples of the highs and lows, in turn, that are more than `least` apart."""
    series = values.tolist()
    points = []
    low = high = 0
    direction = 0
    for index, value in enumerate(series):
        if value > series[high]:
            high = index
        if value < series[low]:
            low = index
        if direction <= 0 and value - series[low] > least:
            points.append(low)
            direction = 1
            high = index
        elif direction >= 0 and series[high] - value > least:
            points.append(high)
            direction = -1
            low = index
    return [*points, high if direction > 0 else low]


def _strokes(times: Array, values: Array, span: float, hold: float) -> list[tuple[int, int]]:
    """Return the first and last sample of each stroke between a high and a low, cut at any hold.

    Args:
        times: Seconds, (T,).
        values: From the one to the other, (T,).
        span: The range of the whole column.
        hold: The seconds without progress that part two strokes.
    """
    progress = (values - values[0]) * np.sign(values[-1] - values[0]) / span
    lowest_after = np.minimum.accumulate(progress[::-1])[::-1]
    progress = (np.maximum.accumulate(progress) + lowest_after) / 2
    marks = np.arange(progress[0] + _BAND / 2, progress[-1] - _BAND / 4, _BAND)
    passed = np.searchsorted(progress, marks)
    runs = np.split(passed, np.flatnonzero(np.diff(times[passed]) > hold) + 1)
    return [(int(run[0]) - 1, int(run[-1])) for run in runs if len(run) * _BAND >= _LEAST_CHANGE]
