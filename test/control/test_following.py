import pickle
from concurrent.futures import Future
from dataclasses import replace

import numpy as np
import pytest

from nskmp_ros import Box, Cylinder, HalfSpace, InputError, Sphere, ViaPoint
from nskmp_ros.control import Settings
from test.control.rig import Rig


def test_nothing_is_commanded_before_the_robot_is_known_and_then_from_where_it_is():
    rig = Rig()
    rig.robot = home = rig.robot + np.array([0.1, 0.2, 0.3])
    rig.robot_speaks = False
    assert rig.run(0.1).position is None
    assert (rig.last.state, rig.last.reason) == ("waiting", "robot_unknown")
    rig.robot_speaks = True
    assert np.linalg.norm(rig.tick().position - home) < 1e-3
    rig.run(2)
    assert rig.miss() < 1e-3
    rig.assert_within_limits()


def test_it_follows_a_leader_that_stops_goes_back_and_strays():
    rig = Rig()
    for phase, offset in [(0.5, 0), (0.2, 0), (0.7, 0.03), (1, 0)]:
        rig.leader_offset = np.full(3, offset)
        rig.run(1, to=phase)
        assert rig.run(1).state == "following"
        assert rig.miss() < 1e-3
    assert rig.reasons == {"none"}
    rig.assert_within_limits()


@pytest.mark.parametrize(
    "shape",
    [
        lambda at: Sphere(at, 0.05),
        lambda at: Box(at, [0.06, 0.1, 0.08], [0.1, 0.5, 0.2, 0.8]),
        lambda at: Cylinder(at, 0.03, 0.3),
    ],
)
def test_it_goes_round_an_obstacle_and_back_again_without_stopping(shape):
    rig = Rig()
    rig.run(0.4, to=0.15)
    rig.see(obstacle := shape(rig.nominal[55]))
    assert rig.tick().plan.ok
    assert np.linalg.norm(rig.follower.path[0] - rig.robot) < 0.005
    for phase in (1, 0):
        rig.run(2, to=phase)
        rig.run(1)
        assert rig.miss() < 1e-3
    assert rig.clearance(obstacle) >= 0.02
    assert "holding" not in {command.state for command in rig.commands}
    # The way back is planned as the leader turns, and not bit by bit beside the obstacle.
    assert sum(command.plan is not None for command in rig.commands) <= 4
    rig.assert_within_limits()


def test_the_path_relaxes_once_the_obstacle_has_left():
    rig = Rig()
    rig.see(Sphere(rig.nominal[50], 0.05))
    rig.run(1, to=0.5)
    rig.run(1)
    assert rig.miss() > 0.06
    revision = rig.follower.revision
    rig.see()
    rig.run(2.5)
    assert rig.miss() < 1e-4
    assert rig.follower.plan is None
    assert rig.follower.revision > revision
    rig.assert_within_limits()


def test_one_detour_relaxes_while_another_is_still_needed():
    rig = Rig()
    first, second = Sphere(rig.nominal[30], 0.03), Sphere(rig.nominal[72], 0.03)
    rig.see(first, second)
    rig.run(0.2)
    rig.see(second)
    rig.run(1)
    assert first.distance(rig.follower.path).min() < -0.02
    assert second.distance(rig.follower.path).min() > 0.02


def test_it_reaches_the_path_round_an_obstacle_in_between():
    rig = Rig()
    rig.robot = rig.robot + np.array([0.0, 0.0, 0.5])
    rig.see(plate := Box(rig.nominal[0] + [0, 0, 0.25], [0.3, 0.3, 0.02]))
    rig.run(4)
    assert rig.miss() < 1e-3
    assert rig.clearance(plate) >= 0.02
    rig.assert_within_limits()


def test_a_detour_stays_inside_the_workspace():
    free = Rig()
    free.see(ball := Sphere(free.nominal[50], 0.05))
    free.run(2, to=1)
    swing = free.targets[np.argmin(ball.distance(free.targets))] - ball.center
    swing /= np.linalg.norm(swing)
    wall = HalfSpace(swing * ((free.nominal @ swing).max() + 0.015), -swing)
    assert free.clearance(wall) < 0

    rig = Rig(workspace=[wall])
    rig.see(ball)
    rig.run(2, to=1)
    rig.run(1)
    assert rig.miss() < 1e-3
    assert rig.clearance(wall) >= 0
    assert rig.clearance(ball) >= 0.02


