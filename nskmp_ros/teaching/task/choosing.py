"""Choose the frames that a step belongs to: those in which the takes agree.

A few takes agree by chance, and an object that never moved agrees just as the world does. So a
frame loses only to one that is significantly better, and of the rest the nearest wins.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import fdtri

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.poses import ORIGIN, mean_pose, relative, unturned
from nskmp_ros.skills.quaternions import angles_between
from nskmp_ros.skills.task_step import OBJECT, START, WORLD
from nskmp_ros.teaching.task.cutting import Piece
from nskmp_ros.teaching.task.pace import LEVER

#: How sure it must be that the takes agree better in one frame than in another.
_CONFIDENCE = 0.99
#: Nobody repeats a pose more closely than this, in metres. Less spread than it proves nothing.
LEAST_SPREAD = 0.003
#: Where the takes cannot tell, an object nearer than this, in metres, wins over the world.
_NEAR = 0.3
#: Where they cannot tell, a path that comes this near to an object, in metres, visits it.
_VISIT = 0.05
#: A visit comes at least this much nearer to the object, in metres, than the step's two ends are.
_DETOUR = 0.03


class Frame(NamedTuple):
    """A frame that a step might belong to.

    Attributes:
        kind: `START`, `OBJECT` or `WORLD`.
        name: The object's name, or "".
        is_turned: Whether its orientation counts.
        places: Its pose in each take as the step began, (K, 7).
    """

    kind: str
    name: str
    is_turned: bool
    places: Array


class Visit(NamedTuple):
    """A `frame` that a step touches on its way, and the `samples` (K,) at which the takes do."""

    frame: Frame
    samples: list[int]


class Candidates(NamedTuple):
    """The frames of one step.

    Attributes:
        start: The tool's own pose as it began.
        world: The frame of the recording.
        objects: Each object unturned, and before that turned if it has an orientation.
        lever: The metres that a radian of the tool's orientation counts for, or 0 if it has none.
    """

    start: Frame
    world: Frame
    objects: list[Frame]
    lever: float


def candidates(
    pieces: Sequence[Piece], turning: Collection[str], held: str, has_orientation: bool
) -> Candidates:
    """Return the frames that a step might belong to.

    Args:
        pieces: Each take's part of it.
        turning: The objects that have an orientation.
        held: What is carried through it, and so cannot guide it.
        has_orientation: Whether the tool has one.
    """
    objects = []
    for name in pieces[0].objects:
        places = np.array([piece.objects[name] for piece in pieces])
        if name != held:
            if name in turning:
                objects.append(Frame(kind=OBJECT, name=name, is_turned=True, places=places))
            objects.append(Frame(kind=OBJECT, name=name, is_turned=False, places=unturned(places)))
    starts = np.array([piece.tool[0] for piece in pieces])
    origins = np.tile(ORIGIN, (len(pieces), 1))
    return Candidates(
        start=Frame(kind=START, name="", is_turned=has_orientation, places=starts),
        world=Frame(kind=WORLD, name="", is_turned=False, places=origins),
        objects=objects,
        lever=LEVER if has_orientation else 0.0,
    )


def choose_end(frames: Candidates, ends: Array, grasped: str, is_retreat: bool) -> Frame:
    """Return the frame in which a step ends.

    Args:
        frames: Those that it might.
        ends: The tool's last pose in each take, (K, 7).
        grasped: The object that is picked up there, or "".
        is_retreat: Whether the step follows the task's last grip.
    """

    def remoteness(frame: Frame) -> float:
        if frame.kind == OBJECT:
            return _distance(frame, ends)
        if frame.kind == WORLD:
            return _NEAR
        # A short retreat starts from the object, and is best repeated from wherever that is.
        return _distance(frame, ends) / 2 if is_retreat and _distance(frame, ends) < _NEAR else 1.0

    rivals = [frame for frame in frames.objects if frame.name == grasped]
    rivals = rivals or [*frames.objects, frames.world, frames.start]
    return min(agreeing(rivals, ends, frames.lever), key=remoteness)


def find_visits(frames: Candidates, end: Frame, pieces: Sequence[Piece]) -> list[Visit]:
    """Return the objects that every take goes to on its way to the `end`, in their order."""
    visits = []
    for name in dict.fromkeys(frame.name for frame in frames.objects if frame.name != end.name):
        distances = [
            np.linalg.norm(piece.tool[:, :3] - piece.objects[name][:3], axis=1) for piece in pieces
        ]
        if any(each.min() > min(each[[0, -1]].min() - _DETOUR, _NEAR) for each in distances):
            continue
        samples = [int(each.argmin()) for each in distances]
        poses = np.array([piece.tool[sample] for piece, sample in zip(pieces, samples)])
        own = [frame for frame in frames.objects if frame.name == name]
        # A tool may turn on the spot there, as in pouring, so only its position says whether.
        best = agreeing([*own, frames.world, frames.start, end], poses, lever=0.0)
        ours = [frame for frame in best if frame.name == name]
        if ours and (len(ours) == len(best) or _distance(ours[0], poses) < _VISIT):
            visits.append(Visit(frame=agreeing(ours, poses, frames.lever)[0], samples=samples))
    ordered: list[Visit] = []
    for visit in sorted(visits, key=lambda visit: sum(visit.samples)):
        if not ordered or np.greater(visit.samples, ordered[-1].samples).all():
            ordered.append(visit)
    return ordered


def agreeing(frames: Sequence[Frame], poses: Array, lever: float) -> list[Frame]:
    """Return those `frames` in which `poses` (K, 7) agree about as well as in the best, in order.

    That is an F-test of their variances. `lever` is the metres that a radian counts for.
    """
    if len(poses) == 1:
        return list(frames)
    variances = np.array([_variance(frame, poses, lever) for frame in frames]) + LEAST_SPREAD**2
    freedom = 3 * (len(poses) - 1)
    most = fdtri(freedom, freedom, _CONFIDENCE) * variances.min()
    return [frame for frame, variance in zip(frames, variances) if variance <= most]


def _variance(frame: Frame, poses: Array, lever: float) -> float:
    seen = relative(frame.places, poses)
    mean = mean_pose(seen)
    squares = ((seen[:, :3] - mean[:3]) ** 2).sum(axis=1)
    squares += (lever * angles_between(mean[3:], seen[:, 3:])) ** 2
    return float(squares.sum() / (len(poses) - 1))


def _distance(frame: Frame, poses: Array) -> float:
    return float(np.linalg.norm(poses[:, :3] - frame.places[:, :3], axis=1).mean())
