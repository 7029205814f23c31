"""From a tick's report to what users see of it: a pose, a state, a reason and the extras."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nskmp_ros.control.command import Hold, Reason, State
from nskmp_ros.control.controller import Controller
from nskmp_ros.control.leg import Leg
from nskmp_ros.control.motion import Motion
from nskmp_ros.control.report import Report
from nskmp_ros.control.settings import Settings
from nskmp_ros.planning.pins import grasps
from nskmp_ros.skills.grips import grips
from nskmp_ros.tasks.arrival import Arrival
from nskmp_ros.tasks.extras import Extras
from nskmp_ros.tasks.itinerary import Itinerary


class Commands:
    """Puts into words what a `controller` does with the legs of an `itinerary`."""

    def __init__(self, controller: Controller, itinerary: Itinerary) -> None:
        self._controller = controller
        self._itinerary = itinerary
        path = controller.route.path
        follows_a_hand = not path.skill.is_timed and path.leader.units is None
        self._extras = Extras(
            path.extras,
            may_reverse=follows_a_hand,
            grippers=[grip.column for grip in grips(path.skill)],
            grasps=[grip.row for grip in grasps(path.skill) if grip.column in path.extras],
        )
        self._arrival = Arrival()
        self._route_token = controller.route.token

    def stopping_for_gripper(self, leg: Leg) -> Leg:
        """Return a `leg` that goes no further than the next grasp, until that has been made."""
        row = self._extras.next_grasp
        return leg._replace(stop_row=row) if row < math.inf and self._itinerary.is_outward else leg

    def fields(self, report: Report, settings: Settings) -> dict[str, Any]:
        """Return the fields of the `Command` for a `report`, which the itinerary has seen."""
        controller = self._controller
        phase = controller.route.phase
        common = {
            "time": controller.time,
            "phase": 1 - phase if self._itinerary.is_returning else phase,
            "is_driving": report.is_driving,
        }
        if (motion := report.motion) is None:
            return common | self._without_target(report.hold or Hold(Reason.NONE))

        following = self._itinerary.following
        own_hold = None if self._itinerary.is_playing else self._itinerary.hold
        state = self._state(motion, report.hold or own_hold, settings)
        extras = self._extras_now(report, state, settings)
        notes = "; ".join(filter(None, (report.lateness, self._extras.waiting)))
        hold = report.hold or self._itinerary.hold or following.hold or self._arrival.hold
        hold = hold or following.awaited
        reason, detail = hold or Hold(Reason.NONE, notes)
        return common | {
            "position": motion.position.copy(),
            "velocity": motion.velocity.copy(),
            "orientation": motion.orientation.copy(),
            "state": state,
            "reason": reason,
            "detail": detail,
            "plan": report.plan,
            "is_first": motion.origin is None,
            "extras": extras,
        }

    def _without_target(self, hold: Hold) -> dict[str, Any]:
        robot = self._controller.observations.robot
        self._extras.interrupt()
        return {
            "position": None,
            "velocity": np.zeros(3),
            "orientation": robot.orientation.copy(),
            "state": State.WAITING if robot.joints is None else State.HOLDING,
            "reason": hold.reason,
            "detail": hold.detail,
        }

    def _state(self, motion: Motion, hold: Hold | None, settings: Settings) -> State:
        itinerary = self._itinerary
        if hold:
            return State.HOLDING if motion.at_rest else State.BRAKING
        if itinerary.following.hold:
            return State.HOLDING
        if itinerary.is_playing:
            return State.EXECUTING
        if itinerary.is_following(settings):
            return State.FOLLOWING
        return State.IDLE if motion.at_rest or itinerary.execution else State.BRAKING

    def _extras_now(self, report: Report, state: State, settings: Settings) -> dict[str, float]:
        route = self._controller.route
        is_led = state in (State.EXECUTING, State.FOLLOWING) and self._itinerary.is_outward
        is_restart = report.motion is None or report.motion.origin is None
        if report.route.token != route.token:  # The itinerary has ended the leg.
            self._extras.finish()
        elif not is_led or is_restart or route.token != self._route_token:
            self._extras.interrupt()
        self._route_token = route.token
        grasp = self._extras.next_grasp if is_led else math.inf
        is_at_grasp = self._arrival.is_at(grasp, self._controller, report, settings)
        return self._extras.at(route.row, route.reference.rows[0], is_at_grasp) if is_led else {}
