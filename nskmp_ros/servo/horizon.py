"""The knots of the trajectory's program, and its solution when nothing is in the way."""

from __future__ import annotations

import math
from functools import cache, lru_cache
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled.arrays import OutMatrices, OutVector

#: The tracking's bandwidth in rad/s, unless the limits are low. An error e costs as much as a jerk
#: of its cube times e.
BANDWIDTH = 16.0
#: The seconds between the knots grow from the first to the last. So the knots are dense at first,
#: where the plan is carried out.
_FIRST_SPAN = 0.03
_LAST_SPAN = 0.12
_SPAN_COUNT = 12
#: The first span lasts at least this many ticks.
_TICKS_IN_FIRST_SPAN = 1.5
#: What a velocity at the last knot costs, in units of jerk: so much that there is none.
_END_VELOCITY_COST = 1e4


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
    stretch = max(_TICKS_IN_FIRST_SPAN * period / _FIRST_SPAN, BANDWIDTH / bandwidth)
    times, effects, optimum = _at_full_pace()
    rates = stretch ** -np.arange(4.0)[:, None]
    optimum = rates * optimum
    optimum[..., :3] /= rates[:3, 0]
    return Horizon(times=stretch * times, effects=rates * effects, optimum=optimum)


@cache
def _at_full_pace() -> Horizon:
    count = _SPAN_COUNT
    spans = np.linspace(_FIRST_SPAN, _LAST_SPAN, count)
    times = np.concatenate([[0.0], spans.cumsum()])

    # The state at each knot is linear in each span's jerk, and in the present state.
    since = np.maximum(times[:, None] - times, 0.0)
    integrals = [-np.diff(since**power) / math.factorial(power) for power in (3, 2, 1)]
    of_jerks = np.stack([*integrals, np.eye(count + 1, count, -1)], axis=1)
    coasting = np.zeros((count + 1, 4, 3 + count))
    for order, given in combinations_with_replacement(range(3), 2):
        coasting[:, order, given] = times ** (given - order) / math.factorial(given - order)

    # What costs: missing the setpoint at each knot, and any velocity or acceleration at the last.
    moved = np.vstack([of_jerks[1:, 0], of_jerks[-1, 1:3]])
    missed = -np.vstack([coasting[1:, 0], coasting[-1, 1:3]])
    missed[:count, 3:] = np.eye(count)
    end_costs = np.square([_END_VELOCITY_COST, _END_VELOCITY_COST / BANDWIDTH])
    costs = np.concatenate([BANDWIDTH**6 * spans, end_costs])

    hessian = (moved.T * costs) @ moved + np.diag(spans)
    whiten = np.linalg.inv(np.linalg.cholesky(hessian)).T
    effects = of_jerks @ whiten
    optimum = coasting + effects @ ((moved @ whiten).T * costs) @ missed
    return Horizon(times=times, effects=effects, optimum=optimum)
