"""A nudge: a change of a path at one place, which fades out smoothly along it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import Array, finite_array
from nskmp_ros.common.errors import InputError
from nskmp_ros.skills.grasps import SAME_PLACE

#: A nudge fades out over this share of the motion's extent, on either side,
REACH = 0.2
#: and over at least this many times its own length, so that it makes no sharp corner.
_TIMES_OFFSET = 3.0
#: Round a grip, this share of that is moved whole, so that the fingers still come in straight.
_WHOLE_AT_GRIP = 0.25
#: Where a turn is weighed against a distance, a radian counts as this share of the extent.
LEVER = 1 / 6


@dataclass(frozen=True, eq=False)
class Baseline:
    """A path as it is before a correction.

    Attributes:
        values: (N, C): the positions, then any rotation vector times `LEVER` times `size`.
        parts: The columns of the positions, and those of any rotation vector.
        size: The extent of the whole motion, in the positions' unit.
        held: The rows that stay, unless they are at the very place that is corrected.
        grips: Those of them at which a gripper changes.
        fixed: The rows that stay in any case.
    """

    values: Array
    parts: tuple[slice, ...]
    size: float
    held: tuple[int, ...]
    grips: tuple[int, ...]
    fixed: tuple[int, ...] = ()


def given_offset(baseline: Baseline, offset: ArrayLike, width: int) -> Array:
    """Return a user's `offset` of `width` positions for all C columns, or raise `InputError`."""
    given = finite_array("offset", offset, (width,))
    if (length := np.linalg.norm(given)) > baseline.size:
        raise InputError(
            f"the offset is {length:.3g} long, and the whole motion spans {baseline.size:.3g}: "
            "give it in metres, or in the joints' own unit"
        )
    return np.pad(given, (0, baseline.values.shape[1] - width))


class Nudge(NamedTuple):
    """What is added to each row of a path, `offsets` (N, C), to correct it at one `row`."""

    row: int
    offsets: Array


def distances_along(values: Array) -> Array:
    """Return how far a path (N, C) has come at each row, (N,). It always grows a little."""
    steps = np.linalg.norm(np.diff(values, axis=0), axis=1)
    return np.cumsum([0.0, *(steps + 1e-6 * (steps.mean() or 1.0))])


def nudge_at(
    baseline: Baseline, row: int, offset: Array, reaches: tuple[float, float] | None = None
) -> Nudge:
    """Return the nudge that moves one row by `offset` (C,).

    It fades by the distance travelled, so a rest moves as a whole.

    Args:
        baseline: The path. The nudge ends at the nearest rows that it holds.
        row: Not one of its `fixed`.
        offset: In the units of its `values`.
        reaches: The distances before and after the row at which the nudge ends.
    """
    along = distances_along(baseline.values)
    along -= along[row]
    stays = [each for each in baseline.held if abs(along[each]) > SAME_PLACE * baseline.size]
    stops = along[[*stays, *baseline.fixed]]
    least = _TIMES_OFFSET * np.linalg.norm(offset)
    before, after = np.maximum(reaches or (REACH * baseline.size,) * 2, least)
    before = min(before, -stops[stops < 0].max(initial=-np.inf))
    after = min(after, stops[stops > 0].min(initial=np.inf))
    nearness = (1 - np.where(along < 0, -along / before, along / after)).clip(0)
    if (np.abs(along[list(baseline.grips)]) <= SAME_PLACE * baseline.size).any():
        nearness = (nearness / (1 - _WHOLE_AT_GRIP)).clip(0, 1)
    shares = nearness**3 * (10 - 15 * nearness + 6 * nearness**2)
    return Nudge(row=row, offsets=np.outer(shares, offset))
