"""Teaching and playing in joints, and leading by a signal, over DDS."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("pinocchio")

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32MultiArray

from nskmp_ros import learn
from nskmp_ros.cli.main import main
from nskmp_ros.nodes.conversions import to_header
from nskmp_ros.teaching.synthetic import synthetic_pouring
from test.nodes.ros import IN_LOCKSTEP
from test.nodes.test_recorder import Bench
from test.robot.twins import JOINTS, URDF, takes

NAMES = [*JOINTS[3:], *JOINTS[:3], "left_finger_joint"]


@pytest.mark.slow
def test_recorded_joints_are_learned_and_executed(graph, tmp_path):
    from nskmp_interfaces.action import Execute
    from nskmp_interfaces.msg import Status

    def state(time, positions):
        return JointState(header=to_header(100 + time, ""), name=NAMES, position=positions.tolist())

    bench = Bench(graph, tmp_path / "takes", follower="joints", leader="ignored")
    publisher = bench.connect(JointState, "joint_states", state(0, np.zeros(7)))
    for take in takes()[:2]:
        assert bench.call("start").success
        for time, positions in zip(take.times[::2], take.outputs[::2]):
            publisher.publish(state(time, positions))
        assert bench.call("stop").success
    assert main(["learn", str(bench.folder), "-o", str(tmp_path / "skill.npz")]) == 0

    (tmp_path / "twins.urdf").write_text(URDF)
    files = {"skill": tmp_path / "skill.npz", "robot": tmp_path / "twins.urdf"}
    graph.start("bridge", control="joints", **files, **IN_LOCKSTEP)
    graph.start("planner", **files, use_sim_time=True)
    states, statuses = graph.listen(JointState, "joint_states"), graph.listen(Status, "status")
    graph.wait(lambda: statuses and statuses[-1].state == "idle", "the planner to be ready")
    client = graph.action(Execute, "execute")
    handle = graph.result(graph.inside(client.send_goal_async, Execute.Goal()))
    result = graph.result(graph.inside(handle.get_result_async)).result
    assert result.error_code == result.SUCCESS

    def miss():
        measured = dict(zip(states[-1].name, states[-1].position))
        return np.abs([measured[name] for name in NAMES] - takes()[0].outputs[-1]).max()

    graph.wait(lambda: miss() < 0.02, "both arms and the finger to be where they were taught")


def test_a_signal_leads_and_one_of_another_length_is_a_hold(graph, tmp_path):
    from nskmp_interfaces.msg import Status

    def signal(take):
        phases = take.times[:, None] / take.times[-1]
        return np.exp(-(((phases - [0, 0.3, 0.6, 1]) / 0.4) ** 2)) * [1e-3, 1, 50, 7]

    shown = [replace(e, inputs=signal(e), input_names=tuple("abcd")) for e in synthetic_pouring()]
    (skill := learn(shown)).save(tmp_path / "skill.npz")
    graph.start("bridge", skill=tmp_path / "skill.npz", **IN_LOCKSTEP)
    graph.start("planner", skill=tmp_path / "skill.npz", use_sim_time=True)
    publisher = graph.publisher(Float32MultiArray, "leader/signal")
    targets, statuses = graph.listen(PoseStamped, "follower/target"), graph.listen(Status, "status")

    def is_there():
        publisher.publish(Float32MultiArray(data=skill.inputs[30].tolist()))
        at = targets[-1].pose.position if targets else None
        return at and np.linalg.norm(skill.positions()[30] - [at.x, at.y, at.z]) < 0.005

    def is_refused():
        publisher.publish(Float32MultiArray(data=[1.0, 2.0]))
        return statuses[-1].reason == "leader_invalid" and "2 values" in statuses[-1].detail

    graph.wait(is_there, "the target to answer the signal")
    graph.wait(is_refused, "a hold for the short signal")
