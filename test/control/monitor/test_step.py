"""The monitor's step by itself, on literal observations."""

import numpy as np
import pytest

from nskmp_ros import Sphere
from nskmp_ros.control.bodies.point import PointBody
from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs import Notices, Observations
from nskmp_ros.control.inputs.obstacles import ObstacleInput
from nskmp_ros.control.inputs.person import PersonInput
from nskmp_ros.control.inputs.robot import PoseInput
from nskmp_ros.control.leg import Clock, Leg
from nskmp_ros.control.monitor.step import MonitorState, Tick, monitor
from nskmp_ros.control.monitor.stream_supervisor import StreamSupervisor
from nskmp_ros.control.scene import Feedback
from test.control.literals import POINT, SETTINGS, line_path, line_route, standing


class StreamedPoint(PointBody):
    """A point that is sent trajectories, as an arm is."""

    supervisor = StreamSupervisor()


STREAMED = StreamedPoint()


def seen(time, x=0.0, **others):
    return Observations(PoseInput(joints=np.array([x, 0.0, 0.0]), seen=time), **others)


def watch(state, time, observations, command=None, body=POINT):
    """Return the step's result, after a last `command` that was sent to the robot."""
    leg = Leg(line_path(), Clock(50.0))
    feedback = Feedback(line_route(), command, is_driving=command is not None)
    state = state or MonitorState.first(body)
    return monitor(state, body, leg, Tick(time, SETTINGS, observations), feedback)


def stuck_at_origin(body, ticks):
    """Return the result for a robot that has ignored a command 0.2 m away for some `ticks`."""
    state, scene = watch(None, 0.0, seen(0.0), body=body)
    for tick in range(1, ticks + 1):
        command = standing(0.2) if state.may_drive else standing(0.0)
        state, scene = watch(state, tick / 100, seen(tick / 100), command, body)
    return state, scene


def test_a_robot_that_was_never_seen_gets_no_scene():
    _, hold = watch(None, 0.0, Observations(PoseInput()))
    assert hold == Hold(Reason.ROBOT_UNKNOWN, "no robot pose has arrived")


def test_the_first_scene_starts_from_rest_at_the_measured_robot():
    _, scene = watch(None, 5.0, seen(5.0, x=0.3))
    assert scene.is_restart and scene.fault is None and scene.motion.at_rest
    assert scene.motion.position.tolist() == [0.3, 0.0, 0.0]
    assert (scene.time, scene.seconds) == (5.0, 0.01)
    assert scene.limits.tip == (1.0, 4.0, 100.0)
    assert scene.times[[0, 1, -1]] == pytest.approx([0.0, 0.03, 0.9])


def test_later_scenes_go_on_from_the_command_and_not_from_the_robot():
    state, _ = watch(None, 0.0, seen(0.0, x=0.3))
    _, scene = watch(state, 0.012, seen(0.012, x=0.29), standing(0.3))
    assert not scene.is_restart and scene.seconds == 0.012
    assert scene.motion.position.tolist() == [0.3, 0.0, 0.0]


def test_without_a_last_command_it_restarts_at_the_robot():
    state, _ = watch(None, 0.0, seen(0.0, x=0.3))
    _, scene = watch(state, 0.01, seen(0.01, x=0.29))
    assert scene.is_restart and scene.motion.position.tolist() == [0.29, 0.0, 0.0]


def test_a_robot_at_rest_gets_no_scene_after_half_a_second_of_silence():
    state, _ = watch(None, 0.0, seen(0.0))
    state, scene = watch(state, 0.49, seen(0.0), standing())
    assert scene.fault is None
    _, hold = watch(state, 0.51, seen(0.0), standing())
    assert hold == Hold(Reason.ROBOT_STALE, "no robot pose for 0.5 s")


def test_the_callers_hold_comes_before_a_fault_of_an_input():
    flawed = PersonInput(flaw="a body point is not finite")
    _, scene = watch(None, 0.0, seen(0.0, person=flawed))
    assert scene.fault == Hold(Reason.PERSON_UNKNOWN, "a body point is not finite")
    _, scene = watch(None, 0.0, seen(0.0, person=flawed, holds=(Hold(Reason.PAUSED),)))
    assert scene.fault == Hold(Reason.PAUSED)


