"""The oracle's own reading of a URDF, and where its links are during a motion.

A body is all that one joint of the arm carries rigidly. Body 0 is the base, and the last body
includes the fingers.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio
from numpy.typing import ArrayLike, NDArray

from benchmarks.oracle_solids import Solid, hull, mesh, primitive, read_triangles
from nskmp_ros.common.checks import Array

Indices = NDArray[np.intp]

#: Fingers count at this many openings, evenly spaced from one limit to the other.
OPENINGS = 5


class ArmModel:
    """The J joints from a URDF's root to `tip`, and the solids of its J + 1 bodies.

    Args:
        held: A Coal shape that the tip carries, and its `pinocchio.SE3` pose in the tip's frame.

    Attributes:
        lower, upper, speeds: The joints' limits, shape (J,). Soft limits count where given.
        links: For each body, a solid for each of its links. The tip counts as a point.
        bodies: The hull of each body that has a link with a shape, by the body's number.
        centers, radii: A ball about each body, in its frame: shapes (J + 1, 3) and (J + 1,).
        axes: Each joint's linear, then angular, velocity in its own frame, shape (J, 6).
        levers: The most that a unit of each joint moves any point of each body, (J + 1, J).
        tip: The tip's pose in the last body's frame, shape (4, 4).
    """

    def __init__(
        self,
        urdf: Path,
        tip: str,
        base_position: ArrayLike = (0.0, 0.0, 0.0),
        base_orientation: ArrayLike = (0.0, 0.0, 0.0, 1.0),
        held: tuple[Any, Any] | None = None,
    ) -> None:
        root = ElementTree.parse(urdf).getroot()
        for joint in root.findall("joint"):
            _settle_limits(joint)
        text = ElementTree.tostring(root, encoding="unicode")
        whole = pinocchio.buildModelFromXML(text)
        frame = whole.frames[whole.getFrameId(tip, pinocchio.BODY)]
        chain = list(whole.supports[frame.parentJoint])
        self.base = pose(base_position, base_orientation)
        self.tip: Array = frame.placement.homogeneous

        postures = list(_openings(whole, root, chain))
        folders = [str(folder) for folder in urdf.resolve().parents]
        shapes = pinocchio.buildGeomFromUrdfString(
            whole, text, pinocchio.COLLISION, package_dirs=folders
        )
        parts: list[dict[str, list[Solid]]] = [{} for _ in chain]
        for shape in shapes.geometryObjects:
            body = len(set(whole.supports[shape.parentJoint]) & set(chain)) - 1
            name = whole.frames[shape.parentFrame].name
            solids = _solids(name, whole, shape, chain[body], postures)
            parts[body].setdefault(name, []).extend(solids)
        point = primitive(tip, coal.Sphere(1e-6), frame.placement)
        self.links = [[hull(solids) for solids in links.values()] for links in parts]
        self.links[-1].append(point)
        if held is not None:
            shape, in_tip = held
            self.links[-1].append(hull([primitive("the load", shape, frame.placement * in_tip)]))
        self.bodies = {body: hull(links) for body, links in enumerate(self.links) if links}

        locked = [joint for joint in range(whole.njoints) if joint not in chain]
        self._model = model = pinocchio.buildReducedModel(whole, locked, postures[0])
        model.jointPlacements[1] = self.base * model.jointPlacements[1]
        self._data = model.createData()
        self._placed = [self.base, *(self._data.oMi[body] for body in range(1, len(chain)))]
        self.joint_names = tuple(model.names)[1:]
        self.lower, self.upper, self.speeds = map(
            np.array, (model.lowerPositionLimit, model.upperPositionLimit, model.velocityLimit)
        )
        self.axes = np.array(
            [
                pinocchio.computeJointJacobian(model, self._data, self.lower, joint + 1)[:, joint]
                for joint in range(model.nq)
            ]
        )
        self.centers, self.radii = np.zeros((len(chain), 3)), np.zeros(len(chain))
        self.levers = np.zeros((len(chain), model.nq))
        for body, solid in self.bodies.items():
            self.centers[body] = (solid.corners.min(axis=0) + solid.corners.max(axis=0)) / 2
            self.radii[body] = np.linalg.norm(solid.corners - self.centers[body], axis=1).max()
            self.levers[body, :body] = self._levers(body)

    def place(self, joints: Array) -> list[Any]:
        """Return each body's `pinocchio.SE3` at `joints` (J,), valid until the next call."""
        pinocchio.forwardKinematics(self._model, self._data, joints)
        return self._placed

    def _levers(self, body: int) -> Array:
        slides = _lengths(self.axes[:, 3:]) == 0
        strokes = slides * np.maximum(np.abs(self.lower), np.abs(self.upper))
        levers, reach = np.ones(body), np.linalg.norm(self.bodies[body].corners, axis=1).max()
        for joint in reversed(range(body)):
            levers[joint] = 1.0 if slides[joint] else reach
            reach += strokes[joint]
            reach += np.linalg.norm(self._model.jointPlacements[joint + 1].translation)
        return levers


