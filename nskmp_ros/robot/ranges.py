"""The joints' ranges: narrowing them, and giving continuous joints the turns that they need."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array, numbers
from nskmp_ros.common.errors import InputError
from nskmp_ros.geometry.obstacles import Mask

#: A continuous joint at rest has at least this many radians of its range left on either side.
LEAST_ROOM = math.tau / 3
#: A continuous joint's range holds this many times what a skill winds it by, on either side.
_WINDING_FACTOR = 1.25


class Ranges(NamedTuple):
    """The limits of J joints in radians or metres, and which joints are continuous, each (J,).

    A method that changes nothing returns the same object.
    """

    names: tuple[str, ...]
    lower: Array
    upper: Array
    is_endless: Mask

    def narrowed(self, name: str, low: float, high: float) -> Ranges:
        """Keep a joint between two limits, which may be infinite. A continuous one gets ends."""
        if (low, high) == (-math.inf, math.inf):
            return self
        j = self.names.index(name)
        lower = self.lower.copy()
        upper = self.upper.copy()
        is_endless = self.is_endless.copy()
        lower[j] = low if is_endless[j] and low > -math.inf else max(low, lower[j])
        upper[j] = high if is_endless[j] and high < math.inf else min(high, upper[j])
        is_endless[j] = False
        if not lower[j] < upper[j]:
            raise InputError(
                f"the limits of joint {name}, {low:.4g} to {high:.4g}, leave "
                f"nothing of its range, {self.lower[j]:.4g} to {self.upper[j]:.4g}"
            )
        return self._replace(lower=lower, upper=upper, is_endless=is_endless)

    def with_room(self, winding: Array) -> Ranges:
        """Let the continuous joints turn by `winding` (J,) from any rest."""
        half = (self.upper - self.lower) / 2
        more = np.where(self.is_endless, math.tau + _WINDING_FACTOR * winding - half, 0.0).clip(0)
        if more.max() <= 1e-9:
            return self
        return self._replace(lower=self.lower - more, upper=self.upper + more)

    def wound_to(self, joints: Array) -> Ranges:
        """Move the continuous joints' ranges by whole turns, if `joints` (J,) are near an end."""
        middle = (self.lower + self.upper) / 2
        offsets = np.where(self.is_endless, joints - middle, 0.0)
        if np.abs(offsets).max() < math.tau - LEAST_ROOM:
            return self
        shift = math.tau * np.round(offsets / math.tau)
        return self._replace(lower=self.lower + shift, upper=self.upper + shift)


def checked_limits(joint: str, given: Any) -> tuple[float, float]:
    """Return the lower and the upper limit that are `given` for a joint. They may be infinite."""
    pair = numbers(f"the limits of joint {joint}", given)
    if pair.shape != (2,) or np.isnan(pair).any():
        raise InputError(f"joint {joint} needs a lower and an upper limit, got {given}")
    return pair[0], pair[1]
