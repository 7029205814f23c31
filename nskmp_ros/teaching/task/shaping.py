"""From the takes' pieces of one step to its path: align them, time them, and fit the anchors."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import normalized
from nskmp_ros.geometry.vectors import resample
from nskmp_ros.skills.task_step import START
from nskmp_ros.teaching.alignment import match
from nskmp_ros.teaching.samples import smooth
from nskmp_ros.teaching.task.choosing import Frame, Visit
from nskmp_ros.teaching.task.cutting import Piece
from nskmp_ros.teaching.task.fitting import Fit, fit_step, mean_path, smoothed
from nskmp_ros.teaching.task.pace import as_points, from_rest_to_rest, without_pauses
from nskmp_ros.teaching.task.strokes import Rows, find_strokes, progress
from nskmp_ros.teaching.task.takes import PERIOD

#: N, the rows of a step.
ROWS = 100
#: The rows in which takes are matched.
_MATCHED_ROWS = 200
#: How often they are matched to what the last fit expects of them.
_ROUNDS = 3
#: A match is a staircase, which is blurred over this many rows.
_STAIR_ROWS = 2.0
#: The takes' pace is blurred over this many.
_PACE_ROWS = 4.0


class Itinerary(NamedTuple):
    """The frames that a step goes through.

    Attributes:
        start: The tool's own pose as it begins.
        visits: The objects on its way.
        end: The frame that it ends in.
        leaves: Whether it begins with a stroke out of something.
        enters: Whether it ends with a stroke into something.
    """

    start: Frame
    visits: list[Visit]
    end: Frame
    leaves: bool
    enters: bool


class Shape(NamedTuple):
    """A step's `fit`, and its `duration`, `free` and `end_shares` as `Step` describes them."""

    fit: Fit
    duration: float
    free: Rows
    end_shares: Array


def shape_step(pieces: Sequence[Piece], itinerary: Itinerary) -> Shape:
    """Return the path that the takes' `pieces` have in common.

    Takes in different layouts cannot be matched to each other. So each is matched to the path that
    the fit gives for its own layout, and the fit is made again.
    """
    times = [without_pauses(piece.tool, PERIOD) for piece in pieces]
    clocks, visit_rows = _first_clocks(times, itinerary.visits)

    def poses_at(clocks: Array) -> Array:
        tools = (piece.tool for piece in pieces)
        return normalized(np.array([resample(*each) for each in zip(times, tools, clocks)]))

    evenly = np.linspace(0, [each[-1] for each in times], _MATCHED_ROWS).T
    recorded = poses_at(evenly)
    for _ in range(_ROUNDS):
        fit, _ = _fit(poses_at(clocks), itinerary, visit_rows)
        clocks = np.array([_matched(*each) for each in zip(fit.expected, recorded, evenly)])

    # The median forgets what only a few takes did, such as to hesitate.
    periods = np.maximum(np.median(np.diff(clocks), axis=0), 1e-6)
    pace = smooth(np.append(0.0, np.cumsum(periods))[:, None], _PACE_ROWS)[:, 0]
    rows, duration = from_rest_to_rest(mean_path(poses_at(clocks), 0), pace, ROWS)
    takes = poses_at(resample(np.arange(_MATCHED_ROWS, dtype=float), clocks.T, rows).T)
    visit_rows = _in_order(np.interp(visit_rows, rows, np.arange(ROWS)), ROWS)
    fit, _ = _fit(takes, itinerary, visit_rows)
    takes = smoothed(takes, fit.variances, duration)
    smooth_fit, free = _fit(takes, itinerary, visit_rows)
    return Shape(
        fit=smooth_fit._replace(variances=fit.variances),
        duration=duration,
        free=free,
        end_shares=progress(mean_path(takes, 0), free),
    )


def _first_clocks(times: Sequence[Array], visits: Sequence[Visit]) -> tuple[Array, list[int]]:
    """Return each take's seconds (K, rows), stretched evenly between the visits, and their rows."""
    samples = [[0] * len(times), *(visit.samples for visit in visits), [-1] * len(times)]
    marks = np.array([[own[sample] for own, sample in zip(times, each)] for each in samples])
    usual = marks.mean(axis=1)
    rows = _in_order(usual[1:-1] / usual[-1] * (_MATCHED_ROWS - 1), _MATCHED_ROWS)
    knots = np.array([0, *rows, _MATCHED_ROWS - 1], dtype=float)
    return resample(knots, marks, np.arange(_MATCHED_ROWS, dtype=float)).T, rows


def _in_order(rows: Array, count: int) -> list[int]:
    """Round rising `rows` so that no two are the same, and none is the first or last of `count`."""
    places = np.arange(1, len(rows) + 1)
    slack = np.maximum.accumulate(np.clip(np.round(rows) - places, 0, count - 2 - len(rows)))
    return [int(row) for row in slack + places]


def _fit(takes: Array, itinerary: Itinerary, visit_rows: Sequence[int]) -> tuple[Fit, Rows]:
    """Return the fit to aligned `takes` (K, N, 7), and the rows between its last two strokes."""
    last = takes.shape[1] - 1
    frames = [itinerary.start, *(visit.frame for visit in itinerary.visits), itinerary.end]
    # Smoothing may have moved a take's first pose by a hair.
    frames = [f._replace(places=takes[:, 0]) if f.kind == START else f for f in frames]
    has_stroke = [itinerary.leaves, *(True for _ in visit_rows), itinerary.enters]
    strokes = find_strokes(takes, frames, [0, *visit_rows, last], has_stroke)
    free = (strokes[-2][1], strokes[-1][0])
    if itinerary.end.kind == START and not itinerary.visits:
        return fit_step(takes, frames[:1], [(0, last)]), free
    return fit_step(takes, frames, strokes), free


def _matched(expected: Array, recorded: Array, seconds: Array) -> Array:
    """Return when a take, `recorded` (S, 7) at `seconds` (S,), is at each `expected` pose."""
    signs = np.copysign(1, expected[0, 3:] @ recorded[0, 3:])
    expected = expected * np.repeat([1, signs], [3, 4])
    ours, theirs = match(as_points(expected), as_points(recorded))
    clock = np.bincount(ours, seconds[theirs]) / np.bincount(ours)
    clock[[0, -1]] = seconds[[0, -1]]
    return np.asarray(smooth(clock[:, None], _STAIR_ROWS)[:, 0])
