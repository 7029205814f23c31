"""Who commands the arm, seen from a trajectory controller that is disturbed in everyday ways."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from nskmp_ros import Box
from nskmp_ros.control import Reason
from test.control.arm.cell import Cell

JOINT = np.eye(7)


def under_way(**settings):
    cell = Cell(**settings)
    cell.run(0.3)
    cell.reach(0.7)
    assert np.abs(cell.speeds).max() > 0.6
    return cell


def at_rest():
    cell = Cell()
    cell.run(1.2)
    cell.played.clear()
    return cell


def paused():
    cell = at_rest()
    cell.follower.hold(Reason.PAUSED)
    cell.run(0.8)
    return cell


def test_a_protective_stop_is_noticed_in_a_tenth_of_a_second_and_holds_until_resume():
    cell = under_way()
    cell.is_stuck[:] = True
    assert cell.reach(0.11).reason == "robot_stopped" and "resume" in cell.last.detail
    sent = cell.sent
    cell.reach(0.2)
    cell.is_stuck[:] = False
    assert cell.creep(4.0) < 0.001 and cell.sent == sent and cell.last.reason == "robot_stopped"
    assert sum(command.is_halt for command in cell.commands) == 1
    cell.follower.resume()
    cell.assert_arrives_smoothly()


@pytest.mark.sweep
@pytest.mark.parametrize("noise", [0.003, 0.0])
@pytest.mark.parametrize("stuck", [[3], range(7)])
def test_one_stuck_joint_or_noise_does_not_hide_a_stop(stuck, noise):
    cell = under_way()
    cell.is_stuck[stuck], cell.noise = True, noise
    assert cell.reach(0.5).reason == "robot_stopped"
    cell.reach(0.5)
    cell.is_stuck[:] = False
    assert cell.creep(1.0) < 0.02


@pytest.mark.slow
def test_with_auto_resume_it_tries_again_every_three_seconds():
    cell = under_way(auto_resume=True)
    cell.is_stuck[:] = True
    cell.reach(4.5)
    halts = [command.time for command in cell.commands if command.is_halt]
    assert len(halts) == 2 and 3.0 < halts[1] - halts[0] < 3.6
    cell.is_stuck[:] = False
    assert cell.reach(5.0).reason == "none" and cell.miss() < 0.005


def test_a_controller_that_was_switched_off_gets_no_jump_when_it_is_back():
    cell = under_way()
    cell.is_active = False
    cell.reach(0.15)
    cell.is_active = True
    assert cell.creep(1.0) < 0.001
    cell.follower.resume()
    cell.assert_arrives_smoothly()


@pytest.mark.parametrize("why", ["idle", "paused", "held"])
def test_at_rest_with_nothing_to_do_it_sends_nothing_and_targets_go_on(why):
    cell = Cell(autofollow=why != "idle")
    cell.reach(0.6)
    cell.leader_speaks = why != "held"
    if why == "paused":
        cell.follower.hold(Reason.PAUSED)
    cell.run(1.0)
    sent = cell.sent
    assert cell.run(1.0).position is not None and cell.sent == sent
    assert (sent == 0) == (why == "idle") and cell.top_acceleration() < 10


@pytest.mark.parametrize(("distance", "reason"), [(0.4, "robot_stopped"), (0.03, "none")])
def test_another_program_may_move_an_idle_arm_which_then_starts_from_there(distance, reason):
    cell = Cell(autofollow=False)
    cell.run(0.8)
    cell.send_goal(goal := cell.joints + distance * JOINT[0], 1.0)
    assert cell.run(1.6).reason == reason and cell.sent == 0
    assert np.abs(cell.true_joints - goal).max() < 1e-4
    cell.follower.follow()
    if reason != "none":
        assert cell.creep(0.5) < 1e-4
        cell.follower.resume()
    cell.assert_arrives_smoothly()


def test_resume_waits_for_an_arm_that_is_still_being_moved():
    cell = paused()
    cell.send_goal(goal := cell.joints + 0.5 * JOINT[0], 2.0)
    cell.run(1.0)
    cell.follower.resume()
    sent = cell.sent
    cell.run(0.9)
    assert cell.sent == sent and np.abs(cell.true_joints - goal).max() < 0.005
    cell.assert_arrives_smoothly()


@pytest.mark.sweep
@pytest.mark.parametrize("sag", [0.054, 0.025])
@pytest.mark.parametrize("is_paused", [True, False])
def test_a_sagging_arm_is_not_driven_into_the_table(is_paused, sag):
    cell = at_rest()
    cell.see(table := Box(cell.last.position - (0, 0, 0.11), (0.2, 0.2, 0.1)))
    if is_paused:
        cell.follower.hold(Reason.PAUSED)
    start = cell.run(0.5).joints
    for cell.sag in np.linspace(0 * JOINT[1], -sag * JOINT[1], 30):
        cell.tick()
    cell.run(3.0)
    assert np.abs(np.array(cell.played) - start).max() < 0.001
    cell.judge.place([table])
    assert cell.reasons <= {"none", "paused"} and 0 < cell.judge.gap(cell.true_joints) < 0.05


def test_a_sagging_arm_follows_and_does_not_sink_from_pause_to_pause():
    cell = at_rest()
    cell.sag = -0.054 * JOINT[1]
    start = cell.run(0.8).joints
    for _ in range(3):
        cell.follower.hold(Reason.PAUSED)
        cell.run(0.7)
        cell.follower.resume()
        cell.run(0.02)
    assert np.abs(np.array(cell.played) - start).max() < 0.001
    cell.assert_arrives_smoothly()


@pytest.mark.sweep(every=4)
@pytest.mark.parametrize("gap", [0.05, 0.1, 0.3])
@pytest.mark.parametrize("is_lost", [True, False])
def test_whichever_stop_the_controller_plays_after_a_stall_there_is_no_jump(gap, is_lost):
    cell = under_way()
    if is_lost:
        cell.wire.pop()
    cell.tick(gap)
    assert cell.reach(4.0).reason == "none" and cell.miss() < 0.005
    assert cell.top_acceleration() < 10 and ("loop_late" in cell.reasons) == (gap > 0.09)


def test_an_old_reading_after_a_stall_is_not_taken_for_a_stopped_arm():
    cell = under_way()
    cell.arm_speaks, old = False, cell.joints
    cell.follower.see_joints(cell.time + 0.2, cell.robot.joint_names, old)
    cell.tick(0.2)
    cell.arm_speaks = True
    assert cell.reach(4.0).reason == "none" and cell.top_acceleration() < 10
    assert "robot_stopped" not in cell.reasons


def test_a_command_that_was_not_sent_is_not_built_on():
    cell = under_way()
    cell.wire.pop()
    cell.follower.note_unsent("it was stale")
    assert cell.tick().reason == "loop_late" and not cell.last.is_driving
    assert cell.reach(4.0).reason == "none" and cell.miss() < 0.005 and cell.top_acceleration() < 10


@pytest.mark.sweep
@pytest.mark.parametrize(("scaling", "reason"), [(0.5, "none"), (0.0, "robot_stopped")])
def test_a_speed_slider_is_a_hold_that_says_what_to_do(scaling, reason):
    cell = under_way()
    sent, cell.scaling = cell.sent, scaling
    assert cell.reach(1.5).reason == "speed_scaled" and "lower max_speed" in cell.last.detail
    assert cell.sent <= sent + 1 and not cell.last.velocity.any()
    cell.scaling = 1.0
    assert cell.reach(0.3).reason == reason
    cell.follower.resume()
    cell.assert_arrives_smoothly()


@pytest.mark.sweep
@pytest.mark.parametrize("offset", [0.2, 2.4])
def test_a_second_publisher_is_a_hold_and_nothing_starts_from_its_values(offset):
    cell = at_rest()
    start = cell.last.joints
    for tick in range(300):
        cell.arm_speaks = tick % 10 != 0
        if not cell.arm_speaks:
            cell.follower.see_joints(
                cell.time + 0.01, cell.robot.joint_names, start + offset * JOINT[0]
            )
        if tick == 155:
            cell.follower.resume()
        assert cell.reach(0.01).reason == "robot_jumped"
    assert np.abs(np.array(cell.played) - start).max() < 0.001
    cell.arm_speaks = True
    cell.assert_arrives_smoothly(5.0)


@pytest.mark.sweep
@pytest.mark.parametrize("moved", [0.5, 0.0])
def test_an_arm_that_is_found_elsewhere_after_a_silence_waits_for_resume(moved):
    cell = under_way()
    cell.arm_speaks = False
    assert cell.reach(1.2).position is None
    cell.send_goal(cell.true_joints + moved * JOINT[0], 0.5)
    cell.reach(1.0)
    cell.arm_speaks = True
    if moved:
        assert cell.creep(1.0) < 1e-4 and cell.last.reason == "robot_stopped"
        cell.follower.resume()
    cell.assert_arrives_smoothly()


@pytest.mark.sweep
@pytest.mark.parametrize(
    "change", [{"rate": 50}, {"rate": 200}, {"rate": 10}, {"command_delay": 0.2}]
)
def test_the_rate_and_the_delay_change_in_motion_without_a_jump(change):
    cell = under_way()
    cell.follower.settings = replace(cell.follower.settings, **change)
    period = 1 / change.get("rate", 100)
    while cell.time < 107:
        cell.phase = min(cell.phase + 0.7 * period, 1.0)
        cell.tick(period)
    assert cell.miss() < 0.005 and cell.top_acceleration() < 10
    assert cell.last.delay == change.get("command_delay", 0.08)


@pytest.mark.sweep
@pytest.mark.parametrize("interval", [0.0325, 0.06, 0.12])
def test_a_loop_that_is_always_late_arrives_and_says_that_it_is_late(interval):
    cell = Cell()
    while cell.time < 107:
        cell.phase = min(cell.phase + 0.7 * interval, 1.0)
        cell.tick(interval)
    assert cell.miss() < 0.005 and cell.top_acceleration() < 10
    assert "the loop is late: it ticks every" in cell.last.detail
    assert cell.reasons <= {"none", "loop_late"}


def test_a_loop_that_is_too_late_to_move_holds_for_that():
    cell = Cell()
    cell.phase = 0.3
    for _ in range(10):
        cell.tick(0.4)
    assert (cell.last.state, cell.last.reason) == ("holding", "loop_late")


def disturb(cell, random):
    """Bring about one fault, and end it. Return whether it allows a step in what is played."""
    fault = random.choice(["stall", "lost", "stop", "off", "pause", "moved", "slider", "busy"])
    seconds = random.uniform(0.2, 0.6)
    if fault in ("stall", "lost"):
        del cell.wire[len(cell.wire) - (fault == "lost") :]
        cell.tick(0.01 * random.integers(2, 40))
    if fault in ("pause", "moved"):
        cell.follower.hold(Reason.PAUSED)
    if fault == "moved":
        cell.run(1.2)
        cell.send_goal(cell.true_joints + random.normal(0, 0.05, 7), 0.7)
        seconds = 1.2
    cell.is_stuck[:], cell.is_active = fault == "stop", fault != "off"
    cell.scaling = 0.5 if fault == "slider" else 1.0
    cell.latency = 0.05 if fault == "busy" else 0.003
    cell.reach(seconds)
    cell.is_stuck[:], cell.is_active, cell.scaling, cell.latency = False, True, 1.0, 0.003
    return fault in ("stop", "off", "slider")


@pytest.mark.slow
@pytest.mark.parametrize("batch", range(4))
@settings(max_examples=2, phases=[Phase.explicit, Phase.generate])
@given(st.integers(0, 2**32))
def test_in_any_history_of_faults_it_never_jumps_or_restarts_alone(batch, seed):
    cell, random = Cell(), np.random.default_rng([batch, seed])
    cell.run(0.3)
    for _ in range(5):
        goal = random.uniform(0, 1)
        cell.run(0.3 + abs(goal - cell.phase), to=goal)
        cell.played.clear()
        may_step = disturb(cell, random)
        cell.reach(0.3)
        assert may_step or cell.top_acceleration() < 10
        if cell.last.reason == "robot_stopped":
            cell.reach(0.3)
            assert cell.creep(0.5) < 0.001
        cell.follower.resume()
    cell.reach(1.0)
    cell.assert_arrives_smoothly()
