"""Which columns are a gripper that opens and closes, and which a hand that moves continuously."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.names import axis_of, key
from nskmp_ros.skills.changes import find_changes

GRIPPER = re.compile("grip|finger|jaw|claw|suction|vacuum", re.IGNORECASE)
_NO_OPENING = re.compile("force|effort|torque|vel|speed|current|load|touch|tactile|pressure")
#: A hand with more fingers than this, which do not move as one, is no gripper.
_MOST_GRIPPERS = 2
#: Two columns move as one if their correlation is above this.
_AS_ONE = 0.98
#: A gripper spends at most this share of a take on its changes,
_MOST_CHANGING = 0.7
#: makes one of them within this many seconds,
_BRISK_SECONDS = 2.0
#: and within this share of the take,
_BRISK_SHARE = 0.3
#: and in between strays from its held values by at most this share of its range, as an RMS.
_MOST_DRIFT = 0.1


def is_gripper(name: str) -> bool:
    """Return whether a column's name is that of a gripper's opening, or of a finger's joint."""
    words = key(name)
    is_named = GRIPPER.search(words) and not _NO_OPENING.search(words)
    return bool(is_named) and not axis_of(name).axis


def stepwise_columns(names: Sequence[str], takes: Sequence[tuple[Array, Array]]) -> list[int]:
    """Return the indices of the grippers' columns that hold one value after another in most takes.

    Args:
        names: Those of the D columns.
        takes: The seconds (T,) and the values (T, D) of each.
    """
    every = np.vstack([values for _, values in takes])
    moving = [k for k, name in enumerate(names) if is_gripper(name) and np.ptp(every[:, k]) > 0]
    if len(moving) > _MOST_GRIPPERS:
        is_copy = np.tril(np.abs(np.corrcoef(every[:, moving].T)) > _AS_ONE, -1).any(axis=1)
        if np.count_nonzero(~is_copy) > _MOST_GRIPPERS:
            return []
    return [
        column
        for column in moving
        if 2 * sum(_is_stepwise(times, values[:, column]) for times, values in takes) >= len(takes)
    ]


def _is_stepwise(times: Array, values: Array) -> bool:
    changes = find_changes(times, values)
    if not changes:
        return False
    held = np.full(len(values), changes[0].before)
    is_changing = np.zeros(len(values), bool)
    for change in changes:
        held[change.middle :] = change.after
        is_changing[change.start + 1 : change.end] = True
    quickest = min(times[change.end] - times[change.start] for change in changes)
    drift = np.sqrt(np.mean((values - held)[~is_changing] ** 2))
    return bool(
        is_changing.mean() <= _MOST_CHANGING
        and quickest <= min(_BRISK_SECONDS, _BRISK_SHARE * (times[-1] - times[0]))
        and drift <= _MOST_DRIFT * np.ptp(held)
    )
