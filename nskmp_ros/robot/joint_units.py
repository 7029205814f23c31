"""Joints that were recorded in LeRobot's units, into those of a URDF."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.logs import get_logger
from nskmp_ros.common.names import axis_of
from nskmp_ros.robot.description.skeleton import Skeleton
from nskmp_ros.robot.description.source import Description, Source
from nskmp_ros.skills.gripper_columns import is_gripper
from nskmp_ros.teaching.demonstration import Demonstration

logger = get_logger(__name__)

#: A real joint's stops may lie this share of its range beyond the URDF's limits.
_BEYOND_LIMITS = 0.075


class _Joint(NamedTuple):
    """A joint's `name`, and its `lower` and `upper` limits in its `unit`, "rad" or "m"."""

    name: str
    lower: float
    upper: float
    unit: str


def in_joint_units(
    demonstrations: Iterable[Demonstration],
    urdf: Source,
    unit: str,
    joint_map: Mapping[str, str] = MappingProxyType({}),
) -> list[Demonstration]:
    """Return LeRobot's recordings in the radians or metres of a robot's joints.

    A gripper runs from 0 to 100 of its joint's range. Coordinates, such as `ee.x`, are kept.

    Args:
        demonstrations: As they were recorded.
        urdf: A file, or its text.
        unit: That of the other joints: "deg", or "percent" for -100 to 100 of each one's range.
        joint_map: The joint of each column that has another name.

    Raises:
        InputError: For a column that is no joint, or that lies well outside its joint's range.
    """
    if unit not in ("percent", "deg"):
        raise InputError(f"the joints' unit must be percent or deg, got {reprlib.repr(unit)}")
    description = Description(urdf, {}, [])
    skeleton = Skeleton(description.root, joint_map)
    cuts: dict[str, float] = {}
    converted = []
    for take in demonstrations:
        joints = {column: joint for joint, column in skeleton.named_by(take.output_names).items()}
        outputs = take.outputs.copy()
        units = dict(take.units)
        for column, values in zip(take.output_names, outputs.T):
            if axis_of(column).axis:
                continue
            if column not in joints:
                cause = f"no joint is called {column}: give a joint map, or choose other --outputs"
                raise FileError(description.path, cause)
            if column in units:
                raise InputError(f"{take.source}: {column} has a unit already, as by --angle-unit")
            joint = _joint(description, joints[column])
            exact = _converted(values, joint, unit, is_gripper(column))
            values[:] = np.clip(exact, joint.lower, joint.upper)
            cut = float(np.nanmax(np.abs(exact - values)))
            if cut > _BEYOND_LIMITS * (joint.upper - joint.lower):
                raise InputError(
                    f"{take.source}: read as {unit}, {column} passes its joint's limit by "
                    f"{cut:.2g} {joint.unit}: is that the unit, and is the robot calibrated alike?"
                )
            cuts[joint.name] = max(cut, cuts.get(joint.name, 0.0))
            units[column] = joint.unit
        converted.append(replace(take, outputs=outputs, units=units))
    for name, cut in cuts.items():
        if round(cut, 3):
            logger.warning("%s passes its limit by up to %.3f, and is held at it there", name, cut)
    return converted


def _converted(values: Array, joint: _Joint, unit: str, is_opening: bool) -> Array:
    """Return one column in its joint's unit.

    Args:
        values: As recorded, (T,).
        joint: Its joint.
        unit: "percent" or "deg".
        is_opening: Whether it is a gripper's, which runs from 0 to 100 under either unit.
    """
    if unit == "deg" and not is_opening:
        return np.asarray(np.radians(values))
    shares = values / 100 if is_opening else (values + 100) / 200
    return joint.lower + shares * (joint.upper - joint.lower)


def _joint(description: Description, name: str) -> _Joint:
    """Return a joint's range. That of a continuous one is a turn."""
    joint = next(each for each in description.root.findall("joint") if each.get("name") == name)
    if joint.get("type") == "continuous":
        return _Joint(name=name, lower=-np.pi, upper=np.pi, unit="rad")
    limit = joint.find("limit")
    try:
        lower, upper = (float(limit.get(side, 0)) for side in ("lower", "upper"))  # type: ignore[union-attr]
    except (AttributeError, ValueError):
        lower = upper = 0.0
    if not -np.inf < lower < upper < np.inf:
        raise FileError(description.path, "it needs a lower and an upper limit", f"joint {name}")
    unit = "m" if joint.get("type") == "prismatic" else "rad"
    return _Joint(name=name, lower=lower, upper=upper, unit=unit)
