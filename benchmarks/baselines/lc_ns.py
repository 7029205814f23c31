"""The null-space prediction of `lc-ns-kmp`, a C++ library."""

from __future__ import annotations

import numpy as np
from lc_ns_kmp import LC_NS_KMP

from benchmarks.baselines.classical import LENGTH_SCALE, REGULARIZATION, Reference
from nskmp_ros.common.checks import Array


class ConstrainedKMP:
    """The library set up to compute the paper's equation, with no constraint in the way."""

    def __init__(self, reference: Reference) -> None:
        count, size = reference.means.shape
        self._reference = reference
        # Its kernel is exp(-l d²), and its null-space weight β / (λ + β) is 1 in the paper.
        self._model = LC_NS_KMP(size, count, 0.0, REGULARIZATION, LENGTH_SCALE**-2)
        # It crashes without a constraint, so it gets the fewest it can have: one, far away.
        self._model.add_constraints(np.eye(1, size), np.array([-1e6]))

    def predict(self, s_hat: Array, xi_hat: Array) -> Array:
        """Return the path (N, D) under one reference (1, D) at an input (1, 1)."""
        inputs, means = self._reference.inputs, self._reference.means
        path: Array = self._model.predict_LCNS(
            inputs, xi_hat[0], s_hat[0], inputs, means, self._reference.covariances
        )
        return path
