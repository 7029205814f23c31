"""Between which postures a stretch is sampled, if the tool has a taught orientation.

Such a tool can only pass between postures of one winding, and the joints' limits may part even
those. So its search is given ever more ends, from those that keep most of the skill on.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags, dense
from nskmp_ros.planning.arm.postures import other_postures
from nskmp_ros.planning.arm.problem import THERE, ArmProblem
from nskmp_ros.planning.sampling.rrt_connect import states_at
from nskmp_ros.planning.sampling.sampler import Effort
from nskmp_ros.planning.sampling.winding import are_wound_alike
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.postures import FEW, MANY, Wish

#: What the search may spend while a longer stretch is still to be tried...
_BRIEF = Effort(samples=60, nodes=15, rounds=1)
#: ...while other first postures are...
_WITHOUT_APPROACH = Effort(samples=1000, nodes=100, rounds=1)
#: ...while more postures are still to be sought...
_MODEST = Effort(samples=2000, nodes=400, rounds=1)
#: ...and at last. The nodes count from the search's beginning.
THOROUGH = Effort(samples=10_000, nodes=1500, rounds=1)
#: A stretch that is widened may also begin or end at every so many of the rows that it gains.
_ROW_SPACING = 12


class Ends(NamedTuple):
    """More `starts` (S, J + 1) and `goals` (G, J + 1) for a search, and its `effort` on them.

    They are states: the joints, and then the row.
    """

    starts: Array
    goals: Array
    effort: Effort


class EndChoice:
    """Proposes the ends of one stretch of a `problem`'s path.

    Args:
        joints: The path so far, (M, J).
        goals: Clear postures that it is known to be able to end in, (G, J).
    """

    def __init__(self, problem: ArmProblem, joints: Array, goals: Array) -> None:
        self._problem = problem
        self._joints = joints
        self._end = len(joints) - 1
        self._given = goals
        self._sought: set[tuple[bool, Wish]] = set()

    def in_order(self, shortest: tuple[int, int], widest: tuple[int, int]) -> Iterator[Ends]:
        """Yield the ends to add, given the first and last rows of the two stretches to try."""
        first, last = widest
        standing = self._problem.standing
        may_approach = standing is not None and first <= 1
        starts = self._on_path([shortest[0]])
        goals = self._goals(starts, shortest[1], FEW)
        yield Ends(starts=starts, goals=goals, effort=_BRIEF)

        # An approach may tilt the tool, so a way that needs no more of one comes first.
        starts = self._on_path(range(first, shortest[0], _ROW_SPACING))
        if standing is not None and may_approach and self._is_another_start(standing):
            starts = np.vstack([starts, states_at(standing[None], 0)])
        own = self._on_path([first])
        goals = self._goals(np.vstack([own, starts]), last, FEW)
        yield Ends(starts=starts, goals=goals, effort=_WITHOUT_APPROACH)

        for wish, effort in ((FEW, _MODEST), (MANY, THOROUGH)):
            starts = own[:0]
            if may_approach:
                starts = states_at(other_postures(self._problem, 0, wish), 0)
            goals = self._goals(np.vstack([own, starts]), last, wish)
            yield Ends(starts=starts, goals=goals, effort=effort)

    def _on_path(self, rows: Sequence[int]) -> Array:
        return np.column_stack([self._joints[list(rows)], rows])

    def _is_another_start(self, posture: Array) -> bool:
        """Return whether a `posture` (J,) has the tool's first pose, but not the path's joints."""
        problem = self._problem
        pose = Task(problem.outputs.base[:1], problem.rotations[:1])
        errors = reach(problem.clearance.world.chain, posture[None], pose, 0.0, 0)[1]
        return bool(errors[0] <= TOLERANCE and np.abs(posture - self._joints[0]).max() >= THERE)

    def _goals(self, starts: Array, row: int, wish: Wish) -> Array:
        """Return new states (G, J + 1) at a `row`, in the windings of some `starts` (S, J + 1)."""
        if row < self._end:
            return self._on_path([row])
        postures = [self._given]
        self._given = self._given[:0]
        is_first = starts[:, -1] == 0
        windings = set(self._has_own_winding(0, dense(starts[is_first, :-1])).tolist()) | {True}
        for is_own in sorted(windings):
            if (is_own, wish) not in self._sought:
                self._sought.add((is_own, wish))
                postures.append(self._goal_postures(is_own, wish))
        return states_at(np.vstack(postures), row)

    def _goal_postures(self, is_own: bool, wish: Wish) -> Array:
        """Return clear postures (G, J) for the last row, in the path's own winding or the other."""

        def is_wanted(postures: Array) -> Flags:
            return np.asarray(self._has_own_winding(self._end, postures) == is_own)

        return other_postures(self._problem, self._end, wish, is_wanted)

    def _has_own_winding(self, row: int, postures: Array) -> Flags:
        """Return which `postures` (K, J) for a `row` are wound as the path's first is."""
        problem = self._problem
        rotations = dense(problem.rotations[: row + 1])
        return are_wound_alike(problem.clearance.world.chain, self._joints[0], rotations, postures)
