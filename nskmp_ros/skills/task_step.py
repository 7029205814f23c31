"""One step of a task: a path that is anchored in frames, and moves as they do."""

from __future__ import annotations

import reprlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nskmp_ros.common.checks import (
    Array,
    finite_array,
    integer,
    number,
    numbers,
    positive,
    unit_vector,
)
from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import listing
from nskmp_ros.geometry.poses import ORIGIN, compose, normalized, unturned
from nskmp_ros.geometry.quaternions import slerp

#: The kinds of frame: the tool's own pose as the step begins, an object, and the world.
START = "start"
OBJECT = "object"
WORLD = "world"
#: How far a stored sum of weights, or the length of a stored quaternion, may be from 1.
_ROUNDING = 1e-3


@dataclass(frozen=True, eq=False)
class Anchor:
    """A frame that a stroke of a step belongs to, and the step as it is seen from there.

    Attributes:
        kind: `START`, `OBJECT` or `WORLD`.
        name: The object's name, or "" for the other kinds.
        is_turned: Whether the stroke turns with the frame. If not, only its position counts.
        rows: The first and the last row of the stroke, which is rigid in this frame.
        path: The takes' mean pose in the frame, (N, 7). Beyond the stroke its position comes to
            rest, so that a turn of the frame does not swing the whole step round.
        weights: This frame's share of each row, (N,). It is 1 in the stroke.
        takes: The positions of some of the takes in the frame, for plots, (K, N, 3).
        taught: `path` as it was before any correction, or None if there has been none.
    """

    kind: str
    name: str
    is_turned: bool
    rows: tuple[int, int]
    path: Array
    weights: Array
    takes: Array
    taught: Array | None = None

    def __post_init__(self) -> None:
        check_types(self, kind=str, name=str, is_turned=bool)
        if self.kind not in (START, OBJECT, WORLD) or (self.kind == OBJECT) != bool(self.name):
            raise InputError(f"there is no frame {reprlib.repr((self.kind, self.name))}")
        path = unit_poses("path", self.path, (None, 7))
        set_fields(
            self,
            path=path,
            rows=_row_range("rows", self.rows, len(path)),
            weights=finite_array("weights", self.weights, (len(path),)),
            takes=finite_array("takes", self.takes, (None, len(path), 3)),
            taught=None if self.taught is None else unit_poses("taught", self.taught, path.shape),
        )

    def pose(self, frames: Mapping[str, ArrayLike], start: Array) -> Array:
        """Return where the frame is (7,), among objects at `frames` and for a tool at `start`."""
        if self.kind == WORLD:
            return ORIGIN
        pose = start if self.kind == START else frame_pose(frames, self.name, self.is_turned)
        return pose if self.is_turned else unturned(pose)


