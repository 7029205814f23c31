"""Joint trajectories, accepted and played as `joint_trajectory_controller` does by default."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from nskmp_ros.common.checks import Array, finite_array
from nskmp_ros.common.errors import InputError
from nskmp_ros.sim.panda import JOINT_NAMES

_AT_REST = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Waypoint:
    """A `JointTrajectoryPoint`, with `time` in seconds from the trajectory's start."""

    time: float
    positions: Sequence[float] | Array
    velocities: Sequence[float] | Array = ()
    accelerations: Sequence[float] | Array = ()
    effort: Sequence[float] | Array = ()


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Positions, velocities and accelerations (K, 3, 7) at rising times (K,). NaN is not given."""

    times: Array
    states: Array

    @classmethod
    def resting(cls, joints: Array) -> Trajectory:
        return cls(np.zeros(1), np.array([[joints, 0 * joints, 0 * joints]]))

    @classmethod
    def received(
        cls,
        now: float,
        measured: tuple[Array, Array],
        names: Sequence[str],
        points: Sequence[Waypoint],
        start: float = 0.0,
        joints: Sequence[str] = JOINT_NAMES,
    ) -> Trajectory:
        """Return the trajectory through `points`, or raise `InputError` with the reason not to.

        Until its first point is due, it leads there from the measured state, whatever was commanded
        before.

        Args:
            now: The time, in seconds.
            measured: The arm's positions and velocities, (J,) each.
            names: The message's joints. They must be the arm's, in any order.
            start: The message's stamp, in seconds, where 0 means `now`.
            joints: The arm's joints, in the order of the result.
        """
        if sorted(names) != sorted(joints):
            raise InputError(
                f"the joints must be {joints[0]} to {joints[-1]}, got {reprlib.repr(list(names))}"
            )
        if not points:
            raise InputError("the trajectory is empty")
        order = [list(names).index(name) for name in joints]
        states = np.array(
            [_checked(point, index, len(joints)) for index, point in enumerate(points)]
        )
        states = states[:, :, order]
        offsets = np.array([point.time for point in points])
        times = (start or now) + offsets
        if (np.diff(offsets) <= 0).any():
            raise InputError("the points' times must increase strictly")
        if start and times[-1] < now:
            raise InputError(f"the trajectory ended {now - times[-1]:.3f} s ago")
        if (np.abs(states[-1, 1]) > _AT_REST).any():
            raise InputError("the last point's velocity must be zero")
        if times[0] <= now:
            return cls(times, states)
        present = np.array([[*measured, np.zeros(len(order))]])
        return cls(np.append(now, times), np.vstack([present, states]))

    def sample(self, time: float) -> tuple[Array, Array]:
        """Return positions and velocities.

        Two points are joined by a line, by a cubic if both have velocities, and by a quintic if
        both have accelerations too.
        """
        after = int(np.searchsorted(self.times, time, side="right"))
        if after in (0, len(self.times)):
            return self.states[max(after - 1, 0), 0], np.zeros(self.states.shape[2])
        span = self.times[after] - self.times[after - 1]
        ends = self.states[after - 1 : after + 1]
        given = int(np.isfinite(ends).all(axis=(0, 2)).cumprod().sum())
        conditions = ends[:, :given] * span ** np.arange(given)[:, None]
        coefficients = _hermite(given) @ np.vstack(conditions)
        part = (time - self.times[after - 1]) / span
        return polyval(part, coefficients), polyval(part, polyder(coefficients)) / span


@cache
def _hermite(count: int) -> Array:
    """Return the matrix from `count` derivatives at 0, then at 1, to a polynomial's terms."""
    powers = np.eye(2 * count)
    rows = [polyval(end, polyder(powers, order)) for end in (0.0, 1.0) for order in range(count)]
    return np.asarray(np.linalg.inv(rows), float)


def _checked(point: Waypoint, index: int, size: int) -> Array:
    state = np.full((3, size), np.nan)
    if len(point.effort):
        raise InputError(f"point {index} has efforts, and the joints take positions")
    fields = point.positions, point.velocities, point.accelerations
    for row, name in enumerate(("positions", "velocities", "accelerations")):
        if len(fields[row]) or name == "positions":
            state[row] = finite_array(f"point {index}: {name}", fields[row], state.shape[1:])
    return state
