"""A detour in the paper's terms."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from nskmp_ros.common.checks import Array
from nskmp_ros.primitive import KMP


@dataclass(frozen=True, eq=False)
class References:
    """Null-space references: what a `KMP` is given to bend a path, as `apply` does.

    Attributes:
        rows: (P,), the nominal rows at which they act.
        inputs: Ŝ (P, 1), the same as phases from 0 to 1.
        values: ξ̂ (P, D).
        length_scale: The l of the null space that they act in, in phase.
        regularization: Its λ. Larger is softer.
        covariances: Its Σ (N, D, D): the demonstrations' spread, freed of its unit.
        freedom: The share of the bend that each row takes, (N,). It is zero round a grasp.
    """

    rows: NDArray[np.int_]
    inputs: Array
    values: Array
    length_scale: float = 0.125
    regularization: float = 1.0
    covariances: Array | None = field(default=None, repr=False)
    freedom: Array | None = field(default=None, repr=False)

    def __len__(self) -> int:
        return len(self.rows)

    def apply(self, nominal: Array) -> Array:
        """Return the whole path `nominal` (N, D), bent by these references through `KMP`."""
        if self.covariances is None:
            return np.array(nominal)
        phases = np.linspace(0.0, 1.0, len(nominal))[:, None]
        zero = np.zeros_like(nominal)
        kmp = KMP(phases, zero, self.covariances, self.length_scale, self.regularization)
        bend = kmp.with_references(self.inputs, self.values).predict()
        if self.freedom is not None:
            bend = self.freedom[:, None] * bend
        return np.asarray(nominal + bend)
