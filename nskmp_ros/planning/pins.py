"""The stretches of a path that no detour may change, such as the one round a grasp."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.smoothing import smoothstep
from nskmp_ros.geometry.vectors import lengths, squared_distances
from nskmp_ros.skills.curve import compressed
from nskmp_ros.skills.grasps import SAME_PLACE
from nskmp_ros.skills.grips import Grip, grips
from nskmp_ros.skills.parts import motion_columns
from nskmp_ros.skills.skill import Skill

#: A detour grows from nothing beside a pinned stretch to its full size over this much phase.
_RAMP = 0.12
#: The takes hurried through a grip if they were there at this many times their mean speed.
_HURRY = 1.2


class Stretch(NamedTuple):
    """The rows from `first` to `last`, both included, and what messages call them."""

    first: int
    last: int
    name: str


def freedom_beside(pinned: Sequence[Stretch], count: int) -> Array:
    """Return how much of a detour each of `count` rows takes: 0 if `pinned`, and 1 far from it."""
    rows = np.arange(count)
    freedom = np.ones(count)
    for stretch in pinned:
        beyond = np.maximum(stretch.first - rows, rows - stretch.last)
        freedom = np.minimum(freedom, smoothstep(beyond / (_RAMP * count)))
    return freedom


def pinned_stretches(skill: Skill, path: Array) -> tuple[Stretch, ...]:
    """Return the stretches round a skill's grasps and its own via-points.

    Args:
        path: The nominal values of the columns that are to be bent, (N, D).
    """
    near = SAME_PLACE * np.linalg.norm(np.ptp(path, axis=0))
    stretches = []
    for grip in grasps(skill):
        far = np.flatnonzero(lengths(path - path[grip.row]) > near)
        first = far[far < grip.row].max(initial=-1) + 1
        last = far[far > grip.row].min(initial=len(path)) - 1
        name = f"the grasp or release at row {grip.row}"
        stretches.append(Stretch(int(first), int(last), name))
    for first, last in _via_rows(skill):
        stretches.append(Stretch(first, last, f"the skill's via-point at row {first}"))
    return tuple(stretches)


def grasps(skill: Skill) -> tuple[Grip, ...]:
    """Return the grips whose place matters: all but those that the takes hurried through.

    Those only shape the fingers on the way to an object.
    """
    found = grips(skill)
    if not found:
        return ()
    path = skill.positions()[:, motion_columns(skill.position_names)]
    speeds = lengths(np.gradient(path, axis=0))
    return tuple(grip for grip in found if speeds[grip.row] <= _HURRY * speeds.mean())


def _via_rows(skill: Skill) -> list[tuple[int, int]]:
    """Return the two rows between which each via-point lies. The ends stay in any case."""
    last = len(skill.inputs) - 1
    inputs = compressed(skill.inputs, skill.input_knees) / skill.input_scales
    pairs = set()
    for distances in np.sqrt(squared_distances(skill.anchors[:, :-1], inputs)):
        row = int(distances.argmin())
        neighbour = min({max(row - 1, 0), min(row + 1, last)} - {row}, key=distances.item)
        other = row if np.isclose(distances[row], 0.0) else neighbour
        pairs.add((min(row, other), max(row, other)))
    return sorted(pairs - {(0, 0), (last, last)})