def test_a_clock_that_goes_back_is_a_fault_for_three_tenths_of_a_second():
    state, _ = watch(None, 10.0, seen(10.0))
    faults = []
    for time in (2.0, 2.29, 2.31):
        state, scene = watch(state, time, seen(time), standing())
        faults.append(scene.fault and scene.fault.reason)
    assert faults == [Reason.TIME_JUMPED, Reason.TIME_JUMPED, None]


def test_an_obstacle_is_where_its_velocity_has_taken_it():
    ball = Sphere((1.0, 0.0, 0.0), 0.1, velocity=(0.0, 0.5, 0.0))
    _, scene = watch(None, 0.2, seen(0.2, obstacles=ObstacleInput((ball,), seen=0.0)))
    assert scene.obstacles.current()[0].center == pytest.approx([1.0, 0.1, 0.0])
    assert scene.obstacles.margin == 0.02


@pytest.mark.parametrize(("x", "speed"), [(2.0, 1.0), (0.74, 0.5)])
def test_a_person_lowers_the_speed_to_plan_for_and_not_the_hard_limit(x, speed):
    # From 0.5 m/s a stop takes 0.125 + 0.04 + 0.13 s, in which the two close in by
    # (1.6 + 0.5) * 0.295 = 0.62 m. From 0.55 m/s that is 0.66 m, and the gap is 0.64 m.
    person = PersonInput(np.array([[x, 0.0, 0.0]]), seen=0.0)
    _, scene = watch(None, 0.0, seen(0.0, person=person))
    assert scene.limits.tip == pytest.approx((speed, 4.0, 100.0))
    assert scene.hard_limits.tip == (1.0, 4.0, 100.0)
    assert scene.separation.distance == pytest.approx(x - 0.1, abs=1e-4)


def test_a_person_who_could_reach_even_a_slow_robot_stops_it():
    person = PersonInput(np.array([[0.3, 0.0, 0.0]]), seen=0.0)
    _, scene = watch(None, 0.0, seen(0.0, person=person))
    assert scene.restriction == Hold(Reason.PERSON_NEAR, "a person is 0.20 m from the robot")


def test_a_robot_that_is_sent_poses_is_waited_for_a_quarter_of_a_second_and_then_left_alone():
    state, scene = stuck_at_origin(POINT, ticks=25)
    assert scene.fault.reason is Reason.ROBOT_LAGGING and state.may_drive
    assert scene.motion.position.tolist() == [0.2, 0.0, 0.0]
    state, scene = stuck_at_origin(POINT, ticks=28)
    assert scene.fault.reason is Reason.ROBOT_STOPPED and not state.may_drive
    assert scene.motion.position.tolist() == [0.0, 0.0, 0.0]


def test_a_robot_that_is_sent_trajectories_is_halted_once_their_delay_is_over():
    state, scene = stuck_at_origin(STREAMED, ticks=7)
    assert scene.fault is None and state.may_drive and state.halt_time is None
    state, scene = stuck_at_origin(STREAMED, ticks=8)
    assert scene.fault.reason is Reason.ROBOT_STOPPED and "joint x" in scene.fault.detail
    assert state.halt_time == 0.1 and not state.may_drive
    assert scene.is_restart and scene.motion.position.tolist() == [0.0, 0.0, 0.0]


@pytest.mark.parametrize("body", [POINT, STREAMED], ids=["poses", "trajectories"])
def test_a_robot_that_was_left_alone_is_taken_back_where_it_stands_when_it_is_resumed(body):
    state, scene = stuck_at_origin(body, ticks=50)
    assert scene.fault.reason is Reason.ROBOT_STOPPED
    resumed = seen(0.51, x=0.002, notices=Notices(is_resumed=True))
    state, scene = watch(state, 0.51, resumed, standing(), body)
    assert scene.fault is None and state.may_drive
    assert scene.is_restart and scene.motion.position.tolist() == [0.002, 0.0, 0.0]
