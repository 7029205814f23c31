"""Going to a hand, wherever it ends and whatever it does on the way, and to a goal that moves."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import Sphere
from test.control.rig import Rig, rig_of

#: From the giver's hand to the taker's in the synthetic offers, in the hand's frame.
BATON = np.array([0.4, 0.12, 0.0])


def offer(rig, offset=(0, 0, 0), yaw=0.0, to=1.0, seconds=1.5):
    """Lead the hand on to the phase `to`, and by then `offset` from the demonstrations."""
    for share in np.linspace(0, 1, round(100 * seconds)):
        rig.phase, rig.leader_offset = share * to, share * np.array(offset)
        rig.leader_orientation = Rotation.from_euler("z", share * yaw).as_quat()
        rig.tick()


def miss(rig):
    return np.linalg.norm(
        rig.robot - rig.leader() - Rotation.from_quat(rig.leader_orientation).apply(BATON)
    )


@pytest.mark.parametrize(
    ("offset", "yaw"), [((0.1, 0.05, 0), 0), ((-0.08, -0.08, -0.03), 0.3), ((0, 0, 0.12), -0.5)]
)
def test_it_ends_in_the_hands_frame(offset, yaw):
    rig = Rig("offers")
    offer(rig, offset, yaw)
    rig.run(1)
    assert miss(rig) < 0.003 and rig.follower.has_met and rig.reasons == {"none"}
    along = Rotation.from_quat(rig.orientation).apply([1, 0, 0])
    assert along @ Rotation.from_euler("z", yaw).apply(BATON) / np.linalg.norm(BATON) < -0.9995
    rig.assert_within_limits()


def test_it_waits_where_it_is_until_the_hand_sets_off_from_where_that_is():
    rig = Rig("offers", robot=(home := np.array([0.6, -0.1, 0.1])))
    rig.leader_offset = np.array([0.06, 0.05, 0.03])
    rig.run(1)
    assert np.linalg.norm(rig.targets - home, axis=1).max() < 1e-6 and not rig.follower.has_met


@pytest.mark.parametrize("seconds", [1.2, 1.5, 3.0, 4.5])
def test_it_does_not_reach_past_its_end_and_back_away_again_at_any_pace(seconds):
    rig = Rig("offers")
    hands = rig.skill.inputs
    arcs = np.cumsum([0, *np.linalg.norm(np.diff(hands, axis=0), axis=1)])
    for t in np.linspace(0, 1, round(100 * seconds)):
        least_jerk = t**3 * (10 - 15 * t + 6 * t**2)
        rig.phase = np.interp(least_jerk * arcs[-1], arcs, np.linspace(0, 1, len(arcs)))
        rig.tick()
    rig.run(1)
    way = (hands[-1] - hands[0]) / np.linalg.norm(hands[-1] - hands[0])
    assert rig.follower.has_met and ((rig.robot - rig.targets) @ way).max() < 0.01


def test_a_hand_that_stops_well_on_its_way_is_offering():
    rig = Rig("offers")
    offer(rig, to=0.55, seconds=1)
    rig.run(1.5)
    assert miss(rig) < 0.003 and rig.follower.has_met


def test_a_hand_that_hesitates_early_or_withdraws_sends_the_robot_home():
    rig = Rig("offers")
    home = rig.robot
    offer(rig, to=0.25, seconds=0.5)
    rig.run(5)
    assert np.linalg.norm(rig.robot - home) < 0.01 and not rig.follower.has_met
    rig.run(1, to=1)
    rig.run(1)
    assert miss(rig) < 0.003
    rig.run(1.5, to=0)
    rig.run(1)
    assert np.linalg.norm(rig.robot - home) < 0.002
    rig.assert_within_limits()


def test_a_hand_that_wanders_is_followed_and_not_met():
    rig = Rig("offers")
    offer(rig)
    for angle in np.linspace(0, 3 * np.pi, 300):
        rig.leader_offset = 0.06 * np.array([np.cos(angle) - 1, np.sin(angle), 0])
        rig.tick()
        assert angle < 1 or (miss(rig) < 0.04 and not rig.follower.has_met)


@pytest.mark.parametrize(
    ("offset", "yaw", "words"), [((0, 0, 0.6), 0, "more than"), ((0, 0, 0), 2.5, "turned")]
)
def test_a_hand_unlike_any_demonstration_is_a_hold(offset, yaw, words):
    rig = Rig("offers")
    offer(rig, offset, yaw)
    assert rig.run(0.5).reason == "leader_out_of_range" and words in rig.last.detail


def test_a_hand_beyond_the_arms_reach_is_a_hold_that_ends_when_it_comes_nearer():
    rig = rig_of("arm", "offers")
    rig.run(1.5, to=1)
    for rig.leader_offset in np.linspace((0, 0, 0), (-0.05, -0.22, 0.18), 100):
        rig.tick()
    assert rig.run(3).reason == "arm_blocked" and "cannot follow" in rig.last.detail
    for rig.leader_offset in np.linspace((-0.05, -0.22, 0.18), (0, 0, 0), 100):
        rig.tick()
    assert rig.run(3).state == "following" and rig.follower.has_met
    rig.assert_within_limits()


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize("seed", range(3))
def test_a_timed_skill_ends_at_a_goal_that_is_moved_on_the_way(body, seed):
    rig = rig_of(body, "pouring")
    random, follower = np.random.default_rng(seed), rig.follower
    shift, axis = (each / np.linalg.norm(each) for each in random.normal(size=(2, 3)))
    position, turn = rig.skill.positions()[-1], Rotation.from_quat(rig.skill.orientations()[-1])
    follower.see_goal(0.0, position, turn.as_quat())
    follower.execute(4.0)
    while follower.execution.progress < 0.4 + 0.25 * seed:
        rig.tick()
    position, turn = position + 0.15 * shift, Rotation.from_rotvec(np.radians(30) * axis) * turn
    while not follower.execution.finished:
        follower.see_goal(rig.time, position + random.normal(0, 0.001, 3), turn.as_quat())
        assert rig.tick().time < 12, rig.last
    assert np.linalg.norm(rig.run(0.2).position - position) < 0.005
    assert (Rotation.from_quat(rig.last.orientation) * turn.inv()).magnitude() < np.radians(2)
    rig.assert_within_limits()


@pytest.mark.sweep
@pytest.mark.parametrize("body", ["tip", "arm"])
@pytest.mark.parametrize("is_repeated", [False, True])
def test_a_noisy_goal_is_reached_more_exactly_than_it_is_seen(body, is_repeated):
    rig, random = rig_of(body, "pouring"), np.random.default_rng(0)
    position, turn = rig.skill.positions()[-1], Rotation.from_quat(rig.skill.orientations()[-1])
    rig.follower.execute(4.0)
    for tick in range(650):
        position = position + (tick == 150) * np.array([0.05, -0.1, 0.0])
        if tick % 3 == 0:
            tilted = Rotation.from_rotvec(random.normal(0, 0.02, 3)) * turn
            seen = position + random.normal(0, 0.01, 3), random.choice([-1, 1]) * tilted.as_quat()
        if tick % 3 == 0 or is_repeated:
            rig.follower.see_goal(rig.time, *seen)
        rig.tick()
    assert rig.follower.execution.finished
    assert np.linalg.norm(rig.last.position - position) < 0.006
    assert (Rotation.from_quat(rig.last.orientation) * turn.inv()).magnitude() < 0.02


def test_a_skill_does_not_end_between_two_objects_that_a_detector_confuses():
    rig, random = Rig("letter"), np.random.default_rng(0)
    goals = rig.nominal[-1] + np.array([[0.05, 0, 0], [-0.05, 0, 0]])
    rig.follower.execute(2.0)
    for _ in range(200):
        rig.follower.see_goal(rig.time, random.choice(goals) + random.normal(0, 0.001, 3))
        rig.run(0.03)
    assert not rig.follower.execution.finished


def test_goals_that_were_given_one_by_one_are_not_taken_for_noise():
    rig, random = Rig("letter"), np.random.default_rng(0)
    for _ in range(12):
        rig.run(0.6)
        goal = rig.nominal[-1] + random.uniform(-0.05, 0.05, 3) * (1, 1, 0)
        rig.follower.see_goal(rig.time, goal)
    rig.follower.execute(0.1)
    rig.finish()
    assert np.linalg.norm(rig.robot - goal) < 0.001


def test_a_goal_is_reached_round_an_obstacle_and_a_bad_one_is_a_hold():
    rig = Rig("letter")
    goal = rig.nominal[-1] + (0.1, -0.1, 0.0)
    rig.follower.see_goal(0.0, [np.nan, 0, 0])
    rig.follower.execute(3.0)
    assert rig.run(0.2).reason == "goal_invalid"
    rig.follower.see_goal(rig.time, goal + (0, 0, 5))
    rig.see(ball := Sphere(rig.nominal[70] + (0.075, -0.075, 0), 0.02))
    rig.finish()
    assert np.linalg.norm(rig.robot - goal) < 0.005 and rig.clearance(ball) >= 0.02


def test_an_obstacle_on_the_taught_end_does_not_hold_a_skill_whose_goal_is_elsewhere():
    rig = Rig("pouring")
    rig.follower.see_goal(0.0, goal := rig.nominal[-1] + (0.0, 0.0, 0.15))
    rig.see(Sphere(rig.nominal[-1], 0.03))
    for _ in range(2):
        rig.follower.execute(2.0)
        rig.finish()
        assert np.linalg.norm(rig.robot - goal) < 0.005
    assert rig.reasons == {"none"}
