"""Between which postures a stretch is sampled, if the tool has a taught orientation.

Such a tool can only pass between postures of one winding, and the joints' limits may part even
those. So the ends are chosen ever more freely, from those that keep most of the skill on.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nskmp_ros.common.checks import Array
from nskmp_ros.compiled.arrays import Flags, dense
from nskmp_ros.planning.arm.postures import other_postures
from nskmp_ros.planning.arm.problem import THERE, ArmProblem
from nskmp_ros.planning.sampling.sampler import Effort
from nskmp_ros.planning.sampling.winding import are_wound_alike
from nskmp_ros.robot.inverse import TOLERANCE, Task, reach
from nskmp_ros.robot.postures import FEW, MANY, Wish

#: What the search may spend while a longer stretch is still to be tried...
_BRIEF = Effort(samples=60, nodes=25, rounds=1)
#: ...while other first postures are...
_FROM_ONE_START = Effort(samples=1000, nodes=80, rounds=1)
#: ...while more postures are still to be sought...
_MODEST = Effort(samples=2000, nodes=400, rounds=1)
#: ...and at last.
_THOROUGH = Effort(samples=10_000, nodes=2000, rounds=1)


class Ends(NamedTuple):
    """One search, from any of the `starts` (S, J) at a `first` row to `goals` (G, J) at a `last`."""

    first: int
    last: int
    starts: Array
    goals: Array
    effort: Effort


class EndChoice:
    """Proposes the ends of a stretch of a `problem`'s path.

    Args:
        joints: The path so far, (M, J).
        goals: Clear postures that it is known to be able to end in, (G, J).
    """

    def __init__(self, problem: ArmProblem, joints: Array, goals: Array) -> None:
        self._problem = problem
        self._joints = joints
        self._given = goals
        self._found: dict[tuple[bool, Wish], Array] = {}

    def short(self, first: int, last: int) -> Ends:
        """Return the ends for the rows from `first` to `last`, while more could be replaced."""
        return self._between(first, last, self._joints[first : first + 1], FEW, _BRIEF)

    def widest(self, first: int, last: int) -> Iterator[Ends]:
        """Yield ends for all the rows that may be replaced, in the order in which to try them."""
        problem = self._problem
        own = self._joints[first : first + 1]
        standing = problem.standing
        if standing is None or first > 1:
            yield self._between(first, last, own, FEW, _MODEST)
            yield self._between(first, last, own, MANY, _THOROUGH)
            return

        # An approach may tilt the tool, so a way that needs none comes first.
        starts = self._joints[:1]
        if np.abs(standing - starts).max() < THERE:
            yield self._between(first, last, own, FEW, _FROM_ONE_START)
        elif self._is_at_start(standing):
            yield self._between(0, last, standing[None], FEW, _FROM_ONE_START)
            starts = np.vstack([starts, standing])
        for wish, effort in ((FEW, _MODEST), (MANY, _THOROUGH)):
            starts = np.vstack([starts, other_postures(problem, 0, wish)])
            yield self._between(0, last, starts, wish, effort)

    def _is_at_start(self, posture: Array) -> bool:
        problem = self._problem
        pose = Task(problem.outputs.base[:1], problem.rotations[:1])
        errors = reach(problem.clearance.world.chain, posture[None], pose, 0.0, 0)[1]
        return bool(errors[0] <= TOLERANCE)

    def _between(self, first: int, last: int, starts: Array, wish: Wish, effort: Effort) -> Ends:
        """Return ends with some `starts` (S, J), and the goals in the windings of those."""
        if last < len(self._joints) - 1:
            goals = self._joints[last : last + 1]
        else:
            windings = np.unique(self._has_own_winding(first, starts)).tolist()
            goals = np.vstack([self._goals(is_own, wish) for is_own in windings])
        return Ends(first=first, last=last, starts=starts, goals=goals, effort=effort)

    def _goals(self, is_own: bool, wish: Wish) -> Array:
        """Return clear postures (G, J) for the last row, in the path's own winding or the other."""
        last = len(self._joints) - 1

        def is_wanted(postures: Array) -> Flags:
            return np.asarray(self._has_own_winding(last, postures) == is_own)

        if (is_own, wish) not in self._found:
            others = other_postures(self._problem, last, wish, is_wanted)
            self._found[is_own, wish] = np.vstack([self._given[is_wanted(self._given)], others])
        return self._found[is_own, wish]

    def _has_own_winding(self, row: int, postures: Array) -> Flags:
        """Return which `postures` (K, J) for a `row` are wound as the path's first is."""
        problem = self._problem
        rotations = dense(problem.rotations[: row + 1])
        return are_wound_alike(problem.clearance.world.chain, self._joints[0], rotations, postures)
