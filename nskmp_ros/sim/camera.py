"""A pinhole camera with colour and depth, on PyBullet's software renderer."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array, finite_array, integer, number, unit_vector
from nskmp_ros.sim.stage import Stage, direction
from nskmp_ros.sim.world import World

#: The least depth that a camera sees, in metres.
_NEAR = 0.05
#: The greatest.
_FAR = 20.0


@dataclass(frozen=True, eq=False)
class Camera:
    """At `eye`, looking at `target` with z up. The field of view is vertical, in degrees.

    It sees the arms' fine meshes in a world made with `visual=True`, and their hulls otherwise.
    """

    eye: Any
    target: Any
    width: int = 640
    height: int = 480
    field_of_view: float = 58.0

    def __post_init__(self) -> None:
        for name in ("eye", "target"):
            self.__dict__[name] = finite_array(name, getattr(self, name), (3,))
        unit_vector("the way from the eye to the target", self.target - self.eye, 3)
        integer("width", self.width, 1, 4096)
        integer("height", self.height, 1, 4096)
        number("field_of_view", self.field_of_view, 1, 170)

    @cached_property
    def axes(self) -> Array:
        """The optical frame's axes in the world, as rows: right, down and forward."""
        forward = (self.target - self.eye) / math.dist(self.target, self.eye)
        heading = math.atan2(forward[1], forward[0])
        right = np.array([math.sin(heading), -math.cos(heading), 0.0])
        return np.array([right, np.cross(forward, right), forward])

    @property
    def focal_length(self) -> float:
        """In pixels."""
        return self.height / 2 / math.tan(math.radians(self.field_of_view) / 2)

    def project(self, points: Array) -> Array:
        """Return the column and row (Q, 2) at which world points (Q, 3) appear."""
        local = (points - self.eye) @ self.axes.T
        return np.asarray(self.focal_length * local[:, :2] / local[:, 2:] + self._center)

    def render(self, world: World, **lighting: Any) -> tuple[Any, Array]:
        """Return colours (H, W, 3) as bytes, and metres along the view (H, W): NaN for nothing."""
        bullet = world.bullet
        shape = (self.height, self.width)
        _, _, colors, buffer, _ = bullet.getCameraImage(
            self.width,
            self.height,
            bullet.computeViewMatrix(self.eye, self.target, -self.axes[1]),
            bullet.computeProjectionMatrixFOV(
                self.field_of_view, self.width / self.height, _NEAR, _FAR
            ),
            renderer=bullet.ER_TINY_RENDERER,
            flags=bullet.ER_NO_SEGMENTATION_MASK,
            **lighting,
        )
        buffer = np.asarray(buffer, float).reshape(shape)
        depth = np.where(buffer < 1 - 1e-6, _FAR * _NEAR / (_FAR - (_FAR - _NEAR) * buffer), np.nan)
        return np.asarray(colors, np.uint8).reshape(*shape, 4)[..., :3], depth

    def points(self, world: World) -> Array:
        """Return an organised cloud (H, W, 3) in the world's frame, NaN where nothing is seen."""
        return self.unproject(self.render(world)[1])

    def unproject(self, depth: Array) -> Array:
        """Return the world points (H, W, 3) of a depth image (H, W)."""
        pixels = np.dstack(np.meshgrid(np.arange(self.width), np.arange(self.height)))
        rays = np.dstack([(pixels - self._center) / self.focal_length, np.ones(pixels.shape[:2])])
        return np.asarray(self.eye + (depth[..., None] * rays) @ self.axes)

    @property
    def _center(self) -> Array:
        # The renderer samples each pixel at its lower left corner.
        return np.array([self.width / 2, self.height / 2 - 1])


def overview(stage: Stage) -> Camera:
    """Return a camera that sees the arms from the side, and from where the follower reaches."""
    follower = stage.follower
    ahead = np.array([math.cos(follower.heading), math.sin(follower.heading), 0.0])
    other = stage.leader.position if stage.leader else follower.position + 0.6 * ahead
    bases = np.array([other, follower.position])
    center = bases.mean(axis=0) + [0, 0, 0.27]
    front = np.cross(direction(*bases), [0, 0, 1])
    front *= math.copysign(1, front @ ahead)
    eye = center + (1.75 * front + [0, 0, 0.22]) * (math.dist(*bases) + 0.5)
    return Camera(eye=eye, target=center, width=1920, height=1250, field_of_view=21.5)


def cell_view(width: int = 1920, height: int = 1250) -> Camera:
    """Return a camera that faces the pick cell's Panda across its table."""
    eye = [2.8, -0.95, 1.2]
    target = [0.36, 0.0, 0.32]
    return Camera(eye, target, width=width, height=height, field_of_view=20.5)
