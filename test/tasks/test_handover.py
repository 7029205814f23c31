"""The cycle of a handover, with fingers that stop on whatever is between them."""

import numpy as np
import pytest

from nskmp_ros import InputError, Sphere
from nskmp_ros.control import Follower, Gripper, Handover, Reason
from test.control.rig import Rig


class Cycle(Rig):
    def __init__(self, task="take", opening=1.0, between=0.4, is_measured=True, **options):
        super().__init__("offers", autofollow=False)
        self.home = self.robot
        self.gripper, self.opening, self.between = Gripper(0.3, is_measured), opening, between
        self.gripper.see(0.0, opening)
        self.stages, self.is_stuck = [], False
        self.begin(task, **options)

    def begin(self, task, **options):
        self.handover = Handover(self.time, self.follower, self.gripper, task, **options)

    def tick(self, seconds=0.01):
        self.handover.step(super().tick(seconds))
        if self.gripper.is_closed is not None and not self.is_stuck:
            change = -0.05 if self.gripper.is_closed else 0.05
            self.opening = float(np.clip(self.opening + change, self.between, 1.0))
        self.gripper.see(self.time, self.opening)
        if self.stages[-1:] != [self.handover.stage]:
            self.stages.append(self.handover.stage)
        return self.last

    def until(self, stage):
        while self.handover.stage != stage:
            assert self.tick().time < 20, (self.handover.stage, self.last)
        return self.handover.result.code

    @property
    def is_home(self):
        return np.linalg.norm(self.robot - self.home) < 0.002


@pytest.mark.parametrize("is_measured", [True, False])
def test_it_takes_goes_back_stays_there_and_gives(is_measured):
    rig = Cycle(is_measured=is_measured)
    rig.run(1.5, to=1)
    assert not rig.gripper.is_closed
    rig.until("gripping")
    assert np.linalg.norm(rig.robot - rig.skill.positions()[-1]) < 0.004
    assert rig.until("done") == "SUCCESS" and rig.gripper.is_holding
    assert rig.stages == ["waiting", "reaching", "gripping", "returning", "done"]
    assert rig.run(1).state == "idle" and rig.is_home
    rig.begin("take")
    assert rig.until("done") == "ALREADY_HOLDING" and rig.gripper.is_closed
    rig.begin("give")
    assert rig.until("done") == "SUCCESS" and rig.opening == 1 and rig.is_home
    rig.assert_within_limits()


def test_it_lines_up_before_it_closes_in_on_a_hand_that_was_waiting_already():
    rig = Cycle()
    rig.run(1.5, to=1)
    rig.until("done")
    rig.begin("give")
    first = len(rig.commands)
    rig.until("gripping")
    offsets = np.array([command.position for command in rig.commands[first:]]) - rig.robot
    away = rig.skill.positions()[-1] - rig.skill.inputs[-1]
    along = offsets @ away / np.linalg.norm(away)
    sideways = np.sqrt(np.maximum((offsets**2).sum(axis=1) - along**2, 0.0))
    assert sideways[along < 0.04].max() < 0.005 and along.min() > -0.002


def test_the_reach_and_the_closing_in_join_without_a_corner():
    rig = Cycle()
    rig.run(1.5, to=1)
    rig.until("gripping")
    every_cm = [rig.home]
    for target in rig.targets:
        if np.linalg.norm(target - every_cm[-1]) > 0.01:
            every_cm.append(target)
    steps = np.diff(every_cm, axis=0)
    steps /= np.linalg.norm(steps, axis=1, keepdims=True)
    assert np.degrees(np.arccos((steps[1:] * steps[:-1]).sum(axis=1).clip(-1, 1))).max() < 25


def test_it_keeps_back_and_leaves_the_gripper_open_while_the_hand_moves():
    rig = Cycle()
    rig.run(1.5, to=1)
    for angle in np.linspace(0, 4 * np.pi, 300):
        rig.leader_offset = 0.03 * np.array([0, np.sin(angle), np.cos(angle) - 1])
        rig.tick()
        assert np.linalg.norm(rig.robot - rig.leader()) > 0.45
    assert rig.handover.stage == "reaching" and rig.opening == 1


