"""What an SRDF adds to a URDF: the links that may touch, and postures by name."""

from __future__ import annotations

import math
from collections.abc import Collection
from itertools import product
from typing import NamedTuple

from nskmp_ros.common.errors import FileError
from nskmp_ros.robot.description.source import Description


class Semantics(NamedTuple):
    """Pairs of links that are `allowed` to touch, and the joints of each of its `states`."""

    allowed: frozenset[frozenset[str]] = frozenset()
    states: tuple[tuple[str, dict[str, float]], ...] = ()


def read_srdf(srdf: Description, links: Collection[str]) -> Semantics:
    """Return what an SRDF says of a robot with these `links`."""
    root = srdf.root
    if root.find("link") is not None:
        raise FileError(srdf.path, "not an SRDF: it has links of its own, as a URDF does")

    def pairs(tag: str) -> set[frozenset[str]]:
        return {frozenset((e.get("link1", ""), e.get("link2", ""))) for e in root.findall(tag)}

    unchecked = [each.get("link", "") for each in root.findall("disable_default_collisions")]
    allowed = set(map(frozenset, product(unchecked, links))) - pairs("enable_collisions")
    allowed |= pairs("disable_collisions")
    if allowed and not any(pair <= set(links) for pair in allowed):
        named = min(set().union(*allowed) - set(links))
        raise FileError(srdf.path, f"it is for another robot: the URDF has no link {named!r}")
    states = []
    for state in root.findall("group_state"):
        name = state.get("name", "")
        values = {}
        for joint in state.findall("joint"):
            try:
                numbers = [float(word) for word in joint.get("value", "").split()]
            except ValueError:
                numbers = [math.nan]
            if not all(map(math.isfinite, numbers)):
                cause = f"the value of joint {joint.get('name')} is no number"
                raise FileError(srdf.path, cause, f"group_state {name}")
            if len(numbers) == 1:  # A floating base has several.
                values[joint.get("name", "")] = numbers[0]
        states.append((name, values))
    return Semantics(frozenset(allowed), tuple(states))
