"""When a skill's other columns, such as its gripper, are given.

They change only as the robot plays on through the skill, so a gripper opens only where the
demonstrations opened it. After any break they are withheld, which leaves a gripper as it is, until
the robot is back on the stretch of the skill where they were last given. At a grasp the robot is
stopped, and the gripper changes once the measured robot is there.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.geometry.polylines import points_at

#: Two values of a column are alike if they differ by no more than this share of its range.
_ALIKE = 0.1
#: A robot that gets on by a larger share of the skill in one tick has skipped part of it.
_LONGEST_STEP = 0.05
#: A grasp is undone once the robot has gone back from it by this many rows.
_UNDOING_ROWS = 2.0
#: A robot that has yet to arrive at a grasp counts as this many rows short of it.
_SHORT = 1e-6


class Extras:
    """Gives the `columns`, each (N,), along a skill's N rows.

    Args:
        may_reverse: Whether they are also played backwards, as for a hand that goes back. A signal
            that fades looks the same as one that has failed, so it does not get that.
        grippers: The columns that change at once, and not gradually between two rows.
        grasps: The rows at which the robot must have arrived for them to change, in order.

    Attributes:
        waiting: Words about extras that the last call of `at` withheld, or "".
    """

    def __init__(
        self,
        columns: Mapping[str, Array],
        may_reverse: bool,
        grippers: Sequence[str] = (),
        grasps: Sequence[int] = (),
    ) -> None:
        self._names = list(columns)
        self._is_gripper = np.array([name in grippers for name in columns], bool)
        self._grasps = grasps
        self._values = np.column_stack(list(columns.values())) if columns else np.empty((1, 0))
        self._tolerances = _ALIKE * np.ptp(self._values, axis=0) + 1e-9
        self._may_reverse = may_reverse
        self.finish()

    def finish(self) -> None:
        """Note that the skill has ended, so that the next run may begin anywhere."""
        self._row: float | None = None
        self._asked = 0.0
        self._is_unbroken = False
        self.waiting = ""

    def interrupt(self) -> None:
        """Note that the robot is not playing on from its last row."""
        self._is_unbroken = False
        self.waiting = ""

    @property
    def next_grasp(self) -> float:
        """The row at which the robot must next stop for its gripper, or inf."""
        given = math.inf if self._row is None else self._row
        return next((float(row) for row in self._grasps if row > given), math.inf)

    def at(self, row: float, wanted_row: float, is_at_grasp: bool = False) -> dict[str, float]:
        """Return the values for a robot at `row` that should be at `wanted_row`, or else none.

        Args:
            is_at_grasp: Whether the measured robot has arrived at the `next_grasp`.
        """
        if not self._names:
            return {}
        row = self.next_grasp if is_at_grasp else self._between_grasps(row)
        last = len(self._values) - 1
        given = row if self._row is None else self._row
        is_alike = self._are_alike(given, row)
        # A steep change may be passed between two calls.
        is_passing = self._asked <= given <= row <= self._asked + _LONGEST_STEP * last
        self._asked = row
        if (is_alike or is_passing) and (wanted_row >= given or self._are_alike(given, wanted_row)):
            self._is_unbroken = True
        if self._is_unbroken and (row >= given or self._may_reverse):
            self._row = row
        elif not is_alike:
            self._is_unbroken = False
            self.waiting = f"{', '.join(self._names)} stays as it is until phase {given / last:.2f}"
            return {}
        self.waiting = ""
        values = self._at(np.array([row]))[0]
        if (np.abs(values - self._values[0]) <= self._tolerances).all() and self._are_alike(
            row, last
        ):
            self._row = None  # The skill has undone whatever it did.
        return dict(zip(self._names, values.tolist()))

    def _between_grasps(self, row: float) -> float:
        """Return a `row` that is short of the next grasp, and not just short of the last."""
        for grasp in self._grasps:
            if self._row is not None and grasp - _UNDOING_ROWS < row < grasp <= self._row:
                return float(grasp)
        return min(row, self.next_grasp - _SHORT)

    def _are_alike(self, row: float, other: float) -> bool:
        """Return whether the values stay like those at `row` all the way to the `other`."""
        between = np.arange(math.ceil(min(row, other)), max(row, other))
        values = self._at(np.concatenate([[row, other], between]))
        return bool((np.abs(values - values[0]) <= self._tolerances).all())

    def _at(self, rows: Array) -> Array:
        values = points_at(self._values, rows)
        if self._is_gripper.any():
            whole = rows.astype(int).clip(0, len(self._values) - 1)
            values = np.where(self._is_gripper, self._values[whole], values)
        return values
