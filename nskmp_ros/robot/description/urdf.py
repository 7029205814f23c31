"""Reading a URDF: the chain of joints from its root to a tip link, and the links' shapes."""

from __future__ import annotations

import math
import os
import re
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pinocchio

from nskmp_ros.collision.hull import Hull, spread_directions
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.geometry.transforms import Transform
from nskmp_ros.robot.description.hull_cache import cached_hulls
from nskmp_ros.robot.description.links import Links, Mimic, check_size
from nskmp_ros.robot.description.skeleton import link_of
from nskmp_ros.robot.description.slowing import Bounds, slowing_bounds
from nskmp_ros.robot.description.source import Description

#: The most joints that the planner moves.
MAX_JOINTS = 30
#: For a joint whose speed limit is missing or zero, in radians or metres a second.
DEFAULT_SPEED = 1.0
#: The radians that stand for no limit.
_NO_END = 1e6


class Urdf(NamedTuple):
    """An arm, as a description has it.

    Attributes:
        model: Pinocchio's, of the joints that move.
        tip, carrier: The tip's pose in one of the model's bodies, and that body.
        base_links: The poses in the root of the links from the first joint up to there, by name.
        endless: The names of the continuous joints.
        rest: Where each of the other joints is taken to stand, by name.
        bounds: What keeps each joint slow enough near the ends of its range, by name.
    """

    model: Any
    tip: Any
    carrier: int
    hulls: tuple[Hull, ...]
    base_links: dict[str, Transform]
    endless: frozenset[str]
    rest: dict[str, float]
    bounds: dict[str, Bounds]


class _Chain(NamedTuple):
    """The `base_links` from the first joint up to the root, and the `joints` that move a tip."""

    base_links: list[str]
    joints: list[str]


def read_urdf(
    description: Description,
    tip: str,
    base: Any,
    joints: Sequence[str] = (),
    idle: Sequence[str] = (),
) -> Urdf:
    """Read an arm. `Links` says where the joints stand that are not part of it.

    Args:
        description: The URDF. Its limits and the paths of its meshes are settled in place.
        tip: The link that follows the skill.
        base: The root link's pose in the planning frame, a `pinocchio.SE3`.
        joints: The joints to move. If there are none, they are those that move `tip`.
        idle: The joints of fingers that never move.
    """
    path = description.path
    root = description.root
    endless = frozenset(
        joint.get("name", "") for joint in root.findall("joint[@type='continuous']")
    )
    bounds = {}
    for joint in root.findall("joint"):
        try:
            bounds[joint.get("name", "")] = slowing_bounds(joint)
            _settle_limits(joint)
        except ValueError as error:
            raise FileError(path, str(error), f"joint {joint.get('name')}") from None
    under, chain = _chain(path, root, tip)
    chain = list(joints or chain)
    fewest = 1 if joints else 3
    if not fewest <= len(chain) <= MAX_JOINTS:
        moved = "are taught" if joints else f"move {tip}"
        raise FileError(path, f"{len(chain)} joints {moved}; an arm has 3 to {MAX_JOINTS}")
    description.locate_meshes()
    text = description.text()
    with _one_line_errors(path):
        whole = pinocchio.buildModelFromXML(text)
    moving = sorted(whole.getJointId(name) for name in chain)
    files = (mesh.get("filename", "") for mesh in root.findall("link/collision/geometry/mesh"))
    meshes = [Path(file) for file in dict.fromkeys(files)]

    def build() -> list[Hull]:
        with _one_line_errors(path):
            shapes = pinocchio.buildGeomFromUrdfString(whole, text, pinocchio.COLLISION)
        return [hull for shape in shapes.geometryObjects for hull in links.hulls(shape)]

    try:
        links = Links(whole, moving, _mimics(root, whole), [*map(whole.getJointId, idle)])
        for mesh in meshes:
            check_size(mesh)
        hulls = cached_hulls(repr([text, moving, idle]), meshes, build)
    except FileError:
        raise
    except InputError as error:
        raise FileError(path, str(error)) from None
    hulls = tuple(hull if hull.body else hull.moved(base.homogeneous) for hull in hulls)
    if not any(hull.body for hull in hulls):
        raise FileError(path, "no moving link has a <collision> shape")
    frame = whole.frames[whole.getFrameId(tip, pinocchio.BODY)]
    point = np.array(frame.placement.translation)[None]
    carrier = links.body(frame.parentJoint)
    if not any(hull.body == carrier and hull.gaps(point)[0] <= 0 for hull in hulls):
        # A tool centre point in mid-air must keep out of obstacles too.
        hulls += (Hull(tip, carrier, point + 0.001 * spread_directions(12)),)
    poses = (whole.frames[whole.getFrameId(name, pinocchio.BODY)].placement for name in under)
    base_links = {
        name: Transform.of(*np.split(pinocchio.SE3ToXYZQUAT(pose), [3]))
        for name, pose in zip(under, poses)
    }
    joint_names = {joint.get("name") for joint in root.findall("joint")}
    # Pinocchio cannot lock joints while a link has the name of one.
    for each in whole.frames:
        if each.type == pinocchio.BODY and each.name in joint_names:
            each.name += " (link)"
    locked = [joint for joint in range(1, whole.njoints) if joint not in moving]
    model = pinocchio.buildReducedModel(whole, locked, links.rest)
    move_base(model, base)
    for joint in root.findall("joint"):
        if joint.get("name") in endless.intersection(chain):
            _unbound(joint)
    rest = {whole.names[joint]: float(links.rest[joint - 1]) for joint in locked}
    return Urdf(
        model=model,
        tip=frame.placement.copy(),
        carrier=carrier,
        hulls=hulls,
        base_links=base_links,
        endless=endless,
        rest=rest,
        bounds=bounds,
    )


