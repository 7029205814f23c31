"""The many postures in which an arm can put its tool at one pose."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.vectors import TINY, lengths
from nskmp_ros.robot.guesses import guesses_for
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach

#: So many guesses of each round come from anywhere...
_FROM_ANYWHERE = 32
#: ...and so many lie beside the postures that are least blocked.
_BESIDE = 16
#: Each radian from the wanted posture counts as being blocked by this many metres.
_DISTANCE = 0.01
#: How far from those they lie, at most, in radians.
_NEARBY = 0.6
#: A joint that meets a limit stays there. So a guess gets several runs of Newton's steps, before
#: each of which its joints are set back from their limits by so many radians.
_SETBACKS = (0.15, 0.15, 0.01)
#: The most steps of one run.
_NEWTON_STEPS = 5
#: Postures in one cell of a grid of so many radians count as the same.
_CELL = 0.25


#: A follower's joints stop this many radians short of their limits, or a little nearer.
INSET = 0.012


class Wish(NamedTuple):
    """A search for postures ends once it has `enough`, or after so many `rounds` of guesses.

    Attributes:
        inset: The radians that they keep from the joints' limits. A follower would miss a goal
            that lay on one.
    """

    enough: int
    rounds: int
    inset: float = INSET


#: Some postures, if they are quickly found.
FEW = Wish(enough=6, rounds=2)
#: One, however rare.
ANY = Wish(enough=1, rounds=24, inset=0.0)
#: A wide choice, with the rare ones.
MANY = Wish(enough=50, rounds=24)


def clear_postures(
    clearance: Clearance,
    pose: Task,
    posture: Array,
    wish: Wish,
    seconds: float = 0.0,
    is_wanted: Callable[[Array], Flags] | None = None,
) -> Array:
    """Return postures (G, J) that meet a task of one row and are clear, from the nearest on.

    Guesses from anywhere find the branches. Guesses beside their answers then find the postures
    between which an arm with a joint to spare can swing its elbow, and work their way out of
    the obstacles.

    Args:
        posture: The one that they should be near, (J,). It need not meet the task.
        seconds: How far obstacles that move have gone on by then.
        is_wanted: Says which of some postures (K, J) are of any use, as (K,). It should pass about
            half, and those guesses that are near a useful one.
    """
    chain = clearance.world.chain
    anywhere = guesses_for(chain, pose, posture, 2 * _FROM_ANYWHERE * wish.rounds)
    chain = narrowed(chain, wish.inset)
    if is_wanted is not None:
        anywhere = anywhere[is_wanted(anywhere)]
    best = posture[None]
    costs = np.full(1, np.inf)
    clear: dict[bytes, Array] = {}
    for count, nudges in enumerate(_nudges(len(posture), wish.rounds)):
        fresh = anywhere[count * _FROM_ANYWHERE :][:_FROM_ANYWHERE]
        found = _reached(chain, np.vstack([fresh, np.resize(best, nudges.shape) + nudges]), pose)
        if is_wanted is not None:
            found = found[is_wanted(found)]
        found_depths = _depths(clearance, found, seconds)
        free = found[found_depths == 0]
        clear.update(zip(map(bytes, np.floor(free / _CELL)), free))
        if len(clear) >= wish.enough:
            break
        costs = np.concatenate([found_depths + _DISTANCE * lengths(found - posture), costs])
        least = np.argsort(costs, kind="stable")[:_BESIDE]
        best = np.vstack([found, best])[least]
        costs = costs[least]
    postures = np.reshape(list(clear.values()), (-1, len(posture)))
    return np.asarray(postures[np.argsort(lengths(postures - posture), kind="stable")])


def some_clear_postures(
    clearance: Clearance, pose: Task, posture: Array, seconds: float = 0.0
) -> Array:
    """Return a `FEW` `clear_postures` (G, J), or else `ANY`. With none, the pose is blocked."""
    few = clear_postures(clearance, pose, posture, FEW, seconds)
    return few if len(few) else clear_postures(clearance, pose, posture, ANY, seconds)


@lru_cache(maxsize=8)
def _nudges(size: int, rounds: int) -> Array:
    """Return the same random changes of `size` joints on every call, (rounds, _BESIDE, size)."""
    return np.random.default_rng(0).uniform(-_NEARBY, _NEARBY, (rounds, _BESIDE, size))


def narrowed(chain: Chain, inset: float) -> Chain:
    """Return a `chain` whose ranges end some radians sooner, or a tenth if that is less."""
    narrow = chain.copy()
    insets = np.minimum(inset, (chain["upper"] - chain["lower"]) / 10)
    narrow["lower"] += insets
    narrow["upper"] -= insets
    return narrow


def _reached(chain: Chain, guesses: Array, pose: Task) -> Array:
    """Return the postures (G, J) to which `guesses` (K, J) lead, and which meet the `pose`."""
    task = pose[np.zeros(len(guesses), int)]
    for setback in _SETBACKS:
        joints = narrowed(chain, setback)[:-1]
        inside = np.clip(guesses, joints["lower"], joints["upper"])
        guesses, errors = reach(chain, inside, task, TOLERANCE / 4, _NEWTON_STEPS)
    return np.asarray(guesses[errors <= TOLERANCE / 2])


def _depths(clearance: Clearance, postures: Array, seconds: float) -> Array:
    """Return by how many metres each of the `postures` (K, J) is too near anything, or zero."""
    depths = np.zeros(len(postures))
    if len(postures):
        hits = clearance.near(postures, 0.0, np.full(len(postures), seconds))
        np.maximum.at(depths, hits["row"], np.maximum(-hits["spare"], TINY))
    return depths
