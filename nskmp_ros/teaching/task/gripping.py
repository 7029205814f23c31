"""What the gripper does in a task: when it is shut, and what it is told."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.errors import FileError, LimitError
from nskmp_ros.skills.task import MAX_STEPS
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.gripper import Change, changes_in
from nskmp_ros.teaching.task.cutting import Piece, cut, grips_among, is_moving
from nskmp_ros.teaching.task.takes import Take

#: Fingers that stalled on an object are told to go this share of their travel further.
_SQUEEZE = 0.25
#: The values at which grippers' scales usually end.
_FULL_SCALES = (0.0, 1.0, 100.0, 255.0)
#: Fingers within this share of their travel of such a value are fully shut.
_NEARLY = 0.02
#: A tool that puts something down has been still for this many seconds.
_SETTLING = 0.2


class Gripping(NamedTuple):
    """The takes, cut at the gripper's changes.

    Attributes:
        pieces: For each step, every take's piece.
        is_shut: For each step, whether the gripper is shut.
        open_value: What opens it, in its column's unit.
        shut_value: What shuts it.
        notes: Sentences on what was assumed.
    """

    pieces: list[list[Piece]]
    is_shut: list[bool]
    open_value: float
    shut_value: float
    notes: list[str]


def cut_at_grips(
    demonstrations: Sequence[Demonstration], takes: Sequence[Take], column: str
) -> Gripping:
    """Cut the `takes` of `demonstrations` where the gripper's `column`, which may be "", changes.

    The gripper is taken to begin open, unless the objects move while that would have it open.
    """
    changes = [changes_in(each, column) if column else [] for each in demonstrations]
    _check_alike([grips_among(each, True) for each in changes], takes, column)
    if not changes[0]:
        return _without_grips(takes, column)

    shuts_by_rising = changes[0][0].is_rising
    grips = [grips_among(each, shuts_by_rising) for each in changes]
    pieces = _steps(takes, grips)
    loads = [sum(bool(piece.carried) for piece in step) for step in pieces]
    notes = []
    if not any(loads):
        notes.append(f"No object is seen to be carried, so {column} is taken to begin open.")
    if sum(loads[0::2]) > sum(loads[1::2]):
        shuts_by_rising = not shuts_by_rising
        grips = [grips_among(each, shuts_by_rising) for each in changes]
        if not loads[0] and is_moving(pieces[0]) and not is_moving(pieces[0], _SETTLING):
            notes.append(
                f"{column} begins shut, so step 0 expects a load. If there is none, begin each "
                "take with it open."
            )
        elif not loads[0]:  # Fingers that open at once, or in full flight, put nothing down.
            grips = [each[1:] for each in grips]
        pieces = _steps(takes, grips)

    # The values that the takes hold in each step, (steps, takes).
    levels = np.array([[each[0].before, *(grip.after for grip in each)] for each in grips]).T
    begins_open = grips[0][0].is_rising == shuts_by_rising
    is_shut = (np.arange(len(pieces)) % 2 == 1) == begins_open
    closing = 1 if shuts_by_rising else -1
    tightness = closing * np.median(levels, axis=1)
    open_value = float(closing * tightness[~is_shut].min())
    held_value = float(closing * tightness[is_shut].max())
    shut_value = held_value
    is_gradual = any(grip.end - grip.start > 2 for each in grips for grip in each)
    if is_gradual or np.ptp(levels[is_shut], axis=1).any():
        shut_value = _beyond(held_value, open_value)
    if abs(shut_value - held_value) > _NEARLY * abs(held_value - open_value):
        notes.append(
            f"{column} seems to be measured, and to stall on the object at {held_value:.3g}. "
            f"It will be told {shut_value:.3g}, so that it squeezes."
        )
    return Gripping(
        pieces=pieces,
        is_shut=is_shut.tolist(),
        open_value=open_value,
        shut_value=shut_value,
        notes=notes,
    )


def _steps(takes: Sequence[Take], grips: Sequence[Sequence[Change]]) -> list[list[Piece]]:
    """Return the pieces of the takes, step by step."""
    return [list(step) for step in zip(*map(cut, takes, grips))]


def _without_grips(takes: Sequence[Take], column: str) -> Gripping:
    return Gripping(
        pieces=_steps(takes, [[] for _ in takes]),
        is_shut=[False],
        open_value=0.0,
        shut_value=0.0,
        notes=[f"{column} never changes, so the task leaves the gripper alone."] if column else [],
    )


def _check_alike(grips: Sequence[Sequence[Change]], takes: Sequence[Take], column: str) -> None:
    """Raise an error that names a take whose gripper does not do as the others' does."""
    patterns = [tuple(grip.is_rising for grip in each) for each in grips]
    usual = Counter(patterns).most_common(1)[0][0]
    example = takes[patterns.index(usual)].source
    for take, pattern, own in zip(takes, patterns, grips):
        if len(pattern) != len(usual):
            moments = ", ".join(f"{take.times[grip.middle]:.1f}" for grip in own[:MAX_STEPS])
            cause = f"{column} changes {_times(len(pattern))}{f' (at {moments} s)' if own else ''}"
            cause += f", and {_times(len(usual))} in {example}"
        elif pattern != usual:
            cause = f"{column} changes the other way round than in {example}"
        else:
            continue
        raise FileError(take.source, f"{cause}: record this take again, or leave it out")
    if len(usual) >= MAX_STEPS:
        raise LimitError(f"{column} changes {len(usual)} times, past the limit of {MAX_STEPS - 1}")


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _beyond(stall: float, open_value: float) -> float:
    """Return a value past the one at which the fingers `stall`, but not off the gripper's scale."""
    travel = stall - open_value
    shares = [(end - stall) / travel for end in _FULL_SCALES]
    # A width that stalls near its open end still needs a firm squeeze.
    squeeze = _SQUEEZE * max(1.0, -stall / travel)
    return stall + travel * min([squeeze, *(share for share in shares if share > -_NEARLY)])
