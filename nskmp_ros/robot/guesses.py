"""Guesses for the inverse kinematics: of many random postures, those with the tool near a pose.

Newton's steps succeed several times as often from these as from any posture.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import JOINT, Chain, forward
from nskmp_ros.geometry.newton import TURN_LENGTH
from nskmp_ros.robot.inverse import Task

#: How many random postures there are to choose from.
_POSTURES = 4096


class _Table(NamedTuple):
    """Random `postures` (N, J), and the tip's `positions` (N, 3) and `rotations` (N, 9) in them."""

    postures: Array
    positions: Array
    rotations: Array


def guesses_for(chain: Chain, pose: Task, posture: Array, count: int) -> Array:
    """Return `count` postures (count, J) for a task of one row, from the most promising on.

    Args:
        posture: A joint with a range of many turns is guessed within a turn or so of this, (J,).
    """
    whole_turns = np.round(posture / math.tau).astype(int)
    table = _table(chain.tobytes(), tuple(whole_turns.tolist()))
    offsets = table.positions - pose.positions[0]
    squares = np.einsum("ij,ij->i", offsets, offsets)
    if len(pose.rotations):
        # For a small angle between two rotations, this trace is three less its square.
        squares -= TURN_LENGTH**2 * (table.rotations @ pose.rotations[0].ravel())
    nearest = np.argpartition(squares, count)[:count]
    return np.asarray(table.postures[nearest[np.argsort(squares[nearest])]])


@lru_cache(maxsize=8)
def _table(chain_bytes: bytes, whole_turns: tuple[int, ...]) -> _Table:
    """Return the same table on every call. Each joint is within one turn of its `whole_turns`."""
    chain = np.frombuffer(chain_bytes, JOINT).copy()
    joints = chain[:-1]
    middle = np.clip(math.tau * np.array(whole_turns), joints["lower"], joints["upper"])
    lower = np.maximum(joints["lower"], middle - math.tau)
    upper = np.minimum(joints["upper"], middle + math.tau)
    postures = np.random.default_rng(0).uniform(lower, upper, (_POSTURES, len(joints)))
    tips = forward(chain, postures)[:, -1]
    rotations = tips[:, :3].transpose(0, 2, 1).reshape(-1, 9)
    return _Table(postures=postures, positions=tips[:, 3].copy(), rotations=rotations)
