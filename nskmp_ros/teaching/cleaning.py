"""Mend one recording: glitches, gaps in tracking, quaternion signs and idle ends."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.skills.gripper_columns import GRIPPER
from nskmp_ros.skills.quaternions import split_columns, without_flips
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.glitches import find_glitches, without_holds
from nskmp_ros.teaching.kinds import is_finger, points_among

_log = get_logger(__name__)

#: A gap is too long past this share of the motion...
LONGEST_GAP = 0.2
#: ...or past both this many seconds...
LONG_GAP_SECONDS = 1.0
#: ...and this smaller share.
NOTABLE_GAP = 0.05
#: Setting off belongs to a timed motion. So a rest before it is idle only past the first share of
#: the motion's length, and is then cut to the second.
REST_BEFORE = (0.1, 0.015)
#: The same two shares for settling on the goal.
REST_AFTER = (0.2, 0.06)
#: Orientation is judged against at least this extent, about 30°, so that jitter is no motion.
_LEAST_TURN = 0.25
#: An idle joint jitters too. A lone column's glitches are judged against the extent of the busier
#: columns beside it, and its motion against this share of that.
_LEAST_SHARE = 0.15


def clean(demonstration: Demonstration, trim: bool = True) -> Demonstration:
    """Return the motion with no gaps, unit quaternions that never flip, and no idle ends.

    Raises FileError, with the source and the rows, for a gap too long to bridge.
    """
    times = demonstration.times
    width = len(demonstration.input_names)
    parts = [part for part in (demonstration.inputs, demonstration.outputs) if part is not None]
    table = np.hstack(parts)
    plain, turns = split_columns(demonstration.output_names)
    turns = [[width + column for column in turn] for turn in turns]
    names = (*demonstration.input_names, *demonstration.output_names)
    blocks = _blocks(table, names, list(range(width)))
    blocks += _blocks(table, names, [width + column for column in plain])
    blocks += [(turn, _LEAST_TURN) for turn in turns]

    for turn in turns:
        table[:, turn] = _continuous(table[:, turn])
    lost = np.zeros(len(times), bool)
    # Fingers come last, since what became of the rest tells a hold from a loss.
    for columns, least in sorted(blocks, key=lambda block: is_finger(names[block[0][0]])):
        values = _signless(table[:, columns]) if columns in turns else table[:, columns]
        glitches = find_glitches(times, values, least)
        if len(columns) == 1 and is_finger(names[columns[0]]):
            glitches = without_holds(glitches, lost)
        missing = np.isnan(values).any(axis=1) | glitches
        table[np.flatnonzero(missing)[:, None], columns] = np.nan
        lost |= missing
    seen = np.flatnonzero(~lost)
    if len(seen) < 2:
        raise FileError(_source(demonstration), "fewer than 2 samples were tracked")
    for before, after in ((-1, seen[0]), (seen[-1], len(times))):
        if after - before > 1:
            place = _rows_in_words(demonstration, before, after)
            _log.warning("%s: %s: left out as a gap or glitch", _source(demonstration), place)
    for column in table.T:
        known = ~np.isnan(column)
        column[~known] = np.interp(times[~known], times[known], column[known])
    for turn in turns:
        table[:, turn] = _continuous(table[:, turn])

    kept = slice(seen[0], seen[-1] + 1)
    signals = [
        _scaled(table[kept, columns], least * (_LEAST_SHARE if len(columns) == 1 else 1))
        for columns, least in blocks
    ]
    if trim:
        first, last = _motion(times[kept], signals, is_timed=not width)
        signals = [signal[first : last + 1] for signal in signals]
        kept = slice(seen[0] + first, seen[0] + last + 1)
    _report_gaps(demonstration, seen, kept, np.hstack(signals))
    leader = demonstration.leader_orientations
    return replace(
        demonstration,
        leader_orientations=None if leader is None else leader[kept],
        times=times[kept],
        inputs=table[kept, :width] if width else None,
        outputs=table[kept, width:],
        rows=None if demonstration.rows is None else demonstration.rows[kept],
    )


def _blocks(table: Array, names: Sequence[str], side: list[int]) -> list[tuple[list[int], float]]:
    """Return the columns of one `side` that are judged together, each with its least extent."""
    groups = [[side[k] for k in group] for group in points_among([names[k] for k in side])]
    tracked = (table[:, group][~np.isnan(table[:, group]).any(axis=1)] for group in groups)
    sizes = sorted(size for each in tracked if (size := extent(each))) or [0.0]
    busy = sizes[3 * (len(sizes) - 1) // 4]
    return [(g, 0.0 if len(g) > 1 or GRIPPER.search(names[g[0]]) else busy) for g in groups]


def extent(points: Array) -> float:
    """Return the size of points (..., C): twice the farthest one's distance from their mean.

    Unlike a bounding box, it does not change when the frame turns.
    """
    flat = points.reshape(-1, points.shape[-1]) if points.size else np.zeros((1, 1))
    size = 2 * float(np.linalg.norm(flat - flat.mean(axis=0), axis=1).max())
    # The mean of equal numbers can differ from them by rounding.
    return size if size > 1e-11 * np.abs(flat).max() else 0.0


def _scaled(values: Array, least: float) -> Array:
    return (values - values[0]) / (max(extent(values), least) or np.inf)


def _continuous(quaternions: Array) -> Array:
    """Normalise a series and undo its flips. Trackers write zeros for a body they have lost."""
    lengths = np.linalg.norm(quaternions, axis=1)
    known = lengths > 1e-9
    result = np.full_like(quaternions, np.nan)
    if known.any():
        result[known] = without_flips(quaternions[known] / lengths[known, None])
    return result


def _signless(quaternions: Array) -> Array:
    """Return points (T, 16) about as far apart as the quaternions, but alike for q and -q."""
    return np.asarray(np.einsum("ti,tj->tij", quaternions, quaternions).reshape(-1, 16) / 2**0.5)


def _motion(times: Array, signals: Sequence[Array], is_timed: bool) -> tuple[int, int]:
    """Return the first and last sample to keep."""
    start = min(_onset(times, signal) for signal in signals)
    end = -min(_onset(-times[::-1], signal[::-1]) for signal in signals)
    if not start < end:
        return 0, len(times) - 1
    if is_timed:
        length = end - start
        start -= length * _rest_kept((start - times[0]) / length, *REST_BEFORE)
        end += length * _rest_kept((times[-1] - end) / length, *REST_AFTER)
    return int(np.abs(times - start).argmin()), int(np.abs(times - end).argmin())


def _rest_kept(rest: float, longest: float, cut: float) -> float:
    """Return how much of a `rest` is kept: all up to `longest`, or else only `cut`."""
    return rest if rest <= longest else cut


def _onset(times: Array, signal: Array) -> float:
    """Return when a signal (T, C) of extent 1 starts to move, or infinity if it never does."""
    if len(signal) < 10:
        return float(times[0]) if signal.any() else np.inf
    # Third differences cancel the motion, and leave √20 times the sensor's noise.
    noise = np.median(np.linalg.norm(np.diff(signal, 3, axis=0), axis=1)) / 20**0.5
    away = median_filter(np.linalg.norm(signal - signal[0], axis=1), 5, mode="nearest")
    level = max(0.02, 6 * noise)
    if away.max() <= 3 * level:
        return np.inf
    left = (away > level).argmax()
    gone = (away > 3 * level).argmax()
    still = np.flatnonzero(away[:left] <= max(1e-3, 2 * noise))
    # A waiting hand sways by more than the noise. A smooth start, followed back from where it
    # is plain to see, began about twice as long before as it then took to triple its distance.
    smooth = times[left] - 2 * (times[gone] - times[max(left - 1, 0)])
    return float(max(smooth, times[still[-1] if len(still) else 0]))


def _report_gaps(
    demonstration: Demonstration, seen: NDArray[np.intp], kept: slice, signal: Array
) -> None:
    """Warn of the gaps that were bridged, or raise `FileError` if one is too long.

    Args:
        seen: The samples that were tracked.
        kept: The samples that are left without the idle ends.
        signal: The values of those, each in shares of its extent, (kept, C).
    """
    times = demonstration.times
    before = seen[:-1]
    after = seen[1:]
    lengths = times[after] - times[before]
    first, last = (
        np.clip(ends, kept.start, kept.stop - 1) - kept.start for ends in (before, after)
    )
    # Some sources send nothing while nothing changes, which is a pause and no gap.
    moved = np.linalg.norm(signal[last] - signal[first], axis=1) > 0.02
    dropped = (lengths > 5 * np.median(np.diff(times))) & moved
    gaps = np.flatnonzero(((after - before > 1) | dropped) & (last > first))
    if not len(gaps):
        return
    motion = times[kept.stop - 1] - times[kept.start]
    allowed = min(LONGEST_GAP * motion, max(LONG_GAP_SECONDS, NOTABLE_GAP * motion))
    # One missing sample is bridged however sparse the recording is.
    allowed = max(allowed, 2.5 * np.median(np.diff(times)))
    worst = gaps[lengths[gaps].argmax()]
    place = _rows_in_words(demonstration, before[worst], after[worst])
    if lengths[worst] > allowed:
        raise FileError(
            _source(demonstration),
            f"tracking is lost for {lengths[worst]:.3g} s, and at most {allowed:.3g} s can be "
            "bridged; record it again or leave it out",
            place,
        )
    _log.warning(
        "%s: bridged %s in tracking, the longest of %.3g s at %s",
        _source(demonstration),
        "1 gap or glitch" if len(gaps) == 1 else f"{len(gaps)} gaps or glitches",
        lengths[worst],
        place,
    )


def _source(demonstration: Demonstration) -> str:
    return demonstration.source or "a demonstration"


def _rows_in_words(demonstration: Demonstration, before: int, after: int) -> str:
    """Return how a message names the samples between `before` and `after`, as "rows 3 to 7"."""
    if after - before > 1:
        before = before + 1
        after = after - 1
    word = "row"
    rows = demonstration.rows
    if rows is None:
        word = "sample"
        rows = np.arange(after + 1)
    return (
        f"{word} {rows[before]}" if before == after else f"{word}s {rows[before]} to {rows[after]}"
    )
