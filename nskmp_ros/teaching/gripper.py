"""Find a gripper's changes in a take, and tell which of them the takes share."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.skills.changes import Change, find_changes
from nskmp_ros.skills.parts import motion_columns
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration

__all__ = [
    "Change",
    "Event",
    "changes_in",
    "events_along",
    "find_changes",
    "paired",
    "shared_events",
]

_log = get_logger(__name__)

#: A second try at a grasp stays within this share of the motion's extent from the first.
_RETRY_REACH = 0.2


class Event(NamedTuple):
    """A `change` of a take's gripper, halfway at `phase`, with the robot at `place` (D,)."""

    change: Change
    phase: float
    place: Array


def changes_in(take: Demonstration, column: str) -> list[Change]:
    """Return the changes of the output named `column`, in order."""
    return find_changes(take.times, take.outputs[:, take.output_names.index(column)])


def motion_of(take: Demonstration) -> Array:
    """Return the tool's coordinates or the arm's joints in a take, (T, D)."""
    plain = split_columns(take.output_names)[0]
    return take.outputs[:, plain][:, motion_columns([take.output_names[k] for k in plain])]


def events_along(times: Array, values: Array, path: Array) -> list[Event]:
    """Return the changes of a gripper's `values` (T,) at `times` from 0, along `path` (T, D)."""
    return [
        Event(change=each, phase=times[each.middle] / times[-1], place=path[each.middle])
        for each in find_changes(times, values)
    ]


def shared_events(takes: Sequence[Demonstration], column: str) -> list[dict[int, Event]]:
    """Return each change of `column` that the clean takes share, as its event in each, by index.

    They share the commonest sequence of changes. A take that departs from it is named in a warning.
    """
    found = [
        events_along(take.times, take.outputs[:, take.output_names.index(column)], motion_of(take))
        for take in takes
    ]
    events = found
    if len(set(map(_directions, found))) > 1:
        events = [without_retries(own, motion_of(take)) for own, take in zip(found, takes)]
    counts = Counter(map(_directions, events))
    usual = max(counts, key=lambda each: (bool(each), counts[each], len(each)))
    alike = [own for own in events if _directions(own) == usual]
    model = [
        Event(
            change=same[0].change,
            phase=float(np.median([each.phase for each in same])),
            place=np.median([each.place for each in same], axis=0),
        )
        for same in zip(*alike)
    ]
    shared: list[dict[int, Event]] = [{} for _ in model]
    for index, (take, own) in enumerate(zip(takes, events)):
        pairs = paired(model, own, extent(motion_of(take)))
        for position, event in pairs.items():
            shared[position][index] = event
        if _directions(found[index]) != usual:
            _log.warning(
                "%s: %s changes %d times, and %d are learned; the take is aligned at the %d that "
                "it shares, so check it with `nskmp plot`",
                take.source or f"demonstration {index + 1}",
                column,
                len(found[index]),
                len(usual),
                len(pairs),
            )
    return shared


def without_retries(events: Sequence[Event], path: Array) -> list[Event]:
    """Leave out each change that was undone and made again nearby on `path` (T, D).

    The last try is the one that held.
    """
    reach = _RETRY_REACH * extent(path)
    kept: list[Event] = []
    for event in events:
        if _directions([*kept[-2:], event]) in ((True, False, True), (False, True, False)):
            between = path[kept[-2].change.middle : event.change.middle + 1]
            if np.linalg.norm(between - event.place, axis=1).max() <= reach:
                event = event._replace(change=event.change._replace(before=kept[-2].change.before))
                del kept[-2:]
        kept.append(event)
    return kept


def paired(model: Sequence[Event], events: Sequence[Event], size: float) -> dict[int, Event]:
    """Return the event that stands for each of the `model`'s, by its index there, if one does.

    Pairs keep their order and their direction, and are as near as can be in phase and in place.
    `size` is the motion's extent, in the unit of the places.
    """
    if _directions(model) == _directions(events):
        return dict(enumerate(events))
    # This is the longest common subsequence, in which a pair counts the less the further apart.
    best: list[tuple[float, dict[int, Event]]] = [(0.0, {})] * (len(events) + 1)
    for position, wanted in enumerate(model):
        earlier = best
        best = [earlier[0]]
        for index, event in enumerate(events):
            choices = [best[-1], earlier[index + 1]]
            if event.change.is_rising == wanted.change.is_rising:
                distance = float(np.linalg.norm(event.place - wanted.place)) / (size or 1.0)
                gain = 1 - distance - abs(event.phase - wanted.phase)
                total, pairs = earlier[index]
                choices.append((total + gain, pairs | {position: event}))
            best.append(max(choices, key=lambda choice: choice[0]))
    return best[-1][1]


def _directions(events: Sequence[Event]) -> tuple[bool, ...]:
    return tuple(event.change.is_rising for event in events)
