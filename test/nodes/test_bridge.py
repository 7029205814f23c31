"""The bridge as a robot: a process of its own, over DDS."""

import math
import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("pybullet")

from geometry_msgs.msg import PoseStamped, Vector3
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from std_msgs.msg import Empty, Float64
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint
from visualization_msgs.msg import Marker, MarkerArray

from nskmp_interfaces.msg import Contacts, Status
from nskmp_ros.nodes.conversions import (
    from_pose,
    to_duration,
    to_header,
    to_pose,
    to_pose_stamped,
    to_seconds,
)
from nskmp_ros.nodes.qos import LATCHED
from nskmp_ros.sim.handover import Outcome
from nskmp_ros.sim.panda import JOINT_NAMES
from nskmp_ros.sim.parameters import MODES, handover_parameters
from nskmp_ros.sim.world import PERIOD
from test.nodes.ros import IN_LOCKSTEP
from test.taught import synthetic_skill

TILTED = np.array([0.96, 0.0, 0.28, 0.0])


def is_at(poses, position, orientation):
    if not poses:
        return False
    tip, turn = from_pose(poses[-1].pose)
    return math.dist(tip, position) < 1e-3 and abs(turn @ orientation) > 0.99999


def test_it_tracks_poses_feels_obstacles_and_survives_bad_messages(graph):
    poses, contacts = (
        graph.listen(PoseStamped, "a/follower/pose"),
        graph.listen(Contacts, "a/contacts"),
    )
    bridge = graph.start("bridge", "a")
    targets = graph.publisher(PoseStamped, "a/follower/target")
    graph.wait(lambda: poses, "a pose")
    targets.publish(to_pose_stamped(0, "world", [0.5, 0.2, 0.3], TILTED))
    graph.wait(lambda: is_at(poses, [0.5, 0.2, 0.3], TILTED), "the target")

    targets.publish(to_pose_stamped(0, "map", [0.3, 0.0, 0.3]))
    graph.wait(lambda: "its frame is 'map'" in bridge.output, "a refusal")
    targets.publish(to_pose_stamped(0, "world", [math.nan, 0.0, 0.3]))
    targets.publish(to_pose_stamped(0, "world", [0.3, 0.0, 0.3], [math.inf, 0, 0, 0]))
    obstacles = graph.publisher(MarkerArray, "a/obstacles", matched=2)
    ball = Marker(header=to_header(0, "world"), ns="ball", id=3, type=Marker.SPHERE)
    ball.pose, ball.scale = to_pose([0.0, 0.0, 0.33]), Vector3(x=0.1, y=0.1, z=0.1)
    broken = Marker(header=ball.header, type=Marker.CUBE, pose=to_pose([math.nan] * 3))
    obstacles.publish(MarkerArray(markers=[broken, ball]))
    touches = graph.wait(lambda: contacts and contacts[-1].contacts, "a contact")
    assert ("panda_link2", "ball/3") in {(touch.link, touch.other) for touch in touches}
    obstacles.publish(MarkerArray(markers=[Marker(action=Marker.DELETEALL)]))
    graph.wait(lambda: not contacts[-1].contacts, "the contact's end")
    assert is_at(poses, [0.5, 0.2, 0.3], TILTED)
    assert bridge.stop(signal.SIGINT) == 0
    assert "Traceback" not in bridge.output and "callback failed" not in bridge.output


def test_it_plays_trajectories_on_its_own_clock_and_rejects_bad_ones(graph):
    states, ticks = graph.listen(JointState, "joint_states"), graph.listen(Clock, "/clock")
    bridge = graph.start("bridge", control="joints", use_sim_time=True)
    commands = graph.publisher(JointTrajectory, "joint_trajectory")
    graph.wait(lambda: states and ticks, "a state and the time")
    assert tuple(states[-1].name[:7]) == JOINT_NAMES and to_seconds(ticks[-1].clock) < 600
    start = np.array(states[-1].position[:7])

    def command(offset, velocity):
        point = JointTrajectoryPoint(
            positions=(start + offset).tolist(),
            velocities=[velocity] * 7,
            time_from_start=to_duration(0.8),
        )
        commands.publish(JointTrajectory(joint_names=list(JOINT_NAMES), points=[point]))

    command(-0.5, 0.1)
    graph.wait(lambda: "velocity must be zero" in bridge.output, "a refusal")
    command(0.3, 0.0)
    graph.wait(lambda: np.allclose(states[-1].position[:7], start + 0.3, atol=1e-3), "the goal")
    assert (np.array([state.position[:7] for state in states]) > start - 1e-3).all()
    assert bridge.stop(signal.SIGTERM) == 0 and "Traceback" not in bridge.output


