"""The `handover` action, goals that move and body points, over DDS."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseArray, PoseStamped
from rclpy.action import ActionServer
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray

from nskmp_interfaces.action import Execute, Handover
from nskmp_ros.nodes.conversions import to_pose, to_pose_stamped
from nskmp_ros.nodes.qos import LATCHED
from test.nodes.planner.rig import Rig
from test.taught import synthetic_skill

Goal, Result = Handover.Goal, Handover.Result


class Fingers:
    """Goes where it is told, or to 2 cm if it closes on something."""

    def __init__(self, graph):
        self.commands = graph.listen(Float64MultiArray, "gripper_positions")
        self._states = graph.publisher(JointState, "joint_states", matched=0)
        graph.every(0.02, self._report)

    @property
    def position(self):
        return max(self.commands[-1].data[0], 0.02) if self.commands else 0.04

    def _report(self):
        self._states.publish(JointState(name=["finger"], position=[self.position]))


def test_it_takes_refuses_is_preempted_and_cancelled_and_gives(graph, tmp_path):
    (skill := synthetic_skill("handovers")).save(file := tmp_path / "skill.npz")
    gripper = {"gripper.joint": "finger", "gripper.time": 0.4}
    rig = Rig(graph, skill, file, autofollow=False, **gripper).ready()
    client, stages = graph.action(Handover, "handover"), []
    assert rig.outcome(rig.send(client))[1].error_code == Result.NOT_READY
    assert rig.outcome(rig.send(client, task=7))[1].error_code == Result.INVALID_GOAL
    fingers = Fingers(graph)

    def is_empty():
        return rig.outcome(rig.send(client, task=Goal.GIVE))[1].error_code == Result.NOTHING_TO_GIVE

    rig.wait(is_empty, "the gripper to be found")
    handle = rig.send(client, stages)
    rig.leader_offset, rig.destination = np.array([0.0, 0.0, 0.05]), 1.0
    status, result = rig.outcome(handle)
    assert (status, result.error_code, result.holding) == (GoalStatus.STATUS_SUCCEEDED, 1, True)
    assert [*dict.fromkeys(each.stage for each in stages)][-3:] == [
        "reaching",
        "gripping",
        "returning",
    ]
    assert max(each.pose.position.z for each in rig.targets) > skill.positions()[-1, 2] + 0.045
    assert np.linalg.norm(rig.ticks(5) and rig.target - rig.nominal[0]) < 0.002
    assert rig.outcome(rig.send(client))[1].error_code == Result.ALREADY_HOLDING

    assert rig.trigger("pause").success
    first = rig.send(client, task=Goal.GIVE)
    second = rig.send(client, task=Goal.GIVE)
    assert rig.outcome(first)[1].error_code == Result.PREEMPTED
    rig.cancel(second)
    status, result = rig.outcome(second)
    assert (status, result.holding, fingers.position) == (GoalStatus.STATUS_CANCELED, True, 0.02)
    assert rig.trigger("resume").success
    result = rig.outcome(rig.send(client, task=Goal.GIVE))[1]
    assert (result.error_code, result.holding, fingers.position) == (Result.SUCCESS, False, 0.04)


def test_a_timed_skill_ends_at_a_goal_that_was_latched_before_the_planner_began(graph, pouring):
    position, turn = (
        pouring.skill.positions()[-1] + (0.1, 0, -0.05),
        pouring.skill.orientations()[-1],
    )
    goals = graph.publisher(PoseStamped, "goal/pose", LATCHED, 0)
    goals.publish(to_pose_stamped(0, "world", position, turn))
    rig = Rig(graph, *pouring).ready()
    assert rig.outcome(rig.send(graph.action(Execute, "execute"), duration=3.0))[1].error_code == 1
    assert rig.ticks(3) and rig.target == pytest.approx(position, abs=0.005)


def test_body_points_hold_the_robot_while_they_are_near_or_missing(graph, handover):
    rig = Rig(graph, *handover, person_timeout=0.5).ready()
    people, points = graph.publisher(PoseArray, "person"), [to_pose(rig.robot + (0, 0, 0.2))]
    timer = graph.every(0.03, lambda: people.publish(PoseArray(poses=points[:])))
    rig.expect_hold("person_near", "0.10 m")
    points.clear()
    rig.expect("none")
    timer.cancel()
    rig.expect_hold("person_unknown")


@pytest.mark.parametrize(
    ("name", "effort", "closes", "sent", "code"),
    [
        ("GripperCommand", 0.0, True, 20.0, Result.SUCCESS),
        ("GripperCommand", 35.0, False, 35.0, Result.GRIPPER_FAILED),
        ("ParallelGripperCommand", 0.0, True, [], Result.SUCCESS),
        ("ParallelGripperCommand", 35.0, False, [35.0], Result.GRIPPER_FAILED),
    ],
)
def test_the_gripper_may_be_an_action_of_control_msgs(
    graph, tmp_path, name, effort, closes, sent, code
):
    if not (kind := getattr(pytest.importorskip("control_msgs.action"), name, None)):
        pytest.skip(f"this control_msgs has no {name}")
    asked = []

    def serve(goal):
        command = goal.request.command
        if name == "GripperCommand":
            asked.append((command.position, command.max_effort))
        else:
            asked.append((*command.position, list(command.effort)))
        if closes or asked[-1][0]:
            goal.succeed()
        else:
            goal.abort()
        return kind.Result()

    graph.inside(ActionServer, graph.node, kind, "grip", serve)
    (skill := synthetic_skill("handovers")).save(file := tmp_path / "skill.npz")
    gripper = {"gripper.action": "grip", "gripper.max_effort": effort, "gripper.time": 0.2}
    rig = Rig(graph, skill, file, autofollow=False, **gripper).ready()
    client = graph.action(Handover, "handover")
    rig.destination = 1.0
    codes = []

    def has_run():
        codes.append(rig.outcome(rig.send(client))[1].error_code)
        return codes[-1] != Result.NOT_READY

    rig.wait(has_run, "the gripper's server to be found")
    assert codes[-1] == code and asked == [(0.04, sent), (0.0, sent)]
