"""Scenes as JSON Lines: one replanning question a line."""

from __future__ import annotations

import json
import os
import reprlib
from dataclasses import MISSING, dataclass, fields
from typing import TYPE_CHECKING, Any

from nskmp_ros.common.checks import Array, integer, number
from nskmp_ros.common.errors import FileError, InputError
from nskmp_ros.common.text import read_text
from nskmp_ros.geometry.obstacle_set import ObstacleSet
from nskmp_ros.geometry.obstacles import Box, Cylinder, HalfSpace, Obstacle, Sphere
from nskmp_ros.planning.null_space import null_space
from nskmp_ros.planning.problem import Problem
from nskmp_ros.planning.tip.replanning import bent_part
from nskmp_ros.planning.via_points import NO_VIA_POINTS, ViaPoint, place
from nskmp_ros.skills.parts import tool_part

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot
    from nskmp_ros.skills import Skill

SHAPES = {"sphere": Sphere, "box": Box, "cylinder": Cylinder, "half_space": HalfSpace}
# Keys that only label a scene or an obstacle. Any other unknown key may be a misspelt one.
_LABELS = {"id", "name", "comment"}


@dataclass(frozen=True)
class Scene:
    """The arguments of one `replan_arm`."""

    obstacles: tuple[Obstacle, ...]
    start: int = 0
    margin: float = 0.0
    via_points: tuple[ViaPoint, ...] = ()
    start_joints: Array | None = None

    def for_a_tip(self) -> dict[str, Any]:
        """Return the arguments of one `replan`."""
        return {name: value for name, value in vars(self).items() if name != "start_joints"}


def read_scenes(
    path: str | os.PathLike[str], skill: Skill, robot: Robot | None = None
) -> list[Scene]:
    """Read every scene and check it against `skill` and any `robot`. Blank lines are none."""
    scenes = []
    for line_number, line in enumerate(read_text(path).split("\n"), start=1):
        if line.strip():
            try:
                scenes.append(_scene(_json(line), skill, robot))
            except InputError as error:
                raise FileError(path, str(error), f"line {line_number}") from None
    if not scenes:
        raise FileError(path, "it holds no scene")
    return scenes


def _json(line: str) -> object:
    try:
        return json.loads(line, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(
            f"not JSON at column {error.colno} ({error.msg}): write each scene on one line"
        ) from None
    except InputError:
        raise
    except (RecursionError, ValueError):
        raise InputError("its nesting or one of its numbers is too large") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise InputError(f"the key {reprlib.repr(key)} appears twice")
        values[key] = value
    return values


def _scene(value: object, skill: Skill, robot: Robot | None) -> Scene:
    values = _arguments("a scene", value, Scene)
    start = values.get("start", 0)
    whole = isinstance(start, float) and start.is_integer()
    start = integer("start", int(start) if whole else start, 0, len(skill.inputs) - 1)
    obstacles = tuple(
        _obstacle(count, item) for count, item in enumerate(_list("obstacles", values), start=1)
    )
    via_points = tuple(
        ViaPoint(**_arguments("a via-point", item, ViaPoint))
        for item in _list("via_points", values)
    )
    if robot is None or not robot.columns_of(skill):
        space = null_space(tool_part(skill) if robot else bent_part(skill, obstacles), skill)
        shapes = ObstacleSet(obstacles, space.nominal.shape[1])
        problem = Problem(
            space=space,
            start=start,
            base=space.nominal[start:],
            obstacles=shapes,
            times=space.times,
        )
        place(via_points, problem)  # Raises for those that do not fit.
    elif via_points:
        raise InputError(NO_VIA_POINTS)
    else:
        ObstacleSet(obstacles, 3)
    margin = number("margin", values.get("margin", 0.0), 0.0)
    joints = values.get("start_joints")
    if joints is not None and robot is not None:
        joints = robot.checked_posture("start_joints", joints)
    return Scene(
        obstacles=obstacles, start=start, margin=margin, via_points=via_points, start_joints=joints
    )


def _obstacle(count: int, value: object) -> Obstacle:
    try:
        if not isinstance(value, dict):
            raise InputError(f"it must be an object, got {reprlib.repr(value)}")
        name = value.pop("shape", None)
        shape = SHAPES.get(name.lower().replace("-", "_")) if isinstance(name, str) else None
        if shape is None:
            raise InputError(f"unknown shape {reprlib.repr(name)}: choose from {', '.join(SHAPES)}")
        links = _list("touch", value)
        value.pop("touch", None)
        obstacle: Obstacle = shape(**_arguments(f"a {name}", value, shape))
        return obstacle.touchable_by(*links) if links else obstacle
    except InputError as error:
        raise InputError(f"obstacle {count}: {error}") from None


def _list(key: str, values: dict[str, Any]) -> list[Any]:
    items = values.get(key, [])
    if not isinstance(items, list):
        raise InputError(f"{key} must be a list, got {reprlib.repr(items)}")
    return items


def _arguments(what: str, value: object, kind: type) -> dict[str, Any]:
    """Return the keys of a JSON object as arguments for the dataclass `kind`."""
    if not isinstance(value, dict):
        raise InputError(f"{what} must be an object, got {reprlib.repr(value)}")
    names = [field.name for field in fields(kind)]
    if unknown := sorted(set(value) - {*names, *_LABELS}):
        raise InputError(
            f"{what} has no key {reprlib.repr(unknown[0])}: its keys are {', '.join(names)}"
        )
    for field in fields(kind):
        if field.default is MISSING and field.name not in value:
            raise InputError(f"{what} needs {field.name!r}")
    return {name: value[name] for name in names if name in value}
