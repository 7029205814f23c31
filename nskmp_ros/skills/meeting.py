"""Two frames: a motion that starts in its own frame, and ends in that of a hand or a goal.

The weight passes from the first frame to the second with the distance travelled. This is the
two-frame case of task-parameterised KMP, with the weights assumed instead of learned: a few
demonstrations all end in nearly one place, and so cannot show whom that place belongs to.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.quaternions import from_rotation_vectors, rotate
from nskmp_ros.geometry.vectors import TINY, lengths, resample

#: Points are projected in blocks of this many, so that memory stays flat.
_BLOCK = 2000


def shares(path: Array) -> Array:
    """Return the share of the way that is covered at each row of `path`, rising from 0 to 1."""
    steps = lengths(np.diff(path, axis=0))
    covered = np.cumsum([0.0, *(steps + (1e-3 * steps.mean() or 1.0))])
    return np.asarray(covered / covered[-1])


def starting_at(path: Array, start: Array, weights: Array) -> Array:
    """Return `path` (N, D) moved to begin at `start`. The move fades as `weights` (N,) reach 1."""
    return np.asarray(path + (1 - weights[:, None]) * (start - path[0]))


def swing(turns: Array, levers: Array) -> Array:
    """Return how far quaternions `turns` (N, 4) move points at `levers` (N, 3) from their pivot."""
    return np.asarray(np.array(rotate(turns.T, levers.T)).T - levers)


def project(path: Array, weights: Array, points: Array) -> Array:
    """Return the `weights` (N,) at the places of `path` (N, D) nearest to `points` (Q, D)."""
    if len(points) > _BLOCK:
        return np.concatenate([project(path, weights, half) for half in np.array_split(points, 2)])
    steps = np.diff(path, axis=0)
    offsets = points[:, None] - path[:-1]
    along = np.clip((offsets * steps).sum(axis=2) / (lengths(steps) ** 2 + TINY), 0.0, 1.0)
    rows = lengths(offsets - along[..., None] * steps).argmin(axis=1)
    return np.asarray(weights[rows] + along[np.arange(len(rows)), rows] * np.diff(weights)[rows])


def respond(
    taught: Array, path: Array, hands: Array, turns: tuple[Array, Array] | None = None
) -> Array:
    """Return the positions (T, D) for a motion of `hands` (T, D), measured from its first row.

    Args:
        taught, path: The demonstrated hand and the answer to it, each (N, D).
        turns: The demonstrated hand's quaternions (N, 4), and those of `hands` (T, 4).
    """
    weights = shares(taught)
    expected = starting_at(taught, hands[0], weights)
    share = project(expected, weights, hands)
    positions = resample(weights, path, share)
    if turns is not None:
        from scipy.spatial.transform import Rotation  # Slow to import, so only for a leader.

        turned = (
            Rotation.from_quat(turns[1])
            * Rotation.from_quat(resample(weights, turns[0], share)).inv()
        )
        levers = positions - resample(weights, taught, share)
        positions += swing(from_rotation_vectors(share[:, None] * turned.as_rotvec()), levers)
    return np.asarray(positions + share[:, None] * (hands - resample(weights, expected, share)))


def meet(
    path: Array, answer: Callable[[Array], Array], hands: Array, reach: float = math.inf
) -> Array:
    """Return the outputs (Q, C) of a skill that meets, for hands that may be off the taught path.

    The first D outputs are a position, which takes on more of the hand's offset from the path the
    further along the hand is.

    Args:
        path: The demonstrated hand, (N, D).
        answer: Returns the outputs for hands on that path.
        hands: (Q, D).
        reach: The longest offset that is taken on, in the hands' unit.
    """
    weights = shares(path)
    share = project(path, weights, hands)
    nearest = resample(weights, path, share)
    outputs = np.array(answer(nearest))
    kept = share * np.minimum(reach / (lengths(hands - nearest) + TINY), 1.0)
    outputs[:, : path.shape[1]] += kept[:, None] * (hands - nearest)
    return outputs
