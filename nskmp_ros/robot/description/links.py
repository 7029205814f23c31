"""From a link's collision shape to a hull in the frame of the chain's joint that carries it."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio

from nskmp_ros.collision.decomposition import convex_parts
from nskmp_ros.collision.hull import Hull, spread_directions
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError, LimitError
from nskmp_ros.geometry.vectors import length, longest
from nskmp_ros.robot.description.skeleton import DEXTEROUS

#: A longer link, in metres, is a mesh in millimetres that lacks its scale.
MAX_LENGTH = 20.0
#: The most triangles in a collision mesh.
MAX_TRIANGLES = 500_000
#: The most bytes in its file, which is refused unread. A binary STL has 50 for each triangle.
MAX_MESH_BYTES = 30_000_000
#: An STL in text takes this many times as much.
_TEXT_STL_FACTOR = 5
_SIMPLIFY = "give the link a simpler <collision> shape"
#: A link that is swept is placed at this many values of the joint that drives it.
_POSTURES = 49


class Mimic(NamedTuple):
    """A joint's value is `multiplier` times that of the joint `driver`, plus `offset`."""

    driver: int
    multiplier: float = 1.0
    offset: float = 0.0


class _Swept(NamedTuple):
    """`points` (N, 3) whose hull holds a link to within `padding`, both in metres."""

    points: Array
    padding: float


class Links:
    """The links of Pinocchio's `model`, as the joints `moving` carry them.

    Other joints stand at zero or at the limit nearest to it, and those in `mimics` follow their
    drivers. But a link is taken to be in all of its positions at once if the last moving joint
    of a branch carries it, as it does a finger, or if it mimics a moving joint. Fingers that are
    `idle` stand like any other joint.

    Args:
        model: Has every joint of the URDF, each with one coordinate.
        moving: The numbers of the joints that the planner moves, in ascending order.
        mimics: What each mimic joint follows, by its number.
        idle: The numbers of the fingers' joints that never move.

    Attributes:
        rest: That posture of all joints.
    """

    def __init__(
        self, model: Any, moving: list[int], mimics: Mapping[int, Mimic], idle: list[int]
    ) -> None:
        self._model = model
        self._moving = moving
        self._data = model.createData()
        self._mimics = {joint: mimics.get(joint, Mimic(joint)) for joint in range(1, model.njoints)}
        self._limits = np.array([model.lowerPositionLimit, model.upperPositionLimit])
        self.rest = self._posture({})
        self._idle = idle
        self._last = set(moving) - {j for joint in moving for j in self._supports(joint)[:-1]}

    def body(self, joint: int) -> int:
        """Return the body of the chain that carries what one of the model's joints does."""
        carriers = [j for j in self._supports(joint) if j in self._moving]
        return self._moving.index(carriers[-1]) + 1 if carriers else 0

    def hulls(self, shape: Any) -> list[Hull]:
        """Return the hull of one of Pinocchio's collision shapes. Body 0 is in the root's frame.

        The finger of a dexterous hand gets a second one at rest, which stands for it against the
        robot's own body: all of its positions together fill too large a ball to tuck the arm in.
        """
        name = self._model.frames[shape.parentFrame].name
        points = _points(shape)
        parts = []
        if not (len(points) >= 3 and np.ptp(points, axis=0).max() <= MAX_LENGTH):
            raise InputError(
                f"the shape of link {name} is empty, or longer than {MAX_LENGTH:g} m: "
                "a mesh in millimetres needs a scale"
            )
        if isinstance(mesh := shape.geometry, coal.BVHModelBase):
            if mesh.num_tris > MAX_TRIANGLES:
                raise LimitError(
                    f"the mesh of link {name} has {mesh.num_tris:,} triangles, and may have at "
                    f"most {MAX_TRIANGLES:,}: {_SIMPLIFY}"
                )
            corners = [(t[0], t[1], t[2]) for t in map(mesh.tri_indices, range(mesh.num_tris))]
            # Coal misnumbers the corners of a mesh with several materials, and then leaves some
            # vertices unused. Only the hull of such a mesh is sure to hold it.
            if len(np.unique(corners)) == len(points):
                parts = convex_parts(points[np.array(corners)])

        body = self.body(shape.parentJoint)
        loose = self._loose(shape.parentJoint)

        def carried(points: Array, is_still: bool = False) -> _Swept:
            points = _placed(shape.placement, points)
            return self._swept(name, points, shape.parentJoint, is_still)

        pieces = [Hull(name, body, *carried(part)) for part in parts]
        hull = Hull(name, body, *carried(points), pieces)
        hull.is_finger = bool(loose) and self._is_on_tool(shape.parentJoint)
        drivers = {self._mimics[joint].driver for joint in loose}.difference(self._idle)
        if not hull.is_finger or len(drivers) < DEXTEROUS:
            return [hull]
        resting = Hull(name, body, *carried(points, is_still=True))
        resting.is_finger = True
        hull.is_for_obstacles_only = True
        return [hull, resting]

    def _supports(self, joint: int) -> list[int]:
        """Return the joints from the root up to `joint`, with it."""
        return list(self._model.supports[joint])[1:]

    def _loose(self, joint: int) -> list[int]:
        """Return the joints from `joint` back to the chain."""
        back = self._supports(joint)[::-1]
        return list(itertools.takewhile(lambda j: j not in self._moving, back))

    def _is_on_tool(self, joint: int) -> bool:
        return not self._last.isdisjoint(self._supports(joint))

    def _swept(self, name: str, points: Array, joint: int, is_still: bool) -> _Swept:
        """Carry points from a joint's frame back to the chain, through all of their positions.

        Joints in a row that have one driver are swept together.

        Args:
            name: The link's, for messages.
            points: In the joint's frame, in metres, (N, 3).
            joint: The number of the joint that carries the link.
            is_still: Whether a finger stays at rest.
        """
        is_finger = self._is_on_tool(joint)
        padding = 0.0
        for driver, group in itertools.groupby(
            self._loose(joint), lambda j: self._mimics[j].driver
        ):
            joints = list(group)
            postures = [self.rest]
            if (is_finger and not is_still and driver not in self._idle) or driver in self._moving:
                values = np.linspace(
                    self._limits[0, driver - 1], self._limits[1, driver - 1], _POSTURES
                )
                postures = [self._posture({driver: v}) for v in values]
                still = Hull(name, 0, points)
                points = still.vertices
                padding += still.padding + self._sag(joints, np.array(postures), longest(points))
            points = np.vstack([_placed(self._across(joints, q), points) for q in postures])
        return _Swept(points, padding)

    def _across(self, joints: list[int], posture: Array) -> Any:
        """Return the pose of the first of `joints` in the parent of the last."""
        pinocchio.forwardKinematics(self._model, self._data, posture)
        return self._data.oMi[self._model.parents[joints[-1]]].inverse() * self._data.oMi[joints[0]]

    def _posture(self, values: Mapping[int, float]) -> Array:
        """Return all joints, with some drivers at `values`. Joint j has the coordinate j - 1."""
        rest = np.clip(0.0, *self._limits)
        mimics = self._mimics.values()
        return np.array(
            [m.multiplier * values.get(m.driver, rest[m.driver - 1]) + m.offset for m in mimics]
        )

    def _sag(self, joints: list[int], postures: Array, reach: float) -> float:
        """Return how far a point within `reach` of the first joint leaves its chords.

        That is at most an eighth of its greatest second derivative, with one posture as the unit.
        """
        turn = 0.0
        slide = 0.0
        for joint in joints:
            values = postures[:, joint - 1]
            jacobian = pinocchio.computeJointJacobian(self._model, self._data, self.rest, joint)
            if jacobian[3:, joint - 1].any():
                turn += abs(values[1] - values[0])
            else:
                slide += abs(values[1] - values[0])
                reach += np.abs(values).max()
        reach += sum(length(self._model.jointPlacements[j].translation) for j in joints[:-1])
        return turn * (reach * turn + 2 * slide) / 8


