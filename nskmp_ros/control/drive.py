"""Step 4: one call of the servo, and its verdict in words. Without setpoints, the robot brakes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.clearance import Clearance
from nskmp_ros.collision.margins import clearance_of
from nskmp_ros.common.checks import Array
from nskmp_ros.control.bodies import Body
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.motion import Motion, Origin, Turning
from nskmp_ros.control.route.step import Setpoints
from nskmp_ros.control.scene import Scene
from nskmp_ros.control.stall import Stall, explain_stall, way_out
from nskmp_ros.servo.step import NOBODY, Conditions, ServoResult, ServoState, Verdict, brake, servo

_NO_PLAN = np.empty((0, 0))


class DriveState(NamedTuple):
    """The servo's last plan, as `ServoState.planned`, and the timer of progress."""

    planned: Array = _NO_PLAN
    stall: Stall = Stall()


class Driven(NamedTuple):
    """The next `state`, the commanded `motion`, and why that is not along the setpoints."""

    state: DriveState
    motion: Motion
    hold: Hold | None = None


def drive(state: DriveState, body: Body, scene: Scene, setpoints: Setpoints | None) -> Driven:
    """Move the command on by one tick: along the `setpoints`, or without any along its stop.

    A robot that has stalled stands still, until its plan leads somewhere again.

    Args:
        scene: Has the commanded state from which the tick begins.
        setpoints: None for a robot that is to brake.
    """
    motion = scene.motion
    if scene.is_restart:
        state = DriveState()
    last = ServoState(
        motion.stop, state.planned, motion.position, motion.velocity, motion.orientation
    )
    if setpoints is None:
        braked = brake(body.robot.world.chain, last, scene.seconds)
        return Driven(DriveState(), _motion(body, scene, braked, None))

    stall = state.stall.after(scene, setpoints.error, setpoints.joints[-1])
    clearance = clearance_of(body.robot, scene.obstacles)
    distance, leaving = scene.separation
    conditions = Conditions(
        seconds=scene.seconds,
        delay=scene.delay,
        evades=scene.settings.evade,
        skin=body.robot.skin,
        separation=distance,
        least_move=way_out(scene.limits) if stall.has_stalled else 0.0,
        tight_gap=body.robot.skin if scene.obstacles.link_gaps else 0.0,
    )
    result = servo(
        last,
        setpoints.joints,
        world=clearance.world,
        people=Clearance(body.robot, leaving).world if leaving else NOBODY,
        horizon=scene.horizon,
        planned_limits=scene.limits,
        limits=scene.hard_limits,
        conditions=conditions,
    )
    if stall.has_stalled:
        hold: Hold | None = setpoints.cause or explain_stall(body, clearance, motion.joints)
    else:
        hold = _objection(result, clearance)
    is_stopping = hold is not None and result.verdict is not Verdict.STEPPED
    later = _motion(body, scene, result.state, None if is_stopping else setpoints.orientation)
    return Driven(DriveState(result.state.planned, stall), later, hold)


def _objection(result: ServoResult, clearance: Clearance) -> Hold | None:
    """Return the shield's reason to brake. To brake for a limit is part of following."""
    if result.verdict is Verdict.TOO_CLOSE:
        pair = clearance.describe_pair(result.link, result.other)
        return Hold(Reason.TOO_CLOSE, f"braking: {pair}")
    if result.verdict is Verdict.PERSON_COULD_REACH:
        return Hold(Reason.PERSON_NEAR, "braking: a person could reach the robot in motion")
    if result.verdict is Verdict.NEARER_TO_PERSON:
        return Hold(Reason.PERSON_NEAR, "braking: the way on leads nearer to a person")
    return None


def _motion(body: Body, scene: Scene, later: ServoState, wanted: Array | None) -> Motion:
    """Return the motion at the end of a tick, with the tool turning to a `wanted` quaternion."""
    before = scene.motion
    orientation, spin = body.turned(
        Turning(before.orientation, before.spin),
        later.orientation,
        wanted,
        scene.seconds,
        scene.limits.angular_speed,
    )
    origin = None if scene.is_restart else Origin(scene.seconds, before.stop.states[0])
    return Motion(later.stop, later.position, later.velocity, orientation, spin, origin)
