"""The shipped settings of two grippers, against stand-ins for their drivers."""

import pytest

from nskmp_ros.runtime.assembly import DEFAULTS
from nskmp_ros.runtime.fingers import Fingers
from nskmp_ros.runtime.gripper_goals import GripperGoals, Reply
from test.perception.messages import joint_state
from test.runtime.drivers import FrankaHand, Robotiq, settings

both_ways = pytest.mark.parametrize("is_measured", [True, False])


class Bench:
    def __init__(self, driver, is_measured):
        values = DEFAULTS | settings("robotiq_2f_85" if type(driver) is Robotiq else "franka_hand")
        self.fingers = Fingers(values if is_measured else values | {"gripper.joint": ""})
        self.gripper = self.fingers.gripper
        self.goals = GripperGoals(self.fingers)
        self.driver = driver
        self.time = 0.0
        self.tick()

    def tick(self):
        self.time += 0.01
        if reply := self.driver.advance(self.time, 0.01):
            self.goals.see_reply(self.time, reply)
        self.fingers.see_joints(
            self.time, joint_state([self.fingers.joint], [self.driver.position])
        )
        if (position := self.goals.next_position(self.time)) is not None:
            self.driver.take(position, 20.0)

    def work(self, is_closed):
        """Return the fault with which a command ends."""
        self.gripper.command(self.time, is_closed)
        while self.gripper.is_moving(self.time):
            assert self.time < 20
            self.tick()
        return self.gripper.fault(self.time)


@both_ways
@pytest.mark.parametrize(("epsilon", "goals"), [(0.005, 3), (0.08, 1)])
@pytest.mark.parametrize("width", [0.008, 0.04, 0.07])
def test_frankas_hand_grips_with_force_and_lets_go(is_measured, epsilon, goals, width):
    bench = Bench(hand := FrankaHand(width, epsilon), is_measured)
    assert not bench.work(True) and bench.gripper.is_holding
    assert (hand.width, hand.force, len(hand.goals)) == (width, 20.0, goals)
    assert not bench.work(False) and bench.gripper.is_open and hand.width == 0.079


@both_ways
@pytest.mark.parametrize("driver", [FrankaHand, lambda: Robotiq(stall_timeout=1.0)])
def test_an_empty_hand_is_known_by_its_result_too(is_measured, driver):
    bench = Bench(driver(), is_measured)
    assert not bench.work(True) and bench.gripper.is_holding is False


@both_ways
def test_frankas_hand_ends_open_when_it_is_told_to_open_from_its_full_width(is_measured):
    bench = Bench(hand := FrankaHand(), is_measured)
    assert not bench.work(False) and bench.gripper.is_open and hand.width >= 0.079
    assert len(hand.goals) == (0 if is_measured else 2)


def test_a_width_from_while_the_fingers_moved_is_never_asked_for():
    bench = Bench(FrankaHand(), False)
    bench.gripper.command(0.0, True)
    asked = [bench.goals.next_position(0.0)]
    for width in (0.046, 0.04, 0.04, 0.04):
        bench.goals.see_reply(0.5, Reply("aborted", width))
        asked.append(bench.goals.next_position(0.5))
    assert asked == [0.0, 0.0, 0.0, pytest.approx(0.019), None]
    assert bench.gripper.fault(0.5) == "the gripper's goal to close was aborted"


@both_ways
def test_a_goal_that_fails_to_open_leaves_the_load_known(is_measured):
    bench = Bench(hand := FrankaHand(0.04), is_measured)
    bench.work(True)
    hand.is_broken = True
    assert bench.work(False) == "the gripper's goal to open was aborted"
    assert bench.gripper.is_holding and not bench.gripper.is_open


@both_ways
def test_a_driver_that_never_answers_is_a_fault(is_measured):
    bench = Bench(hand := FrankaHand(0.04), is_measured)
    hand.take = lambda *_: None
    assert bench.work(True) == "the gripper's action gave no result"


@both_ways
@pytest.mark.parametrize("controller", [{}, {"stall_timeout": 1.0, "allow_stalling": False}])
def test_a_robotiq_is_waited_for_whenever_its_controller_calls_a_stall(is_measured, controller):
    bench = Bench(hand := Robotiq(0.6, **controller), is_measured)
    assert not bench.work(True) and bench.gripper.is_holding and hand.position == 0.6
    assert not bench.work(False) and bench.gripper.is_open and hand.position < 0.02
    assert len(hand.goals) == 2