class Motion:
    """Straight lines through the K rows of `joints` (K, J). Row 2.5 is midway from 2 to 3.

    Attributes:
        frames: Each body's pose at each row, shape (K, J + 1, 4, 4).
        centers: The center of each body's ball at each row, shape (K, J + 1, 3).
    """

    def __init__(self, model: ArmModel, joints: Array, times: Array) -> None:
        self.model, self.joints, self.times = model, joints, times
        self.last, self._steps = len(joints) - 1, np.diff(joints, axis=0)
        poses = [each.homogeneous for row in joints for each in model.place(row)]
        self.frames = np.concatenate(poses).reshape(len(joints), -1, 4, 4)
        rotations, origins = self.frames[..., :3, :3], self.frames[..., :3, 3]
        self.centers: Array = origins + np.einsum("kbij,bj->kbi", rotations, model.centers)
        self._known: dict[tuple[int, float], Any] = {}

    def frame(self, body: int, row: float) -> Any:
        """Return a body's `coal.Transform3s` at any row from 0 to `last`."""
        if (known := self._known.get((body, row))) is None:
            whole = int(row)
            if row == whole:
                matrix = self.frames[whole, body]
            else:
                joints = self.joints[whole] + (row - whole) * self._steps[whole]
                matrix = self.model.place(joints)[body].homogeneous
            known = self._known[body, row] = coal.Transform3s(matrix[:3, :3], matrix[:3, 3])
        return known

    @cached_property
    def travels(self) -> Array:
        """`relative_travels` of every body, seen from the base, as (K, J + 1)."""
        bodies = np.arange(len(self.model.radii))
        return self.relative_travels(bodies, 0 * bodies)

    def relative_travels(self, bodies: Indices, hosts: Indices) -> Array:
        """Bound how far any point of each body has moved by each row, seen from its host, (K, P).

        `bodies` and `hosts` are (P,), and a host is the nearer to the base. From a row to the next,
        a point is no faster than at the row plus its greatest acceleration. For joints i <= j,
        |∂²x/∂qᵢ∂qⱼ| is at most joint j's lever if joint i turns, and 0 if it slides.
        """
        model, steps = self.model, np.abs(self._steps)
        linear, angular = (part[:, bodies] - part[:, hosts] for part in self._twists)
        velocities = linear + np.cross(angular, self.centers[:-1, bodies])
        at_rows = _lengths(velocities) + _lengths(angular) * model.radii[bodies]
        joints = np.arange(len(model.lower))
        between = (hosts[:, None] <= joints) & (joints < bodies[:, None])
        by_levers = steps @ (model.levers[bodies] * between).T
        turned = steps @ (between & model.axes[:, 3:].any(axis=1)).T
        speeds = np.minimum(by_levers, at_rows + 2 * turned * by_levers)
        return np.vstack([np.zeros(len(bodies)), np.cumsum(speeds, axis=0)])

    @cached_property
    def _twists(self) -> Array:
        """Each body's linear velocity at the origin, then its angular one, (2, K - 1, J + 1, 3)."""
        rotations, origins = self.frames[:-1, 1:, :3, :3], self.frames[:-1, 1:, :3, 3]
        axes = rotations @ self.model.axes.reshape(-1, 2, 3).transpose(0, 2, 1)
        slides, turns = axes[..., 0], axes[..., 1]
        own = np.array([slides + np.cross(origins, turns), turns]) * self._steps[..., None]
        twists = np.zeros((2, *self.centers[:-1].shape))
        np.cumsum(own, axis=2, out=twists[:, :, 1:])
        return twists


