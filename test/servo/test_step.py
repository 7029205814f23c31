"""The whole servo, called with literal values."""

import pickle

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from nskmp_ros import Sphere
from nskmp_ros.common.errors import InputError
from nskmp_ros.servo.horizon import horizon
from nskmp_ros.servo.step import NOBODY, Conditions, Verdict, brake, resting, servo
from test.servo.rig import ARM_LIMITS, POINT, READY, TIP_LIMITS, X, halting, wall_at, world_of

CHAIN = POINT.world.chain
EMPTY = world_of()
#: A tick of 10 ms with no person and no stall. Whole numbers do for floats.
USUAL = Conditions(seconds=0.01, delay=0, evades=True, skin=4e-4, separation=np.inf, least_move=0)


def tick(state, goal, world=EMPTY, people=NOBODY, planned=TIP_LIMITS, limits=TIP_LIMITS, **changes):
    setpoints = np.tile(goal, (13, 1))
    conditions = USUAL._replace(**changes)
    return servo(state, setpoints, world, people, horizon(0.01), planned, limits, conditions)


def run(state, count, *arguments, **options):
    """Return the states after each of `count` ticks."""
    states = []
    for _ in range(count):
        state = tick(state, *arguments, **options).state
        states.append(state)
    return states


def path_of(states):
    return np.array([state.position for state in states])


def at_origin(speed=0.0):
    """Return a point that moves along x, and whose last stop ends where it is."""
    return resting(CHAIN, 0 * X)._replace(stop=halting(0 * X, speed * X))


def test_a_resting_robot_has_no_plan():
    state = resting(CHAIN, np.array([0.1, 0.2, 0.3]))
    assert state.position.tolist() == [0.1, 0.2, 0.3]
    assert state.velocity.tolist() == [0, 0, 0]
    assert state.orientation.tolist() == [0, 0, 0, 1]
    assert state.planned.shape == (0, 3)


def test_the_first_step_to_a_far_goal_has_the_planned_share_of_the_jerk():
    result = tick(at_origin(), 0.3 * X)
    assert result[1:] == (Verdict.STEPPED, -1, -1)
    # 70 m/s³ for 10 ms.
    assert result.state.position == pytest.approx(70e-6 / 6 * X)
    assert result.state.velocity == pytest.approx(70e-4 / 2 * X)
    assert result.state.planned.shape == (13, 3)
    assert result.state.planned[-1] == pytest.approx(0.3 * X, abs=0.01)


def test_it_reaches_the_setpoints_within_the_limits():
    goal = np.array([0.6, -0.5, 0.4])
    path = path_of(run(at_origin(), 250, goal))
    assert path[-1] == pytest.approx(goal, abs=1e-4)
    for order, limit in enumerate([1.0, 4.0, 100.0], 1):
        most = np.linalg.norm(np.diff(path, order, axis=0), axis=1).max() * 100**order
        assert 0.6 * limit < most <= limit


def test_it_keeps_to_the_planned_limits_where_those_are_lower():
    slow = TIP_LIMITS._replace(tip=(0.2, 4.0, 100.0))
    speeds = [state.velocity[0] for state in run(at_origin(), 100, X, planned=slow)]
    assert 0.15 < max(speeds) <= 0.2


def test_a_plan_beyond_the_shields_limits_is_not_followed_and_is_forgotten():
    result = tick(at_origin(), 0.3 * X, limits=TIP_LIMITS._replace(tip=(1.0, 4.0, 50.0)))
    assert result.verdict is Verdict.BRAKED_FOR_LIMIT
    assert not result.state.position.any()
    assert result.state.planned.shape == (0, 3)


def test_setpoints_that_are_not_numbers_move_nothing():
    result = tick(at_origin(), np.nan * X)
    assert result.verdict is Verdict.BRAKED_FOR_LIMIT
    assert result.state.position.tolist() == [0, 0, 0]


def test_it_waits_before_the_margin_of_a_wall():
    path = path_of(run(at_origin(), 200, 0.5 * X, world_of(wall_at(0.3))))
    assert path[:, 0].max() < 0.28
    assert path[-1, 0] == pytest.approx(0.2766, abs=0.001)


