"""The parameters that give a task's objects their TF frames and their shapes."""

from __future__ import annotations

import re
import reprlib
from collections.abc import Iterable, Iterator, Sequence

from nskmp_ros.common.errors import InputError
from nskmp_ros.common.names import key, listing
from nskmp_ros.geometry.obstacles import Box, Cylinder, Obstacle, Sphere
from nskmp_ros.runtime.robot_parameters import assignments

_SHAPES = (
    "box X Y Z, sphere RADIUS or cylinder RADIUS LENGTH, and then at X Y Z if it is off centre"
)


def read_frames(texts: Iterable[str], names: Sequence[str]) -> dict[str, str]:
    """Return the TF frame of each object in `names`, by the parameter `object_frames`."""
    given = _by_object("object_frames", "FRAME", texts, names)
    return {name: name for name in names} | {name: frame for name, frame in given if frame}


def read_shapes(texts: Iterable[str], names: Sequence[str]) -> dict[str, list[Obstacle]]:
    """Return the shapes that the parameter `object_shapes` gives, each in its object's frame."""
    shapes: dict[str, list[Obstacle]] = {}
    for name, text in _by_object("object_shapes", "SHAPE", texts, names):
        try:
            shapes.setdefault(name, []).append(_shape(text))
        except InputError as error:
            raise InputError(f"parameter object_shapes: {name}: {error}") from None
    return shapes


def _by_object(
    parameter: str, value: str, texts: Iterable[str], names: Sequence[str]
) -> Iterator[tuple[str, str]]:
    """Yield each object that a parameter names, and what it says of it.

    Args:
        parameter: Its name, for messages.
        value: What messages call the part after the sign.
        texts: Its entries.
        names: The objects that there are.
    """
    spellings = {key(name): name for name in names}
    for name, text in assignments(texts, f"an entry of parameter {parameter} is NAME:={value}"):
        if key(name) not in spellings:
            raise InputError(f"parameter {parameter}: no object {name} among {listing(names)}")
        yield spellings[key(name)], text.strip()


def _shape(text: str) -> Obstacle:
    """Return the shape that words such as "box 0.2 0.2 0.01 at 0 0 0.005" describe, in metres."""
    refusal = InputError(f"a shape is {_SHAPES}, got {reprlib.repr(text)}")
    # A comma parts two numbers only if a space follows, so that 0,04 is refused and not misread.
    kind, *words = re.split(r",?\s+", text.casefold())
    split = words.index("at") if "at" in words else len(words)
    try:
        sizes = [float(word) for word in words[:split]]
        center = [float(word) for word in words[split + 1 :]] if "at" in words else [0.0] * 3
    except ValueError:
        raise refusal from None
    match kind, len(sizes), len(center):
        case "box", 3, 3:
            return Box(center, sizes)
        case "sphere", 1, 3:
            return Sphere(center, radius=sizes[0])
        case "cylinder", 2, 3:
            return Cylinder(center, radius=sizes[0], height=sizes[1])
    raise refusal
