"""What the page shows at one moment, whether that is played, replayed or watched."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.planning import Obstacle
from nskmp_ros.viewer.taught import Taught


class Ghost(NamedTuple):
    """Where a replay has the robot, beside the recorded one: its `tip` (3,) and its `joints`."""

    tip: Array
    joints: Mapping[str, float]


class Snapshot(NamedTuple):
    """Positions are (3,), in metres in the planning frame, or None where there is nothing to show.

    Attributes:
        state, reason, detail: As in the planner's status.
        activity: What the robot is doing, in plain words, if the state does not say enough.
        steps, step: The names of a task's steps, and the one that it is at. That is -1 before a
            run, and their number after one that has succeeded.
        seconds: The time into a bag.
        speed, phase: The tool's m/s, and its place on its path from 0 to 1.
        joints: Those that are known, by name.
        opening: Where the `joints` lack the fingers, how far they are open, from 0 to 1.
        hand, goal: The leader's position, and that at which a timed skill ends.
        path: The way ahead, (M, 3).
        obstacles: All that the planner keeps clear of, the workspace's planes too.
        objects: What is handled, each shape with its name as its label.
        assumed: Shapes that nothing has measured, such as the room that is kept for a load.
        notes: Sentences on what is shown, and on what is not.
    """

    state: str
    reason: str = "none"
    detail: str = ""
    activity: str = ""
    steps: Sequence[str] = ()
    step: int = -1
    seconds: float | None = None
    speed: float | None = None
    phase: float | None = None
    tip: Array | None = None
    joints: Mapping[str, float] = {}
    opening: float | None = None
    hand: Array | None = None
    goal: Array | None = None
    path: Array = np.empty((0, 3))
    obstacles: Sequence[Obstacle] = ()
    objects: Sequence[Obstacle] = ()
    assumed: Sequence[Obstacle] = ()
    ghost: Ghost | None = None
    taught: Taught | None = None
    notes: Sequence[str] = ()
