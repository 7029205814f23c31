import os
import signal
from pathlib import Path

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from visualization_msgs.msg import Marker

from nskmp_interfaces.action import Execute, Replan
from nskmp_ros.nodes.conversions import to_point, to_seconds
from test.nodes.planner.rig import along, assert_smooth, ball, clearance, positions, stamps

Result = Replan.Result
RADIUS = 0.04


@pytest.fixture(scope="module")
def client(shared_rig):
    return shared_rig.graph.action(Replan, "replan")


def search_in_vain(rig, client, feedback=None, time_limit=30.0):
    """Start a TPE search that cannot succeed, and return its handle."""
    wall = ball(along(rig.nominal, 0.6), 0.0, type=Marker.CUBE)
    wall.scale.x, wall.scale.y, wall.scale.z = 0.02, 20.0, 20.0
    return rig.send(client, feedback, obstacles=[wall], solver="tpe", time_limit=time_limit)


def test_an_empty_goal_plans_round_the_known_obstacles(rig, client):
    center = along(rig.nominal, 0.5)
    rig.put(ball(center, RADIUS), count=1)
    status, result = rig.outcome(rig.send(client))
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESS)
    assert Result.SUCCESS != 0 and to_seconds(result.planning_time) > 0
    path = positions(result.path.poses)
    assert result.path.header.frame_id == "world"
    assert clearance(path, center, RADIUS) > 0
    assert path[[0, -1]] == pytest.approx(rig.nominal[[0, -1]], abs=0.01)


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize("solver", ["direct", "tpe"])
@pytest.mark.parametrize("dry_run", [False, True])
def test_a_plan_round_a_goals_obstacle_is_followed_unless_dry(rig, client, solver, dry_run):
    center = along(rig.nominal, 0.5)
    goal = {"obstacles": [ball(center, RADIUS)], "solver": solver, "time_limit": 30.0}
    _, result = rig.outcome(rig.send(client, dry_run=dry_run, **goal))
    assert result.error_code == Result.SUCCESS, result.error_msg
    assert clearance(positions(result.path.poses), center, RADIUS) > 0
    rig.walk()
    assert (clearance(positions(rig.targets), center, RADIUS) < 0) == dry_run
    assert_smooth(rig.targets)


def test_a_via_point_is_passed(rig, client):
    via = along(rig.nominal, 0.5) + (0.0, 0.0, 0.06)
    _, result = rig.outcome(rig.send(client, via_points=[to_point(via)]))
    assert clearance(positions(result.path.poses), via, 0.0) < 1e-6
    rig.walk()
    assert clearance(positions(rig.targets), via, 0.0) < 0.015


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ({"solver": "magic"}, "magic"),
        ({"time_limit": -1.0}, "time_limit"),
        ({"time_limit": float("nan")}, "time_limit"),
        ({"via_points": [to_point((np.nan, 0, 0))]}, "via-point"),
        ({"obstacles": [ball((0, 0, 0), -1)]}, "marker"),
        ({"obstacles": [ball((0, 0, 0), 1, frame="camera")]}, "camera"),
    ],
)
def test_a_bad_goal_is_aborted_with_its_cause(shared_rig, client, goal, cause):
    status, result = shared_rig.outcome(shared_rig.send(client, **goal))
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.INVALID_GOAL)
    assert cause in result.error_msg
    assert not result.path.poses


def test_failures_have_their_own_codes(rig, client):
    for row, code in ((0, Result.START_IN_COLLISION), (-1, Result.GOAL_IN_COLLISION)):
        status, result = rig.outcome(rig.send(client, obstacles=[ball(rig.nominal[row], RADIUS)]))
        assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, code)
        assert result.error_msg
    _, result = rig.outcome(search_in_vain(rig, client, time_limit=0.05))
    assert result.error_code == Result.TIMEOUT
    rig.walk()


def test_no_plan_is_made_while_an_obstacle_is_not_understood(rig, client):
    rig.put(ball((0, 0, 5), 0.1, type=Marker.MESH_RESOURCE))
    rig.expect("obstacle_invalid")
    _, result = rig.outcome(rig.send(client))
    assert result.error_code == Result.NOT_READY


def test_a_long_search_gives_feedback_and_is_canceled_while_targets_flow(rig, client):
    feedback = []
    handle = search_in_vain(rig, client, feedback)
    rig.destination = 1.0
    targets = rig.ticks(30)
    rig.wait(lambda: feedback, "feedback")
    rig.cancel(handle)
    status, result = rig.outcome(handle)
    assert (status, result.error_code) == (GoalStatus.STATUS_CANCELED, Result.CANCELED)
    assert feedback[0].solver == "tpe"
    assert np.median(np.diff(stamps(targets))) == pytest.approx(0.01, rel=0.3)
    rig.wait(lambda: "CANCELED" in rig.status.last_goal, "the outcome on status")
    rig.wait(lambda: "CANCELED" in str(rig.diagnostics[-1]), "the outcome on /diagnostics")
    assert rig.outcome(rig.send(client, solver="tpe"))[1].error_code == Result.SUCCESS
    rig.walk()
    assert_smooth(rig.targets)


def test_of_ten_goals_at_once_the_last_wins(rig, client):
    handles = [search_in_vain(rig, client) for _ in range(9)]
    assert rig.outcome(rig.send(client))[1].error_code == Result.SUCCESS
    for status, result in map(rig.outcome, handles):
        assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.PREEMPTED)
    sent = rig.graph.inside(lambda: [client.send_goal_async(Replan.Goal()) for _ in range(10)])
    codes = [rig.outcome(rig.graph.result(future))[1].error_code for future in sent]
    assert Result.SUCCESS in codes and set(codes) <= {Result.SUCCESS, Result.PREEMPTED}
    rig.walk()
    assert_smooth(rig.targets)


def test_deactivating_aborts_a_search_and_goals_are_then_rejected(rig, client):
    handle = search_in_vain(rig, client)
    assert rig.transition("deactivate")
    assert rig.outcome(handle)[1].error_code == Result.INACTIVE
    assert not rig.send(client).accepted
    rig.expect("inactive")
    rig.wait(lambda: "rejected" in rig.status.last_goal, "the refusal on status")


@pytest.mark.slow
def test_the_search_process_is_replaced_when_it_dies(rig, client):
    feedback = []
    handle = search_in_vain(rig, client, feedback)
    rig.wait(lambda: feedback, "the search")
    tasks = Path(f"/proc/{rig.process.popen.pid}/task")
    (worker,) = (pid for file in tasks.glob("*/children") for pid in file.read_text().split())
    os.kill(int(worker), signal.SIGKILL)
    assert "died" in rig.outcome(handle)[1].error_msg
    assert rig.outcome(rig.send(client, solver="tpe"))[1].error_code == Result.SUCCESS


def test_automatic_replans_by_tpe(rig):
    center = along(rig.nominal, 0.55)
    assert rig.set(solver="tpe", time_limit=30.0).successful
    rig.put(ball(center, RADIUS), count=1)
    rig.walk()
    assert clearance(positions(rig.targets), center, RADIUS) > 0
    assert_smooth(rig.targets)


def test_a_skill_with_a_leader_cannot_be_executed(rig):
    _, result = rig.outcome(rig.send(rig.graph.action(Execute, "execute")))
    assert result.error_code == Execute.Result.INVALID_GOAL
