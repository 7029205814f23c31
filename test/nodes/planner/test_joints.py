"""The planner's joint outputs, with an arm that goes where `joint_positions` says."""

import numpy as np
import pytest
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64, Float64MultiArray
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
        self.stuck_at = None
        self.start = nominal_joints(handover.skill, self.robot)[0]
        self.positions = graph.listen(Float64MultiArray, "joint_positions")
        self.trajectories = graph.listen(JointTrajectory, "joint_trajectory")
        self._states = graph.publisher(JointState, "joint_states", matched=0)
        self._now = graph.now
        graph.every(0.01, self._report)
        self.rig = Rig(graph, *handover, **given, **values)

    @property
    def joints(self):
        if self.stuck_at is not None:
            return self.stuck_at
        return np.array(self.positions[-1].data) if self.positions else self.start

    def _report(self):
        state = JointState(name=self.robot.joint_names, position=self.joints.tolist())
        state.header = to_header(self._now() + self.offset, "")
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


def test_when_the_clocks_part_the_arm_gets_one_stop_without_a_stamp(graph, handover):
    arm = Arm(graph, handover)
    rig = arm.rig.ready()
    rig.pace = 0.3
    rig.set_off()
    arm.trajectories.clear()
    arm.offset = 2.0
    rig.expect_hold("clocks_disagree", "s ahead of the planner's clock")
    rig.ticks(60)
    (last,) = untimed(arm.trajectories)
    (stop,) = last.points
    assert last is arm.trajectories[-1] and not any(stop.velocities)
    assert to_seconds(stop.time_from_start) >= 0.1
    # It lies ahead of where the arm was, by about half its speed times that time.
    before, then = (np.array(each.data) for each in arm.positions[-3:-1])
    assert 2 < (stop.positions - then) @ (then - before) / np.sum((then - before) ** 2) < 12

    held, arm.offset = arm.joints, 0.0
    count = len(arm.trajectories)
    rig.walk()
    first = next(each for each in arm.trajectories[count:] if to_seconds(each.header.stamp))
    assert first.points[0].positions == pytest.approx(held, abs=1e-9)
    assert arm.robot.tips(arm.joints[None]).positions[0] == pytest.approx(rig.target, abs=0.01)


@pytest.mark.slow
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


def test_the_arm_is_left_alone_for_a_slider_a_second_publisher_and_a_stop(graph, handover):
    arm = Arm(graph, handover)
    rig, slider = arm.rig.ready(), graph.publisher(Float64, "speed_scaling")

    def assert_silent(reason, detail):
        rig.expect_hold(reason, detail)
        count = len(arm.trajectories), len(arm.positions)
        rig.ticks(30)
        assert (len(arm.trajectories), len(arm.positions)) == count

    timer = graph.every(0.02, lambda: slider.publish(Float64(data=50.0)))
    assert_silent("speed_scaled", "50%")
    timer.cancel()
    slider.publish(Float64(data=100.0))
    rig.expect("none")

    zeros = JointState(name=arm.robot.joint_names, position=[0.0] * 7)
    impostor = graph.publisher(JointState, "joint_states")
    timer = graph.every(0.1, lambda: impostor.publish(zeros))
    assert_silent("robot_jumped", "second node")
    timer.cancel()
    rig.expect("none")

    rig.set_off()
    arm.stuck_at = arm.joints
    assert_silent("robot_stopped", "resume")
    (last,) = untimed(arm.trajectories)
    assert last is arm.trajectories[-1]
    assert last.points[0].positions == pytest.approx(arm.stuck_at, abs=1e-9)
    arm.stuck_at = None
    assert rig.trigger("resume").success
    rig.walk()
