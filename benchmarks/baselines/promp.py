"""ProMP with 20 basis functions, from the `movement-primitives` package."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from movement_primitives.promp import ProMP

from benchmarks.baselines.classical import VIA_VARIANCE
from nskmp_ros.common.checks import Array

BASIS_FUNCTIONS = 20


class ConditionedProMP:
    """A ProMP fitted to demonstrations, which answers at `points` even times from 0 to 1."""

    def __init__(self, times: Sequence[Array], outputs: Sequence[Array], points: int) -> None:
        size = outputs[0].shape[1]
        self._times = np.linspace(0, 1, points)
        self._certain = VIA_VARIANCE * np.eye(size)
        self._model = ProMP(size, BASIS_FUNCTIONS)
        # The package scales the times that it is given in place.
        self._model.imitate([time.copy() for time in times], outputs, n_iter=100)
        self.nominal: Array = self._model.mean_trajectory(self._times)

    def through(self, via_inputs: Array, via_points: Array) -> Array:
        """Return the mean path (N, D) through via-points (P, D) at times (P, 1)."""
        model = self._model
        for row in range(len(via_points)):
            model = model.condition_position(via_points[row], self._certain, via_inputs[row, 0])
        path: Array = model.mean_trajectory(self._times)
        return path