@pytest.mark.parametrize("trouble", ["cancel", "pause", "lost leader"])
def test_a_fault_or_a_cancel_never_opens_a_gripper_that_holds_something(trouble):
    rig = Cycle("give", opening=0.4)
    rig.run(1.5, to=1)
    if trouble == "cancel":
        rig.handover.cancel()
    if trouble == "pause":
        rig.follower.hold(Reason.PAUSED)
    rig.leader_speaks = trouble != "lost leader"
    assert not rig.run(3).velocity.any() and rig.opening == 0.4 and rig.gripper.is_closed is None


def test_after_a_cancel_it_keeps_what_it_took_and_can_be_sent_back():
    rig = Cycle()
    rig.run(1.5, to=1)
    rig.until("returning")
    rig.run(0.7)
    rig.handover.cancel()
    assert rig.run(1).state == "idle" and not rig.is_home and rig.opening == 0.4
    rig.begin("return")
    assert rig.until("done") == "SUCCESS" and rig.is_home and rig.opening == 0.4
    rig.assert_within_limits()


@pytest.mark.parametrize(
    ("options", "phase", "code"),
    [
        ({"between": 0.0}, 1.0, "NOTHING_GRASPED"),
        ({"timeout": 1.2}, 1.0, "TIMEOUT"),
        ({"timeout": 2.0}, 0.0, "TIMEOUT"),
        ({"task": "give"}, 1.0, "NOTHING_TO_GIVE"),
        ({"opening": 0.5}, 1.0, "ALREADY_HOLDING"),
    ],
)
def test_a_handover_that_fails_says_how_and_ends_at_home(options, phase, code):
    rig = Cycle(**options)
    rig.run(1.5, to=phase)
    assert rig.until("done") == code and rig.is_home and rig.handover.result.message


def test_a_gripper_that_does_not_let_go_keeps_the_robot_from_pulling_away():
    rig = Cycle("give", opening=0.4)
    rig.is_stuck = True
    rig.run(1.5, to=1)
    assert rig.until("done") == "GRIPPER_FAILED"
    assert np.linalg.norm(rig.run(1).position - rig.skill.positions()[-1]) < 0.004


@pytest.mark.parametrize("is_measured", [True, False])
def test_a_grasp_that_the_driver_reports_as_failed_keeps_the_robot_at_the_hand(is_measured):
    rig = Cycle(is_measured=is_measured)
    rig.run(1.5, to=1)
    rig.until("gripping")
    rig.gripper.await_result(rig.time)
    assert rig.run(1.0) and rig.handover.stage == "gripping"
    rig.gripper.see_result("it was aborted")
    assert rig.until("done") == "GRIPPER_FAILED" and rig.handover.result.message == "it was aborted"
    assert np.linalg.norm(rig.run(1).position - rig.skill.positions()[-1]) < 0.004
    rig.begin("take")
    assert rig.until("done") == "ALREADY_HOLDING" and rig.gripper.is_closed


def test_a_take_does_not_open_an_unmeasured_gripper_on_an_attached_object():
    rig = Cycle(is_measured=False)
    rig.follower.attach(Sphere((0, 0, 0), 0.02))
    rig.begin("take")
    assert rig.until("done") == "ALREADY_HOLDING" and rig.gripper.is_closed is None


def test_a_robot_that_is_lost_and_found_on_its_way_back_goes_on_home():
    rig = Cycle()
    rig.run(1.5, to=1)
    rig.until("returning")
    rig.run(0.1)
    rig.robot_speaks = False
    assert rig.run(1.5).position is None and not rig.is_home
    rig.robot_speaks = True
    assert rig.until("done") == "SUCCESS" and rig.is_home


def test_a_tip_that_sags_too_far_to_grip_says_so_and_grips_once_it_is_there():
    rig = Cycle()
    rig.robot_moves = False
    for rig.phase in np.linspace(0, 4, 600).clip(0, 1):
        rig.robot = rig.tick().position - (0, 0, 0.035 * rig.phase)
    assert {(c.state, c.reason) for c in rig.commands[-200:]} == {("holding", "robot_lagging")}
    assert "grip" in rig.last.detail and rig.opening == 1
    held = rig.last.position
    for rig.leader_offset in np.linspace(0, [0.06, 0, 0], 200):
        rig.robot = rig.tick().position - (0, 0, 0.035)
    assert np.linalg.norm(rig.last.position - held) > 0.05
    rig.robot_moves = True
    assert rig.until("done") == "SUCCESS"