def test_a_step_that_cannot_stop_before_a_wall_is_refused_and_the_pair_named():
    result = tick(at_origin(0.5), 0.3 * X, world_of(wall_at(5.0), wall_at(0.05)))
    assert result[1:] == (Verdict.TOO_CLOSE, 0, 2)
    assert not result.state.position.any()
    assert result.state.planned.shape == (13, 3)


@pytest.mark.parametrize(("evades", "least", "most"), [(True, 0.05, 0.15), (False, 0.0, 1e-3)])
def test_it_steps_out_of_a_balls_lane_only_if_it_evades(evades, least, most):
    ball = Sphere((0.4, 0, 0), 0.05, (-0.8, 0, 0))
    planned = tick(at_origin(), 0 * X, world_of(ball), evades=evades).state.planned
    assert least <= np.linalg.norm(planned[:, 1:], axis=1).max() < most


@pytest.mark.parametrize(
    ("separation", "expected"), [(0.5, Verdict.STEPPED), (0.2, Verdict.PERSON_COULD_REACH)]
)
def test_it_brakes_if_a_person_could_reach_it(separation, expected):
    assert tick(at_origin(0.5), X, separation=separation).verdict is expected


@pytest.mark.parametrize(
    ("way", "expected"), [(-1.0, Verdict.STEPPED), (1.0, Verdict.NEARER_TO_PERSON)]
)
def test_it_comes_no_nearer_to_a_person_whom_it_is_leaving(way, expected):
    people = world_of(Sphere(0.3 * X, 0.1), margin=0.195)
    assert tick(at_origin(0.2 * way), way * X, people=people).verdict is expected


@pytest.mark.parametrize(("goal", "expected"), [(0.004, Verdict.STALLED), (0.008, Verdict.STEPPED)])
def test_a_stalled_robot_stands_until_its_plan_leads_somewhere(goal, expected):
    result = tick(at_origin(), goal * X, least_move=0.006)
    assert result.verdict is expected
    assert result.state.position.any() == (expected is Verdict.STEPPED)
    assert result.state.planned[-1] == pytest.approx(goal * X, abs=2e-4)


def test_braking_follows_the_stop_to_rest_and_forgets_the_plan():
    moving = run(at_origin(), 30, X)[-1]
    braking = brake(CHAIN, moving, 0.1)
    stopped = brake(CHAIN, braking, 1.0)
    assert 0 < braking.velocity[0] < moving.velocity[0]
    assert braking.planned.shape == (0, 3)
    assert stopped.position == pytest.approx(moving.stop.end)
    assert not stopped.velocity.any()


def test_a_state_is_never_changed_and_goes_on_alike_after_pickling():
    world = world_of(wall_at(0.3))
    state = run(at_origin(), 20, X, world)[-1]
    pickled = pickle.dumps(state)
    path = path_of(run(state, 50, X, world))
    assert pickle.dumps(state) == pickled
    assert np.array_equal(path_of(run(pickle.loads(pickled), 50, X, world)), path)


def test_shapes_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match=r"shape \(13, 3\), got \(13, 2\)"):
        tick(at_origin(), np.zeros(2))
    with pytest.raises(InputError, match="3 joints, got a state of 7"):
        resting(CHAIN, READY)


@pytest.mark.parametrize("seed", range(8))
def test_an_arms_tip_has_the_pose_of_its_joints(panda, seed):
    joints = np.random.default_rng(seed).uniform(panda.lower, panda.upper)
    state = resting(panda.world.chain, joints)
    tip = panda.tips(joints[None])
    assert state.position == pytest.approx(tip.positions[0])
    assert np.linalg.norm(state.orientation) == pytest.approx(1.0)
    assert Rotation.from_quat(state.orientation).as_matrix() == pytest.approx(tip.rotations[0])


def test_an_arms_tip_moves_at_its_velocity(panda):
    start = resting(panda.world.chain, READY)
    options = {"planned": ARM_LIMITS, "limits": ARM_LIMITS, "skin": panda.skin}
    before, state, after = run(start, 20, READY + 0.4, world_of(body=panda), **options)[-3:]
    assert np.linalg.norm(state.velocity) > 0.3
    assert state.velocity == pytest.approx((after.position - before.position) / 0.02, abs=0.005)