def pose(position: ArrayLike, orientation: ArrayLike | None = None) -> Any:
    """Return the `pinocchio.SE3` of a position and a quaternion (x, y, z, w)."""
    turn = np.array((0, 0, 0, 1) if orientation is None else orientation, float)
    return pinocchio.XYZQUATToSE3(np.concatenate([position, turn / np.linalg.norm(turn)]))


def _lengths(vectors: Array) -> Array:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors))


def _settle_limits(joint: ElementTree.Element) -> None:
    """Write into a joint the range and the speed limit that docs/arm.md gives it."""
    if joint.get("type") == "fixed":
        return
    if (limit := joint.find("limit")) is None:
        limit = ElementTree.SubElement(joint, "limit", effort="0")
    lower, upper, speed = (float(limit.get(name, 0)) for name in ("lower", "upper", "velocity"))
    if joint.get("type") == "continuous":
        joint.set("type", "revolute")
        lower, upper = -2 * np.pi, 2 * np.pi
    elif (soft := joint.find("safety_controller")) is not None:
        lower = max(lower, float(soft.get("soft_lower_limit", lower)))
        upper = min(upper, float(soft.get("soft_upper_limit", upper)))
    limit.attrib.update(lower=repr(lower), upper=repr(upper), velocity=repr(speed or 1.0))


def _openings(model: Any, root: ElementTree.Element, chain: list[int]) -> Iterator[Array]:
    """Yield postures of the whole URDF that differ in the joints which the arm's last carries."""
    index = {name: model.idx_qs[joint] for joint, name in enumerate(model.names)}
    mimics = {joint.get("name"): joint.find("mimic") for joint in root.findall("joint[mimic]")}
    fingers = [model.names[joint] for joint in list(model.subtrees[chain[-1]])[1:]]
    driven = [index[name] for name in fingers if name not in mimics]
    lower, upper = model.lowerPositionLimit, model.upperPositionLimit

    def value(name: str, posture: Array) -> float:
        if (mimic := mimics.get(name)) is None:
            return float(posture[index[name]])
        followed = value(mimic.get("joint", ""), posture)
        return float(mimic.get("multiplier", 1)) * followed + float(mimic.get("offset", 0))

    for values in itertools.product(*np.linspace(lower, upper, OPENINGS).T[driven]):
        posture = np.clip(0.0, lower, upper)
        posture[driven] = values
        posture[[index[name] for name in fingers]] = [value(name, posture) for name in fingers]
        yield posture


def _solids(name: str, model: Any, shape: Any, carrier: int, postures: list[Array]) -> list[Solid]:
    """Return a collision shape at each place that it takes in the frame of the joint `carrier`."""
    data = model.createData()
    poses: list[Any] = []
    for posture in postures:
        pinocchio.forwardKinematics(model, data, posture)
        placed = data.oMi[carrier].actInv(data.oMi[shape.parentJoint]) * shape.placement
        if not any(placed.isApprox(other, 1e-9) for other in poses):
            poses.append(placed)
    if isinstance(shape.geometry, (coal.Box, coal.Cylinder, coal.Sphere)):
        return [primitive(name, shape.geometry.clone(), placed) for placed in poses]
    return mesh(name, read_triangles(Path(shape.meshPath)) * shape.meshScale, poses)
