"""The pick cell: a table before the Panda, with a cube, an open bin, and a post between them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nskmp_ros.common.checks import Array, integer
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Box
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.sim.panda import OPENING, Panda
from nskmp_ros.sim.script import TRACKER_DELAY, TRACKER_NOISE
from nskmp_ros.sim.world import GREEN, YELLOW, Color, World
from nskmp_ros.teaching.synthetic_pick import BIN_WALLS, PART_SIZE, random_layout

#: The names of the two objects.
PART = "part"
BIN = "bin"
#: The post's name among the obstacles: its marker's namespace and id.
POST = "post/0"
#: The height of the table's top, which is that of the Panda's base, in metres.
TABLE_TOP = 0.0

#: The table's middle and its sides, as seen from above, in metres.
_TABLE_CENTER = (0.475, 0.0)
_TABLE_SIZE = (0.65, 1.1)
#: The part's mass, in kilograms.
_PART_MASS = 0.1
#: The post's width, in metres.
_POST_WIDTH = 0.05
#: Its least and greatest height. The taught transfer is lower.
_POST_HEIGHTS = (0.2, 0.24)
#: It stands up to this many metres, on each axis, from halfway between the part and the bin.
_POST_SCATTER = 0.01
#: From the bin's middle to the middle of each wall, in metres.
_BIN_REACH = max(abs(center[0]) for center, _ in BIN_WALLS)
#: A part on the bin's floor is no higher than this many metres above where it would stand.
_HEIGHT_TOLERANCE = 0.005
#: A part that lies still is slower than this, in m/s.
_STILL = 0.01
#: Fingers that have let go are at least this share of their opening apart.
_OPEN_SHARE = 0.75
#: The post's clearance is measured up to this many metres.
_NEAR = 0.25
#: A part that is missing lies this many metres behind its place, on the floor.
_AWAY = 2.5
_WOOD: Color = (0.86, 0.78, 0.66, 1.0)
_BLUE: Color = (0.2, 0.47, 0.82, 1.0)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where everything stands, in the frame of the Panda's base."""

    #: The pose (7,) of `PART`, at its centre, and of `BIN`, at the middle of its floor.
    frames: dict[str, Array]
    post: Box | None
    #: If not, the tracker reports a part that is not there.
    has_part: bool = True
    #: The tracker's noise on each axis in metres, its delay in seconds, and the seed of its noise.
    noise: float = TRACKER_NOISE
    delay: float = TRACKER_DELAY
    seed: int = 0

    @property
    def obstacles(self) -> dict[str, Box]:
        """The bin's walls and the post, by their markers' namespace and id."""
        pose = Transform.of(self.frames[BIN][:3], self.frames[BIN][3:])
        boxes = {
            f"{BIN}/{number}": Box(pose.apply(np.array(center)), size, pose.quaternion)
            for number, (center, size) in enumerate(BIN_WALLS)
        }
        if self.post:
            boxes[POST] = self.post
        return boxes


def draw_layout(seed: int = 0, post: bool = True) -> Layout:
    """Return a random layout. A seed places the part and the bin alike with and without a post."""
    # The second number keeps these placements apart from those of any synthetic takes.
    random = np.random.default_rng([integer("seed", seed, 0, 2**63), 0xCE11])
    frames = random_layout(random)
    middle = (frames[PART] + frames[BIN])[:2] / 2 + random.uniform(-_POST_SCATTER, _POST_SCATTER, 2)
    height = random.uniform(*_POST_HEIGHTS)
    box = Box([*middle, TABLE_TOP + height / 2], [_POST_WIDTH, _POST_WIDTH, height])
    return Layout(frames=frames, post=box if post else None, seed=seed)


def color_of(key: str) -> Color:
    """Return the colour of one of a layout's obstacles."""
    return GREEN if key == POST else _BLUE


class Cell:
    """A layout in a world, all of it solid. Only the friction of the fingers can lift the part.

    Attributes:
        arm: The world's Panda.
        part: The part's PyBullet id.
    """

    def __init__(self, world: World, layout: Layout) -> None:
        if not isinstance(world.follower, Panda):
            raise InputError("the pick cell needs a Panda")
        self.arm = world.follower
        self._bullet = world.bullet
        self._layout = layout
        height = TABLE_TOP - world.floor_height
        table = Box([*_TABLE_CENTER, TABLE_TOP - height / 2], [*_TABLE_SIZE, height])
        world.add_fixture("table", table, _WOOD)
        bodies = {
            key: world.add_fixture(key, box, color_of(key)) for key, box in layout.obstacles.items()
        }
        self._post = bodies.get(POST)
        pose = layout.frames[PART]
        center = pose[:3] if layout.has_part else pose[:3] - [_AWAY, 0.0, height]
        cube = Box(center, PART_SIZE, pose[3:])
        self.part = world.add(cube, YELLOW, mass=_PART_MASS, solid=True)

    def frames(self) -> dict[str, Array]:
        """Return each object's pose (7,) as a perfect tracker would, but for a missing part."""
        if not self._layout.has_part:
            return self._layout.frames
        pose = np.concatenate(self._bullet.getBasePositionAndOrientation(self.part))
        return self._layout.frames | {PART: pose}

    def distance_to_part(self) -> float:
        """Return the metres from the tip to the part's centre, or infinity if it is missing."""
        if not self._layout.has_part:
            return math.inf
        return math.dist(self.arm.pose()[0], self.frames()[PART][:3])

    def tilt(self) -> float:
        """Return the angle between the part's z axis and the vertical, in radians."""
        rotation = Transform(*self._bullet.getBasePositionAndOrientation(self.part)).rotation
        return math.atan2(math.hypot(*rotation[:2, 2]), rotation[2, 2])

    def is_gripped(self) -> bool:
        """Return whether two links press on the part."""
        return self.arm.pressing(self.part) >= 2

    def is_in_bin(self) -> bool:
        """Return whether the part lies still on the bin's floor, between its walls."""
        pose = self._layout.frames[BIN]
        center = self._bullet.getBasePositionAndOrientation(self.part)[0]
        x, y, z = Transform.of(pose[:3], pose[3:]).inverse().apply(center)
        speed = math.hypot(*self._bullet.getBaseVelocity(self.part)[0])
        is_down = abs(z - PART_SIZE[2] / 2) < _HEIGHT_TOLERANCE
        return bool(max(abs(x), abs(y)) < _BIN_REACH and is_down and speed < _STILL)

    def is_let_go(self) -> bool:
        """Return whether the fingers are open, and no link touches the part."""
        is_touched = bool(self._bullet.getClosestPoints(self.arm.body, self.part, 0.0))
        return self.arm.opening > _OPEN_SHARE * OPENING and not is_touched

    def part_touches_post(self) -> bool:
        return self._distance_from_post(self.part) <= 0

    def post_clearance(self) -> float:
        """Return the metres from the post to the nearest link or the part, if either is near."""
        return min(self._distance_from_post(self.arm.body), self._distance_from_post(self.part))

    def _distance_from_post(self, body: int) -> float:
        if self._post is None:
            return math.inf
        points = self._bullet.getClosestPoints(body, self._post, _NEAR)
        return float(min((point[8] for point in points), default=math.inf))
