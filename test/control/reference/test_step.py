"""The reference's step by itself, on literal scenes."""

import numpy as np
import pytest

from nskmp_ros.control.command import Hold, Reason
from nskmp_ros.control.inputs.leader import Sighting
from nskmp_ros.control.leg import Clock, End, Leader, Leg
from nskmp_ros.control.reference.playback import Playback
from nskmp_ros.control.reference.step import ReferenceState, reference
from nskmp_ros.control.scene import Feedback
from test.control.literals import line_path, line_route, scene

FIRST = ReferenceState()


def played(state, row=0.0, goal=None, end=End.GOAL, **feedback):
    leg = Leg(line_path(), Clock(50.0), end=end)
    return reference(state, leg, scene(goal=goal), Feedback(line_route(row=row), **feedback))


def hand(x, y=0.0, speed=0.0):
    """Return a leader that comes along its line at `speed`."""
    return Sighting(np.array([x, y, 0.0]), np.array([-speed, 0.0, 0.0]))


def followed(state, leader, progress=None, **leg):
    path = line_path(is_led=True, meet="end" in leg)
    leg = Leg(path, progress or Leader(), **leg)
    return reference(state, leg, scene(leader=leader), Feedback(line_route(path)))


def test_a_leg_without_progress_stands_by():
    assert reference(FIRST, Leg(line_path()), scene(), Feedback(line_route()))[1] is None


def test_the_clock_waits_until_the_robot_has_arrived_at_the_start():
    state, waiting = played(FIRST, was_led=True)
    assert state.playback.due is None and waiting.rows.tolist() == [0.0] * 13
    state, wanted = played(state, was_led=True, has_arrived=True)
    assert state.playback.due == 0.5 and wanted.is_timed
    assert wanted.rows[[0, 1, -1]] == pytest.approx([0.0, 1.95, 45.5])


def test_the_clock_stands_while_the_robot_is_not_led():
    state = ReferenceState(Playback(due=20.0))
    assert played(state, row=20.0, was_led=False)[0].playback.due == 20.0
    assert played(state, row=20.0, was_led=True)[0].playback.due == 20.5


def test_a_late_robot_makes_up_one_second_at_most_and_at_1_3_times_the_pace():
    state, wanted = played(ReferenceState(Playback(due=90.0)), row=10.0, was_led=True)
    assert state.playback.due == 60.5
    assert wanted.rows[[0, 1, -1]] == pytest.approx([10.0, 11.95, 68.5])


def test_the_rows_end_with_the_path():
    _, wanted = played(ReferenceState(Playback(due=90.0)), row=90.0, was_led=True)
    assert wanted.rows[-1] == 100.0


def test_the_end_goes_to_a_goal_at_once_at_the_start_and_gently_under_way():
    goal = np.array([1.0, 0.2, 0.0, 0.0, 0.0, 0.0, 0.0])
    _, wanted = played(FIRST, goal=goal)
    assert wanted.shifts[[0, 50, 100], 1] == pytest.approx([0.0, 0.1, 0.2], abs=1e-3)
    assert wanted.is_settled
    _, wanted = played(FIRST, row=30.0, goal=goal)
    # 0.2 m times 1 - exp(-0.01 s / 0.2 s).
    assert wanted.shifts[100] == pytest.approx([0.0, 0.009754, 0.0], abs=1e-6)
    assert not wanted.is_settled


def test_a_bad_goal_holds_only_a_leg_that_ends_at_the_goal():
    bad = Hold(Reason.GOAL_INVALID, "the goal's pose is not finite")
    assert played(FIRST, goal=bad)[1] == bad
    assert played(FIRST, goal=bad, end=End.TAUGHT)[1].rows.tolist() == [0.0] * 13


def test_the_robot_is_as_far_along_as_its_leader_which_is_forecast_to_coast():
    _, wanted = followed(FIRST, hand(1.8, speed=0.5))
    # It coasts for 0.5 m/s * 0.2 s * (1 - exp(-0.9 / 0.2)) = 9.89 cm.
    assert wanted.rows[[0, -1]] == pytest.approx([40.0, 49.89], abs=0.05)
    assert not wanted.is_timed


def test_a_leader_that_cannot_be_followed_gives_its_hold():
    stale = Hold(Reason.LEADER_STALE, "no leader pose for 0.25 s")
    assert followed(FIRST, stale)[1] == stale


def test_a_leader_out_of_range_must_come_well_back():
    reach = line_path(is_led=True, meet=False).skill.reach
    state = FIRST
    reasons = []
    for share in (0.97, 1.03, 0.97, 0.93):
        state, wanted = followed(state, hand(1.8, y=share * reach))
        reasons.append(wanted.reason if isinstance(wanted, Hold) else None)
    assert reasons == [None, Reason.LEADER_OUT_OF_RANGE, Reason.LEADER_OUT_OF_RANGE, None]


def at_the_hand(leader, **leg):
    """Return the result once a hand has gone from its start to where the `leader` is."""
    state, _ = followed(FIRST, hand(2.2), end=End.LEADER)
    return followed(state, leader, end=End.LEADER, **leg)


def test_an_end_at_the_leader_moves_with_the_hand_and_the_start_does_not():
    _, wanted = at_the_hand(hand(1.2, y=0.04))
    assert wanted.rows[0] == pytest.approx(100.0, abs=0.05)
    assert wanted.shifts[[0, 50, 100], 1] == pytest.approx([0.0, 0.02, 0.04], abs=1e-3)
    assert wanted.forecast.grip == pytest.approx([1.0, 0.04, 0.0], abs=1e-3)


def test_an_end_offset_is_taken_on_at_a_fifth_of_a_metre_a_second():
    state, _ = at_the_hand(hand(1.2))
    heights = []
    for _ in range(4):
        offset = np.array([0.0, 0.0, 0.005])
        state, wanted = followed(state, hand(1.2), end=End.LEADER, end_offset=offset)
        heights.append(wanted.shifts[100, 2])
    assert heights == pytest.approx([0.002, 0.004, 0.005, 0.005], abs=1e-6)


def test_a_leg_can_wait_short_of_a_hand_that_has_arrived():
    _, wanted = at_the_hand(hand(1.2), progress=Leader(most_share=0.8))
    assert wanted.is_waiting and wanted.rows == pytest.approx([80.0] * 13, abs=0.05)
