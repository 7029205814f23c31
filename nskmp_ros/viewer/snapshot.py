"""What the page shows at one moment, whether that is played, replayed or watched."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.control.command import ArmCommand, Command
from nskmp_ros.planning import Obstacle
from nskmp_ros.tasks.follower import Follower


class Snapshot(NamedTuple):
    """The `tip` (3,) and the `joints` (J,), the leader's `hand` (3,), and the `path` (M, 3)."""

    state: str
    reason: str = "none"
    detail: str = ""
    tip: Array | None = None
    joints: Array | None = None
    hand: Array | None = None
    path: Array = np.empty((0, 3))
    obstacles: Sequence[Obstacle] = ()

    @classmethod
    def after(
        cls, command: Command, follower: Follower, hand: Array | None, obstacles: Sequence[Obstacle]
    ) -> Snapshot:
        """Return what a `follower` is doing, which has just given `command`.

        Args:
            hand: The leader's position, (3,), if there is one.
            obstacles: Those that the follower knows.
        """
        path: Any = follower.path.astype(np.float32)  # A replay keeps every snapshot.
        joints = command.joints if isinstance(command, ArmCommand) else None
        return cls(
            state=command.state.value,
            reason=command.reason.value,
            detail=command.detail,
            tip=command.position,
            joints=joints,
            hand=hand,
            path=path,
            obstacles=obstacles,
        )
