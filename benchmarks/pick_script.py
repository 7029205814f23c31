"""A pick and place as an integrator would script it: straight moves between fixed waypoints.

It knows where the part and the bin are, and is blind to obstacles and to a failed grasp.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.geometry.quaternions import multiply, slerp
from nskmp_ros.sim.cell import BIN, PART
from nskmp_ros.sim.panda import GRIP_TIME, OPENING, pointing_down
from nskmp_ros.sim.pick import PickTrial, Verdict
from nskmp_ros.sim.world import PERIOD


class Move(NamedTuple):
    """To `height` metres above an object's frame in `seconds`, with the fingers `opening` apart."""

    frame: str
    height: float
    seconds: float
    opening: float


#: The heights and the times are those at which the synthetic takes aim.
PROGRAM = (
    Move(frame=PART, height=0.13, seconds=1.5, opening=OPENING),
    Move(frame=PART, height=0.0, seconds=1.0, opening=OPENING),
    Move(frame=PART, height=0.0, seconds=GRIP_TIME, opening=0.0),
    Move(frame=PART, height=0.15, seconds=0.9, opening=0.0),
    Move(frame=BIN, height=0.18, seconds=1.8, opening=0.0),
    Move(frame=BIN, height=0.04, seconds=1.0, opening=0.0),
    Move(frame=BIN, height=0.04, seconds=GRIP_TIME, opening=OPENING),
    Move(frame=BIN, height=0.2, seconds=0.9, opening=OPENING),
)


class WaypointScript:
    """A policy for `run_policy`. It looks at the objects once, and then plays its moves."""

    def __init__(self, program: Sequence[Move] = PROGRAM) -> None:
        self._program = program
        self._periods: Iterator[Verdict | None] | None = None

    def __call__(self, time: float, trial: PickTrial) -> Verdict | None:
        self._periods = self._periods or self._play(trial)
        return next(self._periods)

    def _play(self, trial: PickTrial) -> Iterator[Verdict | None]:
        """Set the motors for one period at a time."""
        arm = trial.cell.arm
        frames = dict(trial.frames)
        position, orientation = arm.pose()
        for move in self._program:
            origin, turn = frames[move.frame]
            goal = origin + np.array([0.0, 0.0, move.height])
            facing = multiply(turn, pointing_down(0.0))
            shares = np.sin(np.linspace(0, np.pi / 2, round(move.seconds / PERIOD) + 1)) ** 2
            points = position + np.outer(shares, goal - position)
            arm.grip(move.opening)
            for here, there, share in zip(points, points[1:], shares[1:]):
                arm.servo(here, slerp(orientation, facing, share), (there - here) / PERIOD)
                yield None
            position = goal
            orientation = facing
        while True:
            arm.servo(position, orientation)
            yield Verdict(code="SUCCESS")
