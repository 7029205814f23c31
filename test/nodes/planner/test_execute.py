import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from scipy.spatial.transform import Rotation

from nskmp_interfaces.action import Execute
from nskmp_interfaces.srv import LoadSkill
from nskmp_ros.nodes.conversions import from_quaternion, to_seconds
from test.nodes.planner.rig import Rig, along, assert_smooth, ball, clearance, positions, stamps
from test.nodes.ros import Graph

Result = Execute.Result


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory, pouring):
    with Graph(tmp_path_factory.mktemp("graph"), is_simulated=True) as graph:
        yield Rig(graph, *pouring).ready()


@pytest.fixture(scope="module")
def client(shared_rig):
    return shared_rig.graph.action(Execute, "execute")


def under_way(rig, client):
    feedback = []
    handle = rig.send(client, feedback, duration=5.0)
    rig.wait(lambda: feedback and feedback[-1].progress > 0.05, "progress")
    return handle


def test_a_skill_is_approached_and_played_round_an_obstacle(rig, client):
    rig.begin_away((0.1, 0.0, 0.1))
    rig.wait(lambda: rig.status.state == "idle", "idleness")
    center, feedback = along(rig.nominal, 0.6), []
    handle = rig.send(client, feedback, duration=2.0)
    rig.wait(lambda: feedback and feedback[-1].progress > 0, "the start")
    rig.put(ball(center, 0.03))
    status, result = rig.outcome(handle)
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESS)
    assert to_seconds(result.execution_time) >= 2.0
    progress = [each.progress for each in feedback]
    assert progress == sorted(progress) and progress[0] == 0 and len(set(progress)) > 5
    rig.ticks(2)
    path = positions(targets := list(rig.targets))
    assert path[0] == pytest.approx(rig.robot, abs=1e-3)
    assert clearance(path, rig.nominal[0], 0.0) < 0.01
    assert path[-1] == pytest.approx(rig.nominal[-1], abs=0.005)
    assert clearance(path, center, 0.03) > 0
    assert_smooth(targets)
    turns = Rotation.from_quat([from_quaternion(t.pose.orientation) for t in targets])
    assert (turns[-1].inv() * Rotation.from_quat(rig.skill.orientations()[-1])).magnitude() < 0.05
    assert ((turns[:-1].inv() * turns[1:]).magnitude() / np.diff(stamps(targets))).max() < 1.52


def test_cancel_brakes(rig, client):
    handle = under_way(rig, client)
    rig.cancel(handle)
    status, result = rig.outcome(handle)
    assert (status, result.error_code) == (GoalStatus.STATUS_CANCELED, Result.CANCELED)
    rig.wait(lambda: rig.status.state == "idle", "rest")
    rig.ticks(3)
    assert np.ptp(positions(rig.ticks(10)), axis=0).max() < 1e-6
    assert np.linalg.norm(rig.target - rig.nominal[-1]) > 0.05
    assert_smooth(rig.targets)


def test_a_newer_goal_preempts_but_a_bad_one_does_not(rig, client):
    first = under_way(rig, client)
    for duration in (-1.0, float("nan"), float("inf")):
        assert rig.outcome(rig.send(client, duration=duration))[1].error_code == Result.INVALID_GOAL
    assert first.status == GoalStatus.STATUS_EXECUTING
    second = rig.send(client, duration=1.0)
    status, result = rig.outcome(first)
    assert (status, result.error_code) == (GoalStatus.STATUS_ABORTED, Result.PREEMPTED)
    assert rig.outcome(second)[1].error_code == Result.SUCCESS
    assert_smooth(rig.targets)


def test_a_pause_delays_the_goal_and_shows_in_its_feedback(rig, client):
    feedback = []
    assert rig.trigger("pause").success
    handle = rig.send(client, feedback, duration=1.0)
    rig.wait(lambda: feedback and feedback[-1].reason == "paused", "the pause")
    assert rig.trigger("resume").success
    assert rig.outcome(handle)[1].error_code == Result.SUCCESS


def test_deactivating_aborts_the_goal_for_good(rig, client):
    handle = under_way(rig, client)
    assert rig.transition("deactivate")
    assert rig.outcome(handle)[1].error_code == Result.INACTIVE
    assert not rig.send(client).accepted
    assert rig.transition("activate")
    rig.wait(lambda: rig.status.state == "idle", "idleness")


def test_a_letter_is_loaded_and_written_at_the_robots_height(rig, client, letter):
    handle = under_way(rig, client)
    assert rig.graph.call(LoadSkill, "load_skill", path=str(letter.file)).success
    assert rig.outcome(handle)[1].error_code == Result.PREEMPTED
    assert rig.outcome(rig.send(client, duration=1.5))[1].error_code == Result.SUCCESS
    rig.ticks(2)
    assert rig.target[:2] == pytest.approx(letter.skill.positions()[-1], abs=0.005)
    assert rig.target[2] > 0.2
    assert_smooth(rig.targets)
