import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from nskmp_ros import Demonstration, InputError, LimitError, Sphere, learn, replan
from nskmp_ros.skills.quaternions import angles_between

TURN = Rotation.from_rotvec([0.3, -0.5, 1.1])
STEP = 1e-5


def test_predictions_split_into_positions_and_unit_quaternions(pouring, letter):
    assert pouring.position_names == ("x", "y", "z")
    assert_allclose(pouring.predict(), np.hstack([pouring.positions(), pouring.orientations()]))
    assert_allclose(pouring.predict(pouring.inputs), pouring.predict())
    assert_allclose(np.linalg.norm(pouring.orientations(), axis=1), 1)
    assert letter.orientations() is None and letter.angular_velocities() is None


def test_time_may_be_flat_and_holds_the_ends_outside_its_range(letter):
    assert_allclose(letter.predict([-3, 0, 1, 7]), letter.predict()[[0, 0, -1, -1]], atol=1e-9)
    assert not letter.velocities([-0.1, 1.1]).any()


def test_a_long_query_equals_short_ones(letter):
    at = np.linspace(0, 1, 20_001)
    assert_allclose(letter.predict(at)[::200], letter.predict(at[::200]), atol=1e-9)
    assert_allclose(letter.velocities(at)[::200], letter.velocities(at[::200]), atol=1e-8)


def test_the_caller_cannot_change_a_skill(letter):
    before = letter.predict()
    letter.predict()[:] = 0
    with pytest.raises(ValueError, match="read-only"):
        letter.positions()[0] = 0
    letter.with_goal([1, 1])
    assert_allclose(pickle.loads(pickle.dumps(letter)).predict(), before)


@pytest.mark.parametrize("at", [[[0, 0]], [0, 0, 0], [[0, np.nan, 0]], "far", [[0, 0, 0], [0]]])
def test_bad_inputs_are_refused(handover, at):
    with pytest.raises(InputError, match="at must"):
        handover.predict(at)


def test_velocities_match_finite_differences(pouring):
    at, seconds = np.linspace(0.01, 0.99, 30), 2 * STEP * pouring.duration
    moved = pouring.positions(at + STEP) - pouring.positions(at - STEP)
    assert_allclose(pouring.velocities(at), moved / seconds, atol=1e-6)
    after, before = (Rotation.from_quat(pouring.orientations(at + s)) for s in (STEP, -STEP))
    turned = (after * before.inv()).as_rotvec()
    assert_allclose(pouring.angular_velocities(at), turned / seconds, atol=1e-6)


def test_a_followers_velocity_comes_from_its_leaders(handover):
    at, pace = handover.inputs + 0.01, np.tile([0.1, -0.2, 0.3], (100, 1))
    moved = handover.positions(at + STEP * pace) - handover.positions(at - STEP * pace)
    assert_allclose(handover.velocities(at, pace), moved / (2 * STEP), atol=1e-6)
    nominal = np.gradient(handover.positions(), handover.duration / 99, axis=0)
    assert_allclose(handover.velocities(), nominal, atol=2e-3)
    with pytest.raises(InputError, match="leader_velocities"):
        handover.velocities(at)


@pytest.mark.parametrize("name", ["letter", "pouring", "handover"])
@pytest.mark.parametrize("row", [10, 50, 90])
def test_a_via_point_is_met_and_the_ends_stay(request, name, row):
    skill = request.getfixturevalue(name)
    target = skill.positions()[[row]] + 0.05
    change = skill.with_via_points(skill.inputs[[row]], target).positions() - skill.positions()
    assert_allclose(change[row], 0.05, atol=1e-8)
    assert_allclose(change[[0, -1]], 0, atol=1e-8)
    assert np.abs(change).max() < 0.075


def test_a_via_point_sets_pose_and_velocity_and_outlasts_later_changes(pouring):
    turn = (Rotation.from_rotvec([0, 0, 0.5]) * Rotation.from_quat([1, 0, 0, 0])).as_quat()
    skill = pouring.with_via_points(
        [0.4], [[0.6, 0, 0.5]], orientations=[-turn], velocities=[[0.1, -0.3, 0]]
    )
    skill = skill.with_via_points([0.7], [[0.5, -0.2, 0.5]]).with_goal([0.4, -0.3, 0.3])
    assert_allclose(skill.positions([0.4, 0.7]), [[0.6, 0, 0.5], [0.5, -0.2, 0.5]], atol=1e-7)
    assert_allclose(skill.velocities([0.4]), [[0.1, -0.3, 0]], atol=1e-4)
    assert angles_between(skill.orientations([0.4]), turn[None]) < 1e-6
    # Given with its far sign, the quaternion must still be reached the short way round.
    assert angles_between(skill.orientations(), pouring.orientations()).max() < 0.8


