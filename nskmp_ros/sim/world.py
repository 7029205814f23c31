"""The room: a floor, the arms on their pedestals, obstacles, and what touches what."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, Sphere
from nskmp_ros.sim.bullet import Bullet
from nskmp_ros.sim.own_robot import OwnArm
from nskmp_ros.sim.panda import Panda
from nskmp_ros.sim.stage import Stage

#: Seconds between two updates of the motors. Physics takes two steps in that time.
PERIOD = 0.01

Color = tuple[float, float, float, float]
GREEN: Color = (0.2, 0.72, 0.4, 1.0)
YELLOW: Color = (1.0, 0.78, 0.1, 1.0)
SLATE: Color = (0.42, 0.47, 0.55, 1.0)
_FLOOR: Color = (0.78, 0.82, 0.88, 1.0)
_PEDESTAL = 0.12
_REACH = 3.0  # No part of an arm is further from its base.


@dataclass(frozen=True, eq=False)
class Contact:
    """A link of the follower that touches `other`, `depth` metres deep, with `force` newtons."""

    link: str
    other: str
    position: Array
    depth: float
    force: float


class World:
    """One simulation, stepped by its owner.

    Args:
        solid: Whether obstacles stop the arm. Otherwise they are felt but give way: a marker is
            often a zone to keep out of, and one that jumps into a solid arm would throw it.
        visual: Whether to load the meshes that a camera needs.
        window: Whether to open PyBullet's window.
    """

    def __init__(
        self, stage: Stage, *, solid: bool = False, visual: bool = False, window: bool = False
    ) -> None:
        self.bullet = bullet = Bullet(window)
        self.solid = solid
        self._obstacles: dict[str, tuple[Obstacle, int]] = {}
        self._fixtures: dict[str, int] = {}
        self._shapes: dict[tuple[Any, ...], tuple[int, int]] = {}
        self._loose: list[int] = []
        bullet.configureDebugVisualizer(bullet.COV_ENABLE_RENDERING, 0)
        bullet.setGravity(0, 0, -9.81)
        bullet.setTimeStep(PERIOD / 2)
        mounts = [mount for mount in (stage.follower, stage.leader) if mount]
        bases = np.array([mount.position for mount in mounts])
        middle = bases.mean(axis=0)
        floor = float(bases[:, 2].min()) - _PEDESTAL
        self.floor_height = floor
        self.floor = self.add(Box([*middle[:2], floor - 0.05], [6, 6, 0.1]), _FLOOR, solid=True)
        for mount, (x, y, z) in zip(mounts, bases):
            self.add(Box([x, y, (floor + z) / 2], [0.3, 0.26, z - floor], mount.orientation), SLATE)
        self.follower = (
            Panda(bullet, stage.follower, visual or window)
            if stage.model is None
            else OwnArm(bullet, stage.follower, stage.model, visual or window)
        )
        self.leader = Panda(bullet, stage.leader, visual or window) if stage.leader else None
        if stage.start:
            self.follower.put_tip(*stage.start)
        self._arms = [arm for arm in (self.follower, self.leader) if arm]

    @property
    def obstacles(self) -> dict[str, Obstacle]:
        return {key: obstacle for key, (obstacle, _) in self._obstacles.items()}

    def snapshot(self) -> list[list[float]]:
        """Return each arm's joints with its fingers, then each loose body's pose (7,)."""
        poses = map(self.bullet.getBasePositionAndOrientation, self._loose)
        joints = [arm.joint_state().positions.tolist() for arm in self._arms]
        return joints + [[*position, *orientation] for position, orientation in poses]

    def restore(self, snapshot: list[list[float]]) -> None:
        """Put everything where a world that was set up alike had it."""
        for arm, joints in zip(self._arms, snapshot):
            arm.put(np.array(joints))
        for body, pose in zip(self._loose, snapshot[len(self._arms) :]):
            self.bullet.resetBasePositionAndOrientation(body, pose[:3], pose[3:])

    def close(self) -> None:
        self.bullet.close()

    def step(self) -> None:
        """Let one `PERIOD` pass."""
        self.bullet.stepSimulation()
        self.bullet.stepSimulation()

    def add(self, shape: Obstacle, color: Color, mass: float = 0.0, solid: bool = False) -> int:
        """Create a body, and return its PyBullet id.

        Args:
            color: Red, green, blue and opacity, from 0 to 1.
            mass: In kilograms. A body with none is fixed.
            solid: Whether other bodies collide with it.
        """
        bullet = self.bullet
        key = (_geometry(shape), color)
        if key not in self._shapes:
            self._shapes[key] = _create_shapes(bullet, *key)
        body: int = bullet.createMultiBody(mass, *self._shapes[key], *_pose(shape))
        if not solid:
            bullet.setCollisionFilterGroupMask(body, -1, 0, 0)
        if mass:
            self._loose.append(body)
        return body

    def add_fixture(self, key: str, shape: Obstacle, color: Color) -> int:
        """Create a solid body that stays, whose contacts are reported. Return its PyBullet id."""
        self._fixtures[key] = self.add(shape, color, solid=True)
        return self._fixtures[key]

    def set_obstacles(self, obstacles: Mapping[str, Obstacle]) -> None:
        """Make these the only obstacles. Those that keep their key and size are moved.

        One that has a fixture's key only describes that fixture, and gets no body.
        """
        obstacles = {key: each for key, each in obstacles.items() if key not in self._fixtures}
        for key, (old, body) in list(self._obstacles.items()):
            if key not in obstacles or _geometry(obstacles[key]) != _geometry(old):
                self.bullet.removeBody(body)
                del self._obstacles[key]
        for key, obstacle in obstacles.items():
            if key in self._obstacles:
                body = self._obstacles[key][1]
                self.bullet.resetBasePositionAndOrientation(body, *_pose(obstacle))
            else:
                body = self.add(obstacle, GREEN, solid=self.solid)
            self._obstacles[key] = obstacle, body

    def contacts(self) -> list[Contact]:
        """Return the deepest contact of each of the follower's links with each other body."""
        arm = self.follower
        others: dict[str, int] = {"floor": self.floor, **self._fixtures}
        if self.leader:
            others["leader"] = self.leader.body
        for key, (obstacle, body) in self._obstacles.items():
            if np.linalg.norm(obstacle.center - arm.mount.position) < _REACH + obstacle.ball[3]:
                others[key] = body
        deepest = {}
        for other, body in others.items():
            points = self.bullet.getClosestPoints(arm.body, body, 0.0)
            for point in sorted(points, key=lambda point: -point[8]):
                pushes = self.bullet.getContactPoints(arm.body, body, point[3])
                force = float(sum(push[9] for push in pushes))
                link = arm.link_names[point[3]]
                deepest[link, other] = Contact(
                    link=link,
                    other=other,
                    position=np.array(point[5]),
                    depth=-point[8],
                    force=force,
                )
        return list(deepest.values())

    def touches(self, body: int, key: str) -> bool:
        """Return whether a body touches an obstacle."""
        if key not in self._obstacles:
            return False
        return bool(self.bullet.getClosestPoints(body, self._obstacles[key][1], 0.0))

    def link_clearance(self, key: str) -> float:
        """Return the metres between an obstacle and the follower's nearest link, if it is near."""
        if key not in self._obstacles:
            return math.inf
        points = self.bullet.getClosestPoints(self.follower.body, self._obstacles[key][1], 0.25)
        return float(min((point[8] for point in points), default=math.inf))


