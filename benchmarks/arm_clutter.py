"""Synthetic clutter round an arm's motion: a table, a shelf, a bin and six objects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from benchmarks.arm_world import ArmScene, Judge
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.planning import Box, Cylinder, Obstacle

#: The thickness of boards, and the room that each thing leaves at the start and the goal, in m.
_BOARD, _ROOM = 0.015, 0.02
_OBJECTS, _DRAWS = 6, 400


def cluttered_scenes(judge: Judge, nominal: Array, count: int, seed: int) -> list[ArmScene]:
    """Return scenes that block `nominal` (N, J) and leave their start and the goal clear."""
    random, tips, scenes = np.random.default_rng(seed), judge.tips(nominal)[:, :3], []
    top = min(-0.01, tips[:, 2].min() - 0.1)
    table = Box((0.3, 0.0, top - 0.02), (1.6, 1.6, 0.04))
    for _ in range(_DRAWS * count):
        start, things = int(random.integers(len(nominal) // 4)), [table]
        for make, spread in [(_shelf, 0.5), (_bin, 0.3), *[(_object, 0.15)] * _OBJECTS]:
            things += _placed(judge, nominal[[start, -1]], make, tips, top, spread, random)
        judge.place(things)
        if min(map(judge.gap, nominal[start:])) < 0:
            scenes.append(ArmScene(start, tuple(things), "clutter"))
        if len(scenes) == count:
            return scenes
    raise InputError("nothing on a table gets in the way of this motion")


def _placed(
    judge: Judge,
    ends: Array,
    make: Callable[[np.random.Generator], list[Obstacle]],
    tips: Array,
    top: float,
    spread: float,
    random: np.random.Generator,
) -> list[Obstacle]:
    """Stand a thing on the table, within `spread` of the tip's way and clear of the `ends`."""
    for _ in range(_DRAWS):
        foot = np.append(random.choice(tips)[:2] + random.uniform(-spread, spread, 2), top)
        turn = Rotation.from_euler("z", random.uniform(0, 2 * np.pi))
        parts = [
            replace(part, center=foot + turn.apply(part.center.copy()), orientation=turn.as_quat())
            for part in make(random)
        ]
        judge.place(parts)
        if min(map(judge.gap, ends)) > _ROOM:
            return parts
    raise InputError("the motion's ends leave no room on the table")


def _walls(x: float, y: float, height: float) -> list[Obstacle]:
    """Return the back, the left, the right and the front of an upright box."""
    return [
        Box((x / 2, 0, height / 2), (_BOARD, y, height)),
        *(Box((0, side * y / 2, height / 2), (x, _BOARD, height)) for side in (1, -1)),
        Box((-x / 2, 0, height / 2), (_BOARD, y, height)),
    ]


def _shelf(random: np.random.Generator) -> list[Obstacle]:
    boards = [Box((0, 0, height), (0.25, 0.5, _BOARD)) for height in (0.25, 0.5)]
    return _walls(0.25, 0.5, 0.5)[:3] + boards


def _bin(random: np.random.Generator) -> list[Obstacle]:
    return [*_walls(0.3, 0.2, 0.15), Box((0, 0, _BOARD / 2), (0.3, 0.2, _BOARD))]


def _object(random: np.random.Generator) -> list[Obstacle]:
    height, (x, y) = random.uniform(0.1, 0.4), random.uniform(0.04, 0.1, 2)
    center = (0, 0, height / 2)
    return [
        Box(center, (x, y, height)) if random.random() < 0.5 else Cylinder(center, x / 2, height)
    ]
