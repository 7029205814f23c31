"""Point clouds as a few boxes, without the robot's own body and the leader's hand."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from nskmp_ros.common.checks import Array, integer, number
from nskmp_ros.compiled import load_kernels
from nskmp_ros.geometry.obstacles import Box, HalfSpace, Mask, Obstacle
from nskmp_ros.geometry.transforms import IDENTITY, Message, Transform
from nskmp_ros.geometry.vectors import lengths, normalized
from nskmp_ros.perception.grid import Cells, occupied, unpack
from nskmp_ros.perception.merging import cover
from nskmp_ros.perception.points import read_points

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot

#: A point this many metres from a known object is taken for a point of that object.
_POSE_ERROR = 0.005
#: While this share of a scene's cells is left, nothing is taken to have gone.
_STEADY = 0.9


def _setting(default: float, low: float, high: float, description: str) -> Any:
    """Return a field of `CloudSettings`, which the node declares as a parameter.

    Args:
        low, high: The range of its values.
        description: What users read, with the unit.
    """
    return field(default=default, metadata={"description": description, "range": (low, high)})


@dataclass(frozen=True)
class CloudSettings:
    """How a cloud is cropped, thinned and cleared of the robot and the leader."""

    voxel: float = _setting(0.02, 0.005, 0.2, "Side of the cells that a cloud is thinned to (m)")
    min_points: int = _setting(1, 1, 10_000, "Points that a cell needs to count as occupied")
    reach: float = _setting(0.4, 0.05, 5.0, "How far round the skill and the robot to look (m)")
    max_boxes: int = _setting(40, 1, 500, "Most boxes that a cloud becomes")
    padding: float = _setting(0.02, 0.0, 0.5, "Points this near the robot's links are its own (m)")
    tip_radius: float = _setting(0.15, 0.0, 2.0, "The same round the tip, with no robot given (m)")
    hand_radius: float = _setting(0.15, 0.0, 2.0, "Points this near the leader are its hand (m)")
    memory: float = _setting(3.0, 0.0, 3600.0, "How long what the robot hides is remembered (s)")

    def __post_init__(self) -> None:
        for setting in fields(self):
            check: Any = integer if isinstance(setting.default, int) else number
            check(setting.name, getattr(self, setting.name), *setting.metadata["range"])

    @property
    def slack(self) -> float:
        """How far a point can be from the centre of its cell."""
        return self.voxel * math.sqrt(3) / 2


@dataclass(frozen=True, eq=False)
class Posture:
    """Where the robot's `tip` (3,) and the leader's `hand` (3,) were at one moment.

    With a `robot` and its `joints` (J,), every link is known.
    """

    tip: Array
    hand: Array | None = None
    robot: Robot | None = None
    joints: Array | None = None

    def skeleton(self) -> Array:
        """Return the tip and the origins of the links, (K, 3)."""
        if self.robot is None or self.joints is None:
            return self.tip[None]
        links = self.robot.frames(self.joints[None])[1:, 0, :3, 3]
        return np.vstack([self.tip, self.robot.base_position, links])

    def is_robot(self, centers: Array, settings: CloudSettings) -> Mask:
        """Tell which cells, by their centres (M, 3), touch the robot."""
        if self.robot is None or self.joints is None:
            return _touch(centers, self.tip, settings.tip_radius, settings)
        return self.robot.covers(self.joints, centers, settings.padding + settings.slack)

    def is_hand(self, centers: Array, settings: CloudSettings) -> Mask:
        """Tell which cells, by their centres (M, 3), touch the leader's hand."""
        return _touch(centers, self.hand, settings.hand_radius, settings)


@dataclass(frozen=True, eq=False)
class Surroundings:
    """The `path` (N, 3) that the robot means to go, and its postures when a cloud was taken.

    Whatever lies beyond a limit of the `workspace` is known already, and makes no boxes. Nor do
    the `objects` of a task, whose shapes are known.
    """

    path: Array
    postures: tuple[Posture, ...]
    workspace: tuple[HalfSpace, ...] = ()
    objects: tuple[Obstacle, ...] = ()