def test_it_is_disturbed_as_a_real_controller_is(graph):
    states, sliders = (
        graph.listen(JointState, "joint_states"),
        graph.listen(Float64, "speed_scaling"),
    )
    graph.start("bridge", control="joints", use_sim_time=True, path_tolerance=0.2)
    commands = graph.publisher(JointTrajectory, "joint_trajectory")
    graph.wait(lambda: states, "a state")

    def set_to(**values):
        parameters = [Parameter(name, value=v).to_parameter_msg() for name, v in values.items()]
        reply = graph.call(SetParameters, "bridge/set_parameters", parameters=parameters)
        assert all(each.successful for each in reply.results)

    def run(seconds):
        end = to_seconds(states[-1].header.stamp) + seconds
        graph.wait(lambda: to_seconds(states[-1].header.stamp) > end, "the time")
        return states[-1].position[0]

    def turn(angle, seconds):
        goal = [angle, *states[-1].position[1:7]]
        point = JointTrajectoryPoint(positions=goal, time_from_start=to_duration(seconds))
        commands.publish(JointTrajectory(joint_names=list(JOINT_NAMES), points=[point]))

    set_to(speed_scaling=25.0)
    turn(0.1, 0.1)
    assert run(1.2) == pytest.approx(0.1, abs=0.002) and sliders[-1].data == 25
    # It is between 0.01 and 0.09 for 0.32 s, where the trajectory has it so for 0.08 s.
    between = [to_seconds(s.header.stamp) for s in list(states) if 0.01 < s.position[0] < 0.09]
    assert 0.25 < np.ptp(between) < 0.36
    set_to(speed_scaling=100.0, protective_stop=True)
    turn(0.6, 0.3)
    run(0.8)
    set_to(protective_stop=False)  # The controller has given up, and holds at the arm.
    assert run(0.3) == pytest.approx(0.1, abs=0.002)
    set_to(controller_active=False)
    turn(0.2, 0.1)
    run(0.5)
    set_to(controller_active=True)
    assert run(0.3) == pytest.approx(0.1, abs=0.002)


@pytest.mark.slow
def test_the_arm_lags_and_its_joints_are_noisy_as_the_parameters_say(graph):
    states = graph.listen(JointState, "joint_states")
    graph.start("bridge", control="joints", use_sim_time=True, lag=0.1, joint_noise=0.001)
    commands = graph.publisher(JointTrajectory, "joint_trajectory")
    graph.wait(lambda: len(states) > 120, "states at rest")
    still = np.array([state.position[:7] for state in states[20:120]])
    assert 0.0008 < still.std(axis=0).mean() < 0.0012
    start, begin = still.mean(axis=0), to_seconds(states[-1].header.stamp)
    points = [
        JointTrajectoryPoint(positions=(start + 0.1 * t).tolist(), time_from_start=to_duration(t))
        for t in (0.0, 4.0)
    ]
    header = to_header(begin, "")
    commands.publish(JointTrajectory(header=header, joint_names=list(JOINT_NAMES), points=points))
    graph.wait(lambda: to_seconds(states[-1].header.stamp) > begin + 3, "the ramp")
    ramp = [(to_seconds(s.header.stamp) - begin, s.position[:7] - start) for s in list(states)]
    late = np.mean([time - moved / 0.1 for time, moved in ramp if 2 < time < 3])
    assert 0.09 < late < 0.11


