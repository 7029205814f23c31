"""The knots of the trajectory's program, and its solution when nothing is in the way."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from nskmp_ros.compiled.arrays import OutMatrices, OutMatrix, OutVector
from nskmp_ros.control.tuning import END_COSTS, KNOT_SPANS, TRACKING_BANDWIDTH


class Horizon(NamedTuple):
    """A joint's jerk over K spans, as weights w whose cost is |w - best|².

    Attributes:
        times: The seconds from now to each knot, with now as the first, (K + 1,).
        effects: How the weights move position, velocity and acceleration at each later knot, and
            the jerk before it, (4, K, K).
        gains: The best weights for what the joint would miss with no jerk: the reference at each
            knot, and then rest in velocity and in acceleration at the last, (K, K + 2).
    """

    times: OutVector
    effects: OutMatrices
    gains: OutMatrix


@lru_cache(maxsize=8)
def horizon(period: float) -> Horizon:
    """Return the horizon for ticks that are `period` seconds apart. A slow rate stretches it."""
    stretch = max(1.5 * period / KNOT_SPANS[0], 1.0)
    spans = stretch * np.linspace(*KNOT_SPANS)
    times = np.concatenate([[0.0], spans.cumsum()])
    since = np.maximum(times[1:, None] - times, 0.0)
    effects = [-np.diff(since**power) / scale for power, scale in ((3, 6), (2, 2), (1, 1))]
    costs = np.concatenate([(TRACKING_BANDWIDTH / stretch) ** 6 * spans, np.square(END_COSTS)])
    misses = np.vstack([effects[0], effects[1][-1], effects[2][-1]])
    whiten = np.linalg.inv(np.linalg.cholesky((misses.T * costs) @ misses + np.diag(spans))).T
    gains = np.ascontiguousarray((misses @ whiten).T * costs)
    return Horizon(times, np.array([*effects, np.eye(len(spans))]) @ whiten, gains)
