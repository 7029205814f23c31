"""The `run_task` action over DDS, with an arm and fingers that go where they are told."""

import numpy as np
import pytest
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray
from visualization_msgs.msg import MarkerArray

from nskmp_interfaces.action import Execute, RunTask
from nskmp_interfaces.srv import LoadSkill
from nskmp_ros.nodes.conversions import to_header, to_pose_stamped
from nskmp_ros.nodes.qos import LATCHED
from test.nodes.planner.rig import Rig, ball, clearance, positions
from test.runtime.cell import BIN, CUBE, PERIOD, Cell, parameters
from test.taught import pick_task

Result = RunTask.Result
#: On the taught way from the part to the bin.
OBSTACLE = np.array([0.48, 0.0, 0.17])


class Station:
    """A `Cell` on the wire, and a planner that has its task."""

    def __init__(self, graph, folder, skill, **values):
        pick_task().save(file := folder / "task.npz")
        self.cell = Cell()
        self._now = graph.now
        self._joints = graph.listen(Float64MultiArray, "joint_positions")
        self.grips = graph.listen(Float64MultiArray, "gripper_positions")
        self._states = graph.publisher(JointState, "joint_states", matched=0)
        self._poses = [
            graph.publisher(PoseStamped, f"objects/{name}/pose", matched=0)
            for name in ("part", "bin")
        ]
        graph.every(PERIOD, self._advance)
        values = {**parameters(), "task": file, "object_shapes": CUBE, **values}
        self.rig = Rig(graph, skill, "''", frame_timeout=5.0, **values).ready()
        self.client = graph.action(RunTask, "run_task")

    def _advance(self):
        cell = self.cell
        if self._joints:
            cell.joints = np.array(self._joints[-1].data)
        if self.grips:
            cell.finger_target = self.grips[-1].data[0]
        cell.advance()
        names, positions = cell.state
        header = to_header(self._now(), "")
        self._states.publish(JointState(header=header, name=names, position=positions))
        for publisher, pose in zip(self._poses, (cell.part, BIN)):
            publisher.publish(to_pose_stamped(self._now(), "world", pose[:3], pose[3:]))

    def run(self, feedback=None, **steps):
        """Return the status and the result of the first goal for which the planner is ready."""

        def attempt():
            status, result = self.rig.outcome(self.rig.send(self.client, feedback, **steps))
            return None if result.error_code == Result.NOT_READY else (status, result)

        return self.rig.wait(attempt, "the gripper to be found")

    def carry(self):
        """Send a goal to carry the part, and return its handle once the arm is under way."""
        feedback = []
        handle = self.rig.send(self.client, feedback, first_step=1)
        self.rig.wait(lambda: feedback and feedback[-1].phase > 0.02, "the step to begin")
        return handle


def test_a_task_runs_in_parts_and_nothing_between_them_opens_the_gripper(graph, tmp_path, pouring):
    station = Station(graph, tmp_path, pouring.skill)
    rig = station.rig
    execute = graph.action(Execute, "execute")
    assert "no skill" in rig.outcome(rig.send(execute))[1].error_msg
    refused = station.run(first_step=3)[1]
    assert (refused.error_code, refused.step) == (Result.INVALID_GOAL, -1)

    feedback = []
    status, result = station.run(feedback, last_step=0)
    assert (status, result.error_code) == (GoalStatus.STATUS_SUCCEEDED, Result.SUCCESS)
    assert (result.step, result.step_name, result.holding) == (0, "reach part", True)
    assert {"moving", "gripping"} <= {each.stage for each in feedback}
    loaded = len(station.grips)

    handle = station.carry()
    rig.cancel(handle)
    status, result = rig.outcome(handle)
    assert (status, result.step) == (GoalStatus.STATUS_CANCELED, 1)
    assert station.run()[1].error_code == Result.ALREADY_HOLDING

    assert rig.trigger("pause").success
    feedback = []
    first = rig.send(station.client, feedback, first_step=1)
    rig.wait(lambda: feedback and feedback[-1].reason == "paused", "the hold in the feedback")
    second = rig.send(station.client, first_step=1)
    assert rig.outcome(first)[1].error_code == Result.PREEMPTED
    assert graph.call(LoadSkill, "load_skill", path=str(pouring.file)).success
    assert rig.outcome(second)[1].error_code == Result.PREEMPTED

    played = rig.send(execute)
    third = rig.send(station.client, first_step=1)
    assert rig.outcome(played)[1].error_code == Execute.Result.PREEMPTED
    played = rig.send(execute)
    assert "execute" in rig.outcome(third)[1].error_msg
    rig.cancel(played)
    rig.outcome(played)
    assert rig.trigger("resume").success

    handle = station.carry()
    assert rig.transition("deactivate")
    assert rig.outcome(handle)[1].error_code == Result.INACTIVE
    assert rig.transition("activate")
    rig.ticks(50)
    assert station.cell.is_holding and not any(each.data[0] for each in station.grips[loaded:])

    drawn = graph.listen(MarkerArray, "markers", LATCHED)
    rig.put(ball(OBSTACLE, 0.03), count=1)
    result = station.run(first_step=1)[1]
    assert (result.error_code, result.step, result.holding) == (Result.SUCCESS, 2, False)
    assert station.cell.is_part_in_bin
    assert clearance(positions(rig.targets), OBSTACLE, 0.03) > 0.02
    assert any(each.ns == "references" and each.points for array in drawn for each in array.markers)
    assert "[ERROR]" not in rig.process.output and "internal_error" not in rig.process.output


@pytest.mark.slow
def test_autorun_needs_no_goal_and_tells_its_result(graph, tmp_path, pouring):
    station = Station(graph, tmp_path, pouring.skill, autorun=True)
    station.rig.wait(lambda: station.rig.status.last_goal, "the run to end")
    assert station.rig.status.last_goal == "autorun: SUCCESS" and station.cell.is_part_in_bin


@pytest.mark.parametrize(
    ("given", "cause"),
    [({}, "a task needs a whole arm"), ({"object_shapes": "'lid:=sphere 1'"}, "no object lid")],
)
@pytest.mark.slow
def test_parameters_that_do_not_fit_the_task_end_the_planner(graph, tmp_path, given, cause):
    pick_task().save(file := tmp_path / "task.npz")
    process = graph.start("planner", task=file, **(given and parameters() | given))
    assert process.wait() == 2 and cause in process.output
