"""The many postures in which an arm can put its tool at one pose."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.vectors import lengths
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: How many guesses are made at once.
_GUESSES = 48
#: The most rounds of guesses.
_ROUNDS = 8
#: The most Newton steps for one guess.
_NEWTON_STEPS = 14
#: How far guesses lie from the postures that are known, at most, in radians.
_NEARBY = 0.8
#: Postures in one cell of a grid of so many radians count as the same.
_CELL = 0.25


def clear_postures(
    clearance: Clearance, pose: Task, posture: Array, enough: int, seconds: float = 0.0
) -> Array:
    """Return postures (G, J) that meet a task of one row and are clear, from the nearest on.

    Guesses from anywhere find the branches. Guesses near their answers then find the postures
    between which an arm with a joint to spare can swing its elbow.

    Args:
        posture: The one that they should be near, (J,). It need not meet the task.
        enough: The search ends early once it has this many.
        seconds: How far obstacles that move have gone on by then.
    """
    chain = clearance.world.chain
    lower = np.maximum(chain["lower"][:-1], posture - 2 * math.pi)
    upper = np.minimum(chain["upper"][:-1], posture + 2 * math.pi)
    task = pose[np.zeros(_GUESSES, int)]
    known = np.empty((0, len(posture)))
    clear = known
    cells: set[bytes] = set()
    for anywhere, nearby in _random_shares(len(posture)):
        of_branches = _reached(chain, lower + anywhere * (upper - lower), task)
        known = np.vstack([of_branches, known])
        seeds = np.resize(np.vstack([posture, clear[-_GUESSES // 4 :], known]), anywhere.shape)
        beside = _reached(chain, seeds + _NEARBY * (2 * nearby - 1), task)
        found = _in_new_cells(np.vstack([of_branches, beside]), cells)
        if len(found):
            hits = clearance.near(found, 0.0, np.full(len(found), seconds))
            clear = np.vstack([clear, np.delete(found, hits["row"], axis=0)])
        if len(clear) >= enough:
            break
    return np.asarray(clear[np.argsort(lengths(clear - posture), kind="stable")])


@lru_cache(maxsize=4)
def _random_shares(size: int) -> Array:
    """Return the same random numbers from 0 to 1 on every call: two sets for each round."""
    return np.random.default_rng(0).random((_ROUNDS, 2, _GUESSES, size))


def _reached(chain: Chain, guesses: Array, task: Task) -> Array:
    """Return the postures (K, J) of those `guesses` that lead to one which meets the `task`."""
    joints, errors = reach(chain, guesses, task, TOLERANCE / 4, _NEWTON_STEPS)
    return np.asarray(joints[errors <= TOLERANCE / 2])


def _in_new_cells(postures: Array, cells: set[bytes]) -> Array:
    """Return one of the `postures` (K, J) for each cell not yet among `cells`, and add it."""
    kept = []
    for index, cell in enumerate(np.floor(postures / _CELL)):
        if cell.tobytes() not in cells:
            cells.add(cell.tobytes())
            kept.append(index)
    return np.asarray(postures[kept])