@dataclass(frozen=True, eq=False)
class Step:
    """The tool's motion up to a change of the gripper, or to the end of the task.

    Its N rows are evenly spaced in time. They set off from rest, and end at rest.

    Attributes:
        name: Words such as "carry part to bin".
        duration: In seconds, without the takes' pauses.
        anchors: The frames that it belongs to, in order. The first is always the `START`.
        offsets: What is added to the blend of the anchors' positions, (N, 3). It is the shape of
            the way between two strokes, and zero in a stroke. `to_chart` gives its coordinates.
        bearing: None if the takes cross straight from one stroke to the next. If they swing round
            the world's z axis, as an arm does round its base, their mean angle about it in radians.
        has_orientation: Whether the takes had the tool's orientation. If not, it keeps its own.
        free: Rows up to `free[0]` are the stroke out, and rows from `free[1]` on the stroke in.
            Only those between may be bent.
        end_shares: How far each row goes along when `end_frame` is moved, from 0 to 1, (N,).
        variances: The takes' spread about the path, along one axis, in m², (N,).
        held: The object that is carried through the step, or "" if none is or it has no frame.
        held_pose: That object's mean pose in the tool's frame (7,), or None.
        is_loaded: Whether the gripper is shut on something during the step.
        grip: What the gripper is told at the step's end, or None.
    """

    name: str
    duration: float
    anchors: tuple[Anchor, ...]
    offsets: Array
    bearing: float | None
    has_orientation: bool
    free: tuple[int, int]
    end_shares: Array
    variances: Array
    held: str
    held_pose: Array | None
    is_loaded: bool
    grip: float | None

    def __post_init__(self) -> None:
        check_types(self, name=str, has_orientation=bool, held=str, is_loaded=bool)
        offsets = finite_array("offsets", self.offsets, (None, 3))
        count = len(offsets)
        if bool(self.held) != (self.held_pose is not None):
            raise InputError("a held object needs both a name and a pose")
        set_fields(
            self,
            duration=positive("duration", self.duration),
            anchors=tuple(self.anchors),
            offsets=offsets,
            bearing=None if self.bearing is None else number("bearing", self.bearing),
            free=_row_range("free", self.free, count),
            end_shares=finite_array("end_shares", self.end_shares, (count,)),
            variances=finite_array("variances", self.variances, (count,)),
            held_pose=unit_poses("held_pose", self.held_pose, (7,)) if self.held else None,
            grip=None if self.grip is None else number("grip", self.grip),
        )
        if count < 2 or self.variances.min() <= 0:
            raise InputError("a step needs at least 2 rows, with positive variances")
        if any(len(anchor.path) != count for anchor in self.anchors):
            raise InputError(f"each anchor must have the step's {count} rows")
        if not self.anchors or self.anchors[0].kind != START:
            raise InputError("a step's first anchor must be its start")
        weights = np.array([anchor.weights for anchor in self.anchors])
        if weights.min() < 0 or np.abs(weights.sum(axis=0) - 1).max() > _ROUNDING:
            raise InputError("the anchors' weights must be shares that add up to 1")

    @property
    def frames(self) -> tuple[str, ...]:
        """The objects that `poses` needs."""
        return tuple(dict.fromkeys(anchor.name for anchor in self.anchors if anchor.name))

    @property
    def end_frame(self) -> str:
        """The object in whose frame the last stroke is rigid, or ""."""
        return self.anchors[-1].name

    def poses(self, frames: Mapping[str, ArrayLike], start: ArrayLike) -> Array:
        """Return the tool's poses (N, 7). The first is `start`.

        Args:
            frames: The pose (7,) of each object in `self.frames`, by name. A position (3,) will
                do for one whose orientation does not count.
            start: The tool's own pose (7,), or its position if it was taught no orientation.

        Raises:
            InputError: For a frame that is missing or is no pose, by name.
        """
        first = as_pose("start", start, self.has_orientation)
        places = [anchor.pose(frames, first) for anchor in self.anchors]
        poses = blend(self.anchors, places, self.offsets, self.bearing)
        if not self.has_orientation:
            poses[:, 3:] = first[3:]
        poses[0] = first
        return poses

    def frames_after(self, frames: Mapping[str, ArrayLike], end: Array) -> Mapping[str, ArrayLike]:
        """Return the objects' poses once the tool has carried what it holds to `end` (7,)."""
        if self.held_pose is None:
            return frames
        return {**frames, self.held: compose(end, self.held_pose)}


def blend(
    anchors: Sequence[Anchor], places: Sequence[Array], offsets: Array, bearing: float | None
) -> Array:
    """Return the weighted mean (N, 7) of the anchors' paths.

    Args:
        anchors: Those of a step.
        places: The pose (7,) of each one's frame.
        offsets: What is added to the positions, in the coordinates of `to_chart`, (N, 3).
        bearing: Chooses those coordinates.
    """
    paths = [compose(place, anchor.path) for anchor, place in zip(anchors, places)]
    points = offsets
    for anchor, path in zip(anchors, paths):
        points = points + anchor.weights[:, None] * to_chart(path[:, :3], bearing, anchor.rows[0])
    turns = paths[0][:, 3:]
    total = anchors[0].weights
    for anchor, path in zip(anchors[1:], paths[1:]):
        total = total + anchor.weights
        shares = np.divide(anchor.weights, total, out=np.ones(len(total)), where=total > 0)
        turns = _turned_towards(turns, path[:, 3:], shares)
    return normalized(np.hstack([_from_chart(points, bearing), turns]))


