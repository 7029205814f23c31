"""Teach a skill its grips: align the takes at them, and pass through the places of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.logs import get_logger
from nskmp_ros.primitive.kernel import squared_exponential
from nskmp_ros.skills.curve import compressed
from nskmp_ros.skills.gripper_columns import stepwise_columns
from nskmp_ros.skills.grips import Grip
from nskmp_ros.skills.quaternions import split_columns
from nskmp_ros.skills.skill import Skill
from nskmp_ros.teaching.cleaning import extent
from nskmp_ros.teaching.demonstration import Demonstration
from nskmp_ros.teaching.gripper import Event, shared_events
from nskmp_ros.teaching.samples import Samples

_log = get_logger(__name__)

#: How far a grip's place bears on the path round it, as a share of the inputs' extent.
_PIN_REACH = 0.05
#: Each grip needs this many nominal rows.
_ROWS_FOR_A_GRIP = 3
#: The least phase between two changes of one take, and between a change and an end.
_LEAST_PHASE = 1e-6


class Gripped(NamedTuple):
    """The retimed `takes`, their `grips`, and the indices of the takes that show each, by row."""

    takes: list[Demonstration]
    grips: tuple[Grip, ...]
    shown_by: dict[int, list[int]]


def grippers_of(takes: Sequence[Demonstration]) -> list[str]:
    """Return the names of the outputs that open and close a gripper in clean takes."""
    names = takes[0].output_names
    return [names[k] for k in stepwise_columns(names, [(t.times, t.outputs) for t in takes])]


def align_at_grips(takes: Sequence[Demonstration], grippers: Sequence[str], points: int) -> Gripped:
    """Retime clean takes, so that each change of their `grippers` is on one of `points` rows."""
    shared = [(name, events) for name in grippers for events in shared_events(takes, name)]
    rows = [_rows([events for name, events in shared if name == each], points) for each in grippers]
    if any(_ROWS_FOR_A_GRIP * len(own) > points for own in rows):
        _log.warning("the gripper changes too often for %d rows: give more --points", points)
        return Gripped(takes=list(takes), grips=(), shown_by={})

    grips = []
    levels: dict[str, float] = {}
    phases: dict[int, dict[int, float]] = {}
    for row, (name, events) in zip([row for own in rows for row in own], shared):
        changes = [event.change for event in events.values()]
        before = levels.get(name, float(np.median([change.before for change in changes])))
        levels[name] = float(np.median([change.after for change in changes]))
        grips.append(Grip(row=row, column=name, before=before, after=levels[name]))
        phases.setdefault(row, {index: event.phase for index, event in events.items()})
    retimed = []
    for index, take in enumerate(takes):
        own = {row / (points - 1): each[index] for row, each in phases.items() if index in each}
        retimed.append(retime(take, own))
    return Gripped(
        takes=retimed,
        grips=tuple(sorted(grips)),
        shown_by={row: list(each) for row, each in phases.items()},
    )


def retime(take: Demonstration, phases: dict[float, float]) -> Demonstration:
    """Return a take that is at each key of `phases` where it was at its value. It lasts as long."""
    if not phases:
        return take
    wanted = sorted(phases)
    # Two grippers may change in another order in one take than in the others.
    room = _LEAST_PHASE * np.arange(1, len(wanted) + 1)
    now = np.maximum.accumulate([phases[each] for each in wanted]) * (1 - 2 * room[-1]) + room
    duration = take.times[-1]
    times = duration * np.interp(take.times / duration, [0, *now, 1], [0, *wanted, 1])
    return replace(take, times=times)


def at_rest(samples: Samples, names: Sequence[str], values: dict[str, float]) -> Samples:
    """Return the samples of the outputs `names` with some of them held at `values`."""
    positions = [names[column] for column in split_columns(names)[0]]
    table = samples.values.copy()
    for name, value in values.items():
        table[..., samples.leader.stop + positions.index(name)] = value
    return replace(samples, values=table)


def through_grips(skill: Skill, samples: Samples, shown_by: dict[int, list[int]]) -> Skill:
    """Return the skill passing exactly through the takes' mean pose at each grip.

    Args:
        skill: As it was fitted to `samples`, which rounds a grasp off like any other corner.
        samples: The aligned takes.
        shown_by: The takes that show each grip, by its row.
    """
    if not shown_by:
        return skill
    path = compressed(skill.inputs, skill.input_knees) / skill.input_scales
    centers = path[[0, -1, *shown_by]]
    outputs = samples.values[..., samples.leader.stop :]
    places: Array = np.array([outputs[takes, row].mean(axis=0) for row, takes in shown_by.items()])
    misses = np.pad(places - skill.curve(centers[2:]), ((2, 0), (0, 0)))
    width = _PIN_REACH * extent(path)
    # A leader who is at one place twice cannot tell the two apart, and gets their mean.
    weights = np.linalg.lstsq(squared_exponential(centers, centers, width), misses, rcond=0.01)[0]
    return replace(skill, curve=skill.curve.plus(centers, width, np.asarray(weights, float)))


def _rows(shared: Sequence[dict[int, Event]], points: int) -> list[int]:
    """Return a row of its own for each of one gripper's changes, near its mean phase."""
    phases = [np.mean([event.phase for event in events.values()]) for events in shared]
    order = np.arange(len(phases))
    rows = np.maximum.accumulate(np.round(np.multiply(phases, points - 1)).clip(1) - order)
    return list(map(int, np.minimum(rows, points - 1 - len(phases)) + order))