@pytest.mark.parametrize("seed", range(4))
def test_it_keeps_to_its_side_under_a_noisy_detection(seed):
    rig, rng, swings = Rig(), np.random.default_rng(seed), []
    for phase in np.linspace(0, 0.3, 60):
        rig.see(Sphere(rig.nominal[55] + rng.normal(0, 0.006, 3), 0.05))
        rig.run(0.03, to=phase)
        swings.append(rig.follower.route.detour[55])
    assert (np.array(swings) @ swings[0] > 0).all()


def test_it_avoids_where_a_moving_obstacle_will_be():
    def plans_early(predict):
        rig = Rig("pouring", predict_motion=predict, max_angular_speed=10.0)
        rig.follower.execute(4.0)
        while rig.follower.execution.progress == 0:
            rig.tick()
        along = rig.nominal[51] - rig.nominal[49]
        across = np.cross(along, [0.3, 0.2, 1.0])
        velocity = 0.25 * across / np.linalg.norm(across)
        rig.see(Sphere(rig.nominal[50] - 2.0 * velocity, 0.04, velocity))
        return rig.tick().plan is not None

    assert plans_early(True)
    assert not plans_early(False)


def test_a_request_changes_nothing_until_it_is_adopted():
    rig = Rig()
    rig.run(0.5, to=0.1)
    rig.run(0.5)
    ball, via = Sphere(rig.nominal[40], 0.03), rig.nominal[75] + [0, 0, 0.05]
    request = rig.follower.request([ball], [ViaPoint(via, 75)])
    plan = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(request)).solve()))
    assert ball.distance(rig.follower.path).min() < 0
    assert rig.follower.adopt(request, plan)
    rig.run(3, to=1)
    rig.run(2)
    assert rig.clearance(ball) >= 0.02
    assert np.linalg.norm(rig.targets - via, axis=1).min() < 0.004
    assert rig.miss() < 1e-3


def test_a_plan_that_events_have_overtaken_is_not_adopted():
    rig = Rig()
    rig.run(0.1)
    request = rig.follower.request()
    plan = request.solve()
    rig.see(Sphere(rig.nominal[50], 0.03))
    assert not rig.follower.adopt(request, plan)
    rig.see()
    rig.follower.load(rig.skill)
    assert not rig.follower.adopt(request, plan)


def test_a_plan_starts_at_a_robot_that_is_away_from_the_path():
    rig = Rig()
    rig.robot = rig.robot + np.array([0.0, 0.0, 0.3])
    rig.tick()
    assert np.allclose(rig.follower.request().solve().path[0], rig.robot)


def test_it_holds_while_a_slow_search_runs_elsewhere():
    jobs = []

    def submit(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    rig = Rig(submit=submit, solver="tpe", time_limit=60.0)
    rig.run(0.3, to=0.1)
    rig.see(ball := Sphere(rig.nominal[55], 0.04))
    assert (rig.run(1, to=0.3).state, rig.last.reason) == ("holding", "planning")
    ((job, future),) = jobs
    future.set_result(job())
    rig.run(2, to=1)
    rig.run(2)
    assert rig.miss() < 1e-3
    assert rig.clearance(ball) >= 0.02


def test_limits_can_be_lowered_in_mid_motion():
    rig = Rig()
    rig.run(0.6, to=0.5)
    assert np.linalg.norm(rig.last.velocity) > 0.3
    rig.follower.settings = replace(rig.follower.settings, max_speed=0.1)
    assert np.linalg.norm(rig.run(0.3, to=1).velocity) <= 0.1 + 1e-12


@pytest.mark.parametrize(
    "setting", [{"max_speed": 0}, {"margin": -1}, {"rate": np.nan}, {"solver": "rrt"}]
)
def test_a_setting_out_of_range_is_named(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Settings(**setting)


def test_a_flickering_obstacle_count_costs_one_replan_a_second():
    rig = Rig()
    ball, far = Sphere(rig.nominal[50], 0.04), Sphere([3, 3, 3], 0.04)
    plans = []
    for tick in range(250):
        rig.see(ball, *[far] * (tick % 2))
        rig.tick()
        plans.append(rig.follower.plan)
    assert len(set(plans)) == 1 + 3


def test_a_slow_search_whose_plan_was_blocked_meanwhile_says_so_and_searches_again():
    jobs = []

    def submit(job):
        jobs.append((job, Future()))
        return jobs[-1][1]

    rig = Rig(submit=submit, solver="tpe", time_limit=60.0)
    rig.see(ball := Sphere(rig.nominal[55], 0.04))
    rig.run(0.1)
    ((job, future),) = jobs
    future.set_result(plan := job())
    rig.see(ball, Sphere(plan.path[55], 0.01))
    assert (rig.tick().reason, rig.last.detail) == ("no_path", "the way that was found is blocked")
    assert rig.run(1.1).state == "holding" and len(jobs) == 2
