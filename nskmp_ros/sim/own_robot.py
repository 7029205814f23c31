"""A user's own arm in the simulation. Nothing says how its gripper works, so that is a stand-in."""

from __future__ import annotations

from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.sim.arm import Model, Mount, SimulatedArm
from nskmp_ros.sim.bullet import Bullet
from nskmp_ros.sim.panda import OPENING

#: It grips what is within this many metres of its tip.
_GRASP = 0.02


class OwnArm(SimulatedArm):
    """Has a Panda's methods for gripping, and holds by a fixed joint.

    Args:
        visual: Whether to load the meshes that a camera needs.
    """

    def __init__(self, bullet: Bullet, mount: Mount, model: Model, visual: bool = False) -> None:
        super().__init__(bullet, mount, model, visual)
        self.is_closing = False
        self._object: int | None = None
        self._joint: int | None = None

    @property
    def opening(self) -> float:
        """What a Panda's fingers would read: open, shut, or half-way round an object."""
        if self._joint is not None:
            return OPENING / 2
        return 0.0 if self.is_closing else OPENING

    def let_grip(self, body: int) -> None:
        """Name the body that it may grip."""
        self._object = body

    def pressing(self, body: int) -> int:
        """Return two fingers for a body that it holds, and otherwise none."""
        is_held = body == self._object and self._joint is not None
        return 2 if is_held else 0

    def grip(self, opening: float) -> None:
        """Close, if `opening` is less than half of a Panda's, or else let go."""
        was_closing = self.is_closing
        self.is_closing = opening < OPENING / 2
        if not self.is_closing and self._joint is not None:
            self.bullet.removeConstraint(self._joint)
            self._joint = None
        elif self.is_closing and not was_closing and self._is_within_grasp():
            self._joint = self._fix()

    def _is_within_grasp(self) -> bool:
        bullet = self.bullet
        probe = bullet.createCollisionShape(bullet.GEOM_SPHERE, radius=_GRASP)
        return self._object is not None and bool(
            bullet.getClosestPoints(
                -1, self._object, 0.0, collisionShapeA=probe, collisionShapePositionA=self.pose()[0]
            )
        )

    def _fix(self) -> int:
        bullet = self.bullet
        origin = (0, 0, 0)
        link = Transform(*bullet.getLinkState(self.body, self.tip)[:2])
        held = link.inverse() @ Transform(*bullet.getBasePositionAndOrientation(self._object))
        joint: int = bullet.createConstraint(
            self.body,
            self.tip,
            self._object,
            -1,
            bullet.JOINT_FIXED,
            origin,
            held.position,
            origin,
            held.quaternion,
        )
        return joint
