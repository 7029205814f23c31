"""Joints whose speed limit falls towards the ends of their range, as those of a Franka FR3 do.

At a distance d from an end, such a joint may move towards it at no more than
sqrt(2 deceleration d) - offset. Every command is followed by a stop within the joint's range. So
that law holds if the joint's acceleration is somewhat less than `deceleration`, and its range ends
a little early: a speed v then leaves d >= margin + v² / (2 acceleration), which is enough for every
v if margin = offset² / (2 (deceleration - acceleration)).
"""

from __future__ import annotations

import math
import re
from typing import NamedTuple
from xml.etree import ElementTree

#: The share of its deceleration that a joint may use. More would cost more of its range.
_SHARE = 0.75
#: The radians a second by which libfranka stays below the limit.
_TOLERANCE = 0.001
_FR3_JOINT = re.compile(r"(?:.*_)?fr3(?:v2)?_joint([1-7])")


class _Law(NamedTuple):
    """The ends in radians, the `offset` in rad/s and the `deceleration` in rad/s²."""

    lower: float
    upper: float
    offset: float
    deceleration: float


class Bounds(NamedTuple):
    """A joint's range in radians, and its most `acceleration` in rad/s²."""

    lower: float = -math.inf
    upper: float = math.inf
    acceleration: float = math.inf


#: An FR3's joints before its system 5.9, whose description does not state the law. The numbers are
#: those of libfranka's `computeUpperLimitsJointVelocity` and `computeLowerLimitsJointVelocity`.
_FR3 = (
    _Law(lower=-2.7501, upper=2.7501, offset=0.30, deceleration=6.0),
    _Law(lower=-1.7918, upper=1.7918, offset=0.20, deceleration=2.585),
    _Law(lower=-2.9065, upper=2.9065, offset=0.20, deceleration=3.5),
    _Law(lower=-3.0481, upper=-0.1458, offset=0.30, deceleration=4.0),
    _Law(lower=-2.8101, upper=2.8101, offset=0.35, deceleration=17.0),
    _Law(lower=0.54092, upper=4.5205, offset=0.35, deceleration=5.5),
    _Law(lower=-3.0196, upper=3.0196, offset=0.35, deceleration=17.0),
)


def slowing_bounds(joint: ElementTree.Element) -> Bounds:
    """Return the bounds within which a URDF's `joint` keeps its law. Most joints have none.

    Raises:
        ValueError: If it states a law that cannot be used.
    """
    if (law := _law(joint)) is None:
        return Bounds()
    acceleration = _SHARE * law.deceleration
    margin = (law.offset + _TOLERANCE) ** 2 / (2 * (law.deceleration - acceleration))
    return Bounds(lower=law.lower + margin, upper=law.upper - margin, acceleration=acceleration)


def _law(joint: ElementTree.Element) -> _Law | None:
    limit = joint.find("limit")
    stated = joint.find("position_based_velocity_limits")
    if limit is None or stated is None:
        named = _FR3_JOINT.fullmatch(joint.get("name", ""))
        return _FR3[int(named[1]) - 1] if named else None
    law = _Law(
        lower=float(limit.get("lower", -math.inf)),
        upper=float(limit.get("upper", math.inf)),
        offset=float(stated.get("velocity_offset", math.nan)),
        deceleration=float(stated.get("deceleration_limit", math.nan)),
    )
    if law.offset == law.deceleration == 0:  # The placeholder of an arm that has no such law.
        return None
    if not (0 <= law.offset < 1e3 and 0 < law.deceleration < math.inf):
        raise ValueError(
            "its position_based_velocity_limits need a velocity_offset of zero or more, and a "
            "positive deceleration_limit"
        )
    return law
