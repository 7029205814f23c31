"""Cut a take where the gripper changes, and follow its objects from one piece to the next."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError
from nskmp_ros.geometry.poses import compose, normalized, relative
from nskmp_ros.teaching.gripper import Change
from nskmp_ros.teaching.task.pace import as_points
from nskmp_ros.teaching.task.takes import PERIOD, Take

#: An object's pose is taken from this first share of a piece, before the tool can have pushed it.
_EARLY = 1 / 3
#: Once the tool has gone this far, in metres, it shows whether an object goes along.
_TELLING = 0.03
#: An object this near to the closing tool, in metres, that is never seen again was picked up.
_IN_HAND = 0.1
#: How many sightings after a piece say where an object was left.
_SIGHTINGS = 5
#: A tool that stays within this many metres is not moving.
_STILL = 0.015


class Piece(NamedTuple):
    """One take's part of a step.

    Attributes:
        tool: The tool's poses, about `PERIOD` apart, (S, 7).
        objects: Where each object stood as it began, (7,).
        carried: The objects that went along with the tool.
    """

    tool: Array
    objects: dict[str, Array]
    carried: frozenset[str]


def grips_among(changes: Sequence[Change], shuts_by_rising: bool) -> list[Change]:
    """Return the changes that grasp and release, in turn.

    Fingers may close or open in stages. It is the last closing that grasps, and the first opening
    that lets go.
    """
    runs = [list(run) for _, run in groupby(changes, lambda change: change.is_rising)]
    return [run[-1] if run[0].is_rising == shuts_by_rising else run[0] for run in runs]


def cut(take: Take, grips: Sequence[Change]) -> list[Piece]:
    """Return the pieces of a take before, between and after its `grips`."""
    moments = [take.clock[0], *(take.times[grip.middle] for grip in grips), take.clock[-1]]
    expected = {name: _first_seen(take, name) for name in take.objects}
    pieces = []
    for begin, end in pairwise(np.clip(moments, take.clock[0], take.clock[-1])):
        tool = take.tool_at(np.linspace(begin, end, 2 + int((end - begin) / PERIOD)))
        objects = {}
        carried = set()
        for name, poses in take.objects.items():
            is_early = (take.times >= begin) & (take.times <= begin + _EARLY * (end - begin))
            objects[name] = _standing(poses[is_early], expected[name])
            if _is_carried(take, name, expected[name], (begin, end)):
                objects[name] = expected[name]
                carried.add(name)
            expected[name] = objects[name]
            if name in carried:
                expected[name] = compose(tool[-1], relative(tool[0], objects[name]))
        pieces.append(Piece(tool=tool, objects=objects, carried=frozenset(carried)))
    return pieces


def is_moving(pieces: Sequence[Piece], seconds: float | None = None) -> bool:
    """Tell whether the tool moves in most of the `pieces` of a step, or in their last `seconds`."""
    first = 0 if seconds is None else -round(seconds / PERIOD)
    extents = [np.linalg.norm(np.ptp(as_points(piece.tool[first:]), axis=0)) for piece in pieces]
    return bool(np.median(extents) > _STILL)


def _first_seen(take: Take, name: str) -> Array:
    """Return an object's pose (7,) when the take first shows it."""
    seen = _sightings(take.objects[name])
    if not len(seen):
        cause = f"the frame {name} is never seen: leave the take out, or the frame with --frames"
        raise FileError(take.source, cause)
    return _standing(seen[:_SIGHTINGS], seen[0])


def _sightings(poses: Array) -> Array:
    return np.asarray(poses[~np.isnan(poses[:, 0])])


def _standing(poses: Array, otherwise: Array) -> Array:
    """Return the median (7,) of those `poses` (T, 7) that were seen, or `otherwise` if none was."""
    seen = _sightings(poses)
    if not len(seen):
        return otherwise
    quaternions = seen[:, 3:]
    usual = np.linalg.eigh(quaternions.T @ quaternions)[1][:, -1]
    quaternions *= np.copysign(1, quaternions @ usual)[:, None]
    return normalized(np.median(seen, axis=0))


def _is_carried(take: Take, name: str, stood: Array, span: tuple[float, float]) -> bool:
    """Tell whether an object goes along with the tool.

    A tracker may lose what the fingers hide, or repeat its last pose. So it also counts if the
    object turns up where the tool has been.

    Args:
        take: The take.
        name: The object.
        stood: Its pose (7,) before.
        span: The first and the last second of the piece.
    """
    begin, end = span
    in_tool = relative(take.tool_at(np.array([begin]))[0], stood)
    positions = take.objects[name][:, :3]
    seen = np.flatnonzero(~np.isnan(positions[:, 0]) & (take.times >= begin))
    during = seen[take.times[seen] <= end]
    after = seen[take.times[seen] > end][:_SIGHTINGS]
    verdicts = []
    for samples in (during, after):
        along = compose(take.tool_at(np.minimum(take.times[samples], end)), in_tool)[:, :3]
        travel = np.linalg.norm(along - stood[:3], axis=1)
        misses = np.linalg.norm(positions[samples] - along, axis=1)
        if (is_telling := travel > _TELLING).any():
            verdicts.append(np.median(misses[is_telling] / travel[is_telling]) < 0.5)
    if verdicts:
        return any(verdicts)
    is_hidden = not len(after) and (not len(during) or take.times[during[-1]] < (begin + end) / 2)
    return bool(is_hidden and np.linalg.norm(in_tool[:3]) < _IN_HAND)
