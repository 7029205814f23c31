"""Saying what a handover waits for, when nothing holds the robot and yet nothing happens."""

from __future__ import annotations

import math

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.reference.meeting import OFFER_SHARE

#: The seconds after which a wait is reported.
_PATIENCE = 2.0
#: A hand gets on if it covers this share of its way.
_PROGRESS = 0.05


class Waiting:
    """Watches one handover."""

    def __init__(self) -> None:
        self._best_share = -math.inf
        self._since = math.inf

    def update(
        self, time: float, share: float, is_resting: bool, is_at_end: bool, is_frozen: bool
    ) -> Hold | None:
        """Return what is awaited of a hand that has covered a `share` of its way, if anything.

        Args:
            is_resting, is_at_end: Whether the hand rests, and whether it has come far enough.
            is_frozen: Whether its tracker repeats one pose.
        """
        if (is_resting and is_at_end) or share > self._best_share + _PROGRESS or time < self._since:
            self._best_share = share
            self._since = time
        if time < self._since + _PATIENCE:
            return None
        if is_frozen:
            awaited = "a new pose of the hand: its tracker seems frozen"
        elif is_at_end or (share > OFFER_SHARE and not is_resting):
            awaited = "the hand to come to rest"
        else:
            awaited = f"the hand to reach out: it has come {share:.0%} of its way"
        return Hold(Reason.AWAITING_LEADER, f"waiting for {awaited}")
