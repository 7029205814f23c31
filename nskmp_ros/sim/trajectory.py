"""Joint trajectories, accepted and played as `joint_trajectory_controller` does by default."""

from __future__ import annotations

import reprlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nskmp_ros.checks import Array, finite_array
from nskmp_ros.errors import InputError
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
    """Positions (K, 7) at rising times (K,). A row of velocities (K, 7) is NaN if not given."""

    times: Array
    positions: Array
    velocities: Array

    @classmethod
    def resting(cls, joints: Array) -> Trajectory:
        return cls(np.zeros(1), joints[None], np.zeros((1, len(joints))))

    def sample(self, time: float) -> tuple[Array, Array]:
        """Return positions and velocities: cubic between points with velocities, else linear."""
        after = int(np.searchsorted(self.times, time, side="right"))
        if after in (0, len(self.times)):
            return self.positions[max(after - 1, 0)], np.zeros(self.positions.shape[1])
        span = self.times[after] - self.times[after - 1]
        part = (time - self.times[after - 1]) / span
        start, slope = self.positions[after - 1], np.diff(self.positions[after - 1 : after + 1].T)
        slope = slope[:, 0] / span
        extra = self.velocities[after - 1 : after + 1] - slope
        first, last = np.zeros_like(extra) if np.isnan(extra).any() else extra
        bend = part * (1 - part) * ((1 - part) * first - part * last)
        bend_rate = (1 - part) * (1 - 3 * part) * first + part * (3 * part - 2) * last
        return start + span * (part * slope + bend), slope + bend_rate

    def replaced(
        self, now: float, names: Sequence[str], points: Sequence[Waypoint], start: float = 0.0
    ) -> Trajectory:
        """Return the trajectory through `points`, or raise `InputError` with the reason not to.

        It begins at `start`, where 0 means `now`. Until its first point, it leads on from this one.
        """
        if sorted(names) != sorted(JOINT_NAMES):
            raise InputError(
                f"the joints must be panda_joint1 to 7, got {reprlib.repr(list(names))}"
            )
        if not points:
            raise InputError("the trajectory is empty")
        order = [list(names).index(name) for name in JOINT_NAMES]
        rows = np.array([_checked(point, index) for index, point in enumerate(points)])
        positions, velocities = rows[:, 0, order], rows[:, 1, order]
        times = (start or now) + np.array([point.time for point in points])
        if (np.diff(times) <= 0).any():
            raise InputError("the points' times must increase strictly")
        if start and times[-1] < now:
            raise InputError(f"the trajectory ended {now - times[-1]:.3f} s ago")
        if (np.abs(velocities[-1]) > _AT_REST).any():
            raise InputError("the last point's velocity must be zero")
        if times[0] <= now:
            return Trajectory(times, positions, velocities)
        position, velocity = self.sample(now)
        return Trajectory(
            np.append(now, times),
            np.vstack([position, positions]),
            np.vstack([velocity, velocities]),
        )


def _checked(point: Waypoint, index: int) -> tuple[Array, Array]:
    shape = (len(JOINT_NAMES),)
    if len(point.effort):
        raise InputError(f"point {index} has efforts, and the joints take positions")
    if len(point.accelerations):
        finite_array(f"point {index}: accelerations", point.accelerations, shape)
    velocities = np.full(shape, np.nan)
    if len(point.velocities):
        velocities = finite_array(f"point {index}: velocities", point.velocities, shape)
    return finite_array(f"point {index}: positions", point.positions, shape), velocities
