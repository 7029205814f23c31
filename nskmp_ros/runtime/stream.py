"""Joins one command after another into trajectories that a controller plays without a seam.

Until a message's first point is due, `joint_trajectory_controller` heads for it from the measured
state, which feeds the arm's lag back into its commands. So each message begins in the past, and
repeats unchanged what the controller is playing when it arrives.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from nskmp_ros.control.command import TrajectoryPoint

#: Seconds by which the controller's clock may be behind. Only an older point is surely past.
MAX_CLOCK_LAG = 0.05
#: Points that are fewer nanoseconds apart are one point, whose time was rounded in two ways.
_SAME_TIME = 10_000
#: A point at rest that is more nanoseconds old is from before a silence.
_LONGEST_REST = 10**9


class StreamPoint(NamedTuple):
    """A `state`, and the time on the clock at which it is `due`, in nanoseconds."""

    due: int
    state: TrajectoryPoint


class JointStream:
    """Remembers the last message, so that the next one agrees with it up to where they part."""

    def __init__(self) -> None:
        self._sent: list[StreamPoint] = []
        self._time = 0

    def advance(
        self,
        time: float,
        origin: TrajectoryPoint | None,
        points: Sequence[TrajectoryPoint],
        delay: float,
    ) -> tuple[StreamPoint, ...]:
        """Return the message for an `ArmCommand`'s `time`, `origin` and `points`.

        Args:
            delay: The seconds by which every point is played late.
        """
        now = _nanoseconds(time)
        sent = [] if origin is None or now < self._time else self._sent
        for state in (origin or _seat(points[0]), *points):
            due = now + _nanoseconds(state.time + delay)
            while sent and sent[-1].due > due - _SAME_TIME:
                sent.pop()
            sent.append(StreamPoint(due, state))
        # A stamp of zero would mean the time of receipt.
        past = max(now - _nanoseconds(MAX_CLOCK_LAG), 1)
        while len(sent) > 1 and sent[1].due <= past:
            del sent[0]
        first = sent[0].state
        if len(sent) > 1 and sent[0].due < past - _LONGEST_REST and not first.velocities.any():
            del sent[0]  # What was sent before a long silence says nothing of the present.
        if sent[0].due > past:
            first = sent[0].state
            sent.insert(0, StreamPoint(past, first.at_rest(0.0, first.positions)))
        self._sent = sent
        self._time = now
        return tuple(sent)

    def reset(self) -> None:
        """Forget the last message, since the controller has been told something else."""
        self._sent = []


def _seat(first: TrajectoryPoint) -> TrajectoryPoint:
    """Return the rest from which `first` was reached at constant jerk."""
    return first.at_rest(0.0, first.positions - first.time / 3 * first.velocities)


def _nanoseconds(seconds: float) -> int:
    # Today's date in nanoseconds has more digits than a float.
    whole, fraction = divmod(seconds, 1.0)
    return int(whole) * 10**9 + round(fraction * 1e9)
