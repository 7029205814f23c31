"""The many postures in which an arm can put its tool at one pose."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.vectors import TINY, lengths
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: How many guesses are made at once.
_GUESSES = 48
#: So many guesses of each round lie beside the postures that are least blocked.
_CLIMBERS = 16
#: The most Newton steps for one guess.
_NEWTON_STEPS = 14
#: How far guesses lie from the postures that are known, at most, in radians.
_NEARBY = 0.8
#: Postures in one cell of a grid of so many radians count as the same.
_CELL = 0.25


class Wish(NamedTuple):
    """A search for postures ends once it has `enough`, or after so many `rounds` of guesses."""

    enough: int
    rounds: int


#: Some postures, if they are quickly found.
FEW = Wish(enough=6, rounds=4)
#: One, however rare.
ANY = Wish(enough=1, rounds=40)
#: A wide choice, with the rare ones.
MANY = Wish(enough=50, rounds=40)


def clear_postures(
    clearance: Clearance,
    pose: Task,
    posture: Array,
    wish: Wish,
    seconds: float = 0.0,
    is_wanted: Callable[[Array], Flags] | None = None,
) -> Array:
    """Return postures (G, J) that meet a task of one row and are clear, from the nearest on.

    Guesses from anywhere find the branches. Guesses near their answers then find the postures
    between which an arm with a joint to spare can swing its elbow, and work their way out of
    the obstacles.

    Args:
        posture: The one that they should be near, (J,). It need not meet the task.
        seconds: How far obstacles that move have gone on by then.
        is_wanted: Says which of some postures (K, J) are of any use, as (K,).
    """
    chain = clearance.world.chain
    lower = np.maximum(chain["lower"][:-1], posture - 2 * math.pi)
    upper = np.minimum(chain["upper"][:-1], posture + 2 * math.pi)
    task = pose[np.zeros(_GUESSES, int)]
    best = np.empty((0, len(posture)))
    depths = np.empty(0)
    clear: dict[bytes, Array] = {}
    for anywhere, nearby in _random_shares(len(posture), wish.rounds):
        of_branches = _reached(chain, lower + anywhere * (upper - lower), task, is_wanted)
        seeds = np.resize(np.vstack([posture, best, of_branches]), anywhere.shape)
        beside = _reached(chain, seeds + _NEARBY * (2 * nearby - 1), task, is_wanted)
        found = np.vstack([of_branches, beside])
        found_depths = _depths(clearance, found, seconds)
        for each in found[found_depths == 0]:
            clear.setdefault(np.floor(each / _CELL).tobytes(), each)
        if len(clear) >= wish.enough:
            break
        depths = np.concatenate([found_depths, depths])
        least = np.argsort(depths, kind="stable")[:_CLIMBERS]
        best = np.vstack([found, best])[least]
        depths = depths[least]
    postures = np.reshape(list(clear.values()), (-1, len(posture)))
    return np.asarray(postures[np.argsort(lengths(postures - posture), kind="stable")])


def some_clear_postures(
    clearance: Clearance, pose: Task, posture: Array, seconds: float = 0.0
) -> Array:
    """Return a `FEW` `clear_postures` (G, J), or else `ANY`: none means that the pose is blocked."""
    few = clear_postures(clearance, pose, posture, FEW, seconds)
    return few if len(few) else clear_postures(clearance, pose, posture, ANY, seconds)


@lru_cache(maxsize=8)
def _random_shares(size: int, rounds: int) -> Array:
    """Return the same random numbers from 0 to 1 on every call: two sets for each round."""
    return np.random.default_rng(0).random((rounds, 2, _GUESSES, size))


def _reached(
    chain: Chain, guesses: Array, task: Task, is_wanted: Callable[[Array], Flags] | None
) -> Array:
    """Return the wanted postures (K, J) to which `guesses` lead, and which meet the `task`."""
    joints, errors = reach(chain, guesses, task, TOLERANCE / 4, _NEWTON_STEPS)
    joints = joints[errors <= TOLERANCE / 2]
    return np.asarray(joints if is_wanted is None else joints[is_wanted(joints)])


def _depths(clearance: Clearance, postures: Array, seconds: float) -> Array:
    """Return by how many metres each of the `postures` (K, J) is too near anything, or zero."""
    depths = np.zeros(len(postures))
    if len(postures):
        hits = clearance.near(postures, 0.0, np.full(len(postures), seconds))
        np.maximum.at(depths, hits["row"], np.maximum(-hits["spare"], TINY))
    return depths