def test_a_via_point_can_be_set_anew_but_not_twice_at_once(letter):
    skill = letter.with_via_points([0.5], [[0.1, 0]]).with_via_points([0.5], [[0, 0.1]])
    assert_allclose(skill.predict([0.5]), [[0, 0.1]], atol=1e-8)
    assert len(skill.anchors) == 1
    with pytest.raises(InputError, match="contradict"):
        letter.with_via_points([0.5, 0.5], [[0.1, 0], [0, 0.1]])


@given(st.lists(st.integers(0, 20), max_size=8, unique=True), st.integers(0, 100))
def test_any_distinct_via_points_are_met(letter, places, seed):
    at = np.array(places) / 20
    targets, velocities = np.random.default_rng(seed).normal(0, 0.1, (2, len(at), 2))
    skill = letter.with_via_points(at, targets, velocities=velocities)
    assert_allclose(skill.predict(at), targets, atol=1e-6)
    assert_allclose(skill.velocities(at), velocities, atol=1e-3)


def test_impossible_via_points_are_refused(letter, handover):
    with pytest.raises(InputError, match="from 0 to 1"):
        letter.with_via_points([1.5], [[0, 0]])
    with pytest.raises(InputError, match="no orientation"):
        letter.with_via_points([0.5], orientations=[[0, 0, 0, 1]])
    with pytest.raises(InputError, match="only a timed"):
        handover.with_via_points(handover.inputs[:1], velocities=[[0, 0, 0]])
    with pytest.raises(LimitError, match="at most 500"):
        letter.with_via_points(np.linspace(0, 1, 5000), np.zeros((5000, 2)))


def test_joints_are_learned_and_take_via_points():
    times, names = np.linspace(0, 2, 80), tuple(f"joint_{index}" for index in range(7))
    motion = np.sin(np.outer(times, np.linspace(0.5, 2, 7)))
    skill = learn([Demonstration(times, motion + shift, names) for shift in (-0.02, 0, 0.02)])
    assert_allclose(skill.predict(times / 2), motion, atol=0.01)
    bent = skill.with_via_points([0.5], np.ones((1, 7)), velocities=np.zeros((1, 7)))
    assert_allclose(bent.predict([0.5]), 1, atol=1e-7)
    assert_allclose(bent.velocities([0.5]), 0, atol=1e-4)
    with pytest.raises(InputError, match="this has 7"):
        skill.placed(np.zeros(7))


@pytest.mark.parametrize("name", ["letter", "pouring", "handover"])
def test_new_ends_are_met_without_overshoot(request, name):
    skill = request.getfixturevalue(name)
    path = skill.positions()
    change = skill.with_start(path[0] - 0.1).with_goal(path[-1] + 0.1).positions() - path
    assert_allclose(change[0], -0.1, atol=1e-8)
    assert_allclose(change[-1], 0.1, atol=1e-8)
    assert np.abs(change).max() < 0.102
    assert np.abs(np.diff(change, axis=0)).max() < 0.006


def test_a_new_goal_can_turn_alone(pouring):
    goal = Rotation.from_rotvec([0, 0, 0.4]) * Rotation.from_quat(pouring.orientations()[-1])
    skill = pouring.with_goal(None, goal.as_quat())
    assert_allclose(skill.positions(), pouring.positions(), atol=1e-9)
    angles = angles_between(skill.orientations(), pouring.orientations())
    assert_allclose(angles[[0, -1]], [0, 0.4], atol=1e-6)


def test_placing_moves_poses_and_spread_rigidly(pouring):
    skill = pouring.placed([1, 2, 3], TURN.as_quat(), frame="table")
    assert skill.frame == "table"
    assert_allclose(skill.positions(), TURN.apply(pouring.predict()[:, :3]) + np.r_[1, 2, 3])
    turned = TURN * Rotation.from_quat(pouring.orientations())
    assert angles_between(skill.orientations(), turned.as_quat()).max() < 1e-9
    matrix = TURN.as_matrix()
    assert_allclose(skill.position_covariances, matrix @ pouring.position_covariances @ matrix.T)


def test_a_leader_is_placed_with_its_follower(handover):
    skill, at = handover.placed([1, 2, 3], TURN.as_quat()), handover.inputs + 0.03
    expected = TURN.apply(handover.predict(at)) + np.r_[1, 2, 3]
    assert_allclose(skill.predict(TURN.apply(at) + np.r_[1, 2, 3]), expected)


def test_a_flat_skill_turns_only_in_its_plane_and_still_replans(letter):
    skill = letter.placed([1, 0], [0, 0, 1, 1])
    x, y = letter.predict().T
    assert_allclose(skill.predict(), np.c_[1 - y, x], atol=1e-9)
    assert replan(skill, [Sphere(skill.predict()[50], 0.02)]).ok
    with pytest.raises(InputError, match="about z"):
        letter.placed([0, 0], TURN.as_quat())


def test_a_duration_that_would_overflow_the_velocities_is_refused(letter):
    with pytest.raises(InputError, match="duration must be at least"):
        replace(letter, duration=1e-320)
