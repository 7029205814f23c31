"""One tick of the servo: plan a trajectory, ask the shield, and step or brake."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nskmp_ros.collision.distances import World
from nskmp_ros.common.checks import Array
from nskmp_ros.common.errors import InputError
from nskmp_ros.compiled import allocating, inner, kernel
from nskmp_ros.compiled.arrays import Matrices, Matrix, OutMatrices, OutMatrix, OutVector, Vector
from nskmp_ros.geometry.kinematics import Chain
from nskmp_ros.geometry.loops import add, assign
from nskmp_ros.servo.horizon import Horizon
from nskmp_ros.servo.limits import Limits
from nskmp_ros.servo.profile import JERK, POSITION, JerkProfile, integrate, remainder, segment_at
from nskmp_ros.servo.program import plan_trajectory
from nskmp_ros.servo.shield import NOBODY, Conditions, Verdict, shield
from nskmp_ros.servo.tip import tip_motion

__all__ = [
    "NOBODY",
    "Conditions",
    "ServoResult",
    "ServoState",
    "Verdict",
    "brake",
    "resting",
    "servo",
]

_VERDICTS = {verdict.value: verdict for verdict in Verdict}


class ServoState(NamedTuple):
    """The commanded motion. Nothing changes its arrays.

    Attributes:
        stop: The joints from now on, if they brake. The shield has passed it.
        planned: The joints at each knot of the last plan, (K + 1, J), or (0, J) if there is none.
        position: The tip's at the stop's first state, in metres, (3,).
        velocity: The same in m/s, (3,).
        orientation: The same as a quaternion x, y, z, w.
    """

    stop: JerkProfile
    planned: Array
    position: Array
    velocity: Array
    orientation: Array


class ServoResult(NamedTuple):
    """The state one tick later, and how it came about.

    Attributes:
        link, other: If the verdict is `TOO_CLOSE`, the worst pair as indices into the world's
            solids. Otherwise both are -1.
    """

    state: ServoState
    verdict: Verdict
    link: int
    other: int


def resting(chain: Chain, joints: Array) -> ServoState:
    """Return the state of a robot that stands at `joints` (J,)."""
    return _without_plan(chain, JerkProfile.resting(joints))


def brake(chain: Chain, state: ServoState, seconds: float) -> ServoState:
    """Return the state after some `seconds` on the stop. The last plan is forgotten."""
    return _without_plan(chain, state.stop.after(seconds))


def servo(
    state: ServoState,
    setpoints: Array,
    world: World,
    people: World,
    horizon: Horizon,
    planned_limits: Limits,
    limits: Limits,
    conditions: Conditions,
) -> ServoResult:
    """Move on by one tick: towards the `setpoints` if the shield allows it, or else along the stop.

    Args:
        setpoints: The joints that are wanted at each knot of the `horizon`, (K + 1, J).
        world: The robot among the obstacles, with the gaps that it must keep.
        people: The same robot among the people whom it is leaving, or `NOBODY`. It comes no nearer
            to them than their gaps allow.
        planned_limits: Those to plan for, which may be lower than the `limits`.
        limits: Those that the shield enforces.

    Raises:
        InputError: If the state or the setpoints do not fit the world's chain and the horizon.
    """
    joint_count = _joint_count(world.chain, state.stop)
    shape = (len(horizon.times), joint_count)
    if setpoints.shape != shape:
        raise InputError(f"setpoints must have shape {shape}, got {setpoints.shape}")
    states, times, planned, tip, verdict, link, other = _servo(
        state.stop,
        state.planned,
        np.ascontiguousarray(setpoints, float),
        world,
        people,
        horizon,
        planned_limits,
        limits,
        tuple(conditions),  # type: ignore[arg-type]
    )
    later = ServoState(JerkProfile(states, times), planned, *tip)
    return ServoResult(later, _VERDICTS[verdict], link, other)


def _without_plan(chain: Chain, stop: JerkProfile) -> ServoState:
    no_plan = np.empty((0, _joint_count(chain, stop)))
    position, velocity, orientation = tip_motion(chain, stop.states[0])
    return ServoState(
        stop=stop, planned=no_plan, position=position, velocity=velocity, orientation=orientation
    )


def _joint_count(chain: Chain, stop: JerkProfile) -> int:
    """Return the number of joints, once it is the same in both. Kernels check no index."""
    count = len(chain) - 1
    if stop.states.shape[2] != count:
        raise InputError(f"the chain has {count} joints, got a state of {stop.states.shape[2]}")
    return count


@kernel
def _servo(
    stop: JerkProfile,
    last_plan: Matrix,
    setpoints: Matrix,
    world: World,
    people: World,
    horizon: Horizon,
    planned_limits: Limits,
    limits: Limits,
    scalars: tuple[float, float, bool, float, float, float, float],
) -> tuple[OutMatrices, OutVector, OutMatrix, tuple[Array, Array, Array], int, int, int]:
    """Do the work of `servo`, and return the fields of its result.

    The conditions come as plain `scalars`, since Numba takes an int for a float only in those.
    """
    conditions = Conditions(*scalars)
    state = stop.states[0]
    guess = _guess(stop, last_plan, horizon.times, conditions.seconds)
    plan = plan_trajectory(world, planned_limits, horizon, state, setpoints, guess, conditions)
    ruling = shield(world, people, limits, conditions, stop, plan[1, JERK])

    verdict = ruling.verdict
    planned = _positions(plan)
    if verdict == Verdict.BRAKED_FOR_LIMIT:
        # A plan that breaks the limits may be anywhere, and the next must not be fitted to it.
        planned = planned[:0]
    elif verdict == Verdict.STEPPED and _stays_within(planned, state, conditions.least_move):
        verdict = Verdict.STALLED

    chosen = ruling.step if verdict == Verdict.STEPPED else stop
    later = remainder(chosen, conditions.seconds)
    tip = tip_motion(world.chain, later.states[0])
    return later.states, later.times, planned, tip, verdict.value, ruling.link, ruling.other


@allocating
def _guess(stop: JerkProfile, last_plan: Matrix, times: Vector, seconds: float) -> OutMatrix:
    """Return where the joints will probably be at each knot, (K + 1, J).

    Args:
        stop: The guess is along this if there is no last plan.
        last_plan: The joints at its knots, (K + 1, J) or (0, J).
        times: The seconds until each knot, (K + 1,).
        seconds: The age of the last plan.
    """
    joint_count = stop.states.shape[2]
    guess = np.empty((len(times), joint_count))
    state = np.empty((4, joint_count))
    assign(guess[0], 1.0, stop.states[0, POSITION])
    for knot in range(1, len(times)):
        if len(last_plan):
            _interpolate(last_plan, times, times[knot] + seconds, guess[knot])
        else:
            segment = segment_at(stop, times[knot])
            integrate(stop.states[segment], times[knot] - stop.times[segment], state)
            assign(guess[knot], 1.0, state[POSITION])
    return guess


@inner
def _interpolate(plan: Matrix, times: Vector, time: float, joints: OutVector) -> None:
    """Write the `joints` of a `plan` with knots at `times`, at another `time` or at its end."""
    knot = 0
    while knot < len(times) - 2 and times[knot + 1] <= time:
        knot += 1
    share = min((time - times[knot]) / (times[knot + 1] - times[knot]), 1.0)
    assign(joints, 1.0 - share, plan[knot])
    add(joints, share, plan[knot + 1])


@allocating
def _positions(states: Matrices) -> OutMatrix:
    positions = np.empty((len(states), states.shape[2]))
    for knot in range(len(states)):
        assign(positions[knot], 1.0, states[knot, POSITION])
    return positions


@inner
def _stays_within(planned: Matrix, state: Matrix, distance: float) -> bool:
    """Return whether every `planned` joint stays less than `distance` from the present `state`."""
    for knot in range(len(planned)):
        for j in range(planned.shape[1]):
            if not abs(planned[knot, j] - state[POSITION, j]) < distance:
                return False
    return True
