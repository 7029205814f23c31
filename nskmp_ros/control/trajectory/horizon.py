"""The knots of the trajectory's program, and its solution when nothing is in the way."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled.arrays import OutMatrices, OutVector
from nskmp_ros.control.tuning import BANDWIDTH, KNOT_SPANS

#: What a velocity at the last knot costs, in units of jerk: so much that there is none.
_AT_REST = 1e4


class Horizon(NamedTuple):
    """A joint's jerk over K spans, as weights whose cost is their squared change from the optimum.

    The weights are the jerks, whitened by the cost. So the program is a least-norm problem.

    Attributes:
        times: The seconds from now to each knot, with now as the first, (K + 1,).
        effects: How the weights move position, velocity and acceleration at each knot, and the
            jerk before it, (K + 1, 4, K).
        optimum: The same quantities with the optimal weights, as multiples of the present position,
            velocity and acceleration and of the setpoint at each later knot, (K + 1, 4, 3 + K).
    """

    times: OutVector
    effects: OutMatrices
    optimum: OutMatrices


@lru_cache(maxsize=8)
def horizon(period: float, bandwidth: float = BANDWIDTH) -> Horizon:
    """Return the horizon for ticks that are `period` seconds apart, and a tracking `bandwidth`.

    If either is slow, it is the same program in slow motion.
    """
    stretch = max(1.5 * period / KNOT_SPANS[0], BANDWIDTH / bandwidth)
    times, effects, optimum = _at_full_pace()
    rates = stretch ** -np.arange(4.0)[:, None]
    optimum = rates * optimum
    optimum[..., :3] /= rates[:3, 0]
    return Horizon(stretch * times, rates * effects, optimum)


@cache
def _at_full_pace() -> Horizon:
    spans = np.linspace(*KNOT_SPANS)
    times = np.concatenate([[0.0], spans.cumsum()])
    since = np.maximum(times[:, None] - times, 0.0)
    count = len(spans)
    jerks = [-np.diff(since**power) / math.factorial(power) for power in (3, 2, 1)]
    effects = np.stack([*jerks, np.eye(count + 1, count, -1)], axis=1)
    coasting = np.zeros((count + 1, 4, 3 + count))
    for order, given in combinations_with_replacement(range(3), 2):
        coasting[:, order, given] = times ** (given - order) / math.factorial(given - order)
    # What costs: missing the setpoint at each knot, and any velocity or acceleration at the last.
    moved, missed = (np.vstack([each[1:, 0], each[-1, 1:3]]) for each in (effects, -coasting))
    missed[:count, 3:] = np.eye(count)
    costs = np.concatenate([BANDWIDTH**6 * spans, np.square([_AT_REST, _AT_REST / BANDWIDTH])])
    whiten = np.linalg.inv(np.linalg.cholesky((moved.T * costs) @ moved + np.diag(spans))).T
    effects = effects @ whiten
    return Horizon(times, effects, coasting + effects @ ((moved @ whiten).T * costs) @ missed)
