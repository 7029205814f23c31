"""The planner's joint outputs, with an arm that goes where `joint_positions` says."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from trajectory_msgs.msg import JointTrajectory

from nskmp_ros.nodes.conversions import to_header, to_seconds
from test.nodes.planner.rig import Rig

pytest.importorskip("pinocchio")
pytest.importorskip("pybullet")


class Arm:
    """Its clock is `offset` seconds ahead. A gripper shares its topic, with a clock far off."""

    def __init__(self, graph, handover, offset=0.0, **values):
        from nskmp_ros.arm import Robot, nominal_joints
        from nskmp_ros.sim.stage import set_stage

        given = set_stage(handover.skill).robot
        self.robot, self.offset = Robot(*given.values()), offset
        self.start = nominal_joints(handover.skill, self.robot)[0]
        self.positions = graph.listen(Float64MultiArray, "joint_positions")
        self.trajectories = graph.listen(JointTrajectory, "joint_trajectory")
        self._states = graph.publisher(JointState, "joint_states", matched=0)
        self._now = graph.now
        graph.every(0.01, self._report)
        self.rig = Rig(graph, *handover, **given, **values)

    @property
    def joints(self):
        return np.array(self.positions[-1].data) if self.positions else self.start

    def _report(self):
        state = JointState(name=self.robot.joint_names, position=self.joints.tolist())
        state.header, state.velocity = to_header(self._now() + self.offset, ""), [0.2] * 7
        self._states.publish(state)
        self._states.publish(JointState(header=to_header(5.0, ""), name=["jaw"], position=[0.0]))


def untimed(trajectories):
    return [each for each in list(trajectories) if not to_seconds(each.header.stamp)]


@pytest.mark.slow
def test_an_arm_on_another_clock_is_never_set_off(graph, handover):
    arm = Arm(graph, handover, offset=-3600.0)
    arm.rig.destination = 1.0
    arm.rig.expect_hold("clocks_disagree", "s behind the planner's clock")
    assert float(arm.rig.status.detail.split()[5]) == pytest.approx(3600, abs=0.1)
    assert np.abs(arm.joints - arm.start).max() < 1e-3
    arm.offset = 0.0
    arm.rig.walk()


def test_when_the_clocks_part_the_arm_is_stopped_and_held_without_stamps(graph, handover):
    arm = Arm(graph, handover)
    rig = arm.rig.ready()
    rig.pace = 0.3
    rig.set_off()
    arm.trajectories.clear()
    arm.offset = 2.0
    rig.expect_hold("clocks_disagree", "s ahead of the planner's clock")
    rig.wait(lambda: len(untimed(arm.trajectories)) > 20, "a posture to keep")
    (stop,), *holds = (each.points for each in untimed(arm.trajectories))
    assert to_seconds(stop.time_from_start) == 0.25 and not any(stop.velocities)
    # It ends where the measured 0.2 rad/s lead, from some posture on the way.
    way = np.array([each.data for each in list(arm.positions)])
    assert np.abs(way + 0.025 - stop.positions).max(axis=1).min() < 1e-9
    for (point,) in holds:
        assert to_seconds(point.time_from_start) == 0 and not any(point.velocities)
        assert point.positions == pytest.approx(arm.joints, abs=1e-9)

    held, arm.offset = arm.joints, 0.0
    count = len(arm.trajectories)
    rig.walk()
    first = next(each for each in arm.trajectories[count:] if to_seconds(each.header.stamp))
    assert first.points[0].positions == pytest.approx(held, abs=1e-9)
    assert arm.robot.tips(arm.joints[None]).positions[0] == pytest.approx(rig.target, abs=0.01)


def test_joint_limits_that_do_not_fit_the_arm_are_refused(graph, handover, tmp_path):
    (file := tmp_path / "limits.yaml").write_text("joint_limits: {panda_joint1: {max_jerk: 90}}")
    rig = Arm(graph, handover, joint_limits=file, max_joint_speed=2).rig.ready()
    file.unlink()
    assert "each of the 7 joints, got 2" in rig.set(max_joint_jerk=[1.0, 2.0]).reason
    assert "positive" in rig.set(max_joint_speed=0.0).reason
    assert "read on configuring" in rig.set(joint_limits="other.yaml").reason
    assert rig.set(max_joint_jerk=[200.0] * 7, max_joint_acceleration=4).successful
    assert rig.set(max_joint_jerk=[]).successful
    rig.walk()
