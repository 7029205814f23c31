"""When a recorded arm stood still, so that each step of a replayed task sets off as it did.

A live planner waits for a goal, and for work in other threads. A replay has neither, and would
leave the recorded arm behind.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from nskmp_ros.recordings.bags.bag import Bag

#: A target has set off once it has moved by this many metres...
_TARGET_MOVE = 1e-5
#: ...which is this many seconds after the planner began to fit its step.
_TARGET_DELAY = 0.04
#: The same for measured joints, in radians...
_JOINT_MOVE = 0.002
#: ...and seconds, beyond the setting `command_delay`.
_JOINT_DELAY = 0.12
#: Anything that is still for fewer seconds is only slow.
_SHORTEST = 0.1


class Rest(NamedTuple):
    """The bag's seconds at which the arm came to rest, and at which it was about to move again."""

    begin: float
    end: float


def rests_of_target(bag: Bag, topic: str) -> list[Rest]:
    """Return the rests that the planner's own recorded targets show, which is exact."""
    places = ((time, message.pose.position) for _, time, message in bag.messages({topic}))
    samples = ((time / 1e9, (at.x, at.y, at.z)) for time, at in places)
    return list(_rests(samples, _TARGET_MOVE, _TARGET_DELAY))


def rests_of_joints(bag: Bag, topic: str, names: Sequence[str], command_delay: float) -> list[Rest]:
    """Return the rests of a measured arm.

    Args:
        topic: That of its `JointState`s.
        names: Its joints.
        command_delay: The seconds after which it played each command.
    """
    states = ((time, dict(zip(m.name, m.position))) for _, time, m in bag.messages({topic}))
    samples = (
        (time / 1e9, [state[name] for name in names])
        for time, state in states
        if state.keys() >= set(names)
    )
    return list(_rests(samples, _JOINT_MOVE, _JOINT_DELAY + command_delay))


def _rests(
    samples: Iterable[tuple[float, Sequence[float]]], move: float, delay: float
) -> Iterator[Rest]:
    """Yield each rest that a motion ends. The first lasts from before the bag began.

    Args:
        samples: Each one's seconds and coordinates.
        move: The distance that is a motion.
        delay: The seconds for which one goes unnoticed.
    """
    begin = -math.inf
    anchor = None
    for time, point in samples:
        if anchor is None:
            anchor = point
        elif math.dist(point, anchor) > move:
            if time - begin >= _SHORTEST:
                yield Rest(begin=begin, end=time - delay)
            begin = time
            anchor = point
