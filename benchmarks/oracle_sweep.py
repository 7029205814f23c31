"""Conservative advancement: the proof that two solids stay apart during a whole motion.

A gap with some distance to spare cannot close before the solids have travelled that distance, so
the next measurement is taken no later than that. Nothing can pass between two measurements,
however thin or fast it is.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from benchmarks.oracle_solids import Gauge, Solid, is_buried
from nskmp_ros.common.checks import Array

#: A hull with less than this to spare, in metres, is replaced by its parts. So any spare
#: clearance below it is one of the real shapes.
NEAR = 0.003
#: Less than this to spare counts as none, in metres. It is ten times Coal's tolerance.
RESOLUTION = 1e-5
#: A wide gap is measured again this share of itself beyond what is proved.
_LEAP = 0.8


class Approach(NamedTuple):
    """By how much, in metres, two real shapes are farther apart than needed at some row."""

    spare: float = math.inf
    row: float = 0.0
    first: str = ""
    second: str = ""

    @property
    def is_clear(self) -> bool:
        """Whether the needed gap is kept."""
        return self.spare >= RESOLUTION


@dataclass
class Sweep:
    """Two frames in motion, whose solids must stay `needed` metres apart.

    Attributes:
        here, there: Each frame's `coal.Transform3s` at any row, whole or not.
        travels: For each whole row, a bound on how far the solids have moved relative to each
            other since row 0. It must hold for every stretch when interpolated linearly.
        nearest: The nearest approach that has been measured.
    """

    gauge: Gauge
    here: Callable[[float], Any]
    there: Callable[[float], Any]
    travels: list[float]
    needed: float
    nearest: Approach = field(default_factory=Approach)
    _proved: dict[tuple[Solid, Solid], float] = field(default_factory=dict)
    _first_row: float = 0.0
    #: What the last gap had to spare. It is only a guess of the next.
    _spare: float = 0.0

    def run(self, first: Solid, second: Solid, row: float, last: float) -> Approach:
        """Return an approach that is too near, or the nearest seen, from `row` to `last`."""
        self._first_row = row
        while row <= last and self.nearest.is_clear:
            row = self._leap(first, second, self._advance(first, second, row), last)
        return self.nearest

    def _leap(self, first: Solid, second: Solid, row: float, last: float) -> float:
        """Return how far from `row` on two convex solids are clear by wide gaps alone.

        A gap proves as much behind it as ahead, so measuring beyond `row` halves the work.
        """
        while row <= last and self._spare >= NEAR:
            behind = _LEAP * self._spare
            probe = min(self._after(row, behind), last)
            gap = self.gauge.gap(first, self.here(probe), second, self.there(probe))
            self._spare = gap - self.needed
            if not self._spare >= max(behind + RESOLUTION, NEAR):
                break
            row = self._after(probe, self._spare - RESOLUTION)
        return row

    def _advance(self, first: Solid, second: Solid, row: float) -> float:
        """Return a later row up to which two solids are clear, unless they are too near now."""
        if (proved := self._proved.get((first, second), row)) > row:
            return proved
        here, there = self.here(row), self.there(row)
        spare = self.gauge.gap(first, here, second, there) - self.needed
        if math.isnan(spare):
            spare = -math.inf
        if (first.parts or second.parts) and spare < NEAR:
            proved = math.inf
            for pair in _split(first, second):
                proved = min(proved, self._advance(*pair, row))
                if not self.nearest.is_clear:
                    break
        else:
            if not (first.parts or second.parts):
                # Later on, neither can get inside the other without crossing its surface.
                if row == self._first_row and (
                    is_buried(second, there, first, here) or is_buried(first, here, second, there)
                ):
                    spare = min(spare, -self.needed)
                self.nearest = min(self.nearest, Approach(spare, row, first.name, second.name))
            proved = self._after(row, max(spare - RESOLUTION / 2, 0.0))
        self._proved[first, second] = proved
        self._spare = spare
        return proved

    def _after(self, row: float, distance: float) -> float:
        """Return a row at which the solids have moved at most `distance` since `row`."""
        travels, whole = self.travels, int(row)
        reach = travels[whole] + distance
        if row > whole:
            reach += (row - whole) * (travels[whole + 1] - travels[whole])
        if (ahead := bisect_right(travels, reach) - 1) == len(travels) - 1:
            return math.inf
        if ahead >= row + 1:
            # The frames at whole rows are already known.
            return ahead
        return ahead + (reach - travels[ahead]) / (travels[ahead + 1] - travels[ahead])


def doubtful(spares: Array, travels: Array) -> Iterator[tuple[int, tuple[int, int]]]:
    """Yield each pair that may come near, with two rows before and after which it cannot.

    `spares` are lower bounds at the rows, and `travels` are as in a `Sweep`. Both are (K, P).
    """
    least = spares.copy()
    least[:-1] -= travels[1:] - travels[:-1]
    is_near, last = ~(least >= NEAR), len(spares) - 1
    for pair in np.flatnonzero(is_near.any(axis=0)).tolist():
        rows = is_near[:, pair].nonzero()[0]
        yield pair, (int(rows[0]), min(int(rows[-1]) + 1, last))


def _split(first: Solid, second: Solid) -> list[tuple[Solid, Solid]]:
    """Replace one hull by its parts. Meshes come last, since two of them are slow to measure."""
    if first.parts and (first.parts[0].triangles is None or not second.parts):
        return [(part, second) for part in first.parts]
    return [(first, part) for part in second.parts]
