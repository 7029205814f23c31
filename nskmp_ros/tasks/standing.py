"""The skill of a follower that only runs taught tasks, and so has none of its own."""

from __future__ import annotations

from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.names import POSITION
from nskmp_ros.skills import Skill
from nskmp_ros.skills.curve import Curve
from nskmp_ros.skills.training import Training

if TYPE_CHECKING:
    from nskmp_ros.robot.model import Robot

#: Its rows, and the random postures among which it finds a place to stand.
_ROWS = 10
_POSTURES = 32

_skills: WeakKeyDictionary[Robot, Skill] = WeakKeyDictionary()


def standing_skill(robot: Robot) -> Skill:
    """Return a timed skill that stays at one point within a `robot`'s reach. It is not played."""
    if robot not in _skills:
        postures = robot.random_joints(_POSTURES)
        heights = robot.tips(postures).positions[:, 2].copy()
        heights[Clearance(robot).near(postures, 0.0)["row"]] = -np.inf
        middle = np.argsort(heights)[-_POSTURES // 4]  # High, and not at the edge of its reach.
        _skills[robot] = _at(robot.tips(postures[[middle]]).positions[0])
    return _skills[robot]


def _at(point: np.ndarray) -> Skill:
    times = np.linspace(0.0, 1.0, _ROWS)[:, None]
    training = Training(
        count=1,
        components=1,
        length_scale=1.0,
        regularization=1.0,
        alignment="linear",
        inputs=times[None],
        positions=np.tile(point, (1, _ROWS, 1)),
    )
    return Skill(
        input_names=("t",),
        output_names=POSITION,
        is_timed=True,
        duration=1.0,
        reach=1.0,
        frame="",
        synthetic=True,
        inputs=times,
        position_covariances=np.tile(np.eye(3), (_ROWS, 1, 1)),
        curve=Curve(point, np.zeros((1, 1)), np.ones(1), np.zeros((1, 3))),
        bases=np.empty((0, 4)),
        anchors=np.empty((0, 2)),
        training=training,
    )
