"""Starting, ending and restarting the planner, and its lifecycle."""

import signal
import sys
from dataclasses import replace

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.action import Execute, Replan
from nskmp_ros.nodes.qos import LATCHED
from test.nodes.planner.rig import Rig, along, assert_smooth, ball, clearance, positions, stamps
from test.nodes.ros import wait_until


def assert_at_rest(targets):
    last = targets[-2:]
    speed = np.linalg.norm(np.diff(positions(last), axis=0)) / np.diff(stamps(last))
    assert speed < 0.05


def test_the_lifecycle_gates_everything(graph, handover, tmp_path):
    rig = Rig(graph, handover.skill, tmp_path / "missing.npz", autostart=False)
    client = graph.action(Replan, "replan")
    rig.expect("inactive", "not configured")
    assert not rig.send(client).accepted
    assert not rig.trigger("pause").success
    assert not rig.transition("configure")
    rig.expect("inactive", "missing.npz")
    assert "missing.npz" in rig.process.output

    assert rig.set(skill=str(handover.file)).successful
    assert rig.transition("configure")
    rig.expect("inactive", "not active")
    graph.wait(rig.obstacles.get_subscription_count)
    center = along(rig.nominal, 0.6)
    rig.put(ball(center, 0.03), count=1)
    assert not rig.send(client).accepted
    assert not rig.targets

    assert rig.transition("activate")
    rig.ready().set_off()
    assert rig.transition("deactivate")
    rig.expect("inactive")
    count = len(rig.targets)
    rig.beats(25)
    assert len(rig.targets) == count
    assert_at_rest(rig.targets)
    assert_smooth(rig.targets)

    assert rig.transition("activate")
    rig.walk()
    assert clearance(positions(rig.targets), center, 0.03) > 0
    for label in ("deactivate", "cleanup", "configure", "activate"):
        assert rig.transition(label)
    rig.walk(0.7)
    assert rig.transition("shutdown")
    rig.expect("inactive")
    assert rig.process.stop() == 0
    assert "Traceback" not in rig.process.output


@pytest.mark.sweep
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_brakes_ends_goals_and_gives_status_0(graph, pouring, number):
    rig, feedback = Rig(graph, *pouring).ready(), []
    handle = rig.send(graph.action(Execute, "execute"), feedback, duration=3.0)
    answer = graph.inside(handle.get_result_async)
    rig.wait(lambda: feedback and feedback[-1].progress > 0.1, "motion")
    rig.process.popen.send_signal(number)
    assert graph.result(answer).result.error_code == Execute.Result.INACTIVE
    assert rig.process.stop(number) == 0  # A second signal, as `ros2 launch` sends.
    assert "Traceback" not in rig.process.output and "ERROR" not in rig.process.output
    assert_at_rest(rig.targets)
    assert_smooth(rig.targets)


def test_a_killed_planner_restarts_from_the_robot_and_knows_latched_obstacles(graph, handover):
    rig = Rig(graph, *handover, obstacle_qos=LATCHED).ready()
    center = along(rig.nominal, 0.7)
    rig.put(ball(center, 0.03), count=1)
    rig.set_off(0.3)
    rig.kill()
    rig.beats(5)
    rig.statuses.clear()
    rig.robot_speaks, known = False, len(rig.targets)
    rig.start()
    rig.expect("robot_unknown")
    rig.wait(lambda: rig.status.obstacles == 1, "the latched obstacle")
    assert len(rig.targets) == known
    stood, rig.robot_speaks = rig.robot, True
    rig.walk()
    assert positions(rig.targets)[known] == pytest.approx(stood, abs=1e-3)
    assert clearance(positions(rig.targets), center, 0.03) > 0
    assert_smooth(rig.targets[known:])


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 0])
def test_the_first_move_waits_for_a_latched_publisher(graph, handover, count):
    rig = Rig(graph, *handover, obstacle_qos=LATCHED, start=False)
    if count:
        rig.obstacles.publish(MarkerArray(markers=[ball(along(rig.nominal, 0.6), 0.03)]))
    rig.start()
    rig.wait(lambda: rig.status.state == "following", "the planner to follow")
    assert {s.obstacles for s in rig.statuses if s.state == "following"} == {count}
    # A publisher that has never spoken is waited for, and then given up on.
    assert count or "obstacles_stale" in {status.reason for status in rig.statuses}


def test_time_jumps_backwards(graph, handover):
    rig = Rig(graph, *handover)
    wait_until(lambda: "/clock is silent" in rig.status.detail)  # Only the graph's waits tick.
    assert rig.status.reason == "robot_unknown"
    rig.ready().pace = 0.3
    rig.set_off()
    graph.clock.offset = -500.0
    rig.wait(lambda: "time_jumped" in {status.reason for status in rig.statuses}, "the jump")
    rig.wait(lambda: "time_jumped" in str(rig.diagnostics), "the jump on /diagnostics")
    rig.walk()
    (jump,) = np.flatnonzero(np.diff(stamps(rig.targets)) < 0) + 1
    assert np.linalg.norm(np.diff(positions(rig.targets)[jump - 1 : jump + 1], axis=0)) < 0.0101
    assert_smooth(rig.targets[:jump])
    assert_smooth(rig.targets[jump:])


@pytest.mark.slow
def test_two_namespaces_do_not_disturb_each_other(graph, handover):
    strays = graph.listen(PoseStamped, "/follower/target")
    left, right = (Rig(graph, *handover, name) for name in ("left", "right"))
    left.ready().put(ball(left.nominal[0], 0.05))
    left.expect_hold("start_in_collision")
    right.ready().walk()
    right.ticks(80)  # A pause as it first comes near would stop it wherever its braking ends.
    assert right.trigger("pause").success
    assert right.status.obstacles == 0
    left.remove_all()
    left.walk(0.5)
    right.expect_hold("paused")
    assert right.target == pytest.approx(right.nominal[-1], abs=0.005)
    assert not strays


@pytest.mark.sweep
@pytest.mark.parametrize(
    "cause", ["'mocap'", "parameter skill", "missing.npz", "max_speed", "robot and tip"]
)
def test_a_bad_start_is_one_line_and_status_2(graph, handover, tmp_path, cause):
    elsewhere, file = tmp_path / "elsewhere.npz", handover.file
    replace(handover.skill, frame="mocap").save(elsewhere)
    cases = {
        "parameter skill": {},
        "missing.npz": {"skill": tmp_path / "missing.npz"},
        "'mocap'": {"skill": elsewhere},
        "max_speed": {"skill": file, "max_speed": -1},
        "robot and tip": {"skill": file, "tip": "hand"},
    }
    process = graph.start("planner", **cases[cause])
    assert process.wait() == 2
    (line,) = process.output.splitlines()
    assert line.startswith("planner_node: ") and cause in line


def test_missing_interfaces_get_the_command_that_builds_them(graph):
    script = (
        "import sys; sys.modules['nskmp_interfaces'] = None\n"
        "from nskmp_ros.nodes.planner import main; sys.exit(main())"
    )
    process = graph.spawn(sys.executable, "-c", script)
    assert process.wait() == 2
    (line,) = process.output.splitlines()
    assert "colcon build --base-paths src src/nskmp_ros/nskmp_interfaces" in line
