"""The quadratic program behind every direct detour."""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from nskmp_ros.checks import Array


def least_norm(matrix: Array, bounds: Array) -> tuple[Array, Array] | None:
    """Minimise |w| subject to `matrix @ w >= bounds`, through its dual, which is NNLS.

    Returns w, and a multiplier for each row that is positive where the row is active; or None if
    the rows contradict each other.
    """
    count, rank = matrix.shape
    scale = bounds[bounds.argmax()] if count else 0.0
    if scale <= 0:
        return np.zeros(rank), np.zeros(count)
    system = np.empty((rank + 1, count))
    system[:rank] = matrix.T
    system[rank] = bounds / scale
    target = np.zeros(rank + 1)
    target[rank] = 1.0
    try:
        multipliers, residual = nnls(system, target, maxiter=10 * count + 50)
    except (RuntimeError, ValueError, np.linalg.LinAlgError):
        return None
    # The squared residual is 1 / (1 + |w / scale|²), and 0 where no w exists.
    if residual < 1e-6:
        return None
    return multipliers.dot(matrix) * (scale / residual**2), multipliers