class CloudFilter:
    """Turns each cloud of one sensor into boxes that cover everything it shows but the robot.

    An obstacle must not vanish as the robot comes near it or in front of it. So a cell that is
    already an obstacle is never taken for the robot, and outlasts being hidden by it.
    """

    def __init__(self, settings: CloudSettings | None = None) -> None:
        load_kernels()
        self.settings = settings or CloudSettings()
        self._keys: Cells = np.empty(0, np.int64)
        self._last_seen: Array = np.empty(0)
        self._boxes: dict[tuple[int, ...], Box] = {}
        self._most_cells = 0

    def boxes(
        self, time: float, cloud: Message, around: Surroundings, pose: Transform = IDENTITY
    ) -> tuple[Box, ...]:
        """Return the obstacles in a cloud.

        Args:
            time: When it came, in seconds.
            cloud: A `PointCloud2`.
            pose: That of the cloud's frame in the planning frame.

        Raises:
            InputError: If the cloud cannot be read.
        """
        settings = self.settings
        postures = around.postures
        focus = np.concatenate([around.path, postures[0].skeleton()])
        low = focus.min(axis=0) - settings.reach
        high = focus.max(axis=0) + settings.reach
        seen = occupied(read_points(cloud), pose, low, high, settings.voxel, settings.min_points)
        # Where each of the last cloud's cells is among those seen now. No key is negative.
        indices = np.searchsorted(seen, self._keys)
        again = np.append(seen, -1)[indices] == self._keys
        missed = ~again & (np.abs(time - self._last_seen) < settings.memory)
        keys = np.concatenate([seen, self._keys[missed]])
        last_seen = np.concatenate([np.full(len(seen), time), self._last_seen[missed]])

        centers = (unpack(keys) + 0.5) * settings.voxel
        is_seen = np.arange(len(keys)) < len(seen)
        is_new = is_seen.copy()
        is_new[indices[again]] = False
        robot = np.any([each.is_robot(centers, settings) for each in postures], axis=0)
        hand = np.any([each.is_hand(centers, settings) for each in postures], axis=0)
        own = robot & is_new
        kept = (is_seen | robot) & ~own
        # A cloud in the planning frame does not say where it was taken from.
        if pose is not IDENTITY:
            unseen = centers[len(seen) :]
            screens = centers[is_seen & (own | hand)]
            eye = np.array(pose.position)
            kept[len(seen) :] |= _behind(unseen - eye, screens - eye, settings.slack)
        kept &= ~hand
        for limit in around.workspace:
            kept &= centers @ limit.normal > limit.point @ limit.normal + settings.slack
        for shape in around.objects:
            kept &= shape.distance(centers) > settings.slack + _POSE_ERROR
        self._keys = keys[kept]
        self._last_seen = last_seen[kept]
        return self._merge(unpack(self._keys), focus / settings.voxel)

    def _merge(self, cells: Cells, focus: Array) -> tuple[Box, ...]:
        voxel = self.settings.voxel
        # The follower replans when obstacles get fewer, so noise must not lower their number.
        steady = len(cells) > _STEADY * self._most_cells
        self._most_cells = max(len(cells), self._most_cells if steady else 0)
        least = len(self._boxes) if steady else 1
        rows = sorted(map(tuple, cover(cells, focus, self.settings.max_boxes, least).tolist()))
        # A box that has not changed stays the same object, which spares the follower work.
        self._boxes = {row: self._boxes.get(row) or _box(row, voxel) for row in rows}
        return tuple(self._boxes.values())


def _box(corners: tuple[int, ...], voxel: float) -> Box:
    sides = list(zip(corners[:3], corners[3:]))
    return Box([(a + b) * voxel / 2 for a, b in sides], [(b - a) * voxel for a, b in sides])


def _touch(centers: Array, ball: Array | None, radius: float, settings: CloudSettings) -> Mask:
    """Tell which cells touch a ball, as (M,).

    Args:
        centers: Those of the cells, (M, 3).
        ball: Its center, (3,), or None for no ball.
        radius: In metres.
    """
    if ball is None or not radius:
        return np.zeros(len(centers), bool)
    x, y, z = (column - middle for column, middle in zip(centers.T, ball, strict=True))
    return np.asarray(x * x + y * y + z * z <= (radius + settings.slack) ** 2)


def _behind(cells: Array, screens: Array, slack: float) -> Mask:
    """Tell which `cells` (M, 3) one of the `screens` (K, 3) hides from the origin."""
    if not len(cells) or not len(screens):
        return np.zeros(len(cells), bool)
    angles, nearest = KDTree(normalized(screens)).query(normalized(cells))
    depths = lengths(screens[nearest])
    return np.asarray((angles * depths <= slack) & (depths < lengths(cells)))