def to_chart(positions: Array, bearing: float | None, row: int) -> Array:
    """Return a path's `positions` (..., N, 3) in the coordinates in which frames are blended.

    With no `bearing` they stay as they are. With one they become the distance from the z axis, the
    angle about it from `bearing`, and z. That angle is continuous, and within ±π at `row`.
    """
    if bearing is None:
        return positions
    plane = (positions[..., 0] + 1j * positions[..., 1]) * np.exp(-1j * bearing)
    wrapped = np.angle(plane)
    angles = np.unwrap(wrapped)
    angles += (wrapped - angles)[..., row, None]
    return np.stack([np.abs(plane), angles, positions[..., 2]], axis=-1)


def _from_chart(points: Array, bearing: float | None) -> Array:
    if bearing is None:
        return points
    radii, angles, heights = points.T
    plane = radii * np.exp(1j * (angles + bearing))
    return np.column_stack([plane.real, plane.imag, heights])


def _turned_towards(ours: Array, theirs: Array, shares: Array) -> Array:
    """Return quaternions (N, 4) that are `shares` (N,) of the way from `ours` to `theirs`.

    All rows go the same way round: the shorter one where the two count most alike. Row by row, the
    shorter way would flip wherever the two are half a turn apart.
    """
    middle = np.abs(shares - 0.5).argmin()
    theirs = np.copysign(1, ours[middle] @ theirs[middle]) * theirs
    # No more than half a turn lies on either side of `halfway`, so each slerp has one way to go.
    halfway = ours + theirs
    halfway /= np.maximum(np.linalg.norm(halfway, axis=1, keepdims=True), 1e-300)
    doubled = 2 * shares[:, None]
    return np.where(doubled < 1, slerp(ours, halfway, doubled), slerp(halfway, theirs, doubled - 1))


def frame_pose(frames: Mapping[str, ArrayLike], name: str, needs_orientation: bool) -> Array:
    """Return the pose (7,) of the object `name` among `frames`, or raise `InputError`."""
    if not isinstance(frames, Mapping):
        raise InputError(f"frames must give a pose for each name, got {reprlib.repr(frames)}")
    if name not in frames:
        raise InputError(f"the frame {name} is missing; got {listing(map(str, frames))}")
    return as_pose(f"the frame {name}", frames[name], needs_orientation)


def as_pose(name: str, value: ArrayLike, needs_orientation: bool) -> Array:
    """Return `value` as a pose (7,) with a unit quaternion, or raise `InputError`."""
    pose = numbers(name, value)
    if pose.shape == (3,) and not needs_orientation:
        pose = np.concatenate([pose, ORIGIN[3:]])
    if pose.shape != (7,):
        raise InputError(f"{name} must be x, y, z, qx, qy, qz, qw, got {reprlib.repr(value)}")
    position = finite_array(name, pose[:3], (3,))
    return np.concatenate([position, unit_vector(f"the orientation of {name}", pose[3:], 4)])


def unit_poses(name: str, value: object, shape: tuple[int | None, ...]) -> Array:
    """Return `value` as read-only poses of this `shape`, or raise if a quaternion is not unit."""
    poses = finite_array(name, value, shape)
    if (np.abs(np.linalg.norm(poses[..., 3:], axis=-1) - 1) > _ROUNDING).any():
        raise InputError(f"{name} must have quaternions of length 1")
    return poses


def check_types(record: object, **types: type) -> None:
    """Raise `InputError` unless each named field of `record` has its type."""
    for name, kind in types.items():
        if not isinstance(value := getattr(record, name), kind):
            raise InputError(f"{name} must be a {kind.__name__}, got {reprlib.repr(value)}")


def set_fields(record: object, **values: Any) -> None:
    """Give a frozen `record` the checked forms of its fields."""
    for name, value in values.items():
        object.__setattr__(record, name, value)


def _row_range(name: str, value: object, count: int) -> tuple[int, int]:
    if not isinstance(value, (list, tuple)) or len(value) != 2:
        raise InputError(f"{name} must be two rows, got {reprlib.repr(value)}")
    first = integer(name, value[0], 0, count - 1)
    return first, integer(name, value[1], first, count - 1)
