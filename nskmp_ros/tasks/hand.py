"""What a task knows of the leader's hand: whether it sways or has frozen, and the room round it."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from nskmp_ros.collision.clearance import HELD
from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.inputs.leader import LeaderInput, Sighting
from nskmp_ros.control.reference import Forecast
from nskmp_ros.control.settings import Settings
from nskmp_ros.geometry.obstacles import Obstacle, Sphere, bar
from nskmp_ros.geometry.vectors import length
from nskmp_ros.tasks.repeats import Repeats
from nskmp_ros.tasks.sway import Sway

#: What a hand holds out is taken to be this many metres thick.
_OBJECT_THICKNESS = 0.03


class HandWatch:
    """Watches every pose of the leader, so that a handover can judge it from its first tick."""

    def __init__(self) -> None:
        self.repeats = Repeats()
        self._sway = Sway()

    def see(self, before: LeaderInput, now: LeaderInput, settings: Settings) -> None:
        """Take the leader as it was `before` a message, and as it is `now`."""
        if now.moving is None or now.position is None or now.position is before.position:
            return
        is_unbroken = 0 <= now.seen - before.seen <= settings.leader_timeout
        if now.glitch is not before.glitch or not is_unbroken:
            self._sway = Sway()
        self.repeats.see(now.seen, now.position)
        pose = now.moving.position
        if now.turning is not None:
            pose = np.concatenate([pose, now.turning.position])
        self._sway.see(now.seen, pose, is_moving=now.moved == now.seen)

    def steadied(self, leader: Sighting) -> Sighting | None:
        """Return a `leader` that sways in one place as one at rest in the middle, or else None."""
        middle = self._sway.middle()
        if middle is None:
            return None
        position, turn = np.split(middle, [len(leader.position)])
        orientation = turn / length(turn) if len(turn) else None
        return Sighting(position, np.zeros_like(position), orientation, is_resting=True)


def round_hand(
    body: Body, hand: Array, forecast: Forecast | None, settings: Settings
) -> tuple[Obstacle, ...]:
    """Return balls that only the gripper may enter: round a `hand` (3,), and where it will stop.

    Args:
        forecast: The last one, if there has been one.
    """
    if not settings.hand_distance or set(body.robot.link_names) <= set(body.gripper_links):
        return ()
    ball = _ball(max(settings.hand_distance - settings.margin, 1e-3), body.gripper_links)
    if forecast is None:
        return (ball.moved(hand),)
    return ball.moved(hand), ball.moved(forecast.hand_end)


def held_out(hand: Array, grip: Array, settings: Settings) -> tuple[Obstacle, ...]:
    """Return a bar for what a `hand` holds out towards the point of the `grip`, each (3,).

    There is none if the bar would be a stub, or the standoff would lie within its margin.
    """
    span = length(grip - hand)
    if span < 4 * _OBJECT_THICKNESS or settings.standoff < settings.margin + _OBJECT_THICKNESS:
        return ()
    # A bar sticks out past its ends.
    end = grip + 1.5 * _OBJECT_THICKNESS / span * (hand - grip)
    shape = bar(hand, end, _OBJECT_THICKNESS, _OBJECT_THICKNESS)
    return (shape.named("what the leader holds out").touchable_by(HELD),)


@lru_cache(maxsize=4)
def _ball(radius: float, links: tuple[str, ...]) -> Obstacle:
    return Sphere((0.0, 0.0, 0.0), radius).named("the leader's hand").touchable_by(*links)
