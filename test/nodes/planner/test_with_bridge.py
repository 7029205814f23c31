"""The planner with the simulated robot: restarted, driven by joints, and on another host."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile
from trajectory_msgs.msg import JointTrajectory

from nskmp_interfaces.action import Execute, PlanTrajectory, Replan
from nskmp_interfaces.msg import Contacts
from nskmp_ros.nodes.conversions import to_seconds
from nskmp_ros.nodes.qos import NEWEST
from test.nodes.planner.rig import Rig, along, assert_smooth, ball, clearance, positions
from test.nodes.ros import IN_LOCKSTEP

pytest.importorskip("pybullet")


@pytest.mark.slow
def test_the_bridge_is_killed_and_restarted(plain_graph, handover):
    """In real time, which goes on while the robot is gone."""
    graph = plain_graph
    rig, poses = (
        Rig(graph, *handover, start=False),
        # A pose that this process missed would look like a leap.
        graph.listen(PoseStamped, "follower/pose", QoSProfile(depth=1000)),
    )
    rig.robot_speaks = False
    rig.start()
    bridge = graph.start("bridge", skill=handover.file)
    rig.ready().walk(0.5)
    assert rig.set(follower_timeout=0.3).successful
    bridge.kill()
    rig.expect_hold("robot_stale")
    assert_smooth(rig.targets)
    assert rig.set(follower_timeout=2.0).successful
    rig.robot_speaks = False
    poses.clear()
    bridge = graph.start("bridge", skill=handover.file)
    rig.wait(lambda: poses and rig.status.reason != "robot_stale", "the new robot")
    assert rig.trigger("resume").success
    rig.walk()
    rig.wait(lambda: np.linalg.norm(positions(poses[-1:]) - rig.nominal[-1]) < 0.02, "arrival")
    assert np.linalg.norm(np.diff(positions(poses), axis=0), axis=1).max() < 0.05
    assert (bridge.stop(), rig.process.stop()) == (0, 0)


def test_the_whole_arm_is_driven_by_joint_trajectories(plain_graph, pouring):
    from nskmp_ros.sim.stage import set_stage

    pytest.importorskip("pinocchio")
    graph, arm = plain_graph, set_stage(pouring.skill).robot
    rig = Rig(graph, *pouring, start=False, margin=0.005, use_sim_time=True, **arm)
    rig.robot_speaks = False
    rig.start()
    rig.expect("robot_unknown")
    trajectories = graph.listen(JointTrajectory, "joint_trajectory", 1)
    poses, contacts = (
        graph.listen(PoseStamped, "follower/pose", NEWEST),
        graph.listen(Contacts, "contacts"),
    )
    bridge = graph.start("bridge", skill=pouring.file, control="joints", **IN_LOCKSTEP)
    center = along(rig.nominal, 0.42) - (0.0, 0.0, 0.015)
    rig.ready().put(ball(center, 0.02), count=1)
    assert clearance(rig.nominal, center, 0.02) < 0
    _, result = rig.outcome(rig.send(graph.action(Replan, "replan"), time_limit=30.0))
    assert result.error_code == result.SUCCESS, result.error_msg
    _, result = rig.outcome(rig.send(graph.action(Execute, "execute"), duration=3.0))
    assert result.error_code == result.SUCCESS, result.error_msg
    rig.wait(lambda: np.linalg.norm(positions(poses[-1:]) - rig.nominal[-1]) < 0.01, "arrival")
    assert clearance(positions(poses), center, 0.02) > 0
    assert contacts and not any(message.contacts for message in contacts)
    assert "rejected" not in bridge.output
    for trajectory in trajectories:
        times = [to_seconds(point.time_from_start) for point in trajectory.points]
        assert len(trajectory.joint_names) == 7
        assert to_seconds(trajectory.header.stamp) > 0 and times[0] == 0
        assert np.diff(times).min() > 0 and times[-1] > 0.089
        assert not any(trajectory.points[-1].velocities)

    # The same skill once more, as one trajectory that the idle planner lets the controller play.
    client = graph.action(PlanTrajectory, "plan_trajectory")
    blocked = rig.outcome(rig.send(client, duration=-1.0))[1]
    assert blocked.error_code == blocked.INVALID_GOAL and not blocked.trajectory.points
    _, result = rig.outcome(rig.send(client, duration=1.0))  # It waits until the arm has settled.
    assert result.error_code == result.SUCCESS, result.error_msg
    poses.clear()
    graph.publisher(JointTrajectory, "joint_trajectory").publish(result.trajectory)
    rig.expect("robot_stopped")
    rig.wait(lambda: np.linalg.norm(positions(poses[-1:]) - rig.nominal[0]) < 0.05, "the start")
    rig.wait(lambda: np.linalg.norm(positions(poses[-1:]) - rig.nominal[-1]) < 0.01, "the end")
    assert not any(message.contacts for message in contacts) and "rejected" not in bridge.output


@pytest.mark.slow
def test_the_link_between_two_hosts_is_cut_and_restored(handover, tmp_path):
    if not all(map(shutil.which, ("ip", "nsenter", "unshare"))):
        pytest.skip("network namespaces need iproute2 and util-linux")
    isolated = ["unshare", "--net", *(["--map-root-user"] if os.geteuid() else [])]
    trial = [*isolated, *["ip", "link", "add", "one", "type", "veth", "peer", "name", "two"]]
    if refusal := subprocess.run(trial, capture_output=True, text=True, timeout=30).stderr:
        pytest.skip(f"this user may not make network namespaces: {refusal.strip()}")
    command = [*isolated, sys.executable, "-m", "test.nodes.planner.two_hosts", tmp_path]
    with (log := tmp_path / "scenario.log").open("w") as output:
        ended = subprocess.run(
            [*command, handover.file],
            cwd=Path(__file__).parents[3],
            stdout=output,
            stderr=output,
            timeout=300,
        )
    assert ended.returncode == 0, log.read_text()
