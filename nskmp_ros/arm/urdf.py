"""Reading a URDF: the chain of joints from its root to a tip link, and the links' shapes."""

from __future__ import annotations

import itertools
import logging
import math
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import coal
import numpy as np
import pinocchio

from nskmp_ros.arm.hull import Hull, spread_directions
from nskmp_ros.checks import Array
from nskmp_ros.errors import FileError, InputError

logger = logging.getLogger(__name__)

MAX_BYTES = 10_000_000
MAX_JOINTS = 30
#: For a joint whose speed limit is missing or zero, in radians or metres a second.
DEFAULT_SPEED = 1.0
#: How many postures of a finger are tried to find all the space that it can take.
_FINGER_POSTURES = 128


def read_urdf(path: Path, tip: str, base: Any) -> tuple[Any, tuple[Hull, ...]]:
    """Return a Pinocchio model of the joints that move `tip`, and the hulls of all links.

    The root link is at the `pinocchio.SE3` pose `base`. Joints off the chain stand at zero, or
    at the limit nearest to it; but a hull that the last joint carries, such as a finger's, holds
    its link in every position that the link can take.
    """
    root = _parse(path)
    chain = _chain(path, root, tip)
    text = ElementTree.tostring(root, encoding="unicode")
    with _one_line_errors(path):
        whole = pinocchio.buildModelFromXML(text)
        # `package://` may name this file's folder, one above it, or a package of the workspace.
        folders = [str(folder) for folder in path.resolve().parents]
        shapes = pinocchio.buildGeomFromUrdfString(
            whole, text, pinocchio.COLLISION, package_dirs=folders
        )
    moving = [whole.getJointId(name) for name in chain]
    low, high = whole.lowerPositionLimit, whole.upperPositionLimit
    rest = np.clip(np.zeros(whole.nq), low, high)
    try:
        hulls = tuple(_hull(whole, shape, moving, rest, base) for shape in shapes.geometryObjects)
    except InputError as error:
        raise FileError(path, str(error)) from None
    if not any(hull.body for hull in hulls):
        raise FileError(path, "no moving link has a <collision> shape")
    for link in root.findall("link"):
        if link.find("visual") is not None and link.find("collision") is None:
            logger.warning(
                "%s: link %s has no <collision> shape and is not kept clear", path, link.get("name")
            )
    frame = whole.frames[whole.getFrameId(tip, pinocchio.BODY)]
    point = np.array(frame.placement.translation)[None]
    if not any(hull.body == len(moving) and hull.covers(point, 0.0)[0] for hull in hulls):
        # A tool centre point in mid-air must keep out of obstacles too.
        hulls += (Hull(tip, len(moving), point + 0.001 * spread_directions(12)),)
    locked = [joint for joint in range(1, whole.njoints) if joint not in moving]
    model = pinocchio.buildReducedModel(whole, locked, rest)
    model.jointPlacements[1] = base * model.jointPlacements[1]
    return model, hulls


def _parse(path: Path) -> ElementTree.Element:
    try:
        if path.exists() and not path.is_file():
            raise FileError(path, "cannot read: it is not a regular file")
        if path.stat().st_size > MAX_BYTES:
            raise FileError(path, f"a URDF may have at most {MAX_BYTES:,} bytes")
        root = ElementTree.fromstring(path.read_bytes().lstrip())
    except OSError as error:
        raise FileError(path, f"cannot read: {error.strerror}") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise FileError(path, f"not a URDF: {error}") from None
    if root.tag != "robot":
        raise FileError(path, f"not a URDF: it begins with <{root.tag}>, not <robot>")
    if any("xacro" in element.tag for element in root.iter()):
        raise FileError(path, "it holds xacro macros: expand them with `xacro` first")
    for joint in root.findall("joint"):
        try:
            _settle_limits(joint)
        except ValueError as error:
            raise FileError(path, str(error), f"joint {joint.get('name')}") from None
    return root