def _placed(pose: Any, points: Array) -> Array:
    return np.asarray(points @ pose.rotation.T + pose.translation)


def _points(shape: Any) -> Array:
    """Return a mesh's vertices, or points whose convex hull holds a primitive."""
    geometry = shape.geometry
    sizes = [np.min(getattr(geometry, size, 0.0)) for size in ("halfSide", "radius", "halfLength")]
    if min(sizes) < 0:
        return np.empty((0, 3))
    if isinstance(geometry, coal.Box):
        return np.array(list(itertools.product((-1.0, 1.0), repeat=3))) * geometry.halfSide
    if isinstance(geometry, coal.Cylinder):
        angles = np.linspace(0, 2 * math.pi, 32, endpoint=False)
        ring = np.column_stack([np.cos(angles), np.sin(angles), np.zeros(32)])
        rim = ring * geometry.radius / math.cos(math.pi / 32)
    elif isinstance(geometry, (coal.Sphere, coal.Capsule)):
        # The faces between 200 points of a sphere lie less than 2% inside it.
        rim = 1.02 * geometry.radius * spread_directions(200)
    else:
        return np.array(geometry.vertices()) * _metres(Path(shape.meshPath))
    end = np.array([0.0, 0.0, getattr(geometry, "halfLength", 0.0)])
    return np.vstack([rim - end, rim + end])


def check_size(mesh: Path) -> None:
    """Raise `LimitError` for a mesh file that would take too long to read."""
    most = MAX_MESH_BYTES
    with suppress(OSError), mesh.open("rb") as file:  # Its reader says what else is wrong.
        if re.match(rb"\s*solid.*\sfacet\s+normal", file.read(1000), re.DOTALL):
            most *= _TEXT_STL_FACTOR
        if (size := mesh.stat().st_size) > most:
            raise LimitError(
                f"the mesh {mesh} has {size:,} bytes, and may have at most {most:,} bytes and "
                f"{MAX_TRIANGLES:,} triangles: {_SIMPLIFY}"
            )


def read_mesh(path: Path, name: str) -> Array:
    """Return the lowest and the highest corner (2, 3) of a mesh file that is called `name`."""
    try:
        points = np.array(coal.MeshLoader().load(str(path)).vertices()) * _metres(path)
        return np.array([points.min(axis=0), points.max(axis=0)])
    except (ValueError, RuntimeError):
        raise InputError(f"the mesh {name[:200]} cannot be read") from None


def _metres(mesh: Path) -> float:
    """Return the unit that a COLLADA file states, which Coal's reader passes over."""
    if mesh.suffix.lower() == ".dae":
        with suppress(ElementTree.ParseError, ValueError):
            unit = ElementTree.parse(mesh).find("{*}asset/{*}unit")
            return 1.0 if unit is None else float(unit.get("meter", "1").replace(",", "."))
    return 1.0