def test_a_timed_skill_has_no_handover():
    with pytest.raises(InputError, match="no leader"):
        Handover(0.0, Rig("letter").follower, Gripper())


@pytest.mark.parametrize("between", [0.05, 0.95])
def test_a_thin_or_a_wide_object_is_held_and_the_next_take_does_not_drop_it(between):
    rig = Cycle(between=between)
    rig.run(1.5, to=1)
    assert rig.until("done") == "SUCCESS"
    rig.begin("take")
    assert rig.until("done") == "ALREADY_HOLDING" and rig.run(0.5) and rig.opening == between


@pytest.mark.parametrize(("phase", "noise"), [(0.65, 0.0), (0.65, 0.001), (1.0, 0.001)])
def test_a_tracker_that_freezes_is_no_hand_to_give_to(phase, noise):
    rig, random = Cycle("give", opening=0.4), np.random.default_rng(0)
    for rig.phase in np.linspace(0, phase, round(150 * phase)):
        rig.leader_offset = random.normal(0, noise, 3)
        rig.tick()
    assert rig.run(4.0).reason == "awaiting_leader" and "frozen" in rig.last.detail
    assert rig.opening == 0.4 and rig.handover.stage == "reaching"
    while rig.handover.stage == "reaching":
        rig.leader_offset = random.normal(0, noise, 3)
        assert rig.run(0.01, to=min(rig.phase + 0.007, 1.0)).time < 10
    assert rig.until("done") == "SUCCESS" and rig.opening == 1


@pytest.mark.parametrize(
    ("amplitude", "frequency", "noise"), [(0.01, 1.0, 0.0), (0.003, 8.0, 0.0), (0.0, 0.0, 0.003)]
)
def test_it_takes_from_a_hand_that_sways_or_trembles(amplitude, frequency, noise):
    rig, random = Cycle(), np.random.default_rng(0)
    while rig.handover.stage != "gripping":
        sway = amplitude * np.sin(2 * np.pi * frequency * rig.time + np.arange(3))
        rig.leader_offset = sway + random.normal(0, noise, 3)
        assert rig.run(0.01, to=min(rig.phase + 0.007, 1.0)).time < 5
    assert np.linalg.norm(rig.robot - rig.skill.positions()[-1]) < 0.008


@pytest.mark.parametrize(
    ("phase", "radius", "words"), [(0.1, 0.0, "to reach out"), (1.0, 0.03, "to come to rest")]
)
def test_a_long_wait_says_what_is_awaited(phase, radius, words):
    rig = Cycle()
    rig.run(1.5, to=phase)
    for angle in np.linspace(0, 4 * np.pi, 300):
        rig.leader_offset = radius * np.array([0, np.sin(angle), np.cos(angle) - 1])
        rig.tick()
    assert (rig.last.state, rig.last.reason) == ("following", "awaiting_leader")
    assert words in rig.last.detail


@pytest.mark.parametrize(("row", "opening"), [(90, 0.4), (90, 1.0), (30, 0.4)])
def test_a_restarted_follower_claims_no_return_to_a_home_that_it_does_not_know(row, opening):
    rig = Cycle("return", opening=opening)
    rig.follower, rig.robot = Follower(rig.skill, rig.follower.settings), rig.nominal[row]
    rig.run(0.1)
    rig.begin("return")
    assert rig.until("done") == "NOT_READY" and "home is not known" in rig.handover.result.message


def test_a_cancelled_return_keeps_its_home_through_a_reset():
    rig = Cycle()
    rig.run(1.5, to=1)
    rig.until("returning")
    rig.run(0.5)
    rig.handover.cancel()
    rig.run(0.5)
    rig.follower.reset()
    rig.run(0.1)
    rig.begin("return")
    assert not rig.is_home and rig.until("done") == "SUCCESS" and rig.is_home