def move_base(model: Any, move: Any) -> None:
    """Move every branch of Pinocchio's `model` by a `pinocchio.SE3`."""
    for joint in range(1, model.njoints):
        if not model.parents[joint]:
            model.jointPlacements[joint] = move * model.jointPlacements[joint]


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
    low = float(limit.get("lower", 0))
    high = float(limit.get("upper", 0))
    speed = float(limit.get("velocity", 0))
    if kind == "continuous":
        joint.set("type", "revolute")
        low = -2 * math.pi
        high = 2 * math.pi
    elif (soft := joint.find("safety_controller")) is not None:
        low = max(low, float(soft.get("soft_lower_limit", low)))
        high = min(high, float(soft.get("soft_upper_limit", high)))
    if not (-math.inf < low <= high < math.inf and 0 <= speed < math.inf):
        raise ValueError(f"its limits are impossible: from {low:g} to {high:g}, at speed {speed:g}")
    if low == high:
        raise ValueError("its lower and upper limits are equal: give it a range, or make it fixed")
    limit.attrib.update(lower=repr(low), upper=repr(high), velocity=repr(speed or DEFAULT_SPEED))
    limit.attrib.setdefault("effort", "0")


def _unbound(joint: ElementTree.Element) -> None:
    """Make a joint continuous again, for simulators. Some read its limits all the same."""
    joint.set("type", "continuous")
    for limit in joint.findall("limit"):
        limit.attrib.update(lower=repr(-_NO_END), upper=repr(_NO_END))


def _chain(path: Path, root: ElementTree.Element, tip: str) -> _Chain:
    """Return the way from the root to the link `tip`."""
    links = [link.get("name", "") for link in root.findall("link")]
    if tip not in links:
        raise FileError(path, f"no link is named {tip!r}; there are {', '.join(links[:60])}")
    above = {link_of(joint, "child"): joint for joint in root.findall("joint")}
    names = []
    under = list[str]()
    link = tip
    children = set(above)
    while (joint := above.pop(link, None)) is not None:
        if joint.get("type") != "fixed":
            names.append(joint.get("name", ""))
            under.clear()
            if joint.find("mimic") is not None:
                cause = "it mimics another joint, so it cannot lie between the base and the tip"
                raise FileError(path, cause, f"joint {names[-1]}")
        link = link_of(joint, "parent")
        under.append(link)
    if link in children:
        raise FileError(path, "its joints form a loop", f"link {link}")
    return _Chain(base_links=under, joints=names[::-1])


def _mimics(root: ElementTree.Element, model: Any) -> dict[int, Mimic]:
    """Return what each mimic joint of `model` follows, through any other mimic joints."""
    tags = {joint.get("name"): joint.find("mimic") for joint in root.findall("joint")}
    joints = {name: number for number, name in enumerate(model.names) if number}
    mimics = {}
    for name, joint in joints.items():
        driver = name
        multiplier = 1.0
        offset = 0.0
        passed = {name}
        while (tag := tags.get(driver)) is not None:
            driver = tag.get("joint")
            offset += multiplier * float(tag.get("offset", 0))
            multiplier *= float(tag.get("multiplier", 1))
            if driver in passed or driver not in tags:
                raise InputError(f"joint {name} mimics {driver}, which is missing or mimics it")
            passed.add(driver)
        if driver in joints:
            mimics[joint] = Mimic(joints[driver], multiplier, offset)
        else:  # It mimics a fixed joint, and so stands at its offset.
            mimics[joint] = Mimic(joint, 0.0, offset)
    return mimics


@contextmanager
def _one_line_errors(path: Path) -> Iterator[None]:
    """Turn what the C++ readers print and raise into one FileError.

    urdfdom only prints an error when it drops a malformed <collision>, and a link that has
    silently lost its shape would never be kept clear.
    """
    sys.stderr.flush()
    with tempfile.TemporaryFile() as log:
        saved = os.dup(2)
        raised = ""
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