def _settle_limits(joint: ElementTree.Element) -> None:
    """Give a joint one coordinate, a finite range within its soft limits, and a speed limit."""
    kind = joint.get("type")
    if kind in ("floating", "planar"):
        raise ValueError(f"a {kind} joint is not supported: make it fixed, and place the base")
    if kind not in ("revolute", "continuous", "prismatic"):
        return
    if (axis := joint.find("axis")) is not None:
        if not 0 < math.hypot(*map(float, axis.get("xyz", "1").split())) < math.inf:
            raise ValueError("its axis has no direction")
    if (limit := joint.find("limit")) is None:
        limit = ElementTree.SubElement(joint, "limit")
    low, high, speed = (float(limit.get(name, 0)) for name in ("lower", "upper", "velocity"))
    if kind == "continuous":
        joint.set("type", "revolute")
        low, high = -2 * math.pi, 2 * math.pi
    elif (soft := joint.find("safety_controller")) is not None:
        low = max(low, float(soft.get("soft_lower_limit", low)))
        high = min(high, float(soft.get("soft_upper_limit", high)))
    if not (-math.inf < low <= high < math.inf and 0 <= speed < math.inf):
        raise ValueError(f"its limits are impossible: from {low:g} to {high:g}, at speed {speed:g}")
    if low == high:
        raise ValueError("its lower and upper limits are equal: give it a range, or make it fixed")
    limit.attrib.update(lower=repr(low), upper=repr(high), velocity=repr(speed or DEFAULT_SPEED))
    limit.attrib.setdefault("effort", "0")


def _chain(path: Path, root: ElementTree.Element, tip: str) -> list[str]:
    """Return the names of the movable joints from the root link to `tip`."""
    links = [link.get("name", "") for link in root.findall("link")]
    if tip not in links:
        raise FileError(path, f"no link is named {tip!r}; there are {', '.join(links[:60])}")
    above = {_link(joint, "child"): joint for joint in root.findall("joint")}
    names, link, children = [], tip, set(above)
    while (joint := above.pop(link, None)) is not None:
        if joint.get("type") != "fixed":
            names.append(joint.get("name", ""))
            if joint.find("mimic") is not None:
                cause = "it mimics another joint, so it cannot lie between the base and the tip"
                raise FileError(path, cause, f"joint {names[-1]}")
        link = _link(joint, "parent")
    if link in children:
        raise FileError(path, "its joints form a loop", f"link {link}")
    if not 3 <= len(names) <= MAX_JOINTS:
        raise FileError(path, f"{len(names)} joints move {tip}; an arm has 3 to {MAX_JOINTS}")
    return names[::-1]


def _link(joint: ElementTree.Element, role: str) -> str:
    element = joint.find(role)
    return "" if element is None else element.get("link", "")


@contextmanager
def _one_line_errors(path: Path) -> Iterator[None]:
    """Turn what the C++ readers print and raise into one FileError.

    urdfdom only prints an error when it drops a malformed <collision>, and a link that has
    silently lost its shape would never be kept clear.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as log:
        saved, raised = os.dup(2), ""
        os.dup2(log.fileno(), 2)
        try:
            yield
        except (ValueError, RuntimeError) as error:
            raised = " ".join(str(error).rpartition("message:")[2].split()) or "it is damaged"
        finally:
            os.dup2(saved, 2)
            os.close(saved)
        log.seek(0)
        printed = re.search(r"^Error: +(.*)", log.read().decode(errors="replace"), re.MULTILINE)
    if printed or raised:
        raise FileError(path, (printed[1] if printed else raised)[:300])


def _hull(model: Any, shape: Any, moving: list[int], rest: Array, base: Any) -> Hull:
    """Return the hull of one collision shape, in the frame of the chain's joint that carries it."""
    name, points = model.frames[shape.parentFrame].name, _points(shape.geometry)
    supports = list(model.supports[shape.parentJoint])[1:]
    carriers = [joint for joint in supports if joint in moving]
    loose = [model.idx_qs[joint] for joint in supports if joint not in moving]
    postures = rest[None]
    if loose and carriers == moving:
        points = Hull(name, 0, points).vertices
        count = max(2, int(_FINGER_POSTURES ** (1 / len(loose))))
        ranges = np.linspace(model.lowerPositionLimit, model.upperPositionLimit, count).T[loose]
        postures = np.tile(rest, (count ** len(loose), 1))
        postures[:, loose] = list(itertools.product(*ranges))
    data, placed = model.createData(), []
    for posture in postures:
        pinocchio.forwardKinematics(model, data, posture)
        into_carrier = data.oMi[carriers[-1]].inverse() if carriers else base
        pose = into_carrier * data.oMi[shape.parentJoint] * shape.placement
        placed.append(points @ pose.rotation.T + pose.translation)
    return Hull(name, len(carriers), np.vstack(placed))


def _points(geometry: Any) -> Array:
    """Return points whose convex hull holds a mesh or a primitive."""
    if (
        min(np.min(getattr(geometry, size, 0.0)) for size in ("halfSide", "radius", "halfLength"))
        < 0
    ):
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
        return np.array(geometry.vertices())
    end = np.array([0.0, 0.0, getattr(geometry, "halfLength", 0.0)])
    return np.vstack([rim - end, rim + end])