def _pose(shape: Obstacle) -> tuple[Array, Any]:
    orientation = getattr(shape, "orientation", None)
    return shape.center, (0, 0, 0, 1) if orientation is None else orientation


def _geometry(shape: Obstacle) -> tuple[Any, ...]:
    """Return the kind and the sizes, to the millimetre: PyBullet never frees a shape."""
    if isinstance(shape, Box):
        sizes = list(shape.size)
    elif isinstance(shape, Cylinder):
        sizes = [shape.radius, shape.height]
    elif isinstance(shape, Sphere):
        sizes = [shape.radius]
    else:
        raise TypeError(f"the simulation has no shape for a {type(shape).__name__}")
    return type(shape), *(max(round(float(size), 3), 0.001) for size in sizes)


def _create_shapes(bullet: Bullet, geometry: tuple[Any, ...], color: Color) -> tuple[int, int]:
    kind, *sizes = geometry
    if kind is Box:
        solid = look = {"shapeType": bullet.GEOM_BOX, "halfExtents": np.divide(sizes, 2)}
    elif kind is Sphere:
        solid = look = {"shapeType": bullet.GEOM_SPHERE, "radius": sizes[0]}
    else:
        disc = {"shapeType": bullet.GEOM_CYLINDER, "radius": sizes[0]}
        solid = disc | {"height": sizes[1]}
        look = disc | {"length": sizes[1]}
    matte = bullet.createVisualShape(**look, rgbaColor=color, specularColor=(0, 0, 0))
    return bullet.createCollisionShape(**solid), matte