def test_a_fresh_bridge_does_not_leap_at_a_target_meant_for_the_last_one(graph):
    poses = graph.listen(PoseStamped, "follower/pose")
    graph.start("bridge")
    targets = graph.publisher(PoseStamped, "follower/target")
    home, orientation = from_pose(graph.wait(lambda: poses)[-1].pose)
    sent = graph.node.get_clock().now().nanoseconds * 1e-9
    targets.publish(to_pose_stamped(sent, "world", goal := home + [0, 0.3, 0], orientation))
    graph.wait(lambda: is_at(poses, goal, orientation), "the target")
    moved = next(pose for pose in poses if abs(pose.pose.position.y - home[1]) > 1e-3)
    assert to_seconds(moved.header.stamp) - sent > 0.45


@pytest.mark.sweep(every=3)
@pytest.mark.parametrize(
    ("values", "cause"),
    [
        ({"skill": "absent.npz"}, "absent.npz"),
        ({"play_leader": True}, "needs the parameter skill"),
        ({"play_leader": True, "play_pick": True}, "play_pick goes with none of"),
        ({"lag": -0.1}, "lag must be from"),
        ({"leader_speed": -1}, "leader_speed must be from"),
    ],
)
def test_bad_parameters_end_it_with_one_message(graph, values, cause):
    bridge = graph.start("bridge", **values)
    assert bridge.wait() == 2
    assert cause in bridge.output.splitlines()[-1] and "Traceback" not in bridge.output


@pytest.mark.slow
@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("victim", ["bridge", "planner"])
def test_the_handover_completes_though_a_node_is_killed_half_way(graph, tmp_path, victim, mode):
    if mode == "arm":
        pytest.importorskip("pinocchio")
    synthetic_skill("handovers").save(skill := tmp_path / "skill.npz")
    report = tmp_path / "report.json"
    values = handover_parameters(str(skill), mode)
    values["bridge"] |= {"play_leader": True, "report": report}
    values["planner"]["auto_resume"] = True  # A new bridge's arm is back at its start.
    if victim == "planner":  # A bridge that is killed would take simulated time with it.
        values["bridge"] |= IN_LOCKSTEP
        values["planner"] |= {"use_sim_time": True}
    statuses = graph.listen(Status, "status", LATCHED)
    nodes = {name: graph.start(name, **values[name]) for name in values}
    graph.wait(lambda: statuses and statuses[-1].replans, "the cube")
    nodes[victim].kill()
    if victim == "bridge":
        graph.wait(lambda: statuses[-1].reason == "robot_stale", "the planner to miss the robot")
    else:
        # Stopping the bridge's clock keeps the leader patient, however slow the restart.
        nodes["bridge"].popen.send_signal(signal.SIGSTOP)
    statuses.clear()
    nodes[victim] = graph.start(victim, **values[victim])
    if victim == "planner":
        graph.wait(lambda: any(s.reason == "robot_unknown" for s in statuses), "a new planner")
        nodes["bridge"].popen.send_signal(signal.SIGCONT)
    assert nodes["bridge"].wait() == 0
    outcome = Outcome.load(report)
    assert outcome.handed_over and outcome.tip_clearance > 0, outcome.summary()
    # A new planner brings the box back to where it found the robot.
    assert outcome.brought_back or victim == "planner"
    speeds = np.linalg.norm(np.diff(outcome.path, axis=0), axis=1) / PERIOD
    assert speeds.max() < 1.3
    assert mode == "cartesian" or outcome.contacts == []
    # Only a trajectory that waited for a stopped bridge may be rejected.
    rejections = [line for line in nodes["bridge"].output.splitlines() if "rejected" in line]
    assert all(line.endswith("s ago") for line in rejections)


def test_told_to_wait_it_simulates_nothing_until_it_is_started(graph):
    ticks = graph.listen(Clock, "/clock", qos=1000)
    graph.start("bridge", use_sim_time=True, wait_for_start=True)
    start = graph.publisher(Empty, "bridge/start", LATCHED)
    for _ in range(30):  # Each answer takes a turn of its executor, in which a tick could come.
        graph.call(GetParameters, "bridge/get_parameters", names=["wait_for_start"])
    assert not ticks
    start.publish(Empty())
    graph.wait(lambda: ticks, "the clock")
